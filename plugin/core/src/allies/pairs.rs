//! Alliances of two named players, each asleep until it could have changed.

use std::hint::black_box;

use super::Nearness;
use super::near::NearSets;
use crate::agenda::{Agenda, BATCH, Finding, Sleep};
use crate::geometry::compare;
use crate::ids::Slot;
use crate::planner::Doubts;
use crate::room::Room;
use crate::view::{Clock, Presence, View};

#[derive(Clone, Copy, Debug)]
struct Pair {
    ends: [Slot; 2],
    nearness: Nearness,
    near: bool,
    /// False once it is removed, or one of its players is forgotten.
    live: bool,
    /// Whether its number is free for another.
    removed: bool,
}

enum Verdict {
    Sure(bool, Sleep),
    /// With the gap, unless asking cannot help.
    Unsure(Option<f64>),
}

impl Pair {
    #[inline(always)]
    fn test(&self, view: &View) -> Verdict {
        let (a, b) = (view.spot(self.ends[0]), view.spot(self.ends[1]));
        let keep = Verdict::Sure(self.near, Sleep::FOREVER);
        if !self.live {
            return keep;
        }
        if view.clock == Clock::Tick {
            // Leaving ends a relation at once, whoever owns the positions.
            if !a.shares_world(b) {
                return Verdict::Sure(false, Sleep::FOREVER);
            } else if a.is_client() | b.is_client() {
                return keep;
            }
        } else if !(a.is_client() && b.is_client() || view.owns(self.ends)) {
            return keep;
        } else if !a.shares_world(b) {
            return Verdict::Sure(false, Sleep::FOREVER);
        } else if a.presence == Presence::Unheard || b.presence == Presence::Unheard {
            return Verdict::Unsure(None);
        }
        let blur = f64::from(view.pair_radius(a)) + f64::from(view.pair_radius(b));
        let found = compare(a.at, b.at, blur, self.nearness.limit(self.near));
        match found.within {
            // After a change the limit is another one, and the gap says nothing about it.
            Some(near) if near != self.near => Verdict::Sure(near, Sleep::NONE),
            Some(near) => {
                let slack = found.gap - f64::from(a.reach) - f64::from(b.reach);
                Verdict::Sure(
                    near,
                    Sleep::until(slack, f64::from(a.drift) + f64::from(b.drift)),
                )
            }
            None => Verdict::Unsure(Some(found.gap)),
        }
    }

    #[inline(always)]
    fn commit(&mut self, view: &View, sets: &mut NearSets) -> Option<Sleep> {
        let Verdict::Sure(near, sleep) = self.test(view) else {
            return None;
        };
        if near != self.near {
            // The two may have parted, or changed hands, while the epoch was open.
            let [a, b] = self.ends.map(|end| view.players.now(end));
            if !view.owns(self.ends) && view.clock == Clock::Epoch || near && !a.shares_world(b) {
                return Some(Sleep::NONE);
            }
            self.near = near;
            sets.vote(self.ends, near);
        }
        Some(sleep)
    }
}

/// Reads what testing a batch will need. These loops never wait for a result, so their cache misses
/// overlap; in the tests, each would stall the next.
#[inline]
fn load(pairs: &[Pair], view: &View, batch: &[u32]) {
    let mut ends = [[Slot(0); 2]; BATCH];
    for (ends, &index) in ends.iter_mut().zip(batch) {
        *ends = pairs[index as usize].ends;
    }
    let worlds = ends[..batch.len()]
        .as_flattened()
        .iter()
        .map(|&end| view.spot(end).world.0);
    black_box(worlds.fold(0, |all, world| all ^ world));
}

#[derive(Debug, Default)]
pub(super) struct Pairs {
    pairs: Vec<Pair>,
    free: Vec<u32>,
    agenda: Agenda,
}

