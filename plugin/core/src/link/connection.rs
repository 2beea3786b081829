//! A client's end of the link.

use std::time::Duration;

use super::clock::Clock;
use super::frame::{Axes, Frame, Haste, Micros, PROTOCOL_VERSION, Reason, Tag, Welcome};

use super::options::Pace;
use super::sequence::{Sequence, earlier};
use crate::client::Client;
use crate::geometry::Point;
use crate::ids::Epoch;
use crate::protocol::{Down, Kind, Notice, Up};
use crate::wire::{self, WireError};

/// The first clock syncs come quickly, since one round trip may have been a slow one.
const QUICK_SYNCS: u8 = 3;
const QUICK_SYNC: Duration = Duration::from_millis(500);
/// How long a client that the server has thrown out waits before it says hello again.
const PENALTY: Duration = Duration::from_secs(1);

/// A promise of another update saves an acknowledgement if it is kept, and costs two messages if
/// not. So it is made only when this share of recent updates came in a row.
const WORTH_PROMISING: f32 = 0.85;
/// About how many updates that share is taken over.
const STREAK_MEMORY: f32 = 6.0;

/// Where a [`Connection`] puts what it has to say.
pub trait Output {
    /// A packet for the server.
    fn send(&mut self, kind: Kind, packet: &[u8]);

    /// News for the game.
    fn tell(&mut self, event: ClientEvent);
}

/// What a client's game is told.
#[derive(Clone, Debug, PartialEq)]
pub enum ClientEvent {
    /// A session has begun. The server sends every answer that holds.
    Connected,
    /// The session is over, and its answers with it.
    Closed(Reason),
    /// An answer changed in this epoch.
    Notice(Epoch, Notice),
}

/// A [`Client`] behind a session. Its times are by the client's own clock.
#[derive(Debug)]
pub struct Connection {
    /// Present from the welcome on.
    client: Option<Client>,
    /// Apart, because a silent client never touches it.
    session: Box<Session>,
}

#[derive(Debug)]
struct Session {
    number: u32,
    sequence: Sequence<Up, Down>,
    pace: Pace,
    axes: Axes,
    clock: Clock,
    /// When to say hello or, once welcomed, to ask the time.
    ask_at: Option<Duration>,
    /// How often that has been done.
    asks: u8,
    sync_every: Option<Duration>,
    heard: Duration,
    /// Whether the server is waiting for another update.
    promised: bool,
    /// The epoch of the last update, and the share of recent ones that came in a row.
    streak: (Epoch, f32),
    /// The client that is moving here from another server.
    moving: Option<Client>,
}

impl Connection {
    /// A connection that says hello at the first [`flush`](Self::flush). `session` must differ
    /// from that of the player's last connection: take a random number. `sync_every` is how often
    /// to ask the server's time; with `None`, only the welcome tells it.
    pub fn new(session: u32, sync_every: Option<Duration>) -> Self {
        Self {
            client: None,
            session: Box::new(Session {
                number: session,
                sequence: Sequence::new(session as Tag),
                pace: Pace::default(),
                axes: Axes::default(),
                clock: Clock::default(),
                ask_at: Some(Duration::ZERO),
                asks: 0,
                sync_every,
                heard: Duration::ZERO,
                promised: false,
                streak: (Epoch(0), 0.0),
                moving: None,
            }),
        }
    }

    /// The client, while there is a session.
    pub fn client(&self) -> Option<&Client> {
        self.client.as_ref()
    }

    /// Which coordinates the server measures.
    pub fn axes(&self) -> Axes {
        self.session.axes
    }

    /// The server's epoch at `now`. `None` with no session, or if the server's epochs are ticks.
    pub fn epoch(&self, now: Duration) -> Option<Epoch> {
        self.client.as_ref().and(self.session.clock.epoch(now))
    }

    /// Whether answers may be out of date: there is no session, a message is missing, or the
    /// server has stopped answering.
    pub fn is_stale(&self, now: Duration) -> bool {
        self.client.is_none() || self.session.sequence.in_trouble(now, &self.session.pace)
    }

