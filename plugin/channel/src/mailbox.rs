//! The actors' mailboxes.
//!
//! A crossbeam channel takes close to a kilobyte, and most actors have no mail most of the time.
//! So an actor holds its mailbox from its first letter until it has read the last, and the empty
//! ones are pooled, which also keeps them in the cache.

use std::collections::{BTreeMap, VecDeque};

use crossbeam_channel::{Receiver, Sender, bounded};
use vicinity_core::wire::Bytes;

/// The letters that fit in a mailbox.
const CAPACITY: usize = 16;
/// The letters that the sender keeps for a full mailbox before it gives up the connection.
const BACKLOG: usize = 1024;

/// One actor's mail.
pub(crate) struct Mailbox {
    sender: Sender<Bytes>,
    receiver: Receiver<Bytes>,
    /// What the sender keeps until there is room.
    backlog: VecDeque<Bytes>,
}

/// The backlog is over its limit.
pub(crate) struct Overflow;

impl Mailbox {
    /// Neither blocks nor drops.
    #[inline]
    pub(crate) fn post(&mut self, letter: Bytes) -> Result<(), Overflow> {
        if !self.backlog.is_empty() {
            self.backlog.push_back(letter);
        } else if let Err(full) = self.sender.try_send(letter) {
            self.backlog.push_back(full.into_inner());
        }
        if self.backlog.len() > BACKLOG {
            Err(Overflow)
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(crate) fn read(&mut self) -> Option<Bytes> {
        let letter = self.receiver.try_recv().ok()?;
        if let Some(next) = self.backlog.pop_front() {
            self.sender
                .try_send(next)
                .expect("a letter has just been taken out");
        }
        Some(letter)
    }
}

/// The mailboxes of one troupe.
#[derive(Default)]
pub(crate) struct Mailboxes {
    /// Those of actors who have left mail unread.
    held: BTreeMap<u32, Mailbox>,
    empty: Vec<Mailbox>,
}

impl Mailboxes {
    /// This actor's mailbox, to be [put back](Self::put_back).
    #[inline]
    pub(crate) fn take(&mut self, member: u32) -> Mailbox {
        let found = self.held.remove(&member).or_else(|| self.empty.pop());
        found.unwrap_or_else(|| {
            let (sender, receiver) = bounded(CAPACITY);
            Mailbox {
                sender,
                receiver,
                backlog: VecDeque::new(),
            }
        })
    }

    #[inline]
    pub(crate) fn put_back(&mut self, member: u32, mailbox: Mailbox) {
        if mailbox.receiver.is_empty() {
            self.empty.push(mailbox);
        } else {
            self.held.insert(member, mailbox);
        }
    }
}
