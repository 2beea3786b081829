//! Screening by adaptive partitions: the AKDT and AMLG of "Adaptive Location Constraint
//! Processing" by Xu and Jacobsen.
//!
//! A rule that is sure wherever its players are in their cells sleeps until one changes cell. The
//! others are tested in every step.

mod adjust;
mod tree;

use super::rule::Rule;
use super::table::Table;
use super::{Effort, Screening};
use crate::agenda::Agenda;
use crate::geometry::Point;
use crate::ids::Slot;
use crate::view::{Clock, Presence, Spot, View};
use tree::{Cell, Cut, NONE, Tree};

/// The steps from one adjustment to the next.
const PERIOD: u32 = 16;
/// The first partition leaves at most this many players in a cell.
const FIRST_CROWD: u32 = 8;

/// One clock's partition of space.
#[derive(Clone, Debug)]
pub(super) struct Partitions {
    cut: Cut,
    tree: Option<Tree>,
    /// Per slot, the smallest cell that holds the player's ball.
    homes: Vec<u32>,
    /// Per rule, whether its players' cells are known to leave it unsure.
    unsure: Vec<bool>,
    /// Per cell, the rules woken since the last adjustment by players who entered it, and by those
    /// who crossed from one of its children to another.
    woken: Vec<[f32; 2]>,
    steps: u32,
    updates: u64,
    tests: u64,
    cells: Vec<Spot>,
}

/// The ball of a player whom this view's clock knows.
#[inline]
fn ball(view: &View, slot: Slot) -> Option<(Point, f32)> {
    let spot = view.spot(slot);
    match (view.clock, spot.presence) {
        (Clock::Tick, Presence::Server) => Some((view.players.positions()[slot.index()], 0.0)),
        (Clock::Tick, _) | (_, Presence::Offline) => None,
        (Clock::Epoch, _) => Some((spot.at, spot.radius)),
    }
}

impl Partitions {
    pub(super) fn new(screening: Screening) -> Option<Self> {
        let cut = match screening {
            Screening::Regions => return None,
            Screening::KdTree => Cut::KdTree,
            Screening::Grid => Cut::Grid,
        };
        Some(Self {
            cut,
            tree: None,
            homes: Vec::new(),
            unsure: Vec::new(),
            woken: Vec::new(),
            steps: 0,
            updates: 0,
            tests: 0,
            cells: Vec::new(),
        })
    }

    /// Forgets that cells left this rule unsure.
    pub(super) fn reconsider(&mut self, index: u32) {
        if let Some(unsure) = self.unsure.get_mut(index as usize) {
            *unsure = false;
        }
    }

    pub(super) fn add_to(&self, mut effort: Effort) -> Effort {
        effort.cell_updates += self.updates;
        effort.cell_tests += self.tests;
        if let Some(tree) = &self.tree {
            let sides: Vec<f64> = (self.homes.iter().filter(|&&home| home != NONE))
                .map(|&home| {
                    let Cell { low, high } = tree.node(home).cell;
                    let volume: f64 = (0..tree.axes)
                        .map(|k| f64::from(high[k] - low[k]))
                        .product();
                    volume.powf(1.0 / tree.axes as f64)
                })
                .collect();
            effort.cells += tree.leaves() as u64;
            effort.cell_side = effort
                .cell_side
                .max(sides.iter().sum::<f64>() / sides.len().max(1) as f64);
        }
        effort
    }

