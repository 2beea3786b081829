//! How a player sees, and how they are seen.

use bevy_ecs::prelude::*;
use bevy_reflect::Reflect;
use serde::{Deserialize, Serialize};

use crate::players::Tracked;

/// This player sees the other [`Tracked`] entities of their world that are within a radius.
///
/// Seeing is not mutual. Changes arrive as [`Seen`](super::Seen) and [`Unseen`](super::Unseen)
/// messages, and [`Vicinity::seen_by`](crate::Vicinity::seen_by) has the current set. Insert it
/// again to change it: only the answers that differ are announced.
///
/// ```
/// # use bevy_vicinity::Sight;
/// let sight = Sight::new(80.0).with_margin(5.0).with_limit(100).with_bands([20.0, 50.0]);
/// ```
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[require(Tracked)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Sight {
    /// A target comes into sight at this distance or less.
    pub radius: f32,
    /// It goes out of sight only beyond the radius plus this.
    pub margin: f32,
    /// Only targets with one of these [`SightLayers`] are seen.
    pub mask: u32,
    /// Only this many of the nearest targets are seen.
    pub limit: Option<u32>,
    /// The distances at which one band ends and the next begins.
    pub bands: Vec<f32>,
    /// Whether a target's [`SeenFrom`] is ignored.
    pub ignores_seen_from: bool,
}

impl Sight {
    /// Sees everyone at `radius` or less.
    pub fn new(radius: f32) -> Self {
        Self {
            radius,
            margin: 0.0,
            mask: u32::MAX,
            limit: None,
            bands: Vec::new(),
            ignores_seen_from: false,
        }
    }

    /// Keeps a target who hovers at the radius, or at the edge of a band, from flapping.
    #[must_use]
    pub fn with_margin(self, margin: f32) -> Self {
        Self { margin, ..self }
    }

    /// Sees only targets whose [`SightLayers`] share a bit with `mask`.
    #[must_use]
    pub fn with_mask(self, mask: u32) -> Self {
        Self { mask, ..self }
    }

    /// Sees only the `limit` nearest of those in range, and of two equally near the one with the
    /// lower [`PlayerId`](crate::PlayerId). Those [seen from anywhere](SeenFrom::ANYWHERE) are
    /// seen besides.
    #[must_use]
    pub fn with_limit(self, limit: u32) -> Self {
        Self {
            limit: Some(limit),
            ..self
        }
    }

    /// Sorts those who are seen into bands, for level of detail: band 0 reaches to the first of up
    /// to seven ascending distances, band 1 to the second, and the last has everyone else. See
    /// [`InBand`](super::InBand).
    #[must_use]
    pub fn with_bands(self, edges: impl IntoIterator<Item = f32>) -> Self {
        Self {
            bands: edges.into_iter().collect(),
            ..self
        }
    }

    /// Uses the radius for every target: a dragon that is visible from afar need not draw aggro
    /// from afar.
    #[must_use]
    pub fn ignoring_seen_from(self) -> Self {
        Self {
            ignores_seen_from: true,
            ..self
        }
    }
}

/// Names one of a player's ranges, with a number below 16.
///
/// ```
/// # use bevy_vicinity::{Sense, Senses, Sight};
/// const HEARING: Sense = Sense(1);
/// const AGGRO: Sense = Sense(2);
/// let senses = Senses::new([(HEARING, Sight::new(30.0)), (AGGRO, Sight::new(12.0))]);
/// ```
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Reflect,
    Serialize,
    Deserialize,
)]
pub struct Sense(pub u8);

impl Sense {
    /// The range of the [`Sight`] component.
    pub const SIGHT: Self = Self(0);
}

/// More ranges, beside or instead of [`Sight`]. One pass and one report from a client serve all.
/// Their changes arrive as [`Sensed`](super::Sensed) and [`Unsensed`](super::Unsensed).
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[component(immutable)]
#[require(Tracked)]
#[reflect(Component)]
pub struct Senses(pub Vec<(Sense, Sight)>);

impl Senses {
    /// These ranges, each under its own name.
    pub fn new(senses: impl IntoIterator<Item = (Sense, Sight)>) -> Self {
        Self(senses.into_iter().collect())
    }
}

/// The layers that a target is on, one to a bit; layer 1 without it. On none, nobody sees it.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[component(immutable)]
#[require(Tracked)]
#[reflect(Component)]
pub struct SightLayers(pub u32);

impl Default for SightLayers {
    fn default() -> Self {
        Self(1)
    }
}

/// A target's own range, which bounds the radius of whoever looks at it. Layers and worlds still
/// apply, and so does the looker's margin.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[require(Tracked)]
#[reflect(Component)]
#[non_exhaustive]
pub struct SeenFrom {
    /// A smaller radius counts as this.
    pub at_least: f32,
    /// A larger radius counts as this, which wins over `at_least`.
    pub at_most: f32,
}

impl Default for SeenFrom {
    fn default() -> Self {
        Self {
            at_least: 0.0,
            at_most: f32::INFINITY,
        }
    }
}

impl SeenFrom {
    /// Always visible, even past a [limit](Sight::with_limit).
    pub const ANYWHERE: Self = Self {
        at_least: f32::INFINITY,
        at_most: f32::INFINITY,
    };

    /// Seen from `distance` by anyone, as a dragon is.
    pub fn afar(distance: f32) -> Self {
        Self {
            at_least: distance,
            ..Self::default()
        }
    }

    /// Seen from no farther than `distance`, as a rogue is.
    pub fn only(distance: f32) -> Self {
        Self {
            at_most: distance,
            ..Self::default()
        }
    }
}

/// A server-owned entity that never moves, and so costs nothing in a tick.
///
/// Its position is read in the tick after this is inserted. To move it, insert this again.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[component(immutable)]
#[require(Tracked)]
#[reflect(Component)]
pub struct Stationary;

/// This player's client works out its own [`Sight`] from the courses of the players around it,
/// and so knows their [positions](crate::client::Answers::position).
///
/// **It reveals players outside the radius**: the client is sent the position and velocity of
/// everyone on its layers out to 1.35 times the radius and margin, so a modified client can show
/// them. The server's own answers and events are unchanged.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[component(immutable)]
#[reflect(Component)]
pub struct CooperativeSight;
