//! A run on several servers: threads of this process, or processes that meet on NATS.
//!
//! The director stands for the players. It tells each shard where its own are, and gathers the
//! events; everything else passes between the shards.

mod crew;
mod director;
mod options;
mod orders;
mod process;
mod tally;
mod told;
mod worker;

use anyhow::{Result, ensure};

use crate::movement::Movement;
use crate::run::{self, Setup, Source, Spectator, Summary};
use crew::Crew;
use director::Director;
pub use options::{ShardArgs, ShardOptions};
pub use process::serve;

/// Plays `movement` to its end on the shards that `options` ask for.
pub fn play(
    setup: &Setup,
    options: &ShardOptions,
    movement: &mut dyn Movement,
    spectators: Vec<Box<dyn Spectator>>,
) -> Result<Summary> {
    options.check()?;
    let link = &setup.options.link;
    let (latency, trips) = (link.latency + link.jitter, trips(setup));
    ensure!(
        setup.options.source == Source::Server || latency <= setup.epoch / trips,
        "on shards an epoch must last {trips} times the latency of {latency:?}, but it lasts \
         {:?}: use a longer --epoch, or one server",
        setup.epoch
    );
    std::thread::scope(|scope| {
        let mut director = Director::new(setup, options, Crew::new(setup, options, scope)?)?;
        run::play(setup, movement, &mut director, spectators)
    })
}

/// How many waits for a client an epoch must have room for: their own reports, a round of probes
/// at the borders, the engine's rounds, and one to spare.
fn trips(setup: &Setup) -> u32 {
    4 + 2 * u32::from(setup.options.policy(setup.scale).rounds)
}
