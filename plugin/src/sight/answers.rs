//! Sight's messages, and its current sets.

use bevy_ecs::prelude::*;
use vicinity_core::ids::{Epoch, Slot};
use vicinity_core::sight::{BandChange, SetChange, SightChanges};
use vicinity_core::workers::{Job, Serial, Workers};

use super::Sense;
use crate::engine::{Engine, Vicinity};
use crate::stages::Pool;

/// A target has come into a looker's [`Sight`](super::Sight).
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
    /// When it became true.
    pub epoch: Epoch,
}

/// A target has gone out of a looker's [`Sight`](super::Sight). Either may have been despawned.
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
    /// When it became true.
    pub epoch: Epoch,
}

/// Like [`Seen`], for any sense but [`Sense::SIGHT`].
#[derive(Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sensed {
    /// Whose sense it is.
    pub looker: Entity,
    /// Who has come into its range.
    pub target: Entity,
    /// Which of the looker's [`Senses`](super::Senses).
    pub sense: Sense,
    /// When it became true.
    pub epoch: Epoch,
}

/// Like [`Unseen`], for any sense but [`Sense::SIGHT`].
#[derive(Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unsensed {
    /// Whose sense it is.
    pub looker: Entity,
    /// Who has gone out of its range.
    pub target: Entity,
    /// Which of the looker's [`Senses`](super::Senses).
    pub sense: Sense,
    /// When it became true.
    pub epoch: Epoch,
}

/// A target has come into one of a looker's [bands](super::Sight::with_bands): from another, or
/// together with [`Seen`] or [`Sensed`].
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

/// Changes are picked out this many at a time.
const BATCH: usize = 256;
/// With this many changes, entries and exits are worth writing on two threads.
const MANY: usize = 8192;

pub(super) fn announce(
    mut engine: ResMut<Engine>,
    (mut seen, mut unseen): (MessageWriter<Seen>, MessageWriter<Unseen>),
    (mut sensed, mut unsensed): (MessageWriter<Sensed>, MessageWriter<Unsensed>),
    mut banded: MessageWriter<InBand>,
) {
    for changes in engine.server.take_sight_changes() {
        let (epoch, engine) = (changes.epoch, &*engine);
        let entries = || {
            write(engine, &changes, true, &mut seen, |looker, target| Seen {
                looker,
                target,
                epoch,
            })
        };
        let exits = || {
            write(engine, &changes, false, &mut unseen, |looker, target| {
                Unseen {
                    looker,
                    target,
                    epoch,
                }
            })
        };
        let workers: &dyn Workers = if changes.sets().size_hint().1 < Some(MANY) {
            &Serial
        } else {
            &Pool
        };
        workers.run(vec![Box::new(entries) as Job<'_>, Box::new(exits)]);

        for change in changes.other_senses() {
            let (looker, target, sense) = (
                engine.entity(change.looker),
                engine.entity(change.target),
                Sense(change.sense),
            );
            if change.seen {
                sensed.write(Sensed {
                    looker,
                    target,
                    sense,
                    epoch,
                });
            } else {
                unsensed.write(Unsensed {
                    looker,
                    target,
                    sense,
                    epoch,
                });
            }
        }
        for &BandChange {
            looker,
            target,
            sense,
            band,
            ..
        } in &changes.bands
        {
            let (looker, target) = (engine.entity(looker), engine.entity(target));
            banded.write(InBand {
                looker,
                target,
                sense: Sense(sense),
                band,
                epoch,
            });
        }
    }
}

/// Writes the entries into sight, or the exits.
fn write<M: Message>(
    engine: &Engine,
    changes: &SightChanges,
    entries: bool,
    writer: &mut MessageWriter<M>,
    message: impl Fn(Entity, Entity) -> M,
) {
    let (mut picked, mut count) = ([[Slot(0); 2]; BATCH], 0);
    let mut flush = |picked: &[[Slot; 2]]| {
        writer.write_batch(
            picked
                .iter()
                .map(|&[looker, target]| message(engine.entity(looker), engine.entity(target))),
        );
    };
    for SetChange {
        looker,
        target,
        sense,
        seen,
        ..
    } in changes.sets()
    {
        // Entries and exits come at random, so a branch on each would often be mispredicted.
        picked[count % BATCH] = [looker, target];
        count += usize::from((seen == entries) & (Sense(sense) == Sense::SIGHT));
        if count == BATCH {
            flush(&picked[..std::mem::take(&mut count)]);
        }
    }
    flush(&picked[..count]);
}
