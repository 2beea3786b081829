//! One end of a session: it numbers what goes out, and puts what comes in back in order.
//!
//! On an unreliable transport there is one way to repair anything: send a [`Status`] that asks for
//! the other end's. Each carries its sender's counts and what is still unacknowledged.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::Serialize;

use super::frame::{Frame, Haste, MAX_CLIENT_PACKET, Reason, Status, Tag};
use super::options::Pace;
use crate::wire::{self, Bytes};

/// The most packets in one round of resends.
const BURST: usize = 8;
/// The bytes of messages in one resend, which leaves room for its header.
const BUNDLE: usize = MAX_CLIENT_PACKET - 32;
/// After this many unanswered questions the link is in trouble.
const TRIES: u8 = 3;
/// Messages that call for no acknowledgement get one after this many, to free the sender's copies.
const ACK_EVERY: u32 = 16;
/// A reliable transport that has left a gap open for this long has lost the message.
const LONGEST_GAP: Duration = Duration::from_secs(10);
/// Sessions restart long before their counts could wrap.
const LAST_NUMBER: u32 = u32::MAX / 2;

/// The messages that travel one way.
pub(super) trait Message: Serialize {
    /// The most that may be unacknowledged, or waiting behind a gap.
    const WINDOW: u32;
}

impl Message for crate::protocol::Up {
    const WINDOW: u32 = 1024;
}

impl Message for crate::protocol::Down {
    const WINDOW: u32 = 1 << 14;
}

#[derive(Debug)]
pub(super) struct Sequence<Out, In> {
    pub(super) tag: Tag,
    sent: u32,
    received: u32,
    /// Absent for as long as a reliable transport keeps its order.
    repair: Option<Box<Repair<Out, In>>>,
}

#[derive(Debug)]
struct Repair<Out, In> {
    /// The last messages sent, each with the time at which to send it again.
    unacked: VecDeque<(Out, Option<Duration>)>,
    /// The earliest of those times.
    resend_at: Option<Duration>,
    /// Messages that wait for earlier ones.
    ahead: BTreeMap<u32, In>,
    /// How many messages the other end is known to have sent.
    announced: u32,
    /// Since when some of those have been missing, and when to ask for them.
    gap: Option<(Duration, Duration)>,
    /// The count that the other end was last told, and when it must be told again.
    acked: u32,
    ack_at: Option<Duration>,
    /// Whether the other end has asked for a status.
    asked: bool,
    /// When to ask if nothing is heard.
    expect_at: Option<Duration>,
    /// Questions in a row with no answer.
    tries: u8,
}

impl<Out, In> Default for Repair<Out, In> {
    fn default() -> Self {
        Self {
            unacked: VecDeque::new(),
            resend_at: None,
            ahead: BTreeMap::new(),
            announced: 0,
            gap: None,
            acked: 0,
            ack_at: None,
            asked: false,
            expect_at: None,
            tries: 0,
        }
    }
}

/// The earlier of two times, either of which may be never.
pub(super) fn earlier(a: Option<Duration>, b: Option<Duration>) -> Option<Duration> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}

impl<Out: Message, In: Message> Sequence<Out, In> {
    pub(super) fn new(tag: Tag) -> Self {
        Self {
            tag,
            sent: 0,
            received: 0,
            repair: None,
        }
    }

    /// The packet for the next message.
    #[inline]
    pub(super) fn send(
        &mut self,
        body: Out,
        haste: Haste,
        more: bool,
        now: Duration,
        pace: &Pace,
    ) -> Result<Bytes, Reason> {
        let (tag, number, received) = (self.tag, self.sent, self.received);
        if number == LAST_NUMBER {
            return Err(Reason::Restarted);
        }
        if pace.reliable {
            self.sent += 1;
            return Ok(Frame::Plain { tag, number, body }.encode());
        }
        let repair = self.repair.get_or_insert_default();
        if repair.unacked.len() >= Out::WINDOW as usize {
            return Err(Reason::Backlog);
        }
        let frame = Frame::Kept {
            tag,
            number,
            received,
            haste,
            more,
            body: &body,
        };
        let bytes = frame.encode();
        let due = match haste {
            Haste::Urgent => Some(now + pace.round_trip()),
            Haste::Patient => Some(now + pace.round_trip() + pace.patience()),
            Haste::Expected => None,
        };
        self.sent += 1;
        repair.unacked.push_back((body, due));
        repair.resend_at = earlier(repair.resend_at, due);
        (repair.acked, repair.ack_at) = (received, None);
        Ok(bytes)
    }

