//! The geometry of rules and zones.

pub(super) mod enclosing;
mod exact;
mod polygon;
mod tie;

use std::sync::Arc;

use crate::error::{Error, length};
use crate::geometry::{Point, ROUNDING, compare, is_finite};
use crate::ids::Slot;
pub use polygon::Polygon;

/// A part of the world. Its edge belongs to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Area {
    /// A circle, or in three dimensions a ball.
    Ball {
        /// The middle.
        centre: Point,
        /// The radius.
        radius: f32,
    },
    /// A circle or ball that follows a player. It is nowhere while they are offline.
    Around {
        /// Who is at its middle.
        player: Slot,
        /// The radius.
        radius: f32,
    },
    /// A box along the axes. A side may lie at infinity.
    Box {
        /// The low corner.
        min: Point,
        /// The high corner.
        max: Point,
    },
    /// A shape on the ground, and what is above and below it.
    Prism(Arc<Prism>),
}

/// A shape on the ground, between two heights.
#[derive(Clone, Debug, PartialEq)]
pub struct Prism {
    /// The shape, on the other two axes in their order.
    pub ground: Ground,
    /// The axis of height: 0, 1 or 2.
    pub up: usize,
    /// The lowest and the highest height, which may be infinite.
    pub heights: [f32; 2],
}

/// A shape on the ground.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Ground {
    /// A circle.
    Circle {
        /// The middle.
        centre: [f32; 2],
        /// The radius.
        radius: f32,
    },
    /// A polygon.
    Polygon(Polygon),
}

/// Where a point is with respect to a shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Side {
    pub(super) inside: bool,
    /// Every point that is nearer than this has the same answer.
    pub(super) gap: f64,
}

impl Side {
    /// Outside, wherever one goes.
    pub(super) const NOWHERE: Self = Self {
        inside: false,
        gap: f64::INFINITY,
    };

    /// The answer for a player who is within `blur` of the point.
    #[inline]
    pub(super) fn sure(self, blur: f64) -> Option<bool> {
        (blur == 0.0 || self.gap > blur).then_some(self.inside)
    }

    #[inline]
    pub(super) fn of_ball(centre: Point, radius: f32, at: Point) -> Self {
        let found = compare(centre, at, 0.0, radius.into());
        Self {
            inside: found.within == Some(true),
            gap: found.gap,
        }
    }

    #[inline]
    fn of_box<const N: usize>(min: [f32; N], max: [f32; N], at: [f32; N]) -> Self {
        let beyond: [f64; N] = std::array::from_fn(|k| {
            let [min, max, at] = [min[k], max[k], at[k]].map(f64::from);
            (min - at).max(at - max)
        });
        let worst = beyond.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let outside = beyond
            .into_iter()
            .map(|far| far.max(0.0) * far.max(0.0))
            .sum::<f64>();
        let gap = if worst <= 0.0 { -worst } else { outside.sqrt() };
        Self {
            inside: worst <= 0.0,
            gap: gap * (1.0 - ROUNDING),
        }
    }
}

impl Prism {
    fn ground_axes(&self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.up]
    }

    fn side(&self, at: Point) -> Side {
        let [x, y] = self.ground_axes().map(|k| at[k]);
        let ground = match &self.ground {
            &Ground::Circle { centre, radius } => {
                Side::of_ball([centre[0], centre[1], 0.0], radius, [x, y, 0.0])
            }
            Ground::Polygon(polygon) => polygon.side([x, y]),
        };
        let height = Side::of_box([self.heights[0]], [self.heights[1]], [at[self.up]]);
        match (ground.inside, height.inside) {
            (true, false) => height,
            (false, true) => ground,
            (true, true) => Side {
                inside: true,
                gap: ground.gap.min(height.gap),
            },
            (false, false) => Side {
                inside: false,
                gap: ground.gap.max(height.gap),
            },
        }
    }
}

impl Area {
    /// Checks every number.
    pub fn validate(&self) -> Result<(), Error> {
        let ball = |centre: Point, radius: f32| {
            length("a distance or radius", radius)?;
            is_finite(centre)
                .then_some(())
                .ok_or(Error::Position(centre))
        };
        let range = |what: &str, low: f32, high: f32| {
            (low <= high).then_some(()).ok_or_else(|| {
                Error::Invalid(format!(
                    "{what} must run from low to high, but it runs from {low} to {high}"
                ))
            })
        };
        match self {
            &Self::Ball { centre, radius } => ball(centre, radius),
            &Self::Around { radius, .. } => ball([0.0; 3], radius),
            Self::Box { min, max } => {
                (0..3).try_for_each(|k| range("each side of a box", min[k], max[k]))
            }
            Self::Prism(prism) if prism.up > 2 => {
                Err(Error::Invalid(format!("there is no axis {}", prism.up)))
            }
            Self::Prism(prism) => {
                if let Ground::Circle { centre, radius } = prism.ground {
                    ball([centre[0], centre[1], 0.0], radius)?;
                }
                range("a height range", prism.heights[0], prism.heights[1])
            }
        }
    }

    /// The player whom it follows.
    #[inline]
    pub(super) fn anchor(&self) -> Option<Slot> {
        match *self {
            Self::Around { player, .. } => Some(player),
            _ => None,
        }
    }

    /// Where `at` is. An area that follows a player is taken to be around `anchor`.
    #[inline]
    pub(super) fn side(&self, at: Point, anchor: Point) -> Side {
        match self {
            &Self::Ball { centre, radius } => Side::of_ball(centre, radius, at),
            &Self::Around { radius, .. } => Side::of_ball(anchor, radius, at),
            &Self::Box { min, max } => Side::of_box(min, max, at),
            Self::Prism(prism) => prism.side(at),
        }
    }

    /// The low and the high corner of a box around it.
    pub(super) fn bounds(&self, anchor: Point) -> [Point; 2] {
        let ball = |centre: Point, radius: f32| {
            [
                centre.map(|k| (k - radius).next_down()),
                centre.map(|k| (k + radius).next_up()),
            ]
        };
        match self {
            &Self::Ball { centre, radius } => ball(centre, radius),
            &Self::Around { radius, .. } => ball(anchor, radius),
            &Self::Box { min, max } => [min, max],
            Self::Prism(prism) => {
                let ground = match &prism.ground {
                    &Ground::Circle {
                        centre: [x, y],
                        radius,
                    } => ball([x, y, 0.0], radius).map(|[x, y, _]| [x, y]),
                    Ground::Polygon(polygon) => polygon.bounds,
                };
                [0, 1].map(|end| {
                    let (mut corner, [x, y]) = ([prism.heights[end]; 3], prism.ground_axes());
                    [corner[x], corner[y]] = ground[end];
                    corner
                })
            }
        }
    }

    /// Whether all of it is surely in `other`. Only the plain cases are recognised.
    pub(super) fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Ball { centre, radius },
                Self::Ball {
                    centre: middle,
                    radius: larger,
                },
            ) => centre == middle && radius <= larger,
            (
                Self::Around { player, radius },
                Self::Around {
                    player: middle,
                    radius: larger,
                },
            ) => player == middle && radius <= larger,
            (
                Self::Box { min, max },
                Self::Box {
                    min: low,
                    max: high,
                },
            ) => (0..3).all(|k| low[k] <= min[k] && max[k] <= high[k]),
            _ => self == other,
        }
    }
}
