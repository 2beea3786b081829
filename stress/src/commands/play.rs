//! `vicinity replay`, `vicinity bots` and `vicinity demo`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;

use super::print;
use crate::bots::{BotOptions, Bots};
use crate::input::{self, TraceOptions, bundled, keep_apart};
use crate::movement::Shape;
use crate::report::Report;
use crate::run::{EventFile, Fixture, OutputOptions, RunOptions, Spectator};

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

impl Outputs {
    fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.results.events.iter().chain(&self.report)
    }
}

pub fn replay(args: &ReplayArgs) -> Result<ExitCode> {
    keep_apart(
        args.run.queries.files().chain([&args.trace]),
        args.output.files(),
    )?;
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    let title = if name == "-" {
        "A match from standard input"
    } else {
        &name
    };
    let fixture = Fixture::open(&args.trace, &args.reading, &args.run)?;
    play(fixture, &args.output, title, Vec::new())
}

pub fn bots(args: &BotsArgs) -> Result<ExitCode> {
    keep_apart(
        args.run.queries.files().chain(args.bots.files()),
        args.output.files().chain(&args.bots.outputs()),
    )?;
    let bots = Bots::new(&args.bots, args.run.seed, args.epoch, &args.run.files)?;
    let (title, scenery) = (
        format!("{} bots", args.bots.players),
        bots.scenery().to_vec(),
    );
    play(
        Fixture::of_bots(bots, &args.run)?,
        &args.output,
        &title,
        scenery,
    )
}

pub fn demo(DemoArgs { mut run, output }: DemoArgs) -> Result<ExitCode> {
    keep_apart(run.queries.files(), output.files())?;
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
    let fixture = Fixture::open(&files.trace, &TraceOptions::default(), &run)?;
    play(fixture, &output, "Two teams in a town", bundled::town()?)
}

fn play(
    mut fixture: Fixture,
    output: &Outputs,
    title: &str,
    scenery: Vec<Shape>,
) -> Result<ExitCode> {
    ensure!(
        fixture.tape.is_none() || !output.shards.is_used(),
        "a recording's own queries run on one server; leave out --shards, or give query flags"
    );
    let setup = &fixture.setup;
    let mut spectators: Vec<Box<dyn Spectator>> = Vec::new();
    if let Some(path) = &output.results.events {
        spectators.push(Box::new(EventFile::create(path)?));
    }
    if let Some(path) = &output.report {
        spectators.push(Box::new(Report::create(path, title, setup, scenery)?));
    }
    let summary = if output.shards.is_used() {
        crate::shards::play(setup, &output.shards, fixture.movement.as_mut(), spectators)?
    } else {
        fixture.play(spectators)?
    };
    print(&if output.results.json {
        format!("{}\n", summary.json())
    } else {
        summary.to_string()
    })?;
    Ok(ExitCode::from(u8::from(summary.is_wrong())))
}
