//! What the threads share during a tick, and what each keeps to itself.

use std::sync::{Mutex, PoisonError};

use super::changes::Packing;
use super::index::Index;
use super::lanes::LANES;
use super::motion::Motion;
use super::nearest::Rival;
use super::pace::Pace;
use super::refresh::Candidates;
use super::retest::Flip;
use super::seats::Seats;
use crate::workers::{Job, Workers};

#[derive(Debug, Default)]
pub(super) struct Scene {
    pub(super) flat: bool,
    pub(super) seats: Seats,
    pub(super) pace: Pace,
    pub(super) packing: Packing,
    /// Every member is in one of these three at a position that the odometer accounts for.
    pub(super) still: Index,
    pub(super) moving: Index,
    pub(super) loose: Index,
    /// Those who joined, left, changed or jumped in this tick: as they were, and as they are.
    pub(super) news: Index,
}

/// One thread's buffers, aligned so that no two threads write to one cache line.
#[derive(Debug, Default)]
#[repr(align(128))]
pub(super) struct Scratch {
    pub(super) motion: Motion,
    pub(super) changes: Vec<u64>,
    /// The changes of one batch, still by seat.
    pub(super) flips: Vec<Flip>,
    pub(super) spare: Vec<u64>,
    pub(super) stack: Vec<(usize, usize)>,
    pub(super) found: Vec<u32>,
    /// By seat: a mark that is zero between uses.
    pub(super) marks: Vec<u32>,
    pub(super) masks: Vec<u16>,
    pub(super) candidates: Candidates,
    pub(super) rivals: [Vec<Rival>; LANES],
}

/// Does `work` on every task, on one thread for each scratch. Tasks go to whoever is free.
pub(super) fn share<T: Send>(
    workers: &dyn Workers,
    scratches: &mut [Scratch],
    tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(&mut Scratch, T) + Sync,
) {
    if let [scratch] = scratches {
        return tasks.for_each(|task| work(scratch, task));
    }
    let tasks = Mutex::new(tasks);
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain =
        |scratch: &mut Scratch| std::iter::from_fn(next).for_each(|task| work(scratch, task));
    workers.run(
        scratches
            .iter_mut()
            .map(|scratch| Box::new(|| drain(scratch)) as Job<'_>)
            .collect(),
    );
}
