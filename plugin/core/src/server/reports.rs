//! What clients say, placed at the epoch in which it was true.

use super::{Server, Source};
use crate::error::Error;
use crate::geometry::{Point, distance, is_finite};
use crate::ids::{Epoch, Slot};
use crate::protocol::Up;
use crate::region::Region;
use crate::view::{Presence, Spot};

/// How many epochs a client's clock may run ahead of the server's.
const MAX_LEAD: u64 = 2;

impl Server {
    /// Takes a message from this player's client. A bad one changes nothing.
    pub fn receive(&mut self, slot: Slot, message: Up) -> Result<(), Error> {
        self.tally[message.kind() as usize] += 1;
        self.place(slot, message)
    }

    pub(super) fn place(&mut self, slot: Slot, message: Up) -> Result<(), Error> {
        if !self.players.contains(slot) {
            return Ok(());
        }
        let (epoch, region) = match message {
            Up::Update(region) | Up::Reply(region) | Up::LateReply { region, .. } => {
                (region.since, Some(region))
            }
            Up::Poll { epoch, at } => (
                epoch,
                Some(Region {
                    since: epoch,
                    at,
                    ..Region::default()
                }),
            ),
            Up::Gone(epoch) => (epoch, None),
            Up::Followed => {
                self.followers.push((slot, self.epoch()));
                return Ok(());
            }
        };
        region.iter().try_for_each(|region| self.check(region))?;
        if self.epoch.is_none_or(|newest| epoch > newest) {
            return self.hold(slot, epoch, message);
        }
        if let Up::LateReply { asked, was, .. } = message {
            self.check(&Region {
                at: was,
                ..Region::default()
            })?;
            self.recall(slot, asked, was);
        }
        self.players.records[slot.index()].missed_reply = false;
        if self
            .players
            .region(slot)
            .is_none_or(|held| held.since <= epoch)
        {
            self.set_region(slot, epoch, region);
        }
        Ok(())
    }

    /// Says whether this player's link is in trouble: a gap in its sequence, or a silence that the
    /// transport does not vouch for. While it is, their queries keep their last answers.
    pub fn set_unheard(&mut self, slot: Slot, unheard: bool) {
        let Some(record) = self.players.records.get_mut(slot.index()) else {
            return;
        };
        if std::mem::replace(&mut record.unheard, unheard) == unheard {
            return;
        }
        if record.relayed {
            return;
        }
        let [from, to] = if unheard {
            [Presence::Silent, Presence::Unheard]
        } else {
            [Presence::Unheard, Presence::Silent]
        };
        for frame in &mut self.frames {
            let spot = &mut frame.spots[slot.index()];
            if spot.presence == from && (unheard || !frame.screened) {
                spot.presence = to;
                frame.changed.push(slot);
            }
        }
        self.changed.push(slot);
    }

    /// Says that this player's client has gone, or has started afresh. The player is offline until
    /// the next report, and a new client gets their fences again.
    pub fn reset_client(&mut self, slot: Slot) {
        if self.players.contains(slot) {
            self.early.retain(|&(held, _)| held != slot);
            self.followers.retain(|&(held, _)| held != slot);
            self.set_region(slot, Epoch(0), None);
            let record = &mut self.players.records[slot.index()];
            (record.unheard, record.missed_reply) = (false, false);
            self.players.unplan(slot);
            self.outbox.resend(slot);
            self.fresh.push(slot);
            self.distrust_fences(slot);
        }
    }

    pub(super) fn distrust_fences(&mut self, slot: Slot) {
        let from = self.first_epoch_after_delivery();
        for query in self.queries.each() {
            query.reset(slot, from);
        }
    }

    fn check(&self, region: &Region) -> Result<(), Error> {
        if !is_finite(region.at) {
            return Err(Error::Position(region.at));
        }
        if !region.is_valid()
            || self.settings.flat && (region.at[2] != 0.0 || region.velocity[2] != 0.0)
        {
            return Err(Error::Invalid(format!(
                "a client sent an unusable region: {region:?}"
            )));
        }
        Ok(())
    }

    fn hold(&mut self, slot: Slot, epoch: Epoch, message: Up) -> Result<(), Error> {
        let held = &mut self.players.records[slot.index()].early;
        if held.0 != self.epoch.map_or(0, |epoch| epoch.0 as u8) {
            *held = (self.epoch.map_or(0, |epoch| epoch.0 as u8), 0);
        }
        held.1 = held.1.saturating_add(1);
        if u64::from(held.1) > 2 * MAX_LEAD || epoch > self.epoch().after(MAX_LEAD) {
            return Err(Error::Invalid(format!(
                "a client reported ahead of time, for epoch {} in epoch {}",
                epoch.0,
                self.epoch().0
            )));
        }
        self.early.push((slot, message));
        Ok(())
    }

    /// Notes an exact position in an epoch that the client has already left behind.
    fn recall(&mut self, slot: Slot, epoch: Epoch, at: Point) {
        if let Some(frame) = self.frames.iter_mut().find(|frame| frame.epoch == epoch) {
            let spot = &mut frame.spots[slot.index()];
            if spot.is_client() {
                *spot = Spot {
                    at,
                    radius: 0.0,
                    presence: Presence::Reported,
                    ..*spot
                };
            }
        }
    }

    /// Replaces the player's region in `epoch` and in every later one.
    pub(super) fn set_region(&mut self, slot: Slot, epoch: Epoch, region: Option<Region>) {
        let old = std::mem::replace(slot.entry(&mut self.players.regions), region);
        if let Some((old, new)) = old
            .zip(region)
            .filter(|(old, new)| new.fade.is_some() && old.since < new.since)
        {
            let (age, miss) = (
                new.since.since(old.since),
                distance(old.centre(new.since), new.at),
            );
            slot.entry(&mut self.players.guidance)
                .1
                .note(age as f32, miss as f32);
        }
        if self.reported.len() < 4 * self.players.records.len() {
            self.reported.push(slot);
        }
        let record = self.players.records[slot.index()];
        if record.source != Some(Source::Client) || record.relayed && region.is_none() {
            return;
        }
        if region.is_none() {
            return self.vanish(slot, epoch);
        }
        let mut listed = false;
        for frame in self.frames.iter_mut().filter(|frame| frame.epoch >= epoch) {
            let spot = &mut frame.spots[slot.index()];
            // A player who joins an epoch that has been screened waits for the next.
            let known = record.relayed && spot.presence == Presence::Reported;
            if (spot.is_client() || !frame.screened) && !known {
                let world = if spot.is_online() {
                    spot.world
                } else {
                    record.world
                };
                let was =
                    std::mem::replace(spot, self.players.client_spot(slot, frame.epoch, world));
                if was.presence != Presence::Reported {
                    frame.changed.push(slot);
                }
                listed |= !frame.screened;
            }
        }
        if !listed {
            self.changed.push(slot);
        }
    }

    /// Takes a player out of the open epochs from `epoch` on.
    pub(super) fn vanish(&mut self, slot: Slot, epoch: Epoch) {
        let mut seen = false;
        for frame in self.frames.iter_mut().filter(|frame| frame.epoch >= epoch) {
            if std::mem::take(&mut frame.spots[slot.index()]).is_online() {
                frame.changed.push(slot);
                seen = true;
            }
        }
        if seen {
            self.changed.push(slot);
        }
    }
}
