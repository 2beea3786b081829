//! Client-owned players who are known through another server.
//!
//! Such a player is placed anew in every epoch. They are sent no fence, since the other server's
//! word says nothing about one.

use serde::{Deserialize, Serialize};

use super::{Server, Source};
use crate::geometry::{Point, is_finite};
use crate::ids::{Epoch, Slot};
use crate::protocol::{Down, Notice};
use crate::view::{Presence, Spot};

/// What is known of a client-owned player's position in one epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    /// The centre of the ball that holds them.
    pub at: Point,
    /// Its radius.
    pub radius: f32,
    /// How far the centre is expected to move in an epoch.
    pub velocity: Point,
    /// Whether their client is not heard from, so that the ball is a guess.
    pub stale: bool,
}

impl Sample {
    /// Whether the player is surely at the centre.
    pub fn is_exact(&self) -> bool {
        self.radius == 0.0 && !self.stale
    }

    pub(super) fn spot(&self, world: crate::ids::WorldId) -> Spot {
        let presence = match self {
            Self { stale: true, .. } => Presence::Unheard,
            Self { radius: 0.0, .. } => Presence::Reported,
            _ => Presence::Silent,
        };
        Spot {
            at: self.at,
            radius: self.radius,
            reach: self.radius,
            world,
            presence,
            ..Spot::moving(self.velocity)
        }
    }
}

impl Server {
    /// Where an online, client-owned player is in `epoch`. Once that has settled, it is a guess.
    pub fn sample(&self, slot: Slot, epoch: Epoch) -> Option<Sample> {
        let Some(frame) = self.frames.iter().find(|frame| frame.epoch == epoch) else {
            let (at, radius) = self.players.ball(slot, self.epoch())?;
            return Some(Sample {
                at,
                radius,
                stale: true,
                ..Sample::default()
            });
        };
        let spot = frame.spots.get(slot.index())?;
        spot.is_online().then(|| Sample {
            at: spot.at,
            radius: spot.radius,
            velocity: spot.velocity(),
            stale: spot.presence == Presence::Unheard,
        })
    }

    /// Places a player in `epoch` by another server's word, unless their position is known already.
    /// Until [`end_relay`](Self::end_relay), they stay online whatever their own client does.
    pub fn relay(&mut self, slot: Slot, epoch: Epoch, sample: Sample) {
        let usable = is_finite(sample.at) && is_finite(sample.velocity) && sample.radius >= 0.0;
        if !usable || self.players.source(slot) != Some(Source::Client) {
            return;
        }
        self.players.records[slot.index()].relayed = true;
        if self.players.relays.insert(slot, sample).is_none() {
            self.distrust_fences(slot);
        }
        if let Some(frame) = self.frames.iter_mut().find(|frame| frame.epoch == epoch) {
            let spot = &mut frame.spots[slot.index()];
            let world = self.players.world(slot);
            if spot.presence != Presence::Reported || spot.world != world {
                *spot = sample.spot(world);
            }
            frame.changed.push(slot);
        }
    }

    /// Leaves a player to their own client again. If it has no region here, they go offline.
    pub fn end_relay(&mut self, slot: Slot) {
        self.players.end_relay(slot);
        if self.players.region(slot).is_none() {
            self.vanish(slot, Epoch(0));
        }
    }

    /// The notices that are waiting to be sent.
    pub fn notices_mut(&mut self) -> impl Iterator<Item = &mut Notice> {
        let messages = self.outbox.messages.iter_mut();
        messages.filter_map(|(_, message)| match message {
            Down::Notify { notice, .. } => Some(notice),
            _ => None,
        })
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
