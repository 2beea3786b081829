//! Which server-owned players may have reached the edge of a zone.
//!
//! Each is on a leash, from where they were last looked at to the nearest edge. Zones that roam
//! shorten it as they go.

use crate::agenda::Tethers;
use crate::geometry::Point;
use crate::ids::Slot;

#[derive(Debug, Default)]
pub(super) struct Leashes {
    /// To the nearest edge of a still zone.
    still: Tethers,
    /// Per slot, the distance to the nearest roaming zone, plus the way that those had then come.
    roaming: Vec<f64>,
    woken: Vec<Slot>,
}

impl Leashes {
    pub(super) fn wake(&mut self, slots: impl IntoIterator<Item = Slot>) {
        self.woken.extend(slots);
    }

    /// Who must be looked at in this tick, in ascending order. `way` is the sum of the longest
    /// step of a roaming zone in each tick, if there are any.
    pub(super) fn strained(&mut self, positions: &[Point], way: Option<f64>) -> Vec<Slot> {
        self.roaming.resize(positions.len(), f64::INFINITY);
        let mut due = Vec::new();
        let cap = |index: usize| way.map(|way| self.roaming[index] - way);
        self.still.check(positions, cap, |slot| due.push(slot));
        if !self.woken.is_empty() {
            due.append(&mut self.woken);
            due.sort();
            due.dedup();
        }
        due
    }

    /// Pegs a player at `at`, with so much slack to still and to roaming zones. One who is offline
    /// or client-owned has no finite position, and no leash.
    #[inline]
    pub(super) fn peg(
        &mut self,
        slot: Slot,
        at: Point,
        [still, roaming]: [f64; 2],
        way: Option<f64>,
    ) {
        self.still.tie(slot, at, still);
        if let Some(way) = way {
            self.roaming[slot.index()] = (roaming + way).next_down();
        }
    }
}
