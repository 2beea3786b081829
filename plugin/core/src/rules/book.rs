//! Every rule, from the caller's changes through the stages of a tick to its events.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::judge::{Judge, Ruling};
use super::nearest::Neighbours;
use super::partitions::Partitions;
use super::rule::{Condition, Roll, Rule};
use super::{Effort, RuleChange, RuleId, RuleNotice, RuleSettings, each, spread};
use crate::agenda::{Agenda, Finding, Sleep};
use crate::ids::{Epoch, Slot, WorldId};
use crate::meeting::PlaceId;
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::protocol::Notice;
use crate::room::Room;
use crate::server::Players;
use crate::view::View;

/// A rule's answer has turned, or its members have changed while it held.
#[derive(Debug)]
struct Turn {
    id: RuleId,
    held: bool,
    old_members: Option<Vec<Slot>>,
}

#[derive(Debug, Default)]
pub(super) struct Book {
    settings: RuleSettings,
    judge: Judge,
    agenda: Agenda,
    indices: FxHashMap<RuleId, u32>,
    /// Per open epoch, the answers that screening was sure of. A bound may get looser when a reply
    /// moves a centre, and a fence may be lifted meanwhile, but the answer stays true.
    decided: VecDeque<(Epoch, Vec<(u32, bool)>)>,
    /// What has happened to rules since the last publication, oldest first.
    turned: Vec<Turn>,
    /// Per clock, the version of the places that it has seen.
    places: [u64; 2],
    /// The `Nearest` rules, and those of them that are new since the last step.
    nearest: BTreeSet<u32>,
    unplaced: Vec<u32>,
    /// By place, `k` and world, since the places last changed.
    neighbours: FxHashMap<(PlaceId, u32, WorldId), Option<Arc<Neighbours>>>,
}

impl Book {
    pub(super) fn configure(&mut self, settings: RuleSettings) {
        let old = std::mem::replace(&mut self.settings, settings);
        if old == settings {
            return;
        }
        self.judge.partitions = Partitions::new(settings.screening).map(|one| [one.clone(), one]);
        let all: Vec<u32> = self.judge.table.real().map(|(index, _)| index).collect();
        all.iter().for_each(|&index| self.judge.table.unlink(index));
        for index in all {
            self.judge.guards.clear(index);
            self.agenda.wake(index);
            if settings.implications {
                self.judge.table.link(index, &self.agenda);
            }
        }
    }

    /// A changed rule keeps its answer until it is judged, so a change that makes no difference
    /// causes no event.
    pub(super) fn set(&mut self, id: RuleId, mut rule: Rule) {
        let table = &mut self.judge.table;
        let index = *self
            .indices
            .entry(id)
            .or_insert_with(|| table.insert(Rule::vacant(), Some(id)));
        let old = table.rule(index);
        if (&old.condition, &old.members, old.world) == (&rule.condition, &rule.members, rule.world)
        {
            return;
        }
        if old.holds && old.members != rule.members {
            self.turned.push(Turn {
                id,
                held: true,
                old_members: Some(old.members.to_vec()),
            });
        }
        if !old.named().eq(rule.named()) {
            old.named()
                .for_each(|slot| self.agenda.unwatch(index, slot));
            rule.named().for_each(|slot| self.agenda.watch(index, slot));
        }
        rule.holds = old.holds;
        if let Condition::Nearest { .. } = rule.condition {
            self.nearest.insert(index);
            self.unplaced.push(index);
        } else {
            self.nearest.remove(&index);
        }
        table.unlink(index);
        table.rules[index as usize] = rule;
        if self.settings.implications && !table.rule(index).members.is_empty() {
            table.link(index, &self.agenda);
        }
        self.judge.guards.clear(index);
        self.wake(index);
    }

    pub(super) fn remove(&mut self, id: RuleId) {
        if let Some(&index) = self.indices.get(&id) {
            self.set(id, Rule::vacant());
            turn(&mut self.judge, &mut self.turned, index, false);
            self.indices.remove(&id);
            self.judge.table.release(index);
            self.decided
                .iter_mut()
                .for_each(|(_, answers)| answers.retain(|answer| answer.0 != index));
        }
    }

    /// A rule that names a forgotten player never holds until it is set again.
    pub(super) fn forget(&mut self, slot: Slot) {
        while let Some(id) = self
            .agenda
            .of(slot)
            .last()
            .and_then(|&index| self.judge.table.id(index))
        {
            self.set(id, Rule::vacant());
        }
        self.judge.guards.forget(slot);
    }

