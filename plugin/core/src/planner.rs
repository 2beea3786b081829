//! Turns the doubts of every kind of query into the fewest probes.
//!
//! The order of probes follows "Efficient Batch Processing of Proximity Queries by Optimized
//! Probing" by Kazemitabar, Banaei-Kashani, Kazemitabar and McLeod.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::geometry::round_down;
use crate::ids::Slot;
use crate::policy::{Method, Plan};
use crate::view::{Presence, View};

/// What the regions of one epoch leave unanswered.
#[derive(Debug, Default)]
pub(crate) struct Doubts {
    pairs: Vec<Pair>,
    needs: Vec<Ask>,
}

#[derive(Clone, Copy, Debug)]
struct Pair {
    ends: [Slot; 2],
    gap: f32,
}

impl Pair {
    /// The pair as each of its players sees it, with that player first.
    fn sides(self) -> [Self; 2] {
        let [a, b] = self.ends;
        [
            self,
            Self {
                ends: [b, a],
                ..self
            },
        ]
    }

    /// What probing the first player is worth to this pair: the larger region is the likelier to
    /// settle it. `auto` divides by the expected cost, which is less where silence may do.
    fn value(self, view: &View) -> f32 {
        let [own, others] = self.ends.map(|end| view.spot(end).radius);
        let silence = ((self.gap - others) / own).clamp(0.0, 1.0);
        match view.policy.method {
            Method::Auto => own / others / (view.policy.costs.down_per_up() + 1.0 - silence),
            _ => own / others,
        }
    }
}

/// One player to probe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ask {
    pub(crate) slot: Slot,
    /// Knowing that the player is this close to their centre is as good as a position.
    pub(crate) enough: f32,
    /// Whether the size of the mobile region caused the doubt.
    pub(crate) shrink: bool,
    /// Under `auto`, the radius from now on.
    pub(crate) plan: Option<Plan>,
}

impl Doubts {
    /// The distance between two players may be on either side of a limit, from which the distance
    /// between their centres differs by `gap`. The planner chooses whom to ask.
    #[inline]
    pub(crate) fn pair(&mut self, a: Slot, b: Slot, gap: f64) {
        self.pairs.push(Pair {
            ends: [a, b],
            gap: round_down(gap),
        });
    }

    /// This player's mobile region is too large to answer with. If the player turns out to be
    /// within `enough` of its centre, the query may be given that smaller ball instead of a point:
    /// pass 0 unless it would do, and in the last round, whatever the others reply.
    pub(crate) fn need(&mut self, slot: Slot, enough: f64) {
        self.needs.push(Ask {
            slot,
            enough: round_down(enough),
            shrink: true,
            plan: None,
        });
    }

    /// This player's position is wanted for a reason that has nothing to do with their mobile
    /// region, such as drawing new fences.
    pub(crate) fn locate(&mut self, slot: Slot) {
        self.needs.push(Ask {
            slot,
            enough: 0.0,
            shrink: false,
            plan: None,
        });
    }
}

/// The planner's notes on one player, within one round.
#[derive(Clone, Copy, Debug, Default)]
struct Notes {
    /// One more than the index of their ask; 0 if they are not asked.
    ask: u32,
    value: f32,
}

/// Chooses each round's probes.
#[derive(Debug, Default)]
pub(crate) struct Planner {
    pub(crate) doubts: Doubts,
    notes: Vec<Notes>,
    asks: Vec<Ask>,
}

impl Planner {
    /// Consumes the doubts, and returns whom to probe: each player once, in ascending order.
    pub(crate) fn plan(&mut self, view: &View) -> Vec<Ask> {
        let Doubts {
            mut pairs,
            mut needs,
        } = std::mem::take(&mut self.doubts);
        self.notes.resize(view.spots.len(), Notes::default());
        needs.drain(..).for_each(|ask| self.ask(view, ask));
        if view.is_last_round() || view.policy.probes_both() {
            pairs
                .iter()
                .flat_map(|pair| pair.ends)
                .for_each(|slot| self.probe(view, slot));
        } else {
            self.weigh(view, &pairs);
            match view.policy.rounds - view.round {
                2 => self.cover(view, &pairs),
                left => self.sample_components(view, &pairs, left),
            }
        }
        self.find_enough(view, &pairs);
        for slot in pairs
            .drain(..)
            .flat_map(|pair| pair.ends)
            .chain(self.asks.iter().map(|ask| ask.slot))
        {
            self.notes[slot.index()] = Notes::default();
        }
        self.doubts = Doubts { pairs, needs };
        self.asks.sort_unstable_by_key(|ask| ask.slot);
        std::mem::take(&mut self.asks)
    }

    fn probe(&mut self, view: &View, slot: Slot) {
        self.ask(
            view,
            Ask {
                slot,
                enough: f32::INFINITY,
                shrink: true,
                plan: None,
            },
        );
    }

