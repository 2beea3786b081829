//! The client's part of `auto`: a fitted velocity, a radius of its own, and the fall to polling.
//!
//! Every constant is a pure number, so the unit of length plays no part. They were fitted on
//! `dota2`, `football`, `students`, roads with 10 friends and two crowds of bots.

use super::plan::{FADED, POLLING};
use super::{Cause, Costs, Plans};
use crate::geometry::{Point, is_finite};
use crate::ids::Epoch;
use crate::region::Region;
use crate::wire::short::{Short, ShortVector};

/// How much of the latest step each smoothed velocity takes in.
const SMOOTHING: [f32; 3] = [1.0, 0.45, 0.12];
/// The velocities on offer: a smoothed one, and the share of it that is kept.
const GUESSES: [(usize, f32); 8] = [
    (0, 1.0),
    (0, 0.6),
    (0, 0.0),
    (1, 1.0),
    (1, 0.6),
    (2, 1.0),
    (2, 0.6),
    (0, 0.8),
];
/// How much the latest step counts in a guess's score.
const SCORING: f32 = 0.05;
/// A lone step this many times the usual longest is a teleport, and says nothing about velocity.
const TELEPORT: f32 = 5.0;
/// How much the latest report counts in the usual error.
const LEARNING: f32 = 0.3;

/// The radius grows by this share when the player leaves it at once. After a longer life it grows
/// less, or shrinks.
const GROWTH: f32 = 0.08;
const AGEING: f32 = 0.07;
/// It also gains these shares of one epoch's usual error and of one step, so that it can leave 0.
const ERROR_SHARE: f32 = 0.26;
const STEP_SHARE: f32 = 0.003;

/// How far ahead of polling a client starts, and how far ahead it can get, in messages of the
/// dearer kind.
const FIRST_CREDIT: f32 = 4.0;
const MOST_CREDIT: f32 = 16.0;
/// For each update's worth that it has cost beyond polling, a client polls for this many epochs.
/// That keeps it within 1 + 1/40 of polling's cost, whatever happens.
const PENANCE: f32 = 40.0;

/// What a client has learned about its own player.
#[derive(Clone, Debug)]
pub(crate) struct Habit {
    last: (Epoch, Point),
    velocities: [Point; 3],
    /// The longest recent step.
    speed: f32,
    teleported: bool,
    scores: [f32; GUESSES.len()],
    /// The usual error of the centre, per epoch.
    error: f32,
    /// What polling would have cost, less what was spent.
    credit: f32,
    most_credit: f32,
    polls_until: Epoch,
}

#[inline]
fn between(from: Point, to: Point) -> Point {
    [to[0] - from[0], to[1] - from[1], to[2] - from[2]]
}

#[inline]
fn along(from: Point, step: Point, times: f32) -> Point {
    [
        from[0] + step[0] * times,
        from[1] + step[1] * times,
        from[2] + step[2] * times,
    ]
}

#[inline]
fn length([x, y, z]: Point) -> f32 {
    (x * x + y * y + z * z).sqrt()
}

impl Habit {
    pub(crate) fn new(epoch: Epoch, at: Point, costs: &Costs) -> Self {
        let dearest = costs.down_per_up().max(1.0);
        Self {
            last: (epoch, at),
            velocities: [[0.0; 3]; 3],
            speed: 0.0,
            teleported: false,
            scores: [0.0; GUESSES.len()],
            error: 0.0,
            credit: FIRST_CREDIT * dearest,
            most_credit: MOST_CREDIT * dearest,
            polls_until: Epoch(0),
        }
    }

    /// Calls the epoch of the last sample `epoch` from now on.
    pub(crate) fn renumber(&mut self, epoch: Epoch) {
        self.polls_until = epoch.after(self.polls_until.since(self.last.0));
        self.last.0 = epoch;
    }

