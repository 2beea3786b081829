//! Mirrors and handovers, as entities of this shard.

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Axes, ClientOwned, Engine, InWorld, PlayerId, Senses, Sight, Stationary, Tracked, Zone,
};
use rustc_hash::FxHashMap;
use vicinity_core::ids;
use vicinity_core::rules::ZoneId;

use crate::components::{Mirror, ShardEvent, SharedId, slot_of};
use crate::map::ShardId;
use crate::plugin::Cluster;
use crate::round::server;
use crate::wire::{Handover, Likeness, Mirrors};

/// Mirrors are read and moved this many at a time.
const AT_ONCE: usize = 64;

struct Guest {
    entity: Entity,
    last: Likeness,
    home: ShardId,
    /// Whether this round has brought them.
    current: bool,
}

#[derive(Default)]
pub(crate) struct Guests {
    mirrors: FxHashMap<u64, Guest>,
    /// Entities that the engine does not know by their ids yet.
    spawned: FxHashMap<u64, Entity>,
    /// Mirrors that the game may have given a sight.
    dressed: Vec<Entity>,
    arrived: Vec<(Entity, Likeness)>,
}

impl Guests {
    /// The entity with this id, which is spawned if there is none.
    fn entity(&mut self, world: &mut World, id: u64) -> Entity {
        let engine = world.resource::<Engine>();
        let slot = engine.server.players().slot(ids::PlayerId(id));
        let known = [
            slot.map(|slot| engine.entity(slot)),
            self.spawned.get(&id).copied(),
        ];
        let has_id = |&entity: &Entity| world.get(entity) == Some(&PlayerId(id));
        known.into_iter().flatten().find(has_id).unwrap_or_else(|| {
            let entity = world.spawn((PlayerId(id), Mirror)).id();
            self.spawned.insert(id, entity);
            entity
        })
    }

    /// Notes the players whom the game has spawned since the engine last looked.
    fn index_newcomers(&mut self, world: &mut World) {
        let newcomers = world.run_system_cached(
            |added: Query<(&PlayerId, Entity), Added<PlayerId>>| -> Vec<(u64, Entity)> {
                added.iter().map(|(id, entity)| (id.0, entity)).collect()
            },
        );
        self.spawned.extend(newcomers.unwrap_or_default());
    }

    /// Turns a player who is moving away into a mirror.
    pub(crate) fn see_off(
        &mut self,
        world: &mut World,
        entity: Entity,
        player: &Likeness,
        home: ShardId,
    ) {
        let mut mirror = world.entity_mut(entity);
        mirror.remove::<(ChildOf, Stationary)>().insert(Mirror);
        dress(mirror, player);
        self.dressed.push(entity);
        let guest = Guest {
            entity,
            last: player.clone(),
            home,
            current: false,
        };
        self.mirrors.insert(player.id, guest);
    }

    /// The shard that can be asked about a mirror.
    pub(crate) fn home(&self, id: u64) -> Option<ShardId> {
        Some(self.mirrors.get(&id)?.home)
    }

    /// Moves a shard's mirrors, and leaves in `players` those of whom more has changed. Each kind
    /// of lookup has a loop of its own, which lets its cache misses overlap.
    fn follow(
        &mut self,
        transforms: &mut Query<&mut Transform, (With<Mirror>, Allow<Disabled>)>,
        axes: Axes,
        home: ShardId,
        players: &mut Vec<Likeness>,
    ) {
        let entity = |player: &Likeness| Some(self.mirrors.get(&player.id)?.entity);
        let mut entities = Vec::from_iter(players.iter().map(entity));
        for entity in &mut entities {
            *entity = entity.filter(|&entity| transforms.contains(entity));
        }
        let mut entities = entities.into_iter();
        players.retain(|player| {
            if let Some(entity) = entities.next().flatten()
                && let Some(guest) = self.mirrors.get_mut(&player.id)
                && guest.last.world == player.world
                && guest.last.position.sample().is_some() == player.position.sample().is_some()
                && guest.last.luggage == player.luggage
                && let Ok(mut transform) = transforms.get_mut(entity)
            {
                transform.translation = player.position.translation(axes);
                (guest.last.position, guest.home, guest.current) = (player.position, home, true);
                return false;
            }
            true
        });
    }

    fn show(&mut self, world: &mut World, entity: Entity, home: ShardId, player: Likeness) {
        let mut mirror = world.entity_mut(entity);
        mirror.insert(Mirror);
        dress(mirror, &player);
        self.dressed.push(entity);
        let guest = Guest {
            entity,
            last: player,
            home,
            current: true,
        };
        self.mirrors.insert(guest.last.id, guest);
    }

    /// Ends the mirrors that this round has not brought.
    pub(crate) fn expire(&mut self, world: &mut World, events: &mut Vec<ShardEvent>) {
        let gone = self
            .mirrors
            .extract_if(|_, guest| !std::mem::take(&mut guest.current));
        let mut gone: Vec<(u64, Entity)> = gone.map(|(id, guest)| (id, guest.entity)).collect();
        gone.sort_unstable();
        for (_, entity) in gone {
            if world.get::<Mirror>(entity).is_some() {
                world.entity_mut(entity).remove::<Tracked>();
                events.push(ShardEvent::Vanished(entity));
            } else if let Some(slot) = slot_of(world, entity) {
                // They have logged in here.
                server(world).end_relay(slot);
            }
        }
    }

