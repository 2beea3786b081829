//! Rules: is this group together, apart, at a point, in an area? And zones: who is in this one?
//!
//! The kinds of rule, the implications between them, their safe regions and the partitions follow
//! "Adaptive Location Constraint Processing" by Xu and Jacobsen.

mod book;
mod each;
mod fences;
mod guards;
mod implications;
mod judge;
mod nearest;
mod partitions;
mod rule;
mod shapes;
mod spread;
mod table;
#[cfg(test)]
mod tests;
mod zones;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::ids::{Epoch, Slot, WorldId};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::protocol::Notice;
use crate::query::Query;
use crate::room::Room;
use crate::server::{Players, Server};
use crate::view::View;
use book::Book;
pub use rule::Condition;
use rule::Rule;
pub use shapes::{Area, Ground, Polygon, Prism};
use zones::Zones;

/// The caller's name for a rule, by which clients know it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RuleId(pub u64);

/// The caller's name for a zone, by which clients know it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ZoneId(pub u64);

/// What a player has done in a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Visit {
    /// They are no longer in it.
    Left,
    /// They have come in.
    Entered,
    /// They have been in it for its dwell time.
    Dwelt,
}

/// A changed answer, as a client is told it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RuleNotice {
    /// A rule over this player holds.
    Holds(RuleId),
    /// It no longer does, or is no longer over this player.
    Fails(RuleId),
    /// This player has entered, left or dwelt in a zone.
    Zone(ZoneId, Visit),
}

/// A rule has begun or ceased to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleChange {
    /// Which.
    pub rule: RuleId,
    /// Whether it holds now.
    pub holds: bool,
    /// When it happened.
    pub epoch: Epoch,
}

/// A player has entered, left or dwelt in a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ZoneChange {
    /// Which zone.
    pub zone: ZoneId,
    /// Who.
    pub player: Slot,
    /// What they did.
    pub visit: Visit,
    /// When it happened.
    pub epoch: Epoch,
}

/// How the rules that cannot have changed are kept from being tested.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Screening {
    /// A rule sleeps for as long as its players' mobile regions or speed limits allow.
    #[default]
    Regions,
    /// By the cells of an adaptive k-d tree: the paper's AKDT.
    KdTree,
    /// By the cells of an adaptive multi-layer grid: the paper's AMLG.
    Grid,
}

/// Choices that change what rules cost, and never an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RuleSettings {
    /// The kind of screening.
    pub screening: Screening,
    /// Whether one rule's answer may settle another.
    pub implications: bool,
    /// Whether a rule that keeps costing probes gives its clients safe regions.
    pub safe_regions: bool,
}

impl Default for RuleSettings {
    fn default() -> Self {
        Self {
            screening: Screening::default(),
            implications: true,
            safe_regions: true,
        }
    }
}

/// The work that rules have cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Effort {
    /// Tests on positions or mobile regions.
    pub tests: u64,
    /// Answers taken from another rule.
    pub implied: u64,
    /// Answers taken from safe regions.
    pub fenced: u64,
    /// Tests on partitions' cells.
    pub cell_tests: u64,
    /// Moves from one cell to another.
    pub cell_updates: u64,
    /// How many cells there are now.
    pub cells: u64,
    /// The mean side of a player's cell now.
    pub cell_side: f64,
}

/// Every rule and zone.
#[derive(Default)]
pub struct Rules {
    book: Book,
    zones: Zones,
    pub(crate) rule_changes: Vec<RuleChange>,
    pub(crate) zone_changes: Vec<ZoneChange>,
}

impl Server {
    /// The current answers of rules and zones.
    pub fn rules(&self) -> &Rules {
        &self.queries.rules
    }

    /// Chooses how rules are answered from now on.
    pub fn set_rule_settings(&mut self, settings: RuleSettings) {
        self.queries.rules.book.configure(settings);
    }

    /// Adds or changes a rule. With no players, or one who is offline, it does not hold. A fixed
    /// area is in `world`, or with `None` in every world.
    pub fn set_rule(
        &mut self,
        id: RuleId,
        condition: Condition,
        players: impl IntoIterator<Item = Slot>,
        world: Option<WorldId>,
    ) -> Result<(), Error> {
        condition.validate()?;
        let rule = Rule::new(condition, players, world);
        self.check_known(rule.named())?;
        self.queries.rules.book.set(id, rule);
        Ok(())
    }

    /// Removes a rule, which fails first if it holds.
    pub fn remove_rule(&mut self, id: RuleId) {
        self.queries.rules.book.remove(id);
    }

