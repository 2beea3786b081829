//! The simulated clients of a run, and the link between them and the server.

use std::time::Duration;

use anyhow::{Result, bail};
use bevy_ecs::world::World;
use clap::Args;

use crate::movement::Sample;
use crate::run::{Stage, Traffic};

/// The link, each way.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Link")]
pub struct LinkOptions {}

impl LinkOptions {
    /// The longest that a message takes one way.
    pub fn latency(&self) -> Duration {
        Duration::ZERO
    }

    /// `None` if every message arrives within that time. Else, for how many epochs in a row a
    /// fault may keep one answer wrong.
    pub fn patience(&self, _epoch: Duration) -> Option<u64> {
        None
    }
}

/// Adds a client for each player, whose `PlayerId` is their number, and ticks until all are
/// connected.
pub fn connect(
    _stage: &mut Stage,
    _options: &LinkOptions,
    _seed: u64,
    _threads: usize,
) -> Result<()> {
    bail!("client-owned positions are not available yet: use --source server")
}

/// Tells each client where its player is for the next epoch. Positions are as the file has them.
pub fn place(_world: &mut World, _players: &[Option<Sample>]) {}

/// When the link next needs a tick, apart from the epochs' own deadlines.
pub fn next_tick(_world: &World) -> Option<Duration> {
    None
}

/// Ends every fault, so that answers can heal.
pub fn mend(_world: &mut World) {}

/// What has crossed the link so far.
pub fn traffic(_world: &World) -> Traffic {
    Traffic::default()
}
