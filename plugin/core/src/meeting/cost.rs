//! What a place costs a party, and bounds on that cost when positions are known only roughly.

use serde::{Deserialize, Serialize};

use super::places::Bounds;
use crate::geometry::{Point, distance, distance_squared};
use crate::ids::Slot;

/// Costs that differ by no more than this share are equal, so that rounding decides nothing.
pub(super) const TIE: f64 = 1e-12;
/// The share of a cost by which a bound must win, to be clear of a tie and of its own rounding.
pub(super) const SLACK: f64 = 4.0 * TIE;

/// What makes a place best. A trip is the distance to the place, divided by the member's speed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Objective {
    /// The longest trip is least: everyone is there soonest.
    #[default]
    Max,
    /// The total of the trips is least.
    Sum,
}

/// A member who counts, somewhere within `radius` of `at`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Traveller {
    pub(super) slot: Slot,
    pub(super) at: Point,
    pub(super) radius: f64,
    /// The cost of one unit of distance.
    pub(super) pace: f64,
}

/// A claim that `winner` costs less than `loser`, once each cost is multiplied by its weight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Duel {
    pub(super) winner: Point,
    pub(super) loser: Point,
    /// The winner's, then the loser's. Stickiness makes the current place's less than 1.
    pub(super) weights: [f64; 2],
}

/// The trips of one party.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trips<'a> {
    pub(super) objective: Objective,
    pub(super) travellers: &'a [Traveller],
}

impl Trips<'_> {
    /// The longest or the total of `length`, each multiplied by its traveller's pace.
    #[inline(always)]
    pub(super) fn combine(&self, length: impl Fn(&Traveller) -> f64) -> f64 {
        let trips = self.travellers.iter().map(|who| length(who) * who.pace);
        match self.objective {
            Objective::Max => trips.fold(0.0, larger),
            Objective::Sum => trips.sum(),
        }
    }

    /// The cost of `place`, were everyone at their centre.
    #[inline(always)]
    pub(super) fn cost(&self, place: Point) -> f64 {
        if self.objective == Objective::Sum {
            return self.combine(|who| distance(who.at, place));
        }
        let squared = |who: &Traveller| distance_squared(who.at, place) * who.pace;
        self.combine(squared).sqrt()
    }

    pub(super) fn are_exact(&self) -> bool {
        self.travellers.iter().all(|who| who.radius == 0.0)
    }

    /// No place in `bounds` costs less than this, were everyone at their centre.
    #[inline(always)]
    pub(super) fn floor(&self, bounds: &Bounds) -> f64 {
        if self.objective == Objective::Max {
            let squared = |who: &Traveller| bounds.nearest_squared(widen(who.at)) * who.pace;
            return self.combine(squared).sqrt();
        }
        let nearest = self.combine(|who| bounds.nearest(widen(who.at)));
        let (middle, half) = bounds.middle_and_half();
        if nearest < norm(half) * self.combine(|_| 2.0) {
            return nearest;
        }
        // A total of distances is convex, so it lies above its tangent plane. Between members
        // who are far apart, where their pulls cancel, that is much the tighter bound.
        let (mut cost, mut slope) = (0.0, [0.0; 3]);
        for who in self.travellers {
            let offset = minus(middle, widen(who.at));
            let length = norm(offset);
            let pull = who.pace / larger(length, 1e-200);
            cost += length * who.pace;
            slope = [0, 1, 2].map(|k| slope[k] + offset[k] * pull);
        }
        let fall: f64 = (0..3).map(|k| slope[k].abs() * half[k]).sum();
        larger(nearest, cost * (1.0 - TIE) - fall)
    }

    /// The least by which the duel's winner wins, wherever in their balls the travellers are. The
    /// claim is proved if this is above 0.
    pub(super) fn lead(&self, duel: &Duel) -> f64 {
        let [of_winner, of_loser] = duel.weights;
        let highest = self.combine(|who| distance(who.at, duel.winner) + who.radius);
        let lead = match self.objective {
            Objective::Sum => self.combine(|who| own_lead(who, duel)),
            // Whoever has the longest trip to the winner must have a longer one to the loser, or
            // someone else must.
            Objective::Max => {
                let lowest = of_loser * self.least_cost(duel.loser);
                let lead = |who: &Traveller| {
                    let longest = (distance(who.at, duel.winner) + who.radius) * who.pace;
                    larger(lowest - of_winner * longest, own_lead(who, duel) * who.pace)
                };
                self.travellers.iter().map(lead).fold(f64::MAX, f64::min)
            }
        };
        lead - SLACK * highest
    }

    /// The least that `place` may cost.
    pub(super) fn least_cost(&self, place: Point) -> f64 {
        self.combine(|who| distance(who.at, place) - who.radius)
    }
}

/// The least by which one traveller's distance favours the duel's winner.
fn own_lead(who: &Traveller, duel: &Duel) -> f64 {
    let [of_winner, of_loser] = duel.weights;
    let [near, far] = [duel.winner, duel.loser].map(|place| distance(who.at, place));
    let (radius, at_centre) = (who.radius, of_loser * far - of_winner * near);
    if radius == 0.0 {
        return at_centre;
    }
    let apart = distance_squared(duel.winner, duel.loser).sqrt();
    let shared = of_winner.min(of_loser);
    let difference = far - near - radius * swing(apart, near + far - 2.0 * radius);
    let by_swing = shared * difference.max(-apart) + (of_loser - shared) * (far - radius)
        - (of_winner - shared) * (near + radius);
    // A distance lies above its tangent plane, and below that plane plus step² / (2 · distance).
    // At a place itself there is no such plane, and `max` ignores the NaN.
    let bend = of_winner * radius * radius / (2.0 * near);
    by_swing.max(at_centre - radius * norm(tilt(who.at, duel)) - bend)
}

/// The gradient of a traveller's lead.
pub(super) fn tilt(at: Point, duel: &Duel) -> [f64; 3] {
    let pull = |place: Point, weight: f64| {
        let offset = minus(widen(at), widen(place));
        let scale = weight / norm(offset);
        offset.map(|part| part * scale)
    };
    minus(
        pull(duel.loser, duel.weights[1]),
        pull(duel.winner, duel.weights[0]),
    )
}

/// The most that the difference of the distances to two places changes per unit moved, where
/// those distances add up to `span` or more. Seen from afar, two places that are close together
/// lie in nearly one direction (the Dunkl-Williams inequality).
#[inline]
pub(super) fn swing(apart: f64, span: f64) -> f64 {
    if span > apart {
        2.0 * apart / span
    } else {
        2.0
    }
}

/// `f64::max` without its care for NaN, which costs as much as the distance itself.
#[inline]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[inline]
pub(super) fn widen(point: Point) -> [f64; 3] {
    [point[0].into(), point[1].into(), point[2].into()]
}

#[inline]
pub(super) fn minus(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub(super) fn norm([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}
