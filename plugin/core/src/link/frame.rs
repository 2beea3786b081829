//! What one packet holds.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::options::Pace;
use crate::settings::Terms;
use crate::wire::{self, Bytes};

/// Changes whenever the meaning of any byte does. Both ends must have the same.
pub const PROTOCOL_VERSION: u16 = 1;

/// The most bytes that the server reads in one packet. It fits in a datagram on any path.
pub const MAX_CLIENT_PACKET: usize = 1200;

/// The low byte of a session's number. It keeps a late packet out of the session that follows.
pub(super) type Tag = u8;

/// A packet that carries messages of type `T`. `Hello`, `Closed` and [`Reason::Version`] keep their
/// layout in every version, so that any two ends can find out that they differ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Frame<T> {
    Hello {
        version: u16,
        session: u32,
        sent: Micros,
    },
    Closed {
        tag: Tag,
        reason: Reason,
    },
    Welcome(Box<Welcome>),
    /// A message on a transport that loses nothing.
    Plain {
        tag: Tag,
        number: u32,
        body: T,
    },
    /// A message that the sender keeps until it is acknowledged.
    Kept {
        tag: Tag,
        number: u32,
        /// How many messages the sender has taken in.
        received: u32,
        haste: Haste,
        /// Whether the sender will likely have another in the next epoch. If so, the receiver asks
        /// for a status when none comes, and that one needs no acknowledgement.
        more: bool,
        body: T,
    },
    Status(Status<T>),
    AskTime {
        tag: Tag,
        sent: Micros,
    },
    Time {
        tag: Tag,
        asked: Micros,
        now: Micros,
    },
}

impl<T: Serialize> Frame<T> {
    #[inline]
    pub(super) fn encode(&self) -> Bytes {
        let mut bytes = Bytes::new();
        wire::encode(self, &mut bytes);
        bytes
    }

    pub(super) fn tag(&self) -> Tag {
        match self {
            Self::Hello { session, .. } => *session as Tag,
            Self::Welcome(welcome) => welcome.session as Tag,
            Self::Status(status) => status.tag,
            Self::Closed { tag, .. }
            | Self::Plain { tag, .. }
            | Self::Kept { tag, .. }
            | Self::AskTime { tag, .. }
            | Self::Time { tag, .. } => *tag,
        }
    }
}

/// The server's answer to a hello.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Welcome {
    pub(super) session: u32,
    /// The client's time in the hello, and the server's now: the first clock sync.
    pub(super) asked: Micros,
    pub(super) now: Micros,
    /// The length of an epoch, in nanoseconds.
    pub(super) epoch: u64,
    pub(super) axes: Axes,
    pub(super) pace: Pace,
    pub(super) terms: Terms,
}

/// Where one end stands. It serves as acknowledgement, resend and keep-alive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Status<T> {
    pub(super) tag: Tag,
    pub(super) received: u32,
    pub(super) sent: u32,
    /// Whether the other end must answer with its own.
    pub(super) ask: bool,
    /// The number of the first message in `again`.
    pub(super) first: u32,
    pub(super) again: Vec<T>,
}

/// How soon a message must be acknowledged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Haste {
    /// At once: an epoch is waiting for it.
    Urgent,
    /// Soon, so that the acknowledgement may ride on another message.
    Patient,
    /// Whenever: the other end expects it, and asks if it does not come.
    Expected,
}

/// A time on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Micros(pub(super) u64);

impl Micros {
    pub(super) fn new(time: Duration) -> Self {
        Self(time.as_micros().try_into().unwrap_or(u64::MAX))
    }

    pub(super) fn get(self) -> Duration {
        Duration::from_micros(self.0)
    }
}

/// Which of a game's coordinates count. The server tells each client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axes {
    /// All three.
    #[default]
    Xyz,
    /// The first two.
    Xy,
    /// The first and the third.
    Xz,
}

/// Why a session ended. The client starts another by itself, except after `Version` and `Left`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The server speaks this version of the protocol, and the client another.
    #[error("the server speaks version {0} of the protocol: update the older of the two")]
    Version(u16),
    /// The client said goodbye, or the transport closed.
    #[error("the client left")]
    Left,
    /// One end started afresh, or the player's entity was replaced.
    #[error("the session was restarted")]
    Restarted,
    /// Nothing was heard for too long.
    #[error("nothing was heard for too long")]
    TimedOut,
    /// Too many messages were waiting to be acknowledged.
    #[error("too many messages were waiting")]
    Backlog,
    /// The client sent far more packets than an honest one does.
    #[error("the client sent too many packets")]
    Flood,
    /// The sequence numbers made no sense, or a reliable transport lost a message.
    #[error("the sequence of messages was broken")]
    Sequence,
    /// The client reported an epoch that is still far off.
    #[error("the client's clock ran ahead of the server's")]
    Clock,
}