    /// Whether this message is the next, and nothing else needs doing. It then counts as received.
    #[inline]
    pub(super) fn take_in_order(&mut self, tag: Tag, number: u32) -> bool {
        let next = self.repair.is_none() && tag == self.tag && number == self.received;
        self.received += u32::from(next);
        next
    }

    /// Takes any frame of this session. Call [`next`](Self::next) for its messages, and then
    /// [`flush`](Self::flush).
    pub(super) fn accept(
        &mut self,
        frame: Frame<In>,
        now: Duration,
        pace: &Pace,
    ) -> Result<(), Reason> {
        match frame {
            Frame::Plain { number, body, .. } => self.hold(number, body),
            Frame::Kept {
                number,
                received,
                haste,
                body,
                ..
            } => {
                self.acknowledge(received)?;
                if number >= self.received {
                    self.owe_ack(match haste {
                        Haste::Urgent => Some(now),
                        Haste::Patient => Some(now + pace.patience()),
                        Haste::Expected => None,
                    });
                }
                self.hold(number, body)
            }
            Frame::Status(status) => {
                let was_in_trouble = self.repair().tries >= TRIES;
                self.acknowledge(status.received)?;
                self.announce(status.sent)?;
                let repair = self.repair();
                repair.asked |= status.ask;
                repair.tries = 0;
                if was_in_trouble && repair.resend_at.is_some() {
                    repair.resend_at = Some(now);
                }
                for (number, body) in (status.first..=u32::MAX).zip(status.again) {
                    if number >= self.received {
                        self.owe_ack(Some(now + pace.patience()));
                    }
                    self.hold(number, body)?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The next message in order. It is acknowledged only from now on, so an answer that is sent
    /// before the next call is never behind the acknowledgement of its question.
    pub(super) fn next(&mut self) -> Option<In> {
        let body = self.repair.as_mut()?.ahead.remove(&self.received)?;
        self.received += 1;
        Some(body)
    }

    /// Asks for a status at `time`, unless this is called again before.
    pub(super) fn expect(&mut self, time: Option<Duration>) {
        if time.is_some() || self.repair.is_some() {
            self.repair().expect_at = time;
        }
    }

    /// Sends what is due.
    pub(super) fn flush(
        &mut self,
        now: Duration,
        pace: &Pace,
        emit: impl FnMut(&[u8]),
    ) -> Result<(), Reason> {
        let Some(repair) = &mut self.repair else {
            return Ok(());
        };
        // A gap may be only a packet that was overtaken.
        let grace = pace.round_trip() / if pace.reliable { 2 } else { 4 };
        repair.gap =
            (repair.announced > self.received).then(|| repair.gap.unwrap_or((now, now + grace)));
        if pace.reliable
            && repair
                .gap
                .is_some_and(|gap| now >= gap.0 + grace + LONGEST_GAP)
        {
            return Err(Reason::Sequence);
        }
        let due = |time: Option<Duration>| time.is_some_and(|time| time <= now);
        let ask = due(repair.ask_at());
        let hoarding = !pace.reliable && self.received - repair.acked >= ACK_EVERY;
        if ask || repair.asked || due(repair.ack_at) || hoarding {
            self.send_status(ask, emit);
        }
        let repair = self.repair();
        if ask {
            repair.wait_for_answer(now + pace.backoff(repair.tries));
        }
        if pace.reliable && repair.gap.is_none() && repair.expect_at.is_none() {
            self.repair = None;
        }
        Ok(())
    }

    /// When [`flush`](Self::flush) next has something to do.
    #[inline]
    pub(super) fn deadline(&self) -> Option<Duration> {
        let repair = self.repair.as_ref()?;
        earlier(repair.ask_at(), repair.ack_at)
    }

    /// Whether this message has yet to be taken in.
    pub(super) fn is_new(&self, number: u32) -> bool {
        number >= self.received
    }

    /// Whether there is more to it than two counts.
    pub(super) fn is_busy(&self) -> bool {
        self.repair.is_some()
    }

    /// Whether a message is missing, or the other end has stopped answering.
    pub(super) fn in_trouble(&self, now: Duration, pace: &Pace) -> bool {
        self.repair.as_ref().is_some_and(|repair| {
            let missing = |(since, _)| !pace.reliable || now >= since + pace.round_trip() / 2;
            repair.tries >= TRIES || repair.gap.is_some_and(missing)
        })
    }

    fn repair(&mut self) -> &mut Repair<Out, In> {
        self.repair.get_or_insert_default()
    }

    fn owe_ack(&mut self, by: Option<Duration>) {
        let repair = self.repair();
        repair.ack_at = earlier(repair.ack_at, by);
    }

    fn announce(&mut self, sent: u32) -> Result<(), Reason> {
        if sent > LAST_NUMBER || sent.saturating_sub(self.received) > In::WINDOW {
            return Err(Reason::Sequence);
        }
        let repair = self.repair();
        repair.announced = repair.announced.max(sent);
        Ok(())
    }

    fn hold(&mut self, number: u32, body: In) -> Result<(), Reason> {
        if number >= self.received {
            self.announce(number.saturating_add(1))?;
            let repair = self.repair();
            repair.ahead.entry(number).or_insert(body);
        }
        Ok(())
    }

    fn acknowledge(&mut self, received: u32) -> Result<(), Reason> {
        let outstanding = self.sent.checked_sub(received).ok_or(Reason::Sequence)?;
        let repair = self.repair();
        let done = repair.unacked.len().saturating_sub(outstanding as usize);
        if done > 0 {
            repair.unacked.drain(..done);
            repair.resend_at = repair.unacked.iter().filter_map(|kept| kept.1).min();
            repair.tries = 0;
        }
        Ok(())
    }

    fn send_status(&mut self, ask: bool, mut emit: impl FnMut(&[u8])) {
        let repair = self.repair.get_or_insert_default();
        // A link that does not answer may be choked: offer it little.
        let (packets, most) = match repair.tries {
            _ if !ask && !repair.asked => (1, 0),
            0 => (BURST, usize::MAX),
            1..TRIES => (1, usize::MAX),
            _ => (1, 1),
        };
        let mut first = self.sent - repair.unacked.len() as u32;
        let mut waiting = repair
            .unacked
            .iter()
            .map(|kept| &kept.0)
            .take(most)
            .peekable();
        for _ in 0..packets {
            let mut again = Vec::new();
            let mut bundled = Bytes::new();
            while let Some(&body) = waiting.peek() {
                wire::encode(body, &mut bundled);
                if bundled.len() > BUNDLE && !again.is_empty() {
                    break;
                }
                again.extend(waiting.next());
            }
            let count = again.len() as u32;
            let status = Status {
                tag: self.tag,
                received: self.received,
                sent: self.sent,
                ask,
                first: if count == 0 { 0 } else { first },
                again,
            };
            emit(&Frame::Status(status).encode());
            first += count;
            if waiting.peek().is_none() {
                break;
            }
        }
        (repair.acked, repair.ack_at, repair.asked) = (self.received, None, false);
    }
}

impl<Out, In> Repair<Out, In> {
    fn ask_at(&self) -> Option<Duration> {
        let missing = earlier(self.gap.map(|gap| gap.1), self.expect_at);
        earlier(self.resend_at, missing)
    }

    /// One question covers every reason to ask, so each waits until `retry`.
    fn wait_for_answer(&mut self, retry: Duration) {
        self.tries = self.tries.saturating_add(1);
        for due in self.unacked.iter_mut().filter_map(|kept| kept.1.as_mut()) {
            *due = retry;
        }
        self.resend_at = self.resend_at.and(Some(retry));
        self.expect_at = self.expect_at.map(|time| time.max(retry));
        self.gap = self.gap.map(|(since, _)| (since, retry));
    }
}
