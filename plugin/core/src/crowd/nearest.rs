//! Keeps only the nearest of the targets in range.
//!
//! From one tick to the next few places change hands, so only the targets around each lane's
//! cut are measured exactly and ranked.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::batch::Special;
use super::lanes::{ERROR, LANES, TINY, ones, to_bits, to_mask};
use super::retest::Lookers;
use super::scene::Scratch;
use crate::geometry::distance_squared;

/// A target that may win or lose its place. Rivals sort nearest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rival {
    /// The bits of the squared distance.
    squared: u64,
    id: u64,
    slot: u32,
    entry: u32,
}

/// Brings each entry's `seen` into line with its `near` and the lanes' limits.
#[inline(never)]
pub(super) fn choose<S: Simd>(
    lookers: &Lookers<'_, S>,
    entries: &mut [Special],
    scratch: &mut Scratch,
) {
    lookers.simd.vectorize(
        #[inline(always)]
        || {
            let Lookers {
                simd, block, scene, ..
            } = *lookers;
            let seats = &scene.seats;
            let own = u32x16::load_array_ref(simd, &block.seats);
            let mut farthest_seen = f32x16::splat(simd, 0.0);
            let mut nearest_cut = f32x16::splat(simd, f32::INFINITY);
            let (mut count, mut any_cut) = (u32x16::splat(simd, 0), 0);
            let competing = &mut scratch.found;
            competing.clear();
            for (number, entry) in entries.iter_mut().enumerate() {
                let exempt = !lookers.fixed
                    && seats.info[entry.seat as usize].presence.at_least == f32::INFINITY;
                let near = entry.near & block.alive & !to_bits(own.simd_eq(entry.seat));
                let seen = if exempt { near } else { entry.seen & near };
                if seen != entry.seen {
                    lookers.report(entry.seat, entry.seen, seen, &mut scratch.flips);
                    entry.seen = seen;
                }
                if exempt || near == 0 {
                    continue;
                }
                competing.push(number as u32);
                let squared = lookers.at.squared(&seats.at[entry.seat as usize]);
                let (is_seen, is_cut) = (to_mask(simd, seen), to_mask(simd, near & !seen));
                farthest_seen = is_seen.select(farthest_seen.max(squared), farthest_seen);
                nearest_cut = is_cut.select(nearest_cut.min(squared), nearest_cut);
                count = is_seen.select(count + 1, count);
                any_cut |= near & !seen;
            }

            let limit = u32x16::load_array_ref(simd, &lookers.eyes.limit);
            let (over, under) = (to_bits(count.simd_gt(limit)), to_bits(count.simd_lt(limit)));
            let farthest_seen = farthest_seen * (1.0 + ERROR) + TINY;
            let nearest_cut = nearest_cut.min(f32::MAX) * (1.0 - ERROR) - TINY;
            let unsettled = over | any_cut & (under | to_bits(farthest_seen.simd_ge(nearest_cut)));
            if unsettled == 0 {
                return;
            }
            let mut places = (limit - count).to_array();
            for &number in competing.iter() {
                let Special {
                    seat, near, seen, ..
                } = entries[number as usize];
                let target = seats.at[seat as usize];
                let squared = lookers.at.squared(&target);
                let may_lose = seen & (over | to_bits(squared.simd_ge(nearest_cut)));
                let may_win = near & !seen & (under | to_bits(squared.simd_le(farthest_seen)));
                for lane in ones((may_lose | may_win) & unsettled & !to_bits(own.simd_eq(seat))) {
                    let lane = lane % LANES;
                    let squared =
                        distance_squared(seats.at[block.seats[lane] as usize], target).to_bits();
                    let slot = seats.info[seat as usize].slot;
                    scratch.rivals[lane].push(Rival {
                        squared,
                        id: seats.ids[slot as usize],
                        slot,
                        entry: number,
                    });
                    // Over the limit the count starts below zero, and everyone seen is added back.
                    places[lane] = places[lane].wrapping_add(u32::from(seen >> lane & 1));
                }
            }
            for lane in ones(unsettled) {
                let (rivals, places) = (&mut scratch.rivals[lane], places[lane] as usize);
                if places < rivals.len() {
                    rivals.select_nth_unstable(places);
                }
                for (rank, rival) in rivals.drain(..).enumerate() {
                    let entry = &mut entries[rival.entry as usize];
                    let seen = entry.seen & !(1 << lane) | u16::from(rank < places) << lane;
                    lookers.report(entry.seat, entry.seen, seen, &mut scratch.flips);
                    entry.seen = seen;
                }
            }
        },
    )
}
