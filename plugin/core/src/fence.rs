//! Safe regions: shapes that stand still, and that a query asks a client to keep inside.
//!
//! A client reports in every epoch in which it is outside one of its fences, until the server
//! replaces or lifts that fence. So a silent client is inside all of them.

use serde::{Deserialize, Serialize};

use crate::geometry::{Point, distance_squared, within};

/// Which query a fence belongs to. A client holds one fence per key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FenceKey {
    /// The player's party.
    Meeting,
    /// One rule, or one group of rules.
    Rule(u32),
}

/// The shape of a safe region.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fence {
    /// Within `radius` of `centre`.
    Ball {
        /// The middle.
        #[serde(with = "crate::wire::point")]
        centre: Point,
        /// The radius.
        radius: f32,
    },
    /// Farther than `inner` from `centre`, and within `outer` of it.
    Ring {
        /// The middle.
        #[serde(with = "crate::wire::point")]
        centre: Point,
        /// The radius of the hole.
        inner: f32,
        /// The radius of the rim; infinite if there is none.
        outer: f32,
    },
    /// One side of a line or plane: the dot product with `normal` is `offset` or less.
    Side {
        /// Points out of the region.
        #[serde(with = "crate::wire::point")]
        normal: Point,
        /// Where the edge lies along `normal`.
        offset: f64,
    },
    /// Within any of a set of squares, or cubes.
    Tiles(Tiles),
}

impl Fence {
    /// Whether a player at `at` is inside.
    pub fn contains(&self, at: Point) -> bool {
        match *self {
            Self::Ball { centre, radius } => within(centre, at, radius.into()),
            Self::Ring {
                centre,
                inner,
                outer,
            } => {
                let squared = distance_squared(centre, at);
                let [inner, outer] = [inner, outer].map(f64::from);
                squared > inner * inner && squared <= outer * outer
            }
            Self::Side { normal, offset } => {
                (0..3)
                    .map(|k| f64::from(normal[k]) * f64::from(at[k]))
                    .sum::<f64>()
                    <= offset
            }
            Self::Tiles(ref tiles) => tiles.contains(at),
        }
    }
}

/// How many of the smallest cells lie along the side of a tile.
pub(crate) const TILE_CELLS: i32 = 4;
/// The deepest tree that is read. One of ours has no more than 9 levels.
const MAX_DEPTH: u8 = 16;

/// A square or cube of cells, whose side is a power of two that divides its corner's coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(crate) low: [i32; 3],
    pub(crate) cells: i32,
}

impl Block {
    /// The whole tile that lies so many tiles from the middle one.
    pub(crate) fn tile(offset: [i32; 3]) -> Self {
        Self {
            low: offset.map(|part| part * TILE_CELLS),
            cells: TILE_CELLS,
        }
    }

    /// One quarter, or eighth. Each bit of `index` chooses the upper half along one axis.
    pub(crate) fn part(self, index: i32) -> Self {
        let cells = self.cells / 2;
        let low = [0, 1, 2].map(|k| self.low[k] + (index >> k & 1) * cells);
        Self { low, cells }
    }

    fn holds(self, cell: [i32; 3]) -> bool {
        (0..3).all(|k| (0..self.cells).contains(&cell[k].wrapping_sub(self.low[k])))
    }
}

/// Cells of a grid, as a quadtree or octree written depth first.
///
/// A node is `0` if it is empty, `10` if it is full, and otherwise `11` and then its parts. A
/// single cell is `0` or `1`. Bits fill each byte from its lowest, and missing ones are 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tiles {
    /// The middle of the middle tile, whose lowest cell is number 0 along each axis.
    #[serde(with = "crate::wire::point")]
    centre: Point,
    /// The side of a cell.
    cell: f32,
    flat: bool,
    /// The root is 2 to this power cells wide, half of them below 0.
    depth: u8,
    bits: Vec<u8>,
}

