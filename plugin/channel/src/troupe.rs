//! A fixed run of clients that one thread plays at a time.

use std::collections::BTreeSet;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use vicinity_core::geometry::Point;
use vicinity_core::ids::Epoch;
use vicinity_core::link::{ClientEvent, Connection, Output, Timers};
use vicinity_core::protocol::Kind;
use vicinity_core::wire::Bytes;

use crate::ChannelError;
use crate::ledger::Page;
use crate::link::Link;
use crate::mailbox::Mailboxes;
use crate::route::Route;
use crate::server_end::{Downs, Signal, Ups};

/// The clients in a troupe. It is fixed, so no random number depends on the thread count.
pub(crate) const TROUPE: usize = 1024;

/// How long an outage lasts before the transport notices it.
const TRANSPORT_TIMEOUT: Duration = Duration::from_secs(1);

/// The position of a client with no player.
pub(crate) const NOWHERE: Point = [f32::NAN; 3];

pub(crate) struct Troupe {
    pub(crate) connections: Vec<Connection>,
    pub(crate) positions: Vec<Point>,
    pub(crate) paused: BTreeSet<u32>,
    pub(crate) post: Post,
    #[cfg(feature = "udp")]
    pub(crate) sockets: Option<crate::udp::Loopback>,
    mailboxes: Mailboxes,
    timers: Timers,
    down: Route,
    from_server: Receiver<Downs>,
    to_server: Sender<Ups>,
    /// Arrived, and kept until the server has room for it.
    unsent: Ups,
    sampled: Option<Epoch>,
    /// The members whose transport has timed out, and when that may next change.
    timed_out: BTreeSet<u32>,
    outage_changes: Vec<Duration>,
}

/// Where the members put what they have to say.
pub(crate) struct Post {
    up: Route,
    arrived: Ups,
    /// Who has been welcomed since the last samples.
    fresh: Vec<u32>,
    pub(crate) events: Option<Vec<(u32, ClientEvent)>>,
}

/// One member's turn.
pub(crate) struct Turn<'a> {
    member: u32,
    now: Duration,
    post: &'a mut Post,
    page: &'a mut Page,
}

impl Output for Turn<'_> {
    #[inline]
    fn send(&mut self, kind: Kind, packet: &[u8]) {
        self.page.clients[self.member as usize].count_up(kind, packet.len());
        if self.post.up.is_perfect() {
            self.post.arrived.packets.push(self.member, packet);
        } else {
            self.post
                .up
                .send(self.now, self.member, packet, &mut self.page.faults);
        }
    }

    #[inline]
    fn tell(&mut self, event: ClientEvent) {
        if matches!(event, ClientEvent::Connected) {
            self.post.fresh.push(self.member);
        }
        if let Some(events) = &mut self.post.events {
            events.push((self.member, event));
        }
    }
}

impl Troupe {
    pub(crate) fn new(
        number: usize,
        size: usize,
        seed: u64,
        from_server: Receiver<Downs>,
        to_server: Sender<Ups>,
    ) -> Self {
        Self {
            connections: (0..size).map(|_| Connection::new(0, None)).collect(),
            positions: vec![NOWHERE; size],
            paused: BTreeSet::new(),
            post: Post {
                up: Route::new(seed, 2 * number as u64),
                arrived: Ups::default(),
                fresh: Vec::new(),
                events: None,
            },
            #[cfg(feature = "udp")]
            sockets: None,
            mailboxes: Mailboxes::default(),
            timers: Timers::default(),
            down: Route::new(seed, 2 * number as u64 + 1),
            from_server,
            to_server,
            unsent: Ups::default(),
            sampled: None,
            timed_out: BTreeSet::new(),
            outage_changes: Vec::new(),
        }
    }

    pub(crate) fn set_link(&mut self, link: &Link) {
        self.down.set_link(link, self.connections.len());
        self.post.up.set_link(link, self.connections.len());
        let changes = link
            .outages
            .iter()
            .flat_map(|outage| [outage.start.saturating_add(TRANSPORT_TIMEOUT), outage.end()]);
        self.outage_changes = changes.collect();
        self.outage_changes
            .extend(self.timed_out.first().map(|_| Duration::ZERO));
    }

    /// When something next happens by itself.
    pub(crate) fn next_event(&self) -> Option<Duration> {
        let times = [
            self.down.next_arrival(),
            self.post.up.next_arrival(),
            self.timers.next(),
        ];
        times
            .into_iter()
            .flatten()
            .chain(self.outage_changes.iter().copied())
            .min()
    }

    /// About how many silent clients' worth of work a run would be.
    pub(crate) fn load(&self, epoch: Epoch, sockets: bool) -> usize {
        let size = self.connections.len();
        let samples = if self.sampled == Some(epoch) { 0 } else { size };
        let mail = self.from_server.len() * size / 2 + 4 * self.down.flying();
        (samples + mail) * if sockets { 100 } else { 1 }
    }

    /// Plays everything up to `now`, and has everyone sample if `epoch` is new.
    pub(crate) fn run(
        &mut self,
        now: Duration,
        epoch: Epoch,
        page: &mut Page,
    ) -> Result<(), ChannelError> {
        if self.sampled.is_none() {
            for member in 0..self.connections.len() as u32 {
                self.act(now, member, page, |_, _| {});
            }
        }
        self.catch_up(now, page);
        while let Ok(downs) = self.from_server.try_recv() {
            for ((member, kind), packet) in self.cross_down(downs)?.iter() {
                page.clients[member as usize].count_down(kind, packet.len());
                if self.down.is_perfect() {
                    self.deliver(now, member, Some(Bytes::from_slice(packet)), page);
                } else {
                    self.down.send(now, member, packet, &mut page.faults);
                }
            }
        }
        self.catch_up(now, page);
        if self.sampled.replace(epoch) != Some(epoch) {
            self.post.fresh.clear();
            for member in 0..self.connections.len() as u32 {
                self.sample(now, epoch, member, page);
            }
        }
        while let Some(member) = self.post.fresh.pop() {
            self.sample(now, epoch, member, page);
        }
        self.watch_outages(now);
        self.hand_over(now)
    }

