//! Which targets are among a looker's nearest, when only bounds on their distances are known.

use crate::geometry::{ROUNDING, distance_squared};
use crate::view::Spot;

/// A target that is, or may be, in range.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rival {
    pub(super) member: u32,
    /// Whether it is certainly in range.
    pub(super) sure: bool,
    /// The squared distance between the centres.
    pub(super) squared: f64,
    /// How far the true distance may be from that of the centres.
    pub(super) blur: f64,
    least: f64,
    most: f64,
}

impl Rival {
    pub(super) fn new(member: u32, sure: bool, own: &Spot, other: &Spot) -> Self {
        let (squared, blur) = (
            distance_squared(own.at, other.at),
            f64::from(own.radius) + f64::from(other.radius),
        );
        let apart = squared.sqrt();
        let slack = blur + (apart + blur) * ROUNDING;
        Self {
            member,
            sure,
            squared,
            blur,
            least: apart - slack,
            most: apart + slack,
        }
    }
}

/// The distances between which the last place under a limit is decided.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    /// Fewer than the limit can beat a rival who is certainly nearer than this.
    safe_below: f64,
    /// At least the limit beat a rival who is certainly farther than this.
    lost_above: f64,
}

impl Cut {
    pub(super) fn new(rivals: &mut [Rival], limit: usize) -> Self {
        if rivals.len() <= limit {
            return Self {
                safe_below: f64::INFINITY,
                lost_above: f64::INFINITY,
            };
        }
        let most = |rival: &Rival| {
            if rival.sure {
                rival.most
            } else {
                f64::INFINITY
            }
        };
        let safe_below = rivals
            .select_nth_unstable_by(limit, |a, b| a.least.total_cmp(&b.least))
            .1
            .least;
        let last = limit.checked_sub(1);
        let lost_above = last.map_or(f64::NEG_INFINITY, |last| {
            most(
                rivals
                    .select_nth_unstable_by(last, |a, b| most(a).total_cmp(&most(b)))
                    .1,
            )
        });
        Self {
            safe_below,
            lost_above,
        }
    }

    pub(super) fn has_lost(&self, rival: &Rival) -> bool {
        rival.least > self.lost_above
    }

    /// Whether only a smaller ball can tell if this rival has a place. Once none is in doubt,
    /// every position that the balls allow gives the same places, so the centres can decide.
    pub(super) fn is_in_doubt(&self, rival: &Rival) -> bool {
        rival.blur > 0.0 && rival.most >= self.safe_below && !self.has_lost(rival)
    }
}
