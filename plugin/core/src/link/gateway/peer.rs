//! What the server keeps for one connection, and how messages pass between it and the engine.

use std::time::Duration;

use super::guard::{Guard, Offence};
use super::{Desk, LinkChange};
use crate::ids::{Epoch, PlayerId, Slot};
use crate::link::Limits;
use crate::link::frame::{Haste, Reason};
use crate::link::sequence::Sequence;
use crate::protocol::{Down, Kind, Probe, Up};
use crate::server::{Server, Source};

/// A report that is more epochs ahead than this comes from a clock that must be set again.
const MAX_LEAD: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    New,
    Open,
    Closed(Reason),
}

#[derive(Debug)]
pub(super) struct Peer {
    pub(super) player: PlayerId,
    pub(super) index: u32,
    /// The player whom this session has been speaking for.
    pub(super) slot: Option<Slot>,
    pub(super) state: State,
    pub(super) session: u32,
    pub(super) sequence: Sequence<Down, Up>,
    pub(super) heard: Duration,
    /// The number and the epoch of the last message, if it promised another.
    pub(super) promise: Option<(u32, Epoch)>,
    /// Whether the client's last message left it with a region.
    pub(super) placed: bool,
    /// Whether the player has been removed. Their next self may get the same slot.
    pub(super) orphaned: bool,
    /// Whether the client has said in this session that it comes from another server.
    pub(super) followed: bool,
    /// What the server was last told.
    pub(super) unheard: bool,
    pub(super) timed_out: bool,
    pub(super) dropped: bool,
    /// Packets since the last delivery.
    pub(super) queued: u16,
    /// One answer and one accusation per delivery bound what a flood can cause.
    pub(super) answered: bool,
    accused: bool,
    pub(super) guard: Option<Box<Guard>>,
}

impl Peer {
    pub(super) fn new(player: PlayerId, index: u32) -> Self {
        Self {
            player,
            index,
            slot: None,
            state: State::New,
            session: 0,
            sequence: Sequence::new(0),
            heard: Duration::ZERO,
            promise: None,
            placed: false,
            orphaned: false,
            followed: false,
            unheard: false,
            timed_out: false,
            dropped: false,
            queued: 0,
            answered: false,
            accused: false,
            guard: None,
        }
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.state == State::Open
    }

    #[inline]
    pub(super) fn end_turn(&mut self) {
        (self.queued, self.answered, self.accused) = (0, false, false);
    }

    pub(super) fn guard(&mut self, desk: &mut Desk) -> &mut Guard {
        desk.guarding = true;
        self.guard.get_or_insert_default()
    }

    pub(super) fn accuse(&mut self, offence: Offence, desk: &mut Desk) {
        if !std::mem::replace(&mut self.accused, self.queued > 0) {
            desk.changes
                .push((self.player, LinkChange::Offence(offence)));
        }
    }

    /// The session's player, unless the game has removed them.
    #[inline]
    pub(super) fn live_slot(&self, server: &Server) -> Option<Slot> {
        let players = server.players();
        self.slot
            .filter(|&slot| players.contains(slot) && players.id(slot) == self.player)
    }

    /// Follows the player to `slot`. What the client has said or been told so far was about
    /// another player, or about none, so it may have to start again.
    pub(super) fn adopt(&mut self, slot: Slot, server: &mut Server, desk: &mut Desk) {
        let forgotten = self.orphaned || self.placed && server.players().region(slot).is_none();
        if !self.is_open() || self.slot == Some(slot) && !forgotten {
            return;
        }
        if self.placed || self.slot.is_some() {
            self.close(Reason::Restarted, server, desk);
        } else {
            self.slot = Some(slot);
            self.unheard = false;
            server.reset_client(slot);
            desk.timers
                .set(self.index, self.timed_out.then_some(server.now()));
        }
    }

    #[inline]
    pub(super) fn send(&mut self, message: Down, server: &mut Server, desk: &mut Desk) {
        if !self.is_open() {
            return;
        }
        let kind = message.kind();
        let haste = match &message {
            Down::Notify { .. } | Down::Regions(_) => Haste::Patient,
            Down::QuietProbe { enough, .. } if enough.get() > 0.0 && desk.is_over_budget() => {
                Haste::Patient
            }
            _ => Haste::Urgent,
        };
        match self
            .sequence
            .send(message, haste, false, server.now(), &desk.pace)
        {
            Ok(packet) => {
                desk.post(self.player, kind, &packet);
                desk.timers.set(self.index, self.sequence.deadline());
            }
            Err(reason) => self.close(reason, server, desk),
        }
    }

    /// Gives the server the client's next message, if the guards let it pass.
    #[inline]
    pub(super) fn admit(&mut self, message: Up, server: &mut Server, desk: &mut Desk) {
        if self.live_slot(server).is_none()
            && let Some(slot) = server.players().slot(self.player)
        {
            self.adopt(slot, server, desk);
        }
        if message == Up::Followed {
            return self.take_follower(server, desk);
        }
        let sample = message.sample();
        self.placed = sample.is_some() || self.placed && message.kind() != Kind::Link;

        let Some(slot) = self.live_slot(server).filter(|_| self.is_open()) else {
            return;
        };
        if sample.is_some_and(|(epoch, _)| epoch > server.epoch().after(MAX_LEAD)) {
            return self.close(Reason::Clock, server, desk);
        }
        let offence = if self.guard.is_none() && desk.settings.limits == Limits::default() {
            let Err(error) = server.receive(slot, message) else {
                return;
            };
            self.guard(desk)
                .reject(Offence::Unusable(error.to_string()))
        } else {
            let limits = desk.settings.limits;
            self.guard(desk).judge(slot, message, server, &limits)
        };
        if let Some(offence) = offence {
            self.accuse(offence, desk);
        }
        desk.timers.set(self.index, Some(server.now()));
    }

    fn take_follower(&mut self, server: &mut Server, desk: &mut Desk) {
        if std::mem::replace(&mut self.followed, true) {
            return;
        }
        let playing = |&slot: &Slot| server.players().source(slot) == Some(Source::Client);
        match self.live_slot(server).filter(playing) {
            Some(slot) => drop(server.receive(slot, Up::Followed)),
            None => self.send(Down::cleared(server.epoch()), server, desk),
        }
    }

    /// The guards' turn, once in each epoch.
    pub(super) fn inspect(&mut self, server: &mut Server, desk: &mut Desk) {
        let Some(slot) = self
            .live_slot(server)
            .filter(|_| self.is_open() && self.placed)
        else {
            return;
        };
        let epoch = server.epoch();
        let checks = desk.settings.limits.spot_checks;
        let picked = checks.is_some_and(|checks| checks.picks(self.player, epoch));
        if !picked && self.guard.is_none() {
            return;
        }
        let troubled = self.timed_out || self.sequence.in_trouble(server.now(), &desk.pace);
        let guard = self.guard(desk);
        let (offence, probe) = guard.inspect(slot, picked, troubled, server);
        if let Some(offence) = offence {
            self.accuse(offence, desk);
            desk.timers.set(self.index, Some(server.now()));
        }
        if probe {
            self.send(Down::Probe(Probe::plain(epoch)), server, desk);
        }
    }
}

impl Probe {
    /// A probe that is always answered and changes no radius.
    fn plain(epoch: Epoch) -> Self {
        Self {
            epoch,
            shrink: false,
        }
    }
}
