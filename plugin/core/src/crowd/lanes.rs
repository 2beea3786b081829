//! Sixteen lookers side by side in vector registers, and the limits of trusting `f32`.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::geometry::Point;

/// The lookers in a block, and the bits in each of its masks.
pub(super) const LANES: usize = 16;

/// Bounds the relative error of a squared distance or radius in `f32`, which is under 5e-7.
pub(super) const ERROR: f32 = 2e-6;
/// Bounds what underflow can lose from a squared distance.
pub(super) const TINY: f32 = 1e-36;
/// A distance whose square is [`TINY`].
pub(super) const TINY_DISTANCE: f32 = 1e-18;
/// A squared distance that is safely short of overflow.
const HUGE: f32 = 1e36;

/// Runs `$work` with the best instructions of `$level`.
///
/// It is `fearless_simd::dispatch`, less the copy for SSE4.2, which would only slow the build.
macro_rules! dispatch {
    ($level:expr, $simd:ident => $work:expr) => {{
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!($level, $simd => $work);
        #[cfg(target_arch = "x86_64")]
        let result = match ($level, $level.as_sse2()) {
            (fearless_simd::Level::Avx512($simd), _) => $simd.vectorize(#[inline(always)] || $work),
            (fearless_simd::Level::Avx2($simd), _) => $simd.vectorize(#[inline(always)] || $work),
            #[cfg(test)]
            (fearless_simd::Level::Fallback($simd), _) => $work,
            (_, sse2) => {
                let $simd = sse2.expect("every x86-64 has SSE2");
                $work
            }
        };
        result
    }};
}
pub(super) use dispatch;

/// Sixteen points, one coordinate to a vector.
#[derive(Clone, Copy)]
pub(super) struct Points<S: Simd>(pub(super) [f32x16<S>; 3]);

impl<S: Simd> Points<S> {
    #[inline(always)]
    pub(super) fn gather(simd: S, seats: &[u32; LANES], at: &[Point]) -> Self {
        let mut columns = [[0.0; LANES]; 3];
        for (lane, &seat) in seats.iter().enumerate() {
            [columns[0][lane], columns[1][lane], columns[2][lane]] = at[seat as usize];
        }
        Self::load(simd, &columns)
    }

    #[inline(always)]
    pub(super) fn load(simd: S, [x, y, z]: &[[f32; LANES]; 3]) -> Self {
        Self([floats(simd, x), floats(simd, y), floats(simd, z)])
    }

    /// `base` plus the squared distance to `point`, over the first `AXES` coordinates.
    #[inline(always)]
    pub(super) fn squared_plus<const AXES: usize>(
        &self,
        point: &Point,
        base: f32x16<S>,
    ) -> f32x16<S> {
        let mut sum = base;
        for (&column, &coordinate) in self.0.iter().zip(point).take(AXES) {
            let apart = column - coordinate;
            sum = apart.mul_add(apart, sum);
        }
        sum
    }

    #[inline(always)]
    pub(super) fn squared(&self, point: &Point) -> f32x16<S> {
        self.squared_plus::<3>(point, f32x16::splat(self.0[0].simd, 0.0))
    }
}

#[inline(always)]
pub(super) fn floats<S: Simd>(simd: S, values: &[f32; LANES]) -> f32x16<S> {
    f32x16::load_array_ref(simd, values)
}

/// A computed squared distance below this is certainly within `limit`.
#[inline(always)]
pub(super) fn surely_within<S: Simd>(limit: f32x16<S>) -> f32x16<S> {
    (limit * limit * (1.0 - ERROR) - TINY).min(HUGE)
}

/// A computed squared distance above this is certainly beyond `limit`. It may be infinite.
#[inline(always)]
pub(super) fn surely_beyond<S: Simd>(limit: f32x16<S>) -> f32x16<S> {
    limit * limit * (1.0 + ERROR) + TINY
}

#[inline(always)]
pub(super) fn to_bits<S: Simd>(mask: mask32x16<S>) -> u16 {
    mask.to_bitmask() as u16
}

#[inline(always)]
pub(super) fn to_mask<S: Simd>(simd: S, bits: u16) -> mask32x16<S> {
    mask32x16::from_bitmask(simd, u64::from(bits))
}

/// The places of the set bits, lowest first.
#[inline(always)]
pub(super) fn ones(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits = bits.into();
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}
