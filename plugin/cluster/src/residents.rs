//! Looks up this shard's own players, one at a time or all at once.

use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{Axes, ClientOwned, Engine, Epoch, InWorld, PlayerId, Tracked};
use vicinity_core::geometry::is_finite;

use crate::components::{Luggage, Mirror};
use crate::wire::{Likeness, Position};

/// A chain of parents this long is taken to be a cycle.
const MAX_DEPTH: usize = 1024;

type Resident = (With<Tracked>, With<PlayerId>, Without<Mirror>);
type Plain = (Resident, Without<ClientOwned>, Without<ChildOf>);
type Special = (Resident, Or<(With<ClientOwned>, With<ChildOf>)>);
type Whereabouts = (
    Has<ClientOwned>,
    Option<&'static Transform>,
    Option<&'static ChildOf>,
);
type Papers = (
    &'static PlayerId,
    Option<&'static InWorld>,
    Option<&'static Luggage>,
);

/// The queries are kept, since a round looks up thousands of players.
pub(crate) struct Residents {
    axes: Axes,
    plain: QueryState<(Entity, &'static Transform, Papers), Plain>,
    special: QueryState<(Entity, Whereabouts), Special>,
    anyone: QueryState<(Whereabouts, Papers), Resident>,
}

impl Residents {
    pub(crate) fn new(world: &mut World) -> Self {
        Self {
            axes: world.resource::<Engine>().axes,
            plain: QueryState::new(world),
            special: QueryState::new(world),
            anyone: QueryState::new(world),
        }
    }

    /// How many there are, with those who are offline.
    pub(crate) fn count(&mut self, world: &World) -> usize {
        self.plain.iter(world).len() + self.special.iter(world).len()
    }

    /// The server-owned players who have no parent, as columns.
    pub(crate) fn tables<'w>(&mut self, world: &'w World) -> Vec<Table<'w>> {
        let tables = self.plain.contiguous_iter(world);
        let tables = tables.expect("every component in the query is stored in tables");
        let table = |(entities, transforms, (ids, worlds, luggage))| Table {
            entities,
            transforms,
            ids,
            worlds,
            luggage,
        };
        tables.map(table).collect()
    }

    /// The others who are online.
    pub(crate) fn others(
        &mut self,
        world: &World,
        epoch: Option<Epoch>,
    ) -> impl Iterator<Item = (Entity, Position)> {
        let (axes, special) = (self.axes, self.special.iter(world));
        special.filter_map(move |(it, found)| Some((it, locate(world, it, found, axes, epoch)?)))
    }

    /// `None` unless the entity is an online player of this shard.
    pub(crate) fn find(
        &mut self,
        world: &World,
        entity: Entity,
        epoch: Option<Epoch>,
    ) -> Option<Position> {
        let (found, _) = self.anyone.get(world, entity).ok()?;
        locate(world, entity, found, self.axes, epoch)
    }

    /// The same, with all that another shard needs to know.
    pub(crate) fn likeness(
        &mut self,
        world: &World,
        entity: Entity,
        epoch: Option<Epoch>,
    ) -> Option<Likeness> {
        let (found, papers) = self.anyone.get(world, entity).ok()?;
        locate(world, entity, found, self.axes, epoch).map(|at| likeness(at, papers))
    }
}

/// Players who have the same components.
pub(crate) struct Table<'w> {
    pub(crate) entities: &'w [Entity],
    pub(crate) transforms: &'w [Transform],
    ids: &'w [PlayerId],
    worlds: Option<&'w [InWorld]>,
    luggage: Option<&'w [Luggage]>,
}

impl Table<'_> {
    #[inline]
    pub(crate) fn likeness(&self, row: usize) -> Likeness {
        let at = Position::Server(self.transforms[row].translation.into());
        let (world, luggage) = (
            self.worlds.map(|it| &it[row]),
            self.luggage.map(|it| &it[row]),
        );
        likeness(at, (&self.ids[row], world, luggage))
    }
}

#[inline]
fn likeness(
    position: Position,
    (id, world, luggage): (&PlayerId, Option<&InWorld>, Option<&Luggage>),
) -> Likeness {
    Likeness {
        id: id.0,
        position,
        world: world.map_or(0, |world| world.0),
        luggage: luggage.cloned().unwrap_or_default(),
    }
}

#[inline]
fn locate<'w>(
    world: &'w World,
    entity: Entity,
    (client_owned, transform, mut parent): (bool, Option<&Transform>, Option<&'w ChildOf>),
    axes: Axes,
    epoch: Option<Epoch>,
) -> Option<Position> {
    if client_owned {
        let engine = world.resource::<Engine>();
        let sample = engine.server.sample(engine.slot(entity)?, epoch?)?;
        return Some(Position::Client(sample));
    }
    let mut at = transform?.translation;
    for _ in 0..MAX_DEPTH {
        let Some(Ok(node)) = parent.map(|of| world.get_entity(of.parent())) else {
            return is_finite(axes.project(at)).then_some(Position::Server(at.into()));
        };
        let transform = node.get::<Transform>();
        (at, parent) = (transform.map_or(at, |t| t.transform_point(at)), node.get());
    }
    None
}
