//! Which block holds each range, and the moving of ranges into new blocks.

use fearless_simd::{Level, Simd};

use super::batch::{BLOCKS, Batch, Home};
use super::lanes::{LANES, dispatch, ones};
use super::member::Range;
use super::refresh::{self, Lane};
use super::scene::{Scene, Scratch, share};
use super::seats::Seats;
use super::sort;
use crate::workers::Workers;

#[derive(Debug, Default)]
pub(super) struct Roster {
    pub(super) batches: Vec<Batch>,
    /// By range index, then by seat.
    homes: Vec<Vec<Home>>,
    /// The ranges that need a new block in this tick.
    pub(super) homeless: Vec<Lane>,
    /// The places in `batches` that are unused, and the buffers of some that were.
    free: Vec<usize>,
    unused: Vec<Batch>,
    sorted: Vec<Lane>,
    order: Vec<u64>,
    spare: Vec<u64>,
}

/// The bits of a [`class`] that a batch may not mix.
const STRICT: u32 = !0 << 5;

/// Lanes share a block well if their radii are alike and their masks equal.
fn class(lane: &Lane, seats: &Seats) -> u32 {
    let Range {
        radius,
        margin,
        mask,
        fixed,
        ..
    } = lane.range;
    let octave = (radius + margin).abs().to_bits() >> 23;
    let loose = seats.info[lane.seat as usize].loose;
    let kind = u32::from(loose) << 2 | u32::from(fixed) << 1 | u32::from(lane.ranked);
    (kind << 8 | octave) << 5 | mask.wrapping_mul(0x9e37_79b9) >> 27
}

impl Roster {
    /// One more than the highest range index so far.
    pub(super) fn ranges(&self) -> usize {
        self.homes.len()
    }

    pub(super) fn home(&self, seat: u32, range: usize) -> Option<Home> {
        self.homes
            .get(range)?
            .get(seat as usize)
            .copied()
            .filter(|&home| home != Home::NONE)
    }

    /// Gives a member exactly these ranges, and calls `lost` with each target of any other.
    pub(super) fn assign(&mut self, seat: u32, ranges: &[Range], mut lost: impl FnMut(u8, u32)) {
        for index in 0..self.homes.len() {
            let Some(home) = self.home(seat, index) else {
                continue;
            };
            if ranges.iter().all(|range| usize::from(range.index) != index) {
                self.batches[home.batch()]
                    .seen(home)
                    .for_each(|target| lost(index as u8, target));
                self.release(home);
                self.homes[index][seat as usize] = Home::NONE;
            }
        }
        for &range in ranges {
            let index = usize::from(range.index);
            let from = self.home(seat, index);
            let had_limit = from.is_some_and(|home| {
                self.batches[home.batch()]
                    .range(home.block(), home.lane())
                    .limit
                    .is_some()
            });
            if let Some(home) = from {
                self.release(home);
            }
            let ranked = had_limit || range.limit.is_some();
            self.homeless.push(Lane {
                seat,
                range,
                ranked,
                from: from.unwrap_or(Home::NONE),
            });
            self.homes
                .resize_with(self.homes.len().max(index + 1), Vec::new);
            let homes = &mut self.homes[index];
            homes.resize(homes.len().max(seat as usize + 1), Home::NONE);
        }
    }

    /// Stops using a lane, and returns whether it was in use. Its bits stay for this tick.
    fn release(&mut self, home: Home) -> bool {
        let batch = &mut self.batches[home.batch()];
        let block = &mut batch.blocks[home.block()];
        let was_alive = block.alive >> home.lane() & 1 != 0;
        block.alive &= !(1 << home.lane());
        batch.alive -= usize::from(was_alive);
        was_alive
    }

    fn evict_lane(&mut self, from: Home) {
        if self.release(from) {
            let batch = &self.batches[from.batch()];
            let (seat, range) = (
                batch.blocks[from.block()].seats[from.lane()],
                batch.range(from.block(), from.lane()),
            );
            self.homeless.push(Lane {
                seat,
                range,
                ranked: range.limit.is_some(),
                from,
            });
        }
    }

    /// Has every range of a member refreshed in this tick.
    pub(super) fn evict(&mut self, seat: u32) {
        for index in 0..self.homes.len() {
            if let Some(home) = self.home(seat, index) {
                self.evict_lane(home);
            }
        }
    }

    /// Has every range in the batches that are `due` refreshed in this tick.
    pub(super) fn evict_batches(&mut self, due: impl Fn(&Batch) -> bool) {
        for batch in 0..self.batches.len() {
            if self.batches[batch].alive > 0 && due(&self.batches[batch]) {
                for block in 0..self.batches[batch].blocks.len() {
                    ones(self.batches[batch].blocks[block].alive)
                        .for_each(|lane| self.evict_lane(Home::new(batch, block, lane)));
                }
            }
        }
    }

    pub(super) fn free_buffers(&mut self) {
        (self.homeless, self.sorted, self.order, self.spare) = Default::default();
    }

