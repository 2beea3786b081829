//! The flags.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, value_parser};
use vicinity_cluster::{Nats, ShardId};

/// Where the URL may be given instead, which keeps a password out of the list of processes.
pub(super) const URL_VARIABLE: &str = "VICINITY_NATS";
const MAX_SHARDS: i64 = 64;

/// How a run is spread over shards.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Shards")]
pub struct ShardOptions {
    /// Divide the world among this many servers: threads, or with --nats processes
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=MAX_SHARDS))]
    pub shards: Option<u32>,
    /// Start only this many of them, and wait for `vicinity shard` to supply the rest
    #[arg(long, value_name = "K", requires = "nats", requires = "cluster")]
    pub spawn: Option<u32>,
    /// Change the shards before an epoch: EPOCH:add, EPOCH:drain:SHARD or EPOCH:kill:SHARD
    #[arg(long, value_name = "CHANGES", value_parser = reshape, value_delimiter = ',')]
    pub reshape: Vec<(u64, Reshape)>,
    #[command(flatten)]
    pub bus: NatsOptions,
}

/// The flags of `vicinity shard`.
#[derive(Args, Clone, Debug)]
pub struct ShardArgs {
    /// This shard's number [default: the first free one from 1000]
    #[arg(long, value_name = "N")]
    pub id: Option<u32>,
    /// Stop if the run that started this shard is gone
    #[arg(long, hide = true)]
    pub spawned: bool,
    #[command(flatten)]
    pub bus: NatsOptions,
}

#[derive(Args, Clone, Debug, Default)]
pub struct NatsOptions {
    /// The NATS server, with JetStream on: nats://[user:password@]host:port, or tls://; or `env` for
    /// the value of VICINITY_NATS
    #[arg(long, value_name = "URL")]
    pub nats: Option<String>,
    /// The name under which a run and its shards meet [default: one of the run's own]
    #[arg(long, value_name = "NAME", requires = "nats")]
    pub cluster: Option<String>,
    /// How long a shard may be silent before the others take over [default: 3]
    #[arg(long, value_name = "SECONDS", requires = "nats", value_parser = crate::input::positive, allow_negative_numbers = true)]
    pub lease: Option<f64>,
    /// A NATS credentials file
    #[arg(long, value_name = "FILE", requires = "nats")]
    pub nats_creds: Option<PathBuf>,
    /// The certificate authority to trust for TLS
    #[arg(long, value_name = "FILE", requires = "nats")]
    pub nats_ca: Option<PathBuf>,
    /// A client certificate for TLS
    #[arg(long, value_name = "FILE", requires = "nats", requires = "nats_key")]
    pub nats_cert: Option<PathBuf>,
    /// Its key
    #[arg(long, value_name = "FILE", requires = "nats_cert")]
    pub nats_key: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reshape {
    Add,
    Drain(ShardId),
    Kill(ShardId),
}

fn reshape(text: &str) -> Result<(u64, Reshape), String> {
    let parse = || {
        let (epoch, change) = text.split_once(':')?;
        let change = match change.split_once(':') {
            None if change == "add" => Reshape::Add,
            Some(("drain", shard)) => Reshape::Drain(ShardId(shard.parse().ok()?)),
            Some(("kill", shard)) => Reshape::Kill(ShardId(shard.parse().ok()?)),
            _ => return None,
        };
        Some((epoch.parse().ok()?, change))
    };
    parse().ok_or_else(|| "must look like 10:add, 20:drain:0 or 30:kill:1".into())
}

impl ShardOptions {
    pub fn is_used(&self) -> bool {
        self.shards.is_some() || self.bus.nats.is_some() || !self.reshape.is_empty()
    }

    pub(super) fn count(&self) -> u32 {
        self.shards.unwrap_or(1)
    }

    pub(super) fn check(&self) -> Result<()> {
        let (count, spawn) = (self.count(), self.spawn.unwrap_or(0));
        ensure!(
            spawn <= count,
            "--spawn {spawn} is more than --shards {count}"
        );
        let added = self.reshape.iter().filter(|it| it.1 == Reshape::Add);
        ensure!(
            i64::from(count) + added.count() as i64 <= MAX_SHARDS,
            "--shards and --reshape may start {MAX_SHARDS} shards at most"
        );
        Ok(())
    }
}

impl NatsOptions {
    /// The settings, if there is a URL.
    pub(super) fn settings(&self, unnamed: &str) -> Result<Option<Nats>> {
        let url = match self.nats.as_deref() {
            None => return Ok(None),
            Some("env") => std::env::var(URL_VARIABLE)
                .map_err(|error| anyhow::anyhow!("--nats env needs {URL_VARIABLE}: {error}"))?,
            Some(url) => url.into(),
        };
        let mut nats = Nats::new(url, self.cluster.as_deref().unwrap_or(unnamed));
        if let Some(lease) = self.lease {
            nats.lease = Duration::try_from_secs_f64(lease).unwrap_or(Duration::MAX);
        }
        (nats.credentials, nats.authority) = (self.nats_creds.clone(), self.nats_ca.clone());
        nats.identity = self.nats_cert.clone().zip(self.nats_key.clone());
        Ok(Some(nats))
    }
}
