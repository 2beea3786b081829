//! Sight's messages, and its current sets.

use bevy_ecs::prelude::*;
use vicinity_core::ids::Epoch;
use vicinity_core::sight::{BandChange, SetChange};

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

/// Changes are sorted into entries and exits this many at a time.
const BATCH: usize = 256;

pub(super) fn announce(
    mut engine: ResMut<Engine>,
    mut seen: MessageWriter<Seen>,
    mut unseen: MessageWriter<Unseen>,
    mut banded: MessageWriter<InBand>,
) {
    for changes in engine.server.take_sight_changes() {
        let (epoch, mut sets) = (changes.epoch, changes.sets());
        let parts = |change: &SetChange| {
            (
                engine.entity(change.looker),
                engine.entity(change.target),
                Sense(change.sense),
            )
        };
        let mut sorted = [[SetChange::default(); BATCH]; 2];
        loop {
            // Entries and exits come at random, so a branch on each would often be mispredicted.
            let (mut exits, mut entries) = (0, 0);
            for change in sets.by_ref().take(BATCH) {
                (sorted[0][exits % BATCH], sorted[1][entries % BATCH]) = (change, change);
                (exits, entries) = (
                    exits + usize::from(!change.seen),
                    entries + usize::from(change.seen),
                );
            }
            if exits + entries == 0 {
                break;
            }
            unseen.write_batch(sorted[0][..exits].iter().map(parts).map(
                |(looker, target, sense)| Unseen {
                    looker,
                    target,
                    sense,
                    epoch,
                },
            ));
            seen.write_batch(sorted[1][..entries].iter().map(parts).map(
                |(looker, target, sense)| Seen {
                    looker,
                    target,
                    sense,
                    epoch,
                },
            ));
        }
        banded.write_batch(changes.bands.iter().map(
            |&BandChange {
                 looker,
                 target,
                 sense,
                 band,
                 ..
             }| {
                let (looker, target) = (engine.entity(looker), engine.entity(target));
                InBand {
                    looker,
                    target,
                    sense: Sense(sense),
                    band,
                    epoch,
                }
            },
        ));
    }
}
