//! The clients' end of the channel.

use std::time::Duration;

use crossbeam_channel::bounded;
use vicinity_core::geometry::Point;
use vicinity_core::ids::Epoch;
use vicinity_core::link::{ClientEvent, Connection, Output};
use vicinity_core::protocol::Kind;
use vicinity_core::workers::{Job, Workers};

use crate::ledger::{Ledger, Page};
use crate::server_end::{Line, ServerEnd};
use crate::troupe::{NOWHERE, TROUPE, Troupe};
use crate::{ChannelError, Link};

/// The batches that may wait between the server and one troupe.
const BATCHES: usize = 4;
/// Less work than this many silent clients' is not worth waking a thread for.
const WORTH_THREADS: usize = 16 * TROUPE;

/// Makes `count` clients on a perfect link. They say hello when they first run.
pub fn connect(count: usize, seed: u64) -> (ServerEnd, Clients) {
    let sizes = (0..count)
        .step_by(TROUPE)
        .map(|first| TROUPE.min(count - first));
    let ends = sizes.clone().enumerate().map(|(number, size)| {
        let ((down, from_server), (to_server, up)) = (bounded(BATCHES), bounded(BATCHES));
        let unsent = Default::default();
        (
            Line { down, up, unsent },
            Troupe::new(number, size, seed, from_server, to_server),
        )
    });
    let (lines, troupes) = ends.unzip();
    let clients = Clients {
        troupes,
        ledger: Ledger::new(sizes),
        now: Duration::ZERO,
        sockets: false,
    };
    (
        ServerEnd {
            lines,
            clients: count,
        },
        clients,
    )
}

/// Every client: an actor with a position, a connection and a mailbox. They share the server's
/// clock. Methods that take a client's number panic if there is no such client.
pub struct Clients {
    troupes: Vec<Troupe>,
    ledger: Ledger,
    now: Duration,
    sockets: bool,
}

impl Clients {
    /// Changes the link, for packets that are sent from now on.
    pub fn set_link(&mut self, link: &Link) -> Result<(), ChannelError> {
        link.validate()?;
        self.troupes
            .iter_mut()
            .for_each(|troupe| troupe.set_link(link));
        Ok(())
    }

    /// Gives each client a UDP socket on loopback, and connects it with a netcode token. Every
    /// packet crosses the sockets from now on.
    #[cfg(feature = "udp")]
    pub fn open_sockets(&mut self) -> Result<(), ChannelError> {
        self.sockets = true;
        for troupe in &mut self.troupes {
            troupe.sockets = Some(crate::udp::Loopback::open(troupe.connections.len())?);
        }
        Ok(())
    }

    /// What has crossed the channel.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Sets the position that each client will sample, from client 0 on; `None` if it has no player.
    pub fn place(&mut self, positions: impl IntoIterator<Item = Option<Point>>) {
        let held = self
            .troupes
            .iter_mut()
            .flat_map(|troupe| &mut troupe.positions);
        held.zip(positions)
            .for_each(|(held, at)| *held = at.unwrap_or(NOWHERE));
    }

    /// Plays everything up to `now`. The first run in an epoch has every client sample its
    /// position, so make it at the epoch's start.
    pub fn run(
        &mut self,
        now: Duration,
        epoch: Epoch,
        workers: &dyn Workers,
    ) -> Result<(), ChannelError> {
        self.now = self.now.max(now);
        let (now, ledger) = (self.now, &self.ledger);
        let play = |first: usize, troupes: &mut [Troupe]| {
            let mut numbered = troupes.iter_mut().zip(first..);
            numbered
                .try_for_each(|(troupe, number)| troupe.run(now, epoch, &mut ledger.page(number)))
        };
        let load = || {
            self.troupes
                .iter()
                .map(|troupe| troupe.load(epoch, self.sockets))
                .sum::<usize>()
        };
        if self.troupes.len() < 2 || workers.threads() < 2 || load() < WORTH_THREADS {
            return play(0, &mut self.troupes);
        }
        let share = self.troupes.len().div_ceil(2 * workers.threads());
        let mut results: Vec<_> = self.troupes.chunks(share).map(|_| Ok(())).collect();
        let shares = self.troupes.chunks_mut(share).zip(&mut results).enumerate();
        let jobs = shares.map(|(index, (troupes, result))| -> Job {
            Box::new(move || *result = play(index * share, troupes))
        });
        workers.run(jobs.collect());
        results.into_iter().collect()
    }

    /// When a packet next arrives, or a client next has something to do.
    pub fn next_event(&self) -> Option<Duration> {
        self.troupes.iter().filter_map(Troupe::next_event).min()
    }

    /// One client's connection.
    pub fn connection(&self, client: usize) -> &Connection {
        &self.troupes[client / TROUPE].connections[client % TROUPE]
    }

    /// Keeps what the clients tell their games, for [`drain_events`](Self::drain_events).
    pub fn keep_events(&mut self) {
        for troupe in &mut self.troupes {
            troupe.post.events.get_or_insert_default();
        }
    }

    /// Takes those events, each with its client's number.
    pub fn drain_events(&mut self) -> impl Iterator<Item = (usize, ClientEvent)> {
        self.troupes
            .iter_mut()
            .enumerate()
            .flat_map(|(number, troupe)| {
                let events = troupe
                    .post
                    .events
                    .iter_mut()
                    .flat_map(|events| events.drain(..));
                events.map(move |(member, event)| (number * TROUPE + member as usize, event))
            })
    }

    /// Freezes a client, whose mail then piles up, or lets it go on.
    pub fn set_paused(&mut self, client: usize, paused: bool) {
        self.with(client, |troupe, now, member, page| {
            if paused {
                troupe.paused.insert(member);
            } else if troupe.paused.remove(&member) {
                troupe.deliver(now, member, None, page);
            }
        });
    }

    /// Has a client say goodbye, and closes its transport.
    pub fn leave(&mut self, client: usize) {
        self.with(client, |troupe, now, member, page| {
            troupe.act(now, member, page, |connection, out| {
                connection.leave(now, out)
            });
            troupe.hang_up(member);
        });
    }

    /// Has a client start a new session, whether or not it has one.
    pub fn reconnect(&mut self, client: usize) {
        self.with(client, |troupe, now, member, page| {
            troupe.act(now, member, page, |connection, out| {
                connection.reconnect(now, out)
            });
        });
    }

    /// Has a client send these bytes, whatever they are.
    pub fn inject(&mut self, client: usize, packet: &[u8]) {
        self.with(client, |troupe, now, member, page| {
            troupe.act(now, member, page, |_, out| out.send(Kind::Link, packet));
        });
    }

    fn with(&mut self, client: usize, action: impl FnOnce(&mut Troupe, Duration, u32, &mut Page)) {
        let (number, member) = (client / TROUPE, (client % TROUPE) as u32);
        action(
            &mut self.troupes[number],
            self.now,
            member,
            &mut self.ledger.page(number),
        );
    }
}
