//! Trigger times: a query over named players sleeps until its answer could have changed.

mod tethers;

use std::collections::VecDeque;
use std::hint::black_box;

use crate::ids::Slot;
use crate::view::{Clock, View};
pub(crate) use tethers::Tethers;

/// For how many coming steps of a clock an answer cannot change, unless a player is listed as
/// changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sleep(u16);

/// Each query has a countdown on each clock. It is due at `DUE`, and at `PENDING`, which also says
/// that an open epoch has yet to settle it.
const PENDING: u16 = 0;
const DUE: u16 = 1;
const FOREVER: u16 = u16::MAX;

/// The most queries in a batch.
pub(crate) const BATCH: usize = 64;

impl Sleep {
    /// Look again in the next step.
    pub(crate) const NONE: Self = Self(DUE);
    /// Look again only when a player changes: the answer does not depend on movement, or it
    /// belongs to the other clock.
    pub(crate) const FOREVER: Self = Self(FOREVER);

    /// The steps for which `slack` lasts, if each uses up to `drift` of it. The players'
    /// [`reach`](crate::view::Spot::reach) must already be taken off the slack.
    #[inline]
    pub(crate) fn until(slack: f64, drift: f64) -> Self {
        // A NaN or negative quotient becomes 0.
        Self(((slack / drift * (1.0 - 1e-6)) as u16).min(FOREVER - 2) + DUE)
    }
}

/// What screening finds out about one query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finding {
    /// The current answer stands.
    Same(Sleep),
    /// There is no doubt, but there is something to do when the epoch settles.
    Changed,
    /// The regions leave a doubt.
    Unsure,
}

/// The queries that one open epoch has yet to settle.
#[derive(Debug, Default)]
struct Work {
    epoch: u64,
    sure: Vec<u32>,
    unsure: Vec<u32>,
}

/// Decides which queries of one kind are looked at. Queries are known by small, dense numbers.
#[derive(Debug, Default)]
pub(crate) struct Agenda {
    /// Per clock, per query.
    countdowns: [Vec<u16>; 2],
    /// Per slot, the queries that name that player.
    watchers: Vec<Vec<u32>>,
    open: VecDeque<Work>,
    /// Sorted. The queries that the last settled epoch left in doubt.
    stale: Vec<u32>,
    due: Vec<u32>,
}

impl Agenda {
    /// Has `query` looked at in the next step of each clock: it is new, or its terms changed.
    pub(crate) fn wake(&mut self, query: u32) {
        for countdowns in &mut self.countdowns {
            if countdowns.len() <= query as usize {
                countdowns.resize(query as usize + 1, FOREVER);
            }
            countdowns[query as usize] = countdowns[query as usize].min(DUE);
        }
    }

    /// Notes that `query` names this player, and wakes it.
    pub(crate) fn watch(&mut self, query: u32, slot: Slot) {
        slot.entry(&mut self.watchers).push(query);
        self.wake(query);
    }

    /// Undoes one [`watch`](Self::watch), and wakes the query.
    pub(crate) fn unwatch(&mut self, query: u32, slot: Slot) {
        let watchers = slot.entry(&mut self.watchers);
        if let Some(index) = watchers.iter().rposition(|&other| other == query) {
            watchers.swap_remove(index);
        }
        self.wake(query);
    }

    /// The queries that name this player.
    pub(crate) fn of(&self, slot: Slot) -> &[u32] {
        self.watchers.get(slot.index()).map_or(&[], Vec::as_slice)
    }

    /// Whether the last settled epoch left `query` in doubt.
    pub(crate) fn is_stale(&self, query: u32) -> bool {
        self.stale.binary_search(&query).is_ok()
    }

    /// Calls `test` for each query that is due in this tick, in ascending order.
    pub(crate) fn tick(&mut self, view: &View, mut test: impl FnMut(u32) -> Sleep) {
        self.step(view);
        for &query in &self.due {
            self.countdowns[Clock::Tick as usize][query as usize] = test(query).0;
        }
    }

