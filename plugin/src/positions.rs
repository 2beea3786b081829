//! Reads server-owned positions from transforms.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_ecs::system::SystemParam;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use smallvec::SmallVec;

use crate::axes::Axes;
use crate::engine::Engine;
use crate::players::{ClientOwned, Handle, Tracked};
use crate::stages::{Pool, Step};

/// A chain of parents this long is taken to be a cycle.
const MAX_DEPTH: usize = 1024;

/// World positions as they are now. `GlobalTransform` would be last frame's, and a headless server
/// may never propagate it.
#[derive(SystemParam)]
pub(crate) struct WorldPositions<'w, 's> {
    nodes: Query<'w, 's, (Option<&'static Transform>, Option<&'static ChildOf>), Allow<Disabled>>,
}

impl WorldPositions<'_, '_> {
    /// `None` if the entity has no transform, or is its own ancestor.
    pub(crate) fn of(&self, entity: Entity) -> Option<Vec3> {
        let (transform, mut parent) = self.nodes.get(entity).ok()?;
        let mut at = transform?.translation;
        for _ in 0..MAX_DEPTH {
            let Some(Ok((transform, next))) = parent.map(|parent| self.nodes.get(parent.parent()))
            else {
                return Some(at);
            };
            at = transform.map_or(at, |transform| transform.transform_point(at));
            parent = next;
        }
        None
    }
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.add_systems(schedule, read.in_set(Step::Positions));
}

type ServerOwned = (
    With<Tracked>,
    Without<ClientOwned>,
    Without<crate::sight::Stationary>,
);
type Roots<'w, 's> =
    Query<'w, 's, (&'static Handle, &'static Transform), (ServerOwned, Without<ChildOf>)>;
type Others<'w, 's> = Query<
    'w,
    's,
    (Entity, &'static Handle),
    (ServerOwned, Or<(With<ChildOf>, Without<Transform>)>),
>;

fn read(mut engine: ResMut<Engine>, roots: Roots, others: Others, positions: WorldPositions) {
    let engine = &mut *engine;
    let tables: SmallVec<[_; 4]> = roots
        .contiguous_iter()
        .expect("every component in the query is stored in tables")
        .collect();
    let (server, slot) = (&mut engine.server, |handle: &Handle| handle.0);
    // One loop per choice of axes keeps the choice out of the loop.
    let errors = match engine.axes {
        Axes::Xy => server.set_positions(
            &tables,
            slot,
            |local| Axes::Xy.project(local.translation),
            &Pool,
        ),
        Axes::Xz => server.set_positions(
            &tables,
            slot,
            |local| Axes::Xz.project(local.translation),
            &Pool,
        ),
        Axes::Xyz => server.set_positions(
            &tables,
            slot,
            |local| Axes::Xyz.project(local.translation),
            &Pool,
        ),
    };
    for (slot, error) in errors {
        engine.accept::<()>(engine.entity(slot), Err(error));
    }
    for (entity, handle) in &others {
        match positions.of(entity) {
            Some(at) => place(engine, handle, engine.axes, at),
            // Having no transform yet is no error.
            None => drop(engine.server.set_position(handle.0, [f32::NAN; 3])),
        }
    }
}

fn place(engine: &mut Engine, handle: &Handle, axes: Axes, at: Vec3) {
    if let Err(error) = engine.server.set_position(handle.0, axes.project(at)) {
        engine.accept::<()>(engine.entity(handle.0), Err(error));
    }
}
