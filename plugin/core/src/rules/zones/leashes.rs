//! Which server-owned players may have reached the edge of a zone.
//!
//! Each is on a leash, from where they were last looked at to the nearest edge. One pass over the
//! positions finds who has strained theirs, at any speed and with no speed limit to learn.

use crate::geometry::Point;
use crate::ids::Slot;

/// More than the rounding of a squared distance in `f32`.
const MARGIN: f32 = 1.0 + 1e-5;
/// The square of a shorter leash would not be a normal number.
const SHORTEST: f64 = 1e-15;

#[derive(Clone, Copy, Debug)]
struct Leash {
    peg: Point,
    squared: f32,
}

/// No distance from it is greater than anything.
const NONE: Leash = Leash {
    peg: [f32::NAN; 3],
    squared: 0.0,
};

#[derive(Debug, Default)]
pub(super) struct Leashes {
    /// Per slot, to the nearest edge of a still zone.
    still: Vec<Leash>,
    /// Per slot, the distance to the nearest roaming zone, plus the way that those had then come.
    roaming: Vec<f64>,
    woken: Vec<Slot>,
}

fn squared(length: f64) -> f32 {
    if length > SHORTEST {
        ((length * length) as f32).min(f32::MAX) / MARGIN
    } else {
        -1.0
    }
}

impl Leashes {
    pub(super) fn wake(&mut self, slots: impl IntoIterator<Item = Slot>) {
        self.woken.extend(slots);
    }

    /// Who must be looked at in this tick, in ascending order. `way` is the sum of the longest
    /// step of a roaming zone in each tick, if there are any.
    pub(super) fn strained(&mut self, positions: &[Point], way: Option<f64>) -> Vec<Slot> {
        self.still.resize(positions.len(), NONE);
        self.roaming.resize(positions.len(), f64::INFINITY);
        let mut due = Vec::new();
        for (first, (leashes, positions)) in (0..)
            .step_by(64)
            .zip(self.still.chunks(64).zip(positions.chunks(64)))
        {
            let mut mask = 0u64;
            for (bit, (leash, at)) in leashes.iter().zip(positions).enumerate() {
                let (x, y, z) = (
                    at[0] - leash.peg[0],
                    at[1] - leash.peg[1],
                    at[2] - leash.peg[2],
                );
                let most = way.map_or(leash.squared, |way| {
                    leash.squared.min(squared(self.roaming[first + bit] - way))
                });
                mask |= u64::from(x * x + y * y + z * z > most) << bit;
            }
            while mask != 0 {
                due.push(Slot(first as u32 + mask.trailing_zeros()));
                mask &= mask - 1;
            }
        }
        if !self.woken.is_empty() {
            due.append(&mut self.woken);
            due.sort();
            due.dedup();
        }
        due
    }

    /// Pegs a player at `at`, with so much slack to still and to roaming zones. One who is offline
    /// or client-owned has no finite position, and no leash.
    #[inline]
    pub(super) fn peg(
        &mut self,
        slot: Slot,
        at: Point,
        [still, roaming]: [f64; 2],
        way: Option<f64>,
    ) {
        self.still[slot.index()] = if at[0].is_finite() {
            Leash {
                peg: at,
                squared: squared(still),
            }
        } else {
            NONE
        };
        if let Some(way) = way {
            self.roaming[slot.index()] = (roaming + way).next_down();
        }
    }
}