    /// Has a member do something with its connection.
    pub(crate) fn act(
        &mut self,
        now: Duration,
        member: u32,
        page: &mut Page,
        action: impl FnOnce(&mut Connection, &mut Turn),
    ) {
        let post = &mut self.post;
        let mut turn = Turn {
            member,
            now,
            post,
            page,
        };
        let connection = &mut self.connections[member as usize];
        action(connection, &mut turn);
        connection.flush(now, &mut turn);
        self.timers.set(member, connection.deadline());
    }

    /// Ends a member's connection as its transport would. Its mail goes with it.
    pub(crate) fn hang_up(&mut self, member: u32) {
        drop(self.mailboxes.take(member));
        self.down.forget(member);
        self.post.up.forget(member);
        self.post.arrived.signals.push((member, Signal::Closed));
        self.post.arrived.packets.retain(|from| from != member);
    }

    /// Puts a letter in a member's mailbox, and has the member read its mail unless it is paused.
    #[inline]
    pub(crate) fn deliver(
        &mut self,
        now: Duration,
        member: u32,
        letter: Option<Bytes>,
        page: &mut Page,
    ) {
        let mut mailbox = self.mailboxes.take(member);
        if letter.is_some_and(|letter| mailbox.post(letter).is_err()) {
            self.hang_up(member);
            let post = &mut self.post;
            let mut turn = Turn {
                member,
                now,
                post,
                page,
            };
            return self.connections[member as usize].reconnect(now, &mut turn);
        }
        if !self.paused.contains(&member) {
            self.act(now, member, page, |connection, turn| {
                while let Some(letter) = mailbox.read() {
                    // The link damages no packet, and the server sends none that is malformed.
                    let read = connection.receive(now, &letter, turn);
                    debug_assert_eq!(read, Ok(()));
                }
            });
        }
        self.mailboxes.put_back(member, mailbox);
    }

    #[inline]
    fn sample(&mut self, now: Duration, epoch: Epoch, member: u32, page: &mut Page) {
        if !self.paused.is_empty() && self.paused.contains(&member) {
            return;
        }
        let (post, at) = (&mut self.post, self.positions[member as usize]);
        let connection = &mut self.connections[member as usize];
        if connection.sample(
            now,
            epoch,
            Some(at),
            &mut Turn {
                member,
                now,
                post,
                page,
            },
        ) {
            self.timers.set(member, connection.deadline());
        }
    }

    /// Arrivals and alarms happen at their own times, in order, however rare the server's ticks.
    fn catch_up(&mut self, now: Duration, page: &mut Page) {
        loop {
            let next = [self.down.next_arrival(), self.timers.next()];
            let Some(time) = next.into_iter().flatten().min().filter(|&time| time <= now) else {
                return;
            };
            if let Some((member, packet)) = self.down.arrive(time) {
                self.deliver(time, member, Some(packet), page);
            } else if let Some(member) = self.timers.pop(time) {
                self.deliver(time, member, None, page);
            }
        }
    }

    fn watch_outages(&mut self, now: Duration) {
        if self
            .outage_changes
            .extract_if(.., |time| *time <= now)
            .count()
            == 0
        {
            return;
        }
        for member in 0..self.connections.len() as u32 {
            let out = self.down.link().outages.iter().any(|outage| {
                let noticed = outage.start.saturating_add(TRANSPORT_TIMEOUT)..outage.end();
                outage.hits(member) && noticed.contains(&now)
            });
            let changed = if out {
                self.timed_out.insert(member)
            } else {
                self.timed_out.remove(&member)
            };
            if changed {
                self.post
                    .arrived
                    .signals
                    .push((member, Signal::TimedOut(out)));
            }
        }
    }

    fn hand_over(&mut self, now: Duration) -> Result<(), ChannelError> {
        while let Some((member, packet)) = self.post.up.arrive(now) {
            self.post.arrived.packets.push(member, &packet);
        }
        for _ in 0..2 {
            if self.unsent.is_empty() && !self.post.arrived.is_empty() {
                let arrived = std::mem::take(&mut self.post.arrived);
                self.unsent = self.cross_up(arrived)?;
            }
            if !self.unsent.is_empty()
                && let Err(full) = self.to_server.try_send(std::mem::take(&mut self.unsent))
            {
                self.unsent = full.into_inner();
            }
        }
        Ok(())
    }

    fn cross_down(&mut self, downs: Downs) -> Result<Downs, ChannelError> {
        #[cfg(feature = "udp")]
        if let Some(sockets) = &mut self.sockets {
            return sockets.carry_down(&downs);
        }
        Ok(downs)
    }

    fn cross_up(&mut self, ups: Ups) -> Result<Ups, ChannelError> {
        #[cfg(feature = "udp")]
        if let Some(sockets) = &mut self.sockets {
            let packets = sockets.carry_up(&ups.packets)?;
            return Ok(Ups { packets, ..ups });
        }
        Ok(ups)
    }
}

impl Ups {
    fn is_empty(&self) -> bool {
        self.signals.is_empty() && self.packets.is_empty()
    }
}
