//! The steps of a tick, in order.

use fearless_simd::Simd;

use super::changes::{Changes, Packing};
use super::index::{Index, Item};
use super::lanes::dispatch;
use super::motion::{Motion, step_squared};
use super::pace::Plan;
use super::scene::{Scene, Scratch, share};
use super::sort::Curve;
use super::{Crowd, retest};
use crate::geometry::Point;
use crate::workers::Workers;

/// Fewer seats than this are not worth handing to another thread.
const SEATS_PER_TASK: usize = 8192;
/// Nor are fewer entries than this.
const ENTRIES_PER_THREAD: usize = 32768;
/// A sweep takes at least this many seats at once, so that its blocks are full.
const SLICE: usize = 128;
/// The first tick reports every relation: room for more changes than this is not kept.
const KEPT_CHANGES: usize = 1 << 19;
/// So many changes come only when a vast crowd appears at once.
const FLOOD: usize = 1 << 23;
/// How many members' steps decide what counts as a jump.
const SAMPLE: usize = 128;

impl Crowd {
    /// Brings every answer up to date with `positions`, which are indexed by slot, and returns
    /// what changed.
    ///
    /// Every member's position must be finite. Other slots may hold anything.
    ///
    /// # Panics
    /// If a member that was just set has no position.
    pub fn tick(&mut self, positions: &[Point], workers: &dyn Workers) -> Changes {
        if self.len == 0 && self.pending.is_empty() {
            return Changes::default();
        }
        self.scratches
            .resize_with(workers.threads().max(1), Scratch::default);
        self.admit(positions);
        self.follow(positions, workers);
        if self.news.is_empty() && self.scene.pace.step == 0.0 {
            return Changes::default();
        }
        self.sweep(workers);
        self.index_news();
        for scratch in &mut self.scratches {
            scratch.marks.resize(self.scene.seats.at.len(), 0);
        }
        self.roster
            .rehouse(self.level, &self.scene, workers, &mut self.scratches);
        self.recall();
        self.retest(workers);
        if self.changes.len() > FLOOD {
            // The caller is about to need far more memory for these than the crowd itself takes.
            self.roster.free_buffers();
            self.scene.seats.free_buffers();
            self.curve = Curve::default();
        }
        Changes {
            packing: self.scene.packing,
            packed: std::mem::take(&mut self.changes),
        }
    }

    /// Applies what was set and removed.
    fn admit(&mut self, positions: &[Point]) {
        let mut pending = std::mem::take(&mut self.pending);
        let Self {
            scene: Scene { seats, packing, .. },
            roster,
            news,
            changes,
            ..
        } = self;
        // Only the last word on each slot counts.
        pending.reverse();
        pending.sort_by_key(|&(slot, _)| slot);
        pending.dedup_by_key(|&mut (slot, _)| slot);
        let added = || {
            pending
                .iter()
                .filter_map(|(slot, member)| Some((*slot, member.as_ref()?)))
        };
        let slots = added().next_back().map_or(0, |(slot, _)| slot as usize + 1);
        let ranges = added()
            .flat_map(|(_, member)| &member.ranges)
            .map(|range| usize::from(range.index) + 1)
            .max();
        *packing = Packing::new(
            slots.max(seats.of_slot.len()),
            roster.ranges().max(ranges.unwrap_or(0)),
        );
        let mut emigrated = false;
        for (slot, member) in pending {
            let old = seats.find(slot);
            news.extend(old.map(|seat| Item::of(seats, seat)));
            let (seat, ranges) = match (&member, old) {
                (Some(member), _) => {
                    if old.is_some_and(|seat| seats.info[seat as usize].world != member.world) {
                        emigrated = true;
                    }
                    let seat = seats.put(slot, member, positions[slot as usize]);
                    news.push(Item::of(seats, seat));
                    self.len += usize::from(old.is_none());
                    (seat, &member.ranges[..])
                }
                (None, Some(seat)) => {
                    seats.vacate(seat);
                    self.leaving.push(seat);
                    self.len -= 1;
                    (seat, &[][..])
                }
                (None, None) => continue,
            };
            roster.assign(seat, ranges, |range, target| {
                changes.push(packing.pack(slot, range, seats.info[target as usize].slot, false));
            });
        }
        if emigrated {
            roster
                .batches
                .iter_mut()
                .for_each(|batch| batch.wary = true);
        }
    }

