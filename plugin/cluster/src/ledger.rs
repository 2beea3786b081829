//! Which of the engine's changes this shard announces, so that each is announced once.
//!
//! Sight and zones belong to the player's home, and a pair of allies to the home of the lower id.
//! In the round in which an answer changes hands, the engine's own changes say nothing about what
//! was announced before, so the new owner announces the difference from what it was handed.

use std::collections::{BTreeMap, BTreeSet};

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch, Tracked};
use rustc_hash::{FxHashMap, FxHashSet};
use vicinity_core::ids::Slot;
use vicinity_core::meeting::{PartyId, PlaceId};
use vicinity_core::rules::RuleId;
use vicinity_core::server::{Answers, Server, Subject};

use crate::census::Census;
use crate::components::{Mirror, SharedId, is_shared};
use crate::map::ShardId;
use crate::member::Standing;
use crate::plugin::Cluster;
use crate::wire::{GroupKey, Players};

#[derive(Default)]
pub(crate) struct Ledger {
    /// Who has changed shard in this round; with their answers if they came here.
    pub(crate) movers: Vec<(Entity, Option<Answers>)>,
    pub(crate) restating: bool,
    /// By slot, the last mirror in it. A despawned entity no longer shows what it was.
    mirrors: Vec<Option<Entity>>,
    /// The groups that this shard announces.
    owned: FxHashMap<GroupKey, Entity>,
    /// What was last announced of those that have an answer: a place's id, or 0 for "holds".
    told: FxHashMap<GroupKey, (Entity, u64)>,
    /// The groups whose answers may differ from that.
    dirty: BTreeSet<GroupKey>,
    /// The place that each divided party had, for the engine to start from.
    places: Vec<(Entity, PlaceId)>,
}

impl Ledger {
    /// Tells the hosts of each divided group what was last announced of it.
    pub(crate) fn hand_on(&mut self, census: &Census, batches: &mut BTreeMap<ShardId, Players>) {
        for (key, hosts) in &census.hosts {
            self.owned.remove(key);
            if let Some((_, answer)) = self.told.remove(key) {
                for &host in hosts {
                    let batch = batches.entry(host).or_default();
                    batch.answers.push((*key, answer));
                }
            }
        }
    }

    /// Takes up the groups that this round has given it.
    pub(crate) fn take_over(&mut self, census: &Census, answers: Vec<(GroupKey, u64)>) {
        let answers: FxHashMap<GroupKey, u64> = answers.into_iter().collect();
        let before = std::mem::take(&mut self.owned);
        for group in &census.groups {
            let (key, answer) = (group.key, answers.get(&group.key).copied());
            if group.owned {
                self.owned.insert(key, group.entity);
                self.told.extend(answer.map(|it| (key, (group.entity, it))));
            }
            if group.owned != before.contains_key(&key) {
                self.dirty.insert(key);
            }
            if let (GroupKey::Party(_), Some(answer)) = (key, answer) {
                self.places.push((group.entity, PlaceId(answer)));
            }
        }
        let lost = self.told.keys().filter(|key| !self.owned.contains_key(key));
        self.dirty.extend(lost);
    }

    /// A party keeps its place against an equal or barely better one, so all its hosts must agree.
    pub(crate) fn remind(&mut self, server: &mut Server) {
        for (party, place) in self.places.drain(..) {
            server.resume_party(PartyId(party.to_bits()), place);
        }
    }

    pub(crate) fn note_mirrors(&mut self, world: &World, mirrors: impl Iterator<Item = Entity>) {
        let engine = world.resource::<Engine>();
        for (slot, entity) in mirrors.filter_map(|entity| Some((engine.slot(entity)?, entity))) {
            *slot.entry(&mut self.mirrors) = Some(entity);
        }
    }

    /// Announces what differs from what was last told of each group that may have changed.
    fn flush(&mut self, server: &mut Server, epoch: Epoch) {
        for key in std::mem::take(&mut self.dirty) {
            let now = self.owned.get(&key).and_then(|&entity| {
                let answer = match key {
                    GroupKey::Party(_) => server.meetings().place(PartyId(entity.to_bits()))?.0,
                    GroupKey::Rule(_) => server
                        .rules()
                        .holds(RuleId(entity.to_bits()))
                        .then_some(0)?,
                };
                Some((entity, answer))
            });
            let before = self.told.remove(&key);
            self.told.extend(now.map(|now| (key, now)));
            let Some((entity, _)) = now.or(before).filter(|_| now != before) else {
                continue;
            };
            let id = entity.to_bits();
            match key {
                GroupKey::Party(_) => {
                    server.announce_place(PartyId(id), now.map(|now| PlaceId(now.1)), epoch);
                }
                GroupKey::Rule(_) => server.announce_rule(RuleId(id), now.is_some(), epoch),
            }
        }
    }

