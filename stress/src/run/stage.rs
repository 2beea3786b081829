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
    players: Vec<Entity>,
    /// Players' numbers, by entity index.
    numbers: Vec<u32>,
}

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

    pub fn world(&mut self) -> &mut World {
        self.app.world_mut()
    }

    /// The world, and each player's entity by number.
    pub fn parts(&mut self) -> (&mut World, &[Entity]) {
        (self.app.world_mut(), &self.players)
    }

    pub fn entity(&self, number: u32) -> Entity {
        self.players[number as usize]
    }

    pub fn player(&mut self, number: u32) -> EntityWorldMut<'_> {
        self.app
            .world_mut()
            .entity_mut(self.players[number as usize])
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
        began.elapsed()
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
