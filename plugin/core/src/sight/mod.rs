//! Sight: who is within this player's own radius?

mod bands;
mod carry;
mod changes;
mod cooperative;
mod lookout;
mod notices;
mod ranking;
mod realms;
mod regional;
mod senses;
mod survey;
#[cfg(test)]
mod tests;
mod watch;

use std::collections::BTreeMap;

pub use self::changes::{BandChange, SetChange, SightChanges};
pub use self::lookout::{Candidates, Lookout};
pub use self::notices::{SightEvent, SightNotice};
pub(crate) use self::realms::Realms;
pub use self::senses::SenseRange;
use self::senses::{MAX_SENSES, index_of, is_band};
use self::{bands::Bands, cooperative::Cooperation, watch::Definition, watch::Watch};
use crate::crowd::Presence;
use crate::error::Error;
use crate::ids::{Epoch, Slot};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::query::Query;
use crate::room::Room;
use crate::server::{Players, Server};
use crate::view::View;

/// What every player sees. A player's number in the `Watch` is their slot.
#[derive(Default)]
pub struct Sights {
    watch: Watch,
    bands: Bands,
    cooperation: Cooperation,
    /// Players who are to start or stop cooperating.
    modes: BTreeMap<Slot, bool>,
    changes: Vec<SightChanges>,
}

impl Server {
    /// What everyone sees now.
    pub fn sights(&self) -> &Sights {
        &self.queries.sights
    }

    /// Gives a player exactly these senses, or after an error none. If `cooperative`, their client
    /// works out sense 0 for itself, with a [`Lookout`].
    pub fn set_senses<'a>(
        &mut self,
        slot: Slot,
        senses: impl IntoIterator<Item = SenseRange<'a>>,
        cooperative: bool,
    ) -> Result<(), Error> {
        if !self.players.contains(slot) {
            return Ok(());
        }
        let sights = &mut self.queries.sights;
        let checked = senses::ranges(senses);
        let ranges = checked.clone().unwrap_or_default();
        if ranges.is_empty() && slot.index() >= sights.watch.members().len() {
            return checked.map(drop);
        }
        let old = &sights.definition(slot).ranges;
        if *old != ranges {
            if old.iter().chain(&ranges).any(|range| is_band(range.index)) {
                sights.bands.redefine(slot);
            }
            sights.watch.define(slot.0, |member| member.ranges = ranges);
        }
        if cooperative == sights.cooperation.includes(slot) {
            sights.modes.remove(&slot);
        } else {
            sights.modes.insert(slot, cooperative);
        }
        checked.map(drop)
    }

    /// Says how a player may be seen; after an error, they are seen as anyone is on their layers.
    /// The position of one who is `still` is read once after each call.
    pub fn set_presence(
        &mut self,
        slot: Slot,
        presence: Presence,
        still: bool,
    ) -> Result<(), Error> {
        let bad = [presence.at_least, presence.at_most]
            .into_iter()
            .find(|&value| value.is_nan() || value < 0.0);
        let presence = if bad.is_some() {
            Presence {
                layers: presence.layers,
                ..Presence::default()
            }
        } else {
            presence
        };
        let sights = &mut self.queries.sights;
        let unused = slot.index() >= sights.watch.members().len()
            && presence == Presence::default()
            && !still;
        if self.players.contains(slot) && !unused {
            sights.definition(slot);
            sights.watch.define(slot.0, |member| {
                (member.presence, member.still) = (presence, still)
            });
        }
        bad.map_or(Ok(()), |value| {
            Err(Error::Invalid(format!(
                "the distance from which a player is seen must be 0 or more, but it is {value}"
            )))
        })
    }

    /// Takes the changes of sight, in order of epoch.
    pub fn take_sight_changes(&mut self) -> impl Iterator<Item = SightChanges> + use<> {
        std::mem::take(&mut self.queries.sights.changes)
            .into_iter()
            .flat_map(SightChanges::into_parts)
    }
}

impl Sights {
    /// Whom one sense of a player sees, in no particular order.
    pub fn seen(&self, looker: Slot, sense: u8) -> impl Iterator<Item = Slot> + '_ {
        self.watch.seen(looker.0, index_of(sense)).map(Slot)
    }

    /// Whether one sense of `looker` sees `target`.
    pub fn sees(&self, looker: Slot, sense: u8, target: Slot) -> bool {
        self.watch.sees(looker.0, index_of(sense), target.0)
    }

    /// The distance band of a target that is seen; 0 if the sense has no bands.
    pub fn band(&self, looker: Slot, sense: u8, target: Slot) -> Option<u8> {
        self.bands
            .of(looker, sense, target)
            .or_else(|| self.sees(looker, sense, target).then_some(0))
    }

    /// Everyone is a target, with no definition of their own.
    fn definition(&mut self, slot: Slot) -> &Definition {
        for number in self.watch.members().len() as u32..=slot.0 {
            self.watch
                .define(number, |member| member.player = Some(Slot(number)));
        }
        &self.watch.members()[slot.index()]
    }
}

impl Query for Sights {
    fn prepare(&mut self, players: &Players) {
        if self.watch.has_lookers() {
            self.definition(Slot(players.positions().len() as u32 - 1));
        }
        players
            .roster_changes()
            .iter()
            .for_each(|slot| self.watch.touch(slot.0));
        self.watch.hand_over(players);
    }

    fn tick(&mut self, view: &View, out: &mut Outbox) {
        self.switch_modes(view, out);
        self.watch.tick(view, view.players.positions());
    }

    fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.watch.screen(view, doubts);
    }

    fn settle(&mut self, view: &View, out: &mut Outbox) {
        self.switch_modes(view, out);
        self.watch.settle(view);
    }

    fn publish(&mut self, view: &View, out: &mut Outbox) {
        let flips = self.watch.publish(view);
        let bands = self.bands.publish(view, &self.watch, &flips);
        if !flips.is_empty() || !bands.is_empty() {
            let changes = SightChanges {
                epoch: view.epoch,
                flips,
                bands,
            };
            self.notify(view, &changes, out);
            self.changes.push(changes);
        }
        self.cooperation.publish(view, &self.watch, out);
    }

    fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        self.watch
            .regional()
            .room(view, self.watch.members(), slot.0, room);
    }

    fn reset(&mut self, slot: Slot, _: Epoch) {
        if self.cooperation.includes(slot) {
            self.cooperation.start(slot);
        }
    }

    fn retell(&self, view: &View, slot: Slot, out: &mut Outbox) {
        for sense in 0..MAX_SENSES as u8 {
            self.tell_all(view, slot, sense, SightEvent::Seen, out);
        }
    }

    fn forget(&mut self, slot: Slot) {
        if slot.index() < self.watch.members().len() {
            self.watch.define(slot.0, |member| {
                *member = Definition {
                    player: Some(slot),
                    ..Definition::default()
                }
            });
            self.cooperation.forget(slot);
            self.modes.remove(&slot);
        }
    }

    fn watches_spots(&self) -> bool {
        false
    }
}