    /// Finds who has changed cell, and wakes their rules. Now and then it adjusts the cells first.
    pub(super) fn step(&mut self, view: &View, table: &Table, agenda: &mut Agenda) {
        self.homes.resize(view.spots.len(), NONE);
        self.unsure.resize(table.rules.len(), false);
        let due = self.steps.is_multiple_of(PERIOD);
        self.steps = self.steps.wrapping_add(1);
        if due {
            let players = (0..view.spots.len() as u32)
                .map(Slot)
                .filter(|&slot| !agenda.of(slot).is_empty());
            let players: Vec<(Slot, Point)> = players
                .filter_map(|slot| Some((slot, ball(view, slot)?.0)))
                .collect();
            let held = |tree: &Tree| {
                players
                    .iter()
                    .filter(|player| tree.node(0).cell.holds(player.1, 0.0, tree.axes))
                    .count()
            };
            if self
                .tree
                .as_ref()
                .is_some_and(|tree| held(tree) * 10 >= players.len() * 9)
            {
                self.adjust(view, table, players.len());
            } else if !players.is_empty() {
                self.tree = Some(first_tree(self.cut, view.flat, &players));
                self.homes.fill(NONE);
                self.unsure.fill(false);
                table.real().for_each(|(index, _)| agenda.wake(index));
            }
        }
        let Some(tree) = &self.tree else { return };
        if due {
            self.woken.clear();
            self.woken.resize(tree.nodes.len(), [0.0; 2]);
        }
        for (slot, home) in (0..).map(Slot).zip(&mut self.homes) {
            let new = ball(view, slot).map_or(NONE, |(at, radius)| tree.locate(*home, at, radius));
            let old = std::mem::replace(home, new);
            if old == new {
                continue;
            }
            for watcher in 0..agenda.of(slot).len() {
                let index = agenda.of(slot)[watcher];
                self.unsure[index as usize] = false;
                agenda.wake(index);
            }
            // Moves that an adjustment causes say nothing about the crowd.
            if !due && old != NONE && new != NONE {
                let (cost, parent) = (agenda.of(slot).len() as f32, tree.node(new).parent);
                self.updates += 1;
                self.woken[new as usize][0] += cost;
                if parent != NONE && parent == tree.node(old).parent {
                    self.woken[parent as usize][1] += cost;
                }
            }
        }
    }

    /// Whether the rule is met wherever its players are in their cells.
    pub(super) fn classify(
        &mut self,
        view: &View,
        index: u32,
        rule: &Rule,
        spots: &[Spot],
    ) -> Option<bool> {
        let tree = self
            .tree
            .as_ref()
            .filter(|_| !self.unsure[index as usize])?;
        self.tests += 1;
        let cell = |slot: Slot| {
            Some(self.homes[slot.index()])
                .filter(|&home| home != NONE)
                .map(|home| tree.node(home).cell)
        };
        let met = test_in_cells(view, rule, spots, cell, &mut self.cells);
        self.unsure[index as usize] = met.is_none();
        met
    }
}

fn test_in_cells(
    view: &View,
    rule: &Rule,
    spots: &[Spot],
    cell: impl Fn(Slot) -> Option<Cell>,
    blurred: &mut Vec<Spot>,
) -> Option<bool> {
    blurred.clear();
    for (slot, spot) in rule.named().zip(spots) {
        blurred.push(cell(slot)?.blur(spot));
    }
    rule.test(view, blurred).met()
}

/// A cube around all but the outliers, cut until no cell is crowded. Whoever is outside it has no
/// cell, and their rules are tested in every step.
fn first_tree(cut: Cut, flat: bool, players: &[(Slot, Point)]) -> Tree {
    let axes = if flat { 2 } else { 3 };
    let ranges = [0, 1, 2].map(|k| {
        let mut values: Vec<f32> = players
            .iter()
            .map(|player| player.1[k].clamp(-1e30, 1e30))
            .collect();
        values.sort_unstable_by(f32::total_cmp);
        [
            values[values.len() / 100],
            values[values.len() - 1 - values.len() / 100],
        ]
    });
    let half = ranges
        .iter()
        .fold(1.0, |half: f32, [low, high]| half.max(high - low));
    let corner = |sign: f32| {
        [0, 1, 2].map(|k| {
            if k < axes {
                ranges[k][0].midpoint(ranges[k][1]) + sign * half
            } else {
                0.0
            }
        })
    };
    let mut tree = Tree::new(
        cut,
        axes,
        Cell {
            low: corner(-1.0),
            high: corner(1.1),
        },
    );
    let mut homes = vec![0; players.len()];
    // Players on one point can never be parted, so the depth is bounded.
    for _ in 0..24 / tree.fan_out().ilog2() {
        let mut crowds = vec![0; tree.nodes.len()];
        for (home, player) in homes.iter_mut().zip(players) {
            *home = tree.locate(*home, player.1, 0.0);
            crowds
                .get_mut(*home as usize)
                .into_iter()
                .for_each(|crowd| *crowd += 1);
        }
        for (index, crowd) in (0..).zip(crowds) {
            if crowd > FIRST_CROWD && tree.node(index).children == NONE {
                tree.split(index);
            }
        }
    }
    tree
}
