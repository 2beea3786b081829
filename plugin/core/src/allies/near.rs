//! Who is near whom, whatever the reasons.

use crate::ids::Slot;

/// Counts, for each near pair, the alliances that say so.
#[derive(Debug, Default)]
pub(super) struct NearSets {
    /// Per slot, sorted: an ally and a count above 0.
    sets: Vec<Vec<(Slot, i32)>>,
    /// Changes of count, in both directions, that have not been applied.
    deltas: Vec<(Slot, Slot, i32)>,
    merged: Vec<(Slot, i32)>,
}

impl NearSets {
    fn set(&self, slot: Slot) -> &[(Slot, i32)] {
        self.sets.get(slot.index()).map_or(&[], Vec::as_slice)
    }

    pub(super) fn of(&self, slot: Slot) -> impl ExactSizeIterator<Item = Slot> + '_ {
        self.set(slot).iter().map(|&(other, _)| other)
    }

    pub(super) fn contains(&self, a: Slot, b: Slot) -> bool {
        self.set(a)
            .binary_search_by_key(&b, |&(other, _)| other)
            .is_ok()
    }

    /// One more alliance says that these two are near, or one fewer does.
    #[inline]
    pub(super) fn vote(&mut self, [a, b]: [Slot; 2], near: bool) {
        let delta = if near { 1 } else { -1 };
        self.deltas.extend([(a, b, delta), (b, a, delta)]);
    }

    /// Applies the votes. Calls `changed` for both directions of each pair whose answer turned, in
    /// ascending order; votes that cancel cause nothing.
    pub(super) fn apply(&mut self, mut changed: impl FnMut(Slot, Slot, bool)) {
        self.deltas
            .sort_unstable_by_key(|&(a, b, _)| u64::from(a.0) << 32 | u64::from(b.0));
        for own in self.deltas.chunk_by(|x, y| x.0 == y.0) {
            let slot = own[0].0;
            let set = slot.entry(&mut self.sets);
            let mut rest = set.as_slice();
            self.merged.clear();
            for votes in own.chunk_by(|x, y| x.1 == y.1) {
                let other = votes[0].1;
                let (before, after) =
                    rest.split_at(rest.partition_point(|&(held, _)| held < other));
                self.merged.extend_from_slice(before);
                let old = after
                    .first()
                    .filter(|held| held.0 == other)
                    .map_or(0, |held| held.1);
                rest = &after[usize::from(old > 0)..];
                let new = old + votes.iter().map(|vote| vote.2).sum::<i32>();
                if new > 0 {
                    self.merged.push((other, new));
                }
                if (old > 0) != (new > 0) {
                    changed(slot, other, new > 0);
                }
            }
            self.merged.extend_from_slice(rest);
            set.clone_from(&self.merged);
        }
        self.deltas.clear();
    }
}
