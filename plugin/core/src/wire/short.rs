//! Numbers in few bytes. Each is rounded once, by its sender, so both sides hold the same bits.

use serde::{Deserialize, Serialize};

use crate::geometry::Point;

/// A length in twelve bits: the exponent of an `f32` and four bits of its fraction. The other four
/// bits of its two bytes may carry a small number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Short([u8; 2]);

impl Short {
    /// The low bits of an `f32` that are dropped.
    const DROPPED: u32 = 19;
    /// No length is more than this, so that sums stay finite.
    const MOST: f32 = 1e36;

    /// The longest that is no more than `length`; 0 for NaN.
    pub(crate) fn at_most(length: f32) -> Self {
        let length = if length > 0.0 {
            length.min(Self::MOST)
        } else {
            0.0
        };
        Self((((length.to_bits() >> Self::DROPPED) << 4) as u16).to_le_bytes())
    }

    /// The nearest to `length`.
    pub(crate) fn near(length: f32) -> Self {
        Self::at_most(f32::from_bits(
            length.to_bits().saturating_add(1 << (Self::DROPPED - 1)),
        ))
    }

    #[inline]
    pub(crate) fn get(self) -> f32 {
        f32::from_bits(u32::from(u16::from_le_bytes(self.0) >> 4) << Self::DROPPED).min(Self::MOST)
    }

    pub(crate) fn with_extra(self, extra: u8) -> Self {
        Self([self.0[0] & 0xf0 | extra & 15, self.0[1]])
    }

    pub(crate) fn extra(self) -> u8 {
        self.0[0] & 15
    }
}

/// A vector as three 16-bit counts of one power of two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ShortVector {
    /// The exponent of the unit, as an `f32` holds it.
    pub(crate) unit: u8,
    pub(crate) counts: [[u8; 2]; 3],
}

impl ShortVector {
    /// The nearest to a finite `vector`, toward zero. Rounding its result again changes nothing.
    pub(crate) fn near(vector: Point) -> Self {
        let longest = vector
            .into_iter()
            .fold(0.0, |most: f32, k| most.max(k.abs()));
        let unit = ((longest.to_bits() >> 23) as u8).saturating_sub(14).max(1);
        let size = f32::from_bits(u32::from(unit) << 23);
        Self {
            unit,
            counts: vector.map(|k| ((k / size) as i16).to_le_bytes()),
        }
    }

    pub(crate) fn get(self) -> Point {
        let size = f32::from_bits(u32::from(self.unit) << 23);
        self.counts
            .map(|count| f32::from(i16::from_le_bytes(count)) * size)
    }
}
