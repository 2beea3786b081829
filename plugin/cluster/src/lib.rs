//! One seamless [`bevy_vicinity`] world over several servers.
//!
//! Each server is a *shard*. It serves some regions of space, and is home to the players in them.
//! Once per epoch the shards meet in a *round*: each hands over the players who have left it, and
//! sends the others a [`Mirror`] of just those players who can matter there. Every event is then
//! announced by exactly one shard, and together they are the events of one server.
//!
//! ```
//! use bevy_app::App;
//! use bevy_ecs::prelude::*;
//! use bevy_vicinity::{Sight, VicinityPlugin};
//! use vicinity_cluster::{ClusterPlugin, Hub, ShardEvent, ShardId};
//!
//! // In separate processes: `Nats::new("nats://127.0.0.1:4222", "my-game").link(ShardId(0))?`.
//! let link = Hub::default().link(ShardId(0))?;
//! App::new()
//!     .add_plugins((VicinityPlugin::default(), ClusterPlugin::new(link, 80.0)?))
//!     .add_observer(|event: On<ShardEvent>, mut commands: Commands| match *event {
//!         ShardEvent::Arrived(player) => drop(commands.entity(player).insert(Sight::new(80.0))),
//!         ShardEvent::Departed { player, to } => println!("{player} should connect to {to}"),
//!         _ => {}
//!     })
//!     .update();
//! # Ok::<(), vicinity_cluster::ClusterError>(())
//! ```

mod arrivals;
mod balance;
#[doc(hidden)]
pub mod carrier;
mod census;
mod components;
mod departures;
mod error;
mod escorts;
mod groups;
mod hub;
mod ledger;
mod map;
mod member;
mod names;
#[cfg(feature = "nats")]
mod nats;
mod plugin;
mod probes;
mod residents;
mod round;
#[doc(hidden)]
pub mod wire;

pub use components::{Luggage, Mirror, ShardEvent, SharedId};
pub use error::ClusterError;
pub use hub::{Hub, Link};
pub use map::{RegionMap, ServiceRegion, ShardId};
pub use member::{ShardStats, Standing};
#[cfg(feature = "nats")]
pub use nats::Nats;
pub use plugin::{Cluster, ClusterPlugin};

#[cfg(all(doctest, feature = "nats"))]
#[doc = include_str!("../../../docs/cluster.md")]
struct Manual;
