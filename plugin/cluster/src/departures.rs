//! Which of this shard's players other shards need, and who moves to one.

use std::collections::BTreeMap;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{ClientOwned, Engine, Epoch, InWorld, PlayerId, Tracked};
use rustc_hash::FxHashMap;
use vicinity_core::geometry::{Point, is_finite};
use vicinity_core::ids::Slot;
use vicinity_core::rules::ZoneId;
use vicinity_core::server::{Answers, Question};

use crate::components::{Luggage, Mirror, ShardEvent, SharedId, is_shared};
use crate::groups::Group;
use crate::map::{ServiceRegion, ShardId};
use crate::plugin::Cluster;
use crate::wire::{GroupKey, Handover, Likeness, Players, Position};

/// How many positions tell the leader where one shard's players are.
const SAMPLE: usize = 256;
/// A chain of parents this long is taken to be a cycle.
const MAX_DEPTH: usize = 1024;

/// A player of this shard whom another may need.
pub(crate) struct Traveller {
    pub(crate) entity: Entity,
    /// Their home from this round on.
    pub(crate) home: ShardId,
    /// The homes of the others in their parties and rules.
    pub(crate) wanted: Vec<ShardId>,
}

/// What a round has found out about this shard's own players.
#[derive(Default)]
pub(crate) struct Census {
    pub(crate) travellers: Vec<Traveller>,
    indices: EntityHashMap<usize>,
    pub(crate) sample: Vec<Point>,
    /// The shared parties and rules that are defined here.
    pub(crate) groups: Vec<Group>,
    /// The shards that have members of each divided group, in ascending order.
    pub(crate) hosts: FxHashMap<GroupKey, Vec<ShardId>>,
}

impl Census {
    pub(crate) fn traveller(&mut self, entity: Entity, home: ShardId) -> &mut Traveller {
        let index = *self.indices.entry(entity).or_insert_with(|| {
            self.travellers.push(Traveller {
                entity,
                home,
                wanted: Vec::new(),
            });
            self.travellers.len() - 1
        });
        &mut self.travellers[index]
    }

    pub(crate) fn new_home(&self, entity: Entity) -> Option<ShardId> {
        Some(self.travellers[*self.indices.get(&entity)?].home)
    }
}

/// `None` unless the entity is an online player of this shard.
pub(crate) fn find(world: &World, entity: Entity, epoch: Option<Epoch>) -> Option<Position> {
    let (player, engine) = (world.get_entity(entity).ok()?, world.resource::<Engine>());
    let disabled = player.contains::<bevy_ecs::entity_disabling::Disabled>();
    if !player.contains::<Tracked>() || player.contains::<Mirror>() || disabled {
        return None;
    }
    if player.contains::<ClientOwned>() {
        let sample = engine.server.sample(engine.slot(entity)?, epoch?)?;
        return Some(Position::Client(sample));
    }
    let (mut at, mut node) = (player.get::<Transform>()?.translation, player);
    for _ in 0..MAX_DEPTH {
        let parent = node
            .get::<ChildOf>()
            .map(|of| world.get_entity(of.parent()));
        let Some(Ok(parent)) = parent else {
            return is_finite(engine.axes.project(at)).then_some(Position::Server(at.into()));
        };
        let transform = parent.get::<Transform>();
        (at, node) = (transform.map_or(at, |t| t.transform_point(at)), parent);
    }
    None
}

type Resident = (With<Tracked>, With<PlayerId>, Without<Mirror>);
type Plain = (Resident, Without<ClientOwned>, Without<ChildOf>);
type Special = (Resident, Or<(With<ClientOwned>, With<ChildOf>)>);

impl Cluster {
    /// Lists those who may be within another shard's halo. This is the only pass over everyone.
    pub(crate) fn take_census(&mut self, world: &mut World) {
        let (id, halo, map) = (self.member.id, self.terms.halo(), &self.member.map);
        let (own, foreign): (Vec<ServiceRegion>, Vec<_>) =
            map.regions.iter().partition(|r| r.owner == id);
        let mut plain = world.query_filtered::<(Entity, &Transform), Plain>();
        let mut special = world.query_filtered::<Entity, Special>();
        let axes = world.resource::<Engine>().axes;
        let stride = match self.is_balancing() {
            true => (plain.iter(world).len() + special.iter(world).len()).div_ceil(SAMPLE),
            false => usize::MAX,
        };
        let (mut census, mut residents, mut due) = (Census::default(), 0, 1);
        let mut count = |entity, (at, radius): (Point, f32)| {
            let distance = widen(halo, radius);
            let deep = own.iter().any(|region| region.is_deep(at, distance));
            if !deep && !is_finite(at) {
                return;
            }
            if !deep && foreign.iter().any(|region| region.is_near(at, distance)) {
                census.traveller(entity, id);
            }
            (residents, due) = (residents + 1, due - 1);
            if due == 0 {
                census.sample.push(at);
                due = stride;
            }
        };
        plain.iter(world).for_each(|(entity, transform)| {
            count(entity, (axes.project(transform.translation), 0.0))
        });
        for entity in special.iter(world) {
            if let Some(found) = find(world, entity, self.round.epoch) {
                count(entity, found.ball(axes));
            }
        }
        (self.round.census, self.member.stats.residents) = (census, residents);
    }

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
            let Some(found) = find(world, traveller.entity, self.round.epoch) else {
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
        for traveller in std::mem::take(&mut self.round.census.travellers) {
            let (entity, home, mut wanted) = (traveller.entity, traveller.home, traveller.wanted);
            let Some(mut player) = likeness(world, entity, self.round.epoch) else {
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
            wanted.extend(near.map(|region| region.owner));
            wanted.sort_unstable();
            wanted.dedup();
            for to in wanted.into_iter().filter(|&to| to != home) {
                batches.entry(to).or_default().mirrors.push(player.clone());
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

/// How near a ball's centre must be for its player to be within `halo`.
fn widen(halo: f64, radius: f32) -> f64 {
    halo + f64::from(radius) * (1.0 + 1e-6)
}

fn likeness(world: &World, entity: Entity, epoch: Option<Epoch>) -> Option<Likeness> {
    let (position, player) = (find(world, entity, epoch)?, world.entity(entity));
    Some(Likeness {
        id: player.get::<PlayerId>()?.0,
        position,
        world: player.get::<InWorld>().map_or(0, |world| world.0),
        luggage: player.get::<Luggage>().cloned().unwrap_or_default().0,
    })
}
