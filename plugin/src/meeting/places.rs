//! Places, which open, move and close with their entities.

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_reflect::{Reflect, ReflectDeserialize, ReflectSerialize};
use bevy_transform::components::Transform;
use serde::{Deserialize, Serialize};
use vicinity_core::error::Error;
use vicinity_core::ids::WorldId;
use vicinity_core::meeting::{self, Faction};

use crate::engine::Engine;
use crate::players::InWorld;
use crate::positions::WorldPositions;
use crate::touched::Touched;

/// Somewhere that parties can meet, at the entity's world position and in its [`InWorld`]. Remove
/// it, or disable or despawn the entity, to close it.
#[derive(
    Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect, Serialize, Deserialize,
)]
#[component(immutable)]
#[require(Transform)]
#[reflect(opaque, Component, Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// The one faction whose parties may use it, or `None` for every party.
    pub faction: Option<Faction>,
    /// Whether it exists in every world, as part of a map that they share.
    pub every_world: bool,
}

impl Place {
    /// Keeps it for this faction's parties.
    #[must_use]
    pub fn with_faction(self, faction: Faction) -> Self {
        let faction = Some(faction);
        Self { faction, ..self }
    }

    /// Puts it in every world.
    #[must_use]
    pub fn in_every_world(self) -> Self {
        Self {
            every_world: true,
            ..self
        }
    }
}

/// A place's stable name, by which clients know it. Of equally good places, the lowest is chosen.
/// Places without one come after those below 2⁶³, in the order of their entities' indices.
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
pub struct PlaceId(pub u64);

/// The engine's id for each open place.
#[derive(Resource, Default)]
pub(crate) struct PlaceIds {
    ids: EntityHashMap<meeting::PlaceId>,
    /// Why each rejected place was, so that it is reported once.
    rejected: EntityHashMap<String>,
    /// Places that have lost their parent, which moves them with no change to their transform.
    orphans: Vec<Entity>,
}

impl PlaceIds {
    pub(crate) fn id(&self, place: Entity) -> Option<meeting::PlaceId> {
        self.ids.get(&place).copied()
    }
}

pub(super) fn notice_orphan(
    on: On<Remove<ChildOf>>,
    places: Query<(), With<Place>>,
    mut ids: ResMut<PlaceIds>,
) {
    if places.contains(on.entity) {
        ids.orphans.push(on.entity);
    }
}

type Terms = (
    &'static Place,
    Option<&'static PlaceId>,
    Option<&'static InWorld>,
);
type MayHaveMoved = (With<Place>, Or<(Changed<Transform>, With<ChildOf>)>);

pub(super) fn define(
    mut touched: ResMut<Touched<Place>>,
    mut known: ResMut<PlaceIds>,
    mut engine: ResMut<Engine>,
    places: Query<Terms>,
    moved: Query<Entity, MayHaveMoved>,
    positions: WorldPositions,
) {
    let mut entities = touched.take();
    entities.extend(known.orphans.drain(..).chain(&moved));
    let id_of = |entity: Entity, id: Option<&PlaceId>| {
        let generation = entity.to_bits() >> 32 & (u64::MAX >> 33);
        let unnamed = 1 << 63 | u64::from(entity.index_u32()) << 31 | generation;
        meeting::PlaceId(id.map_or(unnamed, |id| id.0))
    };
    // Closings go first, which frees their ids.
    for &entity in &entities {
        let wanted = places.get(entity).ok().map(|(_, id, _)| id_of(entity, id));
        if let Some(id) = known.id(entity).filter(|&id| Some(id) != wanted) {
            known.ids.remove(&entity);
            engine.server.remove_place(id);
        }
        if wanted.is_none() {
            known.rejected.remove(&entity);
        }
    }
    for entity in entities {
        let Ok((terms, id, world)) = places.get(entity) else {
            continue;
        };
        let at = positions
            .of(entity)
            .map_or([f32::NAN; 3], |at| engine.axes.project(at));
        let (id, mut place) = (id_of(entity, id), meeting::Place::new(at));
        place.world = (!terms.every_world).then(|| WorldId(world.map_or(0, |world| world.0)));
        (place.faction, place.tag) = (terms.faction, entity.to_bits());
        let result = match engine.server.places().get(id) {
            Some(held) if *held == place => continue,
            Some(held) if held.tag != place.tag => Err(Error::Invalid(format!(
                "place id {} is already in use",
                id.0
            ))),
            _ => engine.server.set_place(id, place),
        };
        let Err(error) = result else {
            known.ids.insert(entity, id);
            known.rejected.remove(&entity);
            continue;
        };
        if let Some(id) = known.ids.remove(&entity) {
            engine.server.remove_place(id);
        }
        if known.rejected.insert(entity, error.to_string()) != Some(error.to_string()) {
            engine.accept::<()>(entity, Err(error));
        }
    }
}
