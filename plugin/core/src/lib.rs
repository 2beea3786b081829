//! The engine of `bevy_vicinity`.

pub mod crowd;
pub mod geometry;
pub mod workers;