    /// Takes the player's position in `epoch`, or `None` if there is no player. Says whether that
    /// led to a message, and so perhaps to a new [`deadline`](Self::deadline).
    #[inline]
    pub fn sample(
        &mut self,
        now: Duration,
        epoch: Epoch,
        at: Option<Point>,
        out: &mut impl Output,
    ) -> bool {
        let Some(message) = self
            .client
            .as_mut()
            .and_then(|client| client.sample(epoch, at))
        else {
            return false;
        };
        let more = self.session.will_go_on(epoch, &message);
        let haste = if self.session.promised {
            Haste::Expected
        } else {
            Haste::Urgent
        };
        self.send(now, message, haste, more, out);
        true
    }

    /// Takes a packet from the server. Call [`flush`](Self::flush) after the last that has come.
    pub fn receive(
        &mut self,
        now: Duration,
        packet: &[u8],
        out: &mut impl Output,
    ) -> Result<(), WireError> {
        let frame: Frame<Down> = wire::decode(packet)?;
        let session = &mut *self.session;
        let connected = self.client.is_some();
        if frame.tag() != session.sequence.tag || !connected && session.ask_at.is_none() {
            return Ok(());
        }
        session.heard = now;
        match frame {
            Frame::Plain { tag, number, body }
                if connected && session.sequence.take_in_order(tag, number) =>
            {
                self.deliver(now, body, out);
            }
            Frame::Welcome(welcome) if !connected && welcome.session == session.number => {
                self.begin(now, &welcome, out);
            }
            Frame::Closed { reason, .. } => self.end(now, reason, out),
            Frame::Time {
                asked, now: theirs, ..
            } => {
                let before = session.clock.epoch(now);
                session.clock.refine(asked.get(), theirs.get(), now);
                // The client would be mute until it had caught up with its own samples.
                if connected && session.clock.epoch(now).map(|epoch| epoch.after(2)) < before {
                    self.end(now, Reason::Clock, out);
                }
            }
            // Messages may overtake the welcome, and then wait for it.
            frame => {
                if let Err(reason) = session.sequence.accept(frame, now, &session.pace) {
                    self.end(now, reason, out);
                }
            }
        }
        while self.client.is_some()
            && let Some(message) = self.session.sequence.next()
        {
            self.deliver(now, message, out);
        }
        Ok(())
    }

    /// Sends what is due: a hello, acknowledgements, resends, a clock sync.
    pub fn flush(&mut self, now: Duration, out: &mut impl Output) {
        if self.client.is_some() {
            let session = &mut *self.session;
            let timeout = session.timeout();
            let emit = |packet: &[u8]| {
                // A status is the answer that the server would have asked for.
                session.promised = false;
                out.send(Kind::Link, packet);
            };
            let flushed = match timeout {
                Some(timeout) if timeout <= now => Err(Reason::TimedOut),
                _ => session.sequence.flush(now, &session.pace, emit),
            };
            if let Err(reason) = flushed {
                self.end(now, reason, out);
            }
        }
        let session = &mut *self.session;
        if session.ask_at.is_none_or(|time| now < time) {
            return;
        }
        let sent = Micros::new(now);
        let frame: Frame<Up> = if self.client.is_some() {
            session.plan_sync(now);
            let tag = session.sequence.tag;
            Frame::AskTime { tag, sent }
        } else {
            session.ask_at = Some(now + session.pace.backoff(session.asks));
            Frame::Hello {
                version: PROTOCOL_VERSION,
                session: session.number,
                sent,
            }
        };
        session.asks = session.asks.saturating_add(1);
        out.send(Kind::Link, &frame.encode());
    }

    /// When [`flush`](Self::flush) next has something to do.
    #[inline]
    pub fn deadline(&self) -> Option<Duration> {
        let session = &self.session;
        let open = earlier(session.sequence.deadline(), session.timeout());
        earlier(session.ask_at, open.filter(|_| self.client.is_some()))
    }

    /// Starts a new session, as after the transport has reconnected.
    pub fn reconnect(&mut self, now: Duration, out: &mut impl Output) {
        self.end(now, Reason::Restarted, out);
    }

