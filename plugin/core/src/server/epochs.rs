//! The stages of a tick, and the life of an epoch across ticks.

use std::time::Duration;

use super::Server;
use super::frame::{Frame, Step};
use crate::ids::{Epoch, Slot};
use crate::planner::Ask;
use crate::policy::Method;
use crate::protocol::{Down, Notice, Probe};
use crate::room::Drafter;
use crate::settings::MAX_OPEN_EPOCHS;
use crate::view::{Clock, Presence, Spot, View};
use crate::wire::short::Short;
use crate::workers::Workers;

/// The view of this tick, or of one frame. A method would borrow all of the server, and the
/// queries that read the view must stay free to change.
macro_rules! view {
    ($server:ident, $workers:ident) => {
        View {
            clock: Clock::Tick,
            epoch: $server.epoch.unwrap_or_default(),
            time: $server.now,
            round: $server.settings.policy.rounds,
            policy: &$server.settings.policy,
            flat: $server.settings.flat,
            spots: &$server.players.spots,
            changed: &$server.players.changed,
            players: &$server.players,
            places: &$server.places,
            workers: $workers,
        }
    };
    ($server:ident, $workers:ident, $frame:ident) => {
        View {
            clock: Clock::Epoch,
            epoch: $frame.epoch,
            time: $frame.time,
            round: $frame.round,
            spots: &$frame.spots,
            changed: &$frame.changed,
            ..view!($server, $workers)
        }
    };
}

impl Server {
    /// Starts a tick at `now`: finds who has changed, and opens an epoch if one is due.
    pub fn detect(&mut self, now: Duration) {
        self.now = self.now.max(now);
        for (slot, _) in self.leaving.drain(..std::mem::take(&mut self.left)) {
            self.queries
                .each()
                .into_iter()
                .for_each(|query| query.forget(slot));
            self.outbox.forget(slot);
            self.players.release(slot);
        }
        self.players.take_roll();
        self.queries.meetings.see_places(&mut self.places);
        self.queries
            .each()
            .into_iter()
            .for_each(|query| query.prepare(&self.players));
        if self.queries.all().iter().any(|query| query.watches_spots()) {
            self.players.pace();
        }
        let last = self.epoch;
        let next = last.map_or(Epoch(0), |last| last.after(1));
        let epoch = self.settings.epoch_at(self.now).unwrap_or(next);
        self.epoch = Some(epoch);
        if self.uses_epochs() {
            self.changed.extend(&self.players.roster);
            if last != Some(epoch) {
                self.open(epoch, epoch != next);
            }
        }
        if last != Some(epoch) {
            for (slot, report) in std::mem::take(&mut self.early) {
                self.place(slot, report).ok();
            }
        }
    }

    /// Finds the doubts of each open epoch that has heard all it waits for.
    pub fn screen(&mut self, workers: &dyn Workers) {
        // After a hitch, more epochs may be open than clients keep samples for.
        let overdue = self.frames.len().saturating_sub(MAX_OPEN_EPOCHS);
        for index in 0..self.frames.len() {
            let frame = &mut self.frames[index];
            if frame.held || index >= overdue && !frame.has_heard(self.now) {
                continue;
            }
            frame.read_silences(&mut self.players);
            if frame.step == Step::Settle || frame.round >= self.settings.policy.rounds {
                frame.step = Step::Settle;
                continue;
            }
            let mut asks = self.screen_frame(index, workers);
            self.draft(index, &mut asks, workers);
            self.frames[index].step = if asks.is_empty() || index < overdue {
                Step::Settle
            } else {
                Step::Probe(asks)
            };
        }
    }

    /// Queues the probes that screening calls for, and says whether there were any.
    pub fn probe(&mut self) -> bool {
        let mut probed = false;
        for index in 0..self.frames.len() {
            if let Step::Probe(asks) = &mut self.frames[index].step {
                let asks = std::mem::take(asks);
                self.frames[index].step = Step::Listen(self.send_probes(index, asks));
                self.frames[index].round += 1;
                probed = true;
            }
        }
        probed
    }

