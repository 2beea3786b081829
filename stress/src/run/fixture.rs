//! Movement at its start, with the queries to run on it.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::{Game, RunOptions, Setup, Spectator, Summary};
use crate::bots::Bots;
use crate::input::{Source, Trace, TraceOptions};
use crate::movement::Movement;
use crate::queries::QueryOptions;
use crate::recording::{self, Replay, Tape};

pub struct Fixture {
    pub setup: Setup,
    pub movement: Box<dyn Movement>,
    /// The recording, if the queries are its own.
    pub tape: Option<Arc<Tape>>,
}

impl Fixture {
    pub fn of_bots(bots: Bots, options: &RunOptions) -> Result<Self> {
        Ok(Self {
            setup: Setup::new(options, bots.cast(), Some(&bots))?,
            movement: Box::new(bots),
            tape: None,
        })
    }

    /// Opens a trace or a recording, and prints its warnings. A recording brings its own queries,
    /// unless the flags ask for others.
    pub fn open(path: &Path, reading: &TraceOptions, options: &RunOptions) -> Result<Self> {
        let source = Source::open(path)?;
        if !recording::is_recording(&source) {
            let trace = Trace::read(source, reading, &options.files)?;
            trace.notes().print_warnings();
            return Ok(Self {
                setup: Setup::new(options, trace.cast(), None)?,
                movement: Box::new(trace),
                tape: None,
            });
        }
        let tape = Tape::read(source, path, reading)?;
        tape.notes.print_warnings();
        let movement = Box::new(tape.movement()?);
        if options.queries.asks_anything() {
            let setup = Setup::new(&tape.options(options), &tape.cast, None)?;
            return Ok(Self {
                setup,
                movement,
                tape: None,
            });
        }
        ensure!(
            options.queries == QueryOptions::default(),
            "{}: flags cannot adjust a recording's own queries; leave them out, or ask for other \
             queries, as with --ally-distance or --parties",
            tape.notes.file
        );
        Ok(Self {
            setup: tape.setup(options)?,
            movement,
            tape: Some(tape),
        })
    }

    /// Plays it to its end on one server.
    pub fn play(self, spectators: Vec<Box<dyn Spectator>>) -> Result<Summary> {
        let Self {
            setup,
            mut movement,
            tape,
        } = self;
        let (mut game, movement) = (Game::new(&setup)?, movement.as_mut());
        match tape {
            Some(tape) => super::play(&setup, movement, &mut Replay::new(&tape, game)?, spectators),
            None => super::play(&setup, movement, &mut game, spectators),
        }
    }
}
