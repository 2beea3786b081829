//! One tick for one batch: test the entries that can have changed, and report those that did.

use fearless_simd::{f32x16, prelude::*, u16x32, u32x16};

use super::balls::Ball;
use super::batch::{Batch, Block, Eyes, MASKS, STRIDE, Special, TIERS};
use super::index::Search;
use super::lanes::{
    ERROR, LANES, Points, TINY_DISTANCE, floats, ones, surely_beyond, surely_within, to_bits,
    to_mask,
};
use super::nearest;
use super::scene::{Scene, Scratch};
use super::seats::NOWHERE;
use crate::geometry::{Point, within};

/// A change, between seats.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flip {
    looker: u32,
    target: u32,
    range: u8,
    entered: bool,
}

/// A block in the middle of its test.
pub(super) struct Lookers<'a, S: Simd> {
    pub(super) simd: S,
    pub(super) scene: &'a Scene,
    pub(super) block: &'a Block,
    pub(super) eyes: &'a Eyes,
    pub(super) at: Points<S>,
    pub(super) fixed: bool,
}

#[inline(always)]
pub(super) fn batch<S: Simd>(simd: S, scene: &Scene, batch: &mut Batch, scratch: &mut Scratch) {
    let fresh = std::mem::take(&mut batch.fresh);
    let closed_in = 2.0 * scene.pace.since(batch.born);
    let tier = ((closed_in / (2.0 * batch.life) * TIERS as f32) as usize).min(TIERS - 1);
    // The news holds positions from the last tick, when the batch had a step more to live.
    let slack = (2.0 * (batch.life + scene.pace.step) * (1.0 + 1e-4) - closed_in).max(0.0);
    let moved = fresh || scene.pace.step > 0.0;
    let mut has_news = !fresh && !scene.news.is_empty();
    if has_news
        && let Some(Ball {
            world, at, radius, ..
        }) = batch.bounds
    {
        scratch.found.clear();
        scene.news.around(
            simd,
            world,
            at,
            radius + closed_in + slack,
            0.0,
            &mut scratch.found,
        );
        has_news = !scratch.found.is_empty();
    }
    if !moved && !has_news {
        return;
    }
    for (block, eyes) in batch.blocks.iter_mut().zip(&batch.eyes) {
        if block.alive == 0 {
            continue;
        }
        let at = Points::gather(simd, &block.seats, &scene.seats.at);
        let (targets, near) = (
            &mut batch.targets[block.entries()],
            &mut batch.near[block.start as usize..],
        );
        scratch.found.clear();
        if has_news {
            let (radius, margin) = (floats(simd, &block.radius), floats(simd, &eyes.margin));
            let search = Search::new(at, block.alive, radius, margin, block.world);
            scene
                .news
                .find(&search, slack, &mut scratch.stack, &mut scratch.found);
            if !scratch.found.is_empty() {
                batch.room -= take_news(&mut block.special, targets, near, scratch) as isize;
            }
        }
        if !moved && scratch.found.is_empty() {
            continue;
        }
        let mut special = std::mem::take(&mut block.special);
        let lookers = Lookers {
            simd,
            scene,
            block,
            eyes,
            at,
            fixed: batch.fixed,
        };
        if moved {
            let due = if fresh {
                targets.len()
            } else {
                (block.ends[tier] as usize).next_multiple_of(STRIDE)
            };
            lookers.plain(&targets[..due], near, batch.wary, scratch);
        }
        for entry in special.iter_mut().filter(|entry| entry.wake <= closed_in) {
            let gap;
            (entry.near, gap) = lookers.general(entry.seat, entry.near);
            entry.wake = (closed_in + gap) * (1.0 - 4.0 * ERROR);
            if !batch.ranked {
                lookers.report(entry.seat, entry.seen, entry.near, &mut scratch.flips);
                entry.seen = entry.near;
            }
        }
        if batch.ranked {
            nearest::choose(&lookers, &mut special, scratch);
        }
        block.special = special;
    }
    // Looking the slots up in a loop of its own lets the cache misses overlap.
    let slots = &scene.seats.slots;
    let changes = scratch
        .flips
        .drain(..)
        .filter(|flip| flip.looker != flip.target);
    scratch.changes.extend(changes.map(
        |Flip {
             looker,
             range,
             target,
             entered,
         }| {
            scene.packing.pack(
                slots[looker as usize],
                range,
                slots[target as usize],
                entered,
            )
        },
    ));
}

