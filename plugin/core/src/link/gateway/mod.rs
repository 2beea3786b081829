//! The server's end of every link.

mod guard;
mod peer;
mod session;

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::frame::{Axes, MAX_CLIENT_PACKET, Reason};
use super::options::{LinkSettings, Pace};
use super::{Packets, Timers, Traffic};
use crate::error::Error;
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId};
use crate::protocol::Kind;
use crate::server::{Server, Source};
pub use guard::Offence;
use peer::Peer;

/// More packets than this from one client between two ticks end its session.
const FLOOD: u16 = 512;

/// The `link` messages to aim below, per hundred others.
const REPAIR_PERCENT: u64 = 92;

/// What has happened on one player's link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LinkChange {
    /// A session has begun.
    Connected,
    /// The session is over. The player is offline until the next one reports.
    Closed(Reason),
    /// The client did something that an honest one does not.
    Offence(Offence),
}

/// Every client's session. A packet names no player: the transport says whose it is, so a
/// connection speaks only for its own.
///
/// Each exchange is [`send`](Self::send), the transport's turn ([`outgoing`](Self::outgoing) and
/// [`receive`](Self::receive)), and [`deliver`](Self::deliver).
#[derive(Debug, Default)]
pub struct Gateway {
    peers: Vec<Peer>,
    indices: FxHashMap<PlayerId, u32>,
    /// Peers that the transport has dropped and the server has yet to hear of.
    dropped: Vec<u32>,
    free: Vec<u32>,
    inbox: Packets<u32>,
    /// The last epoch in which the guards were run.
    guarded: Option<Epoch>,
    desk: Desk,
}

/// What all peers share.
#[derive(Debug, Default)]
struct Desk {
    settings: LinkSettings,
    axes: Axes,
    pace: Pace,
    outbox: Packets<(PlayerId, Kind)>,
    changes: Vec<(PlayerId, LinkChange)>,
    timers: Timers,
    traffic: Traffic,
    /// Whether any peer has had a guard.
    guarding: bool,
}

impl Desk {
    /// Whether repair is close to costing as much as what it protects. Quiet probes, most of which
    /// change nothing, then wait for their acknowledgements to ride on other messages.
    fn is_over_budget(&self) -> bool {
        let Traffic { link, .. } = self.traffic;
        100 * link > REPAIR_PERCENT * (self.traffic.total() - link)
    }

    #[inline]
    fn post(&mut self, player: PlayerId, kind: Kind, packet: &[u8]) {
        self.traffic.count_down(kind, packet.len());
        self.outbox.push((player, kind), packet);
    }
}

impl Gateway {
    /// A gateway with no clients.
    pub fn new(settings: LinkSettings) -> Result<Self, Error> {
        settings.validate()?;
        let mut gateway = Self::default();
        gateway.desk.settings = settings;
        Ok(gateway)
    }

    /// Says which of the game's coordinates the server measures, for clients that connect later.
    pub fn set_axes(&mut self, axes: Axes) {
        self.desk.axes = axes;
    }

    /// Everything sent and received so far.
    pub fn traffic(&self) -> Traffic {
        self.desk.traffic
    }

    /// Whether this player's client has a session.
    pub fn is_connected(&self, player: PlayerId) -> bool {
        let index = self.indices.get(&player);
        index.is_some_and(|&index| self.peers[index as usize].is_open())
    }

    /// Queues a packet from this player's client.
    #[inline]
    pub fn receive(&mut self, player: PlayerId, packet: &[u8]) {
        let index = self.index(player);
        let peer = &mut self.peers[index as usize];
        peer.queued = peer.queued.saturating_add(1);
        if packet.len() > MAX_CLIENT_PACKET {
            peer.accuse(Offence::Oversized(packet.len()), &mut self.desk);
            self.desk.traffic.bytes_up += packet.len() as u64;
            if peer.queued <= FLOOD {
                self.inbox.push(index, &[]);
            }
        } else if peer.queued <= FLOOD {
            self.inbox.push(index, packet);
        } else {
            self.desk.traffic.count_up(Kind::Link, packet.len());
        }
    }

    /// The packets for clients. Clear it once the transport has them.
    pub fn outgoing(&mut self) -> &mut Packets<(PlayerId, Kind)> {
        &mut self.desk.outbox
    }

    /// Says that the transport has closed this player's connection. Nothing of it carries over to
    /// the next.
    pub fn disconnect(&mut self, player: PlayerId) {
        if let Some(index) = self.indices.remove(&player) {
            self.peers[index as usize].dropped = true;
            self.dropped.push(index);
            self.desk.outbox.retain(|(to, _)| to != player);
        }
    }

