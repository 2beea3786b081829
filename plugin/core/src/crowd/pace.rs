//! How often to refresh, and who counts as a jumper, from counts of work and never a clock.
//!
//! The odometer adds up each tick's longest step, so nobody but a jumper has moved farther
//! than it has. Two members have closed in by at most twice as much. Refreshes sweep through
//! the crowd in laps that are measured on the odometer.

use std::ops::Range;

use super::lanes::{ERROR, TINY_DISTANCE};

/// What refreshing a list costs, in retests of it.
const REFRESH: f32 = 7.0;
/// What a jumper costs in a tick, in refreshes of a member.
const JUMP: f32 = 5.0;
/// The most ticks in a lap. Longer laps save little, and lengthen the lists of small radii.
const LONGEST_LAP: f32 = 64.0;

#[derive(Debug, Default)]
pub(super) struct Pace {
    pub(super) odometer: f64,
    /// This tick's advance of the odometer.
    pub(super) step: f32,
    /// The last step that was not zero.
    stride: f32,
    /// How far from a typical block its targets lie.
    pub(super) span: f32,
    /// The length of this lap, and of the next.
    lap: f32,
    next_lap: f32,
    /// The share of this lap that is done.
    progress: f32,
}

/// The refreshing that one tick does.
pub(super) enum Plan {
    /// Sort the seats and refresh everyone.
    Everyone,
    /// Refresh this share of the seats, after sorting them if a lap begins.
    Slice { sort: bool, share: Range<f32> },
}

impl Pace {
    /// The lap that costs least when the longest step is `step`, and its cost per member and
    /// tick in retests. A lap of zero rebuilds everything in every tick.
    fn best_lap(&self, step: f32) -> (f32, f32) {
        let span = self.span.clamp(TINY_DISTANCE, 1e18);
        // Lists grow with the square of span and skin, and on average half the skin is retested.
        let lap = (REFRESH * 0.5 * step * span).sqrt().min(LONGEST_LAP * step);
        let listed = (1.0 + 2.2 * lap / span).powi(2);
        let cost =
            (1.0 + lap / span).powi(2) + listed * REFRESH * step / lap.max(f32::MIN_POSITIVE);
        let rebuild = 1.0 + 0.7 * REFRESH;
        if cost < rebuild {
            (lap, cost)
        } else {
            (0.0, rebuild)
        }
    }

    /// The squared step above which a member is cheaper to treat alone, from a sample of them.
    pub(super) fn jump_above(&self, steps: &mut [f32]) -> f32 {
        steps.sort_unstable_by_key(|step| std::cmp::Reverse(step.to_bits()));
        let (mut least, mut cap) = (f32::INFINITY, 0.0);
        for (jumpers, &step) in steps.iter().enumerate() {
            let jumping = JUMP * REFRESH * jumpers as f32 / steps.len() as f32;
            if jumping >= least {
                break;
            }
            let (lap, cost) = self.best_lap(step.sqrt());
            if cost + jumping < least {
                // The sample misses the very fastest of the ordinary members.
                (least, cap) = (
                    cost + jumping,
                    if lap == 0.0 && step > 0.0 {
                        f32::INFINITY
                    } else {
                        2.0 * step
                    },
                );
            }
        }
        cap
    }

    /// Advances the odometer by a step whose square was computed as `squared`.
    pub(super) fn advance(&mut self, moved: bool, squared: f32) {
        self.step = 0.0;
        if moved {
            self.step = squared.sqrt() * (1.0 + ERROR) + 2.0 * TINY_DISTANCE;
            self.stride = self.step;
            self.odometer = (self.odometer + f64::from(self.step)).next_up();
        }
    }

    /// An upper bound on how far anyone but a jumper has moved since the odometer read `then`.
    pub(super) fn since(&self, then: f64) -> f32 {
        (self.odometer - then) as f32 * (1.0 + ERROR)
    }

    /// Plans this tick, in which loose members waste the share `waste` of a lap's work.
    pub(super) fn plan(&mut self, waste: f32) -> Plan {
        let sort = self.progress >= 1.0;
        if sort {
            let next = self.fresh_lap();
            (self.lap, self.next_lap, self.progress) = (self.next_lap.min(next), next, 0.0);
        }
        let advance = waste
            + if self.step > 0.0 {
                self.step / self.lap
            } else {
                0.0
            };
        if advance >= 1.0 {
            return Plan::Everyone;
        }
        let from = self.progress;
        self.progress += advance;
        Plan::Slice {
            sort,
            share: from..self.progress,
        }
    }

    /// Starts afresh, when every list and index is about to be rebuilt.
    pub(super) fn restart(&mut self) {
        let lap = self.fresh_lap();
        (self.odometer, self.lap, self.next_lap, self.progress) = (0.0, lap, lap, 0.0);
    }

    fn fresh_lap(&self) -> f32 {
        match self.stride > 0.0 {
            true => self.best_lap(self.stride).0,
            false => self.span.min(1e18) / 8.0,
        }
    }

    /// How far the odometer may run before a list made now is out of date.
    pub(super) fn life(&self) -> f32 {
        // A lap ends up to a step late, and the next visits the seats in a slightly different order.
        if self.next_lap > 0.0 {
            1.1 * self.next_lap + self.stride.min(self.next_lap)
        } else {
            0.0
        }
    }
}
