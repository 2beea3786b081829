//! Commands that play the same movement more than once: `compare` and `estimate`.

mod compare;
mod estimate;
mod hindsight;
mod model;
mod subject;
mod sweep;

pub use compare::{CompareArgs, compare};
pub use estimate::{EstimateArgs, estimate};
