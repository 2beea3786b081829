//! Reads a tick's positions into the seats, and measures the steps.

use fearless_simd::{Level, f32x16, prelude::*};

use super::lanes::{LANES, dispatch, ones, to_bits};
use crate::geometry::Point;

/// Positions are fetched this many at a time, in a loop so short that the cache misses overlap.
const FETCH: usize = 16 * LANES;

/// What reading a tick's positions found.
#[derive(Debug, Default)]
pub(super) struct Motion {
    /// The longest step that was no jump, squared.
    pub(super) longest: f32,
    /// Whether anyone moved without jumping: a square can underflow to zero.
    pub(super) any: bool,
    /// The seats that stepped too far, and where from.
    pub(super) jumps: Vec<(u32, Point)>,
}

impl Motion {
    /// Updates the seats from `first` on. A squared step over `cap` is a jump.
    pub(super) fn follow(
        &mut self,
        level: Level,
        first: usize,
        at: &mut [Point],
        source: &[u32],
        positions: &[Point],
        cap: f32,
    ) {
        let (mut was, mut squares) = ([[0.0; 3]; FETCH], [0.0; FETCH]);
        for (chunk, (at, source)) in at.chunks_mut(FETCH).zip(source.chunks(FETCH)).enumerate() {
            let was = &mut was[..at.len()];
            was.copy_from_slice(at);
            for (at, &slot) in at.iter_mut().zip(source) {
                if let Some(now) = positions.get(slot as usize) {
                    *at = *now;
                }
            }
            squares[at.len()..].fill(0.0);
            dispatch!(level, simd => self.measure(simd, first + chunk * FETCH, was, at, &mut squares, cap));
            self.any = self.any
                || self.longest > 0.0
                || (was != at && (0..at.len()).any(|i| squares[i] == 0.0 && was[i] != at[i]));
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        first: usize,
        was: &[Point],
        now: &[Point],
        squares: &mut [f32; FETCH],
        cap: f32,
    ) {
        for ((square, &was), &now) in squares.iter_mut().zip(was).zip(now) {
            *square = step_squared(was, now);
        }
        let mut longest = f32x16::splat(simd, self.longest);
        for (row, squares) in squares.as_chunks::<LANES>().0.iter().enumerate() {
            let squares = f32x16::load_array_ref(simd, squares);
            let jumped = squares.simd_gt(cap);
            longest = jumped.select(longest, longest.max(squares));
            for i in ones(to_bits(jumped)).map(|lane| row * LANES + lane) {
                self.jumps.push(((first + i) as u32, was[i]));
            }
        }
        self.longest = longest.reduce_max();
    }
}

#[inline(always)]
pub(super) fn step_squared(was: Point, now: Point) -> f32 {
    let [x, y, z] = [now[0] - was[0], now[1] - was[1], now[2] - was[2]];
    x * x + y * y + z * z
}
