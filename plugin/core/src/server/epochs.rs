//! The stages of a tick, and the life of an epoch across ticks.

use std::time::Duration;

use super::frame::{Frame, Step, client_spot};
use super::{Players, Server};
use crate::ids::{Epoch, Slot};
use crate::meeting::Places;
use crate::protocol::{Down, Probe};
use crate::settings::{MAX_OPEN_EPOCHS, Settings};
use crate::view::{Clock, Presence, Spot, View};
use crate::workers::Workers;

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
        if self
            .queries
            .each()
            .iter()
            .any(|query| query.watches_spots())
        {
            self.players.pace();
        }
        let last = self.epoch;
        let epoch = match self.settings.epoch.as_nanos() {
            0 => last.map_or(Epoch(0), |last| last.after(1)),
            length => Epoch((self.now.as_nanos() / length) as u64),
        };
        self.epoch = Some(epoch);
        if self.uses_epochs() {
            self.changed.extend(&self.players.roster);
            if last != Some(epoch) {
                self.open(epoch, last);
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
        for (index, frame) in self.frames.iter_mut().enumerate() {
            if index >= overdue && !frame.has_heard(self.now) {
                continue;
            }
            for ask in frame.asked.drain(..) {
                let spot = &mut frame.spots[ask.slot.index()];
                if spot.presence == Presence::Silent {
                    self.players.records[ask.slot.index()].missed_reply = true;
                }
            }
            if frame.screened
                && (frame.step == Step::Settle || frame.round >= self.settings.policy.rounds)
            {
                frame.step = Step::Settle;
                continue;
            }
            let view = epoch_view(frame, &self.settings, &self.players, &self.places, workers);
            for query in self.queries.each() {
                query.screen(&view, &mut self.planner.doubts);
            }
            let asks = self.planner.plan(&view);
            frame.screened = true;
            frame.step = if asks.is_empty() || index < overdue {
                Step::Settle
            } else {
                Step::Probe(asks)
            };
        }
    }

    /// Queues the probes that screening calls for, and says whether there were any.
    pub fn probe(&mut self) -> bool {
        let mut probed = false;
        for frame in &mut self.frames {
            let Step::Probe(asks) = &mut frame.step else {
                continue;
            };
            frame.asked = std::mem::take(asks);
            frame.step = Step::Listen(
                self.now
                    .saturating_add(self.settings.latency.saturating_mul(2)),
            );
            frame.round += 1;
            self.outbox.messages.extend(frame.asked.iter().map(|ask| {
                (
                    ask.slot,
                    Down::Probe(Probe {
                        epoch: frame.epoch,
                        shrink: ask.shrink,
                    }),
                )
            }));
            probed = true;
        }
        probed
    }

    /// Commits the answers of this tick and of each epoch that is ready, oldest first.
    pub fn settle(&mut self, workers: &dyn Workers) {
        let epoch = self.epoch();
        self.outbox.from = self.first_epoch_after_delivery();
        self.fresh.sort_unstable();
        self.fresh.dedup();
        let view = tick_view(
            epoch,
            self.now,
            &self.settings,
            &self.players,
            &self.places,
            workers,
        );
        for slot in self.fresh.drain(..) {
            self.queries
                .each()
                .into_iter()
                .for_each(|query| query.retell(&view, slot, &mut self.outbox));
        }
        while self.close(workers, |open| open < epoch) {}
        let view = tick_view(
            epoch,
            self.now,
            &self.settings,
            &self.players,
            &self.places,
            workers,
        );
        for query in self.queries.each() {
            query.tick(&view, &mut self.outbox);
        }
        if !self.close(workers, |_| true) {
            let view = tick_view(
                epoch,
                self.now,
                &self.settings,
                &self.players,
                &self.places,
                workers,
            );
            for query in self.queries.each() {
                query.publish(&view, &mut self.outbox);
            }
        }
        self.outbox.flush();
        self.players.roster.clear();
        let settled_before = match self.oldest_open_epoch() {
            Some(open) => open,
            None if self.uses_epochs() => epoch.after(1),
            None => Epoch(u64::MAX),
        };
        self.left = self
            .leaving
            .partition_point(|&(_, gone)| gone < settled_before);
    }

    /// When an open epoch stops waiting. A caller on virtual time ticks then.
    pub fn next_deadline(&self) -> Option<Duration> {
        let deadline = |frame: &Frame| match frame.step {
            Step::Listen(until) => Some(until),
            _ => None,
        };
        self.frames.iter().filter_map(deadline).min()
    }

    /// A server with only server-owned players keeps no frames.
    fn uses_epochs(&self) -> bool {
        self.players.clients > 0 || self.had_clients || !self.frames.is_empty()
    }

    /// The first epoch that no client samples before a message sent now reaches it.
    pub(super) fn first_epoch_after_delivery(&self) -> Epoch {
        match self.settings.epoch.as_nanos() {
            0 => self.epoch().after(1),
            length => {
                Epoch((self.now.saturating_add(self.settings.latency).as_nanos() / length) as u64)
                    .after(1)
            }
        }
    }

    fn open(&mut self, epoch: Epoch, last: Option<Epoch>) {
        let mut changed = std::mem::take(&mut self.changed);
        let mut spots = std::mem::take(&mut self.last_spots);
        if let Some(newest) = self.frames.back() {
            spots.clone_from(&newest.spots);
        }
        let players = &self.players;
        spots.resize(players.spots.len(), Spot::default());
        // Sleeping queries count frames, so epochs that were skipped must wake them all.
        let skipped = last.is_none_or(|last| epoch.since(last) > 1);
        for (index, (spot, now)) in spots.iter_mut().zip(&players.spots).enumerate() {
            let slot = Slot(index as u32);
            let new = match (now.presence, players.region(slot)) {
                (Presence::Server, _) => Spot {
                    at: players.positions()[index],
                    drift: 0.0,
                    ..*now
                },
                (Presence::Silent, Some(region)) => {
                    client_spot(region, epoch, now.world, players.records[index].unheard)
                }
                _ => Spot::default(),
            };
            let moved = new.presence == Presence::Server && new.at != spot.at;
            if skipped || moved || new.presence != spot.presence {
                changed.push(slot);
            }
            *spot = new;
        }
        let start = match self.settings.epoch.as_nanos() {
            0 => self.now,
            length => self.now - Duration::from_nanos((self.now.as_nanos() % length) as u64),
        };
        let step = Step::Listen(start.saturating_add(self.settings.latency));
        self.frames.push_back(Frame {
            epoch,
            time: start,
            spots,
            changed,
            step,
            screened: false,
            round: 0,
            asked: Vec::new(),
        });
    }

    /// Settles the oldest epoch, if it is ready and `wanted`.
    fn close(&mut self, workers: &dyn Workers, wanted: impl Fn(Epoch) -> bool) -> bool {
        let ready = |frame: &mut Frame| frame.step == Step::Settle && wanted(frame.epoch);
        let Some(mut frame) = self.frames.pop_front_if(ready) else {
            return false;
        };
        frame.round = self.settings.policy.rounds;
        let view = epoch_view(&frame, &self.settings, &self.players, &self.places, workers);
        for query in self.queries.each() {
            query.settle(&view, &mut self.outbox);
            query.publish(&view, &mut self.outbox);
        }
        self.had_clients = frame.spots.iter().any(Spot::is_client);
        self.last_spots = frame.spots;
        true
    }
}

fn tick_view<'a>(
    epoch: Epoch,
    time: Duration,
    settings: &'a Settings,
    players: &'a Players,
    places: &'a Places,
    workers: &'a dyn Workers,
) -> View<'a> {
    View {
        clock: Clock::Tick,
        epoch,
        time,
        round: settings.policy.rounds,
        policy: &settings.policy,
        flat: settings.flat,
        spots: &players.spots,
        changed: &players.changed,
        players,
        places,
        workers,
    }
}

fn epoch_view<'a>(
    frame: &'a Frame,
    settings: &'a Settings,
    players: &'a Players,
    places: &'a Places,
    workers: &'a dyn Workers,
) -> View<'a> {
    View {
        clock: Clock::Epoch,
        round: frame.round,
        spots: &frame.spots,
        changed: &frame.changed,
        ..tick_view(frame.epoch, frame.time, settings, players, places, workers)
    }
}
