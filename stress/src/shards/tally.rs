//! What each shard has cost.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde_json::{Value, json};
use vicinity_cluster::{RegionMap, ShardId};

use super::orders::Cost;
use crate::run::{Summary, Traffic};

/// How many epochs count as recent.
const RECENT: usize = 10;

#[derive(Default)]
struct Account {
    last: Cost,
    cpu: Duration,
    epochs: u32,
    recent: VecDeque<Duration>,
}

#[derive(Default)]
pub(super) struct Tally {
    accounts: BTreeMap<ShardId, Account>,
    /// How long each epoch took in which a shard or the message system failed.
    pub(super) failovers: Vec<Duration>,
    pub(super) longest: Duration,
    /// How many epochs ended with more regions than they began with, and with fewer.
    pub(super) splits: u64,
    pub(super) merges: u64,
}

impl Tally {
    /// The time of a shard's first epoch is left out, as one server's is.
    pub(super) fn add(&mut self, shard: ShardId, cost: Cost) {
        let known = self.accounts.contains_key(&shard);
        let account = self.accounts.entry(shard).or_default();
        account.last = cost;
        if known {
            (account.cpu, account.epochs) = (account.cpu + cost.cpu, account.epochs + 1);
            account.recent.truncate(RECENT - 1);
            account.recent.push_front(cost.cpu);
        }
    }

    fn total(&self, part: fn(&Cost) -> u64) -> u64 {
        self.accounts.values().map(|it| part(&it.last)).sum()
    }

    pub(super) fn traffic(&self) -> Traffic {
        crate::run::traffic::sum(self.accounts.values().map(|it| it.last.traffic))
    }

    pub(super) fn summarise(&self, map: &RegionMap, summary: &mut Summary) {
        let ms = |time: Duration| time.as_micros() as f64 / 1e3;
        let running = self.accounts.iter().filter(|(shard, _)| map.has(**shard));
        let shards = running.map(|(&shard, account)| {
            let recent = account.recent.iter().sum::<Duration>();
            json!({
                "id": shard.0,
                "regions": map.regions().iter().filter(|region| region.owner == shard).count(),
                "players": account.last.stats.residents,
                "mirrors": account.last.stats.mirrors,
                "cpu_ms": ms(account.cpu / account.epochs.max(1)),
                "recent_cpu_ms": ms(recent / account.recent.len().max(1) as u32),
            })
        });
        let cluster = json!({
            "messages": self.total(|cost| cost.stats.messages),
            "bytes": self.total(|cost| cost.stats.bytes),
            "handovers": self.total(|cost| cost.stats.handovers),
            "splits": self.splits,
            "merges": self.merges,
            "failover_ms": Vec::from_iter(self.failovers.iter().copied().map(ms)),
            "longest_epoch_ms": ms(self.longest),
        });
        let extras = &mut summary.extras;
        extras.insert("shards".into(), Value::from_iter(shards));
        extras.insert("cluster".into(), cluster);
    }
}
