//! The life of a session on the server: hello, packets, timers, the end.

use std::time::Duration;

use super::guard::Offence;
use super::peer::{Peer, State};
use super::{Desk, LinkChange};
use crate::link::frame::{Frame, Micros, PROTOCOL_VERSION, Reason, Tag, Welcome};
use crate::link::sequence::{Sequence, earlier};
use crate::protocol::{Down, Kind, Up};
use crate::server::Server;
use crate::wire;

/// A client counts its sessions up, so a hello this close behind the current one is a late copy.
const RECENT_SESSIONS: u32 = 64;

impl Peer {
    #[inline]
    pub(super) fn receive(&mut self, packet: &[u8], server: &mut Server, desk: &mut Desk) {
        if let Some(rate) = desk.settings.limits.rate {
            self.guard(desk).spend(rate, server.now());
        }
        let frame = match wire::decode::<Frame<Up>>(packet) {
            Ok(frame) => frame,
            Err(error) => {
                desk.traffic.count_up(Kind::Link, packet.len());
                return self.accuse(Offence::Malformed(error.to_string()), desk);
            }
        };
        let kind = match &frame {
            Frame::Plain { body, .. } | Frame::Kept { body, .. } => body.kind(),
            _ => Kind::Link,
        };
        desk.traffic.count_up(kind, packet.len());
        match frame {
            Frame::Plain { tag, number, body }
                if self.is_open() && self.sequence.take_in_order(tag, number) =>
            {
                self.admit(body, server, desk);
            }
            frame => self.receive_other(frame, server, desk),
        }
    }

    fn receive_other(&mut self, frame: Frame<Up>, server: &mut Server, desk: &mut Desk) {
        let (now, tag) = (server.now(), frame.tag());
        let current = self.is_open() && tag == self.sequence.tag;
        match frame {
            Frame::Hello { version, .. } if version != PROTOCOL_VERSION => {
                let reason = Reason::Version(PROTOCOL_VERSION);
                self.accuse(Offence::Version(version), desk);
                return self.answer(&Frame::Closed { tag, reason }, desk);
            }
            Frame::Hello { session, sent, .. } => self.greet(session, sent, server, desk),
            Frame::Closed { .. } if current => return self.close(Reason::Left, server, desk),
            Frame::Closed { .. } => return,
            // If this is no late packet, its client must learn that it has no session.
            _ if !current => {
                let reason = match self.state {
                    State::Closed(reason) if reason != Reason::Left => reason,
                    _ => Reason::Restarted,
                };
                return self.answer(&Frame::Closed { tag, reason }, desk);
            }
            Frame::AskTime { sent: asked, .. } => {
                let now = Micros::new(now);
                self.answer(&Frame::Time { tag, asked, now }, desk);
            }
            frame => {
                self.note_promise(&frame);
                if let Err(reason) = self.sequence.accept(frame, now, &desk.pace) {
                    return self.close(reason, server, desk);
                }
                while let Some(message) = self.sequence.next() {
                    self.admit(message, server, desk);
                }
            }
        }
        if self.is_open() {
            self.heard = now;
            self.sequence.expect(self.next_expected(server, desk));
            if self.sequence.is_busy() || self.unheard {
                desk.timers.set(self.index, Some(now));
            }
        }
    }

    /// A promise stands until any frame that was sent after it.
    fn note_promise(&mut self, frame: &Frame<Up>) {
        let follows = |number: u32| self.promise.is_none_or(|(made, _)| number > made);
        match frame {
            Frame::Kept {
                number, more, body, ..
            } if follows(*number) && self.sequence.is_new(*number) => {
                self.promise = body
                    .sample()
                    .filter(|_| *more)
                    .map(|(epoch, _)| (*number, epoch));
            }
            Frame::Status(status) if follows(status.sent) => self.promise = None,
            _ => {}
        }
    }

    /// When the client will have been silent for too long.
    fn next_expected(&self, server: &Server, desk: &Desk) -> Option<Duration> {
        let (now, epoch) = (server.now(), server.settings().epoch);
        let alive = desk.settings.keep_alive;
        let promised = self.promise.map(|(_, last)| {
            let due = epoch.as_nanos() * (u128::from(last.0) + 1);
            let due = Duration::from_nanos(due.try_into().unwrap_or(u64::MAX));
            due.max(now) + desk.pace.round_trip() / 2
        });
        earlier(
            alive.map(|alive| now.saturating_add(alive.interval)),
            promised,
        )
    }