    /// Follows a sort of the seats, except within the batches.
    pub(super) fn renumber(&mut self, seats: &Seats) {
        self.homeless
            .iter_mut()
            .for_each(|lane| seats.renumber(&mut lane.seat));
        for homes in self
            .homes
            .iter_mut()
            .filter(|homes| homes.len() > seats.first_moved)
        {
            let old = homes.split_off(seats.first_moved);
            homes.resize(seats.at.len(), Home::NONE);
            for (mut seat, home) in (seats.first_moved as u32..)
                .zip(old)
                .filter(|&(_, home)| home != Home::NONE)
            {
                seats.renumber(&mut seat);
                homes[seat as usize] = home;
            }
        }
    }

    /// The span of the typical lane's block, or its reach if there are few blocks yet.
    pub(super) fn typical_span(&self) -> f32 {
        let mut spans: Vec<_> = self
            .batches
            .iter()
            .filter(|batch| batch.alive > 0)
            .map(|batch| (batch.span, batch.alive))
            .collect();
        let stride = self.homeless.len().div_ceil(16).max(1);
        spans.extend(
            self.homeless
                .iter()
                .step_by(stride)
                .map(|lane| (lane.range.radius + lane.range.margin, stride)),
        );
        spans.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut rest = spans.iter().map(|&(_, lanes)| lanes).sum::<usize>() / 2;
        let median = spans.iter().find(|&&(_, lanes)| {
            let found = lanes > rest;
            rest = rest.saturating_sub(lanes);
            found
        });
        median.map_or(0.0, |&(span, _)| span)
    }

    /// Puts the homeless ranges into new batches, and frees those that they emptied.
    pub(super) fn rehouse(
        &mut self,
        level: Level,
        scene: &Scene,
        workers: &dyn Workers,
        scratches: &mut [Scratch],
    ) {
        let mut made = Vec::new();
        self.sort_homeless(&scene.seats);
        let (mut rest, mut classes) = (&self.sorted[..], &self.order[..]);
        // Smaller batches when there are few, so that every thread gets some.
        let most = (rest.len() / LANES / 8).clamp(4, BLOCKS);
        while !rest.is_empty() {
            let (lanes, after) = rest.split_at(batch_len(rest, classes, &scene.seats, most));
            (rest, classes) = (after, &classes[lanes.len()..]);
            made.push((lanes, self.unused.pop().unwrap_or_default()));
        }
        let threads = scratches
            .len()
            .min(self.homeless.len() / 128)
            .min(made.len())
            .max(1);
        let old = &self.batches;
        share(
            workers,
            &mut scratches[..threads],
            made.iter_mut(),
            |scratch, (lanes, batch)| {
                dispatch!(level, simd => refresh::fill(simd, scene, old, lanes, batch, scratch));
            },
        );
        self.homeless.clear();

        for (number, batch) in self.batches.iter_mut().enumerate() {
            if batch.alive == 0 && !batch.blocks.is_empty() {
                self.unused.push(std::mem::take(batch));
                self.free.push(number);
            }
        }
        self.unused.truncate(2 * made.len() + 8);
        for (_, batch) in made {
            let number = self.free.pop().unwrap_or_else(|| {
                self.batches.push(Batch::default());
                self.batches.len() - 1
            });
            for (place, block) in batch.blocks.iter().enumerate() {
                for lane in ones(block.alive) {
                    self.homes[usize::from(block.range[lane])][block.seats[lane] as usize] =
                        Home::new(number, place, lane);
                }
            }
            self.batches[number] = batch;
        }
    }

    /// Fills `sorted` by class and then seat, and the high halves of `order` with the classes.
    fn sort_homeless(&mut self, seats: &Seats) {
        let Self {
            homeless,
            sorted,
            order,
            spare,
            ..
        } = self;
        order.clear();
        order.extend(
            (0..)
                .zip(&*homeless)
                .map(|(i, lane)| u64::from(lane.seat) << 32 | i),
        );
        if !order.is_sorted() {
            sort::by_bits(order, spare, 32, sort::bits_for(seats.at.len()));
        }
        sorted.clear();
        sorted.extend(order.iter().map(|&keyed| homeless[keyed as u32 as usize]));
        order.clear();
        order.extend(
            (0..)
                .zip(&*sorted)
                .map(|(i, lane)| u64::from(class(lane, seats)) << 32 | i),
        );
        if !order.is_sorted() {
            sort::by_bits(order, spare, 32, 16);
            std::mem::swap(homeless, sorted);
            sorted.clear();
            sorted.extend(order.iter().map(|&keyed| homeless[keyed as u32 as usize]));
        }
    }
}

/// How many of `lanes` make one batch of at most `most` blocks.
fn batch_len(lanes: &[Lane], classes: &[u64], seats: &Seats, most: usize) -> usize {
    let strict = |i: usize| (classes[i] >> 32) as u32 & STRICT;
    let (mut blocks, mut in_block, mut last_world) = (0, LANES, 0);
    let end = lanes.iter().enumerate().position(|(i, lane)| {
        let world = seats.info[lane.seat as usize].world;
        if in_block == LANES || world != last_world {
            (blocks, in_block, last_world) = (blocks + 1, 0, world);
        }
        in_block += 1;
        blocks > most || strict(i) != strict(0)
    });
    end.unwrap_or(lanes.len())
}
