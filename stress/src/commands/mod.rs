//! The command line.

pub mod convert;
pub mod inspect;
pub mod play;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};

/// Replays matches and runs bots through bevy_vicinity, and measures what it saves.
///
/// Exit status: 0 done, 1 --verify found a wrong answer, 2 bad input or usage.
#[derive(Parser)]
#[command(name = "vicinity", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "one is made, once")]
enum Command {
    /// Replay and verify the match that is built in
    Demo(play::DemoArgs),
    /// Replay a recorded match
    Replay(play::ReplayArgs),
    /// Run simulated players
    Bots(play::BotsArgs),
    /// Run every policy on the same movement
    Compare(crate::study::CompareArgs),
    /// Predict messages from the papers' cost models, and check the prediction
    Estimate(crate::study::EstimateArgs),
    /// Serve a run as one of its shards, over NATS
    Shard(crate::shards::ShardArgs),
    /// Show what is understood of a file
    Inspect(inspect::Args),
    /// Turn a recording into CSV, or a trace into a recording
    Convert(convert::Args),
    /// Time the plugin beside the baselines
    Bench(crate::bench::BenchArgs),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Demo(args) => play::demo(args),
        Command::Replay(args) => play::replay(&args),
        Command::Bots(args) => play::bots(&args),
        Command::Compare(args) => crate::study::compare(&args),
        Command::Estimate(args) => crate::study::estimate(&args),
        Command::Shard(args) => crate::shards::serve(&args),
        Command::Inspect(args) => inspect::run(&args).map(|()| ExitCode::SUCCESS),
        Command::Convert(args) => convert::run(args).map(|()| ExitCode::SUCCESS),
        Command::Bench(args) => crate::bench::run(args),
    };
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

/// Writes results to standard output. A reader that has stopped listening is no error.
pub fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// A table of text: the first `labels` columns to the left, and the numbers to the right.
pub fn table(header: &[&str], rows: &[Vec<String>], labels: usize) -> String {
    let header: Vec<String> = header.iter().map(|&name| name.into()).collect();
    let lines = || std::iter::once(&header).chain(rows);
    let width = |column: usize| lines().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(column, (cell, &width))| {
                if column < labels {
                    format!("{cell:<width$}")
                } else {
                    format!("{cell:>width$}")
                }
            });
        cells.collect::<Vec<String>>().join("  ") + "\n"
    };
    lines().map(line).collect()
}
