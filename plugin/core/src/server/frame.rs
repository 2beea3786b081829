//! One open epoch: where everyone was, as far as the server has heard.

use std::time::Duration;

use super::{Players, Sample};
use crate::geometry::is_finite;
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
    /// Whether a cluster takes it through its rounds, and not the server.
    pub(super) held: bool,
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
        let early = || self.round > 0 && self.has_every_reply();
        matches!(self.step, Step::Listen(until) if now >= until || early())
    }

    pub(super) fn has_every_reply(&self) -> bool {
        let replied = |ask: &Ask| self.spots[ask.slot.index()].presence != Presence::Silent;
        self.asked.iter().all(replied)
    }
}

impl Players {
    /// A client-owned player at `epoch`, by their region; with none, offline or where they were last relayed.
    #[inline]
    pub(super) fn client_spot(&self, slot: Slot, epoch: Epoch, world: WorldId) -> Spot {
        let Some(region) = self.region(slot) else {
            let last = self.relays.get(&slot);
            let stale = true;
            return last.map_or_else(Spot::default, |&last| Sample { stale, ..last }.spot(world));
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
        Spot {
            at,
            radius,
            reach: reach + rounding,
            world,
            presence,
            ..Spot::moving(region.velocity)
        }
    }
}
