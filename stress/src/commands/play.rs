//! `vicinity replay`, `vicinity bots` and `vicinity demo`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::{Args, FromArgMatches};

use super::print;
use crate::bots::{BotOptions, Bots};
use crate::input::{self, Source, Trace, TraceOptions, bundled};
use crate::movement::{Movement, Shape};
use crate::queries::QueryOptions;
use crate::recording::{self, Replay, Tape};
use crate::report::Report;
use crate::run::{self, EventFile, Game, OutputOptions, RunOptions, Setup, Spectator};

#[derive(Args, Debug)]
pub struct ReplayArgs {
    /// The match, or - for standard input: a table of t,id,x,y and optionally z, team, sight, world;
    /// PUBG telemetry; or a recording, which brings its own queries unless flags give others
    trace: PathBuf,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: Outputs,
    #[command(flatten)]
    reading: TraceOptions,
}

#[derive(Args, Debug)]
pub struct BotsArgs {
    /// The length of an epoch
    #[arg(long, value_name = "SECONDS", default_value_t = 1.0, value_parser = input::positive, allow_negative_numbers = true)]
    epoch: f64,
    #[command(flatten)]
    bots: BotOptions,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: Outputs,
}

#[derive(Args, Debug)]
pub struct DemoArgs {
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: Outputs,
}

#[derive(Args, Debug)]
struct Outputs {
    #[command(flatten)]
    results: OutputOptions,
    /// Write a page that plays the match and charts its costs; it works offline
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    shards: crate::shards::ShardOptions,
}

pub fn replay(args: &ReplayArgs) -> Result<ExitCode> {
    for output in [&args.output.results.events, &args.output.report]
        .into_iter()
        .flatten()
    {
        keep_apart(&args.trace, output)?;
    }
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    let title = if name == "-" {
        "A match from standard input"
    } else {
        &name
    };
    let (source, scene) = (Source::open(&args.trace)?, (title, Vec::new()));
    if !recording::is_recording(&source) {
        let mut trace = Trace::read(source, &args.reading, &args.run.files)?;
        trace.notes().print_warnings();
        let setup = Setup::new(&args.run, trace.cast(), None)?;
        return play(&setup, &mut trace, None, &args.output, scene);
    }
    let tape = Tape::read(source, &args.trace, &args.reading)?;
    tape.notes.print_warnings();
    let mut movement = tape.movement()?;
    if asks_anything(&args.run.queries) {
        let setup = Setup::new(&tape.options(&args.run), &tape.cast, None)?;
        return play(&setup, &mut movement, None, &args.output, scene);
    }
    let setup = tape.setup(&args.run)?;
    play(&setup, &mut movement, Some(&tape), &args.output, scene)
}

/// Whether any query flag is given, whatever flags there come to be.
fn asks_anything(queries: &QueryOptions) -> bool {
    let command = QueryOptions::augment_args(clap::Command::new("none"));
    let matches = command.try_get_matches_from(["none"]);
    let unasked = matches.and_then(|matches| QueryOptions::from_arg_matches(&matches));
    unasked.is_ok_and(|unasked| format!("{unasked:?}") != format!("{queries:?}"))
}

pub fn bots(args: &BotsArgs) -> Result<ExitCode> {
    let mut bots = Bots::new(&args.bots, args.run.seed, args.epoch, &args.run.files)?;
    let setup = Setup::new(&args.run, bots.cast(), Some(&bots))?;
    let (title, scenery) = (
        format!("{} bots", args.bots.players),
        bots.scenery().to_vec(),
    );
    play(&setup, &mut bots, None, &args.output, (&title, scenery))
}

pub fn demo(DemoArgs { mut run, output }: DemoArgs) -> Result<ExitCode> {
    let files = bundled::unpack()?;
    run.verify = true;
    let allies = &mut run.queries.allies;
    allies.ally_file.get_or_insert(files.allies.clone());
    allies.ally_distance.get_or_insert(bundled::ALLY_DISTANCE);
    run.queries.sight.sight.get_or_insert(bundled::SIGHT);
    let meeting = &mut run.queries.meeting;
    if meeting.party_size.is_none() {
        meeting.parties.get_or_insert(files.parties.clone());
    }
    // The bundled rules name the bundled places and parties.
    if *meeting.places.get_or_insert(files.places.clone()) == files.places
        && meeting.parties.as_ref() == Some(&files.parties)
    {
        run.queries.rules.rules.get_or_insert(files.rules.clone());
    }
    let mut trace = input::open_trace(&files.trace, &TraceOptions::default(), &run.files)?;
    let setup = Setup::new(&run, trace.cast(), None)?;
    play(
        &setup,
        trace.as_mut(),
        None,
        &output,
        ("Two teams in a town", bundled::town()?),
    )
}

/// Refuses to write over the match that is being read.
pub(super) fn keep_apart(input: &Path, output: &Path) -> Result<()> {
    let [from, to] = [input, output].map(|path| path.canonicalize().ok());
    ensure!(
        from != to || !input.is_file(),
        "{} is the file being read; write to another",
        output.display()
    );
    Ok(())
}

/// With a `tape`, the queries are the recording's own.
fn play(
    setup: &Setup,
    movement: &mut dyn Movement,
    tape: Option<&Arc<Tape>>,
    output: &Outputs,
    (title, scenery): (&str, Vec<Shape>),
) -> Result<ExitCode> {
    let mut spectators: Vec<Box<dyn Spectator>> = Vec::new();
    if let Some(path) = &output.results.events {
        spectators.push(Box::new(EventFile::create(path)?));
    }
    if let Some(path) = &output.report {
        spectators.push(Box::new(Report::create(path, title, setup, scenery)?));
    }
    let summary = match tape {
        Some(_) if output.shards.is_used() => anyhow::bail!(
            "a recording's own queries run on one server; leave out --shards, or give query flags"
        ),
        Some(tape) => run::play(
            setup,
            movement,
            &mut Replay::new(tape, Game::new(setup)?)?,
            spectators,
        ),
        None if output.shards.is_used() => {
            crate::shards::play(setup, &output.shards, movement, spectators)
        }
        None => run::play(setup, movement, &mut Game::new(setup)?, spectators),
    }?;
    print(&if output.results.json {
        format!("{}\n", summary.json())
    } else {
        summary.to_string()
    })?;
    Ok(ExitCode::from(u8::from(summary.is_wrong())))
}
