//! How far each server-owned player may move before their queries are looked at again.

use crate::geometry::Point;
use crate::ids::Slot;

#[derive(Clone, Copy, Debug)]
struct Tether {
    at: Point,
    squared: f32,
}

impl Default for Tether {
    /// Untied: no distance from it is greater than anything.
    fn default() -> Self {
        Self {
            at: [f32::NAN; 3],
            squared: 0.0,
        }
    }
}

/// One per slot. It goes by the distance covered, so an idle player costs nothing, a teleport needs
/// no care, and there is no speed limit to learn.
#[derive(Debug, Default)]
pub(crate) struct Tethers(Vec<Tether>);

/// Less than the square by more than the rounding of `f32`. The square of a very short step
/// underflows, so a very short tether is always broken.
#[inline]
fn squared(length: f64) -> f32 {
    match length > 1e-15 {
        true => ((length * length * (1.0 - 1e-5)) as f32).min(f32::MAX),
        false => -1.0,
    }
}

impl Tethers {
    /// A player with no finite position is left untied.
    #[inline]
    pub(crate) fn tie(&mut self, slot: Slot, at: Point, length: f64) {
        let squared = squared(length);
        *slot.entry(&mut self.0) = match at[0].is_finite() {
            true => Tether { at, squared },
            false => Tether::default(),
        };
    }

    /// Unties everyone who has gone too far, and tells `broke` of each in ascending order. `cap`
    /// may shorten the tether at an index.
    #[inline]
    pub(crate) fn check(
        &mut self,
        positions: &[Point],
        cap: impl Fn(usize) -> Option<f64>,
        mut broke: impl FnMut(Slot),
    ) {
        let chunks = self.0.chunks_mut(64).zip(positions.chunks(64));
        for (first, (tethers, positions)) in (0u32..).step_by(64).zip(chunks) {
            // A mask first, since a branch on each would often be mispredicted.
            let mut mask = 0u64;
            for (bit, (tether, at)) in tethers.iter().zip(positions).enumerate() {
                let (x, y, z) = (
                    at[0] - tether.at[0],
                    at[1] - tether.at[1],
                    at[2] - tether.at[2],
                );
                let most = cap(first as usize + bit)
                    .map_or(tether.squared, |cap| tether.squared.min(squared(cap)));
                mask |= u64::from(x * x + y * y + z * z > most) << bit;
            }
            while mask != 0 {
                tethers[mask.trailing_zeros() as usize].at[0] = f32::NAN;
                broke(Slot(first + mask.trailing_zeros()));
                mask &= mask - 1;
            }
        }
    }
}
