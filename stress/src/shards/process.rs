//! `vicinity shard`: one shard, in a process of its own.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use clap::{Args, Command, FromArgMatches};
use vicinity_cluster::carrier::Address;
use vicinity_cluster::{ClusterError, Link, Nats, ShardId};

use super::options::ShardArgs;
use super::orders::{self, Order, REPEAT, Word};
use super::worker::{self, Clock};
use crate::bots::{BotOptions, Bots};
use crate::commands::play::{BotsArgs, ReplayArgs};
use crate::movement::Cast;
use crate::run::{RunOptions, Setup};

/// A run numbers the shards that it starts from 0, so these are left to those started by hand.
const BY_HAND: std::ops::RangeInclusive<u32> = 1000..=1999;

/// Waits for a run, and serves it to its end.
pub fn serve(args: &ShardArgs) -> Result<ExitCode> {
    let nats = args.bus.settings("")?.filter(|it| !it.cluster.is_empty());
    let nats = nats.context("a shard needs --nats URL and --cluster NAME, the same as its run")?;
    let (shard, link) = connect(&nats, args.id)?;
    eprintln!(
        "{shard} is waiting for a run in the cluster {:?}",
        nats.cluster
    );
    let say = |word: Word| {
        link.0
            .send(Address::Director, &orders::write(&(shard, word)))
    };
    let (line, cast) = loop {
        say(Word::Hello);
        match link.0.receive(REPEAT).and_then(|note| orders::read(&note)) {
            Some(Order::Brief(line, cast)) => break (line, cast),
            _ if args.spawned && link.0.has_lapsed(Address::Director)? => bail!("the run is gone"),
            _ => {}
        }
    };
    let setup = set_up(line, &cast).inspect_err(|error| say(Word::Failed(format!("{error:#}"))))?;
    worker::work(&setup, link, Clock::Process)?;
    Ok(ExitCode::SUCCESS)
}

fn connect(nats: &Nats, id: Option<u32>) -> Result<(ShardId, Link)> {
    for shard in id.map_or(BY_HAND, |id| id..=id) {
        match nats.link(ShardId(shard)) {
            Err(ClusterError::Taken(_)) if id.is_none() => {}
            link => return Ok((ShardId(shard), link?)),
        }
    }
    bail!("no number is free for this shard: choose one with --id")
}

/// The run's command line for its shards, without the URL, which may hold a password.
pub(super) fn command_line() -> Vec<OsString> {
    let mut line: Vec<OsString> = std::env::args_os().collect();
    for index in 1..line.len() {
        if line[index - 1] == "--nats" {
            line[index] = "env".into();
        } else if line[index].as_encoded_bytes().starts_with(b"--nats=") {
            line[index] = "--nats=env".into();
        }
    }
    line
}

/// Reads the queries' files as the run did. It reads no trace, and writes nothing.
fn set_up(line: Vec<OsString>, cast: &Cast) -> Result<Setup> {
    let matches = Command::new("vicinity")
        .subcommand(ReplayArgs::augment_args(Command::new("replay")))
        .subcommand(BotsArgs::augment_args(Command::new("bots")))
        .subcommand_required(true)
        .try_get_matches_from(line)
        .ok()
        .context("--nats needs `replay` or `bots`, and the same build on every shard")?;
    let (name, matches) = matches.subcommand().context("the run has no command")?;
    let options = RunOptions::from_arg_matches(matches)?;
    let bots = (name == "bots").then(|| {
        let mut bots = BotOptions::from_arg_matches(matches)?;
        bots.record = None;
        Bots::new(&bots, options.seed, cast.epoch, &options.files)
    });
    Setup::new(&options, cast, bots.transpose()?.as_ref())
}