impl Tiles {
    /// The union of `blocks`, which must not overlap.
    pub(crate) fn new(centre: Point, cell: f32, flat: bool, mut blocks: Vec<Block>) -> Self {
        let ends = blocks
            .iter()
            .flat_map(|b| b.low.map(|low| (low + b.cells).max(-low)));
        let half = (ends.max().unwrap_or(1) as u32).next_power_of_two();
        let mut tiles = Self {
            centre,
            cell,
            flat,
            depth: half.trailing_zeros() as u8 + 1,
            bits: Vec::new(),
        };
        tiles.write(tiles.root(), &mut blocks, &mut 0);
        tiles
    }

    fn axes(&self) -> u32 {
        if self.flat { 2 } else { 3 }
    }

    fn root(&self) -> Block {
        let cells = 1 << self.depth.min(MAX_DEPTH);
        let low = -cells / 2;
        Block {
            low: [low, low, if self.flat { 0 } else { low }],
            cells,
        }
    }

    fn write(&mut self, node: Block, blocks: &mut [Block], length: &mut usize) {
        let axes = self.axes();
        let volume = |block: &Block| i64::from(block.cells).pow(axes);
        let full = blocks.iter().map(volume).sum::<i64>() == volume(&node);
        let bits = [!blocks.is_empty(), !full];
        for &bit in &bits[..1 + usize::from(bits[0] && node.cells > 1)] {
            if bit {
                self.bits.resize(*length / 8 + 1, 0);
                self.bits[*length / 8] |= 1 << (*length % 8);
            }
            *length += 1;
        }
        if bits == [true; 2] {
            let part = |block: &Block| -> i32 {
                let upper = |k: usize| i32::from(block.low[k] - node.low[k] >= node.cells / 2);
                upper(0) | upper(1) << 1 | upper(2) << 2
            };
            blocks.sort_unstable_by_key(part);
            for index in 0..1 << axes {
                let [start, end] =
                    [index, index + 1].map(|i| blocks.partition_point(|block| part(block) < i));
                self.write(node.part(index), &mut blocks[start..end], length);
            }
        }
    }

    /// Calls `visit` with each full node below `node`, until it returns `true`.
    fn any(
        &self,
        node: Block,
        bits: &mut impl Iterator<Item = bool>,
        visit: &mut impl FnMut(Block) -> bool,
    ) -> bool {
        if bits.next() != Some(true) {
            false
        } else if node.cells > 1 && bits.next() == Some(true) {
            (0..1 << self.axes()).any(|index| self.any(node.part(index), bits, visit))
        } else {
            visit(node)
        }
    }

    fn any_block(&self, mut visit: impl FnMut(Block) -> bool) -> bool {
        let bit = |index: usize| self.bits[index / 8] >> (index % 8) & 1 == 1;
        self.any(
            self.root(),
            &mut (0..8 * self.bits.len()).map(bit),
            &mut visit,
        )
    }

    fn contains(&self, at: Point) -> bool {
        let number = |k: usize| {
            let offset = f64::from(at[k]) - f64::from(self.centre[k]);
            (offset / f64::from(self.cell)).floor() + f64::from(TILE_CELLS / 2)
        };
        let cell = [
            number(0),
            number(1),
            if self.flat { 0.0 } else { number(2) },
        ];
        let whole = cell.map(|number| number as i32);
        cell.iter().all(|number| number.is_finite()) && self.any_block(|block| block.holds(whole))
    }

    /// The low and the high corner of each square or cube, for drawing.
    pub fn boxes(&self) -> Vec<[Point; 2]> {
        let mut boxes = Vec::new();
        self.any_block(|block| {
            boxes.push([0, block.cells].map(|far| {
                let offset = |k: usize| match k < self.axes() as usize {
                    true => (block.low[k] + far - TILE_CELLS / 2) as f32 * self.cell,
                    false => 0.0,
                };
                [0, 1, 2].map(|k| self.centre[k] + offset(k))
            }));
            false
        });
        boxes
    }
}
