//! Teams and guilds, whose members are all allies of each other.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::near::NearSets;
use super::pairs::Pairs;
use super::{Nearness, TeamId};
use crate::ids::Slot;
use crate::server::Players;

#[derive(Debug, Default)]
struct Team {
    nearness: Option<Nearness>,
    /// The members who are in the game.
    present: Vec<Slot>,
    pairs: FxHashMap<[Slot; 2], u32>,
}

impl Team {
    fn join(&mut self, slot: Slot, pairs: &mut Pairs, sets: &mut NearSets) {
        if let Some(nearness) = self.nearness {
            for &other in &self.present {
                let ends = [slot.min(other), slot.max(other)];
                self.pairs.insert(ends, pairs.add(ends, nearness, sets));
            }
        }
        self.present.push(slot);
    }

    fn leave(&mut self, slot: Slot, pairs: &mut Pairs, sets: &mut NearSets) {
        self.present.retain(|&other| other != slot);
        for &other in &self.present {
            if let Some(index) = self.pairs.remove(&[slot.min(other), slot.max(other)]) {
                pairs.remove(index, sets);
            }
        }
    }
}

#[derive(Debug, Default)]
struct Memberships {
    wanted: SmallVec<[TeamId; 1]>,
    joined: SmallVec<[TeamId; 1]>,
}

#[derive(Debug, Default)]
pub(super) struct Teams {
    teams: FxHashMap<TeamId, Team>,
    members: Vec<Memberships>,
    new_terms: BTreeMap<TeamId, Option<Nearness>>,
    moved: Vec<Slot>,
}

impl Teams {
    pub(super) fn set(&mut self, team: TeamId, nearness: Option<Nearness>) {
        self.new_terms.insert(team, nearness);
    }

    pub(super) fn set_memberships(&mut self, slot: Slot, teams: impl IntoIterator<Item = TeamId>) {
        let mut wanted: SmallVec<[TeamId; 1]> = teams.into_iter().collect();
        wanted.sort_unstable();
        wanted.dedup();
        if !wanted.is_empty() || slot.index() < self.members.len() {
            slot.entry(&mut self.members).wanted = wanted;
            self.moved.push(slot);
        }
    }

    /// Makes the pairs follow the teams' terms, their members, and who is in the game.
    pub(super) fn update(&mut self, players: &Players, pairs: &mut Pairs, sets: &mut NearSets) {
        for (id, nearness) in std::mem::take(&mut self.new_terms) {
            let team = self.teams.entry(id).or_default();
            if team.nearness != nearness {
                let present = team.present.clone();
                present
                    .iter()
                    .for_each(|&slot| team.leave(slot, pairs, sets));
                team.nearness = nearness;
                present
                    .iter()
                    .for_each(|&slot| team.join(slot, pairs, sets));
            }
            self.drop_if_unused(id);
        }
        for slot in std::mem::take(&mut self.moved)
            .into_iter()
            .chain(players.roster_changes().iter().copied())
        {
            let Some(member) = self.members.get_mut(slot.index()) else {
                continue;
            };
            let wanted = if players.source(slot).is_some() {
                member.wanted.clone()
            } else {
                SmallVec::new()
            };
            let joined = std::mem::replace(&mut member.joined, wanted.clone());
            for &id in joined.iter().filter(|id| !wanted.contains(id)) {
                self.teams.entry(id).or_default().leave(slot, pairs, sets);
                self.drop_if_unused(id);
            }
            for &id in wanted.iter().filter(|id| !joined.contains(id)) {
                self.teams.entry(id).or_default().join(slot, pairs, sets);
            }
        }
    }

    fn drop_if_unused(&mut self, id: TeamId) {
        if self
            .teams
            .get(&id)
            .is_some_and(|team| team.nearness.is_none() && team.present.is_empty())
        {
            self.teams.remove(&id);
        }
    }
}
