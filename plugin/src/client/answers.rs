//! A client's current answers.

use std::collections::{BTreeMap, BTreeSet};

use bevy_ecs::entity::Entity;
use bevy_math::Vec3;
use vicinity_core::ids;
use vicinity_core::meeting::MeetingNotice;
use vicinity_core::protocol::Notice;
use vicinity_core::rules::RuleNotice;
use vicinity_core::sight::{Lookout, SightNotice};

use super::{Alert, AllyAlert, MeetingAlert, MeetingPoint, RuleAlert, SightAlert, ZoneAlert};
use crate::{Axes, Epoch, PlaceId, PlayerId, RuleId, Sense, SightEvent, Visit, ZoneId};

/// What one client has been told. An observer of an alert finds it here already. Every list is in
/// ascending order.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    allies: BTreeSet<PlayerId>,
    /// By the number of the sense, each with its distance band.
    seen: BTreeMap<(u8, PlayerId), u8>,
    lookout: Lookout,
    meeting_point: Option<MeetingPoint>,
    rules: BTreeSet<RuleId>,
    /// Each with the last thing that the player did there.
    zones: BTreeMap<ZoneId, Visit>,
    /// The newest epoch that the client knows of.
    epoch: Epoch,
    /// After a move to another server: the answers that it has not repeated yet.
    unconfirmed: Option<Box<Self>>,
    axes: Axes,
}

impl Answers {
    /// The allies who are near.
    pub fn near_allies(&self) -> impl Iterator<Item = PlayerId> + '_ {
        self.allies.iter().copied()
    }

    /// Whether this ally is near.
    pub fn is_near(&self, ally: PlayerId) -> bool {
        self.allies.contains(&ally)
    }

    /// The players whom one sense sees, each with their distance band.
    pub fn seen_with(&self, sense: Sense) -> impl Iterator<Item = (PlayerId, u8)> + '_ {
        let all = (sense.0, PlayerId(0))..=(sense.0, PlayerId(u64::MAX));
        self.seen
            .range(all)
            .map(|(&(_, target), &band)| (target, band))
    }

    /// Whether the player's [`Sight`](crate::Sight) sees this one.
    pub fn sees(&self, target: PlayerId) -> bool {
        self.seen.contains_key(&(Sense::SIGHT.0, target))
    }

    /// Under [`CooperativeSight`](crate::CooperativeSight), where a player in or near sight is
    /// expected in the current epoch, with 0 on an axis that the server does not measure.
    pub fn position(&self, target: PlayerId) -> Option<Vec3> {
        let at = self.lookout.position(target.into(), self.epoch)?;
        Some(self.axes.lift(at))
    }

    /// Where the player's party meets.
    pub fn meeting_point(&self) -> Option<MeetingPoint> {
        self.meeting_point
    }

    /// The rules over the player that hold.
    pub fn holding_rules(&self) -> impl Iterator<Item = RuleId> + '_ {
        self.rules.iter().copied()
    }

    /// The zones that the player is in.
    pub fn zones(&self) -> impl Iterator<Item = ZoneId> + '_ {
        self.zones.keys().copied()
    }

    /// Keeps the answers only until the next server has had its say.
    pub(super) fn doubt(&mut self) {
        (self.lookout, self.unconfirmed) = (Lookout::default(), None);
        self.unconfirmed = Some(Box::new(self.clone()));
    }

    pub(super) fn is_in_doubt(&self) -> bool {
        self.unconfirmed.is_some()
    }

    pub(super) fn edit<'a>(
        &'a mut self,
        link: Entity,
        axes: Axes,
        alerts: &'a mut Vec<Alert>,
    ) -> Editor<'a> {
        self.axes = axes;
        Editor {
            held: self,
            link,
            alerts,
        }
    }
}

/// Changes answers, with one alert for each change and none for what the client knew.
pub(super) struct Editor<'a> {
    held: &'a mut Answers,
    link: Entity,
    alerts: &'a mut Vec<Alert>,
}

/// Whether that changed the set.
fn toggle<T: Ord>(set: &mut BTreeSet<T>, value: T, on: bool) -> bool {
    if on {
        set.insert(value)
    } else {
        set.remove(&value)
    }
}

