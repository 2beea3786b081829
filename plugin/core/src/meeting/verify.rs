//! Whether a set of tiles keeps the meeting point against one rival place.
//!
//! These replace the tile tests of Li, Thomsen, Yiu and Mamoulis. Theirs for the total misses the
//! points where an edge touches a hyperbola, and this one for the longest trip is linear in the
//! number of tiles.

use super::cost::{Objective, larger, minus, norm, swing};
use super::places::Bounds;

/// The least, over a box, of the distance to `rival` less the distance to `place`.
///
/// On each face, edge and corner it is least at the rim, or where both places are seen at one
/// angle to it: on the line through the two, once they are turned to one side of it.
pub(super) fn least_difference(tile: &Bounds, rival: [f64; 3], place: [f64; 3]) -> f64 {
    // Along each axis a point is at the low side, at the high side, or free between them.
    let choices = |k: usize| 0..if tile.low[k] < tile.high[k] { 3 } else { 1 };
    let mut least = f64::INFINITY;
    for (x, y) in choices(0).flat_map(|x| choices(1).map(move |y| (x, y))) {
        for choice in choices(2).map(|z| [x, y, z]) {
            let mut at = [0, 1, 2].map(|k| [tile.low[k], tile.high[k], 0.0][choice[k]]);
            if choice.contains(&2) {
                let fixed = |k: usize| f64::from(u8::from(choice[k] != 2));
                let height = |of: [f64; 3]| norm([0, 1, 2].map(|k| (of[k] - at[k]) * fixed(k)));
                let (low, high) = (height(rival), height(place));
                let share = low / (high - low);
                for k in (0..3).filter(|&k| choice[k] == 2) {
                    at[k] = rival[k] + (rival[k] - place[k]) * share;
                }
                if !(0..3).all(|k| (tile.low[k]..=tile.high[k]).contains(&at[k])) {
                    continue;
                }
            }
            least = least.min(norm(minus(at, rival)) - norm(minus(at, place)));
        }
    }
    least
}

/// All that one member's tiles mean for one rival.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    /// For the total, the least by which their trip favours the place. For the longest trip, their
    /// shortest to the rival.
    least: f64,
    /// For the longest trip: their longest to the place from a tile where the rival may be nearer.
    exposed: f64,
}

impl Mark {
    pub(super) const NO_TILES: Self = Self {
        least: f64::INFINITY,
        exposed: f64::NEG_INFINITY,
    };
}

/// The terms on which a place is defended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Defence {
    pub(super) objective: Objective,
    /// The share of its cost at which the place competes.
    pub(super) hold: f64,
    /// By how much it must win.
    pub(super) slack: f64,
}

impl Defence {
    /// `mark` with one more tile. Both places are given in the tile's coordinates.
    pub(super) fn mark(
        &self,
        mark: Mark,
        tile: &Bounds,
        [rival, place]: [[f64; 3]; 2],
        pace: f64,
    ) -> Mark {
        let (near, far) = (tile.nearest(rival), tile.farthest(place));
        let rough = (near - self.hold * far) * pace;
        // From the middle of the tile, the difference can only fall so fast.
        let fair = || {
            let (middle, half) = tile.middle_and_half();
            let [to_rival, to_place] = [norm(minus(middle, rival)), norm(minus(middle, place))];
            let rate = swing(
                norm(minus(rival, place)),
                to_rival + to_place - 2.0 * norm(half),
            );
            (self.hold * (to_rival - to_place - rate * norm(half)) + (1.0 - self.hold) * near)
                * pace
        };
        let exact = || {
            let difference = least_difference(tile, rival, place);
            (self.hold * difference + (1.0 - self.hold) * near) * pace
        };
        match self.objective {
            Objective::Sum if rough >= mark.least || fair() >= mark.least => mark,
            Objective::Sum => Mark {
                least: mark.least.min(exact()),
                ..mark
            },
            Objective::Max => {
                let longest = self.hold * far * pace;
                let safe = longest <= mark.exposed
                    || rough > self.slack
                    || fair() > self.slack
                    || exact() > self.slack;
                Mark {
                    least: mark.least.min(near * pace),
                    exposed: if safe { mark.exposed } else { longest },
                }
            }
        }
    }

    /// Whether the place beats the rival wherever in their tiles the members are.
    pub(super) fn holds(&self, marks: &[Mark]) -> bool {
        match self.objective {
            Objective::Sum => marks.iter().map(|mark| mark.least).sum::<f64>() > self.slack,
            // An exposed trip does no harm while someone's trip to the rival is surely longer.
            Objective::Max => {
                let most = |of: fn(&Mark) -> f64| marks.iter().map(of).fold(f64::MIN, larger);
                most(|mark| mark.least) - most(|mark| mark.exposed) > self.slack
            }
        }
    }
}
