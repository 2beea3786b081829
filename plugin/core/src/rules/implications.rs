//! Which rules settle which.
//!
//! Everything follows from one fact: what some players meet, any subset of them meets too, and on
//! any looser terms. So when a stricter rule is met the looser one is, and when a looser rule is
//! not met the stricter one is not.

use smallvec::SmallVec;

use super::rule::{Condition, Rule};
use super::table::Table;
use crate::agenda::Agenda;

/// The most links that a rule has in each direction. Following more costs more than a test.
const MAX_LINKS: usize = 4;
/// A new rule is compared with this many of the latest rules of this many of its players.
const MAX_CANDIDATES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(super) struct Links {
    pub(super) stricter: SmallVec<[u32; MAX_LINKS]>,
    pub(super) looser: SmallVec<[u32; MAX_LINKS]>,
}

/// Whether `loose` is met whenever `strict` is.
fn implies(strict: &Rule, loose: &Rule) -> bool {
    use Condition::{Inside, Nearest, Outside};
    let terms = match (&strict.condition, &loose.condition) {
        (Inside(small), Inside(large)) | (Outside(large), Outside(small)) => {
            strict.world == loose.world && small.is_within(large)
        }
        (
            Nearest { place, k },
            Nearest {
                place: same,
                k: more,
            },
        ) => place == same && k <= more,
        (a, b) => a.diameter().zip(b.diameter()).is_some_and(|(a, b)| a <= b),
    };
    terms
        && loose
            .members
            .iter()
            .all(|member| strict.members.binary_search(member).is_ok())
}

/// The rule over the players whom two rules about their spread share, on the looser terms.
fn overlap(a: &Rule, b: &Rule) -> Option<Rule> {
    let limit = a.condition.diameter()?.max(b.condition.diameter()?);
    let shared = a
        .members
        .iter()
        .copied()
        .filter(|member| b.members.binary_search(member).is_ok());
    Some(Rule::new(Condition::Together(limit), shared, None)).filter(|rule| rule.members.len() >= 2)
}

impl Table {
    /// Links a rule to those that share its players.
    pub(super) fn link(&mut self, index: u32, agenda: &Agenda) {
        let members = self.rule(index).members.iter().take(MAX_CANDIDATES);
        let mut others: Vec<u32> = members
            .flat_map(|&slot| agenda.of(slot).iter().rev().take(MAX_CANDIDATES))
            .copied()
            .filter(|&other| other != index && !self.rule(other).members.is_empty())
            .collect();
        others.sort_unstable();
        others.dedup();
        others.retain(|&other| {
            let nested =
                [(index, other), (other, index)].map(|(strict, loose)| self.connect(strict, loose));
            nested == [false; 2]
        });
        // One virtual rule each is enough: another rule's if it fits, or else a new one.
        let theirs = others
            .iter()
            .flat_map(|&other| &self.links[other as usize].looser);
        let theirs: Vec<u32> = theirs
            .copied()
            .filter(|&loose| self.is_virtual(loose))
            .collect();
        if theirs.into_iter().any(|shared| self.connect(index, shared)) || !self.has_room(index) {
            return;
        }
        let free = others.into_iter().filter(|&other| self.has_room(other));
        let shared =
            free.filter_map(|other| Some((other, overlap(self.rule(index), self.rule(other))?)));
        if let Some((other, rule)) = shared.max_by_key(|(_, rule)| rule.members.len()) {
            let shared = self.insert(rule, None);
            self.connect(index, shared);
            self.connect(other, shared);
        }
    }

    /// Undoes a rule's links, and drops any virtual rule that is left with nothing to share.
    pub(super) fn unlink(&mut self, index: u32) {
        let Links { stricter, looser } = std::mem::take(&mut self.links[index as usize]);
        self.rules[index as usize].linked = false;
        for other in stricter.into_iter().chain(looser) {
            let Links { stricter, looser } = &mut self.links[other as usize];
            stricter.retain(|link| *link != index);
            looser.retain(|link| *link != index);
            let left = stricter.len() + looser.len();
            self.rules[other as usize].linked = left > 0;
            if left < 2 && self.is_virtual(other) {
                self.unlink(other);
                self.release(other);
            }
        }
    }

    fn has_room(&self, strict: u32) -> bool {
        self.links[strict as usize].looser.len() < MAX_LINKS
    }

    fn connect(&mut self, strict: u32, loose: u32) -> bool {
        let room = self.has_room(strict) && self.links[loose as usize].stricter.len() < MAX_LINKS;
        let linked = room && implies(self.rule(strict), self.rule(loose));
        if linked {
            self.links[strict as usize].looser.push(loose);
            self.links[loose as usize].stricter.push(strict);
            self.rules[strict as usize].linked = true;
            self.rules[loose as usize].linked = true;
        }
        linked
    }
}