    /// Says whether the transport has lost touch with this player's client. While it has, the
    /// player's answers are stale.
    pub fn set_timed_out(&mut self, player: PlayerId, timed_out: bool) {
        if let Some(&index) = self.indices.get(&player) {
            self.peers[index as usize].timed_out = timed_out;
            self.desk.timers.set(index, Some(Duration::ZERO));
        }
    }

    /// Lets this player appear at `to` once, whatever the speed limit.
    pub fn grant_teleport(&mut self, server: &Server, player: PlayerId, to: Point) {
        let index = self.index(player);
        let guard = self.peers[index as usize].guard(&mut self.desk);
        guard.grant(server, to);
    }

    /// Takes what has happened on the links.
    pub fn drain_changes(&mut self) -> std::vec::IntoIter<(PlayerId, LinkChange)> {
        std::mem::take(&mut self.desk.changes).into_iter()
    }

    /// When there may next be something to acknowledge or resend.
    pub fn next_deadline(&self) -> Option<Duration> {
        self.desk.timers.next()
    }

    /// Turns the server's messages into packets, and adds what the links themselves need.
    /// Messages for a player with no session are dropped: a new session is told everything.
    pub fn send(&mut self, server: &mut Server) {
        self.prepare(server);
        self.follow_roster(server);
        self.run_guards(server);
        for (slot, message) in server.drain_messages().collect::<Vec<_>>() {
            if let Some(index) = self.find(server.players.id(slot)) {
                let peer = &mut self.peers[index as usize];
                if peer.slot == Some(slot) {
                    peer.send(message, server, &mut self.desk);
                }
            }
        }
        self.ring(server);
    }

    /// Gives the server what has been received.
    pub fn deliver(&mut self, server: &mut Server) {
        self.prepare(server);
        for (index, packet) in self.inbox.iter() {
            let peer = &mut self.peers[index as usize];
            if peer.queued > FLOOD {
                peer.accuse(Offence::Flood, &mut self.desk);
                peer.close(Reason::Flood, server, &mut self.desk);
                self.desk.traffic.count_up(Kind::Link, packet.len());
            } else {
                peer.receive(packet, server, &mut self.desk);
            }
        }
        for (index, _) in self.inbox.iter() {
            self.peers[index as usize].end_turn();
        }
        self.inbox.clear();
        self.ring(server);
    }

    #[inline]
    fn find(&self, player: PlayerId) -> Option<u32> {
        // Ids are often handed out in order of arrival, and then the map need not be read.
        let guess = self.peers.get(player.0 as usize);
        match guess.filter(|peer| peer.player == player && !peer.dropped) {
            Some(peer) => Some(peer.index),
            None => self.indices.get(&player).copied(),
        }
    }

    #[inline]
    fn index(&mut self, player: PlayerId) -> u32 {
        if let Some(index) = self.find(player) {
            return index;
        }
        let index = self.free.pop().unwrap_or(self.peers.len() as u32);
        let peer = Peer::new(player, index);
        match self.peers.get_mut(index as usize) {
            Some(old) => *old = peer,
            None => self.peers.push(peer),
        }
        self.indices.insert(player, index);
        index
    }

    fn prepare(&mut self, server: &mut Server) {
        self.desk.pace = self.desk.settings.pace(server.settings());
        if self.dropped.is_empty() {
            return;
        }
        self.inbox
            .retain(|index| !self.peers[index as usize].dropped);
        for index in self.dropped.drain(..) {
            self.peers[index as usize].close(Reason::Left, server, &mut self.desk);
            self.free.push(index);
        }
    }

    /// A silent client would never tell a player who has only now been spawned where they are.
    fn follow_roster(&mut self, server: &mut Server) {
        if self.indices.is_empty() {
            return;
        }
        for position in 0..server.players.roster_changes().len() {
            let slot = server.players.roster_changes()[position];
            let Some(index) = self.find(server.players.id(slot)) else {
                continue;
            };
            let peer = &mut self.peers[index as usize];
            if server.players.source(slot) == Some(Source::Client) {
                peer.adopt(slot, server, &mut self.desk);
            } else if peer.slot == Some(slot) && !server.players.contains(slot) {
                peer.orphaned = true;
            }
        }
    }

    fn run_guards(&mut self, server: &mut Server) {
        let wanted = self.desk.guarding || self.desk.settings.limits.spot_checks.is_some();
        if wanted && self.guarded.replace(server.epoch()) != Some(server.epoch()) {
            for peer in &mut self.peers {
                peer.inspect(server, &mut self.desk);
            }
        }
    }

    fn ring(&mut self, server: &mut Server) {
        while let Some(index) = self.desk.timers.pop(server.now()) {
            self.peers[index as usize].flush(server, &mut self.desk);
        }
    }
}
