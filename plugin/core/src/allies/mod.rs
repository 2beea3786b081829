//! Allies: are these two within their pair's distance?

mod near;
mod pairs;
mod teams;

use std::num::NonZeroU32;

use crate::error::{Error, length};
use crate::ids::{Epoch, PlayerId, Slot};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::protocol::Notice;
use crate::query::Query;
use crate::room::Room;
use crate::server::{Players, Server};
use crate::sight::Realms;
use crate::view::View;
use near::NearSets;
use pairs::Pairs;
use teams::{Means, Teams};

/// When two allies count as near.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nearness {
    distance: f32,
    margin: f32,
}

impl Nearness {
    /// Near at `distance` or less, and far again only beyond `distance + margin`.
    pub fn new(distance: f32, margin: f32) -> Result<Self, Error> {
        Ok(Self {
            distance: length("an ally distance", distance)?,
            margin: length("an ally margin", margin)?,
        })
    }

    /// The distance at which the answer changes, for a pair that is `near` or not.
    #[inline]
    fn limit(self, near: bool) -> f64 {
        f64::from(self.distance) + if near { f64::from(self.margin) } else { 0.0 }
    }
}

/// Names one alliance of two players, until it is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PairId(NonZeroU32);

impl PairId {
    /// A small, dense number, reused once the alliance is removed.
    pub fn index(self) -> usize {
        self.number() as usize
    }

    /// The complement is stored, so that an `Option` of it is no larger.
    fn new(number: u32) -> Self {
        Self(NonZeroU32::new(!number).unwrap_or(NonZeroU32::MIN))
    }

    fn number(self) -> u32 {
        !self.0.get()
    }
}

/// The caller's name for a team or guild.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TeamId(pub u64);

/// Two allies have come near, or are far again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllyChange {
    /// The two, in ascending order.
    pub players: [Slot; 2],
    /// Whether they are near now.
    pub near: bool,
    /// When it happened.
    pub epoch: Epoch,
}

/// Every alliance. Two players may be allies for several reasons, and are near while any says so.
#[derive(Default)]
pub struct Allies {
    pairs: Pairs,
    teams: Teams,
    realms: Realms,
    near: NearSets,
    pub(crate) changes: Vec<AllyChange>,
}

impl Server {
    /// The allies' current answers.
    pub fn allies(&self) -> &Allies {
        &self.queries.allies
    }

    /// Makes two players allies.
    pub fn add_alliance(&mut self, a: Slot, b: Slot, nearness: Nearness) -> Result<PairId, Error> {
        if a == b || !self.players.contains(a) || !self.players.contains(b) {
            return Err(Error::Invalid(
                "an alliance needs two different, known players".into(),
            ));
        }
        let Allies { pairs, near, .. } = &mut self.queries.allies;
        Ok(PairId::new(pairs.add([a, b], nearness, near)))
    }

    /// Ends an alliance.
    pub fn remove_alliance(&mut self, pair: PairId) {
        let Allies { pairs, near, .. } = &mut self.queries.allies;
        pairs.remove(pair.number(), near);
    }

    /// Makes all members of a team allies, or with `None` stops that.
    pub fn set_team(&mut self, team: TeamId, nearness: Option<Nearness>) {
        self.queries.allies.teams.set(team, nearness);
    }

    /// Says which teams a player is in.
    pub fn set_teams_of(&mut self, slot: Slot, teams: impl IntoIterator<Item = TeamId>) {
        if self.players.contains(slot) {
            self.queries.allies.teams.set_memberships(slot, teams);
        }
    }

    /// Takes the changes among allies, ordered by epoch and then by slots.
    pub fn drain_ally_changes(&mut self) -> std::vec::Drain<'_, AllyChange> {
        self.queries.allies.changes.drain(..)
    }
}

impl Allies {
    /// Gives the margins of these two the memory that they were near on another server.
    pub(crate) fn remember(&mut self, players: &Players, ends: [Slot; 2]) {
        self.pairs.remember(ends, &mut self.near);
        self.realms.remember(players, ends);
    }

    /// The allies who are near this player, in ascending order.
    pub fn near(&self, slot: Slot) -> impl ExactSizeIterator<Item = Slot> + '_ {
        self.near.of(slot)
    }

    /// The alliances that name this player, with those that a team has made.
    pub fn alliances(&self, slot: Slot) -> impl Iterator<Item = PairId> + '_ {
        self.pairs.of(slot).iter().map(|&index| PairId::new(index))
    }

    /// Whether these two are allies and near.
    pub fn are_near(&self, a: Slot, b: Slot) -> bool {
        self.near.contains(a, b)
    }

    /// Whether the last epoch had to keep these two's answer because it could not be sure.
    pub fn is_stale(&self, a: Slot, b: Slot) -> bool {
        self.pairs.is_stale(a, b)
    }
}

impl Query for Allies {
    fn prepare(&mut self, players: &Players) {
        let Self {
            pairs,
            realms,
            near: sets,
            ..
        } = self;
        self.teams.update(
            players,
            &mut Means {
                pairs,
                realms,
                sets,
            },
        );
        self.realms.prepare(players);
    }

    fn tick(&mut self, view: &View, _: &mut Outbox) {
        self.pairs.tick(view, &mut self.near);
        self.realms.tick(view);
    }

    fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.pairs.screen(view, doubts);
        self.realms.screen(view, doubts);
    }

    fn settle(&mut self, view: &View, _: &mut Outbox) {
        self.pairs.settle(view, &mut self.near);
        self.realms.settle(view);
    }

    fn publish(&mut self, view: &View, out: &mut Outbox) {
        self.realms
            .publish(view, |players, near| self.near.vote(players, near));
        let (known, epoch) = (self.changes.len(), view.epoch);
        self.near.apply(|a, b, near| {
            self.changes.extend((a < b).then_some(AllyChange {
                players: [a, b],
                near,
                epoch,
            }));
        });
        if view.players.clients() == 0 {
            return;
        }
        // An id may pass from one player to another within a tick, so partings go first.
        for (near, notice) in [
            (false, Notice::AllyFar as fn(PlayerId) -> Notice),
            (true, Notice::AllyNear),
        ] {
            for &AllyChange {
                players: [a, b], ..
            } in self.changes[known..]
                .iter()
                .filter(|change| change.near == near)
            {
                out.notify(view, a, notice(view.id(b)));
                out.notify(view, b, notice(view.id(a)));
            }
        }
    }

    fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        self.pairs.room(view, slot, room);
        self.realms.room(view, slot, room);
    }

    fn retell(&self, view: &View, slot: Slot, out: &mut Outbox) {
        self.near(slot)
            .for_each(|other| out.notify(view, slot, Notice::AllyNear(view.id(other))));
    }

    fn forget(&mut self, slot: Slot) {
        self.teams.set_memberships(slot, []);
        self.pairs.forget(slot, &mut self.near);
        self.realms.forget(slot);
    }

    fn watches_spots(&self) -> bool {
        !self.pairs.is_empty()
    }
}
