//! `vicinity replay`, `vicinity bots` and `vicinity demo`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Args;

use super::print;
use crate::bots::{BotOptions, Bots};
use crate::input::{self, TraceOptions, bundled};
use crate::movement::Movement;
use crate::run::{self, EventFile, Game, OutputOptions, RunOptions, Setup, Spectator};

#[derive(Args, Debug)]
pub struct ReplayArgs {
    /// The match, or - for standard input: CSV with t,id,x,y and optionally z, team, sight, world
    trace: PathBuf,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: OutputOptions,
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
    output: OutputOptions,
}

#[derive(Args, Debug)]
pub struct DemoArgs {
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn replay(args: &ReplayArgs) -> Result<ExitCode> {
    let mut trace = input::open_trace(&args.trace, &args.reading, &args.run.files)?;
    let setup = Setup::new(&args.run, trace.cast(), None)?;
    play(&setup, trace.as_mut(), &args.output)
}

pub fn bots(args: &BotsArgs) -> Result<ExitCode> {
    let mut bots = Bots::new(&args.bots, args.run.seed, args.epoch, &args.run.files)?;
    let setup = Setup::new(&args.run, bots.cast(), Some(&bots))?;
    play(&setup, &mut bots, &args.output)
}

pub fn demo(DemoArgs { mut run, output }: DemoArgs) -> Result<ExitCode> {
    let files = bundled::unpack()?;
    run.verify = true;
    run.queries
        .allies
        .ally_file
        .get_or_insert(files.allies.clone());
    run.queries
        .allies
        .ally_distance
        .get_or_insert(bundled::ALLY_DISTANCE);
    replay(&ReplayArgs {
        trace: files.trace.clone(),
        run,
        output,
        reading: TraceOptions::default(),
    })
}

fn play(setup: &Setup, movement: &mut dyn Movement, output: &OutputOptions) -> Result<ExitCode> {
    let mut spectators: Vec<Box<dyn Spectator>> = Vec::new();
    if let Some(path) = &output.events {
        spectators.push(Box::new(EventFile::create(path)?));
    }
    let summary = run::play(setup, movement, &mut Game::new(setup)?, spectators)?;
    print(&if output.json {
        format!("{}\n", summary.json())
    } else {
        summary.to_string()
    })?;
    Ok(ExitCode::from(u8::from(summary.is_wrong())))
}
