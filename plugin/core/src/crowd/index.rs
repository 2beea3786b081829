//! A packed tree of boxes over points in curve order, sixteen to a node.
//!
//! It has no cell size and no bounds, so outliers and mixed radii cost only what they see.

use fearless_simd::{Level, f32x16, prelude::*, u32x16};
use smallvec::{SmallVec, smallvec};

use super::lanes::{LANES, Points, dispatch, floats, ones, surely_beyond, to_bits, to_mask};
use super::seats::Seats;
use super::sort::Curve;
use crate::geometry::Point;

/// A target as the tree holds it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) seat: u32,
    pub(super) at: Point,
    pub(super) world: u32,
    pub(super) at_least: f32,
}

impl Item {
    #[inline]
    pub(super) fn of(seats: &Seats, seat: u32) -> Self {
        let info = &seats.info[seat as usize];
        Self {
            seat,
            at: seats.at[seat as usize],
            world: info.world,
            at_least: info.presence.at_least,
        }
    }
}

#[derive(Clone, Debug, Default)]
#[repr(align(64))]
struct Leaf {
    at: [[f32; LANES]; 3],
    at_least: [f32; LANES],
    world: [u32; LANES],
    seat: [u32; LANES],
}

/// The bounds of sixteen children.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
struct Node {
    low: [[f32; LANES]; 3],
    high: [[f32; LANES]; 3],
    at_least: [f32; LANES],
    first_world: [u32; LANES],
    last_world: [u32; LANES],
}

impl Leaf {
    /// Appends the seats of those `lanes` that are in `world`.
    #[inline(always)]
    fn append<S: Simd>(&self, simd: S, lanes: u16, world: u32, found: &mut Vec<u32>) {
        let hits = lanes & to_bits(u32x16::load_array_ref(simd, &self.world).simd_eq(world));
        let seats = u32x16::load_array_ref(simd, &self.seat).compress(to_mask(simd, hits));
        let len = found.len() + hits.count_ones() as usize;
        found.extend_from_slice(seats.as_slice());
        found.truncate(len);
    }
}

impl Node {
    /// The children that may hold an item of `world`.
    #[inline(always)]
    fn in_world<S: Simd>(&self, simd: S, world: u32) -> u16 {
        to_bits(
            u32x16::load_array_ref(simd, &self.first_world).simd_le(world)
                & u32x16::load_array_ref(simd, &self.last_world).simd_ge(world),
        )
    }
}

#[derive(Debug, Default)]
pub(super) struct Index {
    len: usize,
    leaves: Vec<Leaf>,
    /// Each level after the one below it, so the root is last.
    nodes: Vec<Node>,
    /// For each level, where it starts in `nodes` and how many children it has.
    levels: Vec<(usize, usize)>,
    /// The odometer when the positions were taken.
    pub(super) taken: f64,
}

/// The lookers of one block, as a question for an [`Index`].
pub(super) struct Search<S: Simd> {
    lookers: Points<S>,
    alive: u16,
    radius: f32x16<S>,
    margin: f32x16<S>,
    world: u32,
    low: Point,
    high: Point,
    widest_radius: f32,
    widest_margin: f32,
}

impl<S: Simd> Search<S> {
    #[inline(always)]
    pub(super) fn new(
        lookers: Points<S>,
        alive: u16,
        radius: f32x16<S>,
        margin: f32x16<S>,
        world: u32,
    ) -> Self {
        let simd = radius.simd;
        let (mut low, mut high) = ([0.0; 3], [0.0; 3]);
        let live = to_mask(simd, alive);
        for k in 0..3 {
            low[k] = live
                .select(lookers.0[k], f32x16::splat(simd, f32::MAX))
                .reduce_min();
            high[k] = live
                .select(lookers.0[k], f32x16::splat(simd, f32::MIN))
                .reduce_max();
        }
        let (widest_radius, widest_margin) = (radius.reduce_max(), margin.reduce_max());
        Self {
            lookers,
            alive,
            radius,
            margin,
            world,
            low,
            high,
            widest_radius,
            widest_margin,
        }
    }

