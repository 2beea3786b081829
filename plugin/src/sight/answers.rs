//! Sight's messages, and its current sets.

use bevy_ecs::prelude::*;
use vicinity_core::ids::Epoch;
use vicinity_core::sight::{SightChange, SightEvent};

use super::Sense;
use crate::engine::{Engine, Vicinity};

/// A target has come into a looker's sight.
///
/// There can be millions, so they are messages and are not triggered for observers. They come in
/// the same order at any thread count, with each looker's together.
#[derive(Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Seen {
    /// Who looks.
    pub looker: Entity,
    /// Who is seen.
    pub target: Entity,
    /// With which of the looker's ranges.
    pub sense: Sense,
    /// When it became true.
    pub epoch: Epoch,
}

/// A target has gone out of a looker's sight. Either may have been despawned.
///
/// On a slow link one tick can settle several epochs, and so bring a pair both this and [`Seen`];
/// [`Vicinity::sees`] tells which came last.
#[derive(Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unseen {
    /// Who looks.
    pub looker: Entity,
    /// Who was seen.
    pub target: Entity,
    /// With which of the looker's ranges.
    pub sense: Sense,
    /// When it became true.
    pub epoch: Epoch,
}

/// A target has come into one of a looker's [bands](super::Sight::with_bands): from another, or
/// together with [`Seen`].
#[derive(Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InBand {
    /// Who looks.
    pub looker: Entity,
    /// Who is seen.
    pub target: Entity,
    /// With which of the looker's ranges.
    pub sense: Sense,
    /// The band, from 0 for the nearest.
    pub band: u8,
    /// When it became true.
    pub epoch: Epoch,
}

impl Vicinity<'_> {
    /// Whom `looker` sees, in no particular order. It allocates nothing.
    pub fn seen_by(&self, looker: Entity) -> impl Iterator<Item = Entity> + '_ {
        self.sensed_by(looker, Sense::SIGHT)
    }

    /// Whom one of `looker`'s ranges holds, in no particular order. It allocates nothing.
    pub fn sensed_by(&self, looker: Entity, sense: Sense) -> impl Iterator<Item = Entity> + '_ {
        let sights = self.engine.server.sights();
        let seen = self
            .engine
            .slot(looker)
            .into_iter()
            .flat_map(move |slot| sights.seen(slot, sense.0));
        seen.map(|slot| self.engine.entity(slot))
    }

    /// Whether `looker` sees `target`.
    pub fn sees(&self, looker: Entity, target: Entity) -> bool {
        self.senses(looker, Sense::SIGHT, target)
    }

    /// Whether one of `looker`'s ranges holds `target`.
    pub fn senses(&self, looker: Entity, sense: Sense, target: Entity) -> bool {
        self.band(looker, sense, target).is_some()
    }

    /// The [band](super::Sight::with_bands) in which one of `looker`'s ranges holds `target`, if
    /// it does. A range with no bands has only band 0.
    pub fn band(&self, looker: Entity, sense: Sense, target: Entity) -> Option<u8> {
        let (looker, target) = self.engine.slot(looker).zip(self.engine.slot(target))?;
        self.engine.server.sights().band(looker, sense.0, target)
    }
}

/// Changes are sorted by kind this many at a time.
const BATCH: usize = 256;

pub(super) fn announce(
    mut engine: ResMut<Engine>,
    mut seen: MessageWriter<Seen>,
    mut unseen: MessageWriter<Unseen>,
    mut banded: MessageWriter<InBand>,
) {
    let parts = |change: &SightChange| {
        (
            engine.entity(change.looker),
            engine.entity(change.target),
            Sense(change.sense),
            change.epoch,
        )
    };
    for changes in engine.server.sight_changes().chunks(BATCH) {
        // Entries and exits come at random, so a branch on each would be mispredicted half the time.
        let (mut entries, mut exits, mut counts) = ([0u8; BATCH], [0u8; BATCH], [0; 2]);
        for (place, change) in changes.iter().enumerate() {
            (entries[counts[0] % BATCH], exits[counts[1] % BATCH]) = (place as u8, place as u8);
            counts[0] += usize::from(matches!(change.event, SightEvent::Seen));
            counts[1] += usize::from(matches!(change.event, SightEvent::Unseen));
        }
        let at = |&place: &u8| parts(&changes[usize::from(place)]);
        seen.write_batch(entries[..counts[0]].iter().map(at).map(
            |(looker, target, sense, epoch)| Seen {
                looker,
                target,
                sense,
                epoch,
            },
        ));
        unseen.write_batch(exits[..counts[1]].iter().map(at).map(
            |(looker, target, sense, epoch)| Unseen {
                looker,
                target,
                sense,
                epoch,
            },
        ));
        if counts[0] + counts[1] < changes.len() {
            banded.write_batch(changes.iter().filter_map(|change| {
                let SightEvent::InBand(band) = change.event else {
                    return None;
                };
                let (looker, target, sense, epoch) = parts(change);
                Some(InBand {
                    looker,
                    target,
                    sense,
                    band,
                    epoch,
                })
            }));
        }
    }
    engine.server.drain_sight_changes();
}
