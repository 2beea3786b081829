//! Meeting points: which place is best for this party?
//!
//! A party keeps its place until another is cheaper. It then takes the cheapest, and of several
//! the one with the lowest id. So the answers depend on positions alone, never on who owns them or
//! on how regions were drawn.

mod api;
mod contest;
mod cost;
mod habit;
mod lanes;
mod party;
mod places;
mod plan;
mod remote;
mod search;
mod shortlist;
#[cfg(test)]
mod tests;
mod tiling;
mod verify;

use std::hint::black_box;

use rustc_hash::FxHashMap;

use crate::agenda::{Agenda, Sleep, Tethers};
use crate::ids::{Epoch, Slot};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::query::Query;
use crate::room::Room;
use crate::view::View;
pub use api::{
    Faction, MeetingChange, MeetingNotice, PartyId, PartySettings, Place, PlaceId, SafeRegionKind,
    Trip,
};
pub use cost::Objective;
use cost::Traveller;
use party::{Member, Party};
pub use places::Places;

/// With more changes of places in one tick than this, starting over is cheaper than reviewing.
const MANY_CHANGES: usize = 64;

/// Looking at a party is mostly waiting for memory. So this many are first read from in a tight
/// loop, where the waits overlap.
const BATCH: usize = 32;

/// How many of the best places are kept at hand while tiles are drawn.
pub const TILE_BUFFER: usize = 100;

/// What is known of one player.
#[derive(Clone, Copy, Debug, Default)]
struct Ticket {
    party: Option<u32>,
    speed: Option<f32>,
}

/// Every party.
#[derive(Default)]
pub struct Meetings {
    /// A party that has been removed stays, with no members, until its number is reused.
    parties: Vec<Party>,
    numbers: FxHashMap<PartyId, u32>,
    free: Vec<u32>,
    /// Per slot.
    tickets: Vec<Ticket>,
    agenda: Agenda,
    tethers: Tethers,
    /// The parties to look at in this tick.
    due: Vec<u32>,
    /// Players who have left a party, and have yet to hear of it.
    leavers: Vec<Slot>,
    /// Parties that had a place when they were removed.
    disbanded: Vec<PartyId>,
    pub(crate) changes: Vec<MeetingChange>,
    tile_buffer: Option<usize>,
    travellers: Vec<Traveller>,
}

impl Meetings {
    fn ticket(&self, slot: Slot) -> Ticket {
        self.tickets.get(slot.index()).copied().unwrap_or_default()
    }

    fn party_of(&self, slot: Slot) -> Option<&Party> {
        Some(&self.parties[self.ticket(slot).party? as usize])
    }

    fn set_party(&mut self, id: PartyId, settings: PartySettings) {
        let number = *self.numbers.entry(id).or_insert_with(|| {
            let number = self.free.pop().unwrap_or(self.parties.len() as u32);
            match self.parties.get_mut(number as usize) {
                Some(party) => *party = Party::new(id, settings),
                None => self.parties.push(Party::new(id, settings)),
            }
            number
        });
        let party = &mut self.parties[number as usize];
        if std::mem::replace(&mut party.settings, settings) != settings {
            party.start_over();
            self.agenda.wake(number);
        }
    }

    /// Makes a party start from the place that it had on another server.
    pub(crate) fn remember(&mut self, id: PartyId, place: PlaceId, places: &Places) {
        let (Some(&number), Some(&Place { at, .. })) = (self.numbers.get(&id), places.get(place))
        else {
            return;
        };
        let party = &mut self.parties[number as usize];
        if party.place.is_none_or(|held| held.id != place) {
            party.place = Some(places::Site { id: place, at });
            party.start_over();
            self.agenda.wake(number);
        }
    }

    fn remove_party(&mut self, id: PartyId) {
        let Some(number) = self.numbers.remove(&id) else {
            return;
        };
        for member in self.parties[number as usize].members.clone() {
            self.set_ticket(member.slot, |ticket| ticket.party = None);
        }
        let place = self.parties[number as usize].place.take();
        self.disbanded.extend(place.map(|_| id));
        self.free.push(number);
    }

    fn set_ticket(&mut self, slot: Slot, change: impl FnOnce(&mut Ticket)) {
        let ticket = slot.entry(&mut self.tickets);
        let old = *ticket;
        change(ticket);
        let new = *ticket;
        if let Some(number) = old.party.filter(|_| old.party != new.party) {
            self.parties[number as usize].leave(slot);
            self.agenda.unwatch(number, slot);
            self.leavers.push(slot);
        }
        let changed = (old.party, old.speed) != (new.party, new.speed);
        if let Some(number) = new.party.filter(|_| changed) {
            let pace = new.speed.map_or(1.0, |speed| f64::from(speed).recip());
            self.parties[number as usize].join(Member { slot, pace });
            self.agenda.wake(number);
            if old.party != new.party {
                self.agenda.watch(number, slot);
            }
        }
    }

