//! Which shard serves which part of the world.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};
use vicinity_core::geometry::Point;
use vicinity_core::territory::Territory;

/// A shard's number, which no other running shard of its cluster has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ShardId(pub u32);

impl Display for ShardId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "shard {}", self.0)
    }
}

/// A box of space, in every world, and the shard that serves it. The coordinates are those that
/// [`Axes::project`](bevy_vicinity::Axes::project) gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServiceRegion {
    /// The low corner, which is in it. It may be infinite.
    pub low: Point,
    /// The high corner, which is not. It may be infinite.
    pub high: Point,
    /// Who serves it.
    pub owner: ShardId,
}

impl ServiceRegion {
    pub(crate) fn everywhere(owner: ShardId) -> Self {
        Self {
            low: [f32::NEG_INFINITY; 3],
            high: [f32::INFINITY; 3],
            owner,
        }
    }

    pub(crate) fn contains(&self, at: Point) -> bool {
        (0..3).all(|k| self.low[k] <= at[k] && at[k] < self.high[k])
    }

    /// Whether `at` is within `distance` on every axis, as all are that are that near in a line.
    #[inline]
    pub(crate) fn is_near(&self, at: Point, distance: f64) -> bool {
        (0..3).fold(true, |near, k| {
            let at = f64::from(at[k]);
            near & (f64::from(self.low[k]) - at <= distance)
                & (at - f64::from(self.high[k]) <= distance)
        })
    }
}

/// The shards of a cluster, and the regions into which they have divided all of space.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RegionMap {
    /// Goes up with each failure. Shards of different generations ignore each other.
    pub(crate) generation: u64,
    /// The step of that generation from which it holds.
    pub(crate) from: u64,
    pub(crate) members: BTreeSet<ShardId>,
    pub(crate) regions: Vec<ServiceRegion>,
}

impl RegionMap {
    pub(crate) fn alone(shard: ShardId) -> Self {
        Self {
            generation: 0,
            from: 0,
            members: [shard].into(),
            regions: vec![ServiceRegion::everywhere(shard)],
        }
    }

    /// The shards, in ascending order. One that is new or draining may have no region.
    pub fn shards(&self) -> impl ExactSizeIterator<Item = ShardId> + '_ {
        self.members.iter().copied()
    }

    /// Whether this shard is one of them.
    pub fn has(&self, shard: ShardId) -> bool {
        self.members.contains(&shard)
    }

    /// The regions, which do not overlap.
    pub fn regions(&self) -> &[ServiceRegion] {
        &self.regions
    }

    /// How many failures the cluster has been through.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The shard on which a player at `at` should log in.
    pub fn owner(&self, at: Point) -> ShardId {
        self.regions[self.region_of(at)].owner
    }

    pub(crate) fn region_of(&self, at: Point) -> usize {
        let found = self.regions.iter().position(|region| region.contains(at));
        found.unwrap_or(0)
    }

    /// The shard that decides on changes. Every shard can tell which, so there is no election.
    pub(crate) fn leader(&self) -> ShardId {
        self.shards().next().unwrap_or(self.regions[0].owner)
    }

    /// Where `shard` keeps its players.
    pub(crate) fn territory(&self, shard: ShardId, slack: f32) -> Territory {
        let boxes = |own: bool| {
            let regions = self.regions.iter().filter(|it| (it.owner == shard) == own);
            regions.map(|it| [it.low, it.high]).collect()
        };
        Territory {
            own: boxes(true),
            foreign: boxes(false),
            slack,
        }
    }

    /// Whether a map that came from outside can be used.
    pub(crate) fn is_sound(&self) -> bool {
        !self.regions.is_empty() && self.regions.iter().all(|region| self.has(region.owner))
    }

    /// The next generation, in which the others serve what `lost` served. With no others, `heir`
    /// serves everything.
    pub(crate) fn without(&self, lost: &[ShardId], heir: Option<ShardId>) -> Option<Self> {
        let mut next = self.clone();
        (next.generation, next.from) = (self.generation.saturating_add(1), 0);
        next.members.retain(|member| !lost.contains(member));
        if next.members.is_empty() {
            next.members.insert(heir?);
        }
        for index in 0..next.regions.len() {
            if !next.has(next.regions[index].owner) {
                let held = |&shard: &ShardId| {
                    let regions = next.regions.iter();
                    regions.filter(|region| region.owner == shard).count()
                };
                next.regions[index].owner = next.shards().min_by_key(held)?;
            }
        }
        Some(next)
    }
}
