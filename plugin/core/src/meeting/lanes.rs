//! Prices a few dozen places at once, in `f32`. It settles a clear case; a close one goes to `f64`.

use super::cost::{Objective, Trips};
use crate::geometry::Point;

/// Loops over this many numbers become vector instructions.
const WIDTH: usize = 8;
type Lane = [f32; WIDTH];

/// Within these paces and below this cost, no square overflows, and what underflows is below
/// `DUST` per unit of pace.
const PACES: std::ops::RangeInclusive<f64> = 1e-6..=1e6;
const DEAREST: f32 = 1e12;
const DUST: f64 = 1e-12;

/// The coordinates of some places: a lane per axis, then those of the next places.
#[derive(Debug, Default)]
pub(super) struct Lanes {
    lanes: Vec<Lane>,
    flat: bool,
}

/// The cheapest of the places, with bounds that allow for rounding.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quote {
    pub(super) index: usize,
    pub(super) at: Point,
    /// The least and the most that it costs.
    pub(super) cost: [f64; 2],
    /// The least that any other costs.
    pub(super) second: f64,
}

#[inline(always)]
fn each(lane: impl Fn(usize) -> f32) -> Lane {
    std::array::from_fn(lane)
}

#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

impl Lanes {
    pub(super) fn fill(&mut self, places: impl ExactSizeIterator<Item = Point>, flat: bool) {
        let axes = if flat { 2 } else { 3 };
        self.flat = flat;
        self.lanes.clear();
        self.lanes
            .resize(places.len().div_ceil(WIDTH) * axes, [f32::INFINITY; WIDTH]);
        for (index, at) in places.enumerate() {
            for (lane, part) in self.lanes[index / WIDTH * axes..][..axes]
                .iter_mut()
                .zip(at)
            {
                lane[index % WIDTH] = part;
            }
        }
    }

    /// Reads from each cache line.
    #[inline]
    pub(super) fn touch(&self) -> u32 {
        let ends = self.lanes.iter().step_by(2).chain(self.lanes.last());
        ends.fold(0, |all, lane| all ^ lane[0].to_bits())
    }

    /// `None` if there are no places, or if the numbers are too large or small for `f32`.
    #[inline]
    pub(super) fn quote(&self, trips: &Trips) -> Option<Quote> {
        if !trips.travellers.iter().all(|who| PACES.contains(&who.pace)) {
            return None;
        }
        match (self.flat, trips.objective) {
            (true, Objective::Max) => self.cheapest::<2, false>(trips),
            (true, Objective::Sum) => self.cheapest::<2, true>(trips),
            (false, Objective::Max) => self.cheapest::<3, false>(trips),
            (false, Objective::Sum) => self.cheapest::<3, true>(trips),
        }
    }

    fn cheapest<const AXES: usize, const SUM: bool>(&self, trips: &Trips) -> Option<Quote> {
        let groups = self.lanes.as_chunks::<AXES>().0;
        let [mut first, mut second, mut group_of] =
            [[f32::MAX; WIDTH], [f32::MAX; WIDTH], [0.0; WIDTH]];
        for (number, group) in groups.iter().enumerate() {
            let mut costs = [0.0; WIDTH];
            for who in trips.travellers {
                let (mut squared, pace) = ([0.0; WIDTH], who.pace as f32);
                for (lane, part) in group.iter().zip(who.at) {
                    squared = each(|k| squared[k] + (lane[k] - part) * (lane[k] - part));
                }
                costs = match SUM {
                    true => each(|k| costs[k] + squared[k].sqrt() * pace),
                    false => each(|k| greater(costs[k], squared[k] * (pace * pace))),
                };
            }
            group_of = each(|k| {
                if costs[k] < first[k] {
                    number as f32
                } else {
                    group_of[k]
                }
            });
            second = each(|k| lesser(second[k], greater(first[k], costs[k])));
            first = each(|k| lesser(first[k], costs[k]));
        }
        let least = first.into_iter().fold(f32::MAX, lesser);
        let mask = (0..WIDTH).fold(0u32, |mask, k| mask | u32::from(first[k] == least) << k);
        let lane = mask.trailing_zeros() as usize;
        let others = each(|k| if k == lane { second[k] } else { first[k] });
        let finish = |cost: f32| if SUM { cost } else { cost.sqrt() };
        let (least, second) = (
            finish(least),
            finish(others.into_iter().fold(f32::MAX, lesser)),
        );
        let number = group_of[lane % WIDTH] as usize;
        let group = groups.get(number).filter(|_| least < DEAREST)?;
        let count = trips.travellers.len() as f64;
        let (share, dust) = ((count + 8.0) * f64::from(f32::EPSILON), count * DUST);
        let bound = |cost: f32, sign: f64| f64::from(cost) * (1.0 + sign * share) + sign * dust;
        Some(Quote {
            index: number * WIDTH + lane,
            at: [0, 1, 2].map(|k| group.get(k).map_or(0.0, |axis| axis[lane % WIDTH])),
            cost: [bound(least, -1.0), bound(least, 1.0)],
            second: bound(lesser(second, DEAREST), -1.0),
        })
    }
}
