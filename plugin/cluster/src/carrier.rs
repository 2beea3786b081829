//! What a cluster needs of a message system.

use std::fmt::{self, Display};
use std::time::Duration;

use crate::error::ClusterError;
use crate::map::{RegionMap, ShardId};
use crate::wire::{decode, encode};

/// Who has a mailbox and a lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Address {
    /// A shard.
    Shard(ShardId),
    /// A program that feeds shards, as the `vicinity` command does. Games have none.
    Director,
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shard(shard) => shard.fmt(f),
            Self::Director => f.write_str("a run"),
        }
    }
}

/// A mailbox, a lease that is kept up while it exists, and the store of the region map.
pub trait Carrier: Send + Sync + 'static {
    /// Whose it is.
    fn address(&self) -> Address;

    /// Sends a message of any size. It may be lost, but never arrives in part.
    fn send(&self, to: Address, message: &[u8]);

    /// The next message, if one comes within `wait`.
    fn receive(&self, wait: Duration) -> Option<Vec<u8>>;

    /// The stored map and its revision.
    fn load(&self) -> Result<Option<(u64, Vec<u8>)>, ClusterError>;

    /// Stores a map if the stored one still has `revision`, or with 0 if there is none. Says
    /// whether it did.
    fn swap(&self, revision: u64, map: Vec<u8>) -> Result<bool, ClusterError>;

    /// Whether this lease has surely run out or been given up.
    fn has_lapsed(&self, holder: Address) -> Result<bool, ClusterError>;

    /// Whether its own lease has lapsed and been taken by another.
    fn is_replaced(&self) -> bool {
        false
    }
}

impl dyn Carrier {
    /// The stored map and its revision.
    pub fn map(&self) -> Result<Option<(u64, RegionMap)>, ClusterError> {
        let Some((revision, bytes)) = self.load()? else {
            return Ok(None);
        };
        let map = Some(decode(&bytes)?).filter(RegionMap::is_sound);
        let unsound = || ClusterError::Invalid("the stored region map is damaged".into());
        Ok(Some((revision, map.ok_or_else(unsound)?)))
    }

    /// Starts a cluster anew with `map`, whatever was stored, and returns it as it is stored.
    pub fn found(&self, mut map: RegionMap) -> Result<RegionMap, ClusterError> {
        loop {
            let stored = self.map()?;
            map.generation = stored
                .as_ref()
                .map_or(0, |(_, old)| old.generation.saturating_add(1));
            if self.swap(stored.map_or(0, |stored| stored.0), encode(&map))? {
                return Ok(map);
            }
        }
    }

    /// Expels those of `suspects` whose leases have lapsed, unless someone has already replaced the
    /// generation of `known`. Returns the stored map.
    ///
    /// This compare-and-set is what fences a shard off: a lease only says when it may be tried.
    pub fn review(
        &self,
        known: &RegionMap,
        suspects: impl IntoIterator<Item = ShardId>,
    ) -> Result<RegionMap, ClusterError> {
        let mut lost = Vec::new();
        for suspect in suspects {
            lost.extend(self.has_lapsed(Address::Shard(suspect))?.then_some(suspect));
        }
        self.expel(known, &lost)
    }

    /// The same, for shards that are known to be gone.
    pub fn expel(&self, known: &RegionMap, lost: &[ShardId]) -> Result<RegionMap, ClusterError> {
        let Some((revision, stored)) = self.map()? else {
            // The store has lost its data, and whoever notices first puts it back.
            self.swap(0, encode(known))?;
            return Ok(known.clone());
        };
        if stored.generation != known.generation {
            return Ok(stored);
        }
        let heir = match self.address() {
            Address::Shard(shard) => Some(shard),
            Address::Director => None,
        };
        match stored.without(lost, heir).filter(|_| !lost.is_empty()) {
            Some(next) if self.swap(revision, encode(&next))? => Ok(next),
            _ => Ok(stored),
        }
    }
}
