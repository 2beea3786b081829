//! Zones: who is in this area, out of everyone?
//!
//! The query is the player, who is left alone until they could have reached the nearest edge.

mod atlas;
mod index;
mod leashes;
mod look;
mod stays;

use std::collections::BTreeSet;
use std::time::Duration;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Area, ZoneChange, ZoneId};
use crate::agenda::{Agenda, Finding, Sleep};
use crate::ids::{Slot, WorldId};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::room::Room;
use crate::server::{Players, Source};
use crate::view::{Clock, Presence, View};
use atlas::{Atlas, Zone};
use index::Survey;
use leashes::Leashes;
use look::Look;
use stays::Stays;

/// When more still zones than this change in a tick, everyone surveys afresh.
const FEW_EDITS: usize = 32;
/// How many players are warmed and then looked at in turn.
const BATCH: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Zones {
    indices: FxHashMap<ZoneId, u32>,
    atlas: Atlas,
    stays: Stays,
    /// Per slot. It is plain geometry, so it serves both clocks.
    surveys: Vec<Option<Survey>>,
    /// Who is due on the tick clock, and who on the epoch clock.
    leashes: Leashes,
    agenda: Agenda,
    /// Whether a roaming zone has changed since the last epoch was first screened.
    unsettled: bool,
    look: Look,
}

impl Zones {
    /// A changed zone keeps those inside until they are judged again.
    pub(super) fn set(
        &mut self,
        id: ZoneId,
        area: Area,
        world: Option<WorldId>,
        dwell: Option<Duration>,
    ) {
        if let Some(&index) = self.indices.get(&id) {
            self.atlas.change(index, area, world);
            self.stays.set_dwell(&mut self.atlas, index, dwell);
        } else {
            let zone = Zone {
                area,
                world,
                dwell,
                id,
                occupants: BTreeSet::new(),
            };
            self.indices.insert(id, self.atlas.insert(zone));
        }
    }

    pub(super) fn remove(&mut self, id: ZoneId) {
        if let Some(index) = self.indices.remove(&id) {
            while let Some(&slot) = self.atlas.zone(index).occupants.first() {
                self.stays.leave(&mut self.atlas, slot, index);
            }
            self.atlas.remove(index);
        }
    }

    /// Removes the zones that follow this player.
    pub(super) fn forget(&mut self, slot: Slot) {
        self.atlas
            .followers(slot)
            .into_iter()
            .for_each(|id| self.remove(id));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    pub(super) fn occupants(&self, id: ZoneId) -> impl Iterator<Item = Slot> + '_ {
        self.indices
            .get(&id)
            .into_iter()
            .flat_map(|&index| self.atlas.zone(index).occupants.iter().copied())
    }

    pub(super) fn stays(&self, slot: Slot) -> Vec<(ZoneId, Duration, bool)> {
        let stays = self.stays.of(slot).iter();
        stays.map(|stay| stay.state(&self.atlas)).collect()
    }

    pub(super) fn resume(&mut self, slot: Slot, stays: &[(ZoneId, Duration, bool)]) {
        let known = |&(id, since, dwelt)| Some((*self.indices.get(&id)?, since, dwelt));
        let stays = stays.iter().filter_map(known);
        self.stays.resume(&mut self.atlas, slot, stays);
        if !self.is_empty() {
            self.leashes.wake([slot]);
            self.agenda.wake(slot.0);
        }
    }

