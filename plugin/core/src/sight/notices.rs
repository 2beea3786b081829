//! What clients are told of their own sight.

use serde::{Deserialize, Serialize};

use super::lookout::Candidates;
use super::{SightChanges, Sights};
use crate::ids::{PlayerId, Slot};
use crate::outbox::Outbox;
use crate::protocol::Notice;
use crate::server::Source;
use crate::view::View;

/// The most changes in one notice, which keeps it under the size limit of a message.
const PER_NOTICE: usize = 4000;

/// What became of a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SightEvent {
    /// It has come into sight.
    Seen,
    /// It has gone out of sight.
    Unseen,
    /// It is seen, and is now in this distance band, counted from the nearest.
    InBand(u8),
}

/// A changed answer, as a client is told it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SightNotice {
    /// One sense's changes in one epoch.
    Changed {
        /// The number of the sense; 0 is sight.
        sense: u8,
        /// Who, and what became of them.
        changes: Box<[(PlayerId, SightEvent)]>,
    },
    /// Under cooperative sight, the courses of the players nearby.
    Candidates(Box<Candidates>),
}

fn send(
    view: &View,
    looker: Slot,
    sense: u8,
    changes: &[(PlayerId, SightEvent)],
    out: &mut Outbox,
) {
    for changes in changes.chunks(PER_NOTICE) {
        out.notify(
            view,
            looker,
            Notice::Sight(SightNotice::Changed {
                sense,
                changes: changes.into(),
            }),
        );
    }
}

impl Sights {
    /// Whether the client works this out for itself.
    fn is_predicted(&self, looker: Slot, sense: u8, event: SightEvent) -> bool {
        sense == 0 && !matches!(event, SightEvent::InBand(_)) && self.cooperation.includes(looker)
    }

    /// Tells clients of their changes, in one notice for each sense.
    pub(super) fn notify(&self, view: &View, changes: &SightChanges, out: &mut Outbox) {
        if view.players.clients() == 0 {
            return;
        }
        let event = |seen| {
            if seen {
                SightEvent::Seen
            } else {
                SightEvent::Unseen
            }
        };
        let sets = changes.sets().map(|change| {
            (
                change.looker,
                change.sense,
                event(change.seen),
                change.target,
            )
        });
        let bands = changes.bands.iter().map(|change| {
            (
                change.looker,
                change.sense,
                SightEvent::InBand(change.band),
                change.target,
            )
        });
        let told = |&(looker, sense, event, _): &_| {
            view.players.source(looker) == Some(Source::Client)
                && !self.is_predicted(looker, sense, event)
        };
        let mut told: Vec<_> = sets.chain(bands).filter(told).collect();
        // Exits go first: an id can pass from a player who left to one who came.
        told.sort_by_key(|&(looker, sense, event, _)| (looker, sense, event != SightEvent::Unseen));
        let mut list = Vec::new();
        for own in told.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            list.clear();
            list.extend(
                own.iter()
                    .map(|&(_, _, event, target)| (view.id(target), event)),
            );
            send(view, own[0].0, own[0].1, &list, out);
        }
    }

    /// Tells a client `event` of everyone in one sense; with `Seen`, their bands too.
    pub(super) fn tell_all(
        &self,
        view: &View,
        looker: Slot,
        sense: u8,
        event: SightEvent,
        out: &mut Outbox,
    ) {
        let mut seen: Vec<Slot> = self.seen(looker, sense).collect();
        seen.sort_unstable();
        let mut list = Vec::new();
        for target in seen {
            let band = self
                .bands
                .of(looker, sense, target)
                .filter(|_| event == SightEvent::Seen);
            let events = [event].into_iter().chain(band.map(SightEvent::InBand));
            let told = events.filter(|&event| !self.is_predicted(looker, sense, event));
            list.extend(told.map(|event| (view.id(target), event)));
        }
        send(view, looker, sense, &list, out);
    }

    /// Starts and stops cooperation. A client first unsees everyone in the old way.
    pub(super) fn switch_modes(&mut self, view: &View, out: &mut Outbox) {
        for (slot, cooperative) in std::mem::take(&mut self.modes) {
            match (self.cooperation.includes(slot), cooperative) {
                (false, true) => {
                    self.tell_all(view, slot, 0, SightEvent::Unseen, out);
                    self.cooperation.start(slot);
                }
                (true, false) => {
                    self.cooperation.stop(view, slot, out);
                    self.tell_all(view, slot, 0, SightEvent::Seen, out);
                }
                _ => {}
            }
        }
    }
}
