//! What a game puts on its entities, and what it is told.

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, PlayerId};
use smallvec::SmallVec;
use vicinity_core::ids::Slot;

use crate::map::ShardId;

/// A player whose home is another shard. The cluster moves the entity and makes it `Tracked` for as
/// long as the player can matter here. Their own events are announced at their home.
///
/// If the player logs in here later, remove this from the entity.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Mirror;

/// The game's own bytes about a player: whatever another shard needs to give them their team,
/// party, sight or layers. They go with every mirror in every round, so keep them few.
///
/// ```
/// let luggage = vicinity_cluster::Luggage::from(vec![7, 1]);
/// assert_eq!(luggage.as_ref(), [7, 1]);
/// ```
#[derive(Component, Debug, Default, PartialEq, Eq)]
pub struct Luggage(SmallVec<[u8; 24]>);

impl From<&[u8]> for Luggage {
    /// Up to 24 bytes take no allocation.
    fn from(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }
}

impl From<Vec<u8>> for Luggage {
    fn from(bytes: Vec<u8>) -> Self {
        Self::from(&bytes[..])
    }
}

impl AsRef<[u8]> for Luggage {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Clone for Luggage {
    /// `SmallVec`'s own copies byte by byte.
    fn clone(&self) -> Self {
        Self::from(self.as_ref())
    }
}

/// Names a party, rule or zone alike on every shard that has it. Without this it is one shard's own.
///
/// Spawn the entity with it. Clients are told this number as the `RuleId` or `ZoneId`.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[component(immutable)]
pub struct SharedId(pub u64);

/// What has happened to this shard or its players. Observe it, or read it as a message; what an
/// observer inserts counts from the same epoch.
#[derive(Event, Message, Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShardEvent {
    /// This is now the player's home. The entity has their `PlayerId`, position, world and
    /// [`Luggage`]; give it its `Sight` and the rest.
    Arrived(Entity),
    /// The player should move to another server. The entity has become a [`Mirror`].
    Departed {
        /// Who.
        player: Entity,
        /// Their new home.
        to: ShardId,
    },
    /// A mirror has appeared, or its [`Luggage`] has changed: give it its team and layers.
    Mirrored(Entity),
    /// A mirror can no longer matter here, and is not tracked any more. Despawn it, unless an
    /// alliance, party or rule names it.
    Vanished(Entity),
    /// These shards have failed, and the others serve their regions. Their players are offline until
    /// they log in again, and what those shards announced of them no longer holds.
    Failover(Vec<ShardId>),
    /// This shard has no regions and no players left, and may be stopped.
    Drained,
    /// The others have given this shard up. It announces nothing more: send its players away.
    Fenced,
}

pub(crate) fn raise(world: &mut World, event: ShardEvent) {
    world.write_message(event.clone());
    world.trigger(event);
    world.flush();
}

/// Whether other shards can know this player. One who has been despawned is taken to be.
pub(crate) fn is_shared(world: &World, entity: Entity) -> bool {
    world
        .get_entity(entity)
        .map_or(true, |entity| entity.contains::<PlayerId>())
}

pub(crate) fn slot_of(world: &World, entity: Entity) -> Option<Slot> {
    world.resource::<Engine>().slot(entity)
}
