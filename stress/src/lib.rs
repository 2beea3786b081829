//! The parts of the `vicinity` command. Only the command line is a stable interface.
#![doc(hidden)]
#![allow(
    missing_docs,
    reason = "nothing here is public but to the command and its tests"
)]

pub mod bench;
pub mod bots;
pub mod clients;
pub mod commands;
pub mod input;
pub mod movement;
pub mod queries;
pub mod recording;
pub mod report;
pub mod run;
pub mod shards;
pub mod study;
