//! One open epoch: where everyone was, as far as the server has heard.

use std::time::Duration;

use super::Players;
use crate::geometry::{distance, is_finite};
use crate::ids::{Epoch, Slot, WorldId};
use crate::planner::Ask;
use crate::view::{Presence, Spot};

/// What an open epoch does next.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    /// Waits until this time for updates, or for the replies to a round of probes.
    Listen(Duration),
    /// Sends these probes.
    Probe(Vec<Ask>),
    /// Settles, once every earlier epoch has.
    Settle,
}

/// The frames of the open epochs are the short history of regions and of server-owned positions.
#[derive(Debug)]
pub(super) struct Frame {
    pub(super) epoch: Epoch,
    /// When the clients took their samples.
    pub(super) time: Duration,
    pub(super) spots: Vec<Spot>,
    pub(super) changed: Vec<Slot>,
    pub(super) step: Step,
    /// Whether the queries have seen it, and so have read `changed`.
    pub(super) screened: bool,
    /// The rounds of probes sent so far.
    pub(super) round: u8,
    /// The probes of the last round.
    pub(super) asked: Vec<Ask>,
}

impl Frame {
    /// Ends a round of probes. Silence answers a quiet probe, and fails any other.
    pub(super) fn read_silences(&mut self, players: &mut Players) {
        for ask in self.asked.drain(..) {
            let spot = &mut self.spots[ask.slot.index()];
            // A client that has since lost its player owes no reply.
            if spot.presence != Presence::Silent || players.region(ask.slot).is_none() {
                continue;
            }
            if ask.enough > 0.0 {
                spot.radius = spot.radius.min(ask.enough);
            } else {
                players.records[ask.slot.index()].missed_reply = true;
            }
        }
    }

    /// Whether there is no more to wait for.
    pub(super) fn has_heard(&self, now: Duration) -> bool {
        let replied = |ask: &Ask| self.spots[ask.slot.index()].presence != Presence::Silent;
        matches!(self.step, Step::Listen(until) if now >= until || self.round > 0 && self.asked.iter().all(replied))
    }
}

impl Players {
    /// A client-owned player at `epoch`, by their region; offline if they have none.
    #[inline]
    pub(super) fn client_spot(&self, slot: Slot, epoch: Epoch, world: WorldId) -> Spot {
        let Some(region) = self.region(slot) else {
            return Spot::default();
        };
        let (at, plans) = (region.centre(epoch), self.plans(slot));
        let [radius, reach] = plans.bounds(region, epoch);
        let (presence, radius) = match radius {
            _ if region.since == epoch => (Presence::Reported, 0.0),
            radius if self.records[slot.index()].unheard || !is_finite(at) => {
                (Presence::Unheard, radius)
            }
            radius => (Presence::Silent, radius),
        };
        let at = if is_finite(at) { at } else { region.at };
        // Each centre is rounded to `f32`, so later ones lie a little off the straight line.
        let rounding = 2.0 * f32::EPSILON * (at[0].abs() + at[1].abs() + at[2].abs() + reach);
        let drift = distance(region.velocity, [0.0; 3]) as f32 * (1.0 + 4.0 * f32::EPSILON);
        let scale = 127.0 / drift;
        let heading = |axis: usize| (region.velocity[axis] * scale) as i8;
        Spot {
            at,
            radius,
            reach: reach + rounding,
            drift,
            world,
            presence,
            heading: [heading(0), heading(1), heading(2)],
        }
    }
}
