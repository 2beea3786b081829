//! What the server and the bots both know.

use std::time::{Duration, SystemTime};

use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy::time::TimePlugin;
use bevy_replicon::prelude::*;
use bevy_replicon_renet::renet::ConnectionConfig;
use bevy_replicon_renet::{RenetChannelsExt, RepliconRenetPlugins};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::audit::Account;

pub(crate) const PROTOCOL_ID: u64 = 1;
pub(crate) const PARTY_SIZE: u64 = 5;
pub(crate) const SIGHT: f32 = 80.0;
pub(crate) const ALLY_DISTANCE: f32 = 30.0;
/// How often a bot runs, and how often the server moves monsters and replicates.
pub(crate) const TICK: Duration = Duration::from_millis(100);

/// A player or a monster. A player's number is their client id.
#[derive(Component, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Creature(pub(crate) u64);

/// Where a client would draw a creature.
#[derive(Component, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position(pub(crate) [f32; 2]);

/// The game is over. Its entity is not tracked, so every client gets it.
#[derive(Component, Serialize, Deserialize)]
pub(crate) struct Curfew;

/// One of vicinity's packets, from a client.
#[derive(Message, Serialize, Deserialize)]
pub(crate) struct Up(pub(crate) Vec<u8>);

/// One of vicinity's packets, to a client.
#[derive(Message, Serialize, Deserialize)]
pub(crate) struct Down(pub(crate) Vec<u8>);

/// An app that speaks the game's protocol.
pub(crate) fn app() -> App {
    let mut app = App::new();
    app.add_plugins((
        TimePlugin,
        StatesPlugin,
        RepliconPlugins,
        RepliconRenetPlugins,
    ))
    .insert_resource(Time::<Fixed>::from_duration(TICK))
    // Epochs follow the clock, so a slow frame must not stop it.
    .insert_resource(Time::<Virtual>::from_max_delta(Duration::MAX))
    .replicate_once::<Creature>()
    .replicate::<Position>()
    .replicate::<Curfew>()
    .add_client_message::<Up>(Channel::Ordered)
    .add_server_message::<Down>(Channel::Ordered)
    // A probe names no entity, so it need not wait for replication.
    .make_message_independent::<Down>()
    .add_client_message::<Account>(Channel::Ordered);
    app
}

pub(crate) fn channels(app: &App) -> ConnectionConfig {
    let channels = app.world().resource::<RepliconChannels>();
    ConnectionConfig {
        server_channels_config: channels.server_configs(),
        client_channels_config: channels.client_configs(),
        ..Default::default()
    }
}

pub(crate) fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// The side of the square map, which keeps the crowd equally dense at any size.
pub(crate) fn map_side(bots: u64) -> f32 {
    60.0 * (bots as f32).sqrt()
}

/// Walks from one goal to the next.
#[derive(Component)]
#[require(Transform)]
pub(crate) struct Walker {
    pub(crate) goal: Vec3,
    rng: ChaCha8Rng,
    side: f32,
    speed: f32,
}

impl Walker {
    /// One at a random point of the map.
    pub(crate) fn bundle(seed: u64, side: f32, speed: f32) -> (Self, Transform) {
        let mut walker = Self {
            goal: Vec3::ZERO,
            rng: ChaCha8Rng::seed_from_u64(seed),
            side,
            speed,
        };
        let start = walker.anywhere();
        walker.goal = walker.anywhere();
        (walker, Transform::from_translation(start))
    }

    fn anywhere(&mut self) -> Vec3 {
        let [x, y] = [(); 2].map(|()| self.rng.random_range(0.0..self.side));
        Vec3::new(x, y, 0.0)
    }
}

pub(crate) fn walk(time: Res<Time>, mut walkers: Query<(&mut Walker, &mut Transform)>) {
    for (mut walker, mut at) in &mut walkers {
        let step = walker.speed * time.delta_secs();
        at.translation = at.translation.move_towards(walker.goal, step);
        if at.translation == walker.goal {
            walker.goal = walker.anywhere();
        }
    }
}