/// Makes each seat in `scratch.found` a special entry that is due now. Returns how many are new.
fn take_news(
    special: &mut Vec<Special>,
    targets: &mut [u32],
    near: &mut [u16],
    scratch: &mut Scratch,
) -> usize {
    let Scratch { found, marks, .. } = scratch;
    let before = special.len();
    found.iter().for_each(|&seat| marks[seat as usize] = 1);
    for entry in special.iter_mut() {
        if marks[entry.seat as usize] != 0 {
            (marks[entry.seat as usize], entry.wake) = (0, 0.0);
        }
    }
    for (seat, near) in targets.iter_mut().zip(near) {
        if marks[*seat as usize] != 0 {
            special.push(Special {
                seat: *seat,
                near: *near,
                seen: *near,
                wake: 0.0,
            });
            (marks[*seat as usize], *seat, *near) = (0, NOWHERE, 0);
        }
    }
    for &seat in found.iter() {
        if std::mem::take(&mut marks[seat as usize]) != 0 {
            special.push(Special {
                seat,
                near: 0,
                seen: 0,
                wake: 0.0,
            });
        }
    }
    special.len() - before
}

impl<S: Simd> Lookers<'_, S> {
    /// Tests plain entries. This is where the time goes.
    #[inline(always)]
    fn plain(&self, targets: &[u32], near: &mut [u16], wary: bool, scratch: &mut Scratch) {
        let Self {
            simd, block, scene, ..
        } = *self;
        if scratch.masks.len() < targets.len() + MASKS {
            scratch.masks.resize(targets.len() + MASKS, 0);
        }
        let now = &mut scratch.masks[..];
        let sure = match (block.has_margin, scene.flat) {
            (true, _) => self.measure::<3, true>(targets, near, now),
            (false, true) => self.measure::<2, false>(targets, near, now),
            (false, false) => self.measure::<3, false>(targets, near, now),
        };
        if !sure {
            for ((&seat, &was), now) in targets.iter().zip(&*near).zip(&mut *now) {
                *now = self.general(seat, was).0;
            }
        }
        for first in (0..targets.len()).step_by(2 * MASKS) {
            let mut changed = 0;
            for half in [0, MASKS] {
                let from = (first + half).min(targets.len());
                let was = u16x32::from_slice(simd, &near[from..from + MASKS]);
                let differs =
                    (was ^ u16x32::from_slice(simd, &now[from..from + MASKS])) & block.alive;
                changed |= differs.simd_gt(0).to_bitmask() << half;
            }
            for i in ones(changed & u64::MAX >> (first + 2 * MASKS).saturating_sub(targets.len())) {
                let (seat, near) = (targets[first + i], &mut near[first + i]);
                if !wary || scene.seats.info[seat as usize].world == block.world {
                    self.report(seat, *near, now[first + i], &mut scratch.flips);
                    *near = now[first + i];
                }
            }
        }
    }

    /// Writes which lanes have each target in range, and returns whether `f32` was enough to tell.
    #[inline(always)]
    fn measure<const AXES: usize, const MARGIN: bool>(
        &self,
        targets: &[u32],
        was: &[u16],
        now: &mut [u16],
    ) -> bool {
        let (simd, at) = (self.simd, &self.scene.seats.at[..]);
        let radius = floats(simd, &self.block.radius);
        let reach = if MARGIN {
            radius + floats(simd, &self.eyes.margin)
        } else {
            radius
        };
        let (inner, outer) = (-surely_within(radius), -surely_within(reach));
        let doubt = surely_beyond(reach) + outer;
        // As unsigned numbers, negative floats are the largest: this is the least excess that is not.
        let mut least = [u32x16::splat(simd, u32::MAX); 2];
        let rows = targets
            .as_chunks::<STRIDE>()
            .0
            .iter()
            .zip(was.as_chunks::<STRIDE>().0);
        for ((targets, was), now) in rows.zip(now.as_chunks_mut::<STRIDE>().0) {
            for i in 0..STRIDE {
                let base = if MARGIN {
                    to_mask(simd, was[i]).select(outer, inner)
                } else {
                    inner
                };
                let point: &Point = &at[targets[i] as usize];
                let excess = self.at.squared_plus::<AXES>(point, base);
                least[i % 2] = least[i % 2].min(excess.bitcast::<u32x16<S>>());
                now[i] = to_bits(excess.simd_lt(0.0));
            }
        }
        to_bits(least[0].min(least[1]).simd_le(doubt.bitcast::<u32x16<S>>())) & self.block.alive
            == 0
    }

    /// The test that holds for any target: the lanes that have it in range, and how far the
    /// pairs must close in or part before that can change.
    #[inline(never)]
    fn general(&self, seat: u32, was: u16) -> (u16, f32) {
        self.simd.vectorize(
            #[inline(always)]
            || {
                let Self {
                    simd,
                    block,
                    eyes,
                    scene,
                    ..
                } = *self;
                let (info, target) = (
                    &scene.seats.info[seat as usize],
                    scene.seats.at[seat as usize],
                );
                let on_layer =
                    (u32x16::load_array_ref(simd, &eyes.mask) & info.presence.layers).simd_gt(0);
                let eligible = to_bits(on_layer) & block.alive;
                if eligible == 0 || info.world != block.world {
                    return (0, f32::INFINITY);
                }
                let mut radius = floats(simd, &block.radius);
                if !self.fixed {
                    radius = radius
                        .max(info.presence.at_least)
                        .min(info.presence.at_most);
                }
                let reach = radius + floats(simd, &eyes.margin);
                let limit = to_mask(simd, was).select(reach, radius);
                let squared = self.at.squared(&target);
                let mut near = to_bits(squared.simd_lt(surely_within(limit))) & eligible;
                for lane in ones(to_bits(squared.simd_le(surely_beyond(limit))) & eligible & !near)
                {
                    let margin = if was >> lane & 1 != 0 {
                        eyes.margin[lane % LANES]
                    } else {
                        0.0
                    };
                    let limit = f64::from(radius.as_slice()[lane]) + f64::from(margin);
                    near |= u16::from(within(
                        scene.seats.at[block.seats[lane % LANES] as usize],
                        target,
                        limit,
                    )) << lane;
                }
                // Overflow makes the distance too long: harmless inside a range, and capped outside.
                let distance = squared.sqrt();
                let inside = reach.min(f32::MAX) * (1.0 - ERROR) - distance * (1.0 + ERROR);
                let outside = distance.min(1e19) * (1.0 - ERROR) - radius * (1.0 + ERROR);
                let gap = to_mask(simd, near).select(inside, outside);
                let gap = to_mask(simd, eligible).select(gap, f32x16::splat(simd, f32::INFINITY));
                (near, (gap.reduce_min() - 2.0 * TINY_DISTANCE).max(0.0))
            },
        )
    }

    /// Reports each lane whose sight of `seat` changed.
    #[inline(always)]
    pub(super) fn report(&self, target: u32, was: u16, now: u16, flips: &mut Vec<Flip>) {
        let Block {
            seats,
            range,
            alive,
            ..
        } = self.block;
        for lane in ones((was ^ now) & alive) {
            flips.push(Flip {
                looker: seats[lane % LANES],
                target,
                range: range[lane % LANES],
                entered: now >> lane & 1 != 0,
            });
        }
    }
}