    /// Reads the positions, advances the odometer, and makes news of the jumpers.
    fn follow(&mut self, positions: &[Point], workers: &dyn Workers) {
        let Scene { seats, pace, .. } = &mut self.scene;
        let first = seats.first_moving;
        let (at, source) = (&mut seats.at[first..], &seats.source[first..]);
        let (mut steps, mut sampled) = ([0.0; SAMPLE], 0);
        for (&was, &slot) in at
            .iter()
            .zip(source)
            .step_by(at.len().div_ceil(SAMPLE).max(4))
        {
            steps[sampled] = positions
                .get(slot as usize)
                .map_or(0.0, |&now| step_squared(was, now));
            sampled += 1;
        }
        let cap = pace.jump_above(&mut steps[..sampled]);

        let threads = self.scratches.len().min(at.len() / SEATS_PER_TASK).max(1);
        let tasks = at
            .chunks_mut(SEATS_PER_TASK)
            .zip(source.chunks(SEATS_PER_TASK))
            .enumerate();
        share(
            workers,
            &mut self.scratches[..threads],
            tasks,
            |scratch, (task, (at, source))| {
                scratch.motion.follow(
                    self.level,
                    first + task * SEATS_PER_TASK,
                    at,
                    source,
                    positions,
                    cap,
                );
            },
        );
        // Those who were sorted as still, and have been set moving since.
        for &seat in seats.loose.iter().filter(|&&seat| (seat as usize) < first) {
            let one = seat as usize..seat as usize + 1;
            self.scratches[0].motion.follow(
                self.level,
                one.start,
                &mut seats.at[one.clone()],
                &seats.source[one],
                positions,
                cap,
            );
        }

        let mut all = Motion::default();
        for Scratch { motion, .. } in &mut self.scratches {
            all.longest = all.longest.max(std::mem::take(&mut motion.longest));
            all.any |= std::mem::take(&mut motion.any);
            all.jumps.append(&mut motion.jumps);
        }
        pace.advance(all.any, all.longest);
        all.jumps.sort_unstable_by_key(|&(seat, _)| seat);
        for (seat, was) in all.jumps {
            let item = Item::of(seats, seat);
            self.news.extend([Item { at: was, ..item }, item]);
            seats.loosen(seat);
            self.roster.evict(seat);
        }
    }

    /// Picks the ranges to refresh in this tick.
    fn sweep(&mut self, workers: &dyn Workers) {
        let Scene { seats, pace, .. } = &mut self.scene;
        // An item of news costs about as much as two refreshes, and a loose seat a tenth of one.
        let indexed = if self.news.is_empty() {
            0
        } else {
            seats.loose.len()
        };
        let swept = if seats.still_lookers {
            seats.first_unsorted
        } else {
            seats.first_unsorted - seats.first_moving + 1
        };
        let waste = (2.0 * self.news.len() as f32).min(0.1 * indexed as f32) / swept as f32;
        let swamped = 2 * self.news.len() > swept + 32;
        match pace.plan(if swamped { 1.0 } else { waste }) {
            Plan::Everyone => {
                pace.span = self.roster.typical_span();
                pace.restart();
                seats.forget_order();
                self.sort_seats(workers);
                self.roster.evict_batches(|_| true);
                self.news.clear();
                self.index_loose();
            }
            Plan::Slice { sort, share } => {
                if sort {
                    pace.span = self.roster.typical_span();
                    self.sort_seats(workers);
                }
                if sort || !self.news.is_empty() {
                    self.index_loose();
                }
                let Scene { seats, pace, .. } = &self.scene;
                let still = 1..if seats.still_lookers {
                    seats.first_moving
                } else {
                    1
                };
                for area in [still, seats.first_moving..seats.first_unsorted] {
                    let place = |share: f32| {
                        ((share * area.len() as f32).ceil() as usize)
                            .next_multiple_of(SLICE)
                            .min(area.len())
                    };
                    for seat in place(share.start)..place(share.end) {
                        self.roster.evict((area.start + seat) as u32);
                    }
                }
                self.roster
                    .evict_batches(|batch| pace.since(batch.born) > batch.life || batch.room < 0);
                if share.end >= 1.0 {
                    // Half of the next tick's sorting, so that neither tick is a spike.
                    self.scene.seats.order_ahead(self.level, &mut self.curve);
                }
            }
        }
        self.leaving.clear();
    }

