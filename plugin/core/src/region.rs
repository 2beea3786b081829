//! The moving ball that holds a client's player for as long as the client is silent.

use serde::{Deserialize, Serialize};

use crate::geometry::{Point, is_finite, within};
use crate::ids::Epoch;
use crate::wire::region::Packed;

/// A ball that moves at a constant velocity. A player reports at most once in an epoch, so
/// `since` is also the region's version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Packed", into = "Packed")]
pub struct Region {
    /// The epoch of the report that made it.
    pub since: Epoch,
    /// Exactly where the player was then.
    pub at: Point,
    /// How far the centre moves in one epoch.
    pub velocity: Point,
    /// How far from the centre the player may be. Under `auto` it is only the client's own part of
    /// that: [`Plans::radius`](crate::policy::Plans::radius) gives the whole.
    pub radius: f32,
    /// Under `auto`, how many times the share of the server's plan in the radius has been halved.
    pub fade: Option<u8>,
}

impl Region {
    /// The centre at `epoch`. Client and server get the same bits.
    #[inline]
    pub fn centre(&self, epoch: Epoch) -> Point {
        let age = epoch.since(self.since) as f64;
        let along = |k: usize| (f64::from(self.at[k]) + f64::from(self.velocity[k]) * age) as f32;
        [along(0), along(1), along(2)]
    }

    /// Whether `at` is within `radius` of the centre at `epoch`.
    #[inline]
    pub(crate) fn holds(&self, epoch: Epoch, at: Point, radius: f32) -> bool {
        within(self.centre(epoch), at, radius.into())
    }

    /// Whether every number is usable. A client's word is not taken for it.
    pub fn is_valid(&self) -> bool {
        is_finite(self.at)
            && is_finite(self.velocity)
            && self.radius.is_finite()
            && self.radius >= 0.0
    }
}