    /// Drops the changes that are another shard's, or that will be announced as a difference.
    fn sift(&mut self, world: &World, engine: &mut Engine) {
        let movers = self.movers.iter();
        let slots = movers.filter_map(|(entity, answers)| Some((engine.slot(*entity)?, answers)));
        let (mut moving, mut coming) = (Vec::<bool>::new(), FxHashSet::default());
        for (slot, answers) in slots {
            *slot.entry(&mut moving) = true;
            coming.extend(answers.as_ref().map(|_| slot));
        }
        let (server, entity) = engine.parts();
        let shared = |slot| is_shared(world, entity(slot));
        let foreign = |slot: Slot| match world.get_entity(entity(slot)) {
            Ok(player) => player.contains::<Mirror>(),
            Err(_) => self.mirrors.get(slot.index()) == Some(&Some(entity(slot))),
        };
        if !moving.is_empty() {
            let moves = |looker: Slot| moving.get(looker.index()) == Some(&true);
            server.retain_sight_changes(|looker, target| !(moves(looker) && shared(target)));
        }
        server.retain_notices(|slot| !foreign(slot));
        let mut is_own = |bits, key: fn(u64) -> GroupKey| {
            let group = Entity::try_from_bits(bits);
            let id = group.and_then(|group| world.get::<SharedId>(group));
            self.dirty.extend(id.map(|id| key(id.0)));
            // One that has been despawned ends in the next round, if it was told from here.
            let alive = group.is_some_and(|group| world.get_entity(group).is_ok());
            let told = || self.told.values().any(|told| Some(told.0) == group);
            id.is_none() && (alive || !told())
        };
        server.retain_changes(|subject| match subject {
            Subject::Allies(pair) if !pair.into_iter().all(shared) => true,
            Subject::Allies([lower, _]) => !foreign(lower) && !coming.contains(&lower),
            Subject::Visitor(player) => !foreign(player),
            Subject::Party(party) => is_own(party.0, GroupKey::Party),
            Subject::Rule(rule) => is_own(rule.0, GroupKey::Rule),
        });
    }
}

impl Cluster {
    /// Turns the engine's changes into this shard's events. If the round is `closing`, its epoch has
    /// just been settled. Groups wait until their members' positions are `consistent`.
    pub(crate) fn report(
        &mut self,
        world: &mut World,
        epoch: Epoch,
        closing: bool,
        consistent: bool,
    ) {
        let ledger = &mut self.ledger;
        let fenced = self.member.standing == Standing::Fenced;
        let restating = closing && !self.round.stale && std::mem::take(&mut ledger.restating);
        if restating {
            let mut residents = world.query_filtered::<Entity, (With<Tracked>, Without<Mirror>)>();
            let residents = residents.iter(world);
            ledger.movers = residents.map(|it| (it, Some(Answers::default()))).collect();
            ledger.told.clear();
            ledger.dirty.extend(ledger.owned.keys());
        }
        world.resource_scope(|world, mut engine: Mut<Engine>| {
            if fenced || restating {
                engine.server.retain_sight_changes(|_, _| false);
                engine.server.retain_changes(|_| false);
            }
            if fenced {
                return engine.server.retain_notices(|_| false);
            }
            ledger.sift(world, &mut engine);
            let movers = closing.then(|| std::mem::take(&mut ledger.movers));
            let arrivals = movers.into_iter().flatten();
            let arrivals = arrivals.filter_map(|(it, answers)| engine.slot(it).zip(answers));
            let arrivals: Vec<(Slot, Answers)> = arrivals.collect();
            let (server, entity) = engine.parts();
            let shared = |slot| is_shared(world, entity(slot));
            server.announce_differences(&arrivals, epoch, &shared);
            if restating {
                let players = arrivals.iter().map(|arrival| arrival.0);
                players.for_each(|slot| server.announce_stays(slot, epoch));
            }
            if consistent {
                ledger.flush(server, epoch);
            }
        });
    }
}
