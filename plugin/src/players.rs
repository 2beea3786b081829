//! Which entities are players, who owns their positions, and in which world they are.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_ecs::system::SystemParam;
use bevy_reflect::Reflect;
use serde::{Deserialize, Serialize};
use vicinity_core::ids::{self, Slot, WorldId};
use vicinity_core::server::Source;

use crate::engine::Engine;
use crate::regions::{MobileRegion, SafeRegion};
use crate::stages::Step;
use crate::touched::{Touched, Watch};

/// Makes an entity a player: someone whom queries can name and see. Its position is the world
/// position of its `Transform`, unless it is [`ClientOwned`].
///
/// Removing this, disabling the entity or despawning it ends each of its relations with one event.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[component(immutable)]
#[require(Handle)]
#[reflect(Component)]
pub struct Tracked;

/// A client owns this player's position, and reports it only when it must. The player is offline
/// until the first report.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[component(immutable)]
#[require(Tracked, MobileRegion, SafeRegion)]
#[reflect(Component)]
pub struct ClientOwned;

/// A player's stable name, by which clients, shards and recordings know them, and by which ties
/// are broken. Without it, the entity's bits serve.
#[derive(
    Component,
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Reflect,
    Serialize,
    Deserialize,
)]
#[component(immutable)]
#[reflect(Component)]
pub struct PlayerId(pub u64);

impl From<PlayerId> for ids::PlayerId {
    fn from(id: PlayerId) -> Self {
        Self(id.0)
    }
}

impl From<ids::PlayerId> for PlayerId {
    fn from(id: ids::PlayerId) -> Self {
        Self(id.0)
    }
}

/// The instance, dungeon or match that an entity is in; world 0 without it. Worlds never see each
/// other.
#[derive(
    Component, Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Reflect, Serialize, Deserialize,
)]
#[component(immutable)]
#[reflect(Component)]
pub struct InWorld(pub u32);

/// The entity's slot, beside its transform. Whoever has a slot has this, so that their despawn is
/// noticed.
#[derive(Component, Clone, Copy, Debug)]
#[component(clone_behavior = Ignore)]
pub(crate) struct Handle(pub(crate) Slot);

impl Default for Handle {
    fn default() -> Self {
        Self(Slot(u32::MAX))
    }
}

/// The engine, for systems that name players in it.
#[derive(SystemParam)]
pub(crate) struct Roster<'w, 's> {
    pub(crate) engine: ResMut<'w, Engine>,
    pub(crate) commands: Commands<'w, 's>,
    handles: Query<'w, 's, Option<&'static mut Handle>, Allow<Disabled>>,
}

impl Roster<'_, '_> {
    /// The entity's slot, which it gets now if it has none: a query may name someone who is not
    /// tracked yet. `None` if the entity has been despawned.
    pub(crate) fn slot(&mut self, entity: Entity) -> Option<Slot> {
        self.engine.slot(entity).or_else(|| self.enrol(entity))
    }

    fn enrol(&mut self, entity: Entity) -> Option<Slot> {
        let handle = self.handles.get_mut(entity).ok()?;
        let engine = &mut *self.engine;
        let slot = engine.slot(entity).or_else(|| {
            // The game may have given these very bits to another player as their id.
            let mut ids =
                (0..=u64::MAX).map(|n| ids::PlayerId(entity.to_bits() ^ n.reverse_bits()));
            let slot = ids.find_map(|id| engine.server.add_player(id).ok())?;
            engine
                .entities
                .resize(engine.entities.len().max(slot.index() + 1), entity);
            engine.entities[slot.index()] = entity;
            engine.slots.insert(entity, slot);
            Some(slot)
        })?;
        match handle {
            Some(mut handle) => handle.0 = slot,
            None => drop(self.commands.entity(entity).try_insert(Handle(slot))),
        }
        Some(slot)
    }
}

/// The slots of the players who were despawned in this tick.
#[derive(Resource, Default)]
pub(crate) struct Despawned(pub(crate) Vec<Slot>);

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<Tracked>()
        .register_type::<ClientOwned>()
        .register_type::<PlayerId>()
        .register_type::<InWorld>()
        .init_resource::<Despawned>()
        .watch::<Tracked, Tracked>()
        .watch::<Tracked, Handle>()
        .watch::<Tracked, ClientOwned>()
        .watch::<Tracked, PlayerId>()
        .watch::<Tracked, InWorld>()
        .add_systems(schedule, take_roll.in_set(Step::Roster));
}

type Standing = (
    Has<Tracked>,
    Has<Disabled>,
    Has<ClientOwned>,
    Option<&'static PlayerId>,
    Option<&'static InWorld>,
);

fn take_roll(
    mut touched: ResMut<Touched<Tracked>>,
    mut despawned: ResMut<Despawned>,
    mut roster: Roster,
    standings: Query<Standing>,
) {
    let entities = touched.take();
    despawned.0.clear();
    // Despawns go first, which frees their ids.
    for entity in entities
        .iter()
        .filter(|&&entity| !standings.contains(entity))
    {
        if let Some(slot) = roster.engine.slots.remove(entity) {
            roster.engine.server.remove_player(slot);
            despawned.0.push(slot);
        }
    }
    for entity in entities {
        let Ok((tracked, disabled, client_owned, id, world)) = standings.get(entity) else {
            continue;
        };
        if !tracked && id.is_none() && roster.engine.slot(entity).is_none() {
            continue;
        }
        let Some(slot) = roster.enrol(entity) else {
            continue;
        };
        let engine = &mut *roster.engine;
        let named = id.is_none_or(|&id| {
            let result = engine.server.set_player_id(slot, id.into());
            engine.accept(entity, result).is_some()
        });
        let source = if client_owned {
            Source::Client
        } else {
            Source::Server
        };
        let world = WorldId(world.map_or(0, |world| world.0));
        engine.server.set_player(
            slot,
            (tracked && !disabled && named).then_some(source),
            world,
        );
    }
}
