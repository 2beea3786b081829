//! An epoch that waits for client-owned positions from other servers.

use std::time::Duration;

use super::frame::{Frame, Step};
use super::{Server, Source};
use crate::geometry::Point;
use crate::ids::{Epoch, Slot};
use crate::protocol::{Down, Probe};
use crate::region::Region;
use crate::view::Presence;

const HELD: Step = Step::Listen(Duration::MAX);

/// What is known of a player's position in an open epoch.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The centre of the ball that holds them.
    pub at: Point,
    /// Its radius.
    pub radius: f32,
    /// Whether they are surely at the centre.
    pub exact: bool,
}

impl Server {
    fn frame(&mut self, epoch: Epoch) -> Option<&mut Frame> {
        self.frames.iter_mut().find(|frame| frame.epoch == epoch)
    }

    /// Has the next [`detect`](Self::detect) open an epoch that is due even if there is no client.
    pub fn keep_epochs(&mut self) {
        self.had_clients = true;
    }

    /// Keeps the `most` newest epochs from being screened until they are released. Call it before
    /// every [`screen`](Self::screen).
    pub fn hold_epochs(&mut self, most: usize) {
        let waiting = self.frames.iter_mut().rev().filter(|frame| !frame.screened);
        for (age, frame) in waiting.enumerate() {
            let go_on = Step::Listen(Duration::ZERO);
            frame.step = if age < most { HELD } else { go_on };
        }
    }

    /// The oldest open epoch and when it was sampled, if it is held.
    pub fn held_epoch(&self) -> Option<(Epoch, Duration)> {
        let frame = self.frames.front().filter(|frame| frame.step == HELD)?;
        Some((frame.epoch, frame.time))
    }

    /// Lets the next `screen` take up an epoch that is held.
    pub fn release_epoch(&mut self, epoch: Epoch) {
        if let Some(frame) = self.frame(epoch).filter(|frame| frame.step == HELD) {
            frame.step = Step::Listen(Duration::ZERO);
        }
    }

    /// Where an online player is in `epoch`, or once that is settled, by their region.
    pub fn sample(&self, slot: Slot, epoch: Epoch) -> Option<Sample> {
        let Some(frame) = self.frames.iter().find(|frame| frame.epoch == epoch) else {
            let (at, radius) = self.players.ball(slot, self.epoch())?;
            let exact = false;
            return Some(Sample { at, radius, exact });
        };
        let spot = frame.spots.get(slot.index())?;
        spot.is_online().then_some(Sample {
            at: spot.at,
            radius: spot.radius,
            exact: spot.radius == 0.0 && spot.presence != Presence::Unheard,
        })
    }

    /// Probes a player's client unless the position in `epoch` is known, and says whether it did.
    pub fn locate(&mut self, slot: Slot, epoch: Epoch) -> bool {
        let spot = self.frame(epoch).and_then(|it| it.spots.get(slot.index()));
        let silent = spot.is_some_and(|it| it.presence == Presence::Silent && it.radius > 0.0);
        let shrink = false;
        let probe = silent.then_some((slot, Down::Probe(Probe { epoch, shrink })));
        self.outbox.messages.extend(probe);
        silent
    }

    /// Places a client-owned player whose client speaks to another server. A `stale` position keeps
    /// their answers as they are.
    pub fn relay(&mut self, slot: Slot, epoch: Epoch, at: Point, stale: bool) {
        if self.players.source(slot) != Some(Source::Client) {
            return;
        }
        let region = Region {
            since: epoch,
            at,
            ..Region::default()
        };
        self.set_region(slot, epoch, Some(region));
        self.players.records[slot.index()].missed_reply = stale;
        let world = self.players.world(slot);
        let mut spot = self.players.client_spot(slot, epoch, world);
        if stale {
            spot.presence = Presence::Unheard;
        }
        if let Some(frame) = self.frame(epoch) {
            frame.spots[slot.index()] = spot;
            frame.changed.push(slot);
        }
    }

    /// Drops the notices for players who fail `keep`. Regions that rode on them are still sent.
    pub fn retain_notices(&mut self, keep: impl Fn(Slot) -> bool) {
        self.outbox
            .messages
            .retain_mut(|(slot, message)| match message {
                Down::Notify { regions, .. } if !keep(*slot) => {
                    let regions = regions.take();
                    regions.map(|it| *message = Down::Regions(it)).is_some()
                }
                _ => true,
            });
    }
}
