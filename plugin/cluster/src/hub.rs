//! The carrier for shards that share a process.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::carrier::{Address, Carrier};
use crate::error::ClusterError;
use crate::map::ShardId;

/// A shard is never more than a step ahead of another, so only one that has stopped reading fills
/// its mailbox. What does not fit is asked for again.
const MAILBOX: usize = 4096;

/// A channel would spin before it sleeps, which takes the core from the shard that is awaited.
#[derive(Default)]
struct Mailbox {
    letters: Mutex<VecDeque<Vec<u8>>>,
    filled: Condvar,
}

#[derive(Default)]
struct Shared {
    mailboxes: BTreeMap<Address, Arc<Mailbox>>,
    cut_off: BTreeSet<Address>,
    map: Option<(u64, Vec<u8>)>,
    /// How many of the next messages are lost.
    losses: u32,
}

/// Mailboxes, leases and a region map in memory. Clones share them.
#[derive(Clone, Default)]
pub struct Hub(Arc<Mutex<Shared>>);

impl Hub {
    /// Takes this shard's lease, until the link is dropped.
    pub fn link(&self, shard: ShardId) -> Result<Link, ClusterError> {
        self.link_as(Address::Shard(shard))
    }

    #[doc(hidden)]
    pub fn link_as(&self, address: Address) -> Result<Link, ClusterError> {
        let mut shared = self.0.lock();
        if shared.mailboxes.contains_key(&address) {
            return Err(ClusterError::Taken(address.to_string()));
        }
        let mailbox = shared.mailboxes.entry(address).or_default().clone();
        Ok(Link(Box::new(Port {
            hub: self.clone(),
            address,
            mailbox,
        })))
    }

    /// For tests: makes a shard look frozen to the others, or lets it be heard again.
    pub fn set_cut_off(&self, shard: ShardId, cut_off: bool) {
        let all = &mut self.0.lock().cut_off;
        all.remove(&Address::Shard(shard));
        all.extend(cut_off.then_some(Address::Shard(shard)));
    }

    /// For tests: loses the next `count` messages.
    pub fn lose(&self, count: u32) {
        self.0.lock().losses = count;
    }
}

/// One shard's connection to a cluster, with its lease.
pub struct Link(#[doc(hidden)] pub Box<dyn Carrier>);

struct Port {
    hub: Hub,
    address: Address,
    mailbox: Arc<Mailbox>,
}

impl Port {
    fn with<T>(&self, action: impl FnOnce(&mut Shared) -> T) -> Result<T, ClusterError> {
        let mut shared = self.hub.0.lock();
        if shared.cut_off.contains(&self.address) {
            let text = format!("{} is cut off", self.address);
            return Err(ClusterError::Unreachable(text));
        }
        Ok(action(&mut shared))
    }
}

impl Carrier for Port {
    fn address(&self) -> Address {
        self.address
    }

    fn send(&self, to: Address, message: &[u8]) {
        let find = |shared: &mut Shared| {
            let lost = shared.losses > 0;
            shared.losses -= u32::from(lost);
            shared.mailboxes.get(&to).filter(|_| !lost).cloned()
        };
        if let Ok(Some(mailbox)) = self.with(find) {
            let message = message.to_vec();
            let mut letters = mailbox.letters.lock();
            letters.push_back(message);
            letters.truncate(MAILBOX);
            drop(letters);
            mailbox.filled.notify_one();
        }
    }

    fn receive(&self, wait: Duration) -> Option<Vec<u8>> {
        let mut letters = self.mailbox.letters.lock();
        if letters.is_empty() && !wait.is_zero() {
            let filled = &self.mailbox.filled;
            filled.wait_while_for(&mut letters, |letters| letters.is_empty(), wait);
        }
        letters.pop_front()
    }

    fn load(&self) -> Result<Option<(u64, Vec<u8>)>, ClusterError> {
        self.with(|shared| shared.map.clone())
    }

    fn swap(&self, revision: u64, map: Vec<u8>) -> Result<bool, ClusterError> {
        self.with(|shared| {
            let current = shared.map.as_ref().map_or(0, |stored| stored.0) == revision;
            if current {
                shared.map = Some((revision + 1, map));
            }
            current
        })
    }

    fn has_lapsed(&self, holder: Address) -> Result<bool, ClusterError> {
        self.with(|shared| {
            shared.cut_off.contains(&holder) || !shared.mailboxes.contains_key(&holder)
        })
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.hub.0.lock().mailboxes.remove(&self.address);
    }
}
