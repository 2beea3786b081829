//! Everyone whom the server knows, as they are now.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Sample;
use crate::error::Error;
use crate::geometry::{Point, is_finite};
use crate::ids::{Epoch, PlayerId, Slot, WorldId};
use crate::policy::{Plan, Plans};
use crate::region::Region;
use crate::room;
use crate::view::{Presence, Spot};

/// The position of a player who has none.
const NOWHERE: Point = [f32::NAN; 3];

/// Who owns a player's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Source {
    /// The server, which sets it in every tick.
    Server,
    /// A client, which reports it.
    Client,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Record {
    pub(super) id: PlayerId,
    /// `None` while the player is out of the game.
    pub(super) source: Option<Source>,
    pub(super) world: WorldId,
    /// Whether the slot is taken by a player who has not been removed.
    pub(super) known: bool,
    pub(super) unheard: bool,
    pub(super) missed_reply: bool,
    /// Whether they are among the relays.
    pub(super) relayed: bool,
    /// The low byte of an epoch, and how many reports came ahead of time during it.
    pub(super) early: (u8, u8),
    /// Whether the player has made a huge step that did not raise their speed limit.
    pub(super) sprinting: bool,
}

/// The server's players, by slot.
#[derive(Debug, Default)]
pub struct Players {
    pub(super) records: Vec<Record>,
    /// Per slot, up to the last that has had a client.
    pub(super) regions: Vec<Option<Region>>,
    /// Under `auto`, per slot: the plans that the client has been sent, and how its regions fare.
    pub(super) guidance: Vec<(Plans, room::Record)>,
    /// The last word on each player who is known through another server.
    pub(super) relays: FxHashMap<Slot, Sample>,
    /// Everyone, on the tick clock.
    pub(super) spots: Vec<Spot>,
    /// Who has come, gone, or changed world or source in this tick.
    pub(super) roster: Vec<Slot>,
    /// Those, and who has broken their speed limit.
    pub(super) changed: Vec<Slot>,
    /// How many are in the game with a client-owned position.
    pub(super) clients: usize,
    pub(super) positions: Vec<Point>,
    pub(super) slots: FxHashMap<PlayerId, Slot>,
    free: Vec<Slot>,
}

impl Players {
    /// The slot of the player with this id.
    pub fn slot(&self, id: PlayerId) -> Option<Slot> {
        self.slots.get(&id).copied()
    }

    /// The id of the player in this slot.
    #[inline]
    pub fn id(&self, slot: Slot) -> PlayerId {
        self.records
            .get(slot.index())
            .map_or(PlayerId(0), |record| record.id)
    }

    /// Who owns the position of a player who is in the game.
    #[inline]
    pub fn source(&self, slot: Slot) -> Option<Source> {
        self.records.get(slot.index())?.source
    }

    /// The player's world.
    pub fn world(&self, slot: Slot) -> WorldId {
        self.records
            .get(slot.index())
            .map_or(WorldId(0), |record| record.world)
    }

    /// The mobile region of the last report from the player's client.
    #[inline]
    pub fn region(&self, slot: Slot) -> Option<&Region> {
        self.regions.get(slot.index())?.as_ref()
    }

    /// The plans that the player's client has been sent.
    #[inline]
    pub fn plans(&self, slot: Slot) -> &Plans {
        self.guidance
            .get(slot.index())
            .map_or(Plans::none(), |guidance| &guidance.0)
    }

    /// The most that the radius of the player's mobile region is from `epoch` on.
    pub fn reach(&self, slot: Slot, epoch: Epoch) -> Option<f32> {
        self.region(slot)
            .map(|region| self.plans(slot).reach(region, epoch))
    }

    pub(crate) fn record(&self, slot: Slot) -> room::Record {
        self.guidance
            .get(slot.index())
            .map_or_else(room::Record::default, |guidance| guidance.1)
    }

    pub(super) fn plan(&mut self, slot: Slot, from: Epoch, plan: Plan, oldest: Epoch) {
        slot.entry(&mut self.guidance).0.add(from, plan, oldest);
    }

    /// Drops the plans of a client that has gone.
    pub(super) fn unplan(&mut self, slot: Slot) {
        self.guidance.get_mut(slot.index()).map(std::mem::take);
    }

    /// The ball that holds an online player at `epoch`; a server-owned one is a point.
    pub fn ball(&self, slot: Slot, epoch: Epoch) -> Option<(Point, f32)> {
        match self.source(slot)? {
            Source::Server => {
                Some((self.positions[slot.index()], 0.0)).filter(|ball| is_finite(ball.0))
            }
            Source::Client if self.is_relayed(slot) => {
                self.relays.get(&slot).map(|last| (last.at, last.radius))
            }
            Source::Client => self.region(slot).map(|region| {
                (
                    region.centre(epoch),
                    if region.since == epoch {
                        0.0
                    } else {
                        self.plans(slot).radius(region, epoch)
                    },
                )
            }),
        }
    }

    /// Whether answers that involve this player may be out of date: their client has missed a
    /// reply, or its link is in trouble.
    pub fn is_stale(&self, slot: Slot) -> bool {
        if self.is_relayed(slot) {
            return self.relays[&slot].stale;
        }
        self.records.get(slot.index()).is_some_and(|record| {
            record.source == Some(Source::Client) && (record.unheard || record.missed_reply)
        })
    }

