//! Which coordinates count toward a distance.

use bevy_math::Vec3;
use bevy_reflect::Reflect;
use serde::{Deserialize, Serialize};

/// The axes along which distances are measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Reflect, Serialize, Deserialize)]
pub enum Axes {
    /// A 2-D game, or a 3-D one with z up whose heights do not count.
    Xy,
    /// A 3-D game with y up whose heights do not count.
    Xz,
    /// All three.
    #[default]
    Xyz,
}

impl Axes {
    /// A position as distances see it: the axes that count come first, and any other is 0.
    #[inline]
    pub fn project(self, at: Vec3) -> [f32; 3] {
        match self {
            Self::Xy => [at.x, at.y, 0.0],
            Self::Xz => [at.x, at.z, 0.0],
            Self::Xyz => at.to_array(),
        }
    }

    /// The inverse of [`project`](Self::project), with 0 on an axis that does not count.
    #[inline]
    pub fn lift(self, [x, y, z]: [f32; 3]) -> Vec3 {
        if self == Self::Xz {
            Vec3::new(x, z, y)
        } else {
            Vec3::new(x, y, z)
        }
    }
}
