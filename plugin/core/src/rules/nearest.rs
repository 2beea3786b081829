//! Whether a place is among the nearest few to a point.
//!
//! A rival is nearer on its side of the plane midway between it and the place, and the answer
//! turns at the `k`th such plane. That is often much farther off than the difference of the
//! distances suggests.

use super::shapes::Side;
use crate::geometry::{Point, ROUNDING, distance, distance_squared};
use crate::ids::WorldId;
use crate::meeting::PlaceId;
use crate::view::View;

/// How many more than `k` rivals a search looks at. The rest are bounded by their distance alone.
const SPARE: usize = 6;
/// Above this `k`, a place's own neighbours are too many to be worth keeping.
const MAX_K: u32 = 16;

/// The places around one place. They nearly always settle the answer, with no search.
#[derive(Debug)]
pub(super) struct Neighbours {
    /// The version of the places, and the world, for which they were found.
    source: (u64, WorldId),
    place: Point,
    rivals: Vec<Rival>,
    /// No other place is nearer to the place than twice this.
    clear: f64,
}

/// Its position, and one over twice its distance from the place.
type Rival = (Point, f64);

/// A place on the same point is never nearer.
fn rivals(place: Point, found: &[(PlaceId, Point)]) -> impl Iterator<Item = Rival> + '_ {
    let others = found.iter().filter(move |rival| rival.1 != place);
    others.map(move |rival| (rival.1, 0.5 / distance(rival.1, place)))
}

fn locate(view: &View, id: PlaceId, world: WorldId) -> Option<Point> {
    let place = view.places.get(id)?;
    place
        .world
        .is_none_or(|own| own == world)
        .then_some(place.at)
}

impl Neighbours {
    pub(super) fn find(view: &View, id: PlaceId, k: u32, world: WorldId) -> Option<Self> {
        let place = locate(view, id, world).filter(|_| k <= MAX_K)?;
        let count = 4 * k as usize + 9;
        let found = view.places.nearest(world, place, count);
        let last = found
            .get(count - 1)
            .map_or(f64::INFINITY, |last| distance(last.1, place));
        Some(Self {
            source: (view.places.version(), world),
            place,
            rivals: rivals(place, &found).collect(),
            clear: 0.5 * last * (1.0 - ROUNDING),
        })
    }

    fn side(&self, k: u32, at: Point) -> Option<Side> {
        let side = against(self.place, self.rivals.iter().copied(), k as usize, at);
        if !side.inside {
            return Some(side);
        }
        let unseen = self.clear - distance(at, self.place);
        (unseen > 0.0).then_some(Side {
            gap: side.gap.min(unseen),
            ..side
        })
    }
}

/// The answer if these were the only rivals. More of them could only turn it to no.
#[inline]
fn against(place: Point, rivals: impl Iterator<Item = Rival>, k: usize, at: Point) -> Side {
    let own = distance_squared(at, place);
    // The distance to each plane: negative where the rival is nearer.
    let planes = rivals.map(|(rival, scale)| {
        let theirs = distance_squared(at, rival);
        let gap = ((theirs - own).abs() - (theirs + own) * ROUNDING).max(0.0) * scale;
        if own <= theirs {
            gap
        } else {
            -gap - f64::MIN_POSITIVE
        }
    });
    let plane = kth_least(planes, k);
    Side {
        inside: plane >= 0.0,
        gap: plane.abs(),
    }
}

/// Infinite if there are fewer than `k`. The usual small `k` needs no branch and no allocation.
#[inline]
fn kth_least(values: impl Iterator<Item = f64>, k: usize) -> f64 {
    let mut least = [f64::INFINITY; 4];
    if k > least.len() {
        let mut all: Vec<f64> = values.collect();
        all.sort_unstable_by(f64::total_cmp);
        return all.get(k - 1).copied().unwrap_or(f64::INFINITY);
    }
    for mut value in values {
        for held in &mut least {
            let smaller = if value < *held { value } else { *held };
            value = if value > *held { value } else { *held };
            *held = smaller;
        }
    }
    least[k - 1]
}

pub(super) fn side(
    view: &View,
    (id, k): (PlaceId, u32),
    neighbours: Option<&Neighbours>,
    world: WorldId,
    at: Point,
) -> Side {
    let current = neighbours.filter(|known| known.source == (view.places.version(), world));
    if let Some(side) = current.and_then(|known| known.side(k, at)) {
        return side;
    }
    let Some(place) = locate(view, id, world) else {
        return Side::NOWHERE;
    };
    let count = (k as usize).saturating_add(SPARE);
    let found = view.places.nearest(world, at, count);
    let mut side = against(place, rivals(place, &found), k as usize, at);
    if let Some(last) = found.get(count - 1).filter(|_| side.inside) {
        let lead = distance(at, last.1) * (1.0 - ROUNDING) - distance(at, place);
        side.gap = side.gap.min(lead.max(0.0) / 2.0);
    }
    side
}
