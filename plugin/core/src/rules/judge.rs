//! Finds one rule's answer by the cheapest means that is sure: its partition, a rule that implies
//! it, its mobile regions, or fences.

use super::guards::Guards;
use super::partitions::Partitions;
use super::rule::{Roll, Verdict};
use super::table::Table;
use super::{Effort, each};
use crate::agenda::Sleep;
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::view::{Clock, Spot, View};

/// Testing this many server-owned players costs less than looking up the rule's links.
const CHEAP: usize = 8;

/// What is known about a rule in one view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ruling {
    /// The other clock answers it.
    NotMine,
    /// A player is offline, so it does not hold.
    Absent,
    /// It keeps its last answer, and asking cannot help.
    Unheard,
    /// Probes can settle it.
    Unsure,
    /// Whether it holds.
    Sure(bool, Sleep),
}

#[derive(Debug, Default)]
pub(super) struct Judge {
    pub(super) table: Table,
    pub(super) guards: Guards,
    /// One per clock, unless screening is by mobile regions.
    pub(super) partitions: Option<[Partitions; 2]>,
    pub(super) effort: Effort,
    /// Counts views. A verdict is good only for the view in which it was found.
    view: u64,
    /// Per linked rule, its last verdict by mobile regions, with the view's number.
    verdicts: Vec<(u64, Verdict)>,
    /// The spots of the rule in hand, and of a rule that is tested on its behalf.
    spots: Vec<Spot>,
    spare: Vec<Spot>,
}

impl Judge {
    /// Call before the first rule of each view.
    pub(super) fn begin(&mut self) {
        self.view += 1;
        self.verdicts
            .resize(self.table.rules.len(), (0, Verdict::Unsure));
    }

    #[inline]
    pub(super) fn rule(&mut self, view: &View, index: u32) -> Ruling {
        let rule = self.table.rule(index);
        if view.clock == Clock::Epoch && !view.owns(rule.named()) {
            return Ruling::NotMine;
        }
        match rule.muster(view, &mut self.spots) {
            // Leaving ends a rule at once, whoever owns the positions.
            Roll::Absent => return Ruling::Absent,
            Roll::Unheard => return Ruling::Unheard,
            Roll::Clients if view.clock == Clock::Tick => return Ruling::NotMine,
            Roll::Clients | Roll::Servers => {}
        }
        let verdict = if self.partitions.is_some() {
            self.by_partitions(view, index)
        } else {
            self.by_regions(view, index)
        };
        let rule = self.table.rule(index);
        match verdict {
            Verdict::Sure(met, sleep) => Ruling::Sure(rule.polarity(met), sleep),
            Verdict::Unsure => match self.by_fences(view, index) {
                Some(met) => Ruling::Sure(self.table.rule(index).polarity(met), Sleep::NONE),
                None => Ruling::Unsure,
            },
        }
    }

    /// Names who can settle the rule that [`rule`](Self::rule) has just found unsure.
    pub(super) fn doubt(&mut self, view: &View, index: u32, doubts: &mut Doubts, may_fence: bool) {
        let known = |slot| self.guards.says(view, index, Some(slot));
        self.table
            .rule(index)
            .doubt(view, &self.spots, known, doubts);
        if may_fence {
            self.guards
                .note_doubt(view, index, self.table.rule(index), &self.spots);
        }
    }

    /// Draws or lifts the fences of the rule that has just been ruled on.
    pub(super) fn review_fences(
        &mut self,
        view: &View,
        index: u32,
        ruling: Ruling,
        out: &mut Outbox,
    ) {
        let rule = self.table.rule(index);
        match ruling {
            Ruling::Absent => self.guards.lift_all(view, index, out),
            Ruling::Sure(holds, _) => {
                self.guards
                    .review(view, index, (rule, rule.polarity(holds)), &self.spots, out)
            }
            Ruling::Unheard | Ruling::Unsure | Ruling::NotMine => {
                self.guards.lift_breached(view, index, out)
            }
        }
    }

