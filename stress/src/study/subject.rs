//! The movement under study, which can be played from its start again and again.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use tempfile::NamedTempFile;

use crate::bots::{BotOptions, Bots};
use crate::input::{TraceOptions, keep_apart};
use crate::run::{Fixture, RunOptions, Summary};

/// A trace or bots, and how to run them.
#[derive(Args, Clone, Debug)]
pub(super) struct Subject {
    /// A recorded match, or - for standard input; without it, bots
    #[arg(conflicts_with = "BotOptions")]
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

    /// Refuses to write over a file that is being read.
    pub(super) fn keep_apart(&self, report: Option<&PathBuf>) -> Result<()> {
        let recorded = self.bots.outputs();
        let inputs = self.run.queries.files().chain(self.bots.files());
        keep_apart(inputs.chain(&self.trace), recorded.iter().chain(report))
    }

    /// The movement at its start.
    pub(super) fn open(&self) -> Result<Fixture> {
        if let Some(path) = &self.trace {
            return Fixture::open(path, &self.reading, &self.run);
        }
        let epoch = self.reading.epoch.unwrap_or(1.0);
        let bots = Bots::new(&self.bots, self.run.seed, epoch, &self.run.files)?;
        Fixture::of_bots(bots, &self.run)
    }

    /// Plays it once.
    pub(super) fn play(&self) -> Result<Summary> {
        self.open()?.play(Vec::new())
    }
}
