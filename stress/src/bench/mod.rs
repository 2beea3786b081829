//! `vicinity bench`: sight's tick time beside the baselines, and the way to the other queries'.

mod allies;
mod baselines;
mod crowds;
mod grid;
mod results;
mod trial;

use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};
use bevy_tasks::{ComputeTaskPool, TaskPoolBuilder};
use clap::{Args, Subcommand, ValueEnum, value_parser};
use indicatif::{ProgressBar, ProgressStyle};

use self::crowds::{Crowd, RADIUS};
use self::results::Contest;
use self::trial::{Method, Outcome};
use crate::commands::print;
use crate::input::{self, FileOptions, TraceOptions, keep_apart, limits};
use crate::movement::Movement;
use crate::queries::{distance, meeting, rules};
use crate::run::{Plane, RunOptions, name_of};

/// The most players for which all pairs are tested unasked, and at all.
const FEW_PLAYERS: usize = 5_000;
const MOST_PAIRED: usize = 50_000;
const TICKS: u64 = 120;
/// Names the one trial that a child process is to run, as two indices.
const TRIAL: &str = "VICINITY_BENCH_TRIAL";

#[derive(Args, Debug)]
#[command(args_conflicts_with_subcommands = true)]
pub struct BenchArgs {
    #[command(subcommand)]
    other: Option<Other>,
    /// Time this match instead of the built-in crowds
    #[arg(requires = "sight", conflicts_with_all = ["crowd", "players"])]
    trace: Option<PathBuf>,
    /// The radius in a trace; a `sight` column overrides it
    #[arg(long, value_name = "R", requires = "trace", value_parser = distance, allow_negative_numbers = true)]
    sight: Option<f32>,
    /// Measure a trace's distances in this plane only [default: 3-D if there is a z column]
    #[arg(long, value_enum, requires = "trace")]
    plane: Option<Plane>,
    /// The crowds to time, each with a radius of 100 [default: all]
    #[arg(long, value_enum, value_delimiter = ',')]
    crowd: Vec<Crowd>,
    /// The methods to time [default: all]
    #[arg(long, value_enum, value_delimiter = ',')]
    method: Vec<Method>,
    /// This many players in each crowd, at its usual density
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u32).range(2..=limits::PLAYERS as i64))]
    players: Option<u32>,
    /// How many ticks to time, after the first [default: 120, or all of a trace]
    #[arg(long, alias = "epochs", value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u64).range(1..limits::EPOCHS))]
    ticks: Option<u64>,
    /// Threads for the plugin; the baselines use one
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=1024))]
    threads: u16,
    /// Seeds the crowds
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    /// Write a page of charts; it works offline
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    reading: TraceOptions,
    #[command(flatten)]
    files: FileOptions,
}

/// The benchmarks other than sight's.
#[derive(Subcommand, Debug)]
enum Other {
    /// Time rules beside a system that evaluates every rule in every tick
    Rules(rules::bench::RulesArgs),
    /// Time zones beside one R-tree lookup per player and tick
    Zones(rules::bench::ZonesArgs),
    /// Time allies beside the plain system that a user would write
    Allies(allies::AllyArgs),
    /// Time meeting points beside a tree search per party and tick, and tiles with no buffer
    Meeting(meeting::bench::Args),
}

impl BenchArgs {
    /// The crowds to time; `None` is the trace.
    fn crowds(&self) -> Vec<Option<Crowd>> {
        let crowds = if self.crowd.is_empty() {
            Crowd::value_variants()
        } else {
            &self.crowd
        };
        match self.trace {
            Some(_) => vec![None],
            None => crowds.iter().copied().map(Some).collect(),
        }
    }

    fn methods(&self) -> &[Method] {
        if self.method.is_empty() {
            Method::value_variants()
        } else {
            &self.method
        }
    }

    fn movement(&self, crowd: Option<Crowd>) -> Result<(String, Box<dyn Movement>)> {
        if let Some(crowd) = crowd {
            let epochs = self.ticks.unwrap_or(TICKS) + 1;
            return Ok((
                name_of(crowd),
                crowd.movement(self.players, epochs, self.seed)?,
            ));
        }
        let path = self.trace.clone().unwrap_or_default();
        ensure!(
            path.is_file() || (!path.exists() && path.as_os_str() != "-"),
            "{} must be a file, since each method reads it again",
            path.display()
        );
        let trace = input::open_trace(&path, &self.reading, &self.files)?;
        ensure!(
            trace.cast().epochs > 1,
            "{} has one epoch, and the first is not timed",
            path.display()
        );
        Ok((
            path.file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            trace,
        ))
    }

