//! Speed limits for server-owned players, from which their queries' trigger times follow.
//!
//! A limit is learned from the player's own steps. Lowering one is always safe; breaking one wakes
//! that player's queries, and nobody else's.

use super::Players;
use crate::ids::Slot;

/// A new limit is this multiple of the step that broke the last one.
const HEADROOM: f32 = 1.5;
/// The share of a limit that is left after a tick in which the player stays under half of it.
const EASING: f32 = 0.99;
/// A lone step that would raise the limit by more than this factor is taken for a teleport.
const TELEPORT: f32 = 8.0;
/// Limits stay between these, where their squares are normal numbers.
const SLOWEST: f32 = 1e-15;
const FASTEST: f32 = 1e15;

impl Players {
    /// Brings the tick clock's spots up to date, and lists who has broken their limit.
    pub(super) fn pace(&mut self) {
        if self.clients == self.slots.len() {
            return;
        }
        for (index, (spot, &at)) in self.spots.iter_mut().zip(&self.positions).enumerate() {
            let [x, y, z] = [0, 1, 2].map(|k| at[k] - spot.at[k]);
            // Rounded up, and never 0. The step of a player with no position is NaN, and breaks
            // no limit.
            let squared =
                (x * x + y * y + z * z) * (1.0 + 8.0 * f32::EPSILON) + 0.3 * SLOWEST * SLOWEST;
            let limit = spot.drift * spot.drift;
            spot.at = at;
            if squared > limit {
                let (sprinting, wanted) = (
                    &mut self.records[index].sprinting,
                    HEADROOM * squared.sqrt(),
                );
                *sprinting = wanted > TELEPORT * spot.drift && !*sprinting;
                if !*sprinting {
                    spot.drift = wanted.clamp(SLOWEST, FASTEST);
                }
                self.changed.push(Slot(index as u32));
            } else {
                spot.drift *= if 4.0 * squared < limit { EASING } else { 1.0 };
            }
        }
    }
}