    /// Takes in the next sample.
    #[inline]
    pub(crate) fn watch(&mut self, epoch: Epoch, at: Point) {
        let (then, from) = std::mem::replace(&mut self.last, (epoch, at));
        let step = along([0.0; 3], between(from, at), 1.0 / epoch.since(then) as f32);
        let stride = length(step);
        self.credit = (self.credit + 1.0).min(self.most_credit);
        self.teleported = !stride.is_finite()
            || stride > TELEPORT * self.speed && self.speed > 0.0 && !self.teleported;
        if self.teleported || self.speed == 0.0 {
            self.velocities = [if self.teleported { [0.0; 3] } else { step }; 3];
            self.speed = if self.teleported { self.speed } else { stride };
            return;
        }
        // A player who stands still for long starts afresh, before any number turns subnormal.
        self.speed = if self.speed > 1e-15 {
            stride.max(0.99 * self.speed)
        } else {
            0.0
        };
        let mut errors = [0.0; GUESSES.len()];
        for (error, (which, kept)) in errors.iter_mut().zip(GUESSES) {
            *error = length(along(step, self.velocities[which], -kept));
        }
        let total: f32 = errors.iter().sum();
        if total.is_normal() {
            let scale = total.recip();
            for (score, error) in self.scores.iter_mut().zip(errors) {
                *score += SCORING * (error * scale + 1e-9 - *score);
            }
        }
        for (velocity, share) in self.velocities.iter_mut().zip(SMOOTHING) {
            for (part, step) in velocity.iter_mut().zip(step) {
                let smoothed = *part + share * (step - *part);
                *part = if smoothed.abs() < 1e-18 {
                    0.0
                } else {
                    smoothed
                };
            }
        }
    }

    /// Counts a message from the server that was sent only for tracking.
    pub(crate) fn pay_for_message(&mut self, costs: &Costs) {
        self.credit -= costs.down_per_up();
    }

    /// Whether the client holds itself to a radius of 0, whatever it has been sent.
    #[inline]
    pub(crate) fn is_polling(&self, epoch: Epoch) -> bool {
        epoch < self.polls_until
    }

    /// The region that follows `old`, from the latest sample on.
    pub(crate) fn next(
        &mut self,
        old: &Region,
        plans: &Plans,
        cause: Cause,
        costs: &Costs,
    ) -> Region {
        let (epoch, at) = self.last;
        let age = epoch.since(old.since).max(1) as f32;
        let error = length(between(old.centre(epoch), at)) / age;
        if error.is_finite() && !self.teleported {
            self.error += LEARNING * (error - self.error);
        }
        // Polling would save nothing that is spent on fences.
        self.credit -= f32::from(u8::from(cause != Cause::Other));
        if self.credit < 0.0 && !self.is_polling(epoch) {
            self.polls_until = epoch.after((PENANCE * (1.0 - self.credit)) as u64);
            self.credit = 1.0;
        }

        let (held, (own, fade)) = (plans.radius(old, epoch), plans.parts(old, epoch));
        let eagerness = costs.down_per_up().max(0.25).sqrt().recip();
        let grown = held * (1.0 + eagerness * GROWTH) * age.powf(-AGEING)
            + eagerness * (ERROR_SHARE * self.error + STEP_SHARE * length(self.velocities[0]));
        let (radius, fade) = match cause {
            _ if self.is_polling(epoch) => (0.0, POLLING),
            // Each exit halves the trust in a plan that was made for another centre.
            Cause::Left if fade < FADED && plans.looks_ahead(epoch) => {
                (0.5 * (own + grown), fade + 1)
            }
            Cause::Left => (grown, FADED),
            Cause::Probed | Cause::Other => (own, fade.min(FADED)),
        };
        let best = (0..GUESSES.len()).min_by(|&a, &b| self.scores[a].total_cmp(&self.scores[b]));
        let (which, kept) = GUESSES[best.unwrap_or(0)];
        let velocity = Some(along([0.0; 3], self.velocities[which], kept))
            .filter(|&velocity| is_finite(velocity));
        Region {
            since: epoch,
            at,
            velocity: ShortVector::near(velocity.unwrap_or_default()).get(),
            radius: Short::near(radius).get(),
            fade: Some(fade),
        }
    }
}