    /// Adds or changes a zone. A fixed area is in `world`, or with `None` in every world. One that
    /// follows a player leaves that player out, and is removed with them.
    pub fn set_zone(
        &mut self,
        id: ZoneId,
        area: Area,
        world: Option<WorldId>,
        dwell: Option<Duration>,
    ) -> Result<(), Error> {
        area.validate()?;
        self.check_known(area.anchor())?;
        self.queries.rules.zones.set(id, area, world, dwell);
        Ok(())
    }

    /// Removes a zone, which everyone in it leaves first.
    pub fn remove_zone(&mut self, id: ZoneId) {
        self.queries.rules.zones.remove(id);
    }

    /// Takes the changes of rules, ordered by epoch and then by id.
    pub fn drain_rule_changes(&mut self) -> std::vec::Drain<'_, RuleChange> {
        self.queries.rules.rule_changes.drain(..)
    }

    /// Takes the changes in zones, ordered by epoch, slot, [`Visit`] and zone.
    pub fn drain_zone_changes(&mut self) -> std::vec::Drain<'_, ZoneChange> {
        self.queries.rules.zone_changes.drain(..)
    }

    fn check_known(&self, slots: impl IntoIterator<Item = Slot>) -> Result<(), Error> {
        let known = slots.into_iter().all(|slot| self.players.contains(slot));
        known
            .then_some(())
            .ok_or_else(|| Error::Invalid("a rule or zone names an unknown player".into()))
    }
}

impl Rules {
    /// Whether this rule exists and holds.
    pub fn holds(&self, rule: RuleId) -> bool {
        self.book.holds(rule)
    }

    /// Who is in this zone, in ascending order.
    pub fn occupants(&self, zone: ZoneId) -> impl Iterator<Item = Slot> + '_ {
        self.zones.occupants(zone)
    }

    /// The zones that this player is in, in the order of entering.
    pub fn zones_of(&self, slot: Slot) -> impl Iterator<Item = ZoneId> + '_ {
        self.zones.around(slot)
    }

    /// A player's zones, each with when they entered and whether they have dwelt in it.
    pub(crate) fn stays(&self, slot: Slot) -> Vec<(ZoneId, Duration, bool)> {
        self.zones.stays(slot)
    }

    /// The visits that lead from nowhere to those stays.
    pub(crate) fn visits(&self, slot: Slot) -> impl Iterator<Item = (ZoneId, Visit)> + use<> {
        self.stays(slot).into_iter().flat_map(|(zone, _, dwelt)| {
            let visits = &[Visit::Entered, Visit::Dwelt][..=usize::from(dwelt)];
            visits.iter().map(move |&visit| (zone, visit))
        })
    }

    /// Replaces a player's stays with what another server had, and announces nothing.
    pub(crate) fn resume(&mut self, slot: Slot, stays: &[(ZoneId, Duration, bool)]) {
        self.zones.resume(slot, stays);
    }

    /// The work that rules have cost so far.
    pub fn effort(&self) -> Effort {
        self.book.effort()
    }
}

impl Query for Rules {
    fn prepare(&mut self, players: &Players) {
        self.book.prepare(players);
        self.zones.prepare(players);
    }

    fn tick(&mut self, view: &View, out: &mut Outbox) {
        self.book.tick(view, out);
        self.zones.tick(view);
    }

    fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.book.screen(view, doubts);
        self.zones.screen(view, doubts);
    }

    fn settle(&mut self, view: &View, out: &mut Outbox) {
        self.book.settle(view, out);
        self.zones.settle(view);
    }

    fn publish(&mut self, view: &View, out: &mut Outbox) {
        self.book.publish(view, out, &mut self.rule_changes);
        self.zones.publish(view, out, &mut self.zone_changes);
    }

    fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        self.book.room(view, slot, room);
        self.zones.room(view, slot, room);
    }

    fn retell(&self, view: &View, slot: Slot, out: &mut Outbox) {
        let rules = self.book.holding(slot).map(RuleNotice::Holds);
        let zones = self.visits(slot);
        let zones = zones.map(|(zone, visit)| RuleNotice::Zone(zone, visit));
        rules
            .chain(zones)
            .for_each(|notice| out.notify(view, slot, Notice::Rule(notice)));
    }

    fn reset(&mut self, slot: Slot, _: Epoch) {
        self.book.distrust(slot);
    }

    fn forget(&mut self, slot: Slot) {
        self.book.forget(slot);
        self.zones.forget(slot);
    }

    fn watches_spots(&self) -> bool {
        self.book.watches_spots()
    }
}
