//! One run: movement goes in, and events, costs and a verdict come out.

mod events;
mod fixture;
mod game;
mod options;
mod setup;
mod stage;
mod summary;
pub mod traffic;
mod verify;

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::movement::{Movement, Sample};
use crate::queries::{Change, Fact, Relation};
pub use bevy_vicinity::link::Traffic;
pub use events::EventFile;
pub use fixture::Fixture;
pub use game::Game;
pub use options::{OutputOptions, Plane, PolicyName, RunOptions, Source, name_of};
pub use setup::Setup;
pub use stage::{Stage, numbers_by_index};
pub use summary::{Summary, TickTimes};
pub use verify::{Findings, Verifier};

/// Once a fault has ended, every answer must be right within this many epochs.
pub const HEALING_EPOCHS: u64 = 3;

/// What a host has to show for the epochs so far.
#[derive(Debug, Default)]
pub struct Played {
    /// Events that have not been passed on, stamped with the movement's epoch numbers.
    pub changes: Vec<Change>,
    /// The ticks of the last epoch.
    pub ticks: Vec<Duration>,
    /// Every event of an epoch before this one is in.
    pub settled: u64,
}

/// What a run is played on: one server, or several.
pub trait Host {
    /// Moves everyone to where they are in `epoch`, and ticks until the next begins.
    fn play(&mut self, epoch: u64, players: &[Option<Sample>], played: &mut Played) -> Result<()>;

    /// Ends every simulated fault.
    fn mend(&mut self);

    /// What has crossed the link to the clients so far.
    fn traffic(&self) -> Traffic;

    /// The app, if there is just one.
    fn stage(&mut self) -> Option<&mut Stage>;

    /// Adds what else it has measured.
    fn summarise(&mut self, _summary: &mut Summary) {}
}

/// Watches a run, outside the timed part.
pub trait Spectator {
    /// An epoch's ticks have run. On a slow link, its events may still be to come.
    fn played(
        &mut self,
        _epoch: u64,
        _players: &[Option<Sample>],
        _ticks: &[Duration],
        _host: &mut dyn Host,
    ) -> Result<()> {
        Ok(())
    }

    /// An epoch's events, in an order that depends on nothing but the events.
    fn settled(&mut self, setup: &Setup, epoch: u64, changes: &[Change]) -> Result<()>;

    /// The run is over.
    fn finish(self: Box<Self>, setup: &Setup, summary: &Summary) -> Result<()>;
}

/// Plays `movement` to its end.
pub fn play(
    setup: &Setup,
    movement: &mut dyn Movement,
    host: &mut dyn Host,
    spectators: Vec<Box<dyn Spectator>>,
) -> Result<Summary> {
    let options = &setup.options;
    let summary = Summary {
        players: setup.cast.names.len(),
        epoch_seconds: setup.cast.epoch,
        policy: (options.source == Source::Client).then(|| name_of(options.policy)),
        queries: setup
            .scripts
            .iter()
            .map(|script| script.describe())
            .collect(),
        ..Summary::default()
    };
    let verifier = options.verify.then(|| Verifier::new(setup));
    let mut run = Run {
        setup,
        summary,
        verifier,
        spectators,
        played: Played::default(),
        open: VecDeque::new(),
        passed: 0,
    };
    let style =
        ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} epochs, {eta} left")?;
    let progress = ProgressBar::new(setup.cast.epochs).with_style(style);
    let mut last = Vec::new();
    while let Some(players) = movement.next_epoch()? {
        let epoch = run.summary.epochs;
        run.summary.epochs += 1;
        run.summary.polling += players.iter().flatten().count() as u64;
        run.step(epoch, players, host, setup.patience())?;
        if run.summary.epochs >= setup.cast.epochs && setup.patience() > 0 {
            last = players.to_vec();
        }
        progress.inc(1);
    }
    progress.finish_and_clear();
    run.summary.traffic = host.traffic();
    host.summarise(&mut run.summary);
    run.heal(&last, host)?;
    run.summary.findings = run.verifier.map(|verifier| verifier.findings);
    run.spectators
        .into_iter()
        .try_for_each(|spectator| spectator.finish(setup, &run.summary))?;
    Ok(run.summary)
}

struct Run<'a> {
    setup: &'a Setup,
    summary: Summary,
    verifier: Option<Verifier<'a>>,
    spectators: Vec<Box<dyn Spectator>>,
    played: Played,
    /// For the oracle: everyone in each epoch that is still open, with the patience for it.
    open: VecDeque<(Vec<Option<Sample>>, u64)>,
    /// How many epochs' events have been passed on.
    passed: u64,
}

impl Run<'_> {
    fn step(
        &mut self,
        epoch: u64,
        players: &[Option<Sample>],
        host: &mut dyn Host,
        patience: u64,
    ) -> Result<()> {
        host.play(epoch, players, &mut self.played)?;
        if epoch < self.summary.epochs {
            self.played
                .ticks
                .iter()
                .skip(usize::from(epoch == 0))
                .for_each(|&tick| self.summary.ticks.add(tick));
            for spectator in &mut self.spectators {
                spectator.played(epoch, players, &self.played.ticks, host)?;
            }
        }
        self.played.ticks.clear();
        if self.verifier.is_some() {
            self.open.push_back((players.to_vec(), patience));
        }
        while self.passed < self.played.settled {
            self.pass_on()?;
        }
        Ok(())
    }

    /// Gives the oldest epoch's events to the oracle and the spectators.
    fn pass_on(&mut self) -> Result<()> {
        let epoch = self.passed;
        self.passed += 1;
        // A large crowd's first epoch has too many changes to copy.
        let all = &mut self.played.changes;
        let mut changes: Vec<Change> = match all.iter().all(|change| change.epoch.0 <= epoch) {
            true => std::mem::take(all),
            false => all
                .extract_if(.., |change| change.epoch.0 <= epoch)
                .collect(),
        };
        if self.verifier.is_some() || !self.spectators.is_empty() {
            let order = |fact: Fact| {
                if fact.relation == Relation::Meets {
                    Fact { object: 0, ..fact }
                } else {
                    fact
                }
            };
            changes.sort_by_key(|change| order(change.fact));
        }
        let within = epoch < self.summary.epochs;
        if let (Some(verifier), Some((players, patience))) =
            (&mut self.verifier, self.open.pop_front())
        {
            let before = verifier.findings;
            verifier.check(epoch, &players, &changes, patience);
            if !within {
                verifier.findings = Findings {
                    mismatches: verifier.findings.mismatches,
                    ..before
                };
            }
        }
        if within {
            changes.retain(|change| !change.name().is_empty());
            self.summary.events += changes.len() as u64;
            self.spectators
                .iter_mut()
                .try_for_each(|spectator| spectator.settled(self.setup, epoch, &changes))?;
        }
        Ok(())
    }

    /// After a run on a slow or bad link, everyone stands still and the faults end. The last open
    /// epochs settle, and then no answer may be wrong. None of this is counted or written.
    fn heal(&mut self, players: &[Option<Sample>], host: &mut dyn Host) -> Result<()> {
        if players.is_empty() {
            return Ok(());
        }
        host.mend();
        let healed = self.summary.epochs + HEALING_EPOCHS;
        for epoch in self.summary.epochs..=healed + self.setup.patience() {
            if self.passed > healed {
                break;
            }
            self.step(
                epoch,
                players,
                host,
                if epoch < healed { u64::MAX } else { 0 },
            )?;
        }
        Ok(())
    }
}