    fn sort_seats(&mut self, workers: &dyn Workers) {
        let Scene {
            seats,
            pace,
            still,
            moving,
            ..
        } = &mut self.scene;
        let still_too = seats.sort(self.level, &mut self.curve, &self.leaving);
        let seats = &*seats;
        self.news
            .iter_mut()
            .for_each(|item| seats.renumber(&mut item.seat));
        self.roster.renumber(seats);

        enum Task<'a> {
            Index(&'a mut Index, std::ops::Range<usize>),
            Renumber(&'a mut super::batch::Batch),
        }
        let still = still_too.then_some(Task::Index(still, 1..seats.first_moving));
        let moving = Task::Index(moving, seats.first_moving..seats.first_unsorted);
        let tasks = still
            .into_iter()
            .chain([moving])
            .chain(self.roster.batches.iter_mut().map(Task::Renumber));
        let threads = self
            .scratches
            .len()
            .min(seats.at.len() / (SEATS_PER_TASK / 2))
            .max(1);
        share(
            workers,
            &mut self.scratches[..threads],
            tasks,
            |_, task| match task {
                Task::Index(index, area) => {
                    let item = |i: usize| Item::of(seats, (area.start + i) as u32);
                    index.fill(self.level, area.len(), item, pace.odometer);
                }
                Task::Renumber(batch) => {
                    batch
                        .targets
                        .iter_mut()
                        .for_each(|seat| seats.renumber(seat));
                    for block in &mut batch.blocks {
                        block.seats.iter_mut().for_each(|seat| seats.renumber(seat));
                        block
                            .special
                            .iter_mut()
                            .for_each(|entry| seats.renumber(&mut entry.seat));
                    }
                }
            },
        );
    }

    fn index_loose(&mut self) {
        let seats = &self.scene.seats;
        let present = seats
            .loose
            .iter()
            .filter(|&&seat| !seats.info[seat as usize].gone);
        let items: Vec<Item> = present.map(|&seat| Item::of(seats, seat)).collect();
        self.scene.loose.fill_unsorted(
            self.level,
            &mut self.curve,
            &items,
            self.scene.pace.odometer,
        );
    }

    fn index_news(&mut self) {
        self.scene.news.fill_unsorted(
            self.level,
            &mut self.curve,
            &self.news,
            self.scene.pace.odometer,
        );
        self.news.clear();
        self.news.shrink_to(SEATS_PER_TASK);
    }

    fn retest(&mut self, workers: &dyn Workers) {
        let Self {
            level,
            scene,
            roster,
            scratches,
            changes,
            ..
        } = self;
        let entries: usize = roster
            .batches
            .iter()
            .map(|batch| batch.targets.len() + 16 * batch.alive)
            .sum();
        let threads = scratches.len().min(entries / ENTRIES_PER_THREAD).max(1);
        let batches = roster.batches.iter_mut().filter(|batch| batch.alive > 0);
        share(
            workers,
            &mut scratches[..threads],
            batches,
            |scratch, batch| {
                dispatch!(*level, simd => retest::batch(simd, scene, batch, scratch));
            },
        );
        for scratch in scratches.iter_mut() {
            if changes.is_empty() && scratch.changes.len() > KEPT_CHANGES {
                std::mem::swap(changes, &mut scratch.changes);
            }
            changes.append(&mut scratch.changes);
            scratch.changes.shrink_to(KEPT_CHANGES);
        }
        let spare = &mut scratches[0].spare;
        scene.packing.sort(changes, spare);
        spare.truncate(KEPT_CHANGES);
        spare.shrink_to(KEPT_CHANGES);
    }
}
