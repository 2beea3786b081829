//! The stored answers: for each block of lookers, its nearby targets and who sees each.

use super::balls::Ball;
use super::lanes::{LANES, ones};
use super::member::Range;

/// Plain entries are sorted into this many tiers by how soon they can change, and one more
/// for those that cannot change while their batch lives.
pub(super) const TIERS: usize = 8;
/// Plain entries are tested this many at a time, and lists are padded to suit.
pub(super) const STRIDE: usize = 4;
/// Masks are compared this many at a time, and a batch is padded to suit.
pub(super) const MASKS: usize = 32;
/// The most blocks in a batch.
pub(super) const BLOCKS: usize = 32;

/// Blocks that were made together and go out of date together: the unit of parallel work.
#[derive(Debug, Default)]
pub(super) struct Batch {
    pub(super) blocks: Vec<Block>,
    /// By block: what most ticks do not read.
    pub(super) eyes: Vec<Eyes>,
    /// The plain entries of all blocks: targets that every lane sees by its own radius alone.
    pub(super) targets: Vec<u32>,
    /// By plain entry: the lanes that have it in range. A looker is in its own range.
    pub(super) near: Vec<u16>,
    /// How many lanes are alive. With none the batch is free for reuse.
    pub(super) alive: usize,
    /// The odometer when it was made, and how much farther it may run.
    pub(super) born: f64,
    pub(super) life: f32,
    /// It was made in this tick, and its masks are still last tick's.
    pub(super) fresh: bool,
    /// Its lanes see only their nearest targets. All its entries are special.
    pub(super) ranked: bool,
    /// Its lanes ignore the targets' own ranges.
    pub(super) fixed: bool,
    /// Someone has changed world since it was made. One who had drifted out of reach was no
    /// news to it, and is still listed.
    pub(super) wary: bool,
    /// How many more special entries may be added before a refresh is cheaper.
    pub(super) room: isize,
    /// If its lanes are all in one world, a ball that held their ranges when it was made.
    pub(super) bounds: Option<Ball>,
    /// How far from its first block the targets lay.
    pub(super) span: f32,
}

/// Up to sixteen ranges, of lookers that are in one world and usually close together.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Block {
    pub(super) seats: [u32; LANES],
    pub(super) radius: [f32; LANES],
    pub(super) special: Vec<Special>,
    /// Where its plain entries start, how many are in each tier or an earlier one, and in all.
    pub(super) start: u32,
    pub(super) ends: [u32; TIERS],
    pub(super) len: u32,
    pub(super) world: u32,
    /// The lanes in use. The bits of the others mean nothing.
    pub(super) alive: u16,
    pub(super) has_margin: bool,
    pub(super) range: [u8; LANES],
}

#[derive(Debug, Default)]
pub(super) struct Eyes {
    pub(super) margin: [f32; LANES],
    pub(super) mask: [u32; LANES],
    /// `u32::MAX` for no limit.
    pub(super) limit: [u32; LANES],
}

/// A target that needs the general test: it has its own range, is on only some lanes'
/// layers, competes under a limit, or has changed or jumped since the block was made.
#[derive(Clone, Copy, Debug)]
pub(super) struct Special {
    pub(super) seat: u32,
    /// The lanes that have it in range.
    pub(super) near: u16,
    /// Those of them that see it, after any limit.
    pub(super) seen: u16,
    /// `near` holds until pairs may have closed in by this much since the batch was made.
    pub(super) wake: f32,
}

/// The batch, block and lane that hold one range of one looker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Home(u32);

impl Home {
    pub(super) const NONE: Self = Self(u32::MAX);

    pub(super) fn new(batch: usize, block: usize, lane: usize) -> Self {
        Self(((batch * BLOCKS + block) * LANES + lane) as u32)
    }

    pub(super) fn batch(self) -> usize {
        self.0 as usize / LANES / BLOCKS
    }

    pub(super) fn block(self) -> usize {
        self.0 as usize / LANES % BLOCKS
    }

    pub(super) fn lane(self) -> usize {
        self.0 as usize % LANES
    }

    /// The same for all the lanes of a block.
    pub(super) fn block_id(self) -> u32 {
        self.0 / LANES as u32
    }
}

impl Block {
    pub(super) fn entries(&self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

impl Batch {
    pub(super) fn range(&self, block: usize, lane: usize) -> Range {
        let (eyes, block) = (&self.eyes[block], &self.blocks[block]);
        Range {
            index: block.range[lane],
            radius: block.radius[lane],
            margin: eyes.margin[lane],
            mask: eyes.mask[lane],
            limit: Some(eyes.limit[lane]).filter(|&limit| limit != u32::MAX),
            fixed: self.fixed,
        }
    }

    /// The seats that one lane sees.
    pub(super) fn seen(&self, home: Home) -> impl Iterator<Item = u32> + '_ {
        let (block, lane) = (&self.blocks[home.block()], home.lane());
        let entries = block.entries();
        let plain = self.near[entries.clone()]
            .chunks(MASKS)
            .zip(self.targets[entries].chunks(MASKS));
        let plain = plain.flat_map(move |(near, targets)| {
            let hits = near
                .iter()
                .enumerate()
                .fold(0, |hits, (i, near)| hits | u32::from(near >> lane & 1) << i);
            ones(hits).map(move |i| targets[i])
        });
        let special = block
            .special
            .iter()
            .filter(move |entry| entry.seen >> lane & 1 != 0);
        let own = block.seats[lane];
        plain
            .chain(special.map(|entry| entry.seat))
            .filter(move |&seat| seat != own)
    }

    /// The seats that one lane has in range, whatever its limit.
    pub(super) fn in_range(&self, home: Home) -> impl Iterator<Item = u32> + '_ {
        let (block, lane) = (&self.blocks[home.block()], home.lane());
        let cut = block
            .special
            .iter()
            .filter(move |entry| (entry.near & !entry.seen) >> lane & 1 != 0);
        let own = block.seats[lane];
        self.seen(home)
            .chain(cut.map(|entry| entry.seat).filter(move |&seat| seat != own))
    }
}