impl Pairs {
    /// A new alliance takes over the pair's current answer, so that replacing one alliance by
    /// another causes no event and keeps the margin's memory.
    pub(super) fn add(&mut self, ends: [Slot; 2], nearness: Nearness, sets: &mut NearSets) -> u32 {
        let pair = Pair {
            ends,
            nearness,
            near: sets.contains(ends[0], ends[1]),
            live: true,
            removed: false,
        };
        if pair.near {
            sets.vote(ends, true);
        }
        let index = self.free.pop().unwrap_or(self.pairs.len() as u32);
        match self.pairs.get_mut(index as usize) {
            Some(held) => *held = pair,
            None => self.pairs.push(pair),
        }
        ends.into_iter()
            .for_each(|end| self.agenda.watch(index, end));
        index
    }

    pub(super) fn remove(&mut self, index: u32, sets: &mut NearSets) {
        if self
            .pairs
            .get_mut(index as usize)
            .is_some_and(|pair| !std::mem::replace(&mut pair.removed, true))
        {
            self.end(index, sets);
            self.free.push(index);
        }
    }

    /// Ends the player's alliances. Their numbers stay taken until their owners remove them.
    pub(super) fn forget(&mut self, slot: Slot, sets: &mut NearSets) {
        while let Some(&index) = self.agenda.of(slot).last() {
            self.end(index, sets);
        }
    }

    fn end(&mut self, index: u32, sets: &mut NearSets) {
        let pair = &mut self.pairs[index as usize];
        if std::mem::take(&mut pair.live) {
            pair.ends
                .into_iter()
                .for_each(|end| self.agenda.unwatch(index, end));
        }
        if std::mem::take(&mut pair.near) {
            sets.vote(pair.ends, false);
        }
    }

    /// Makes these two near, until the next test says otherwise.
    pub(super) fn remember(&mut self, [a, b]: [Slot; 2], sets: &mut NearSets) {
        for index in self.of(a).to_vec() {
            let pair = &mut self.pairs[index as usize];
            if pair.ends.contains(&b) && pair.nearness.margin > 0.0 && !pair.near {
                pair.near = true;
                sets.vote(pair.ends, true);
                self.agenda.wake(index);
            }
        }
    }

    pub(super) fn of(&self, slot: Slot) -> &[u32] {
        self.agenda.of(slot)
    }

    pub(super) fn is_near(&self, index: u32) -> bool {
        self.pairs[index as usize].near
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pairs.len() == self.free.len()
    }

    pub(super) fn is_stale(&self, a: Slot, b: Slot) -> bool {
        let stale = |&index: &u32| {
            self.pairs[index as usize].ends.contains(&b) && self.agenda.is_stale(index)
        };
        self.agenda.of(a).iter().any(stale)
    }

    pub(super) fn tick(&mut self, view: &View, sets: &mut NearSets) {
        self.agenda.tick_in_batches(view, |batch, sleeps| {
            load(&self.pairs, view, batch);
            for (&index, sleep) in batch.iter().zip(sleeps) {
                *sleep = self.pairs[index as usize]
                    .commit(view, sets)
                    .unwrap_or(Sleep::NONE);
            }
        });
    }

    pub(super) fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        let load = |batch: &[u32]| load(&self.pairs, view, batch);
        self.agenda.screen_in_batches(view, load, |index| {
            let pair = &self.pairs[index as usize];
            match pair.test(view) {
                Verdict::Sure(near, sleep) if near == pair.near => Finding::Same(sleep),
                Verdict::Sure(..) => Finding::Changed,
                Verdict::Unsure(gap) => {
                    gap.into_iter()
                        .for_each(|gap| doubts.pair(pair.ends[0], pair.ends[1], gap));
                    Finding::Unsure
                }
            }
        });
    }

    pub(super) fn settle(&mut self, view: &View, sets: &mut NearSets) {
        self.agenda
            .settle(|index| self.pairs[index as usize].commit(view, sets));
    }

    pub(super) fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        let own = view.spot(slot);
        for batch in self.agenda.of(slot).chunks(BATCH / 4) {
            if room.is_hopeless() {
                return;
            }
            load(&self.pairs, view, batch);
            for pair in batch.iter().map(|&index| &self.pairs[index as usize]) {
                let other = pair.ends[usize::from(pair.ends[0] == slot)];
                if own.shares_world(view.spot(other)) {
                    room.pair(view, other, pair.nearness.limit(pair.near));
                }
            }
        }
    }
}
