//! Roads, or a map's floor cells, as one connected graph with routes across it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Map, length};
use crate::input::{Road, Roads};
use crate::movement::Shape;

/// Each class of road is this much slower than the one before.
const CLASS_PACE: f32 = 0.8;
/// Classes past this one are no slower.
const SLOWEST_CLASS: f32 = 8.0;
/// How far from a cell's centre a bot may walk, in cells. Under a half keeps it on the floor.
const LEEWAY: f32 = 0.4;

pub(super) struct Network {
    pub(super) nodes: Vec<[f32; 2]>,
    /// Each road once in each direction, ordered by where it starts.
    pub(super) links: Vec<Link>,
    /// Where each node's links start, and one more for the end.
    starts: Vec<u32>,
    pub(super) corner: [f32; 2],
    /// How far a bot may stray from a link along each axis.
    pub(super) leeway: f32,
    pub(super) scenery: Vec<Shape>,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) from: u32,
    pub(super) to: u32,
    /// The distance that a bot at top speed could cover while crossing it.
    pub(super) cost: f32,
}

impl Network {
    /// Scales the roads so that their longer side is `size`, keeping their shape.
    pub(super) fn of_roads(roads: &Roads, size: f64) -> Option<Self> {
        let along = |axis: usize| roads.nodes.iter().map(move |node| node[axis]);
        let low = [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min));
        let span = [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max) - low[axis]);
        let longer = Some(span[0].max(span[1])).filter(|&side| side > 0.0)?;
        let scaled = |offset: f64| (offset / longer * size) as f32;
        let nodes = roads
            .nodes
            .iter()
            .map(|node| [0, 1].map(|axis| scaled(node[axis] - low[axis])));
        let nodes: Vec<_> = nodes.collect();
        let point = |end: u32| [nodes[end as usize][0], nodes[end as usize][1], 0.0];
        let line = |road: &Road| Shape::Polygon(road.ends.map(point).into());
        let scenery = roads.edges.iter().map(line).collect();
        Some(Self {
            scenery,
            ..Self::new(nodes, &roads.edges, span.map(scaled), 0.0)?
        })
    }

    /// Joins each floor cell to its eight neighbours, but never across a wall's corner.
    pub(super) fn of_map(map: &Map, cell: f32) -> Option<Self> {
        let (mut nodes, mut edges) = (Vec::new(), Vec::new());
        let mut numbers = vec![0; map.width * map.height];
        for (y, x) in (0..map.height).flat_map(|y| (0..map.width).map(move |x| (y, x))) {
            if !map.is_floor(x, y) {
                continue;
            }
            let here = nodes.len() as u32;
            numbers[y * map.width + x] = here;
            nodes.push([x, y].map(|index| (index as f32 + 0.5) * cell));
            let (left, above) = (x.wrapping_sub(1), y.wrapping_sub(1));
            for (nx, ny) in [(left, y), (x, above), (left, above), (x + 1, above)] {
                if map.is_floor(nx, ny) && map.is_floor(nx, y) && map.is_floor(x, ny) {
                    edges.push(Road {
                        ends: [here, numbers[ny * map.width + nx]],
                        class: 0.0,
                    });
                }
            }
        }
        let corner = [map.width, map.height].map(|cells| cells as f32 * cell);
        Some(Self {
            scenery: map.walls(cell),
            ..Self::new(nodes, &edges, corner, LEEWAY * cell)?
        })
    }

    /// Keeps the largest connected part, so that every destination can be reached.
    fn new(
        mut nodes: Vec<[f32; 2]>,
        edges: &[Road],
        corner: [f32; 2],
        leeway: f32,
    ) -> Option<Self> {
        let kept = largest_part(nodes.len(), edges);
        let mut numbers = vec![u32::MAX; nodes.len()];
        for (new, &old) in kept.iter().enumerate() {
            (numbers[old], nodes[new]) = (new as u32, nodes[old]);
        }
        nodes.truncate(kept.len());

        let fastest = edges.iter().map(|edge| edge.class).fold(f32::MAX, f32::min);
        // Nodes may coincide; a floor under the cost keeps every trip from taking no time.
        let least = corner[0].max(corner[1]) * 1e-6;
        let (mut links, mut total) = (Vec::with_capacity(2 * edges.len()), 0.0);
        for edge in edges {
            let [from, to] = edge.ends.map(|end| numbers[end as usize]);
            if from == to {
                continue;
            }
            let long =
                length([0, 1].map(|axis| nodes[from as usize][axis] - nodes[to as usize][axis]));
            let slower = (edge.class - fastest).min(SLOWEST_CLASS) as u32;
            let cost = (0..slower).fold(long.max(least), |cost, _| cost / CLASS_PACE);
            links.extend([
                Link { from, to, cost },
                Link {
                    from: to,
                    to: from,
                    cost,
                },
            ]);
            total += long;
        }
        links.sort_by_key(|link| link.from);
        let start = |node| links.partition_point(|link| link.from < node) as u32;
        let starts = (0..=nodes.len() as u32).map(start).collect();
        (total > 0.0).then_some(Self {
            nodes,
            links,
            starts,
            corner,
            leeway,
            scenery: Vec::new(),
        })
    }

    fn links_from(&self, node: u32) -> std::ops::Range<usize> {
        self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize
    }

    /// For each node, the link to take on the quickest way to `goal` (Dijkstra, run backward).
    /// The goal's own entry is a link out of it.
    pub(super) fn routes_to(&self, goal: u32) -> Box<[u32]> {
        let mut costs = vec![f64::INFINITY; self.nodes.len()];
        let mut toward = vec![u32::MAX; self.nodes.len()];
        costs[goal as usize] = 0.0;
        // Floats that are not negative sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, goal))]);
        while let Some(Reverse((bits, node))) = open.pop() {
            let cost = f64::from_bits(bits);
            if cost > costs[node as usize] {
                continue;
            }
            for link in &self.links[self.links_from(node)] {
                let (other, through) = (link.to as usize, cost + f64::from(link.cost));
                if through < costs[other] {
                    (costs[other], toward[other]) = (through, node);
                    open.push(Reverse((through.to_bits(), link.to)));
                }
            }
        }
        let link = |(node, next): (u32, u32)| {
            let links = self.links_from(node);
            let parallel = links.clone().filter(|&link| self.links[link].to == next);
            let quickest = parallel.min_by_key(|&link| self.links[link].cost.to_bits());
            quickest.unwrap_or(links.start) as u32
        };
        (0..).zip(toward).map(link).collect()
    }
}

/// The nodes of the connected part that has most, in order.
fn largest_part(nodes: usize, edges: &[Road]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut node: usize) -> usize {
        while parents[node] != node {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        node
    }
    let mut parents: Vec<usize> = (0..nodes).collect();
    for edge in edges {
        let [a, b] = edge.ends.map(|end| root(&mut parents, end as usize));
        parents[a.max(b)] = a.min(b);
    }
    let mut sizes = vec![0; nodes];
    (0..nodes).for_each(|node| sizes[root(&mut parents, node)] += 1);
    let largest = (0..nodes).max_by_key(|&node| sizes[node]);
    (0..nodes)
        .filter(|&node| Some(root(&mut parents, node)) == largest)
        .collect()
}
