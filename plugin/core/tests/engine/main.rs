//! The server and its clients, with allies as the query, on a pretend link in virtual time.

mod exactness;
mod policies;
mod wire;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use vicinity_core::allies::Nearness;
use vicinity_core::client::Client;
use vicinity_core::geometry::Point;
use vicinity_core::ids::{Epoch, PlayerId, Slot, WorldId};
use vicinity_core::policy::Policy;
use vicinity_core::protocol::{Down, Kind, Up};
use vicinity_core::server::{Server, Source};
use vicinity_core::settings::Settings;
use vicinity_core::wire::{Bytes, decode, encode};
use vicinity_core::workers::Serial;

/// Ticks in an epoch. Each is a millisecond.
const TICKS: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Player {
    at: Point,
    source: Option<Source>,
    world: u32,
}

struct Game {
    server: Server,
    clients: Vec<Client>,
    players: Vec<Player>,
    /// The one-way delay, in ticks.
    latency: u64,
    tick: u64,
    up: VecDeque<(u64, Slot, Up)>,
    down: VecDeque<(u64, Slot, Down)>,
    /// A client that hears nothing.
    deaf: Option<Slot>,
    /// Each event, with its epoch.
    events: Vec<(u64, [u32; 2], bool)>,
}

fn through_the_wire<T: serde::Serialize + serde::de::DeserializeOwned>(message: &T) -> T {
    let mut bytes = Bytes::new();
    encode(message, &mut bytes);
    decode(&bytes).unwrap()
}

impl Game {
    /// Client-owned players, all at the origin.
    fn new(policy: Policy, latency: u64, players: usize) -> Self {
        let mut settings = Settings::default();
        settings.policy = policy;
        (settings.epoch, settings.latency) =
            (Duration::from_millis(TICKS), Duration::from_millis(latency));
        let clients = vec![Client::new(settings.terms()); players];
        let mut server = Server::new(settings).unwrap();
        for id in 0..players {
            server.add_player(PlayerId(id as u64)).unwrap();
        }
        let players = vec![
            Player {
                at: [0.0; 3],
                source: Some(Source::Client),
                world: 0
            };
            players
        ];
        let (up, down, events) = Default::default();
        Self {
            server,
            clients,
            players,
            latency,
            tick: 0,
            up,
            down,
            deaf: None,
            events,
        }
    }

    fn ally(&mut self, a: u32, b: u32, distance: f32) {
        self.server
            .add_alliance(Slot(a), Slot(b), Nearness::new(distance, 0.0).unwrap())
            .unwrap();
    }

    fn epoch(&mut self) {
        for ((player, client), slot) in self
            .players
            .iter()
            .zip(&mut self.clients)
            .zip((0..).map(Slot))
        {
            self.server
                .set_player(slot, player.source, WorldId(player.world));
            if player.source == Some(Source::Server) {
                self.server.set_position(slot, player.at).unwrap();
            }
            let at = (player.source == Some(Source::Client)).then_some(player.at);
            let sent = client.sample(Epoch(self.tick / TICKS), at);
            self.up
                .extend(sent.map(|up| (self.tick + self.latency, slot, up)));
        }
        for _ in 0..TICKS {
            self.server.detect(Duration::from_millis(self.tick));
            self.exchange();
            self.server.screen(&Serial);
            while self.server.probe() {
                self.exchange();
                self.server.screen(&Serial);
            }
            self.server.settle(&Serial);
            self.exchange();
            let changes = self.server.drain_ally_changes();
            self.events.extend(changes.map(|change| {
                (
                    change.epoch.0,
                    change.players.map(|slot| slot.0),
                    change.near,
                )
            }));
            self.tick += 1;
        }
    }

    fn exchange(&mut self) {
        let (now, arrival) = (self.tick, self.tick + self.latency);
        self.down.extend(
            self.server
                .drain_messages()
                .map(|(slot, down)| (arrival, slot, down)),
        );
        while let Some((_, slot, down)) = self.down.pop_front_if(|message| message.0 <= now) {
            if self.deaf != Some(slot) {
                let response = self.clients[slot.index()].receive(through_the_wire(&down));
                self.up.extend(response.send.map(|up| (arrival, slot, up)));
            }
        }
        while let Some((_, slot, up)) = self.up.pop_front_if(|message| message.0 <= now) {
            assert_eq!(through_the_wire(&up), up);
            self.server.receive(slot, up).unwrap();
        }
    }

    /// What the events up to `epoch` add up to.
    fn near_at(&self, epoch: u64) -> BTreeSet<[u32; 2]> {
        let mut near = BTreeSet::new();
        for &(_, pair, on) in self.events.iter().filter(|event| event.0 <= epoch) {
            assert!(
                if on {
                    near.insert(pair)
                } else {
                    near.remove(&pair)
                },
                "an event changed nothing"
            );
        }
        near
    }

    fn tracking(&self) -> u64 {
        [Kind::Update, Kind::Probe, Kind::Reply, Kind::Region]
            .map(|kind| self.server.tally(kind))
            .iter()
            .sum()
    }
}