    fn by_partitions(&mut self, view: &View, index: u32) -> Verdict {
        let rule = self.table.rule(index);
        if view.clock == Clock::Tick {
            // Partitions need no speed limits, so spots are not kept up for them.
            for (slot, spot) in rule.named().zip(&mut self.spots) {
                spot.at = view.players.positions()[slot.index()];
            }
        }
        // Cells are those of the newest epoch that has been screened.
        let current = view.clock == Clock::Tick || view.round == 0;
        let partitions = self.partitions.as_mut().filter(|_| current);
        let met = partitions
            .and_then(|both| both[view.clock as usize].classify(view, index, rule, &self.spots));
        match met {
            Some(met) => Verdict::Sure(met, Sleep::FOREVER),
            None => self
                .by_regions(view, index)
                .met()
                .map_or(Verdict::Unsure, |met| Verdict::Sure(met, Sleep::NONE)),
        }
    }

    #[inline]
    fn by_regions(&mut self, view: &View, index: u32) -> Verdict {
        let rule = self.table.rule(index);
        if !rule.linked || view.clock == Clock::Tick && rule.members.len() <= CHEAP {
            self.effort.tests += 1;
            return rule.test(view, &self.spots);
        }
        let verdict = self.inherit(view, index).unwrap_or_else(|| {
            self.effort.tests += 1;
            self.table.rule(index).test(view, &self.spots)
        });
        self.verdicts[index as usize] = (self.view, verdict);
        verdict
    }

    /// The verdict of a linked rule that has been tested in this view, if it confirms this rule's
    /// answer. Its sleep carries over, since it rests on the steps of this rule's own players.
    fn inherit(&mut self, view: &View, index: u32) -> Option<Verdict> {
        let (rule, links) = (self.table.rule(index), &self.table.links[index as usize]);
        let met = rule.polarity(rule.holds);
        for &other in if met { &links.stricter } else { &links.looser } {
            let found = &mut self.verdicts[other as usize];
            // A virtual rule is never due: the first rule that it may settle has it tested.
            if found.0 != self.view
                && !met
                && self.table.is_virtual(other)
                && self.partitions.is_none()
            {
                let shared = self.table.rule(other);
                shared.muster(view, &mut self.spare);
                *found = (self.view, shared.test(view, &self.spare));
                self.effort.tests += 1;
            }
            // A short sleep would cost more tests than it saves.
            let lasts = |sleep| self.partitions.is_some() || sleep >= Sleep::until(8.0, 1.0);
            if found.0 == self.view
                && matches!(found.1, Verdict::Sure(theirs, sleep) if theirs == met && lasts(sleep))
            {
                self.effort.implied += 1;
                return Some(found.1);
            }
        }
        None
    }

    /// The last resort before a probe: this rule's fences, and then all that is known about each
    /// linked rule, due or not.
    #[cold]
    fn by_fences(&mut self, view: &View, index: u32) -> Option<bool> {
        let fenced = |index: u32, spots: &[Spot]| {
            let rule = self.table.rule(index);
            match rule.condition.diameter() {
                Some(_) => self.guards.says(view, index, None),
                None => each::test(rule, view, spots, |slot| {
                    self.guards.says(view, index, Some(slot))
                })
                .met(),
            }
        };
        if let Some(met) = fenced(index, &self.spots) {
            self.effort.fenced += 1;
            return Some(met);
        }
        let links = &self.table.links[index as usize];
        for (others, settles) in [(&links.looser, false), (&links.stricter, true)] {
            for &other in others {
                let rule = self.table.rule(other);
                if matches!(
                    rule.muster(view, &mut self.spare),
                    Roll::Clients | Roll::Servers
                ) && rule
                    .test(view, &self.spare)
                    .met()
                    .or_else(|| fenced(other, &self.spare))
                    == Some(settles)
                {
                    self.effort.implied += 1;
                    return Some(settles);
                }
            }
        }
        None
    }
}
