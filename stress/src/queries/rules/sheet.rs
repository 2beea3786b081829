//! A set of named rules and zones, before there is a world to spawn them in.

use bevy_ecs::entity::{EntityMapper, MapEntities};
use bevy_ecs::prelude::*;
use bevy_vicinity::{Condition, InWorld, Rule, Zone};

/// A rule or a zone.
#[derive(Clone, Debug, PartialEq)]
pub struct Named<T> {
    pub id: String,
    /// The one world that its fixed area is in.
    pub world: Option<u32>,
    /// The plugin's component, with a [`stand_in`] for each player and place.
    pub terms: T,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sheet {
    pub rules: Vec<Named<Rule>>,
    pub zones: Vec<Named<Zone>>,
}

/// What stands for the player or place with this number.
pub fn stand_in(number: u32) -> Entity {
    Entity::from_raw_u32(number).unwrap_or(Entity::PLACEHOLDER)
}

struct ByNumber<'a>(&'a [Entity]);

impl EntityMapper for ByNumber<'_> {
    fn get_mapped(&mut self, source: Entity) -> Entity {
        self.0
            .get(source.index_u32() as usize)
            .copied()
            .unwrap_or(Entity::PLACEHOLDER)
    }

    fn set_mapped(&mut self, _: Entity, _: Entity) {}
}

impl Sheet {
    /// Spawns everything, given the players and places by number. Returns the rules' entities and
    /// the zones'.
    pub fn spawn(
        &self,
        world: &mut World,
        players: &[Entity],
        places: &[Entity],
    ) -> [Vec<Entity>; 2] {
        let rules = self.rules.iter().map(|rule| {
            let mut terms = rule.terms.clone();
            let others = if matches!(terms.condition, Condition::Nearest { .. }) {
                places
            } else {
                players
            };
            terms.players.map_entities(&mut ByNumber(players));
            terms.condition.map_entities(&mut ByNumber(others));
            spawn_in(world, terms, rule.world)
        });
        let rules = rules.collect();
        let zones = self.zones.iter().map(|zone| {
            let mut terms = zone.terms.clone();
            terms.area.map_entities(&mut ByNumber(players));
            terms.every_world = zone.world.is_none();
            spawn_in(world, terms, zone.world)
        });
        [rules, zones.collect()]
    }
}

fn spawn_in(world: &mut World, terms: impl Component, number: Option<u32>) -> Entity {
    match number {
        Some(number) => world.spawn((terms, InWorld(number))).id(),
        None => world.spawn(terms).id(),
    }
}
