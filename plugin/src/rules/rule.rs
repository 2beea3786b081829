//! Rules over named players.

use bevy_ecs::entity::{EntityMapper, MapEntities};
use bevy_ecs::prelude::*;
use bevy_reflect::Reflect;
use vicinity_core::ids::Epoch;
use vicinity_core::rules::RuleId;

use super::area::{Area, Centre};
use crate::engine::Vicinity;

/// A condition on a group of players. Spawn it as an entity of its own; insert it again to change
/// it. It raises [`RuleHolds`] and [`RuleFails`], and does not hold while a player is offline.
///
/// A fixed area exists in every world, unless the rule's entity is [`InWorld`](crate::InWorld).
///
/// ```
/// # use bevy_ecs::prelude::*;
/// # use bevy_math::Vec3;
/// # use bevy_vicinity::{Group, Rule};
/// # fn set_up(mut commands: Commands, [tank, healer, boss, raid]: [Entity; 4]) {
/// commands.spawn(Rule::together(Group::Party(raid), 20.0));
/// commands.spawn(Rule::away([healer], boss, 30.0));
/// commands.spawn(Rule::at([tank, healer], Vec3::new(4.0, 0.0, 9.0), 2.0));
/// # }
/// ```
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Rule {
    /// Whom it is about.
    #[entities]
    pub players: Group,
    /// What it asks of them.
    #[entities]
    pub condition: Condition,
}

/// The players of a [`Rule`].
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum Group {
    /// These players. Once one is despawned, the rule no longer holds.
    List(Vec<Entity>),
    /// Whoever is a [`MemberOf`](crate::MemberOf) this party. With none, the rule does not hold.
    Party(Entity),
}

/// What a [`Rule`] asks of its players.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum Condition {
    /// The smallest circle or ball around them has this diameter or less.
    Together(f32),
    /// That diameter is greater, or they are not all in one world.
    Apart(f32),
    /// Every player is in the area.
    Inside(Area),
    /// No player is in the area.
    Outside(Area),
    /// For every player, fewer than `k` places are nearer than this one.
    Nearest {
        /// An entity with a [`Place`](crate::Place).
        place: Entity,
        /// How many of the nearest places count, 1 or more.
        k: u32,
    },
}

impl Rule {
    /// A rule with any condition.
    pub fn new(players: impl Into<Group>, condition: Condition) -> Self {
        Self {
            players: players.into(),
            condition,
        }
    }

    /// The smallest circle or ball around the players has a diameter of `distance` or less.
    pub fn together(players: impl Into<Group>, distance: f32) -> Self {
        Self::new(players, Condition::Together(distance))
    }

    /// That diameter is greater than `distance`.
    pub fn apart(players: impl Into<Group>, distance: f32) -> Self {
        Self::new(players, Condition::Apart(distance))
    }

    /// Every player is within `distance` of a point or an entity.
    pub fn at(players: impl Into<Group>, point: impl Into<Centre>, distance: f32) -> Self {
        Self::inside(players, Area::circle(point, distance))
    }

    /// Every player is farther than `distance` from a point or an entity.
    pub fn away(players: impl Into<Group>, point: impl Into<Centre>, distance: f32) -> Self {
        Self::new(players, Condition::Outside(Area::circle(point, distance)))
    }

    /// Every player is in the area.
    pub fn inside(players: impl Into<Group>, area: impl Into<Area>) -> Self {
        Self::new(players, Condition::Inside(area.into()))
    }

    /// `place` is among the `k` nearest places of every player. A tie counts in its favour.
    pub fn nearest(players: impl Into<Group>, place: Entity, k: u32) -> Self {
        Self::new(players, Condition::Nearest { place, k })
    }
}

impl Condition {
    /// The area that it is about.
    pub fn area(&self) -> Option<&Area> {
        match self {
            Self::Inside(area) | Self::Outside(area) => Some(area),
            _ => None,
        }
    }
}

impl From<Vec<Entity>> for Group {
    fn from(players: Vec<Entity>) -> Self {
        Self::List(players)
    }
}

impl<const N: usize> From<[Entity; N]> for Group {
    fn from(players: [Entity; N]) -> Self {
        Self::List(players.into())
    }
}

impl MapEntities for Group {
    fn map_entities<M: EntityMapper>(&mut self, mapper: &mut M) {
        match self {
            Self::List(players) => players.map_entities(mapper),
            Self::Party(party) => party.map_entities(mapper),
        }
    }
}

impl MapEntities for Condition {
    fn map_entities<M: EntityMapper>(&mut self, mapper: &mut M) {
        match self {
            Self::Inside(area) | Self::Outside(area) => area.map_entities(mapper),
            Self::Nearest { place, .. } => place.map_entities(mapper),
            Self::Together(_) | Self::Apart(_) => {}
        }
    }
}

/// A rule has begun to hold. Observe it, or read it as a message.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleHolds {
    /// The rule's entity.
    pub rule: Entity,
    /// When it became true.
    pub epoch: Epoch,
}

/// A rule that held no longer does, or has been removed. Observe it, or read it as a message.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleFails {
    /// The rule's entity, which may have been despawned.
    pub rule: Entity,
    /// When it became true.
    pub epoch: Epoch,
}

impl Vicinity<'_> {
    /// Whether this entity's rule holds.
    pub fn holds(&self, rule: Entity) -> bool {
        self.engine.server.rules().holds(RuleId(rule.to_bits()))
    }
}