    /// Stops trusting the fences of this player's rules.
    pub(super) fn distrust(&mut self, slot: Slot) {
        self.agenda
            .of(slot)
            .iter()
            .for_each(|&index| self.judge.guards.clear(index));
    }

    pub(super) fn prepare(&mut self, players: &Players) {
        if !self.judge.guards.is_empty() {
            // A player who has left the game may never report again, so nothing would lift these.
            let gone = players
                .roster_changes()
                .iter()
                .filter(|&&slot| !players.now(slot).is_client());
            gone.for_each(|&slot| self.distrust(slot));
        }
    }

    fn wake(&mut self, index: u32) {
        self.agenda.wake(index);
        self.judge
            .partitions
            .iter_mut()
            .flatten()
            .for_each(|partitions| partitions.reconsider(index));
    }

    pub(super) fn holds(&self, id: RuleId) -> bool {
        self.indices
            .get(&id)
            .is_some_and(|&index| self.judge.table.rule(index).holds)
    }

    /// The rules over this player that hold.
    pub(super) fn holding(&self, slot: Slot) -> impl Iterator<Item = RuleId> {
        let table = &self.judge.table;
        let held =
            self.agenda.of(slot).iter().filter(|&&index| {
                table.rule(index).holds && table.rule(index).members.contains(&slot)
            });
        // A new member hears of the rule when its change is published.
        let is_new = |id: RuleId| {
            let mut turns = self.turned.iter().filter(|turn| turn.id == id);
            turns
                .find_map(|turn| turn.old_members.as_ref())
                .is_some_and(|old| !old.contains(&slot))
        };
        held.filter_map(|&index| table.id(index))
            .filter(|&id| !is_new(id))
            .collect::<BTreeSet<_>>()
            .into_iter()
    }

    #[cfg(test)]
    pub(super) fn is_stale(&self, id: RuleId) -> bool {
        self.indices
            .get(&id)
            .is_some_and(|&index| self.agenda.is_stale(index))
    }

    pub(super) fn effort(&self) -> Effort {
        let partitions = self.judge.partitions.iter().flatten();
        partitions.fold(self.judge.effort, |effort, partitions| {
            partitions.add_to(effort)
        })
    }

    pub(super) fn watches_spots(&self) -> bool {
        !self.indices.is_empty() && self.judge.partitions.is_none()
    }

    /// Wakes the rules that this step's view disturbs in ways that the agenda does not see.
    fn step(&mut self, view: &View) {
        let version = view.places.version();
        if !self.places.contains(&version) {
            self.neighbours.clear();
            self.unplaced.extend(&self.nearest);
        }
        for index in self.unplaced.drain(..) {
            let rule = &mut self.judge.table.rules[index as usize];
            if let (&Condition::Nearest { place, k }, Some(&first)) =
                (&rule.condition, rule.members.first())
            {
                let world = view.players.world(first);
                let find = || Neighbours::find(view, place, k, world).map(Arc::new);
                rule.neighbours = self
                    .neighbours
                    .entry((place, k, world))
                    .or_insert_with(find)
                    .clone();
            }
        }
        if std::mem::replace(&mut self.places[view.clock as usize], version) != version {
            self.nearest
                .iter()
                .for_each(|&index| self.agenda.wake(index));
        }
        if let Some(partitions) = &mut self.judge.partitions {
            partitions[view.clock as usize].step(view, &self.judge.table, &mut self.agenda);
        }
    }

    pub(super) fn tick(&mut self, view: &View, out: &mut Outbox) {
        self.judge.guards.flush(out);
        self.step(view);
        self.judge.begin();
        self.agenda.tick_in_batches(view, |batch, sleeps| {
            self.judge.table.warm(view, batch);
            for (&index, next) in batch.iter().zip(sleeps) {
                let (holds, sleep) = match self.judge.rule(view, index) {
                    Ruling::Sure(holds, sleep) => (Some(holds), sleep),
                    Ruling::Absent => (Some(false), Sleep::FOREVER),
                    Ruling::NotMine | Ruling::Unheard | Ruling::Unsure => (None, Sleep::FOREVER),
                };
                if let Some(holds) = holds {
                    turn(&mut self.judge, &mut self.turned, index, holds);
                }
                *next = sleep;
            }
        });
    }

