//! `vicinity replay`, `vicinity bots` and `vicinity demo`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;

use super::print;
use crate::bots::{BotOptions, Bots};
use crate::input::{self, TraceOptions, bundled};
use crate::movement::{Movement, Shape};
use crate::report::Report;
use crate::run::{self, EventFile, Game, OutputOptions, RunOptions, Setup, Spectator};

#[derive(Args, Debug)]
pub struct ReplayArgs {
    /// The match, or - for standard input: CSV with t,id,x,y and optionally z, team, sight, world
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
}

pub fn replay(args: &ReplayArgs) -> Result<ExitCode> {
    for output in [&args.output.results.events, &args.output.report]
        .into_iter()
        .flatten()
    {
        keep_apart(&args.trace, output)?;
    }
    let mut trace = input::open_trace(&args.trace, &args.reading, &args.run.files)?;
    let setup = Setup::new(&args.run, trace.cast(), None)?;
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    let title = if name == "-" {
        "A match from standard input"
    } else {
        &name
    };
    play(&setup, trace.as_mut(), &args.output, (title, Vec::new()))
}

pub fn bots(args: &BotsArgs) -> Result<ExitCode> {
    let mut bots = Bots::new(&args.bots, args.run.seed, args.epoch, &args.run.files)?;
    let setup = Setup::new(&args.run, bots.cast(), Some(&bots))?;
    let (title, scenery) = (
        format!("{} bots", args.bots.players),
        bots.scenery().to_vec(),
    );
    play(&setup, &mut bots, &args.output, (&title, scenery))
}

pub fn demo(DemoArgs { mut run, output }: DemoArgs) -> Result<ExitCode> {
    let files = bundled::unpack()?;
    run.verify = true;
    let allies = &mut run.queries.allies;
    allies.ally_file.get_or_insert(files.allies.clone());
    allies.ally_distance.get_or_insert(bundled::ALLY_DISTANCE);
    let mut trace = input::open_trace(&files.trace, &TraceOptions::default(), &run.files)?;
    let setup = Setup::new(&run, trace.cast(), None)?;
    play(
        &setup,
        trace.as_mut(),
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

fn play(
    setup: &Setup,
    movement: &mut dyn Movement,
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
    let summary = run::play(setup, movement, &mut Game::new(setup)?, spectators)?;
    print(&if output.results.json {
        format!("{}\n", summary.json())
    } else {
        summary.to_string()
    })?;
    Ok(ExitCode::from(u8::from(summary.is_wrong())))
}