    /// Whether this client-owned player is known through another server.
    #[inline]
    pub fn is_relayed(&self, slot: Slot) -> bool {
        !self.relays.is_empty() && self.records.get(slot.index()).is_some_and(|it| it.relayed)
    }

    pub(super) fn end_relay(&mut self, slot: Slot) {
        if self.is_relayed(slot) {
            self.records[slot.index()].relayed = false;
            self.relays.remove(&slot);
        }
    }

    /// Whether the slot holds a player.
    pub fn contains(&self, slot: Slot) -> bool {
        self.records
            .get(slot.index())
            .is_some_and(|record| record.known)
    }

    /// How many players are in the game with a client-owned position.
    pub fn clients(&self) -> usize {
        self.clients
    }

    /// Server-owned positions by slot. Only those of online, server-owned players mean anything.
    pub(crate) fn positions(&self) -> &[Point] {
        &self.positions
    }

    pub(super) fn positions_mut(&mut self) -> &mut [Point] {
        &mut self.positions
    }

    /// Who has come, gone, or changed world or source in this tick, in ascending order.
    pub(crate) fn roster_changes(&self) -> &[Slot] {
        &self.roster
    }

    /// The player on the tick clock.
    #[inline]
    pub(crate) fn now(&self, slot: Slot) -> &Spot {
        &self.spots[slot.index()]
    }

    pub(super) fn add(&mut self, id: PlayerId) -> Result<Slot, Error> {
        if self.slots.contains_key(&id) {
            return Err(Error::IdInUse(id));
        }
        let slot = self.free.pop().unwrap_or(Slot(self.records.len() as u32));
        *slot.entry(&mut self.records) = Record {
            id,
            known: true,
            ..Record::default()
        };
        *slot.entry(&mut self.spots) = Spot::default();
        *slot.entry(&mut self.positions) = NOWHERE;
        self.slots.insert(id, slot);
        Ok(slot)
    }

    pub(super) fn rename(&mut self, slot: Slot, id: PlayerId) -> Result<(), Error> {
        match self.slot(id) {
            Some(holder) if holder == slot => Ok(()),
            Some(_) => Err(Error::IdInUse(id)),
            None => {
                let old = std::mem::replace(&mut self.records[slot.index()].id, id);
                self.slots.remove(&old);
                self.slots.insert(id, slot);
                Ok(())
            }
        }
    }

    /// Frees the id at once. The slot keeps it for the events that end the player's relations.
    pub(super) fn remove(&mut self, slot: Slot) {
        self.enter(slot, None, self.world(slot));
        // Their client must hear of it even if they were out of the game already.
        self.roster.push(slot);
        self.records[slot.index()].known = false;
        self.slots.remove(&self.id(slot));
        if let Some(region) = self.regions.get_mut(slot.index()) {
            *region = None;
        }
    }

    pub(super) fn release(&mut self, slot: Slot) {
        self.unplan(slot);
        self.free.push(slot);
    }

    pub(super) fn enter(&mut self, slot: Slot, source: Option<Source>, world: WorldId) {
        if source != Some(Source::Client) {
            self.end_relay(slot);
        }
        let record = &mut self.records[slot.index()];
        if (record.source, record.world) != (source, world) {
            self.clients -= usize::from(record.source == Some(Source::Client));
            self.clients += usize::from(source == Some(Source::Client));
            if source != Some(Source::Server) {
                self.positions[slot.index()] = NOWHERE;
            }
            (record.source, record.world) = (source, world);
            self.roster.push(slot);
        }
    }

    #[inline]
    pub(super) fn set_position(&mut self, slot: Slot, at: Point) -> Result<(), Error> {
        let Some(held) = self.positions.get_mut(slot.index()) else {
            return Ok(());
        };
        // A stored position is either finite or has no finite first coordinate.
        if is_finite(at) & held[0].is_finite() {
            *held = at;
            return Ok(());
        }
        self.gain_or_lose_position(slot, at)
    }

    #[cold]
    fn gain_or_lose_position(&mut self, slot: Slot, at: Point) -> Result<(), Error> {
        let held = &mut self.positions[slot.index()];
        // An infinity marks a bad position that has been reported once already.
        if !is_finite(at) && held[0].is_infinite() {
            return Ok(());
        }
        self.roster.push(slot);
        *held = if is_finite(at) {
            at
        } else {
            [f32::INFINITY; 3]
        };
        if is_finite(at) {
            Ok(())
        } else {
            Err(Error::Position(at))
        }
    }

    /// Brings the tick clock's spots up to date with who has come, gone or changed world.
    pub(super) fn take_roll(&mut self) {
        self.roster.sort_unstable();
        self.roster.dedup();
        for &slot in &self.roster {
            let (record, at) = (&self.records[slot.index()], self.positions[slot.index()]);
            let presence = match record.source {
                Some(Source::Server) if is_finite(at) => Presence::Server,
                Some(Source::Client) => Presence::Silent,
                _ => Presence::Offline,
            };
            self.spots[slot.index()] = Spot {
                at,
                world: record.world,
                presence,
                ..Spot::default()
            };
        }
        self.changed.clone_from(&self.roster);
    }
}
