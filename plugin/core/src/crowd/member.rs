//! What a member of a crowd sees, and how it may be seen.

use smallvec::SmallVec;

/// The most ranges that one member may have.
pub const MAX_RANGES: usize = 128;

/// One radius within which a member sees others.
///
/// Distances may be infinite, and must be neither negative nor NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    /// Tells a member's ranges apart. Below [`MAX_RANGES`]; small numbers use less memory.
    pub index: u8,
    /// A target comes into sight at this distance or less.
    pub radius: f32,
    /// A target stays in sight for this much farther.
    pub margin: f32,
    /// Only targets on one of these layers are seen.
    pub mask: u32,
    /// Only this many of the nearest are seen, besides those that are always visible.
    pub limit: Option<u32>,
    /// Whether the radius holds whatever a target's own [`Presence`] says about distance.
    pub fixed: bool,
}

impl Range {
    /// Range 0, which sees every layer within `radius`.
    pub fn new(radius: f32) -> Self {
        Self {
            index: 0,
            radius,
            margin: 0.0,
            mask: u32::MAX,
            limit: None,
            fixed: false,
        }
    }

    /// The distance at which `target` comes into sight, or `None` on the wrong layer.
    pub fn radius_for(&self, target: &Presence) -> Option<f32> {
        (self.mask & target.layers != 0).then(|| match self.fixed {
            true => self.radius,
            false => self.radius.max(target.at_least).min(target.at_most),
        })
    }

    /// Whether `target` is seen without taking up one of the places under the limit.
    pub fn exempts(&self, target: &Presence) -> bool {
        !self.fixed && target.at_least == f32::INFINITY
    }
}

/// How a member may be seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Presence {
    /// The layers that it is on. With none, nobody sees it.
    pub layers: u32,
    /// It is seen from this far even by a smaller radius. Infinity is "always visible".
    pub at_least: f32,
    /// It comes into sight no farther away than this, whatever the radius or `at_least`.
    pub at_most: f32,
}

impl Default for Presence {
    fn default() -> Self {
        Self {
            layers: 1,
            at_least: 0.0,
            at_most: f32::INFINITY,
        }
    }
}

/// Everything about a member except its position.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Member {
    /// Of two targets equally far away, a limit keeps the one with the lower id.
    pub id: u64,
    /// Members of different worlds never see each other.
    pub world: u32,
    /// Its position is read once after each [`Crowd::set`](super::Crowd::set), and must then stay put.
    pub still: bool,
    /// How it may be seen.
    pub presence: Presence,
    /// What it sees, each range with its own index. With none it is only a target.
    pub ranges: SmallVec<[Range; 1]>,
}
