//! The movement under study, which can be played from its start again and again.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use tempfile::NamedTempFile;

use crate::bots::{BotOptions, Bots};
use crate::input::{self, TraceOptions};
use crate::movement::Movement;
use crate::run::{self, Game, RunOptions, Setup, Spectator, Summary};

/// A trace or bots, and how to run them.
#[derive(Args, Clone, Debug)]
pub(super) struct Subject {
    /// A recorded match, or - for standard input; without it, bots
    pub(super) trace: Option<PathBuf>,
    #[command(flatten)]
    pub(super) run: RunOptions,
    #[command(flatten)]
    pub(super) reading: TraceOptions,
    #[command(flatten)]
    pub(super) bots: BotOptions,
}

impl Subject {
    /// Standard input can be read only once, so it goes to a file that lasts as long as the result.
    pub(super) fn keep_input(&mut self) -> Result<Option<NamedTempFile>> {
        let Some(trace) = self.trace.as_mut().filter(|trace| trace.as_os_str() == "-") else {
            return Ok(None);
        };
        let mut file =
            NamedTempFile::new().context("cannot make a temporary file for standard input")?;
        std::io::copy(&mut std::io::stdin().lock(), &mut file)
            .context("cannot keep standard input")?;
        *trace = file.path().into();
        Ok(Some(file))
    }

    /// The movement at its start.
    pub(super) fn open(&self) -> Result<(Setup, Box<dyn Movement>)> {
        let Some(path) = &self.trace else {
            let bots = Bots::new(
                &self.bots,
                self.run.seed,
                self.reading.epoch.unwrap_or(1.0),
                &self.run.files,
            )?;
            return Ok((
                Setup::new(&self.run, bots.cast(), Some(&bots))?,
                Box::new(bots),
            ));
        };
        let trace = input::open_trace(path, &self.reading, &self.run.files)?;
        Ok((Setup::new(&self.run, trace.cast(), None)?, trace))
    }

    /// Plays it once.
    pub(super) fn play(&self, spectators: Vec<Box<dyn Spectator>>) -> Result<Summary> {
        let (setup, mut movement) = self.open()?;
        run::play(
            &setup,
            movement.as_mut(),
            &mut Game::new(&setup)?,
            spectators,
        )
    }
}
