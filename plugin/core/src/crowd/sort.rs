//! Radix sorting, and the order of points along a Hilbert curve.

use fearless_simd::{Level, f32x16, prelude::*, u32x16};

use super::lanes::{LANES, dispatch};
use crate::geometry::Point;

/// The widest digit whose counters stay in the first-level cache.
const DIGIT_BITS: u32 = 12;
/// Below this many numbers, clearing the counters costs more than comparing.
const FEW: usize = 192;

/// How many bits hold every number below `count`.
pub(super) fn bits_for(count: usize) -> u32 {
    usize::BITS - count.saturating_sub(1).leading_zeros()
}

/// Sorts by the `width` bits from bit `low` up, above which all bits are zero.
///
/// Numbers with equal keys must already be in ascending order, and stay so.
pub(super) fn by_bits(numbers: &mut [u64], spare: &mut Vec<u64>, low: u32, width: u32) {
    if numbers.len() < FEW || width == 0 {
        return numbers.sort_unstable();
    }
    if spare.len() < numbers.len() {
        spare.resize(numbers.len(), 0);
    }
    let passes = width.div_ceil(DIGIT_BITS.min(bits_for(numbers.len())));
    let digit_bits = width.div_ceil(passes);
    let digit_mask = ((1 << digit_bits) - 1) & ((1 << DIGIT_BITS) - 1);
    let mut starts = [0u32; 1 << DIGIT_BITS];
    let (mut to, mut from) = (&mut spare[..numbers.len()], numbers);
    for pass in 0..passes {
        let digit =
            |number: u64| (number >> (low + pass * digit_bits).min(63)) as usize & digit_mask;
        starts[..=digit_mask].fill(0);
        from.iter().for_each(|&number| starts[digit(number)] += 1);
        let mut total = 0;
        for start in &mut starts[..=digit_mask] {
            total += std::mem::replace(start, total);
        }
        for &number in from.iter() {
            let start = &mut starts[digit(number)];
            to[*start as usize] = number;
            *start += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
}

/// Orders things so that those close in the order are close in space.
#[derive(Debug, Default)]
pub(super) struct Curve {
    /// A sorting key in the high half, and a thing's number in the low.
    keyed: Vec<u64>,
    spare: Vec<u64>,
}

impl Curve {
    /// Sorts `things`, which must ascend, by world and then along the curve.
    pub(super) fn sort(
        &mut self,
        level: Level,
        things: impl Iterator<Item = (u32, u32)>,
        at: &[Point],
    ) -> impl Iterator<Item = u32> + '_ {
        self.keyed.clear();
        self.keyed
            .extend(things.map(|(thing, world)| u64::from(world) << 32 | u64::from(thing)));
        if !self.keyed.is_sorted() {
            let worlds = self.keyed.iter().fold(0, |all, keyed| all | keyed >> 32);
            by_bits(
                &mut self.keyed,
                &mut self.spare,
                32,
                bits_for(worlds as usize + 1),
            );
        }
        refine(level, &mut self.keyed, &mut self.spare, at);
        self.keyed.iter().map(|&keyed| keyed as u32)
    }
}

/// Sorts each long run of equal keys along a curve through its own bounding box.
///
/// So the cells follow the density: a town, or everyone but one far outlier, lands in one
/// cell and is sorted again. Each round shrinks the box at least eightfold, so `f32` allows
/// fewer than a hundred.
fn refine(level: Level, keyed: &mut [u64], spare: &mut Vec<u64>, at: &[Point]) {
    for run in keyed.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
        if run.len() > LANES
            && let Some(frame) = Frame::around(run, at)
        {
            dispatch!(level, simd => frame.key(simd, run, at));
            by_bits(run, spare, 32, frame.axes * frame.bits);
            refine(level, run, spare, at);
        }
    }
}

/// A square or cube of cells.
struct Frame {
    /// The coordinates, widest first.
    order: [usize; 3],
    axes: u32,
    bits: u32,
    /// Half the lowest corner: differences of halves cannot overflow.
    corner: Point,
    cells_per_unit: f32,
}

impl Frame {
    fn around(run: &[u64], at: &[Point]) -> Option<Self> {
        let (mut low, mut high) = ([f32::MAX; 3], [f32::MIN; 3]);
        for &keyed in run {
            let point = at[keyed as u32 as usize];
            for k in 0..3 {
                low[k] = if point[k] < low[k] { point[k] } else { low[k] };
                high[k] = if point[k] > high[k] {
                    point[k]
                } else {
                    high[k]
                };
            }
        }
        let extent = [0, 1, 2].map(|k| high[k] * 0.5 - low[k] * 0.5);
        let mut order = [0, 1, 2];
        order.sort_unstable_by(|&a, &b| extent[b].total_cmp(&extent[a]));
        let [long, wide, tall] = order.map(|k| f64::from(extent[k]));
        if long < 1e-30 {
            return None;
        }
        // A crowd on rolling ground is ordered as a flat one.
        let block_area = long * wide * LANES as f64 / run.len() as f64;
        let axes = if tall * tall > 4.0 * block_area { 3 } else { 2 };
        // The two widest keep their natural order, so that the curve does not turn over
        // whenever a square crowd grows a little.
        order[..axes as usize].sort_unstable();
        let bits = (bits_for(run.len()) + 1)
            .div_ceil(axes)
            .clamp(3, 2 * DIGIT_BITS / axes);
        let cells_per_unit = ((f64::from(1u32 << bits) - 0.5) / long) as f32;
        Some(Self {
            order,
            axes,
            bits,
            corner: low.map(|v| v * 0.5),
            cells_per_unit,
        })
    }

    /// Replaces each key by the cell's place on the curve (Skilling, "Programming the Hilbert curve").
    #[inline(always)]
    fn key<S: Simd>(&self, simd: S, run: &mut [u64], at: &[Point]) {
        let zero = u32x16::splat(simd, 0);
        for chunk in run.chunks_mut(4 * LANES) {
            let mut columns = [[0.0; 4 * LANES]; 3];
            for (i, &keyed) in chunk.iter().enumerate() {
                let point = &at[keyed as u32 as usize];
                for k in 0..3 {
                    columns[k][i] = point[self.order[k]];
                }
            }
            for (part, keyed) in chunk.chunks_mut(LANES).enumerate() {
                let mut cell = [zero; 3];
                for k in 0..3 {
                    let along = f32x16::from_slice(simd, &columns[k][part * LANES..][..LANES]);
                    let scaled = (along * 0.5 - self.corner[self.order[k]]) * self.cells_per_unit;
                    cell[k] = scaled.to_int::<u32x16<S>>();
                }
                let mut place = zero;
                for bit in (0..self.bits).rev() {
                    let below = (1u32 << bit) - 1;
                    for k in (0..3).take(self.axes as usize) {
                        let set = (cell[k] >> bit) & 1;
                        place = (place << 1) | set;
                        let swap = (cell[0] ^ cell[k]) & (set - 1) & below;
                        cell[0] ^= ((zero - set) & below) | swap;
                        cell[k] ^= swap;
                    }
                }
                for shift in [1, 2, 4, 8, 16] {
                    place ^= place >> shift;
                }
                for (keyed, &place) in keyed.iter_mut().zip(place.as_slice()) {
                    *keyed = u64::from(place) << 32 | u64::from(*keyed as u32);
                }
            }
        }
    }
}
