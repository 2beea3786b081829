//! An epoch that a cluster takes through its rounds of probes, in step with other servers.

use std::time::Duration;

use super::Server;
use super::frame::{Frame, Step};
use crate::ids::{Epoch, Slot};
use crate::planner::Ask;
use crate::view::Presence;
use crate::workers::Workers;

/// A probe that a server wants, of its own client or of another server's.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Question {
    /// Knowing that the player is this close to their centre is as good as a position.
    pub enough: f32,
    /// Whether the size of the mobile region caused the doubt.
    pub shrink: bool,
}

impl Question {
    /// Always answered, and changes no radius.
    pub const WHERE: Self = Self {
        enough: 0.0,
        shrink: false,
    };
}

impl Server {
    fn held(&self, epoch: Epoch) -> Option<usize> {
        let wanted = |frame: &Frame| frame.held && frame.epoch == epoch;
        self.frames.iter().position(wanted)
    }

    /// Has the next [`detect`](Self::detect) open an epoch that is due even if there is no client.
    pub fn keep_epochs(&mut self) {
        self.had_clients = true;
    }

    /// Takes new epochs out of the server's own hands until they are released, and releases all but
    /// the `most` newest. Call it between every [`detect`](Self::detect) and
    /// [`screen`](Self::screen).
    pub fn hold_epochs(&mut self, most: usize) {
        let new = |frame: &&mut Frame| frame.held || !frame.screened;
        for (age, frame) in self.frames.iter_mut().rev().filter(new).enumerate() {
            frame.held = age < most;
        }
    }

    /// The oldest open epoch and when it was sampled, if it is held.
    pub fn held_epoch(&self) -> Option<(Epoch, Duration)> {
        let frame = self.frames.front().filter(|frame| frame.held)?;
        Some((frame.epoch, frame.time))
    }

    /// Lets a held epoch settle, with the doubts that it has left.
    pub fn release_epoch(&mut self, epoch: Epoch, workers: &dyn Workers) {
        if let Some(index) = self.held(epoch) {
            if !self.frames[index].screened {
                self.screen_frame(index, workers);
            }
            (self.frames[index].held, self.frames[index].step) = (false, Step::Settle);
        }
    }

    /// Screens a held epoch for its next round of probes, and returns them unsent.
    pub fn screen_held(&mut self, epoch: Epoch, workers: &dyn Workers) -> Vec<(Slot, Question)> {
        let open = |&index: &usize| self.frames[index].step != Step::Settle;
        let Some(index) = self.held(epoch).filter(open) else {
            return Vec::new();
        };
        let asks = self.screen_frame(index, workers);
        let frame = &mut self.frames[index];
        frame.round += 1;
        if asks.is_empty() || frame.round >= self.settings.policy.rounds {
            frame.step = Step::Settle;
        }
        let question = |Ask { enough, shrink, .. }| Question { enough, shrink };
        let asks = asks.into_iter();
        asks.map(|ask| (ask.slot, question(ask))).collect()
    }

    /// Sends one probe to each of these players' clients, unless the answer is known. Returns when
    /// to stop waiting for the replies.
    pub fn ask(
        &mut self,
        epoch: Epoch,
        mut questions: Vec<(Slot, Question)>,
        workers: &dyn Workers,
    ) -> Duration {
        let Some(index) = self.held(epoch) else {
            return self.now;
        };
        questions.sort_by_key(|&(slot, _)| slot);
        let merged = questions.chunk_by(|a, b| a.0 == b.0).map(|same| Ask {
            slot: same[0].0,
            enough: same.iter().fold(f32::MAX, |all, it| all.min(it.1.enough)),
            shrink: same.iter().any(|it| it.1.shrink),
            plan: None,
        });
        let spots = &self.frames[index].spots;
        let useful = |ask: &Ask| {
            let spot = spots.get(ask.slot.index());
            let silent = spot.filter(|spot| spot.presence == Presence::Silent);
            self.players.region(ask.slot).is_some()
                && silent.is_some_and(|spot| !ask.shrink || spot.radius > ask.enough)
        };
        let mut asks: Vec<Ask> = merged.filter(useful).collect();
        self.draft(index, &mut asks, workers);
        let until = self.send_probes(index, asks);
        if let Step::Listen(wait) = &mut self.frames[index].step {
            *wait = until;
        }
        until
    }

    /// Ends the wait for replies if they have all come or it is `until`, and says whether it did.
    pub fn hear_replies(&mut self, epoch: Epoch, until: Duration) -> bool {
        let Some(frame) = self.held(epoch).map(|index| &mut self.frames[index]) else {
            return true;
        };
        let over = self.now >= until || frame.has_every_reply();
        if over {
            frame.read_silences(&mut self.players);
        }
        over
    }
}
