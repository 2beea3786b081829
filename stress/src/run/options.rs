//! The flags that every run shares.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bevy_vicinity::{Axes, Costs, Method, Policy, VicinityPlugin};
use clap::{Args, ValueEnum, value_parser};

use crate::clients::LinkOptions;
use crate::input::FileOptions;
use crate::movement::Cast;
use crate::queries::{QueryOptions, distance};

/// Who owns positions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Source {
    /// Each client keeps its own, and the saving is messages
    #[default]
    Client,
    /// The server reads transforms, and the saving is CPU time
    Server,
}

/// How mobile regions are sized and probes chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum PolicyName {
    /// Polling: everyone reports in every epoch
    Periodic,
    /// One fixed radius
    Fmd,
    /// The radius grows on an update and shrinks on a probe
    Rmd,
    /// The radius moves against whichever has cost more
    Cmd,
    /// Probes in rounds, most valuable player first
    Eps,
    /// Radii follow the room that the queries leave; nothing to tune
    #[default]
    Auto,
}

/// Which coordinates count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Plane {
    Xy,
    Xz,
}

/// What to ask, and how to run it.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// Who owns positions
    #[arg(long, value_enum, default_value_t)]
    pub source: Source,
    /// How mobile regions are sized and probes chosen
    #[arg(long, value_enum, default_value_t)]
    pub policy: PolicyName,
    /// The first radius of fmd, rmd, cmd and eps [default: a fifth of the queries' distance]
    #[arg(long, value_name = "R", value_parser = distance, allow_negative_numbers = true)]
    pub first_radius: Option<f32>,
    /// The factor by which rmd, cmd and eps scale a radius [default: 2, or 1.6 for eps]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    pub alpha: Option<f32>,
    /// How many rounds of probes an epoch may take [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    pub rounds: Option<u8>,
    /// What a message up, a message down and a byte cost; auto spends accordingly [default: 1,1,0]
    #[arg(long, value_name = "UP,DOWN,BYTE", value_parser = costs, allow_hyphen_values = true)]
    pub costs: Option<Costs>,
    /// Measure distances in this plane only [default: 3-D if there is a z column]
    #[arg(long, value_enum)]
    pub plane: Option<Plane>,
    /// Threads for the server and the clients; answers do not depend on it [default: one per core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Seeds the bots and the link
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// Check every epoch against a brute-force oracle; exit with 1 on a wrong answer
    #[arg(long)]
    pub verify: bool,
    #[command(flatten)]
    pub queries: QueryOptions,
    #[command(flatten)]
    pub link: LinkOptions,
    #[command(flatten)]
    pub files: FileOptions,
}

/// Where results go.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Write every event as CSV: t,event,subject,object
    #[arg(long, value_name = "FILE")]
    pub events: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
}

impl RunOptions {
    pub fn axes(&self, cast: &Cast) -> Result<Axes> {
        ensure!(
            self.plane != Some(Plane::Xz) || cast.has_z,
            "--plane xz needs positions with a z column"
        );
        Ok(match self.plane {
            Some(Plane::Xz) => Axes::Xz,
            None if cast.has_z => Axes::Xyz,
            _ => Axes::Xy,
        })
    }

    pub fn threads(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    /// The policy, for queries whose typical distance is `scale`.
    pub fn policy(&self, scale: f32) -> Policy {
        let method = match self.policy {
            PolicyName::Periodic => Method::Periodic,
            PolicyName::Fmd => Method::Fmd,
            PolicyName::Rmd => Method::Rmd,
            PolicyName::Cmd => Method::Cmd,
            PolicyName::Eps => Method::Eps,
            PolicyName::Auto => Method::Auto,
        };
        let mut policy = Policy::new(method, self.first_radius.unwrap_or(0.2 * scale));
        policy.alpha = self.alpha.unwrap_or(policy.alpha);
        policy.rounds = self.rounds.unwrap_or(policy.rounds);
        policy.with_costs(self.costs.unwrap_or_default())
    }

    /// The plugin as a game would set it up, and the length of its epochs.
    pub fn plugin(&self, cast: &Cast, scale: f32) -> Result<(VicinityPlugin, Duration)> {
        let epoch = Duration::try_from_secs_f64(cast.epoch)
            .ok()
            .filter(|epoch| {
                let whole = epoch.as_secs_f64() * (cast.epochs as f64 + 1e3);
                *epoch >= Duration::from_micros(1) && whole < 1e10
            });
        let epoch = epoch.with_context(|| {
            format!(
                "cannot run {} epochs of {} seconds",
                cast.epochs, cast.epoch
            )
        })?;
        let latency = if self.source == Source::Client {
            self.link.wait(epoch)
        } else {
            Duration::ZERO
        };
        let plugin = VicinityPlugin::default()
            .with_axes(self.axes(cast)?)
            .with_policy(self.policy(scale))
            .with_timing(epoch, latency);
        plugin.validate()?;
        Ok((plugin, epoch))
    }
}

fn costs(text: &str) -> Result<Costs, String> {
    match text
        .split(',')
        .map(|cost| distance(cost.trim()))
        .collect::<Result<Vec<f32>, String>>()?[..]
    {
        [up, down, byte] => Ok(Costs::new(up, down, byte)),
        _ => Err("must be three numbers, such as 1,4,0.01".into()),
    }
}

/// A flag's value as it is typed.
pub fn name_of(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map_or_else(String::new, |value| value.get_name().into())
}
