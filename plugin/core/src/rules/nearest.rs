//! Whether a place is among the nearest few to a point.

use smallvec::SmallVec;

use super::shapes::Side;
use crate::geometry::{Point, ROUNDING, distance, distance_squared};
use crate::ids::WorldId;
use crate::meeting::PlaceId;
use crate::view::View;

/// How many more than `k` rivals are looked at. The rest are bounded by their distance alone.
const SPARE: usize = 6;

/// A rival is nearer on its side of the plane midway between it and the place, and the answer
/// turns at the `k`th such plane. That is often much farther off than the difference of the
/// distances suggests.
pub(super) fn side(view: &View, id: PlaceId, k: u32, world: WorldId, at: Point) -> Side {
    let Some(place) = view
        .places
        .get(id)
        .filter(|place| place.world.is_none_or(|own| own == world))
    else {
        return Side::NOWHERE;
    };
    let (k, own) = (k as usize, distance_squared(at, place.at));
    let count = k.saturating_add(SPARE);
    let found = view.places.nearest(world, at, count);
    // A place on the same point is never nearer.
    let rivals = found
        .iter()
        .map(|rival| rival.1)
        .filter(|&rival| rival != place.at);
    let mut planes: SmallVec<[(bool, f64); 16]> = rivals
        .map(|rival| {
            let theirs = distance_squared(at, rival);
            let lead = ((theirs - own).abs() - (theirs + own) * ROUNDING).max(0.0);
            let gap = lead / (2.0 * distance(rival, place.at));
            (own <= theirs, if own <= theirs { gap } else { -gap })
        })
        .collect();
    planes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let (inside, gap) = planes.get(k - 1).copied().unwrap_or((true, f64::INFINITY));
    let unseen = match found.last() {
        Some(last) if inside && found.len() == count => {
            (distance(at, last.1) * (1.0 - ROUNDING) - own.sqrt()).max(0.0) / 2.0
        }
        _ => f64::INFINITY,
    };
    Side {
        inside,
        gap: gap.abs().min(unseen),
    }
}
