//! Takes in a whole crowd's positions at once, on several threads.

use super::Server;
use crate::error::Error;
use crate::geometry::{Point, is_finite};
use crate::ids::Slot;
use crate::workers::{Job, Workers};

/// Fewer players than this are not worth handing to another thread.
const PER_THREAD: usize = 16_384;
/// Rows are picked out this many at a time.
const ROWS: usize = 256;

impl Server {
    /// Does [`set_position`](Self::set_position) for each row of `tables`, whose two columns give
    /// a slot and a position, and returns the errors in order of slot.
    pub fn set_positions<K: Sync, V: Sync>(
        &mut self,
        tables: &[(&[K], &[V])],
        slot: impl Fn(&K) -> Slot + Sync,
        position: impl Fn(&V) -> Point + Sync,
        workers: &dyn Workers,
    ) -> Vec<(Slot, Error)> {
        let rows: usize = tables.iter().map(|table| table.0.len()).sum();
        let threads = workers.threads().min(rows / PER_THREAD).max(1);
        let positions = self.players.positions_mut();
        // Each thread owns a range of slots, and reads only the positions of those.
        let fill = |first: usize, own: &mut [Point], unusual: &mut Vec<(Slot, Point)>| {
            let (count, mut picked) = (own.len() as u32, [0u8; ROWS]);
            let place = |key: &K| slot(key).0.wrapping_sub(first as u32);
            let mut put = |key: &K, value: &V| {
                let at = position(value);
                match own.get_mut(place(key) as usize) {
                    Some(held) if is_finite(at) & held[0].is_finite() => *held = at,
                    _ => unusual.push((slot(key), at)),
                }
            };
            for (keys, values) in tables
                .iter()
                .flat_map(|(keys, values)| keys.chunks(ROWS).zip(values.chunks(ROWS)))
            {
                let owned = if threads == 1 {
                    keys.len()
                } else {
                    keys.iter()
                        .map(|key| u32::from(place(key) < count))
                        .sum::<u32>() as usize
                };
                if owned == keys.len() {
                    keys.iter()
                        .zip(values)
                        .for_each(|(key, value)| put(key, value));
                } else if owned > 0 {
                    let mut next = 0;
                    for (row, key) in keys.iter().enumerate() {
                        picked[next % ROWS] = row as u8;
                        next += usize::from(place(key) < count);
                    }
                    picked[..owned]
                        .iter()
                        .for_each(|&row| put(&keys[usize::from(row)], &values[usize::from(row)]));
                }
            }
        };
        let mut unusual = Vec::new();
        if threads == 1 {
            fill(0, positions, &mut unusual);
        } else {
            let (share, mut lists) = (
                positions.len().div_ceil(threads).max(1),
                vec![Vec::new(); threads],
            );
            let parts = positions.chunks_mut(share).zip(&mut lists).enumerate();
            let fill = &fill;
            workers.run(
                parts
                    .map(|(part, (own, list))| {
                        Box::new(move || fill(part * share, own, list)) as Job<'_>
                    })
                    .collect(),
            );
            unusual = lists.concat();
        }
        unusual.sort_by_key(|&(slot, _)| slot);
        unusual
            .into_iter()
            .filter_map(|(slot, at)| Some((slot, self.set_position(slot, at).err()?)))
            .collect()
    }
}
