//! Which shards need each traveller, and who moves to one.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch};
use vicinity_core::ids::Slot;
use vicinity_core::rules::ZoneId;
use vicinity_core::server::{Answers, Question};

use crate::census::{Traveller, widen};
use crate::components::{ShardEvent, SharedId, is_shared};
use crate::map::ShardId;
use crate::plugin::Cluster;
use crate::wire::{Handover, Players};

impl Cluster {
    /// Asks for each client-owned player whose ball does not show that they may stay.
    pub(crate) fn doubtful_residents(&self, world: &World, epoch: Epoch) -> Vec<(Slot, Question)> {
        let engine = world.resource::<Engine>();
        let question = |traveller: &Traveller| {
            let slot = engine.slot(traveller.entity)?;
            let sample = engine.server.sample(slot, epoch)?;
            let leeway = engine.server.territory().leeway(sample.at);
            let (enough, shrink) = ((leeway as f32).next_down().max(0.0), true);
            (sample.radius > enough).then_some((slot, Question { enough, shrink }))
        };
        let travellers = self.round.census.travellers.iter();
        travellers.filter_map(question).collect()
    }

    /// A player stays until they are more than the slack away from every region of this shard.
    pub(crate) fn choose_homes(&mut self, world: &World) {
        let (map, axes) = (&self.member.map, world.resource::<Engine>().axes);
        for traveller in &mut self.round.census.travellers {
            let known = traveller.likeness.as_ref().map(|player| player.position);
            let find = || {
                self.residents
                    .find(world, traveller.entity, self.round.epoch)
            };
            let Some(found) = known.or_else(find) else {
                continue;
            };
            let (at, _) = found.ball(axes);
            let mut own = map.regions.iter().filter(|r| r.owner == traveller.home);
            if !own.any(|region| region.is_near(at, self.terms.slack.into())) {
                traveller.home = map.owner(at);
            }
        }
    }

    /// The second step's batches. Those who move become mirrors here.
    pub(crate) fn pack(&mut self, world: &mut World) -> BTreeMap<ShardId, Players> {
        let mut batches = BTreeMap::<ShardId, Players>::new();
        self.round.probes.blurred.clear();
        let mut handovers = std::mem::take(&mut self.round.unconfirmed);
        let failed = std::mem::take(&mut self.round.failed);
        handovers.retain(|(to, _)| failed && self.member.map.has(*to));
        let (axes, halo) = (world.resource::<Engine>().axes, self.terms.halo());
        let mut wanted = Vec::new();
        for traveller in std::mem::take(&mut self.round.census.travellers) {
            let (entity, home) = (traveller.entity, traveller.home);
            let find = || self.residents.likeness(world, entity, self.round.epoch);
            let Some(mut player) = traveller.likeness.or_else(find) else {
                continue;
            };
            let (at, radius) = player.position.ball(axes);
            // Once a player has moved, nobody can be asked to do better.
            if home != self.member.id && radius > 0.0 {
                player.position.doubt();
            }
            let blurred = player
                .position
                .sample()
                .is_some_and(|it| it.radius > 0.0 && !it.stale);
            let halo = widen(halo, radius);
            let regions = self.member.map.regions.iter();
            let near = regions.filter(|region| region.owner != home && region.is_near(at, halo));
            wanted.extend(near.map(|region| region.owner).chain(traveller.wanted));
            wanted.sort_unstable();
            wanted.dedup();
            for to in wanted.drain(..).filter(|&to| to != home) {
                batches.entry(to).or_default().mirrors.push(&player);
                self.round
                    .probes
                    .blurred
                    .extend(blurred.then_some((to, player.id, radius)));
            }
            if home != self.member.id {
                let answers = self.answers(world, entity);
                self.guests.see_off(world, entity, &player, home);
                if let Some(epoch) = player.position.sample().and(self.round.epoch) {
                    self.escorts.leave(player.id, home, epoch);
                }
                self.ledger.movers.push((entity, None));
                self.member.stats.handovers += 1;
                self.round.events.push(ShardEvent::Departed {
                    player: entity,
                    to: home,
                });
                handovers.push((home, Handover { player, answers }));
            }
        }
        for (to, handover) in &handovers {
            let batch = batches.entry(*to).or_default();
            batch.handovers.push(handover.clone());
        }
        self.round.unconfirmed = handovers;
        self.ledger.hand_on(&self.round.census, &mut batches);
        batches
    }

    fn answers(&self, world: &World, entity: Entity) -> Answers {
        let engine = world.resource::<Engine>();
        let Some(slot) = engine.slot(entity) else {
            return Answers::default();
        };
        let shared = |other| is_shared(world, engine.entity(other));
        let mut answers = engine.server.answers(slot, self.round.time, &shared);
        answers.stays.retain_mut(|(zone, ..)| {
            let id = Entity::try_from_bits(zone.0).and_then(|zone| world.get::<SharedId>(zone));
            id.map(|id| *zone = ZoneId(id.0)).is_some()
        });
        answers
    }
}
