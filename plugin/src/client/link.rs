//! One client's end of the link.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use vicinity_core::link::{ClientEvent, Connection, Output, Packets};
use vicinity_core::protocol::Kind;

use super::{Alert, Answers, Connected, Disconnected};
use crate::link::{Reason, Traffic};
use crate::{Axes, Epoch};

/// How often a client asks the server's time, unless the game says otherwise.
const CLOCK_SYNC: Duration = Duration::from_secs(30);

/// A connection to the server, for one player. Add it once the transport is connected. An app may
/// have many, as a crowd of bots does.
#[derive(Component, Debug)]
pub struct ClientLink {
    connection: Connection,
    inbox: Packets<()>,
    post: Post,
    answers: Answers,
    now: Duration,
}

#[derive(Debug, Default)]
struct Post {
    outbox: Packets<()>,
    events: Vec<ClientEvent>,
    traffic: Traffic,
}

impl Output for Post {
    fn send(&mut self, kind: Kind, packet: &[u8]) {
        self.traffic.count_up(kind, packet.len());
        self.outbox.push((), packet);
    }

    fn tell(&mut self, event: ClientEvent) {
        self.events.push(event);
    }
}

impl Default for ClientLink {
    /// Asks the server's time every 30 seconds.
    fn default() -> Self {
        Self::with_clock_sync(Some(CLOCK_SYNC))
    }
}

impl ClientLink {
    /// Asks the server's time this often, at two messages each. With `None` it learns the time only
    /// when it connects.
    pub fn with_clock_sync(every: Option<Duration>) -> Self {
        let session = RandomState::new().hash_one(()) as u32;
        Self {
            connection: Connection::new(session, every),
            inbox: Packets::default(),
            post: Post::default(),
            answers: Answers::default(),
            now: Duration::ZERO,
        }
    }

    /// Takes one packet from the server, whole.
    pub fn receive(&mut self, packet: &[u8]) {
        self.inbox.push((), packet);
    }

    /// Hands each packet that is waiting to `transport`.
    pub fn send(&mut self, mut transport: impl FnMut(&[u8])) {
        self.post
            .outbox
            .iter()
            .for_each(|((), packet)| transport(packet));
        self.post.outbox.clear();
    }

    /// Starts a new session. Call it when the transport has reconnected.
    pub fn reconnect(&mut self) {
        self.inbox.clear();
        self.post.outbox.clear();
        self.connection.reconnect(self.now, &mut self.post);
    }

    /// Starts a session with another shard of the same cluster. Call it when the transport has
    /// followed the player there. The mobile region and the answers carry over, and only what has
    /// changed meanwhile raises an alert.
    pub fn follow(&mut self) {
        self.inbox.clear();
        self.post.outbox.clear();
        if self.connection.follow(self.now, &mut self.post) {
            self.answers.doubt();
        }
    }

    /// Says goodbye, and stays silent until [`reconnect`](Self::reconnect). Call it too when the
    /// transport has closed.
    pub fn leave(&mut self) {
        self.connection.leave(self.now, &mut self.post);
    }

    /// Whether there is a session.
    pub fn is_connected(&self) -> bool {
        self.connection.client().is_some()
    }

    /// Whether the answers may be out of date: there is no session, a message is missing, or the
    /// server has stopped answering.
    pub fn is_stale(&self) -> bool {
        self.connection.is_stale(self.now) || self.answers.is_in_doubt()
    }

    /// The server's epoch, by this client's clock.
    pub fn epoch(&self) -> Option<Epoch> {
        self.connection.epoch(self.now)
    }

    /// What the alerts so far add up to.
    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    /// What this client has sent.
    pub fn sent(&self) -> Traffic {
        self.post.traffic
    }

    /// One turn. A client that shares the server's world is given its `epoch`.
    pub(crate) fn update(
        &mut self,
        link: Entity,
        now: Duration,
        epoch: Option<Epoch>,
        at: Option<Vec3>,
        alerts: &mut Vec<Alert>,
    ) {
        self.now = self.now.max(now);
        let Self {
            connection,
            post,
            now,
            ..
        } = self;
        let mut unread = None;
        for ((), packet) in self.inbox.iter() {
            unread = unread.or(connection.receive(*now, packet, post).err());
        }
        self.inbox.clear();
        if let Some(error) = unread {
            tracing::warn!("{link} could not read a packet from the server: {error}");
        }
        let (axes, epoch) = (
            Axes::from(connection.axes()),
            epoch.or(connection.epoch(*now)),
        );
        if let Some(epoch) = epoch {
            connection.sample(*now, epoch, at.map(|at| axes.project(at)), post);
        }
        connection.flush(*now, post);
        let mut answers = self.answers.edit(link, axes, alerts);
        for event in post.events.drain(..) {
            match event {
                ClientEvent::Connected => {
                    if epoch.is_none() && connection.client().is_some() {
                        tracing::error!(
                            "{link} cannot report: the server has no epoch length. Give it one with VicinityPlugin::with_timing"
                        );
                    }
                    answers.alert(Connected { link });
                }
                ClientEvent::Closed(reason) => {
                    if matches!(reason, Reason::Version(_)) {
                        tracing::error!("{link} cannot connect: {reason}");
                    }
                    answers.end_all();
                    answers.alert(Disconnected { link, reason });
                }
                ClientEvent::Notice(epoch, notice) => answers.apply(epoch, notice),
            }
        }
        epoch.into_iter().for_each(|epoch| answers.advance(epoch));
    }
}
