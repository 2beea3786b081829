//! A server and its clients on a link with a fixed delay.

use std::collections::VecDeque;
use std::time::Duration;

use crate::client::Client;
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId, Slot, WorldId};
use crate::policy::Policy;
use crate::protocol::{Down, Kind, Notice, Up};
use crate::rules::RuleNotice;
use crate::server::{Server, Source};
use crate::settings::Settings;
use crate::workers::Serial;

/// The ticks in an epoch. A tick is a millisecond.
pub(super) const TICKS: u64 = 4;

pub(super) struct Rig {
    pub(super) server: Server,
    pub(super) epoch: u64,
    /// Tracking messages so far, and how many of them were probes.
    pub(super) tracking: u64,
    pub(super) probes: u64,
    pub(super) notices: Vec<(Slot, RuleNotice)>,
    pub(super) clients: Vec<Option<Client>>,
    delay: u64,
    up: VecDeque<(u64, Slot, Up)>,
    down: VecDeque<(u64, Slot, Down)>,
}

impl Rig {
    /// `delay` is in ticks, each way.
    pub(super) fn new(sources: &[Source], flat: bool, policy: Policy, delay: u64) -> Self {
        let [epoch, latency] = [TICKS, delay].map(Duration::from_millis);
        let settings = Settings {
            flat,
            policy,
            epoch,
            latency,
            ..Settings::default()
        };
        let mut server = Server::new(settings.clone()).unwrap();
        for (id, &source) in (0..).zip(sources) {
            let slot = server.add_player(PlayerId(id)).unwrap();
            server.set_player(slot, Some(source), WorldId(0));
        }
        let clients = sources
            .iter()
            .map(|&source| (source == Source::Client).then(|| Client::new(settings.terms())))
            .collect();
        Self {
            server,
            epoch: 0,
            tracking: 0,
            probes: 0,
            notices: Vec::new(),
            clients,
            delay,
            up: VecDeque::new(),
            down: VecDeque::new(),
        }
    }

    /// Plays one epoch with everyone at these positions.
    pub(super) fn play(&mut self, positions: &[Option<Point>]) {
        let start = self.epoch * TICKS;
        for (slot, &at) in (0..).map(Slot).zip(positions) {
            match &mut self.clients[slot.index()] {
                Some(client) => self.up.extend(
                    client
                        .sample(Epoch(self.epoch), at)
                        .map(|up| (start + self.delay, slot, up)),
                ),
                None => drop(self.server.set_position(slot, at.unwrap_or([f32::NAN; 3]))),
            }
        }
        for now in start..start + if self.delay == 0 { 1 } else { TICKS } {
            self.server.detect(Duration::from_millis(now));
            self.deliver(now);
            self.server.screen(&Serial);
            while self.server.probe() {
                self.deliver(now);
                self.server.screen(&Serial);
            }
            self.server.settle(&Serial);
            self.deliver(now);
        }
        self.epoch += 1;
    }

    fn deliver(&mut self, now: u64) {
        self.down.extend(
            self.server
                .drain_messages()
                .map(|(slot, down)| (now + self.delay, slot, down)),
        );
        while let Some((_, slot, down)) = self.down.pop_front_if(|next| next.0 <= now) {
            self.tracking += u64::from(down.kind() != Kind::Notification);
            self.probes += u64::from(down.kind() == Kind::Probe);
            let Some(client) = &mut self.clients[slot.index()] else {
                continue;
            };
            let response = client.receive(down);
            self.up
                .extend(response.send.map(|up| (now + self.delay, slot, up)));
            if let Some((_, Notice::Rule(notice))) = response.notice {
                self.notices.push((slot, notice));
            }
        }
        while let Some((_, slot, up)) = self.up.pop_front_if(|next| next.0 <= now) {
            self.tracking += u64::from(up.kind() != Kind::Link);
            self.server.receive(slot, up).unwrap();
        }
    }
}
