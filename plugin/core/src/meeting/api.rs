//! What a caller says about parties and places, and what it can read back.

use serde::{Deserialize, Serialize};

use super::{Meetings, Objective, Places};
use crate::error::Error;
use crate::geometry::{Point, distance, is_finite};
use crate::ids::{Epoch, Slot, WorldId};
use crate::server::Server;

/// The caller's name for a party.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PartyId(pub u64);

/// The caller's name for a place. Of equally good places, the lowest is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PlaceId(pub u64);

/// A side whose parties have places of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Faction(pub u32);

/// Somewhere that parties can meet.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// Where it is.
    pub at: Point,
    /// The one world in which it exists, or `None` for all.
    pub world: Option<WorldId>,
    /// The one faction that may use it, or `None` for every party.
    pub faction: Option<Faction>,
    /// The caller's own number for it, which the engine only keeps.
    pub tag: u64,
}

impl Place {
    /// A place in every world, for every party.
    pub fn new(at: Point) -> Self {
        Self {
            at,
            world: None,
            faction: None,
            tag: 0,
        }
    }
}

/// What guards a meeting point while clients are silent. It changes the cost, never an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SafeRegionKind {
    /// The mobile regions, with a probe for only those members who can decide a doubt. A member
    /// for whom that would cost more gets a standing region.
    #[default]
    Auto,
    /// A circle, or ball, for each member. When one leaves theirs, all are probed.
    Circle,
    /// As circles, with regions built of squares, or cubes.
    Tiles,
    /// Tiles that are laid ahead of each member.
    DirectedTiles,
}

/// How a party chooses its place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PartySettings {
    /// What makes a place best.
    pub objective: Objective,
    /// The party moves on only for a place that costs less by more than this share of the current
    /// one's cost. From 0, and below 1.
    pub stickiness: f32,
    /// Whose places it may use, besides those open to all.
    pub faction: Option<Faction>,
    /// What guards the answer.
    pub safe_region: SafeRegionKind,
}

impl PartySettings {
    pub(super) fn hold(&self) -> f64 {
        1.0 - f64::from(self.stickiness)
    }
}

/// A party has a new place, or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeetingChange {
    /// The party.
    pub party: PartyId,
    /// Where it meets now.
    pub place: Option<PlaceId>,
    /// When it happened.
    pub epoch: Epoch,
}

/// A changed answer, as a client is told it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MeetingNotice {
    /// The player's party meets here.
    At {
        /// The place.
        place: PlaceId,
        /// Where it is.
        #[serde(with = "crate::wire::point")]
        at: Point,
    },
    /// The player has no meeting point.
    Nowhere,
}

/// A member's way to their party's place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trip {
    /// How far it is.
    pub distance: f32,
    /// By how much that may be off: 0 when the server knows the member's position.
    pub uncertainty: f32,
    /// The distance divided by the member's speed.
    pub time: f32,
}

impl Server {
    /// The parties' current answers.
    pub fn meetings(&self) -> &Meetings {
        &self.queries.meetings
    }

    /// The open places.
    pub fn places(&self) -> &Places {
        &self.places
    }

    /// Opens a place, or changes it.
    pub fn set_place(&mut self, id: PlaceId, place: Place) -> Result<(), Error> {
        let flat = self.settings().flat;
        if !is_finite(place.at) {
            return Err(Error::Position(place.at));
        } else if flat && place.at[2] != 0.0 {
            return Err(Error::Invalid(format!(
                "a place in a flat world needs a third coordinate of 0, but it is at {:?}",
                place.at
            )));
        }
        self.places.set(id, Some(place), flat);
        Ok(())
    }

    /// Closes a place.
    pub fn remove_place(&mut self, id: PlaceId) {
        self.places.set(id, None, false);
    }

    /// Starts a party, or changes its settings.
    pub fn set_party(&mut self, id: PartyId, settings: PartySettings) -> Result<(), Error> {
        if !(0.0..1.0).contains(&settings.stickiness) {
            return Err(Error::Invalid(format!(
                "a stickiness must be 0 or more and below 1, but it is {}",
                settings.stickiness
            )));
        }
        self.queries.meetings.set_party(id, settings);
        Ok(())
    }

    /// Disbands a party.
    pub fn remove_party(&mut self, id: PartyId) {
        self.queries.meetings.remove_party(id);
    }

    /// Says which party a player is in. One that has not been started counts as none.
    pub fn set_party_of(&mut self, slot: Slot, party: Option<PartyId>) {
        let meetings = &mut self.queries.meetings;
        let number = party.and_then(|id| meetings.numbers.get(&id).copied());
        if self.players.contains(slot) {
            meetings.set_ticket(slot, |ticket| ticket.party = number);
        }
    }

    /// Says how fast a player travels; 1 until then. A bad speed counts as 1.
    pub fn set_speed(&mut self, slot: Slot, speed: f32) -> Result<(), Error> {
        let good = Some(speed).filter(|&speed| speed.is_finite() && speed > 0.0);
        if self.players.contains(slot) {
            let speed = good.filter(|&speed| speed != 1.0);
            self.queries
                .meetings
                .set_ticket(slot, |ticket| ticket.speed = speed);
        }
        good.map(drop).ok_or_else(|| {
            Error::Invalid(format!(
                "a speed must be a finite number above 0, but it is {speed}"
            ))
        })
    }

    /// Sets how many places are kept at hand while tiles are drawn. With 0, the tree is searched
    /// for every tile, which is only good for measuring what the buffer saves.
    pub fn set_tile_buffer(&mut self, places: usize) {
        self.queries.meetings.tile_buffer = Some(places.min(1 << 20));
    }

    /// Takes the changes of meeting points, ordered by epoch.
    pub fn drain_meeting_changes(&mut self) -> std::vec::Drain<'_, MeetingChange> {
        self.queries.meetings.changes.drain(..)
    }

    /// A member's way to their party's place, if it has one and they are in its world.
    pub fn trip(&self, slot: Slot) -> Option<Trip> {
        let party = self.queries.meetings.party_of(slot)?;
        let place = self.places.get(party.place?.id);
        let place = place.filter(|_| self.players.world(slot) == party.scope.world)?;
        let (at, radius) = self.players.ball(slot, self.epoch())?;
        let plans = party
            .remote
            .as_ref()
            .filter(|_| radius > 0.0)
            .map(|r| &r.plans);
        let post = plans.and_then(|plans| plans.in_force(self.epoch())?.kept(slot, self.epoch()));
        let (at, radius) = match post.map(|post| post.who) {
            Some(who) if who.radius < radius.into() => (who.at, who.radius as f32),
            _ => (at, radius),
        };
        let distance = distance(at, place.at) as f32;
        Some(Trip {
            distance,
            uncertainty: radius,
            time: distance / self.queries.meetings.ticket(slot).speed.unwrap_or(1.0),
        })
    }
}

impl Meetings {
    /// Where a party meets.
    pub fn place(&self, party: PartyId) -> Option<PlaceId> {
        Some(self.parties[*self.numbers.get(&party)? as usize].place?.id)
    }

    /// Whether the last epoch had to keep the party's answer because it could not be sure.
    pub fn is_stale(&self, party: PartyId) -> bool {
        let number = self.numbers.get(&party);
        number.is_some_and(|&number| self.agenda.is_stale(number))
    }
}