    fn ask(&mut self, view: &View, ask: Ask) {
        let spot = view.spot(ask.slot);
        if spot.presence != Presence::Silent || ask.shrink && spot.radius == 0.0 {
            return;
        }
        let notes = &mut self.notes[ask.slot.index()];
        if notes.ask == 0 {
            self.asks.push(ask);
            notes.ask = self.asks.len() as u32;
        }
        let merged = &mut self.asks[notes.ask as usize - 1];
        merged.enough = merged.enough.min(ask.enough);
        merged.shrink |= ask.shrink;
    }

    /// Finds how close to their centre each asked player must be for their pairs to be settled
    /// with no reply.
    fn find_enough(&mut self, view: &View, pairs: &[Pair]) {
        for &Pair { ends: [a, b], gap } in pairs {
            for (slot, other) in [(a, b), (b, a)] {
                let left = gap - view.spot(other).radius;
                let enough = match () {
                    () if view.spot(other).radius == 0.0 => gap,
                    // The other's reply could leave a doubt, with no round left to settle it.
                    () if view.is_last_round() => 0.0,
                    () if self.is_asked(other) => left.max(0.5 * gap),
                    () => left,
                };
                if let Some(index) = self.notes[slot.index()].ask.checked_sub(1) {
                    let ask = &mut self.asks[index as usize];
                    ask.enough = ask.enough.min(enough * (1.0 - 4.0 * f32::EPSILON));
                }
            }
        }
    }

    fn is_asked(&self, slot: Slot) -> bool {
        self.notes[slot.index()].ask != 0
    }

    fn value(&self, slot: Slot) -> f32 {
        self.notes[slot.index()].value
    }

    /// Asks the players who must be probed, and gives the others their value.
    ///
    /// Of the paper's five categories, screening has dropped the surely near and the surely far.
    /// In the middle one, a radius exceeds the gap even if the other player is as far to one side
    /// as can be, so only its owner can help. In the other two, either player may settle the pair.
    fn weigh(&mut self, view: &View, pairs: &[Pair]) {
        for side in pairs.iter().flat_map(|pair| pair.sides()) {
            let [own, others] = side.ends.map(|end| view.spot(end).radius);
            if others == 0.0 || side.gap < own - others {
                self.probe(view, side.ends[0]);
            } else {
                self.notes[side.ends[0].index()].value += side.value(view);
            }
        }
    }

    /// Asks the most valuable player, again and again, until every pair has an end asked. One more
    /// round can then finish them all.
    fn cover(&mut self, view: &View, pairs: &[Pair]) {
        let open = pairs
            .iter()
            .filter(|pair| !pair.ends.iter().any(|&end| self.is_asked(end)));
        let mut sides: Vec<Pair> = open.flat_map(|pair| pair.sides()).collect();
        sides.sort_by_key(|side| side.ends[0]);
        let players: Vec<&[Pair]> = sides.chunk_by(|a, b| a.ends[0] == b.ends[0]).collect();
        // Values are not negative, so their bits are in the same order.
        let value = |planner: &Self, index: usize| {
            let open = players[index]
                .iter()
                .filter(|side| !planner.is_asked(side.ends[1]));
            open.map(|side| side.value(view))
                .reduce(|a, b| a + b)
                .map(|sum| (sum.to_bits(), Reverse(index)))
        };
        let mut queue: BinaryHeap<_> = (0..players.len())
            .filter_map(|index| value(self, index))
            .collect();
        // A probe lowers its neighbours' values, so each is worked out again when its turn comes.
        while let Some(held @ (_, Reverse(index))) = queue.pop() {
            match value(self, index) {
                Some(now) if now == held => self.probe(view, players[index][0].ends[0]),
                lower => queue.extend(lower),
            }
        }
    }

    /// With rounds to spare, asks only the most valuable share of each connected component: their
    /// replies may make the rest needless, and no reply matters outside its own component.
    fn sample_components(&mut self, view: &View, pairs: &[Pair], rounds_left: u8) {
        let open = || {
            pairs
                .iter()
                .filter(|pair| !pair.ends.iter().any(|&end| self.is_asked(end)))
        };
        let mut players: Vec<Slot> = open().flat_map(|pair| pair.ends).collect();
        players.sort_unstable();
        players.dedup();
        let mut parents: Vec<usize> = (0..players.len()).collect();
        for pair in open() {
            let [a, b] = pair
                .ends
                .map(|end| root(&mut parents, players.partition_point(|&p| p < end)));
            parents[a] = b;
        }
        let mut members: Vec<(usize, Slot)> = players
            .iter()
            .enumerate()
            .map(|(index, &slot)| (root(&mut parents, index), slot))
            .collect();
        members.sort_by(|a, b| {
            a.0.cmp(&b.0)
                .then(self.value(b.1).total_cmp(&self.value(a.1)))
        });
        for component in members.chunk_by(|a, b| a.0 == b.0) {
            let share = component.len().div_ceil(2 * usize::from(rounds_left - 1));
            component[..share]
                .iter()
                .for_each(|&(_, slot)| self.probe(view, slot));
        }
    }
}

fn root(parents: &mut [usize], mut index: usize) -> usize {
    while parents[index] != index {
        parents[index] = parents[parents[index]];
        index = parents[index];
    }
    index
}
