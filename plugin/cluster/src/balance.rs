//! Splitting and merging service regions, by a sample of where the players are.
//!
//! It follows "Cooperative Scalable Moving Continuous Query Processing" by Li, Karras, Shi, Tan and
//! Jensen, except that a cut halves the difference in players and not the area.

use std::collections::{BTreeMap, BTreeSet};

use vicinity_core::geometry::Point;

use crate::map::{RegionMap, ServiceRegion, ShardId};

/// A shard with more than this many times the mean is overloaded.
const OVERLOADED: f32 = 1.3;
/// One with less than this share of the mean is given work, even if nobody is overloaded.
const IDLE: f32 = 0.5;
/// A region with less than this share of the mean is quiet.
const QUIET: f32 = 0.125;
/// A merge leaves no shard above this many times the mean, so it does not cause a split.
const FULL: f32 = 1.15;
/// Fewer players than this are not worth a new border.
const WORTH_MOVING: f32 = 4.0;
const MAX_REGIONS: usize = 4096;

/// A position, and how many players it stands for.
pub(crate) type Weighted = (Point, f32);

/// A region, with the samples that are in it.
struct Lot {
    region: ServiceRegion,
    samples: Vec<Weighted>,
}

impl Lot {
    fn load(&self) -> f32 {
        self.samples.iter().map(|sample| sample.1).sum()
    }

    /// Cuts off about `load`, across the axis on which the players are most spread. `None` if they
    /// all stand on one point.
    fn cut(&mut self, load: f32) -> Option<Self> {
        let spread = |k: usize| {
            let values = || self.samples.iter().map(|sample| sample.0[k]);
            values().fold(f32::MIN, f32::max) - values().fold(f32::MAX, f32::min)
        };
        let axis = (0..3).max_by(|&a, &b| spread(a).total_cmp(&spread(b)))?;
        self.samples.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
        let mut below = 0.0;
        let gaps = self.samples.windows(2).zip(1..).filter_map(|(two, count)| {
            below += two[0].1;
            let [a, b] = [two[0].0[axis], two[1].0[axis]];
            (a < b).then(|| ((below - load).abs(), count, a.midpoint(b).max(a.next_up())))
        });
        let (_, count, at) = gaps.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let mut region = self.region;
        (region.high[axis], self.region.low[axis]) = (at, at);
        let samples = self.samples.drain(..count).collect();
        Some(Self { region, samples })
    }

    /// The box that two regions make, if they share a whole side.
    fn joined(&self, other: &Self) -> Option<ServiceRegion> {
        let (a, b) = (self.region, other.region);
        let mut unlike = (0..3).filter(|&k| (a.low[k], a.high[k]) != (b.low[k], b.high[k]));
        let k = unlike.next().filter(|_| unlike.next().is_none())?;
        let mut both = a;
        (both.low[k], both.high[k]) = (a.low[k].min(b.low[k]), a.high[k].max(b.high[k]));
        (a.high[k] == b.low[k] || b.high[k] == a.low[k]).then_some(both)
    }

    fn divide(mut self, shards: &[ShardId], regions: &mut Vec<ServiceRegion>) {
        let (few, rest) = shards.split_at(shards.len() / 2);
        let share = self.load() * few.len() as f32 / shards.len() as f32;
        match (!few.is_empty()).then(|| self.cut(share)).flatten() {
            Some(part) => {
                part.divide(few, regions);
                self.divide(rest, regions);
            }
            None => regions.push(ServiceRegion {
                owner: shards[0],
                ..self.region
            }),
        }
    }
}

struct Lots {
    lots: Vec<Lot>,
    /// The shards that may be given work.
    loads: BTreeMap<ShardId, f32>,
    mean: f32,
}

impl Lots {
    fn give(&mut self, lot: usize, to: ShardId) {
        let load = self.lots[lot].load();
        let from = std::mem::replace(&mut self.lots[lot].region.owner, to);
        self.loads.entry(from).and_modify(|held| *held -= load);
        self.loads.entry(to).and_modify(|held| *held += load);
    }

    fn extremes(&self) -> Option<[(ShardId, f32); 2]> {
        let loads = || self.loads.iter().map(|(&shard, &load)| (shard, load));
        let order = |a: &(ShardId, f32), b: &(ShardId, f32)| a.1.total_cmp(&b.1);
        Some([loads().min_by(order)?, loads().max_by(order)?])
    }

