//! Space, cut into nested boxes.

use crate::geometry::{Point, distance};
use crate::view::Spot;

/// No cell: the parent of the root, the children of a leaf, the home of a player outside the root.
pub(super) const NONE: u32 = u32::MAX;

/// A box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Cell {
    pub(super) low: Point,
    pub(super) high: Point,
}

impl Cell {
    /// Whether the ball is inside. In a flat world only two axes count.
    #[inline]
    pub(super) fn holds(&self, at: Point, radius: f32, axes: usize) -> bool {
        (0..axes).fold(true, |inside, k| {
            let [low, high, at, radius] = [self.low[k], self.high[k], at[k], radius].map(f64::from);
            inside & (low <= at - radius) & (at + radius <= high)
        })
    }

    /// A player who is only known to be in this cell: the ball around it.
    pub(super) fn blur(&self, spot: &Spot) -> Spot {
        let at = [0, 1, 2].map(|k| self.low[k].midpoint(self.high[k]));
        let corner = [0, 1, 2].map(|k| (at[k] - self.low[k]).max(self.high[k] - at[k]).next_up());
        let radius = (distance(corner, [0.0; 3]) as f32).next_up().next_up();
        Spot {
            at,
            radius,
            reach: radius,
            ..*spot
        }
    }
}

/// How a cell is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cut {
    /// In two, across its longest side and near the middle.
    KdTree,
    /// Into a grid of equal cells.
    Grid,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    pub(super) cell: Cell,
    pub(super) parent: u32,
    /// The first of its children, which lie side by side.
    pub(super) children: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Tree {
    cut: Cut,
    pub(super) axes: usize,
    pub(super) nodes: Vec<Node>,
    /// The first numbers of sets of children that have been merged away.
    free: Vec<u32>,
}

impl Tree {
    pub(super) fn new(cut: Cut, axes: usize, root: Cell) -> Self {
        Self {
            cut,
            axes,
            nodes: vec![Node {
                cell: root,
                parent: NONE,
                children: NONE,
            }],
            free: Vec::new(),
        }
    }

    /// Into how many parts a grid cuts each side.
    fn slices(&self) -> usize {
        if self.axes == 2 { 3 } else { 2 }
    }

    pub(super) fn fan_out(&self) -> usize {
        match self.cut {
            Cut::KdTree => 2,
            Cut::Grid => self.slices().pow(self.axes as u32),
        }
    }

    /// By how much cutting a cell multiplies the crossings of those in it.
    pub(super) fn finer(&self) -> f32 {
        (self.fan_out() as f32).powf(1.0 / self.axes as f32)
    }

    pub(super) fn node(&self, index: u32) -> &Node {
        &self.nodes[index as usize]
    }

    pub(super) fn children(&self, index: u32) -> std::ops::Range<u32> {
        let first = self.node(index).children;
        first..first.saturating_add(self.fan_out() as u32)
    }

    pub(super) fn leaves(&self) -> usize {
        let cuts = (self.nodes.len() - 1) / self.fan_out() - self.free.len();
        1 + cuts * (self.fan_out() - 1)
    }

    /// The parts that a cell would be cut into.
    pub(super) fn parts(&self, index: u32) -> impl Iterator<Item = Cell> + use<> {
        let (Cell { low, high }, cut, axes, slices) =
            (self.node(index).cell, self.cut, self.axes, self.slices());
        let longest = (0..axes)
            .max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])))
            .unwrap_or(0);
        // Lines that differ from cell to cell keep a crowd from settling on one.
        let jitter = 0.4 + 0.2 * (index.wrapping_mul(0x9E37_79B9) >> 24) as f32 / 256.0;
        (0..self.fan_out()).map(move |part| {
            let mut cell = Cell { low, high };
            for k in 0..axes {
                let shares = match cut {
                    Cut::KdTree if k == longest => [[0.0, jitter], [jitter, 1.0]][part],
                    Cut::KdTree => [0.0, 1.0],
                    Cut::Grid => [0, 1].map(|end| {
                        (part / slices.pow(k as u32) % slices + end) as f32 / slices as f32
                    }),
                };
                [cell.low[k], cell.high[k]] =
                    shares.map(|share| low[k] * (1.0 - share) + high[k] * share);
            }
            cell
        })
    }

    pub(super) fn split(&mut self, index: u32) {
        let first = self.free.pop().unwrap_or(self.nodes.len() as u32);
        self.nodes.resize(
            self.nodes.len().max(first as usize + self.fan_out()),
            Node::default(),
        );
        for (child, cell) in (first as usize..).zip(self.parts(index)) {
            self.nodes[child] = Node {
                cell,
                parent: index,
                children: NONE,
            };
        }
        self.nodes[index as usize].children = first;
    }

    /// Removes the children of a cell, which must be leaves. They keep their parent and hold
    /// nobody, so that their players find the way up.
    pub(super) fn merge(&mut self, index: u32) {
        for child in self.children(index) {
            self.nodes[child as usize].cell = Cell {
                low: [f32::NAN; 3],
                high: [f32::NAN; 3],
            };
        }
        self.free.push(std::mem::replace(
            &mut self.nodes[index as usize].children,
            NONE,
        ));
    }

    /// The smallest cell that holds the ball, searching up from its last cell and then down.
    #[inline]
    pub(super) fn locate(&self, last: u32, at: Point, radius: f32) -> u32 {
        let holds = |index: u32| self.node(index).cell.holds(at, radius, self.axes);
        let mut index = if last == NONE { 0 } else { last };
        while !holds(index) {
            index = self.node(index).parent;
            if index == NONE {
                return NONE;
            }
        }
        while let Some(child) = self.children(index).find(|&child| holds(child)) {
            index = child;
        }
        index
    }
}
