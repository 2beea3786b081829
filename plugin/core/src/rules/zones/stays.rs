//! Who is in which zone, since when, and what has yet to be announced.

use std::collections::BTreeSet;
use std::time::Duration;

use smallvec::SmallVec;

use super::atlas::Atlas;
use crate::ids::Slot;
use crate::outbox::Outbox;
use crate::protocol::Notice;
use crate::rules::{RuleNotice, Visit, ZoneChange, ZoneId};
use crate::server::Source;
use crate::view::View;

#[derive(Clone, Copy, Debug)]
pub(super) struct Stay {
    pub(super) zone: u32,
    dwelt: bool,
    /// In nanoseconds, which keeps a stay small.
    since: u64,
}

impl Stay {
    pub(super) fn state(&self, atlas: &Atlas) -> (ZoneId, Duration, bool) {
        let since = Duration::from_nanos(self.since);
        (atlas.zone(self.zone).id, since, self.dwelt)
    }

    /// When its dwell event is due, if it has one to come.
    fn alarm(&self, atlas: &Atlas, slot: Slot) -> Option<(Duration, Slot, u32)> {
        let dwell = atlas.zone(self.zone).dwell.filter(|_| !self.dwelt)?;
        Some((
            Duration::from_nanos(self.since).saturating_add(dwell),
            slot,
            self.zone,
        ))
    }
}

#[derive(Debug, Default)]
pub(super) struct Stays {
    by_slot: Vec<SmallVec<[Stay; 1]>>,
    alarms: BTreeSet<(Duration, Slot, u32)>,
    visits: Vec<(Slot, Visit, ZoneId)>,
}

impl Stays {
    #[inline]
    pub(super) fn of(&self, slot: Slot) -> &[Stay] {
        self.by_slot.get(slot.index()).map_or(&[], |stays| stays)
    }

    #[inline]
    pub(super) fn contains(&self, slot: Slot, zone: u32) -> bool {
        self.of(slot).iter().any(|stay| stay.zone == zone)
    }

    fn stay(&mut self, slot: Slot, zone: u32) -> Option<&mut Stay> {
        self.by_slot
            .get_mut(slot.index())?
            .iter_mut()
            .find(|stay| stay.zone == zone)
    }

    pub(super) fn enter(&mut self, atlas: &mut Atlas, slot: Slot, zone: u32, time: Duration) {
        let stay = Stay {
            zone,
            dwelt: false,
            since: u64::try_from(time.as_nanos()).unwrap_or(u64::MAX),
        };
        slot.entry(&mut self.by_slot).push(stay);
        self.alarms.extend(stay.alarm(atlas, slot));
        atlas.zone_mut(zone).occupants.insert(slot);
        self.visits
            .push((slot, Visit::Entered, atlas.zone(zone).id));
    }

    pub(super) fn leave(&mut self, atlas: &mut Atlas, slot: Slot, zone: u32) {
        if let Some(alarm) = self
            .stay(slot, zone)
            .and_then(|stay| stay.alarm(atlas, slot))
        {
            self.alarms.remove(&alarm);
        }
        slot.entry(&mut self.by_slot)
            .retain(|stay| stay.zone != zone);
        atlas.zone_mut(zone).occupants.remove(&slot);
        self.visits.push((slot, Visit::Left, atlas.zone(zone).id));
    }

    /// Replaces a player's stays, with no visit to announce.
    pub(super) fn resume(
        &mut self,
        atlas: &mut Atlas,
        slot: Slot,
        stays: impl Iterator<Item = (u32, Duration, bool)>,
    ) {
        let announced = self.visits.len();
        while let Some(&Stay { zone, .. }) = self.of(slot).last() {
            self.leave(atlas, slot, zone);
        }
        for (zone, since, dwelt) in stays {
            if self.contains(slot, zone) {
                continue;
            }
            self.enter(atlas, slot, zone, since);
            if dwelt && let Some(stay) = self.stay(slot, zone) {
                let alarm = stay.alarm(atlas, slot);
                stay.dwelt = true;
                alarm.map(|alarm| self.alarms.remove(&alarm));
            }
        }
        self.visits.truncate(announced);
    }

    /// Changes a zone's dwell time. Those inside count from when they entered.
    pub(super) fn set_dwell(&mut self, atlas: &mut Atlas, zone: u32, dwell: Option<Duration>) {
        if std::mem::replace(&mut atlas.zone_mut(zone).dwell, dwell) != dwell {
            self.alarms.retain(|alarm| alarm.2 != zone);
            for &slot in &atlas.zone(zone).occupants {
                let alarm = self
                    .stay(slot, zone)
                    .and_then(|stay| stay.alarm(atlas, slot));
                self.alarms.extend(alarm);
            }
        }
    }

    /// Raises the dwell events that are due on this view's clock, except for a stay that is in doubt.
    pub(super) fn ring(&mut self, view: &View, atlas: &Atlas, in_doubt: impl Fn(Slot) -> bool) {
        let due = self
            .alarms
            .iter()
            .take_while(|alarm| alarm.0 <= view.time)
            .filter(|&&(_, slot, zone)| {
                atlas
                    .zone(zone)
                    .is_judged(view, view.players.source(slot) == Some(Source::Client))
                    && !in_doubt(slot)
            });
        for alarm @ (_, slot, zone) in due.copied().collect::<Vec<_>>() {
            self.alarms.remove(&alarm);
            self.stay(slot, zone)
                .into_iter()
                .for_each(|stay| stay.dwelt = true);
            self.visits.push((slot, Visit::Dwelt, atlas.zone(zone).id));
        }
    }

    /// Reports by player: what they left, then what they entered, then where they have dwelt.
    pub(super) fn publish(&mut self, view: &View, out: &mut Outbox, changes: &mut Vec<ZoneChange>) {
        self.visits.sort_unstable();
        for (player, visit, zone) in self.visits.drain(..) {
            out.notify(view, player, Notice::Rule(RuleNotice::Zone(zone, visit)));
            changes.push(ZoneChange {
                zone,
                player,
                visit,
                epoch: view.epoch,
            });
        }
    }
}
