//! Finds the zones around a point, and how far it is to any other.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::geometry::{Point, ROUNDING};
use crate::ids::WorldId;
use crate::rules::shapes::Side;

type Leaf = GeomWithData<Rectangle<[f64; 2]>, u32>;

/// A zone as the index knows it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) zone: u32,
    pub(super) world: Option<WorldId>,
    pub(super) bounds: [Point; 2],
}

impl Entry {
    /// Whether it may come within `radius` of `at`.
    pub(super) fn touches(&self, at: Point, radius: f32) -> bool {
        let [low, high] = self.bounds;
        (0..3).all(|k| (low[k] - at[k]).max(at[k] - high[k]) <= radius * 1.001)
    }
}

/// What is around one point: whoever is within `skin` of it is in no zone but these.
#[derive(Clone, Debug, Default)]
pub(super) struct Survey {
    pub(super) home: Point,
    pub(super) world: WorldId,
    pub(super) skin: f32,
    pub(super) zones: SmallVec<[u32; 6]>,
}

/// One R-tree per world. Zones lie on the ground even in three dimensions, so the trees keep the
/// two axes along which they are spread the most.
#[derive(Debug)]
pub(super) struct Index {
    axes: [usize; 2],
    trees: FxHashMap<Option<WorldId>, RTree<Leaf>>,
}

impl Default for Index {
    /// The two axes must differ, or distances would come out too long.
    fn default() -> Self {
        Self::new(&[])
    }
}

impl Index {
    pub(super) fn new(entries: &[Entry]) -> Self {
        let spread = |k: usize| {
            let lows = entries
                .iter()
                .map(|entry| entry.bounds[0][k])
                .filter(|low| low.is_finite());
            let (least, most) = lows.fold((f32::MAX, f32::MIN), |(least, most), low| {
                (least.min(low), most.max(low))
            });
            most - least
        };
        let thinnest = [2, 1, 0]
            .into_iter()
            .min_by(|&a, &b| spread(a).total_cmp(&spread(b)));
        let mut index = Self {
            axes: [[1, 2], [0, 2], [0, 1]][thinnest.unwrap_or(2)],
            trees: FxHashMap::default(),
        };
        let mut leaves: FxHashMap<Option<WorldId>, Vec<Leaf>> = FxHashMap::default();
        for entry in entries {
            leaves
                .entry(entry.world)
                .or_default()
                .push(index.leaf(entry));
        }
        index.trees = leaves
            .into_iter()
            .map(|(world, leaves)| (world, RTree::bulk_load(leaves)))
            .collect();
        index
    }

    pub(super) fn is_empty(&self) -> bool {
        self.trees.is_empty()
    }

    fn leaf(&self, entry: &Entry) -> Leaf {
        let [low, high] = entry.bounds.map(|corner| {
            self.axes
                .map(|k| f64::from(corner[k].clamp(f32::MIN, f32::MAX)))
        });
        GeomWithData::new(
            Rectangle::from_aabb(AABB::from_corners(low, high)),
            entry.zone,
        )
    }

    pub(super) fn insert(&mut self, entry: &Entry) {
        let leaf = self.leaf(entry);
        self.trees.entry(entry.world).or_default().insert(leaf);
    }

    pub(super) fn remove(&mut self, entry: &Entry) {
        let leaf = self.leaf(entry);
        if self
            .trees
            .get_mut(&entry.world)
            .is_some_and(|tree| tree.remove(&leaf).is_some() && tree.size() == 0)
        {
            self.trees.remove(&entry.world);
        }
    }

    /// Lists the zones that hold `at`, and about `edges` more whose edges are nearest to it. The
    /// skin is more than `least`.
    pub(super) fn survey(
        &self,
        (world, at): (WorldId, Point),
        least: f64,
        edges: usize,
        side: impl Fn(u32) -> Side,
    ) -> Survey {
        let mut found: SmallVec<[(Side, u32); 16]> = SmallVec::new();
        let mut skin = f64::from(f32::MAX);
        let floor = f64::from(((least * 1.001) as f32).next_up());
        for tree in [Some(world), None]
            .iter()
            .filter_map(|world| self.trees.get(world))
        {
            for (leaf, squared) in
                tree.nearest_neighbor_iter_with_distance_2(self.axes.map(|k| at[k].into()))
            {
                if squared * (1.0 - ROUNDING) > skin * skin {
                    break;
                }
                let side = side(leaf.data);
                found.insert(
                    found.partition_point(|other| other.0.gap <= side.gap),
                    (side, leaf.data),
                );
                skin = found
                    .get(edges)
                    .map_or(skin, |next| next.0.gap.max(floor).min(skin));
            }
        }
        let listed = found
            .iter()
            .filter(|(side, _)| side.inside || side.gap < skin);
        Survey {
            home: at,
            world,
            skin: (skin as f32).next_down(),
            zones: listed.map(|found| found.1).collect(),
        }
    }
}
