//! The open places, in one R-tree for each set of parties that may use them.

use std::collections::BinaryHeap;

use rstar::{AABB, ParentNode, RStarInsertionStrategy, RTree, RTreeNode, RTreeObject, RTreeParams};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cost::{larger, norm, widen};
use super::{Faction, Place, PlaceId};
use crate::geometry::{Point, distance_squared};
use crate::ids::WorldId;

/// A place as a search finds it. Of several on one point, it finds only the lowest id.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Site {
    pub(super) id: PlaceId,
    pub(super) at: Point,
}

/// What decides which places a party may use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Scope {
    pub(super) world: WorldId,
    pub(super) faction: Option<Faction>,
}

impl Scope {
    pub(super) fn admits(self, place: &Place) -> bool {
        place.world.is_none_or(|world| world == self.world)
            && (place.faction.is_none() || place.faction == self.faction)
    }
}

/// A box with sides along the axes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub(super) low: [f64; 3],
    pub(super) high: [f64; 3],
}

impl Bounds {
    #[inline(always)]
    pub(super) fn nearest_squared(&self, to: [f64; 3]) -> f64 {
        let gap = |k: usize| larger(larger(self.low[k] - to[k], to[k] - self.high[k]), 0.0);
        gap(0) * gap(0) + gap(1) * gap(1) + gap(2) * gap(2)
    }

    #[inline(always)]
    pub(super) fn nearest(&self, to: [f64; 3]) -> f64 {
        self.nearest_squared(to).sqrt()
    }

    #[inline]
    pub(super) fn farthest(&self, to: [f64; 3]) -> f64 {
        norm([0, 1, 2].map(|k| larger(to[k] - self.low[k], self.high[k] - to[k])))
    }

    #[inline]
    pub(super) fn middle_and_half(&self) -> ([f64; 3], [f64; 3]) {
        let middle = [0, 1, 2].map(|k| 0.5 * (self.low[k] + self.high[k]));
        let half = [0, 1, 2].map(|k| larger(self.high[k] - middle[k], middle[k] - self.low[k]));
        (middle, half)
    }
}

/// A branch-and-bound search. It opens the boxes with the lowest bound first.
pub(super) trait Search {
    /// No place in `bounds` scores less than this.
    fn bound(&self, bounds: &Bounds) -> f64;
    /// Places that score more than this are of no interest. It may only fall.
    fn limit(&self) -> f64;
    fn visit(&mut self, site: Site);
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Leaf<const N: usize>(Site);

// In `f64`, no volume of finite `f32` corners overflows.
impl<const N: usize> RTreeObject for Leaf<N> {
    type Envelope = AABB<[f64; N]>;

    fn envelope(&self) -> Self::Envelope {
        AABB::from_point(std::array::from_fn(|k| self.0.at[k].into()))
    }
}

const FAN_OUT: usize = 8;

struct Nodes;

impl RTreeParams for Nodes {
    const MIN_SIZE: usize = 3;
    const MAX_SIZE: usize = FAN_OUT;
    const REINSERTION_COUNT: usize = 2;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

/// Flat places in a solid tree would all have a volume of 0, which leaves it nothing to go by.
enum Tree {
    Flat(RTree<Leaf<2>, Nodes>),
    Solid(RTree<Leaf<3>, Nodes>),
}

/// The places with one limit of world and faction.
struct Group {
    /// By the bits of a position, the places on it in ascending order.
    points: FxHashMap<[u32; 3], SmallVec<[PlaceId; 2]>>,
    tree: Tree,
    /// What the tree has yet to gain (`true`) and lose.
    edits: Vec<(Site, bool)>,
}

impl Group {
    fn edit(&mut self, id: PlaceId, at: Point, open: bool) {
        let key = at.map(f32::to_bits);
        let ids = self.points.entry(key).or_default();
        let before = ids.first().copied();
        match ids.binary_search(&id) {
            Err(index) if open => ids.insert(index, id),
            Ok(index) if !open => drop(ids.remove(index)),
            _ => {}
        }
        let after = ids.first().copied();
        if before != after {
            self.edits.extend(before.map(|id| (Site { id, at }, false)));
            self.edits.extend(after.map(|id| (Site { id, at }, true)));
        }
        if after.is_none() {
            self.points.remove(&key);
        }
    }

    fn search(&self, search: &mut impl Search) {
        match &self.tree {
            Tree::Flat(tree) => walk(tree.root(), search),
            Tree::Solid(tree) => walk(tree.root(), search),
        }
    }