    /// Starts a session with another server of the same world. The mobile region carries over, and
    /// the answers stand until [`Notice::Retold`]. Says whether there was a session to carry on.
    pub fn follow(&mut self, now: Duration, out: &mut impl Output) -> bool {
        let moving = self.client.take().or(self.session.moving.take());
        self.end(now, Reason::Restarted, out);
        self.session.moving = moving;
        self.session.moving.is_some()
    }

    /// Says goodbye, and stays silent until [`reconnect`](Self::reconnect).
    pub fn leave(&mut self, now: Duration, out: &mut impl Output) {
        let (tag, reason) = (self.session.sequence.tag, Reason::Left);
        out.send(Kind::Link, &Frame::<Up>::Closed { tag, reason }.encode());
        self.end(now, reason, out);
    }

    fn begin(&mut self, now: Duration, welcome: &Welcome, out: &mut impl Output) {
        let session = &mut *self.session;
        let epoch = Duration::from_nanos(welcome.epoch);
        session.clock = Clock::new(epoch, welcome.asked.get(), welcome.now.get(), now);
        (session.pace, session.axes, session.asks) = (welcome.pace, welcome.axes, 0);
        session.plan_sync(now);
        out.tell(ClientEvent::Connected);
        let Some(moving) = session.moving.take() else {
            self.client = Some(Client::new(welcome.terms));
            return;
        };
        // Counting the last sample as the last epoch's makes the client report at once.
        let last = session
            .clock
            .epoch(now)
            .and_then(|now| now.0.checked_sub(1));
        self.client = Some(moving.carried_over(welcome.terms, last.map(Epoch)));
        self.send(now, Up::Followed, Haste::Urgent, false, out);
    }

    fn end(&mut self, now: Duration, reason: Reason, out: &mut impl Output) {
        let client = self.client.take().or(self.session.moving.take());
        if client.is_some() || matches!(reason, Reason::Version(_)) {
            out.tell(ClientEvent::Closed(reason));
        }
        let session = &mut *self.session;
        session.number = session.number.wrapping_add(1);
        session.sequence = Sequence::new(session.number as Tag);
        (session.asks, session.promised) = (0, false);
        session.ask_at = match reason {
            Reason::Version(_) | Reason::Left => None,
            Reason::Flood => Some(now + PENALTY),
            _ => Some(now),
        };
    }

    fn deliver(&mut self, now: Duration, message: Down, out: &mut impl Output) {
        let Some(client) = &mut self.client else {
            return;
        };
        let probed = message.kind() == Kind::Probe;
        let response = client.receive(message);
        if let Some((epoch, notice)) = response.notice {
            out.tell(ClientEvent::Notice(epoch, notice));
        }
        if let Some(message) = response.send {
            // If a reply is lost, its probe stays unacknowledged and the server asks.
            let haste = if probed {
                Haste::Expected
            } else {
                Haste::Urgent
            };
            self.send(now, message, haste, false, out);
        }
    }

    #[inline]
    fn send(
        &mut self,
        now: Duration,
        message: Up,
        haste: Haste,
        more: bool,
        out: &mut impl Output,
    ) {
        let session = &mut *self.session;
        session.promised = more;
        let kind = message.kind();
        match session
            .sequence
            .send(message, haste, more, now, &session.pace)
        {
            Ok(packet) => out.send(kind, &packet),
            Err(reason) => self.end(now, reason, out),
        }
    }
}

impl Session {
    /// Whether the next epoch will likely bring an update too.
    #[inline]
    fn will_go_on(&mut self, epoch: Epoch, message: &Up) -> bool {
        let (last, share) = self.streak;
        let in_a_row = f32::from(epoch == last.after(1));
        self.streak = (epoch, share + (in_a_row - share) / STREAK_MEMORY);
        message.kind() == Kind::Update && self.streak.1 > WORTH_PROMISING
    }

    fn timeout(&self) -> Option<Duration> {
        Some(self.heard + self.pace.timeout?.get())
    }

    fn plan_sync(&mut self, now: Duration) {
        let quick = self.asks < QUICK_SYNCS;
        let wait = |every: Duration| if quick { every.min(QUICK_SYNC) } else { every };
        self.ask_at = self.sync_every.map(|every| now.saturating_add(wait(every)));
    }
}
