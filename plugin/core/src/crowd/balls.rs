//! The kernel's tree, for callers who ask about one point at a time.

use fearless_simd::{Level, Simd};

use super::index::{Index, Item};
use super::lanes::dispatch;
use super::sort::Curve;
use crate::geometry::Point;

/// A ball in a world, with the caller's number for it. The radius may be infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ball {
    pub(crate) number: u32,
    pub(crate) world: u32,
    pub(crate) at: Point,
    pub(crate) radius: f32,
}

/// A fixed set of balls.
#[derive(Debug)]
pub(crate) struct Balls {
    level: Level,
    index: Index,
}

impl Balls {
    pub(crate) fn new(balls: impl Iterator<Item = Ball>) -> Self {
        let item = |Ball {
                        number,
                        world,
                        at,
                        radius,
                    }| Item {
            seat: number,
            at,
            world,
            at_least: radius,
        };
        let (level, mut index) = (Level::new(), Index::default());
        index.fill_unsorted(
            level,
            &mut Curve::default(),
            &balls.map(item).collect::<Vec<_>>(),
            0.0,
        );
        Self { level, index }
    }

    /// Their numbers, with neighbours in space close together.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = u32> + '_ {
        self.index.seats()
    }

    /// Appends every ball whose surface is within `gap` of `at`, or whose centre is within
    /// `reach`. Rounding may add a few.
    pub(crate) fn around(&self, world: u32, at: Point, gap: f32, reach: f32, found: &mut Vec<u32>) {
        if !self.index.is_empty() {
            dispatch!(self.level, simd => self.index.around(simd, world, at, gap, reach, found));
        }
    }
}
