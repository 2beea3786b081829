//! Who is within whose radius, among players whose positions the server owns.
//!
//! Lookers that are close together form a block of sixteen, one to a vector lane. A block lists
//! the targets that can come into range before its next refresh, each with one bit per lane, so
//! a few instructions test a target against the whole block. The list is sorted by how soon each
//! entry can change, and a tick tests only the part that has come due.
//!
//! Refreshes sweep through the crowd, a slice in each tick. Whoever joins, changes or moves much
//! faster than the rest is handled alone, as news for the blocks around. When everyone is fast
//! the slice is the whole crowd and the lists have no skin, which is a plain rebuild.

mod balls;
mod batch;
mod changes;
mod index;
mod lanes;
mod member;
mod motion;
mod nearest;
mod pace;
mod refresh;
mod remember;
mod retest;
mod roster;
mod scene;
mod seats;
mod sort;
#[cfg(test)]
mod tests;
mod tick;

use fearless_simd::Level;

pub(crate) use self::balls::{Ball, Balls};
pub use self::changes::{Change, Changes};
pub use self::member::{MAX_RANGES, Member, Presence, Range};
use self::{batch::Home, index::Item, roster::Roster, scene::Scene, scene::Scratch, sort::Curve};

/// Slots are below this, so that a [`Change`] packs into 64 bits.
pub const MAX_SLOTS: u32 = 1 << 28;

/// Members, known by their slots, and what each of them sees.
///
/// Every answer is that of [`within`](crate::geometry::within).
#[derive(Debug)]
pub struct Crowd {
    level: Level,
    scene: Scene,
    roster: Roster,
    /// What was set or removed since the last tick, oldest first.
    pending: Vec<(u32, Option<Member>)>,
    /// Looker, range and target, until the next tick.
    remembered: Vec<(u32, u8, u32)>,
    news: Vec<Item>,
    /// The seats that were vacated in this tick.
    leaving: Vec<u32>,
    curve: Curve,
    scratches: Vec<Scratch>,
    changes: Vec<u64>,
    len: usize,
}

impl Crowd {
    /// An empty crowd. In a `flat` one the third coordinate of every position is 0.
    pub fn new(flat: bool) -> Self {
        Self {
            level: Level::new(),
            scene: Scene {
                flat,
                ..Scene::default()
            },
            roster: Roster::default(),
            pending: Vec::new(),
            remembered: Vec::new(),
            news: Vec::new(),
            leaving: Vec::new(),
            curve: Curve::default(),
            scratches: Vec::new(),
            changes: Vec::new(),
            len: 0,
        }
    }

    /// Adds or changes a member at the next tick. Only answers that differ are reported.
    ///
    /// # Panics
    /// If the slot or a range's index is too high.
    pub fn set(&mut self, slot: u32, member: Member) {
        assert!(slot < MAX_SLOTS, "slot {slot} is not below {MAX_SLOTS}");
        assert!(
            member
                .ranges
                .iter()
                .all(|range| usize::from(range.index) < MAX_RANGES),
            "a range's index is too high"
        );
        self.pending.push((slot, Some(member)));
    }

    /// Removes a member, if it is one, at the next tick, which reports the end of its relations.
    pub fn remove(&mut self, slot: u32) {
        self.pending.push((slot, None));
    }

    /// Whether there were no members at the last tick.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    fn home(&self, looker: u32, range: u8) -> Option<Home> {
        self.roster
            .home(self.scene.seats.find(looker)?, range.into())
    }

    /// The slots that one range of `looker` saw at the last tick, in no particular order.
    pub fn seen(&self, looker: u32, range: u8) -> impl Iterator<Item = u32> + '_ {
        let home = self.home(looker, range);
        let seats = home
            .into_iter()
            .flat_map(|home| self.roster.batches[home.batch()].seen(home));
        seats.map(|seat| self.scene.seats.slots[seat as usize])
    }

    /// Like [`seen`](Self::seen), with those whom the range's limit leaves out.
    pub fn in_range(&self, looker: u32, range: u8) -> impl Iterator<Item = u32> + '_ {
        let home = self.home(looker, range);
        let seats = home
            .into_iter()
            .flat_map(|home| self.roster.batches[home.batch()].in_range(home));
        seats.map(|seat| self.scene.seats.slots[seat as usize])
    }

    /// Whether one range of `looker` saw `target` at the last tick.
    pub fn sees(&self, looker: u32, range: u8, target: u32) -> bool {
        let found = self.home(looker, range).zip(self.scene.seats.find(target));
        found.is_some_and(|(home, target)| {
            self.roster.batches[home.batch()]
                .seen(home)
                .any(|seat| seat == target)
        })
    }
}
