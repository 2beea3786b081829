//! The engine as a resource, and the way a game reads its current answers.

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_ecs::system::SystemParam;
use vicinity_core::error::Error;
use vicinity_core::ids::{Epoch, Slot};
use vicinity_core::server::Server;
use vicinity_core::workers::Workers;

use crate::axes::Axes;
use crate::players::PlayerId;

/// The server's state machine, and which entity is which of its players. It is public for the
/// project's own crates; a game reads [`Vicinity`].
#[doc(hidden)]
#[derive(Resource)]
pub struct Engine {
    pub server: Server,
    pub axes: Axes,
    pub schedule: InternedScheduleLabel,
    pub(crate) slots: EntityHashMap<Slot>,
    /// Per slot. An entry outlives its entity, for the events that end its relations.
    pub(crate) entities: Vec<Entity>,
    pub(crate) rejected: Vec<Rejected>,
}

impl Engine {
    pub(crate) fn new(server: Server, axes: Axes, schedule: InternedScheduleLabel) -> Self {
        Self {
            server,
            axes,
            schedule,
            slots: EntityHashMap::default(),
            entities: Vec::new(),
            rejected: Vec::new(),
        }
    }

    #[inline]
    pub fn slot(&self, entity: Entity) -> Option<Slot> {
        self.slots.get(&entity).copied()
    }

    #[inline]
    pub fn entity(&self, slot: Slot) -> Entity {
        self.entities
            .get(slot.index())
            .copied()
            .unwrap_or(Entity::PLACEHOLDER)
    }

    /// Bevy's compute pool.
    pub fn workers() -> impl Workers {
        crate::stages::Pool
    }

    /// The server to change, and [`entity`](Self::entity) to use meanwhile.
    pub fn parts(&mut self) -> (&mut Server, impl Fn(Slot) -> Entity) {
        let entities = &self.entities;
        let entity = |slot: Slot| *entities.get(slot.index()).unwrap_or(&Entity::PLACEHOLDER);
        (&mut self.server, entity)
    }

    /// Passes on a good value, and reports a bad one as `entity`'s.
    #[inline]
    pub(crate) fn accept<T>(&mut self, entity: Entity, result: Result<T, Error>) -> Option<T> {
        result
            .map_err(|error| self.rejected.push(Rejected { entity, error }))
            .ok()
    }
}

/// A component held a value that cannot be used, so it is left out until it is replaced. Everyone
/// else's answers stay right. It is also logged as a warning.
#[derive(Event, Message, Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rejected {
    /// Whose component it was.
    pub entity: Entity,
    /// What was wrong.
    pub error: Error,
}

/// The current answers. They already hold what this tick's events announce.
#[derive(SystemParam)]
pub struct Vicinity<'w> {
    pub(crate) engine: Res<'w, Engine>,
}

impl Vicinity<'_> {
    /// The newest epoch. With no [timing](crate::VicinityPlugin::with_timing), it counts ticks.
    pub fn epoch(&self) -> Epoch {
        self.engine.server.epoch()
    }

    /// Whether the player is tracked and has a usable position.
    pub fn is_online(&self, player: Entity) -> bool {
        let players = self.engine.server.players();
        self.engine
            .slot(player)
            .is_some_and(|slot| players.ball(slot, self.epoch()).is_some())
    }

    /// Whether answers that involve this player may be out of date, because their client has
    /// missed a reply or its link is in trouble. Such answers keep their last value.
    pub fn is_stale(&self, player: Entity) -> bool {
        self.engine
            .slot(player)
            .is_some_and(|slot| self.engine.server.players().is_stale(slot))
    }

    /// The player with this id.
    pub fn player(&self, id: PlayerId) -> Option<Entity> {
        self.engine
            .server
            .players()
            .slot(id.into())
            .map(|slot| self.engine.entity(slot))
    }
}