    /// As [`tick`](Self::tick), a few dozen queries at a time: `test` fills in a sleep for each.
    /// Loading what they all need first overlaps the cache misses.
    pub(crate) fn tick_in_batches(
        &mut self,
        view: &View,
        mut test: impl FnMut(&[u32], &mut [Sleep]),
    ) {
        self.step(view);
        let mut sleeps = [Sleep::NONE; BATCH];
        for batch in self.due.chunks(sleeps.len()) {
            test(batch, &mut sleeps[..batch.len()]);
            for (&query, sleep) in batch.iter().zip(&sleeps) {
                self.countdowns[Clock::Tick as usize][query as usize] = sleep.0;
            }
        }
    }

    /// Calls `test` for each query that is due in this epoch, and in later rounds for each that
    /// was unsure.
    pub(crate) fn screen(&mut self, view: &View, test: impl FnMut(u32) -> Finding) {
        self.screen_in_batches(view, |_| {}, test);
    }

    /// As [`screen`](Self::screen), but first shows `load` each batch of the queries to come.
    pub(crate) fn screen_in_batches(
        &mut self,
        view: &View,
        load: impl Fn(&[u32]),
        mut test: impl FnMut(u32) -> Finding,
    ) {
        if view.round == 0 {
            self.step(view);
            self.open.push_back(Work {
                epoch: view.epoch.0,
                ..Work::default()
            });
        }
        let Some(work) = self.open.iter_mut().find(|work| work.epoch == view.epoch.0) else {
            return;
        };
        if view.round > 0 {
            self.due = std::mem::take(&mut work.unsure);
        }
        for &query in self
            .due
            .chunks(BATCH)
            .inspect(|batch| load(batch))
            .flatten()
        {
            let countdown = &mut self.countdowns[Clock::Epoch as usize][query as usize];
            match test(query) {
                // While an earlier epoch may still change the answer, "the same" means nothing.
                Finding::Same(sleep) if *countdown != PENDING => {
                    *countdown = sleep.0;
                    continue;
                }
                Finding::Same(_) | Finding::Changed => work.sure.push(query),
                Finding::Unsure => work.unsure.push(query),
            }
            *countdown = PENDING;
        }
    }

    /// Calls `commit` for each query that screening kept, in ascending order. It returns `None`
    /// for one that is still in doubt.
    pub(crate) fn settle(&mut self, mut commit: impl FnMut(u32) -> Option<Sleep>) {
        let Work {
            mut sure,
            mut unsure,
            ..
        } = self.open.pop_front().unwrap_or_default();
        sure.append(&mut unsure);
        sure.sort_unstable();
        self.stale.clear();
        for query in sure {
            let sleep = commit(query);
            if sleep.is_none() {
                self.stale.push(query);
            }
            // A later open epoch holds the query too, and has the last word.
            if self.open.is_empty() {
                self.countdowns[Clock::Epoch as usize][query as usize] =
                    sleep.unwrap_or(Sleep::NONE).0;
            }
        }
    }

    /// Advances the view's clock by one step, and lists what is due.
    fn step(&mut self, view: &View) {
        let countdowns = &mut self.countdowns[view.clock as usize];
        self.due.clear();
        if countdowns.is_empty() {
            return;
        }
        for slots in view.changed.chunks(BATCH) {
            let lists = || {
                slots
                    .iter()
                    .filter_map(|slot| self.watchers.get(slot.index()))
            };
            black_box(lists().fold(0, |all, watchers| all ^ watchers.first().unwrap_or(&0)));
            for &query in lists().flatten() {
                countdowns[query as usize] = countdowns[query as usize].min(DUE);
            }
        }
        for (first, chunk) in (0u32..).step_by(64).zip(countdowns.chunks_mut(64)) {
            let mut flags = [0u8; 64];
            for (countdown, flag) in chunk.iter_mut().zip(&mut flags) {
                *flag = u8::from(*countdown <= DUE);
                *countdown -= u16::from((*countdown > DUE) & (*countdown != FOREVER));
            }
            // The product gathers the low bits of eight bytes into its top byte.
            let mut mask = flags
                .as_chunks::<8>()
                .0
                .iter()
                .rev()
                .fold(0, |mask, &eight| {
                    mask << 8 | u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
                });
            while mask != 0 {
                self.due.push(first + mask.trailing_zeros());
                mask &= mask - 1;
            }
        }
    }
}