    /// Takes in the places that have opened, moved or closed. Called at the start of every tick.
    pub(crate) fn see_places(&mut self, places: &mut Places) {
        let changes = places.commit();
        if changes.is_empty() {
            return;
        }
        for (number, party) in (0..).zip(&mut self.parties) {
            let mut wake = changes.len() > MANY_CHANGES;
            if wake {
                party.start_over();
            } else {
                changes
                    .iter()
                    .for_each(|change| wake |= party.review(change));
            }
            if wake {
                self.agenda.wake(number);
            }
        }
    }

    /// Runs before any party draws regions, so that a new party's fence outlives the old one's.
    fn see_off(&mut self, view: &View, out: &mut Outbox) {
        let mut leavers = std::mem::take(&mut self.leavers);
        leavers.sort_unstable();
        leavers.dedup();
        for slot in leavers {
            remote::lift(view, out, slot);
            if self.ticket(slot).party.is_none() {
                remote::notify(view, out, slot, None);
            }
        }
        let ended = self.disbanded.drain(..).map(|party| MeetingChange {
            party,
            place: None,
            epoch: view.epoch,
        });
        self.changes.extend(ended);
    }
}

/// Runs `step` on a party, and notes a change of place.
#[inline]
fn noting<T>(
    party: &mut Party,
    epoch: Epoch,
    changes: &mut Vec<MeetingChange>,
    step: impl FnOnce(&mut Party) -> T,
) -> T {
    let before = party.place.map(|place| place.id);
    let result = step(party);
    let place = party.place.map(|place| place.id);
    if place != before {
        let party = party.id;
        changes.push(MeetingChange {
            party,
            place,
            epoch,
        });
    }
    result
}

impl Query for Meetings {
    fn tick(&mut self, view: &View, out: &mut Outbox) {
        self.see_off(view, out);
        let mut due = std::mem::take(&mut self.due);
        self.agenda.tick(view, |number| {
            due.push(number);
            Sleep::FOREVER
        });
        self.tethers.check(
            view.players.positions(),
            |_| None,
            |slot| {
                due.extend(self.tickets[slot.index()].party);
            },
        );
        due.sort();
        due.dedup();
        for batch in due.chunks(BATCH) {
            let parties = || batch.iter().map(|&number| &self.parties[number as usize]);
            black_box(parties().fold(0, |all, party| all ^ party.touch()));
            black_box(parties().fold(0, |all, party| all ^ party.list.touch()));
            for &number in batch {
                let party = &mut self.parties[number as usize];
                noting(party, view.epoch, &mut self.changes, |party| {
                    party.tick(view, out, &mut self.travellers, &mut self.tethers);
                });
            }
        }
        due.clear();
        self.due = due;
    }

    fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.agenda.screen(view, |number| {
            self.parties[number as usize].screen(view, doubts, &mut self.travellers)
        });
    }

    fn settle(&mut self, view: &View, out: &mut Outbox) {
        self.see_off(view, out);
        let tile_buffer = self.tile_buffer.unwrap_or(TILE_BUFFER);
        self.agenda.settle(|number| {
            let party = &mut self.parties[number as usize];
            noting(party, view.epoch, &mut self.changes, |party| {
                party.settle(view, out, &mut self.travellers, tile_buffer)
            })
        });
    }

    fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        if let Some(party) = self.party_of(slot) {
            party.room(view, slot, room);
        }
    }

    fn reset(&mut self, slot: Slot, from: Epoch) {
        if let Some(number) = self.ticket(slot).party {
            if let Some(remote) = &mut self.parties[number as usize].remote {
                remote.reseat(slot, from.after(1));
            }
            self.agenda.wake(number);
        }
    }

    fn retell(&self, view: &View, slot: Slot, out: &mut Outbox) {
        let remote = self.party_of(slot).and_then(|party| party.remote.as_ref());
        if let Some(place) = remote.and_then(|remote| remote.told(slot)) {
            remote::notify(view, out, slot, Some(place));
        }
    }

    fn forget(&mut self, slot: Slot) {
        if slot.index() < self.tickets.len() {
            let told = self.leavers.len();
            self.set_ticket(slot, |ticket| *ticket = Ticket::default());
            self.leavers.truncate(told);
        }
    }

    fn watches_spots(&self) -> bool {
        false
    }
}
