//! What the shards have announced, so that after a failure only the difference is passed on.

use std::collections::{BTreeMap, BTreeSet};

use crate::queries::{Fact, Relation};

#[derive(Default)]
pub(super) struct Told {
    /// A fact holds if it is listed an odd number of times. Appending costs far less than a set.
    flips: Vec<Fact>,
    /// How long that list was when it was last tidied.
    tidy: usize,
    places: BTreeMap<u32, Fact>,
    dwelling: BTreeSet<Fact>,
}

impl Told {
    /// Notes an epoch's changes, and ends the dwelling of whoever has left a zone. No one shard need
    /// have seen both the start and the end of a stay.
    pub(super) fn note(&mut self, changes: &mut Vec<(Fact, bool)>) {
        changes.retain(|&(fact, on)| on || fact.relation != Relation::Dwells);
        for index in 0..changes.len() {
            let (fact, on) = changes[index];
            let dwells = Fact {
                relation: Relation::Dwells,
                ..fact
            };
            match fact.relation {
                Relation::Meets if on => drop(self.places.insert(fact.subject, fact)),
                Relation::Meets => drop(self.places.remove(&fact.subject)),
                Relation::Dwells => drop(self.dwelling.insert(fact)),
                _ => self.flips.push(fact),
            }
            if fact.relation == Relation::Inside && !on && self.dwelling.remove(&dwells) {
                changes.push((dwells, false));
            }
        }
        if self.flips.len() > 2 * self.tidy + (1 << 16) {
            cancel_pairs(&mut self.flips);
            self.tidy = self.flips.len();
        }
    }

    /// Replaces everything by `all` that holds now, and returns the changes.
    pub(super) fn replace(&mut self, mut all: Vec<(Fact, bool)>) -> Vec<(Fact, bool)> {
        let before = std::mem::take(self).facts();
        self.note(&mut all);
        let now = self.facts();
        let ended = before.iter().filter(|fact| {
            let moved = fact.relation == Relation::Meets && self.places.contains_key(&fact.subject);
            now.binary_search(fact).is_err() && !moved
        });
        let begun = now.iter().filter(|it| before.binary_search(it).is_err());
        let ended = ended.map(|&fact| (fact, false));
        ended.chain(begun.map(|&fact| (fact, true))).collect()
    }

    fn facts(&self) -> Vec<Fact> {
        let all = self.flips.iter().chain(self.places.values());
        let mut facts = all.chain(&self.dwelling).copied().collect();
        cancel_pairs(&mut facts);
        facts
    }
}

fn cancel_pairs(facts: &mut Vec<Fact>) {
    facts.sort_unstable();
    let odd = facts.chunk_by(Fact::eq).filter(|same| same.len() % 2 == 1);
    *facts = odd.map(|same| same[0]).collect();
}
