//! A region on the wire.

use serde::{Deserialize, Serialize};

use super::short::{Short, ShortVector};
use crate::geometry::Point;
use crate::ids::Epoch;
use crate::region::Region;

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    since: Epoch,
    #[serde(with = "super::point")]
    at: Point,
    motion: Motion,
}

/// A velocity and a radius. The short forms are `auto`'s, and their radius carries the fade.
#[derive(Serialize, Deserialize)]
enum Motion {
    Still(f32),
    Flat([f32; 2], f32),
    Full(Point, f32),
    ShortStill(Short),
    ShortFlat(u8, [[u8; 2]; 2], Short),
    ShortFull(u8, [[u8; 2]; 3], Short),
}

impl From<Region> for Packed {
    #[inline]
    fn from(
        Region {
            since,
            at,
            velocity,
            radius,
            fade,
        }: Region,
    ) -> Self {
        let motion = match (
            fade.map(|fade| Short::at_most(radius).with_extra(fade)),
            velocity,
        ) {
            (None, [0.0, 0.0, 0.0]) => Motion::Still(radius),
            (None, [x, y, 0.0]) => Motion::Flat([x, y], radius),
            (None, _) => Motion::Full(velocity, radius),
            (Some(radius), [0.0, 0.0, 0.0]) => Motion::ShortStill(radius),
            (Some(radius), _) => match ShortVector::near(velocity) {
                ShortVector {
                    unit,
                    counts: [x, y, [0, 0]],
                } => Motion::ShortFlat(unit, [x, y], radius),
                ShortVector { unit, counts } => Motion::ShortFull(unit, counts, radius),
            },
        };
        Self { since, at, motion }
    }
}

impl From<Packed> for Region {
    #[inline]
    fn from(Packed { since, at, motion }: Packed) -> Self {
        let short = |unit: u8, counts: [[u8; 2]; 3], radius: Short| {
            (
                ShortVector { unit, counts }.get(),
                radius.get(),
                Some(radius.extra()),
            )
        };
        let (velocity, radius, fade) = match motion {
            Motion::Still(radius) => ([0.0; 3], radius, None),
            Motion::Flat([x, y], radius) => ([x, y, 0.0], radius, None),
            Motion::Full(velocity, radius) => (velocity, radius, None),
            Motion::ShortStill(radius) => short(0, [[0; 2]; 3], radius),
            Motion::ShortFlat(unit, [x, y], radius) => short(unit, [x, y, [0; 2]], radius),
            Motion::ShortFull(unit, counts, radius) => short(unit, counts, radius),
        };
        Self {
            since,
            at,
            velocity,
            radius,
            fade,
        }
    }
}
