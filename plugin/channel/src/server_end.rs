//! The server's end of the channel.

use crossbeam_channel::{Receiver, Sender};
use vicinity_core::ids::PlayerId;
use vicinity_core::link::{Gateway, Packets};
use vicinity_core::protocol::Kind;

use crate::troupe::TROUPE;

/// Packets for the members of one troupe.
pub(crate) type Downs = Packets<(u32, Kind)>;

/// What has come from the members of one troupe.
#[derive(Default)]
pub(crate) struct Ups {
    /// These come before the packets.
    pub(crate) signals: Vec<(u32, Signal)>,
    pub(crate) packets: Packets<u32>,
}

/// What a transport knows with no message of ours.
#[derive(Clone, Copy)]
pub(crate) enum Signal {
    Closed,
    TimedOut(bool),
}

pub(crate) struct Line {
    pub(crate) down: Sender<Downs>,
    pub(crate) up: Receiver<Ups>,
    /// Kept until the troupe has room for it.
    pub(crate) unsent: Downs,
}

/// Carries a [`Gateway`]'s packets to the clients and back. Client `n` speaks for `PlayerId(n)`.
pub struct ServerEnd {
    pub(crate) lines: Vec<Line>,
    pub(crate) clients: usize,
}

impl ServerEnd {
    /// Takes the gateway's packets. They leave when the clients next [run](crate::Clients::run).
    pub fn send(&mut self, gateway: &mut Gateway) {
        for ((player, kind), packet) in std::mem::take(gateway.outgoing()).iter() {
            if player.0 < self.clients as u64 {
                let (troupe, member) = (player.0 as usize / TROUPE, player.0 as usize % TROUPE);
                self.lines[troupe]
                    .unsent
                    .push((member as u32, kind), packet);
            }
        }
        for line in self.lines.iter_mut().filter(|line| !line.unsent.is_empty()) {
            if let Err(full) = line.down.try_send(std::mem::take(&mut line.unsent)) {
                line.unsent = full.into_inner();
            }
        }
    }

    /// Gives the gateway what has arrived.
    pub fn receive(&mut self, gateway: &mut Gateway) {
        for (troupe, line) in self.lines.iter().enumerate() {
            let player = |member: u32| PlayerId((troupe * TROUPE) as u64 + u64::from(member));
            for ups in line.up.try_iter() {
                for (member, signal) in ups.signals {
                    match signal {
                        Signal::Closed => gateway.disconnect(player(member)),
                        Signal::TimedOut(out) => gateway.set_timed_out(player(member), out),
                    }
                }
                for (member, packet) in ups.packets.iter() {
                    gateway.receive(player(member), packet);
                }
            }
        }
    }
}
