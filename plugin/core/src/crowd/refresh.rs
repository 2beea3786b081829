//! Makes a new block: lists its nearby targets, and carries its lanes' answers over.

use fearless_simd::{f32x16, prelude::*, u16x32};

use super::balls::Ball;
use super::batch::{Batch, Block, Eyes, Home, MASKS, STRIDE, Special, TIERS};
use super::index::Search;
use super::lanes::{ERROR, LANES, Points, TINY, TINY_DISTANCE, floats, ones};
use super::member::{Presence, Range};
use super::motion::step_squared;
use super::scene::{Scene, Scratch};
use super::seats::NOWHERE;

/// One range of one looker, between blocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lane {
    pub(super) seat: u32,
    pub(super) range: Range,
    /// It has a limit, or had one in the last tick.
    pub(super) ranked: bool,
    /// Where its last answers are.
    pub(super) from: Home,
}

/// The targets of a block that is being made.
#[derive(Debug, Default)]
pub(super) struct Candidates {
    seats: Vec<u32>,
    /// The carried `near` mask in the low half, and `seen` in the high.
    masks: Vec<u32>,
    at: Vec<[[f32; LANES]; 3]>,
    tiers: Vec<u32>,
}

/// The tiers, after the timed ones, of entries that cannot change, are special, or are not kept.
const PARKED: u32 = TIERS as u32;
const SPECIAL: u32 = PARKED + 1;
const DROPPED: u32 = PARKED + 2;

/// Fills `batch` with `lanes`, which are sorted by seat and of one class.
#[inline(always)]
pub(super) fn fill<S: Simd>(
    simd: S,
    scene: &Scene,
    old: &[Batch],
    lanes: &[Lane],
    batch: &mut Batch,
    scratch: &mut Scratch,
) {
    batch.blocks.clear();
    batch.eyes.clear();
    batch.targets.clear();
    batch.near.clear();
    batch.wary = false;
    batch.blocks.reserve_exact(lanes.len().div_ceil(LANES));
    batch.eyes.reserve_exact(lanes.len().div_ceil(LANES));
    (batch.born, batch.life, batch.fresh) = (scene.pace.odometer, scene.pace.life(), true);
    (batch.alive, batch.ranked, batch.fixed) = (lanes.len(), lanes[0].ranked, lanes[0].range.fixed);
    batch.bounds = if batch.life > 0.0 {
        bounds(scene, lanes)
    } else {
        None
    };
    let lanes_in_all = lanes.len();
    let world = |lane: &Lane| scene.seats.info[lane.seat as usize].world;
    for lanes in lanes
        .chunk_by(|a, b| world(a) == world(b))
        .flat_map(|lanes| lanes.chunks(LANES))
    {
        let mut block = Block {
            world: world(&lanes[0]),
            alive: ((1u32 << lanes.len()) - 1) as u16,
            ..Block::default()
        };
        let mut eyes = Eyes::default();
        for i in 0..LANES {
            let Lane { seat, range, .. } = lanes[i.min(lanes.len() - 1)];
            (block.seats[i], block.radius[i], block.range[i]) = (seat, range.radius, range.index);
            (eyes.margin[i], eyes.mask[i], eyes.limit[i]) =
                (range.margin, range.mask, range.limit.unwrap_or(u32::MAX));
            block.has_margin |= range.margin > 0.0;
        }
        let span = find(simd, scene, &block, &eyes, 2.0 * batch.life, scratch);
        if batch.blocks.is_empty() {
            batch.span = span;
            // Growing by doubling would leave the heap full of holes.
            let expected = scratch.candidates.seats.len().min(256) * lanes_in_all.div_ceil(LANES);
            if batch.targets.capacity() == 0 {
                batch.targets.reserve_exact(expected);
                batch.near.reserve_exact(expected + MASKS);
            }
        }
        carry(simd, old, lanes, scratch);
        let candidates = &mut scratch.candidates;
        candidates
            .seats
            .iter()
            .for_each(|&seat| scratch.marks[seat as usize] = 0);
        candidates.time(simd, scene, &block, &eyes, lanes.len(), 2.0 * batch.life);
        candidates.single_out(simd, scene, &block, &eyes, batch);
        candidates.store(&mut block, batch);
        batch.blocks.push(block);
        batch.eyes.push(eyes);
    }
    let listed = batch.targets.len()
        + batch
            .blocks
            .iter()
            .map(|block| block.special.len())
            .sum::<usize>();
    batch.room = (listed / 2 + LANES * batch.blocks.len()) as isize;
    batch.near.resize(batch.near.len() + MASKS, 0);
    if batch.targets.capacity() > batch.targets.len() * 3 / 2 {
        batch.targets.shrink_to(batch.targets.len() * 9 / 8);
        batch.near.shrink_to(batch.near.len() * 9 / 8);
    }
}