    /// Whom an open epoch's next round should probe.
    pub(super) fn screen_frame(&mut self, index: usize, workers: &dyn Workers) -> Vec<Ask> {
        self.frames[index].screened = true;
        let frame = &self.frames[index];
        let view = view!(self, workers, frame);
        for query in self.queries.each() {
            query.screen(&view, &mut self.planner.doubts);
        }
        self.planner.plan(&view)
    }

    fn drafter<'a>(&'a self, view: &'a View<'a>) -> Drafter<'a> {
        Drafter {
            view,
            queries: &self.queries,
            territory: &self.territory,
            from: self.first_epoch_after_delivery(),
        }
    }

    /// Under `auto`, gives a plan to each probe that a radius has caused.
    pub(super) fn draft(&self, index: usize, asks: &mut [Ask], workers: &dyn Workers) {
        let frame = &self.frames[index];
        let view = view!(self, workers, frame);
        if view.policy.method == Method::Auto {
            let drafter = self.drafter(&view);
            for ask in asks.iter_mut().filter(|ask| ask.shrink) {
                ask.plan = Some(match frame.screened {
                    true => drafter.for_probe(ask.slot),
                    false => drafter.for_border(ask.slot),
                });
            }
        }
    }

    /// Returns when to stop waiting for the replies.
    pub(super) fn send_probes(&mut self, index: usize, mut asks: Vec<Ask>) -> Duration {
        let (from, oldest) = (
            self.first_epoch_after_delivery(),
            self.oldest_needed_epoch(),
        );
        let epoch = self.frames[index].epoch;
        for ask in &mut asks {
            let message = match ask.plan.zip(u8::try_from(from.since(epoch)).ok()) {
                Some((plan, lead)) => {
                    self.players.plan(ask.slot, from, plan, oldest);
                    self.changed.push(ask.slot);
                    self.reported.push(ask.slot);
                    let enough = Short::at_most(ask.enough);
                    ask.enough = enough.get();
                    Down::QuietProbe {
                        epoch,
                        enough,
                        lead,
                        plan,
                    }
                }
                None => {
                    ask.enough = 0.0;
                    Down::Probe(Probe {
                        epoch,
                        shrink: ask.shrink,
                    })
                }
            };
            self.outbox.messages.push((ask.slot, message));
        }
        self.frames[index].asked = asks;
        self.now
            .saturating_add(self.settings.latency.saturating_mul(2))
    }

    /// Commits the answers of this tick and of each epoch that is ready, oldest first.
    pub fn settle(&mut self, workers: &dyn Workers) {
        let epoch = self.epoch();
        self.outbox.from = self.first_epoch_after_delivery();
        self.fresh.sort_unstable();
        self.fresh.dedup();
        let view = view!(self, workers);
        for slot in self.fresh.drain(..) {
            self.queries
                .all()
                .into_iter()
                .for_each(|query| query.retell(&view, slot, &mut self.outbox));
        }
        while self.close(workers, |open| open < epoch) {}
        let view = view!(self, workers);
        self.queries
            .each()
            .into_iter()
            .for_each(|query| query.tick(&view, &mut self.outbox));
        if !self.close(workers, |_| true) {
            let view = view!(self, workers);
            self.queries
                .each()
                .into_iter()
                .for_each(|query| query.publish(&view, &mut self.outbox));
        }
        self.outbox.flush();
        self.players.roster.clear();
        let settled_before = if self.uses_epochs() {
            self.oldest_needed_epoch()
        } else {
            Epoch(u64::MAX)
        };
        self.left = self
            .leaving
            .partition_point(|&(_, gone)| gone < settled_before);
    }

    /// When an open epoch stops waiting. A caller on virtual time ticks then.
    pub fn next_deadline(&self) -> Option<Duration> {
        let deadline = |frame: &Frame| match frame.step {
            Step::Listen(until) if !frame.held => Some(until),
            _ => None,
        };
        self.frames.iter().filter_map(deadline).min()
    }

    /// A server with only server-owned players keeps no frames.
    fn uses_epochs(&self) -> bool {
        self.players.clients > 0 || self.had_clients || !self.frames.is_empty()
    }

    /// The oldest epoch that is open or still to come.
    fn oldest_needed_epoch(&self) -> Epoch {
        self.oldest_open_epoch().unwrap_or(self.epoch().after(1))
    }

    /// The first epoch that no client samples before a message sent now reaches it.
    pub(super) fn first_epoch_after_delivery(&self) -> Epoch {
        let arrival = self.now.saturating_add(self.settings.latency);
        self.settings
            .epoch_at(arrival)
            .unwrap_or(self.epoch())
            .after(1)
    }

    /// Sleeping queries count frames, so if epochs were `skipped`, everyone is listed as changed.
    fn open(&mut self, epoch: Epoch, skipped: bool) {
        let mut changed = std::mem::take(&mut self.changed);
        let mut spots = std::mem::take(&mut self.last_spots);
        if let Some(newest) = self.frames.back() {
            spots.clone_from(&newest.spots);
        }
        let players = &self.players;
        spots.resize(players.spots.len(), Spot::default());
        for (index, (spot, now)) in spots.iter_mut().zip(&players.spots).enumerate() {
            let slot = Slot(index as u32);
            let new = match now.presence {
                Presence::Server => Spot {
                    at: players.positions()[index],
                    drift: 0.0,
                    ..*now
                },
                Presence::Silent => players.client_spot(slot, epoch, now.world),
                _ => Spot::default(),
            };
            let moved = new.presence == Presence::Server && new.at != spot.at;
            if skipped || moved || new.presence != spot.presence {
                changed.push(slot);
            }
            *spot = new;
        }
        let time = match self.settings.epoch.as_nanos() {
            0 => self.now,
            length => self.now - Duration::from_nanos((self.now.as_nanos() % length) as u64),
        };
        let step = Step::Listen(time.saturating_add(self.settings.latency));
        self.frames.push_back(Frame {
            epoch,
            time,
            spots,
            changed,
            step,
            screened: false,
            held: false,
            round: 0,
            asked: Vec::new(),
        });
    }

    /// Settles the oldest epoch, if it is ready and `wanted`.
    fn close(&mut self, workers: &dyn Workers, wanted: impl Fn(Epoch) -> bool) -> bool {
        let ready =
            |frame: &mut Frame| frame.step == Step::Settle && !frame.held && wanted(frame.epoch);
        let Some(mut frame) = self.frames.pop_front_if(ready) else {
            return false;
        };
        frame.round = self.settings.policy.rounds;
        self.note_settled(&frame);
        let view = view!(self, workers, frame);
        for query in self.queries.each() {
            query.settle(&view, &mut self.outbox);
            query.publish(&view, &mut self.outbox);
        }
        for (slot, _) in self.followers.extract_if(.., |held| held.1 < frame.epoch) {
            self.outbox.notify(&view, slot, Notice::Retold);
        }
        if self.settings.policy.method == Method::Auto {
            self.replan(&frame, workers);
        }
        self.had_clients = frame.spots.iter().any(Spot::is_client);
        self.last_spots = frame.spots;
        true
    }

    /// Gives a new plan to each client who is about to be sent a message anyway, and to each who
    /// has reported with a radius that is far too small.
    fn replan(&mut self, frame: &Frame, workers: &dyn Workers) {
        let (view, from) = (view!(self, workers, frame), self.outbox.from);
        let drafter = self.drafter(&view);
        let mut addressed: Vec<Slot> = self.outbox.addressees().collect();
        addressed.sort_unstable();
        addressed.dedup();
        let mut addressed = addressed.into_iter().peekable();
        let mut plans = Vec::new();
        for (spot, slot) in frame.spots.iter().zip((0..).map(Slot)) {
            let plan = match (addressed.next_if_eq(&slot), spot.presence) {
                _ if self.players.is_relayed(slot) => None,
                (Some(_), Presence::Silent | Presence::Reported) => drafter.for_free(slot),
                (None, Presence::Reported) => drafter.for_widening(slot),
                _ => None,
            };
            plans.extend(plan.map(|plan| (slot, plan)));
        }
        let oldest = self.oldest_needed_epoch();
        for (slot, plan) in plans {
            self.players.plan(slot, from, plan, oldest);
            self.outbox.plan(slot, plan);
            self.changed.push(slot);
            self.reported.push(slot);
        }
    }
}
