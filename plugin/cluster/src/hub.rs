//! The carrier for shards that share a process.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;

use crate::carrier::{Address, Carrier};
use crate::error::ClusterError;
use crate::map::ShardId;

/// A shard is never more than a step ahead of another, so only one that has stopped reading fills
/// its mailbox. What does not fit is asked for again.
const MAILBOX: usize = 4096;

#[derive(Default)]
struct Shared {
    mailboxes: BTreeMap<Address, Sender<Vec<u8>>>,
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
        let (sender, mailbox) = bounded(MAILBOX);
        shared.mailboxes.insert(address, sender);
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
    mailbox: Receiver<Vec<u8>>,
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
        let message = message.to_vec();
        let post = |shared: &mut Shared| match shared.losses.checked_sub(1) {
            Some(left) => shared.losses = left,
            None => drop(shared.mailboxes.get(&to).map(|to| to.try_send(message))),
        };
        self.with(post).ok();
    }

    fn receive(&self, wait: Duration) -> Option<Vec<u8>> {
        self.mailbox.recv_timeout(wait).ok()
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