    fn commit(&mut self) {
        let edits = std::mem::take(&mut self.edits);
        let sites = self.points.iter().map(|(bits, ids)| Site {
            id: ids[0],
            at: bits.map(f32::from_bits),
        });
        match &mut self.tree {
            Tree::Flat(tree) => update(tree, edits, sites),
            Tree::Solid(tree) => update(tree, edits, sites),
        }
    }
}

fn update<const N: usize>(
    tree: &mut RTree<Leaf<N>, Nodes>,
    edits: Vec<(Site, bool)>,
    sites: impl Iterator<Item = Site>,
) {
    if edits.len() > tree.size() / 8 {
        *tree = RTree::bulk_load_with_params(sites.map(Leaf).collect());
        return;
    }
    for (site, open) in edits {
        if open {
            tree.insert(Leaf(site));
        } else {
            tree.remove(&Leaf(site));
        }
    }
}

fn walk<const N: usize>(node: &ParentNode<Leaf<N>>, search: &mut impl Search) {
    let mut branches = SmallVec::<[(f64, &ParentNode<Leaf<N>>); FAN_OUT]>::new();
    for child in node.children() {
        match child {
            RTreeNode::Leaf(leaf) => search.visit(leaf.0),
            RTreeNode::Parent(branch) => {
                let solid = |corner: [f64; N]| [0, 1, 2].map(|k| *corner.get(k).unwrap_or(&0.0));
                let envelope = branch.envelope();
                let bound = search.bound(&Bounds {
                    low: solid(envelope.lower()),
                    high: solid(envelope.upper()),
                });
                if bound <= search.limit() {
                    branches.push((bound, branch));
                }
            }
        }
    }
    branches.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    for (bound, branch) in branches {
        if bound <= search.limit() {
            walk(branch, search);
        }
    }
}

type Limits = (Option<WorldId>, Option<Faction>);

/// A place as it was, and as it became. `None` is closed.
pub(super) struct Change {
    pub(super) id: PlaceId,
    pub(super) old: Option<Place>,
    pub(super) new: Option<Place>,
}

/// Every open place.
#[derive(Default)]
pub struct Places {
    all: FxHashMap<PlaceId, Place>,
    groups: FxHashMap<Limits, Group>,
    /// Since the last commit.
    changes: Vec<Change>,
    version: u64,
}

impl Places {
    /// The open place with this id.
    pub fn get(&self, id: PlaceId) -> Option<&Place> {
        self.all.get(&id)
    }

    /// A number that changes whenever a place opens, changes or closes.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The `count` places of `world` that are nearest to `at`, of any faction, by distance and
    /// then by id.
    pub fn nearest(&self, world: WorldId, at: Point, count: usize) -> Vec<(PlaceId, Point)> {
        let mut found = BinaryHeap::new();
        for (limits, group) in &self.groups {
            if limits.0.is_none_or(|only| only == world) {
                group.search(&mut Nearest {
                    at,
                    count,
                    group,
                    found: &mut found,
                });
            }
        }
        let found = found.into_sorted_vec().into_iter();
        found
            .map(|(_, id, at)| (id, at.map(f32::from_bits)))
            .collect()
    }

    /// Opens, moves or closes a place. Searches see it after the next commit.
    pub(super) fn set(&mut self, id: PlaceId, place: Option<Place>, flat: bool) {
        // Adding 0 turns -0 into 0, so that one point has one set of bits.
        let place = place.map(|place| Place {
            at: place.at.map(|part| part + 0.0),
            ..place
        });
        let old = match place {
            Some(place) => self.all.insert(id, place),
            None => self.all.remove(&id),
        };
        if old == place {
            return;
        }
        self.changes.push(Change {
            id,
            old,
            new: place,
        });
        for (place, open) in [(old, false), (place, true)] {
            let Some(place) = place else { continue };
            let group = self.groups.entry((place.world, place.faction));
            let group = group.or_insert_with(|| Group {
                points: FxHashMap::default(),
                tree: if flat {
                    Tree::Flat(RTree::new_with_params())
                } else {
                    Tree::Solid(RTree::new_with_params())
                },
                edits: Vec::new(),
            });
            group.edit(id, place.at, open);
        }
    }

    /// Brings the trees up to date, and returns what has changed.
    pub(super) fn commit(&mut self) -> Vec<Change> {
        if !self.changes.is_empty() {
            self.version += 1;
            self.groups.retain(|_, group| !group.points.is_empty());
            self.groups.values_mut().for_each(Group::commit);
        }
        std::mem::take(&mut self.changes)
    }

    fn groups(&self, scope: Scope) -> impl Iterator<Item = &Group> {
        let world = Some(scope.world);
        let all = [
            (None, None),
            (world, None),
            (None, scope.faction),
            (world, scope.faction),
        ];
        let distinct = all
            .into_iter()
            .take(if scope.faction.is_some() { 4 } else { 2 });
        distinct.filter_map(|limits| self.groups.get(&limits))
    }

    /// Whether there is any place for a party of this scope.
    pub(super) fn serve(&self, scope: Scope) -> bool {
        self.groups(scope).next().is_some()
    }

    pub(super) fn search(&self, scope: Scope, search: &mut impl Search) {
        self.groups(scope).for_each(|group| group.search(search));
    }
}

struct Nearest<'a> {
    at: Point,
    count: usize,
    group: &'a Group,
    /// The bits of a squared distance, which sort as it does; an id; the bits of a position.
    found: &'a mut BinaryHeap<(u64, PlaceId, [u32; 3])>,
}

impl Search for Nearest<'_> {
    fn bound(&self, bounds: &Bounds) -> f64 {
        bounds.nearest(widen(self.at))
    }

    fn limit(&self) -> f64 {
        match self.found.peek() {
            _ if self.found.len() < self.count => f64::INFINITY,
            last => last.map_or(-1.0, |last| f64::from_bits(last.0).sqrt()),
        }
    }

    fn visit(&mut self, site: Site) {
        let (squared, bits) = (
            distance_squared(self.at, site.at),
            site.at.map(f32::to_bits),
        );
        if squared.sqrt() <= self.limit() {
            for &id in self
                .group
                .points
                .get(&bits)
                .into_iter()
                .flatten()
                .take(self.count)
            {
                self.found.push((squared.to_bits(), id, bits));
                if self.found.len() > self.count {
                    self.found.pop();
                }
            }
        }
    }
}
