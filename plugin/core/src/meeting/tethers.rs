//! How far each server-owned member may move before their party is looked at again.

use crate::geometry::Point;
use crate::ids::Slot;

#[derive(Clone, Copy, Debug)]
struct Tether {
    at: Point,
    squared: f32,
}

impl Default for Tether {
    fn default() -> Self {
        Self {
            at: [0.0; 3],
            squared: f32::INFINITY,
        }
    }
}

/// One per slot. It goes by the distance covered, so an idle party costs nothing and a teleport
/// needs no care.
#[derive(Debug, Default)]
pub(super) struct Tethers(Vec<Tether>);

impl Tethers {
    #[inline]
    pub(super) fn tie(&mut self, slot: Slot, at: Point, length: f64) {
        // The square of a very short step underflows, so a very short tether is always broken.
        let squared = match length > 1e-15 {
            true => ((length * length * (1.0 - 1e-5)) as f32).min(f32::MAX),
            false => -1.0,
        };
        *slot.entry(&mut self.0) = Tether { at, squared };
    }

    /// Unties everyone who has gone too far, and tells `broke` of each.
    pub(super) fn check(&mut self, positions: &[Point], mut broke: impl FnMut(Slot)) {
        let chunks = self.0.chunks_mut(64).zip(positions.chunks(64));
        for (first, (tethers, positions)) in (0u32..).step_by(64).zip(chunks) {
            // A mask first, since a branch on each would often be mispredicted.
            let mut mask = 0u64;
            for (bit, (tether, at)) in tethers.iter().zip(positions).enumerate() {
                let [x, y, z] = [0, 1, 2].map(|k| at[k] - tether.at[k]);
                mask |= u64::from(x * x + y * y + z * z > tether.squared) << bit;
            }
            while mask != 0 {
                tethers[mask.trailing_zeros() as usize].squared = f32::INFINITY;
                broke(Slot(first + mask.trailing_zeros()));
                mask &= mask - 1;
            }
        }
    }
}
