//! When a member is better pinned to a point than followed by a mobile region.
//!
//! A pinned member is never probed: they say nothing while they stand on the pin, and report in
//! every epoch otherwise. That is free for one who is idle, and costs what polling does for one
//! whose mobile region would cost more.

use super::cost::Traveller;
use crate::geometry::{Point, distance};
use crate::ids::Epoch;
use crate::view::{Presence, View};

/// The most messages that a member can save up against polling.
const MAX_CREDIT: f32 = 16.0;
/// The longest run of good forecasts that a polled member is asked for.
const MAX_PATIENCE: u16 = 256;

/// What the server remembers of one client-owned member.
#[derive(Clone, Debug, Default)]
pub(super) struct Habit {
    pub(super) pin: Option<Point>,
    /// The last epoch in which the party wanted their position.
    pub(super) asked: Option<Epoch>,
    /// Their last report: when, where, and where it expected them an epoch later.
    last: Option<(Epoch, Point, Point)>,
    /// How many messages fewer than polling they have cost lately.
    credit: f32,
    /// How many epochs in a row a mobile region would have done for a pinned member who moves,
    /// and how many it takes to lift the pin.
    streak: u16,
    patience: u16,
}

impl Habit {
    /// Learns from a settled epoch, and moves the pin. `room` is how far they could stray.
    pub(super) fn learn(&mut self, view: &View, who: &Traveller, room: impl Fn() -> f64) {
        if view.spot(who.slot).presence != Presence::Reported {
            return;
        }
        let report = (view.epoch, who.at, view.forecast(who.slot, 1));
        let Some((then, was, expected)) = self.last.replace(report) else {
            // The first notice carries a pin for nothing, and a tie needs one.
            self.pin = (room() == 0.0).then_some(who.at);
            self.patience = u16::from(self.pin.is_some());
            return;
        };
        let asked = self.asked == Some(view.epoch);
        let elapsed = view.epoch.since(then) as f32;
        self.credit = (self.credit + elapsed).min(MAX_CREDIT) - if asked { 2.0 } else { 1.0 };
        let idle = was == who.at;
        let before = self.pin;
        if self.pin.is_none() {
            if self.credit < -2.0 {
                self.patience = (2 * self.patience).clamp(2, MAX_PATIENCE);
                self.pin = Some(who.at);
            } else if self.credit >= MAX_CREDIT - 2.0 {
                self.patience /= 2;
            }
            if idle && asked {
                self.pin = Some(who.at);
            }
        } else {
            let calm = 3.0 * distance(expected, who.at) < room();
            self.streak = if calm || idle { self.streak + 1 } else { 0 };
            if idle && self.streak >= self.patience.min(2) {
                self.pin = Some(who.at);
            } else if self.streak >= self.patience {
                self.pin = None;
            }
        }
        if self.pin != before {
            self.streak = 0;
            self.credit = self.credit.max(0.0);
        }
    }
}
