//! The engine of `bevy_vicinity`: geometry, regions, queries, the planner, the protocol, and the
//! client's and the server's state machines. It has no Bevy, no I/O, no clock and no randomness.
//!
//! Games use it through `bevy_vicinity`, which re-exports what is stable. The rest is public only
//! so that the project's own crates can reach it, and they pin this crate's exact version.

mod agenda;
pub mod allies;
pub mod client;
pub mod crowd;
pub mod error;
pub mod fence;
pub mod geometry;
pub mod ids;
pub mod link;
pub mod meeting;
mod outbox;
mod planner;
pub mod policy;
pub mod protocol;
mod query;
pub mod region;
mod room;
pub mod rules;
pub mod server;
pub mod settings;
pub mod sight;
pub mod territory;
mod view;
pub mod wire;
pub mod workers;