fn bounds(scene: &Scene, lanes: &[Lane]) -> Option<Ball> {
    let (at, info) = (&scene.seats.at, &scene.seats.info);
    let middle = lanes[lanes.len() / 2].seat as usize;
    let (mut farthest, mut reach, mut one_world) = (0.0, 0.0, true);
    for lane in lanes {
        farthest = f32::max(farthest, step_squared(at[middle], at[lane.seat as usize]));
        reach = f32::max(reach, lane.range.radius + lane.range.margin);
        one_world &= info[lane.seat as usize].world == info[middle].world;
    }
    let radius = (farthest.sqrt() + reach) * (1.0 + ERROR) + 2.0 * TINY_DISTANCE;
    one_world.then_some(Ball {
        number: 0,
        world: info[middle].world,
        at: at[middle],
        radius,
    })
}

/// Lists everyone who can come into range while the block lives, marking each with its place.
#[inline(always)]
fn find<S: Simd>(
    simd: S,
    scene: &Scene,
    block: &Block,
    eyes: &Eyes,
    skin: f32,
    scratch: &mut Scratch,
) -> f32 {
    let Scratch {
        candidates,
        stack,
        marks,
        ..
    } = scratch;
    let lookers = Points::gather(simd, &block.seats, &scene.seats.at);
    let (radius, margin) = (floats(simd, &block.radius), floats(simd, &eyes.margin));
    let search = Search::new(lookers, block.alive, radius, margin, block.world);
    let seats = &mut candidates.seats;
    seats.clear();
    let since = |taken| scene.pace.since(taken);
    for (index, drift) in [
        (&scene.still, 0.0),
        (&scene.moving, since(scene.moving.taken)),
        (&scene.loose, since(scene.loose.taken)),
    ] {
        if !index.is_empty() {
            index.find(&search, skin + drift, stack, seats);
        }
    }
    let mut count = 0;
    // A loose member may be found twice.
    seats.retain(|&seat| {
        let new = marks[seat as usize] == 0;
        if new {
            count += 1;
            marks[seat as usize] = count;
        }
        new
    });
    candidates.masks.clear();
    candidates.masks.resize(seats.len(), 0);
    search.span()
}

