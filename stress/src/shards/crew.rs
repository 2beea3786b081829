//! Starting and stopping shards.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::process::{Child, Command, Stdio};
use std::thread::Scope;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use vicinity_cluster::carrier::{Address, Carrier};
use vicinity_cluster::{Hub, Nats, ShardId};

use super::options::{ShardOptions, URL_VARIABLE};
use super::worker::{self, Clock};
use crate::run::Setup;

/// How long shards that were told to stop have to do so.
const PARTING: Duration = Duration::from_secs(2);

pub(super) struct Crew<'scope, 'env> {
    setup: &'env Setup,
    scope: &'scope Scope<'scope, 'env>,
    hub: Hub,
    nats: Option<Nats>,
    /// Whether the cluster's name is this run's own, so that nobody needs its buckets afterwards.
    unnamed: bool,
    children: BTreeMap<ShardId, Child>,
    started: u32,
}

impl<'scope, 'env> Crew<'scope, 'env> {
    pub(super) fn new(
        setup: &'env Setup,
        options: &ShardOptions,
        scope: &'scope Scope<'scope, 'env>,
    ) -> Result<Self> {
        let name = format!("run{:016x}", RandomState::new().hash_one(0));
        Ok(Self {
            setup,
            scope,
            hub: Hub::default(),
            nats: options.bus.settings(&name)?,
            unnamed: options.bus.cluster.is_none(),
            children: BTreeMap::new(),
            started: 0,
        })
    }

    pub(super) fn lease(&self) -> Duration {
        self.nats.as_ref().map_or(Duration::ZERO, |nats| nats.lease)
    }

    /// The director's own connection.
    pub(super) fn connect(&self) -> Result<Box<dyn Carrier>> {
        Ok(match &self.nats {
            Some(nats) => nats.link_as(Address::Director)?.0,
            None => self.hub.link_as(Address::Director)?.0,
        })
    }

    /// Starts the next shard.
    pub(super) fn start(&mut self) -> Result<ShardId> {
        let (shard, setup) = (ShardId(self.started), self.setup);
        self.started += 1;
        let Some(nats) = &self.nats else {
            let link = self.hub.link(shard)?;
            // The director hears of a failure by message.
            let work = move || drop(worker::work(setup, link, Clock::Thread));
            let thread = std::thread::Builder::new().name(shard.to_string());
            thread.spawn_scoped(self.scope, work)?;
            return Ok(shard);
        };
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["shard", "--spawned", "--nats", "env"])
            .env(URL_VARIABLE, &nats.url)
            .arg(format!("--id={}", shard.0))
            .arg(format!("--cluster={}", nats.cluster))
            .arg(format!("--lease={}", nats.lease.as_secs_f64()));
        let (cert, key) = nats.identity.clone().unzip();
        let files = [
            ("--nats-creds", &nats.credentials),
            ("--nats-ca", &nats.authority),
            ("--nats-cert", &cert),
            ("--nats-key", &key),
        ];
        for (flag, path) in files {
            if let Some(path) = path {
                command.arg(flag).arg(path);
            }
        }
        // Its warnings would repeat the director's.
        command.stdin(Stdio::null()).stdout(Stdio::null());
        let child = command.stderr(Stdio::null()).spawn();
        let child = child.with_context(|| format!("cannot start {shard}"))?;
        self.children.insert(shard, child);
        Ok(shard)
    }

    /// Kills a shard's process with no warning, if this run started one.
    pub(super) fn kill(&mut self, shard: ShardId) -> bool {
        self.children.remove(&shard).map(end).is_some()
    }

    /// Fails if this shard's process has ended.
    pub(super) fn check(&mut self, shard: ShardId) -> Result<()> {
        if let Some(child) = self.children.get_mut(&shard)
            && let Some(status) = child.try_wait()?
        {
            bail!("{shard} ended before it was ready ({status}); is its number taken?");
        }
        Ok(())
    }
}

fn end(mut child: Child) {
    child.kill().and_then(|()| child.wait()).ok();
}

impl Drop for Crew<'_, '_> {
    fn drop(&mut self) {
        let told = Instant::now();
        for mut child in std::mem::take(&mut self.children).into_values() {
            while matches!(child.try_wait(), Ok(None)) && told.elapsed() < PARTING {
                std::thread::sleep(Duration::from_millis(5));
            }
            end(child);
        }
        if let Some(nats) = &self.nats
            && self.unnamed
            && self.started > 0
        {
            nats.erase().ok();
        }
    }
}