    /// Roughly how far from the block's middle its targets lie.
    pub(super) fn span(&self) -> f32 {
        let widest = (0..3)
            .map(|k| self.high[k] - self.low[k])
            .fold(0.0, f32::max);
        self.widest_radius + self.widest_margin + 0.5 * widest
    }

    /// Which of sixteen boxes may be in reach of the box around the lookers.
    #[inline(always)]
    fn near_bounds(&self, low: Points<S>, high: Points<S>, at_least: f32x16<S>, slack: f32) -> u16 {
        let mut squared = f32x16::splat(at_least.simd, 0.0);
        for k in 0..3 {
            let gap = (low.0[k] - self.high[k])
                .max(-high.0[k] + self.low[k])
                .max(0.0);
            squared = gap.mul_add(gap, squared);
        }
        let reach = at_least.max(self.widest_radius) + (self.widest_margin + slack);
        to_bits(squared.simd_le(surely_beyond(reach)))
    }

    /// Whether one box may be in reach of some looker: they can be far apart.
    #[inline(always)]
    fn near_a_looker(&self, node: &Node, child: usize, slack: f32) -> bool {
        let mut squared = f32x16::splat(self.radius.simd, 0.0);
        for (k, &column) in self.lookers.0.iter().enumerate() {
            let gap = (column - node.high[k][child])
                .max(-column + node.low[k][child])
                .max(0.0);
            squared = gap.mul_add(gap, squared);
        }
        let reach = self.radius.max(node.at_least[child]) + self.margin + slack;
        to_bits(squared.simd_le(surely_beyond(reach))) & self.alive != 0
    }
}

impl Index {
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(super) fn fill_unsorted(
        &mut self,
        level: Level,
        curve: &mut Curve,
        items: &[Item],
        odometer: f64,
    ) {
        let at: Vec<Point> = items.iter().map(|item| item.at).collect();
        let order: Vec<u32> = curve
            .sort(level, (0..).zip(items.iter().map(|item| item.world)), &at)
            .collect();
        self.fill(level, items.len(), |i| items[order[i] as usize], odometer);
    }

    /// Holds `len` items, which are in curve order.
    pub(super) fn fill(
        &mut self,
        level: Level,
        len: usize,
        item: impl Fn(usize) -> Item,
        odometer: f64,
    ) {
        (self.len, self.taken) = (len, odometer);
        self.leaves.resize(len.div_ceil(LANES), Leaf::default());
        self.nodes.clear();
        self.levels.clear();
        for (number, leaf) in self.leaves.iter_mut().enumerate() {
            for lane in 0..LANES {
                // Repeating the last item leaves the bounds as they are.
                let item = item((number * LANES + lane).min(len - 1));
                [leaf.at[0][lane], leaf.at[1][lane], leaf.at[2][lane]] = item.at;
                (leaf.at_least[lane], leaf.world[lane], leaf.seat[lane]) =
                    (item.at_least, item.world, item.seat);
            }
        }
        dispatch!(level, simd => self.bound(simd));
    }

    /// Builds the nodes above the leaves.
    #[inline(always)]
    fn bound<S: Simd>(&mut self, simd: S) {
        let mut children = self.leaves.len();
        while children > 1 || (children == 1 && self.levels.is_empty()) {
            let below = self.levels.last().map(|&(start, _)| start);
            self.levels.push((self.nodes.len(), children));
            for first in (0..children).step_by(LANES) {
                let mut node = Node::default();
                for lane in 0..LANES {
                    let child = (first + lane).min(children - 1);
                    let (low, high, at_least, first_world, last_world) = match below {
                        Some(start) => {
                            let node = &self.nodes[start + child];
                            (
                                &node.low,
                                &node.high,
                                &node.at_least,
                                &node.first_world,
                                &node.last_world,
                            )
                        }
                        None => {
                            let leaf = &self.leaves[child];
                            (&leaf.at, &leaf.at, &leaf.at_least, &leaf.world, &leaf.world)
                        }
                    };
                    for k in 0..3 {
                        node.low[k][lane] = floats(simd, &low[k]).reduce_min();
                        node.high[k][lane] = floats(simd, &high[k]).reduce_max();
                    }
                    node.at_least[lane] = floats(simd, at_least).reduce_max();
                    node.first_world[lane] = u32x16::load_array_ref(simd, first_world).reduce_min();
                    node.last_world[lane] = u32x16::load_array_ref(simd, last_world).reduce_max();
                }
                self.nodes.push(node);
            }
            children = children.div_ceil(LANES);
        }
    }

