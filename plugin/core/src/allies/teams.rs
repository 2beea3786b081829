//! Teams and guilds, whose members are all allies of each other.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::near::NearSets;
use super::pairs::Pairs;
use super::{Nearness, TeamId};
use crate::ids::Slot;
use crate::server::Players;
use crate::sight::Realms;

/// A team with more members than this in the game is searched by position, as sight is. Up to it,
/// a sleeping pair for every two members costs less.
const LARGE: usize = 64;

/// The two ways in which a team's members are compared, and where both vote.
pub(super) struct Means<'a> {
    pub(super) pairs: &'a mut Pairs,
    pub(super) realms: &'a mut Realms,
    pub(super) sets: &'a mut NearSets,
}

#[derive(Debug, Default)]
struct Team {
    nearness: Option<Nearness>,
    /// The members who are in the game.
    present: BTreeSet<Slot>,
    /// Whether it is a realm. It stays one until it is empty.
    large: bool,
    /// In a small team, every two members. In a large one, those who were near when they joined,
    /// until they part: a realm starts with no answer, and a pair takes over the current one.
    pairs: BTreeMap<[Slot; 2], u32>,
}

impl Team {
    fn join(&mut self, id: TeamId, slot: Slot, means: &mut Means) {
        if !self.large && self.present.len() >= LARGE {
            self.renew(id, means, |team| team.large = true);
        }
        if let (Some(nearness), true) = (self.nearness, self.large) {
            means
                .realms
                .join(slot, id.0, nearness.distance, nearness.margin);
        }
        self.pair_up(slot, means);
        self.present.insert(slot);
    }

    /// Makes the pairs of a member who is joining.
    fn pair_up(&mut self, slot: Slot, means: &mut Means) {
        let Some(nearness) = self.nearness else {
            return;
        };
        let others: Vec<Slot> = if self.large {
            means
                .sets
                .of(slot)
                .filter(|other| self.present.contains(other))
                .collect()
        } else {
            self.present.iter().copied().collect()
        };
        for other in others {
            let index = means.pairs.add([other, slot], nearness, means.sets);
            self.pairs
                .extend([([slot, other], index), ([other, slot], index)]);
        }
    }

    fn leave(&mut self, id: TeamId, slot: Slot, means: &mut Means) {
        self.present.remove(&slot);
        if self.large {
            means.realms.leave(slot, id.0);
        }
        let own: Vec<_> = self
            .pairs
            .extract_if([slot, Slot(0)]..=[slot, Slot(u32::MAX)], |_, _| true)
            .collect();
        for ([_, other], index) in own {
            self.pairs.remove(&[other, slot]);
            means.pairs.remove(index, means.sets);
        }
    }

    /// Has everyone leave, and join again after `change`.
    fn renew(&mut self, id: TeamId, means: &mut Means, change: impl FnOnce(&mut Self)) {
        let present = self.present.clone();
        present.iter().for_each(|&slot| self.leave(id, slot, means));
        change(self);
        present.iter().for_each(|&slot| self.join(id, slot, means));
    }

    /// Leaves the pairs that have parted to the realm.
    fn shed(&mut self, means: &mut Means) {
        self.pairs.retain(|_, &mut index| {
            let near = means.pairs.is_near(index);
            if !near {
                means.pairs.remove(index, means.sets);
            }
            near
        });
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
    /// The large teams that still have pairs.
    shedding: BTreeSet<TeamId>,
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

    /// Follows the teams' terms, their members, and who is in the game.
    pub(super) fn update(&mut self, players: &Players, means: &mut Means) {
        for id in std::mem::take(&mut self.shedding) {
            self.edit(id, |team| team.shed(means));
        }
        for (id, nearness) in std::mem::take(&mut self.new_terms) {
            self.edit(id, |team| {
                if team.nearness != nearness {
                    team.renew(id, means, |team| team.nearness = nearness);
                }
            });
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
                self.edit(id, |team| team.leave(id, slot, means));
            }
            for &id in wanted.iter().filter(|id| !joined.contains(id)) {
                self.edit(id, |team| team.join(id, slot, means));
            }
        }
    }

    fn edit(&mut self, id: TeamId, change: impl FnOnce(&mut Team)) {
        let team = self.teams.entry(id).or_default();
        change(team);
        team.large &= !team.present.is_empty();
        if team.large && !team.pairs.is_empty() {
            self.shedding.insert(id);
        } else {
            self.shedding.remove(&id);
            if team.nearness.is_none() && team.present.is_empty() {
                self.teams.remove(&id);
            }
        }
    }
}
