//! Finds the players of this shard whom another may need. This is the only pass over everyone.

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_math::{Vec3, Vec3A};
use bevy_transform::components::Transform;
use bevy_vicinity::{Axes, Engine};
use rustc_hash::FxHashMap;
use vicinity_core::geometry::{Point, is_finite};

use crate::groups::Group;
use crate::map::{ServiceRegion, ShardId};
use crate::plugin::Cluster;
use crate::wire::{GroupKey, Likeness};

/// How many positions tell the leader where one shard's players are.
const SAMPLE: usize = 256;

/// A player of this shard whom another may need.
pub(crate) struct Traveller {
    pub(crate) entity: Entity,
    /// Their home from this round on.
    pub(crate) home: ShardId,
    /// The homes of the others in their parties and rules.
    pub(crate) wanted: Vec<ShardId>,
    /// What the census read of them, which saves looking them up.
    pub(crate) likeness: Option<Likeness>,
}

impl Traveller {
    fn new(entity: Entity, home: ShardId, likeness: Option<Likeness>) -> Self {
        Self {
            entity,
            home,
            wanted: Vec::new(),
            likeness,
        }
    }
}

/// What a round has found out about this shard's own players.
#[derive(Default)]
pub(crate) struct Census {
    pub(crate) travellers: Vec<Traveller>,
    /// Filled when first needed.
    indices: EntityHashMap<usize>,
    pub(crate) sample: Vec<Point>,
    /// The shared parties and rules that are defined here.
    pub(crate) groups: Vec<Group>,
    /// The shards that have members of each divided group, in ascending order.
    pub(crate) hosts: FxHashMap<GroupKey, Vec<ShardId>>,
}

impl Census {
    fn index(&mut self, entity: Entity) -> Option<usize> {
        let unlisted = self.travellers.iter().zip(0..).skip(self.indices.len());
        self.indices.extend(unlisted.map(|(it, i)| (it.entity, i)));
        self.indices.get(&entity).copied()
    }

    pub(crate) fn traveller(&mut self, entity: Entity, home: ShardId) -> &mut Traveller {
        let index = self.index(entity).unwrap_or_else(|| {
            self.travellers.push(Traveller::new(entity, home, None));
            self.travellers.len() - 1
        });
        &mut self.travellers[index]
    }

    pub(crate) fn new_home(&mut self, entity: Entity) -> Option<ShardId> {
        self.index(entity).map(|index| self.travellers[index].home)
    }

    /// Call it before the game runs again, and may move or despawn anyone.
    pub(crate) fn forget_likenesses(&mut self) {
        for traveller in &mut self.travellers {
            traveller.likeness = None;
        }
    }
}

impl Cluster {
    /// Lists those who may be within another shard's halo.
    pub(crate) fn take_census(&mut self, world: &World) {
        let (id, halo, map) = (self.member.id, self.terms.halo(), &self.member.map);
        let (own, foreign): (Vec<ServiceRegion>, Vec<_>) =
            map.regions.iter().partition(|r| r.owner == id);
        let axes = world.resource::<Engine>().axes;
        let cores = Vec::from_iter(own.iter().map(|region| Core::of(region, halo, axes)));
        let travels = |at: Point, radius: f32| {
            let distance = widen(halo, radius);
            foreign.iter().any(|region| region.is_near(at, distance))
        };
        let stride = match self.is_balancing() {
            true => self.residents.count(world).div_ceil(SAMPLE).max(1),
            false => usize::MAX,
        };
        let (mut census, mut residents) = (Census::default(), 0usize);
        for table in self.residents.tables(world) {
            let at = |row: usize| axes.project(table.transforms[row].translation);
            let first = residents.next_multiple_of(stride) - residents;
            let sample = (first..table.entities.len()).step_by(stride).map(at);
            census.sample.extend(sample.filter(|&at| is_finite(at)));
            let mut rows = outside(&cores, table.transforms);
            let nowhere = rows.extract_if(.., |row| !is_finite(at(*row))).count();
            rows.retain(|&row| travels(at(row), 0.0));
            residents += table.entities.len() - nowhere;
            let traveller =
                |row| Traveller::new(table.entities[row], id, Some(table.likeness(row)));
            census.travellers.extend(rows.into_iter().map(traveller));
        }
        for (entity, found) in self.residents.others(world, self.round.epoch) {
            let (at, radius) = found.ball(axes);
            if travels(at, radius) {
                census.travellers.push(Traveller::new(entity, id, None));
            }
            let sampled = residents.is_multiple_of(stride);
            census.sample.extend(sampled.then_some(at));
            residents += 1;
        }
        (self.round.census, self.member.stats.residents) = (census, residents as u64);
    }
}

/// The part of a region that is clear of other regions' halos, in the game's own coordinates.
struct Core {
    low: Vec3A,
    high: Vec3A,
}

impl Core {
    fn of(region: &ServiceRegion, halo: f64, axes: Axes) -> Self {
        let moved = |side: f32, by: f64| (f64::from(side) + by) as f32;
        let low = region.low.map(|side| moved(side, halo).next_up());
        let high = region.high.map(|side| moved(side, -halo).next_down());
        Self {
            low: axes.lift(low).into(),
            high: axes.lift(high).into(),
        }
    }

    #[inline]
    fn surrounds(&self, at: Vec3) -> bool {
        let at = Vec3A::from(at);
        (self.low.cmplt(at) & at.cmplt(self.high)).all()
    }
}

/// The rows that no core surrounds. They come at random, so no branch depends on which.
fn outside(cores: &[Core], transforms: &[Transform]) -> Vec<usize> {
    let mut rows = Vec::new();
    for (chunk, first) in transforms.chunks(64).zip((0..).step_by(64)) {
        let mut mask = u64::MAX >> (64 - chunk.len());
        for core in cores {
            let inside = chunk.iter().rev().map(|it| core.surrounds(it.translation));
            mask &= !inside.fold(0, |bits, inside| bits << 1 | u64::from(inside));
        }
        while mask != 0 {
            rows.push(first + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
    rows
}

/// How near a ball's centre must be for its player to be within `halo`.
pub(crate) fn widen(halo: f64, radius: f32) -> f64 {
    halo + f64::from(radius) * (1.0 + 1e-6)
}