    /// Marks every mirror's position as a guess.
    pub(crate) fn doubt(&mut self) {
        let mirrors = self.mirrors.values_mut();
        mirrors.for_each(|guest| guest.last.position.doubt());
    }

    /// What a mirror sees is worked out at its home.
    pub(crate) fn blind(&mut self, world: &mut World) {
        for &entity in &self.dressed {
            if world.get::<Mirror>(entity).is_some() {
                world.entity_mut(entity).remove::<(Sight, Senses)>();
            }
        }
    }
}

fn dress(mut entity: EntityWorldMut, player: &Likeness) {
    let transform = entity.get::<Transform>().copied().unwrap_or_default();
    let transform = transform.with_translation(
        player
            .position
            .translation(entity.resource::<Engine>().axes),
    );
    entity.insert((Tracked, transform, player.luggage.clone()));
    if entity.get().map_or(0, |world: &InWorld| world.0) != player.world {
        entity.insert(InWorld(player.world));
    }
    if player.position.sample().is_some() {
        entity.insert(ClientOwned);
    } else {
        entity.remove::<ClientOwned>();
    }
}

impl Cluster {
    /// Makes this round's mirrors and handovers entities.
    pub(crate) fn welcome(
        &mut self,
        world: &mut World,
        mirrors: Vec<(ShardId, Mirrors)>,
        handovers: Vec<Handover>,
    ) {
        let (guests, events) = (&mut self.guests, &mut self.round.events);
        let epoch = Some(world.resource::<Engine>().server.epoch());
        let mut is_resident =
            |world: &World, entity| self.residents.find(world, entity, epoch).is_some();
        guests.index_newcomers(world);
        for Handover { player, answers } in handovers {
            let entity = guests.entity(world, player.id);
            // After a failure, a handover may come twice.
            if is_resident(world, entity) {
                continue;
            }
            // An answer that ends here needs an entity for whom it was about.
            for other in answers.players() {
                guests.entity(world, other.0);
            }
            let mut arrival = world.entity_mut(entity);
            arrival.remove::<Mirror>();
            dress(arrival, &player);
            guests.mirrors.remove(&player.id);
            guests.arrived.push((entity, player));
            self.ledger.movers.push((entity, Some(answers)));
            events.push(ShardEvent::Arrived(entity));
        }
        let axes = world.resource::<Engine>().axes;
        let mut transforms = world.query_filtered();
        let (mut players, mut changed) = (Vec::new(), Vec::new());
        for (home, mirrors) in mirrors {
            let (mut mirrors, mut transforms) = (mirrors.iter(), transforms.query_mut(&mut *world));
            while let Some(first) = mirrors.next() {
                players.push(first);
                players.extend(mirrors.by_ref().take(AT_ONCE - 1));
                guests.follow(&mut transforms, axes, home, &mut players);
                changed.append(&mut players);
            }
            for player in changed.drain(..) {
                let entity = guests.entity(world, player.id);
                // One who has logged in on two shards is each one's own.
                if !is_resident(world, entity) {
                    guests.show(world, entity, home, player);
                    events.push(ShardEvent::Mirrored(entity));
                }
            }
        }
        guests.expire(world, events);
        self.member.stats.mirrors = guests.mirrors.len() as u64;
    }

    /// Once the engine has read the entities, gives it what they do not hold.
    pub(crate) fn land(&mut self, world: &mut World) {
        let guests = &mut self.guests;
        guests.spawned.clear();
        self.ledger.note_mirrors(world, guests.dressed.drain(..));
        let arrived = std::mem::take(&mut guests.arrived);
        if let Some(epoch) = self.round.epoch {
            let mirrors = guests.mirrors.values();
            let mirrors = mirrors.filter(|guest| world.get::<Mirror>(guest.entity).is_some());
            let mirrors = mirrors.map(|guest| (guest.entity, &guest.last));
            let players = arrived
                .iter()
                .map(|(it, player)| (*it, player))
                .chain(mirrors);
            let samples =
                players.filter_map(|(it, player)| slot_of(world, it).zip(player.position.sample()));
            for (slot, sample) in Vec::from_iter(samples) {
                server(world).relay(slot, epoch, sample);
            }
            for (_, player) in arrived.iter().filter(|it| it.1.position.sample().is_some()) {
                self.escorts.arrive(player.id, epoch);
            }
        }
        if !arrived.is_empty() {
            self.resume(world);
        }
        self.ledger.remind(server(world));
    }

    fn resume(&mut self, world: &mut World) {
        let mut zones = world.query_filtered::<(&SharedId, Entity), With<Zone>>();
        let zones = zones.iter(world).map(|(id, zone)| (id.0, zone.to_bits()));
        let zones: FxHashMap<u64, u64> = zones.collect();
        for (entity, answers) in &mut self.ledger.movers {
            if let (Some(slot), Some(answers)) = (slot_of(world, *entity), answers) {
                answers.stays.retain_mut(|(zone, ..)| {
                    let here = zones.get(&zone.0);
                    here.map(|&here| *zone = ZoneId(here)).is_some()
                });
                server(world).resume(slot, answers, self.round.time);
            }
        }
    }
}