    fn held_by(&self, shard: ShardId) -> impl Iterator<Item = usize> + '_ {
        (0..self.lots.len()).filter(move |&lot| self.lots[lot].region.owner == shard)
    }

    /// Moves players from the busiest shard to the least loaded, if that is called for.
    fn relieve(&mut self) -> Option<()> {
        let [(light, least), (busy, most)] = self.extremes()?;
        let wanted = (most - least) / 2.0;
        if wanted < WORTH_MOVING || most <= OVERLOADED * self.mean && least >= IDLE * self.mean {
            return None;
        }
        let load = |lot: usize| self.lots[lot].load();
        let mut lot = self
            .held_by(busy)
            .max_by(|&a, &b| load(a).total_cmp(&load(b)))?;
        if load(lot) > 1.25 * wanted {
            let room = self.lots.len() < MAX_REGIONS;
            let part = room.then(|| self.lots[lot].cut(wanted))??;
            // Those who stand on one point cannot be parted, and moving them all may not help.
            let helps = part.load() < 2.0 * wanted;
            self.lots.push(part);
            lot = helps.then_some(self.lots.len() - 1)?;
        }
        self.give(lot, light);
        Some(())
    }

    /// Merges one region into a neighbour: of its own shard, or of another if it is quiet.
    fn merge(&mut self) -> Option<()> {
        let all = || 0..self.lots.len();
        let mut pairs = all().flat_map(|kept| all().map(move |lost| (kept, lost)));
        let (kept, lost, both) = pairs.find_map(|(kept, lost)| {
            let both = self.lots[kept].joined(&self.lots[lost])?;
            let (from, load) = (self.lots[lost].region.owner, self.lots[lost].load());
            let quiet = || {
                load <= QUIET * self.mean
                    && self.loads[&both.owner] + load <= FULL * self.mean
                    && self.loads[&from] - load >= IDLE * self.mean
                    && self.held_by(from).count() > 1
            };
            (from == both.owner || quiet()).then_some((kept, lost, both))
        })?;
        self.give(lost, both.owner);
        let samples = std::mem::take(&mut self.lots[lost].samples);
        self.lots[kept].samples.extend(samples);
        self.lots[kept].region = both;
        self.lots.remove(lost);
        Some(())
    }
}

impl RegionMap {
    /// Divides space so that each of `shards` serves about as many of `players`. `None` if there
    /// are no shards.
    #[doc(hidden)]
    pub fn divide(shards: &[ShardId], players: impl IntoIterator<Item = Point>) -> Option<Self> {
        let mut map = Self::alone(*shards.first()?);
        map.members.extend(shards);
        let everything = Lot {
            region: map.regions.pop()?,
            samples: players.into_iter().map(|at| (at, 1.0)).collect(),
        };
        everything.divide(shards, &mut map.regions);
        Some(map)
    }

    /// Takes the regions of the shards that are `draining`, splits those of the overloaded, and
    /// merges the quiet ones. The last shard is never drained.
    pub(crate) fn balance(&mut self, samples: &[Weighted], draining: &BTreeSet<ShardId>) {
        let staying = self.members.difference(draining);
        let mut loads: BTreeMap<ShardId, f32> = staying.map(|&shard| (shard, 0.0)).collect();
        if loads.is_empty() {
            loads.insert(self.leader(), 0.0);
        }
        let empty = |&region| Lot {
            region,
            samples: Vec::new(),
        };
        let mut lots: Vec<Lot> = self.regions.iter().map(empty).collect();
        for &sample in samples {
            let lot = &mut lots[self.region_of(sample.0)];
            lot.samples.push(sample);
            let load = loads.entry(lot.region.owner);
            load.and_modify(|load| *load += sample.1);
        }
        let mean = lots.iter().map(Lot::load).sum::<f32>() / loads.len() as f32;
        let mut all = Lots { lots, loads, mean };
        for lot in 0..all.lots.len() {
            if !all.loads.contains_key(&all.lots[lot].region.owner)
                && let Some([(light, _), _]) = all.extremes()
            {
                all.give(lot, light);
            }
        }
        for _ in 0..2 * all.loads.len() {
            if all.relieve().is_none() {
                break;
            }
        }
        while all.merge().is_some() {}
        self.regions = all.lots.into_iter().map(|lot| lot.region).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn crowd(side: u16, spacing: f32) -> impl Iterator<Item = Point> {
        (0..side * side).map(move |n| {
            let [x, y] = [n % side, n / side].map(f32::from);
            [(x + y / 97.0) * spacing, (y + x / 89.0) * spacing, 0.0]
        })
    }

    fn busiest(map: &RegionMap, samples: &[Weighted]) -> usize {
        for &(at, _) in samples {
            assert_eq!(map.regions.iter().filter(|r| r.contains(at)).count(), 1);
        }
        let load = |shard| samples.iter().filter(|s| map.owner(s.0) == shard).count();
        map.shards().map(load).max().unwrap()
    }

    #[test]
    fn regions_split_for_a_crowd_and_merge_when_shards_go() {
        let shards: Vec<ShardId> = (0..8).map(ShardId).collect();
        let mut map = RegionMap::divide(&shards, crowd(20, 50.0)).unwrap();
        let gathered = crowd(20, 50.0).chain(crowd(40, 1.0));
        let samples: Vec<Weighted> = gathered.map(|at| (at, 1.0)).collect();
        assert!(busiest(&map, &samples) > 1600);
        map.balance(&samples, &BTreeSet::new());
        assert!(busiest(&map, &samples) < 2 * 250);
        (0..3).for_each(|_| map.balance(&samples, &BTreeSet::new()));
        let settled = map.clone();
        map.balance(&samples, &BTreeSet::new());
        assert_eq!(map, settled);
        map.balance(&samples, &shards.into_iter().collect());
        assert_eq!(busiest(&map, &samples), 2000);
        assert!(map.regions.len() < settled.regions.len());
    }

    #[test]
    fn a_crowd_on_one_point_is_left_alone() {
        let mut map = RegionMap::divide(&[ShardId(0), ShardId(1)], [[1.0; 3]; 100]).unwrap();
        let before = map.clone();
        map.balance(&[([1.0; 3], 1.0); 100], &BTreeSet::new());
        assert_eq!((map.regions.len(), &map), (1, &before));
    }
}
