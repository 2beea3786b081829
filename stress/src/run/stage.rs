//! A Bevy app with the public plugin and an entity for each player, on virtual time.

use std::time::{Duration, Instant};

use bevy_app::App;
use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::{Engine, OnTeam, PlayerId, VicinityPlugin};

/// The app of one server.
pub struct Stage {
    pub app: App,
    /// A placeholder for each player whom a [sparse](Self::sparse) stage has not met.
    players: Vec<Entity>,
    /// Players' numbers, by entity index.
    numbers: Vec<u32>,
}

/// The players who were spawned since a sparse stage last looked.
#[derive(Resource, Default)]
struct Newcomers(Vec<Entity>);

impl Stage {
    /// Spawns `players` entities, none of them tracked yet. Their ids are their numbers.
    pub fn new(plugin: VicinityPlugin, players: usize) -> Self {
        Self::with(plugin, players, Transform::default())
    }

    /// As [`new`](Self::new), with `body` in place of a transform.
    pub fn with(
        plugin: VicinityPlugin,
        players: usize,
        body: impl Bundle<Effect: NoBundleEffect> + Copy,
    ) -> Self {
        let mut app = App::new();
        app.init_resource::<Time>().add_plugins(plugin);
        let bundles = (0..players as u64).map(|number| (PlayerId(number), body));
        let players: Vec<Entity> = app.world_mut().spawn_batch(bundles).collect();
        let numbers = numbers_by_index(&players);
        Self {
            app,
            players,
            numbers,
        }
    }

    /// As [`new`](Self::new), but a player is spawned only when first needed, here or by a plugin.
    /// So a shard, like a game's, has no entity for someone who has never come near it.
    pub fn sparse(plugin: VicinityPlugin, players: usize) -> Self {
        let mut stage = Self::new(plugin, 0);
        stage.players = vec![Entity::PLACEHOLDER; players];
        stage.app.init_resource::<Newcomers>().add_observer(
            |on: On<Add<PlayerId>>, mut newcomers: ResMut<Newcomers>| newcomers.0.push(on.entity),
        );
        stage
    }

    /// Gives a number and a transform to each player who has been spawned on a sparse stage.
    pub fn meet_newcomers(&mut self) {
        let world = self.app.world_mut();
        let Some(mut newcomers) = world.get_resource_mut::<Newcomers>() else {
            return;
        };
        for entity in std::mem::take(&mut newcomers.0) {
            if let Some(&PlayerId(number)) = world.get(entity)
                && let Some(player) = self.players.get_mut(number as usize)
            {
                let index = entity.index_u32() as usize;
                self.numbers.resize(self.numbers.len().max(index + 1), 0);
                (*player, self.numbers[index]) = (entity, number as u32);
                world.entity_mut(entity).insert_if_new(Transform::default());
            }
        }
    }

    pub fn world(&mut self) -> &mut World {
        self.app.world_mut()
    }

    /// The world, and each player's entity by number.
    pub fn parts(&mut self) -> (&mut World, &[Entity]) {
        for number in 0..self.players.len() as u32 {
            self.summon(number);
        }
        (self.app.world_mut(), &self.players)
    }

    pub fn entity(&self, number: u32) -> Entity {
        self.players[number as usize]
    }

    #[inline]
    fn summon(&mut self, number: u32) -> Entity {
        if self.entity(number) == Entity::PLACEHOLDER {
            self.world().spawn(PlayerId(number.into()));
            self.meet_newcomers();
        }
        self.entity(number)
    }

    pub fn player(&mut self, number: u32) -> EntityWorldMut<'_> {
        let entity = self.summon(number);
        self.world().entity_mut(entity)
    }

    /// Puts a player on a team, or on none, and touches nothing that is already right.
    pub fn set_team(&mut self, number: u32, team: Option<Entity>) {
        let mut player = self.player(number);
        match team.map(OnTeam) {
            team if player.get::<OnTeam>() == team.as_ref() => {}
            Some(team) => drop(player.insert(team)),
            None => drop(player.remove::<OnTeam>()),
        }
    }

    #[inline]
    pub fn number(&self, player: Entity) -> u32 {
        self.numbers[player.index_u32() as usize]
    }

    pub fn engine(&self) -> &Engine {
        self.app.world().resource()
    }

    /// Takes every message of one type.
    pub fn drain<M: Message>(&mut self) -> Vec<M> {
        self.world().resource_mut::<Messages<M>>().drain().collect()
    }

    /// The virtual time.
    pub fn now(&self) -> Duration {
        self.app.world().resource::<Time>().elapsed()
    }

    /// Runs one tick at the virtual time `now`, and returns how long it really took.
    pub fn tick(&mut self, now: Duration) -> Duration {
        let now = now.max(self.now());
        self.world().resource_mut::<Time>().advance_to(now);
        let began = Instant::now();
        self.app.update();
        let took = began.elapsed();
        self.meet_newcomers();
        took
    }
}

/// Each entity's position in `players`, by its index.
pub fn numbers_by_index(players: &[Entity]) -> Vec<u32> {
    let index = |player: &Entity| player.index_u32() as usize;
    let mut numbers = vec![0; players.iter().map(index).max().map_or(0, |last| last + 1)];
    for (player, number) in players.iter().zip(0..) {
        numbers[index(player)] = number;
    }
    numbers
}
