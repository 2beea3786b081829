//! Safe regions: shapes that stand still, and that a query asks a client to keep inside.
//!
//! A client reports in every epoch in which it is outside one of its fences, until the server
//! replaces or lifts that fence. So a silent client is inside all of them.

use serde::{Deserialize, Serialize};

use crate::geometry::{Point, distance_squared, within};

/// Which query a fence belongs to. A client holds one fence per key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FenceKey {
    /// The player's party.
    Meeting,
    /// One rule, or one group of rules.
    Rule(u32),
}

/// The shape of a safe region.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fence {
    /// Within `radius` of `centre`.
    Ball {
        /// The middle.
        #[serde(with = "crate::wire::point")]
        centre: Point,
        /// The radius.
        radius: f32,
    },
    /// Farther than `inner` from `centre`, and within `outer` of it.
    Ring {
        /// The middle.
        #[serde(with = "crate::wire::point")]
        centre: Point,
        /// The radius of the hole.
        inner: f32,
        /// The radius of the rim; infinite if there is none.
        outer: f32,
    },
    /// One side of a line or plane: the dot product with `normal` is `offset` or less.
    Side {
        /// Points out of the region.
        #[serde(with = "crate::wire::point")]
        normal: Point,
        /// Where the edge lies along `normal`.
        offset: f64,
    },
}

impl Fence {
    /// Whether a player at `at` is inside.
    pub fn contains(&self, at: Point) -> bool {
        match *self {
            Self::Ball { centre, radius } => within(centre, at, radius.into()),
            Self::Ring {
                centre,
                inner,
                outer,
            } => {
                let squared = distance_squared(centre, at);
                let [inner, outer] = [inner, outer].map(f64::from);
                squared > inner * inner && squared <= outer * outer
            }
            Self::Side { normal, offset } => {
                (0..3)
                    .map(|k| f64::from(normal[k]) * f64::from(at[k]))
                    .sum::<f64>()
                    <= offset
            }
        }
    }
}