    fn greet(&mut self, session: u32, asked: Micros, server: &mut Server, desk: &mut Desk) {
        if self.answered {
            return;
        }
        let tag = session as Tag;
        let behind = self.session.wrapping_sub(session);
        if self.state == State::New || behind > RECENT_SESSIONS {
            self.end(Reason::Restarted, server, desk);
            (self.state, self.session) = (State::Open, session);
            self.sequence = Sequence::new(tag);
            self.slot = server.players().slot(self.player);
            self.slot.inspect(|&slot| server.reset_client(slot));
            desk.changes.push((self.player, LinkChange::Connected));
            desk.timers
                .set(self.index, self.timed_out.then_some(server.now()));
        } else if behind > 0 || !self.is_open() {
            let reason = Reason::Restarted;
            return self.answer(&Frame::Closed { tag, reason }, desk);
        }
        let settings = server.settings();
        let welcome = Welcome {
            session,
            asked,
            now: Micros::new(server.now()),
            epoch: settings.epoch.as_nanos().try_into().unwrap_or(u64::MAX),
            axes: desk.axes,
            pace: desk.pace,
            terms: settings.terms(),
        };
        self.answer(&Frame::Welcome(Box::new(welcome)), desk);
    }

    fn answer(&mut self, frame: &Frame<Down>, desk: &mut Desk) {
        if !std::mem::replace(&mut self.answered, true) {
            desk.post(self.player, Kind::Link, &frame.encode());
        }
    }

    /// Does what is due, tells the server whether silence can be trusted, and sets the next alarm.
    pub(super) fn flush(&mut self, server: &mut Server, desk: &mut Desk) {
        let (now, pace, player) = (server.now(), desk.pace, self.player);
        let timeout = pace.timeout.map(|timeout| self.heard + timeout.get());
        let expired = timeout.is_some_and(|timeout| timeout <= now);
        match self.state {
            State::Open if expired => return self.close(Reason::TimedOut, server, desk),
            State::Open => {}
            State::Closed(reason) if !self.dropped && !expired => {
                return self.dismiss(reason, now, desk);
            }
            _ => return,
        }
        let emit = |packet: &[u8]| desk.post(player, Kind::Link, packet);
        if let Err(reason) = self.sequence.flush(now, &pace, emit) {
            return self.close(reason, server, desk);
        }
        let unheard = self.timed_out
            || self.sequence.in_trouble(now, &pace)
            || self.guard.as_ref().is_some_and(|guard| guard.doubts());
        if std::mem::replace(&mut self.unheard, unheard) != unheard
            && let Some(slot) = self.live_slot(server)
        {
            server.set_unheard(slot, unheard);
        }
        desk.timers
            .set(self.index, earlier(self.sequence.deadline(), timeout));
    }

    /// Ends the session, and tells the client why.
    pub(super) fn close(&mut self, reason: Reason, server: &mut Server, desk: &mut Desk) {
        if self.end(reason, server, desk) && !self.dropped {
            self.dismiss(reason, server.now(), desk);
        }
    }

    /// A silent client that missed this would take itself for connected, so it is repeated.
    fn dismiss(&mut self, reason: Reason, now: Duration, desk: &mut Desk) {
        if reason != Reason::Left {
            let tag = self.sequence.tag;
            let frame = Frame::<Down>::Closed { tag, reason };
            desk.post(self.player, Kind::Link, &frame.encode());
            let again = now + desk.pace.backoff(u8::MAX);
            desk.timers
                .set(self.index, (!desk.pace.reliable).then_some(again));
        }
    }

    fn end(&mut self, reason: Reason, server: &mut Server, desk: &mut Desk) -> bool {
        if !self.is_open() {
            return false;
        }
        self.live_slot(server)
            .inspect(|&slot| server.reset_client(slot));
        (self.state, self.orphaned, self.followed) = (State::Closed(reason), false, false);
        // The client may have heard the server until now, so its own timeout starts no earlier.
        self.heard = server.now();
        self.sequence = Sequence::new(self.sequence.tag);
        (self.slot, self.promise, self.placed, self.unheard) = (None, None, false, false);
        if let Some(guard) = &mut self.guard {
            guard.end_session();
        }
        desk.changes.push((self.player, LinkChange::Closed(reason)));
        true
    }
}
