//! The system that a game would write: a best-first search of an R-tree, per party, per tick.
//!
//! It works in `f32` and in two dimensions, reuses its heap, and starts from the cost of the last
//! answer, so that it never queues a node that cannot win.

use std::collections::BinaryHeap;

use bevy_ecs::prelude::*;
use bevy_math::Vec2;
use bevy_transform::components::Transform;
use bevy_vicinity::{Members, Objective};
use rstar::primitives::GeomWithData;
use rstar::{RTree, RTreeNode};

type Site = GeomWithData<[f32; 2], Entity>;

#[derive(Resource)]
pub(super) struct Index {
    tree: RTree<Site>,
    objective: Objective,
}

impl Index {
    pub(super) fn new(places: impl Iterator<Item = (Entity, Vec2)>, objective: Objective) -> Self {
        let sites = places.map(|(place, at)| Site::new(at.into(), place));
        Self {
            tree: RTree::bulk_load(sites.collect()),
            objective,
        }
    }

    /// The least cost of any point in a box. For the longest trip its square does as well.
    #[inline]
    fn cost(&self, members: &[Vec2], low: Vec2, high: Vec2) -> f32 {
        let squared = members
            .iter()
            .map(|&at| (low - at).max(at - high).max(Vec2::ZERO).length_squared());
        match self.objective {
            Objective::Sum => squared.map(f32::sqrt).sum(),
            _ => squared.fold(0.0, |most, one| if one > most { one } else { most }),
        }
    }
}

/// A party's answer.
#[derive(Component, Default)]
pub(super) struct Best(pub(super) Option<(Entity, Vec2)>);

#[derive(Message)]
pub(super) struct Moved(#[expect(dead_code, reason = "a game would read it")] Entity);

pub(super) fn search(
    index: Res<Index>,
    mut parties: Query<(Entity, &Members, &mut Best)>,
    transforms: Query<&Transform>,
    mut moved: MessageWriter<Moved>,
) {
    let (mut members, mut nodes, mut heap) = (Vec::new(), Vec::new(), BinaryHeap::new());
    for (party, players, mut held) in &mut parties {
        members.clear();
        let found = players
            .iter()
            .filter_map(|player| transforms.get(player).ok());
        members.extend(found.map(|at| at.translation.truncate()));
        let mut best = held.0;
        let mut least = best.map_or(f32::INFINITY, |(_, at)| index.cost(&members, at, at));
        nodes.clear();
        nodes.push(index.tree.root());
        heap.clear();
        // A key is a cost's bits and a node's number, inverted so that the cheapest comes first.
        heap.push(!0u64);
        while let Some(key) = heap
            .pop()
            .filter(|key| f32::from_bits((!key >> 32) as u32) < least)
        {
            for child in nodes[!key as u32 as usize].children() {
                match child {
                    RTreeNode::Leaf(site) => {
                        let at = Vec2::from(*site.geom());
                        let cost = index.cost(&members, at, at);
                        if cost < least {
                            (least, best) = (cost, Some((site.data, at)));
                        }
                    }
                    RTreeNode::Parent(node) => {
                        let bounds = node.envelope();
                        let cost =
                            index.cost(&members, bounds.lower().into(), bounds.upper().into());
                        if cost < least {
                            heap.push(!(u64::from(cost.to_bits()) << 32 | nodes.len() as u64));
                            nodes.push(node);
                        }
                    }
                }
            }
        }
        if best != held.0 {
            held.0 = best;
            moved.write(Moved(party));
        }
    }
}