    pub(super) fn around(&self, slot: Slot) -> impl Iterator<Item = ZoneId> + '_ {
        self.stays
            .of(slot)
            .iter()
            .map(|stay| self.atlas.zone(stay.zone).id)
    }

    /// Wakes the players whose surveys a change of still zones has spoiled.
    pub(super) fn prepare(&mut self, players: &Players) {
        let edits = self.atlas.commit(players);
        if self.is_empty() {
            self.surveys.clear();
        }
        if self.is_empty() || edits.is_empty() {
            return;
        }
        self.surveys.resize(players.positions().len(), None);
        for (slot, survey) in (0..).zip(&mut self.surveys) {
            survey.take_if(|survey| {
                edits.len() > FEW_EDITS
                    || edits
                        .iter()
                        .any(|edit| edit.0.touches(survey.home, survey.skin))
            });
            if survey.is_none() {
                self.leashes.wake([Slot(slot)]);
                self.agenda.wake(slot);
            }
        }
    }

    pub(super) fn tick(&mut self, view: &View) {
        let (afresh, positions) = (self.atlas.place_rovers(view), view.players.positions());
        if self.is_empty() {
            return;
        }
        let Self {
            atlas,
            stays,
            surveys,
            leashes,
            look,
            ..
        } = self;
        leashes.wake((0..if afresh { positions.len() as u32 } else { 0 }).map(Slot));
        leashes.wake(view.players.roster_changes().iter().copied());
        surveys.resize(positions.len(), None);
        let way = atlas.way();
        for batch in leashes.strained(positions, way).chunks(BATCH) {
            warm(view, atlas, stays, surveys, batch);
            for &slot in batch {
                look.take(view, atlas, slot, &mut surveys[slot.index()]);
                commit(view, atlas, stays, slot, look);
                leashes.peg(slot, positions[slot.index()], look.slack, way);
            }
        }
        stays.ring(view, atlas, |_| false);
    }

    pub(super) fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.unsettled |= self.atlas.place_rovers(view);
        if view.round == 0 && std::mem::take(&mut self.unsettled) {
            (0..view.spots.len() as u32).for_each(|slot| self.agenda.wake(slot));
        } else if view.round == 0 && !self.is_empty() {
            view.changed
                .iter()
                .for_each(|slot| self.agenda.wake(slot.0));
        }
        let Self {
            atlas,
            stays,
            surveys,
            agenda,
            look,
            ..
        } = self;
        agenda.screen(view, |slot| {
            let slot = Slot(slot);
            look.take(view, atlas, slot, slot.entry(surveys));
            if !look.is_sure() {
                look.doubt(atlas, slot, doubts);
                Finding::Unsure
            } else if leavings(view, atlas, stays, slot, look).next().is_some()
                || look.inside.iter().any(|&zone| !stays.contains(slot, zone))
            {
                Finding::Changed
            } else {
                Finding::Same(look.sleep(view.spot(slot)))
            }
        });
    }

    pub(super) fn settle(&mut self, view: &View) {
        self.unsettled |= self.atlas.place_rovers(view);
        let Self {
            atlas,
            stays,
            surveys,
            agenda,
            look,
            ..
        } = self;
        agenda.settle(|slot| {
            let slot = Slot(slot);
            look.take(view, atlas, slot, slot.entry(surveys));
            let sleep = if commit(view, atlas, stays, slot, look) {
                look.sleep(view.spot(slot))
            } else {
                Sleep::NONE
            };
            look.is_sure().then_some(sleep)
        });
        stays.ring(view, atlas, |slot| agenda.is_stale(slot.0));
    }

    pub(super) fn publish(&mut self, view: &View, out: &mut Outbox, changes: &mut Vec<ZoneChange>) {
        self.stays.publish(view, out, changes);
    }

    pub(super) fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        if !self.is_empty() {
            look::room(view, &self.atlas, slot, room);
        }
    }
}

/// Reads what these players' looks will. In loops this tight the cache misses overlap, where each
/// look would wait for its own.
fn warm(view: &View, atlas: &Atlas, stays: &Stays, surveys: &[Option<Survey>], batch: &[Slot]) {
    let listed = |slot: Slot| {
        surveys[slot.index()]
            .as_ref()
            .map_or(&[][..], |survey| &survey.zones)
    };
    let mut sum = 0;
    for &slot in batch {
        sum += listed(slot).len() + stays.of(slot).len() + view.spot(slot).presence as usize;
    }
    for &zone in batch.iter().flat_map(|&slot| listed(slot)) {
        if let Area::Prism(prism) = &atlas.zone(zone).area {
            sum += prism.up;
        }
    }
    std::hint::black_box(sum);
}

/// The zones that the player was in and is surely not. Going offline or to another world ends a
/// stay at once, whoever owns the position.
#[inline]
fn leavings<'a>(
    view: &'a View,
    atlas: &'a Atlas,
    stays: &'a Stays,
    slot: Slot,
    look: &'a Look,
) -> impl Iterator<Item = u32> + 'a {
    stays
        .of(slot)
        .iter()
        .map(|stay| stay.zone)
        .filter(move |&index| {
            let zone = atlas.zone(index);
            let heard = |anchor| view.spot(anchor).presence != Presence::Unheard;
            look.excludes(index)
                && zone.area.anchor().is_none_or(heard)
                && (zone.is_judged(view, view.players.source(slot) == Some(Source::Client))
                    || view.clock == Clock::Tick
                        && !zone.admits(view.spot(slot), |anchor| view.spot(anchor)))
        })
}

/// Makes the player's stays what the look found. Says whether all of it could be.
#[inline]
fn commit(view: &View, atlas: &mut Atlas, stays: &mut Stays, slot: Slot, look: &Look) -> bool {
    if stays
        .of(slot)
        .iter()
        .map(|stay| &stay.zone)
        .eq(&look.inside)
    {
        return true;
    }
    for zone in leavings(view, atlas, stays, slot, look).collect::<SmallVec<[u32; 4]>>() {
        stays.leave(atlas, slot, zone);
    }
    let mut complete = true;
    for &zone in &look.inside {
        if stays.contains(slot, zone) {
            continue;
        }
        // The player may have left while the epoch was open.
        if atlas
            .zone(zone)
            .admits(view.players.now(slot), |anchor| view.players.now(anchor))
        {
            stays.enter(atlas, slot, zone, view.time);
        } else {
            complete = false;
        }
    }
    complete
}
