//! A player's answers, as they move from one server to another.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Server;
use crate::allies::AllyChange;
use crate::ids::{Epoch, PlayerId, Slot};
use crate::meeting::{MeetingChange, PartyId, PlaceId};
use crate::rules::{RuleChange, RuleId, ZoneChange, ZoneId};

/// What has been announced about one player, and what their margins and dwell times remember.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answers {
    /// A sense, whom it sees, and in which band.
    seen: Vec<(u8, PlayerId, Option<u8>)>,
    /// A range with a margin, and who is in it.
    lingering: Vec<(u8, PlayerId)>,
    near: Vec<PlayerId>,
    /// A zone, for how long the player has been in it, and whether they have dwelt.
    pub stays: Vec<(ZoneId, Duration, bool)>,
}

impl Answers {
    /// Everyone about whom something has been announced.
    pub fn players(&self) -> impl Iterator<Item = PlayerId> + '_ {
        let seen = self.seen.iter().map(|seen| seen.1);
        seen.chain(self.near.iter().copied())
    }
}

/// What a change other than one of sight is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// Two allies, the lower id first.
    Allies([Slot; 2]),
    /// A party's place.
    Party(PartyId),
    /// A rule.
    Rule(RuleId),
    /// This player, in a zone.
    Visitor(Slot),
}

impl Server {
    /// A player's answers as of the last [`settle`](Self::settle), about those who `count`. Times
    /// are counted back from `now`.
    pub fn answers(&self, slot: Slot, now: Duration, counts: &dyn Fn(Slot) -> bool) -> Answers {
        let queries = &self.queries;
        let id = |other| counts(other).then(|| self.players.id(other));
        let seen = queries.sights.sightings(slot).into_iter();
        let lingering = queries.sights.lingering(slot).into_iter();
        let mut stays = queries.rules.stays(slot);
        for (_, since, _) in &mut stays {
            *since = now.saturating_sub(*since);
        }
        Answers {
            seen: Vec::from_iter(seen.filter_map(|(sense, it, band)| Some((sense, id(it)?, band)))),
            lingering: Vec::from_iter(lingering.filter_map(|(range, it)| Some((range, id(it)?)))),
            near: queries.allies.near(slot).filter_map(id).collect(),
            stays,
        }
    }

    /// Gives a player's margins and zones the memory that they had on another server. Call it between
    /// [`detect`](Self::detect) and [`screen`](Self::screen).
    pub fn resume(&mut self, slot: Slot, answers: &Answers, now: Duration) {
        let (players, queries) = (&self.players, &mut self.queries);
        for &(range, target) in &answers.lingering {
            if let Some(target) = players.slot(target) {
                queries.sights.remember(players, slot, range, target);
            }
        }
        for ally in answers.near.iter().filter_map(|&ally| players.slot(ally)) {
            if ally != slot {
                queries.allies.remember(players, [slot, ally]);
            }
        }
        let entered = |&(zone, stayed, dwelt)| (zone, now.saturating_sub(stayed), dwelt);
        let stays: Vec<_> = answers.stays.iter().map(entered).collect();
        queries.rules.resume(slot, &stays);
    }

    /// The same for a party, which keeps its place against one that is no better.
    pub fn resume_party(&mut self, party: PartyId, place: PlaceId) {
        self.queries.meetings.remember(party, place, &self.places);
    }

    /// Keeps only the changes, other than those of sight, whose subject passes `keep`.
    pub fn retain_changes(&mut self, mut keep: impl FnMut(Subject) -> bool) {
        let (players, queries) = (&self.players, &mut self.queries);
        queries.allies.changes.retain(|change| {
            let mut pair = change.players;
            pair.sort_by_key(|&slot| players.id(slot));
            keep(Subject::Allies(pair))
        });
        let (meetings, rules) = (&mut queries.meetings, &mut queries.rules);
        meetings.changes.retain(|it| keep(Subject::Party(it.party)));
        rules.rule_changes.retain(|it| keep(Subject::Rule(it.rule)));
        let visits = &mut rules.zone_changes;
        visits.retain(|it| keep(Subject::Visitor(it.player)));
    }

    /// Adds the changes that lead from these players' old answers to their current ones: of sight,
    /// and with allies of a higher id. Only others who `count` are compared.
    pub fn announce_differences(
        &mut self,
        old: &[(Slot, Answers)],
        epoch: Epoch,
        counts: &dyn Fn(Slot) -> bool,
    ) {
        let (players, queries) = (&self.players, &mut self.queries);
        let sightings = old.iter().map(|(slot, answers)| {
            let known = |&(sense, target, band)| Some((sense, players.slot(target)?, band));
            let mut seen: Vec<_> = answers.seen.iter().filter_map(known).collect();
            seen.sort_unstable();
            (*slot, seen)
        });
        queries
            .sights
            .announce_differences(sightings, epoch, counts);
        for &(slot, ref answers) in old {
            let known = answers.near.iter().filter_map(|&ally| players.slot(ally));
            let mut before: Vec<Slot> = known.collect();
            before.sort_unstable();
            let now: Vec<Slot> = queries.allies.near(slot).collect();
            for (these, others, near) in [(&before, &now, false), (&now, &before, true)] {
                let changed = these.iter().filter(|&&ally| {
                    let own = players.id(slot) < players.id(ally) && counts(ally);
                    own && others.binary_search(&ally).is_err()
                });
                queries
                    .allies
                    .changes
                    .extend(changed.map(|&ally| AllyChange {
                        players: [slot.min(ally), slot.max(ally)],
                        near,
                        epoch,
                    }));
            }
        }
    }

    /// Adds the changes that put a player in the zones that they are in.
    pub fn announce_stays(&mut self, player: Slot, epoch: Epoch) {
        let rules = &mut self.queries.rules;
        for (zone, visit) in rules.visits(player) {
            rules.zone_changes.push(ZoneChange {
                zone,
                player,
                visit,
                epoch,
            });
        }
    }

    /// Adds a change of a party's place.
    pub fn announce_place(&mut self, party: PartyId, place: Option<PlaceId>, epoch: Epoch) {
        self.queries.meetings.changes.push(MeetingChange {
            party,
            place,
            epoch,
        });
    }

    /// Adds a change of a rule.
    pub fn announce_rule(&mut self, rule: RuleId, holds: bool, epoch: Epoch) {
        let change = RuleChange { rule, holds, epoch };
        self.queries.rules.rule_changes.push(change);
    }
}