    fn trial(&self, indices: &str) -> Result<Outcome> {
        let indices = indices
            .split_once(' ')
            .and_then(|(a, b)| a.parse::<usize>().ok().zip(b.parse::<usize>().ok()));
        let chosen = indices.and_then(|(a, b)| {
            self.crowds()
                .get(a)
                .copied()
                .zip(self.methods().get(b).copied())
        });
        let (crowd, method) =
            chosen.with_context(|| format!("{TRIAL} names no trial: unset it"))?;
        ComputeTaskPool::get_or_init(|| {
            TaskPoolBuilder::new()
                .num_threads(self.threads.into())
                .build()
        });
        let (_, mut movement) = self.movement(crowd)?;
        let axes = self.axes(movement.as_ref())?;
        trial::run(
            method,
            movement.as_mut(),
            self.sight.unwrap_or(RADIUS),
            axes,
            self.ticks.unwrap_or(u64::MAX),
        )
    }

    fn axes(&self, movement: &dyn Movement) -> Result<bevy_vicinity::Axes> {
        RunOptions {
            plane: self.plane,
            ..RunOptions::default()
        }
        .axes(movement.cast())
    }
}

/// Runs one trial in a process of its own, so that its peak memory is its own.
fn spawn(crowd: usize, method: usize) -> Result<Outcome> {
    let mut command = Command::new(std::env::current_exe()?);
    command
        .args(std::env::args_os().skip(1))
        .env(TRIAL, format!("{crowd} {method}"))
        .stdin(Stdio::null());
    let output = command.output().context("cannot start a trial")?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "a trial ended with {}: {}",
        output.status,
        errors.trim()
    );
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Exits with 1 if two methods give different events.
pub fn run(args: BenchArgs) -> Result<ExitCode> {
    if let Some(other) = &args.other {
        return match other {
            Other::Rules(args) => rules::bench::rules(args),
            Other::Zones(args) => rules::bench::zones(args),
            Other::Allies(args) => allies::run(args),
            Other::Meeting(args) => meeting::bench::run(args),
        };
    }
    if let Ok(indices) = std::env::var(TRIAL) {
        print(&serde_json::to_string(&args.trial(&indices)?)?)?;
        return Ok(ExitCode::SUCCESS);
    }
    if let Some(report) = &args.report {
        keep_apart(&args.trace, [report])?;
        // A path that cannot be written is better found now than in some minutes.
        results::write_page(&[], report)?;
    }
    let crowds = args.crowds();
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}")?;
    let progress = ProgressBar::new((crowds.len() * args.methods().len()) as u64).with_style(style);
    let mut contests = Vec::new();
    for (crowd_index, &crowd) in crowds.iter().enumerate() {
        let (name, movement) = args.movement(crowd)?;
        args.axes(movement.as_ref())?;
        let mut contest = Contest {
            name,
            players: movement.cast().names.len(),
            trials: Vec::new(),
        };
        drop(movement);
        for (method_index, &method) in args.methods().iter().enumerate() {
            progress.set_message(format!("{}, {}", contest.name, name_of(method)));
            if method != Method::Pairs || contest.players <= FEW_PLAYERS || !args.method.is_empty()
            {
                ensure!(
                    method != Method::Pairs || contest.players <= MOST_PAIRED,
                    "--method pairs takes at most {MOST_PAIRED} players, and {} has {}: add --players",
                    contest.name,
                    contest.players
                );
                contest
                    .trials
                    .push((method, spawn(crowd_index, method_index)?));
            }
            progress.inc(1);
        }
        if !args.json {
            progress.suspend(|| print(&contest.table()))?;
        }
        contests.push(contest);
    }
    progress.finish_and_clear();
    if args.json {
        let crowds = Vec::from_iter(contests.iter().map(Contest::json));
        print(&format!(
            "{}\n",
            serde_json::json!({"threads": args.threads, "crowds": crowds})
        ))?;
    }
    if let Some(report) = &args.report {
        results::write_page(&contests, report)?;
    }
    Ok(ExitCode::from(u8::from(
        !contests.iter().all(Contest::all_agree),
    )))
}
