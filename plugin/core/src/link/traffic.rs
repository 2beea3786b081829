//! Messages and bytes, added up.

use std::ops::AddAssign;

use crate::protocol::Kind;

/// Counts of messages by kind, and of their encoded bytes by direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Reports that nobody asked for.
    pub updates: u64,
    /// Requests for a position.
    pub probes: u64,
    /// Answers to probes.
    pub replies: u64,
    /// Messages that carry only a region.
    pub regions: u64,
    /// Changed answers.
    pub notifications: u64,
    /// Connecting, leaving, clock sync, acknowledgements, resends and keep-alives.
    pub link: u64,
    /// Bytes from clients.
    pub bytes_up: u64,
    /// Bytes to clients.
    pub bytes_down: u64,
}

impl Traffic {
    /// The messages spent on knowing where players are.
    pub fn tracking(&self) -> u64 {
        self.updates + self.probes + self.replies + self.regions
    }

    /// All messages.
    pub fn total(&self) -> u64 {
        self.tracking() + self.notifications + self.link
    }

    /// Counts a message from a client.
    #[doc(hidden)]
    #[inline]
    pub fn count_up(&mut self, kind: Kind, bytes: usize) {
        *self.of(kind) += 1;
        self.bytes_up += bytes as u64;
    }

    /// Counts a message to a client.
    #[doc(hidden)]
    #[inline]
    pub fn count_down(&mut self, kind: Kind, bytes: usize) {
        *self.of(kind) += 1;
        self.bytes_down += bytes as u64;
    }

    #[inline]
    fn of(&mut self, kind: Kind) -> &mut u64 {
        match kind {
            Kind::Update => &mut self.updates,
            Kind::Probe => &mut self.probes,
            Kind::Reply => &mut self.replies,
            Kind::Region => &mut self.regions,
            Kind::Notification => &mut self.notifications,
            Kind::Link => &mut self.link,
        }
    }
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.updates += other.updates;
        self.probes += other.probes;
        self.replies += other.replies;
        self.regions += other.regions;
        self.notifications += other.notifications;
        self.link += other.link;
        self.bytes_up += other.bytes_up;
        self.bytes_down += other.bytes_down;
    }
}
