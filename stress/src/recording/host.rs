//! Changes a replaying server's components in the ticks in which the live one did.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use bevy_vicinity::Epoch;

use super::dwell::Dwelling;
use super::{Reader, Tape};
use crate::movement::Sample;
use crate::queries::{Change, Fact, Relation};
use crate::run::{Game, Host, Played, Stage, Traffic};

/// A host whose components follow the recording.
pub struct Replay<'a> {
    tape: Arc<Tape>,
    reader: Reader,
    host: Game<'a>,
    dwelling: Dwelling,
    /// Who is in which zone after this many epochs.
    inside: (BTreeSet<Fact>, u64),
}

impl<'a> Replay<'a> {
    /// The game must have been made from [`Tape::setup`].
    pub fn new(tape: &Arc<Tape>, host: Game<'a>) -> Result<Self> {
        Ok(Self {
            tape: tape.clone(),
            reader: tape.reader()?,
            host,
            dwelling: Dwelling::default(),
            inside: Default::default(),
        })
    }

    fn add_dwell_events(&mut self, played: &mut Played) {
        let (inside, done) = &mut self.inside;
        for epoch in (std::mem::replace(done, played.settled)..played.settled).map(Epoch) {
            let visits = played
                .changes
                .iter()
                .filter(|change| change.epoch <= epoch && change.fact.relation == Relation::Inside);
            for visit in visits {
                match visit.on {
                    true => inside.insert(visit.fact),
                    false => inside.remove(&visit.fact),
                };
            }
            let before = self.dwelling.facts.clone();
            self.dwelling.settle(inside.iter().copied());
            let changed = before.symmetric_difference(&self.dwelling.facts);
            played.changes.extend(changed.map(|&fact| Change {
                epoch,
                fact,
                on: !before.contains(&fact),
            }));
        }
    }
}

impl Host for Replay<'_> {
    fn play(&mut self, epoch: u64, players: &[Option<Sample>], played: &mut Played) -> Result<()> {
        if let Some(frame) = self.reader.next()? {
            self.dwelling.see(&frame, &self.tape.survey.zones);
            self.tape.apply(frame, self.host.stage.world());
        }
        self.host.play(epoch, players, played)?;
        self.add_dwell_events(played);
        Ok(())
    }

    fn mend(&mut self) {
        self.host.mend();
    }

    fn traffic(&self) -> Traffic {
        self.host.traffic()
    }

    fn stage(&mut self) -> Option<&mut Stage> {
        self.host.stage()
    }
}
