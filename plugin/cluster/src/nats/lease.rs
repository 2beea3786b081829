//! A key that expires unless its holder keeps writing it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::kv::Operation;
use parking_lot::Mutex;

use super::{Bus, key};
use crate::carrier::Address;
use crate::error::ClusterError;

/// How often a lease is written in its own length of time.
const RENEWALS: u32 = 8;
/// A thread of its own renews the lease, so that one long tick does not cost it. It stops when the
/// shard has not read its mail for this many leases, so that a hung shard is replaced.
const HUNG: u32 = 10;

pub(super) struct Lease {
    /// Tells this process from an earlier or later one with the same address.
    pub(super) holder: u64,
    bus: Arc<Bus>,
    key: String,
    state: Mutex<State>,
    /// The key's revision, or `None` once it is given up. It is locked while the key is written.
    revision: tokio::sync::Mutex<Option<u64>>,
}

struct State {
    touched: Instant,
    renewed: Instant,
    /// Since when every renewal has worked, on which connection.
    steady: (Instant, u64),
    usurped: bool,
}

impl Lease {
    pub(super) async fn take(bus: Arc<Bus>, address: Address) -> Result<Arc<Self>, ClusterError> {
        let now = Instant::now();
        let lease = Arc::new(Self {
            holder: RandomState::new().hash_one(std::process::id()),
            key: key(address),
            state: Mutex::new(State {
                touched: now,
                renewed: now,
                steady: (now, connections(&bus)),
                usurped: false,
            }),
            revision: tokio::sync::Mutex::new(Some(0)),
            bus,
        });
        if !lease.write().await? {
            return Err(ClusterError::Taken(address.to_string()));
        }
        tokio::spawn(lease.clone().keep());
        Ok(lease)
    }

    /// Writes the key, unless someone else holds it.
    async fn write(&self) -> Result<bool, ClusterError> {
        let (bus, value) = (&self.bus, self.holder.to_le_bytes());
        let mut held = self.revision.lock().await;
        let Some(revision) = &mut *held else {
            return Ok(false);
        };
        loop {
            let set = bus.set(&bus.leases, &self.key, *revision, value.into());
            if let Some(new) = set.await? {
                *revision = new;
                return Ok(true);
            }
            *revision = match bus.get(&bus.leases, &self.key).await? {
                Some(entry) if entry.operation == Operation::Put && entry.value != value[..] => {
                    return Ok(false);
                }
                entry => entry.map_or(0, |entry| entry.revision),
            };
        }
    }

    async fn keep(self: Arc<Self>) {
        let (bus, mut failed) = (&self.bus, false);
        while !self.is_usurped() {
            let pause = bus.lease / RENEWALS;
            let retry = pause.min(Duration::from_millis(50));
            tokio::time::sleep(if failed { retry } else { pause }).await;
            if self.state.lock().touched.elapsed() > bus.lease * HUNG {
                continue;
            }
            let Ok(held) = self.write().await else {
                failed = true;
                // A server that was restarted without its data has no buckets.
                for bucket in &bus.buckets {
                    let made = bucket.open(&bus.jetstream);
                    bus.ask("make a bucket", made).await.ok();
                }
                continue;
            };
            let (mut state, now) = (self.state.lock(), Instant::now());
            if std::mem::take(&mut failed) || !self.is_unbroken(&state) {
                state.steady = (now, connections(bus));
            }
            (state.renewed, state.usurped) = (now, !held);
        }
    }

    fn is_unbroken(&self, state: &State) -> bool {
        state.renewed.elapsed() < self.bus.lease / 2 && state.steady.1 == connections(&self.bus)
    }

    pub(super) fn touch(&self) {
        self.state.lock().touched = Instant::now();
    }

    pub(super) fn is_usurped(&self) -> bool {
        self.state.lock().usurped
    }

    /// An outage expires everyone's lease. So a missing one counts only once this holder has been
    /// back for long enough that the other could be too.
    pub(super) async fn has_lapsed(&self, holder: Address) -> Result<bool, ClusterError> {
        let entry = self.bus.get(&self.bus.leases, &key(holder)).await?;
        let state = self.state.lock();
        Ok(match entry {
            Some(entry) => entry.operation != Operation::Put,
            None => self.is_unbroken(&state) && state.steady.0.elapsed() >= self.bus.lease * 3 / 4,
        })
    }

    /// Lets the others take over at once. It also waits for what was sent before to arrive.
    pub(super) async fn give_up(&self) {
        let revision = self.revision.lock().await.take();
        let deleted = self.bus.leases.delete_expect_revision(&self.key, revision);
        self.bus.ask("give up a lease", deleted).await.ok();
    }
}

fn connections(bus: &Bus) -> u64 {
    bus.client.statistics().connects.load(Ordering::Relaxed)
}