    pub(super) fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        if view.round == 0 {
            self.step(view);
            self.decided.push_back((view.epoch, Vec::new()));
        }
        let Some((_, decided)) = self.decided.iter_mut().find(|open| open.0 == view.epoch) else {
            return;
        };
        let judge = &mut self.judge;
        judge.begin();
        self.agenda.screen(view, |index| {
            let (holds, sleep) = match judge.rule(view, index) {
                Ruling::NotMine => return Finding::Same(Sleep::FOREVER),
                Ruling::Unheard => return Finding::Unsure,
                Ruling::Unsure => {
                    judge.doubt(view, index, doubts, self.settings.safe_regions);
                    return Finding::Unsure;
                }
                Ruling::Absent if judge.guards.has_fences(index) => return Finding::Changed,
                Ruling::Absent => (false, Sleep::FOREVER),
                Ruling::Sure(holds, sleep) => (holds, sleep),
            };
            decided.push((index, holds));
            if holds != judge.table.rule(index).holds || judge.guards.wants_review(view, index) {
                Finding::Changed
            } else {
                Finding::Same(sleep)
            }
        });
    }

    pub(super) fn settle(&mut self, view: &View, out: &mut Outbox) {
        let (_, mut decided) = self.decided.pop_front().unwrap_or_default();
        decided.sort_unstable();
        let judge = &mut self.judge;
        judge.guards.flush(out);
        judge.begin();
        self.agenda.settle(|index| {
            let ruling = judge.rule(view, index);
            judge.review_fences(view, index, ruling, out);
            let (holds, sleep) = match ruling {
                Ruling::NotMine => return Some(Sleep::FOREVER),
                Ruling::Unheard => return None,
                Ruling::Absent => (false, Sleep::FOREVER),
                Ruling::Sure(holds, sleep) => (holds, sleep),
                Ruling::Unsure => {
                    let found = decided.binary_search_by_key(&index, |answer| answer.0);
                    (decided[found.ok()?].1, Sleep::NONE)
                }
            };
            // A player may have left while the epoch was open.
            if holds
                && !judge
                    .table
                    .rule(index)
                    .named()
                    .all(|slot| view.players.now(slot).is_online())
            {
                return Some(Sleep::NONE);
            }
            turn(judge, &mut self.turned, index, holds);
            Some(sleep)
        });
    }

    /// Reports each rule whose answer differs from the last one published, in order of id.
    pub(super) fn publish(&mut self, view: &View, out: &mut Outbox, changes: &mut Vec<RuleChange>) {
        self.turned.sort_by_key(|turn| turn.id);
        for turns in self.turned.chunk_by(|a, b| a.id == b.id) {
            let Turn { id, held, .. } = turns[0];
            let rule = self
                .indices
                .get(&id)
                .map(|&index| self.judge.table.rule(index));
            let (holds, members) =
                rule.map_or((false, &[][..]), |rule| (rule.holds, &rule.members[..]));
            if holds != held {
                changes.push(RuleChange {
                    rule: id,
                    holds,
                    epoch: view.epoch,
                });
            }
            if view.players.clients() == 0 {
                continue;
            }
            let before = turns
                .iter()
                .find_map(|turn| turn.old_members.as_deref())
                .unwrap_or(members);
            let [before, after] = [(held, before), (holds, members)]
                .map(|(holds, told)| if holds { told } else { &[] });
            for (told, except, notice) in [
                (before, after, RuleNotice::Fails(id)),
                (after, before, RuleNotice::Holds(id)),
            ] {
                for &slot in told
                    .iter()
                    .filter(|slot| except.binary_search(slot).is_err())
                {
                    out.notify(view, slot, Notice::Rule(notice.clone()));
                }
            }
        }
        self.turned.clear();
    }

    pub(super) fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        let mut spots = Vec::new();
        for &index in self.agenda.of(slot) {
            let rule = self.judge.table.rule(index);
            if rule.muster(view, &mut spots) != Roll::Clients
                || self.judge.guards.covers(view, index, rule, slot)
            {
                continue;
            }
            match rule.condition.diameter() {
                Some(limit) => spread::room(view, &rule.members, &spots, limit.into(), slot, room),
                None => each::room(rule, view, &spots, slot, room),
            }
        }
    }
}

#[inline]
fn turn(judge: &mut Judge, turned: &mut Vec<Turn>, index: u32, holds: bool) {
    if std::mem::replace(&mut judge.table.rules[index as usize].holds, holds) != holds {
        turned.extend(judge.table.id(index).map(|id| Turn {
            id,
            held: !holds,
            old_members: None,
        }));
    }
}
