//! Splits and merges, which trade unsure rules against changes of cell.

use super::tree::{Cell, NONE, Tree};
use super::{PERIOD, Partitions, ball, test_in_cells};
use crate::ids::Slot;
use crate::rules::rule::Roll;
use crate::rules::table::Table;
use crate::view::{Clock, View};

/// What a test on cells costs, in tests on positions.
const CELL_TEST: f32 = 2.0;
/// Memory stays in proportion to the players.
const CELLS_PER_PLAYER: usize = 8;

impl Partitions {
    /// Tries every split and merge on the rules that it could affect, and makes the best of those
    /// that would have saved work since the last adjustment.
    pub(super) fn adjust(&mut self, view: &View, table: &Table, players: usize) {
        let Some(mut tree) = self.tree.take() else {
            return;
        };
        let (mut relieved, mut burdened) =
            (vec![0.0; tree.nodes.len()], vec![0.0; tree.nodes.len()]);
        let home = |slot: Slot| Some(self.homes[slot.index()]).filter(|&home| home != NONE);
        let mut spots = Vec::new();
        for (index, rule) in table.real() {
            let mine = [Roll::Servers, Roll::Clients][usize::from(view.clock == Clock::Epoch)];
            if rule.muster(view, &mut spots) != mine {
                continue;
            }
            // A split can only settle an unsure rule, and a merge only unsettle a sure one.
            let unsure = self.unsure[index as usize];
            let tried = |slot: Slot| {
                Some(if unsure {
                    finer(&tree, home(slot)?, view, slot)
                } else {
                    coarser(&tree, home(slot)?)
                })
            };
            if test_in_cells(view, rule, &spots, tried, &mut self.cells).is_some() == unsure {
                let share = PERIOD as f32 / spots.len() as f32;
                for home in rule.named().filter_map(home) {
                    let (tally, cell) = if unsure {
                        (&mut relieved, home)
                    } else {
                        (&mut burdened, tree.node(home).parent)
                    };
                    tally
                        .get_mut(cell as usize)
                        .into_iter()
                        .for_each(|tests| *tests += share);
                }
            }
        }
        let is_leaf = |index: u32| tree.node(index).children == NONE;
        let (mut splits, mut merges) = (Vec::new(), Vec::new());
        for (index, &[entered, crossed]) in (0..).zip(&self.woken) {
            let (relief, burden) = (relieved[index as usize], burdened[index as usize]);
            if is_leaf(index) {
                splits.push((relief - CELL_TEST * entered * (tree.finer() - 1.0), index));
            } else if tree.children(index).all(is_leaf)
                && tree
                    .children(index)
                    .all(|child| relieved[child as usize] <= self.woken[child as usize][0])
            {
                // Cells that nothing happens in are worth no memory.
                let quiet = crossed == 0.0
                    && tree
                        .children(index)
                        .all(|child| self.woken[child as usize][0] == 0.0);
                merges.push((
                    CELL_TEST * crossed - burden + if quiet { f32::EPSILON } else { 0.0 },
                    index,
                ));
            }
        }
        // The paper's window: how many cells may change at once.
        let window = tree.leaves() / 4 + 16;
        let room =
            (CELLS_PER_PLAYER * players + 256).saturating_sub(tree.leaves()) / (tree.fan_out() - 1);
        // Splits go first: the numbers that merges free are still their players' homes.
        best(splits, window.min(room)).for_each(|index| tree.split(index));
        for index in best(merges, window) {
            if tree
                .children(index)
                .all(|child| tree.node(child).children == NONE)
            {
                tree.merge(index);
            }
        }
        self.tree = Some(tree);
    }
}

fn best(mut gains: Vec<(f32, u32)>, count: usize) -> impl Iterator<Item = u32> {
    gains.retain(|gain| gain.0 > 0.0);
    gains.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    gains.into_iter().take(count).map(|gain| gain.1)
}

/// The player's cell, were it split.
fn finer(tree: &Tree, home: u32, view: &View, slot: Slot) -> Cell {
    let holds = |cell: &Cell| {
        ball(view, slot).is_some_and(|(at, radius)| cell.holds(at, radius, tree.axes))
    };
    tree.parts(home).find(holds).unwrap_or(tree.node(home).cell)
}

/// The player's cell, were it merged with its siblings.
fn coarser(tree: &Tree, home: u32) -> Cell {
    let parent = tree.node(home).parent;
    tree.node(if parent == NONE { home } else { parent }).cell
}