impl Editor<'_> {
    pub(super) fn alert(&mut self, alert: impl Into<Alert>) {
        self.alerts.push(alert.into());
    }

    pub(super) fn apply(&mut self, epoch: Epoch, notice: Notice) {
        match notice {
            Notice::AllyNear(ally) => self.ally(ally.into(), true, epoch),
            Notice::AllyFar(ally) => self.ally(ally.into(), false, epoch),
            Notice::Sight(SightNotice::Changed { sense, changes }) => {
                for (target, change) in changes {
                    self.sight(Sense(sense), target.into(), change, epoch);
                }
            }
            Notice::Sight(notice) => {
                self.look(epoch, |lookout, changed| {
                    lookout.receive(epoch, &notice, changed)
                });
            }
            Notice::Meeting(MeetingNotice::At { place, at }) => {
                let (id, at) = (PlaceId(place.0), self.held.axes.lift(at));
                self.meet(Some(MeetingPoint { id, at }), epoch);
            }
            Notice::Meeting(MeetingNotice::Nowhere) => self.meet(None, epoch),
            Notice::Rule(RuleNotice::Holds(rule)) => self.rule(rule, true, epoch),
            Notice::Rule(RuleNotice::Fails(rule)) => self.rule(rule, false, epoch),
            Notice::Rule(RuleNotice::Zone(zone, visit)) => self.zone(zone, visit, epoch),
            Notice::Cleared => self.end_all(),
            Notice::Retold => {
                if let Some(old) = self.held.unconfirmed.take() {
                    self.end(&old, epoch);
                }
            }
            _ => {}
        }
    }

    pub(super) fn advance(&mut self, epoch: Epoch) {
        self.held.epoch = epoch;
        self.look(epoch, |lookout, changed| lookout.advance(epoch, changed));
    }

    pub(super) fn end_all(&mut self) {
        (self.held.lookout, self.held.unconfirmed) = (Lookout::default(), None);
        self.end(&self.held.clone(), self.held.epoch);
    }

    fn end(&mut self, old: &Answers, epoch: Epoch) {
        old.near_allies()
            .for_each(|ally| self.ally(ally, false, epoch));
        for &(sense, target) in old.seen.keys() {
            self.sight(Sense(sense), target, SightEvent::Unseen, epoch);
        }
        if old.meeting_point.is_some() {
            self.meet(None, epoch);
        }
        old.holding_rules()
            .for_each(|rule| self.rule(rule, false, epoch));
        old.zones()
            .for_each(|zone| self.zone(zone, Visit::Left, epoch));
    }

    /// Takes an answer off the unconfirmed ones, and returns what it was.
    fn confirm<T>(&mut self, take: impl FnOnce(&mut Answers) -> Option<T>) -> Option<T> {
        take(self.held.unconfirmed.as_deref_mut()?)
    }

    fn ally(&mut self, ally: PlayerId, near: bool, epoch: Epoch) {
        self.confirm(|old| old.allies.take(&ally));
        if toggle(&mut self.held.allies, ally, near) {
            let link = self.link;
            self.alert(AllyAlert {
                link,
                ally,
                near,
                epoch,
            });
        }
    }

    /// Under cooperative sight, the client works out for itself whom it sees.
    fn look(
        &mut self,
        epoch: Epoch,
        step: impl FnOnce(&mut Lookout, &mut dyn FnMut(ids::PlayerId, bool)),
    ) {
        let mut changes = Vec::new();
        step(&mut self.held.lookout, &mut |target, seen| {
            changes.push((target, seen))
        });
        for (target, seen) in changes {
            let change = if seen {
                SightEvent::Seen
            } else {
                SightEvent::Unseen
            };
            self.sight(Sense::SIGHT, target.into(), change, epoch);
        }
    }

    fn sight(&mut self, sense: Sense, target: PlayerId, change: SightEvent, epoch: Epoch) {
        let (link, key) = (self.link, (sense.0, target));
        let alert = |change| SightAlert {
            link,
            sense,
            target,
            change,
            epoch,
        };
        let known = self.held.seen.contains_key(&key);
        self.confirm(|old| old.seen.remove(&key));
        if change == SightEvent::Unseen {
            self.held.seen.remove(&key);
            return self.alerts.extend(known.then(|| alert(change).into()));
        }
        let band = self.held.seen.entry(key).or_default();
        // A band may come before a cooperative client has worked out that it sees the target.
        self.alerts
            .extend((!known).then(|| alert(SightEvent::Seen).into()));
        if let SightEvent::InBand(new) = change
            && !(std::mem::replace(band, new) == new && known && self.held.is_in_doubt())
        {
            self.alert(alert(change));
        }
    }

    fn meet(&mut self, place: Option<MeetingPoint>, epoch: Epoch) {
        self.confirm(|old| old.meeting_point.take());
        if std::mem::replace(&mut self.held.meeting_point, place) != place {
            let link = self.link;
            self.alert(MeetingAlert { link, place, epoch });
        }
    }

    fn rule(&mut self, rule: RuleId, holds: bool, epoch: Epoch) {
        self.confirm(|old| old.rules.take(&rule));
        if toggle(&mut self.held.rules, rule, holds) {
            let link = self.link;
            self.alert(RuleAlert {
                link,
                rule,
                holds,
                epoch,
            });
        }
    }

    fn zone(&mut self, zone: ZoneId, visit: Visit, epoch: Epoch) {
        // A new server tells of the entry again before it tells of the dwelling.
        let before = self.confirm(|old| old.zones.remove(&zone));
        if (before, visit) == (Some(Visit::Dwelt), Visit::Entered) {
            return;
        }
        let last = match visit {
            Visit::Left => self.held.zones.remove(&zone),
            _ => self.held.zones.insert(zone, visit),
        };
        if last.unwrap_or(Visit::Left) != visit {
            let link = self.link;
            self.alert(ZoneAlert {
                link,
                zone,
                visit,
                epoch,
            });
        }
    }
}