/// Copies each lane's bits from its old block, and lists any target that it must now lose.
#[inline(always)]
fn carry<S: Simd>(simd: S, old: &[Batch], lanes: &[Lane], scratch: &mut Scratch) {
    let Scratch {
        candidates, marks, ..
    } = scratch;
    let mut left = lanes.iter().enumerate().fold(0u16, |left, (i, lane)| {
        left | u16::from(lane.from != Home::NONE) << i
    });
    while left != 0 {
        let home = lanes[left.trailing_zeros() as usize].from;
        let together = lanes.iter().enumerate().fold(0u16, |all, (i, lane)| {
            all | u16::from(lane.from.block_id() == home.block_id()) << i
        });
        left &= !together;
        let batch = &old[home.batch()];
        let block = &batch.blocks[home.block()];
        let entries = block.entries();
        for first in entries.clone().step_by(MASKS) {
            let near = u16x32::from_slice(simd, &batch.near[first..first + MASKS]);
            let moved = move_lanes(near, lanes, together);
            let listed = (1u64 << (entries.end - first).min(MASKS)) - 1;
            let targets = &batch.targets[first..];
            let masks = moved.to_array();
            for i in ones(moved.simd_gt(0).to_bitmask() & listed) {
                candidates.add(marks, targets[i], u32::from(masks[i % MASKS]) * 0x1_0001);
            }
        }
        for entries in block.special.chunks(MASKS / 2) {
            let mut masks = [0; MASKS];
            for (i, entry) in entries.iter().enumerate() {
                (masks[2 * i], masks[2 * i + 1]) = (entry.near, entry.seen);
            }
            let masks = move_lanes(u16x32::load_array(simd, masks), lanes, together).to_array();
            for (i, entry) in entries
                .iter()
                .enumerate()
                .filter(|&(i, _)| masks[2 * i] != 0)
            {
                candidates.add(
                    marks,
                    entry.seat,
                    u32::from(masks[2 * i]) | u32::from(masks[2 * i + 1]) << 16,
                );
            }
        }
    }
}

/// Moves the bits of the lanes in `which` from their old places to their new ones.
#[inline(always)]
fn move_lanes<S: Simd>(masks: u16x32<S>, lanes: &[Lane], which: u16) -> u16x32<S> {
    let mut moved = u16x32::splat(masks.simd, 0);
    for to in ones(which) {
        moved |= ((masks >> lanes[to].from.lane() as u32) & 1) << to as u32;
    }
    moved
}

impl Candidates {
    #[inline(always)]
    fn add(&mut self, marks: &mut [u32], seat: u32, masks: u32) {
        match marks[seat as usize] {
            0 => {
                self.seats.push(seat);
                self.masks.push(masks);
                marks[seat as usize] = self.seats.len() as u32;
            }
            place => self.masks[place as usize - 1] |= masks,
        }
    }

    /// Gives each candidate a tier, by how close it is to the edge of any lane's range.
    #[inline(always)]
    fn time<S: Simd>(
        &mut self,
        simd: S,
        scene: &Scene,
        block: &Block,
        eyes: &Eyes,
        lanes: usize,
        skin: f32,
    ) {
        let radius = floats(simd, &block.radius);
        let reach = radius + floats(simd, &eyes.margin);
        let widest = reach.reduce_max();
        self.tiers.clear();
        if skin < 1e-15 || widest + skin > 1e18 {
            // Nothing lives long enough to gain by it, or squares would underflow or overflow.
            return self.tiers.resize(self.seats.len(), 0);
        }
        // In squared distance, each lane's edge is a band: its margin, and room for rounding.
        let (inner, outer) = (radius * radius, reach * reach);
        let middle = ((outer + inner) * -0.5).to_array();
        let half = ((outer - inner) * 0.5 + outer * 1e-5 + TINY).to_array();
        let lookers = block.seats.map(|seat| scene.seats.at[seat as usize]);
        self.at.resize(
            self.at.len().max(self.seats.len().div_ceil(LANES)),
            [[0.0; LANES]; 3],
        );
        for (columns, seats) in self.at.iter_mut().zip(self.seats.chunks(LANES)) {
            for (i, &seat) in seats.iter().enumerate() {
                [columns[0][i], columns[1][i], columns[2][i]] = scene.seats.at[seat as usize];
            }
        }
        for columns in &self.at[..self.seats.len().div_ceil(LANES)] {
            let targets = Points::load(simd, columns);
            let (mut clear, mut deepest) = (f32x16::splat(simd, 1e37), f32x16::splat(simd, 1e37));
            for lane in 0..lanes.min(LANES) {
                let base = f32x16::splat(simd, middle[lane]);
                let off = match scene.flat {
                    true => targets.squared_plus::<2>(&lookers[lane], base),
                    false => targets.squared_plus::<3>(&lookers[lane], base),
                };
                clear = clear.min(off.abs() - half[lane]);
                deepest = deepest.min(off);
            }
            // Being `clear` of an edge in squared distance means the least in plain distance
            // outside the widest range: the root of `widest² + clear`, less `widest`.
            let clear = clear.max(0.0);
            let gap = clear / ((clear + widest * widest).sqrt() + (widest + 1e-18));
            let tier = (gap * (0.999 * TIERS as f32 / skin)).min(PARKED as f32);
            let out_for_good = tier.simd_ge(PARKED as f32) & deepest.simd_gt(0.0);
            let tier = out_for_good.select(f32x16::splat(simd, DROPPED as f32), tier);
            self.tiers
                .extend_from_slice(tier.to_int::<fearless_simd::u32x16<S>>().as_slice());
        }
        self.tiers.truncate(self.seats.len());
    }