    pub(super) fn seats(&self) -> impl Iterator<Item = u32> + '_ {
        self.leaves.iter().flat_map(|leaf| leaf.seat).take(self.len)
    }

    /// Appends the seat of every item within `reach` of `at`, or within `gap` plus its `at_least`.
    #[inline(always)]
    pub(super) fn around<S: Simd>(
        &self,
        simd: S,
        world: u32,
        at: Point,
        gap: f32,
        reach: f32,
        found: &mut Vec<u32>,
    ) {
        let mut stack: SmallVec<[(usize, usize); 32]> = smallvec![(self.levels.len() - 1, 0)];
        while let Some((level, number)) = stack.pop() {
            let (start, children) = self.levels[level];
            let node = &self.nodes[start + number];
            let mut squared = f32x16::splat(simd, 0.0);
            for (k, &coordinate) in at.iter().enumerate() {
                let apart = (floats(simd, &node.low[k]) - coordinate)
                    .max(-floats(simd, &node.high[k]) + coordinate)
                    .max(0.0);
                squared = apart.mul_add(apart, squared);
            }
            let near = squared.simd_le(surely_beyond(
                (floats(simd, &node.at_least) + gap).max(reach),
            ));
            for lane in ones(to_bits(near) & node.in_world(simd, world) & filled(children, number))
            {
                let child = number * LANES + lane;
                if level > 0 {
                    stack.push((level - 1, child));
                    continue;
                }
                let leaf = &self.leaves[child];
                let limit = surely_beyond((floats(simd, &leaf.at_least) + gap).max(reach));
                let near = Points::load(simd, &leaf.at).squared(&at).simd_le(limit);
                leaf.append(simd, to_bits(near) & filled(self.len, child), world, found);
            }
        }
    }

    /// Appends the seat of every item that is within `slack` of a looker's reach, and some others.
    #[inline(never)]
    pub(super) fn find<S: Simd>(
        &self,
        search: &Search<S>,
        slack: f32,
        stack: &mut Vec<(usize, usize)>,
        found: &mut Vec<u32>,
    ) {
        search.radius.simd.vectorize(
            #[inline(always)]
            || {
                let simd = search.radius.simd;
                if !self.is_empty() {
                    stack.push((self.levels.len() - 1, 0));
                }
                while let Some((level, number)) = stack.pop() {
                    let (start, children) = self.levels[level];
                    let node = &self.nodes[start + number];

                    let (low, high) = (
                        Points::load(simd, &node.low),
                        Points::load(simd, &node.high),
                    );
                    let near = search.near_bounds(low, high, floats(simd, &node.at_least), slack);
                    for lane in
                        ones(near & node.in_world(simd, search.world) & filled(children, number))
                    {
                        let child = number * LANES + lane;
                        if !search.near_a_looker(node, lane, slack) {
                            continue;
                        }
                        if level > 0 {
                            stack.push((level - 1, child));
                            continue;
                        }
                        let leaf = &self.leaves[child];
                        let at = Points::load(simd, &leaf.at);
                        let hits = search.near_bounds(at, at, floats(simd, &leaf.at_least), slack)
                            & filled(self.len, child);
                        leaf.append(simd, hits, search.world, found);
                    }
                }
            },
        )
    }
}

/// Which lanes of group `number` hold one of `count` things.
#[inline(always)]
fn filled(count: usize, number: usize) -> u16 {
    ((1u32 << (count - number * LANES).min(LANES)) - 1) as u16
}