    /// Corrects the tiers of the candidates whom distance alone does not decide.
    #[inline(always)]
    fn single_out<S: Simd>(
        &mut self,
        simd: S,
        scene: &Scene,
        block: &Block,
        eyes: &Eyes,
        batch: &Batch,
    ) {
        let radius = floats(simd, &block.radius);
        let (narrowest, widest) = (radius.reduce_min().min(f32::MAX), radius.reduce_max());
        let (every, some) = eyes.mask.iter().fold((u32::MAX, 0), |(every, some), mask| {
            (every & mask, some | mask)
        });
        for ((&seat, tier), &masks) in self.seats.iter().zip(&mut self.tiers).zip(&self.masks) {
            let info = &scene.seats.info[seat as usize];
            let Presence {
                layers,
                at_least,
                at_most,
            } = info.presence;
            let own_range = !batch.fixed & ((at_least > narrowest) | (at_most < widest));
            if own_range | batch.ranked | (layers & every == 0) | (info.world != block.world) {
                let visible = layers & some != 0 && info.world == block.world;
                let matters = masks != 0 || (visible && (own_range || *tier != DROPPED));
                *tier = if matters { SPECIAL } else { DROPPED };
            } else {
                // One that was in range is kept for the first test, which reports that it left.
                *tier = (*tier).min(if masks != 0 { PARKED } else { DROPPED });
            }
        }
    }

    /// Writes the entries out, tier by tier.
    #[inline(always)]
    fn store(&self, block: &mut Block, batch: &mut Batch) {
        let mut next = [0u32; 16];
        self.tiers
            .iter()
            .for_each(|&tier| next[tier as usize % 16] += 1);
        let special = next[SPECIAL as usize];
        let mut total = 0;
        for start in &mut next {
            total += std::mem::replace(start, total);
        }
        block.ends.copy_from_slice(&next[1..=TIERS]);
        let (start, plain) = (batch.targets.len(), next[SPECIAL as usize] as usize);
        batch.targets.resize(start + self.seats.len(), NOWHERE);
        batch.near.resize(start + self.seats.len(), 0);
        let (targets, near) = (&mut batch.targets[start..], &mut batch.near[start..]);
        let candidates = || self.seats.iter().zip(&self.masks).zip(&self.tiers);
        for ((&seat, &masks), &tier) in candidates() {
            let place = &mut next[tier as usize % 16];
            (targets[*place as usize], near[*place as usize]) = (seat, masks as u16);
            *place += 1;
        }
        (block.start, block.len) = (start as u32, plain.next_multiple_of(STRIDE) as u32);
        batch.targets.truncate(start + plain);
        batch.near.truncate(start + plain);
        batch.targets.resize(block.entries().end, NOWHERE);
        batch.near.resize(block.entries().end, 0);
        if special > 0 {
            block.special.reserve_exact(special as usize);
            for ((&seat, &masks), _) in candidates().filter(|&(_, &tier)| tier == SPECIAL) {
                block.special.push(Special {
                    seat,
                    near: masks as u16,
                    seen: (masks >> 16) as u16,
                    wake: 0.0,
                });
            }
        }
    }
}
