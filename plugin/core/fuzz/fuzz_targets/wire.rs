//! Any bytes, to the decoder alone, to a server with open sessions, and to a connected client.
//! Nothing may panic, and two honest players must keep their answer.
#![no_main]

use std::time::Duration;

use libfuzzer_sys::fuzz_target;
use vicinity_core::allies::{Nearness, TeamId};
use vicinity_core::ids::{PlayerId, Slot, WorldId};
use vicinity_core::link::{
    ClientEvent, Connection, Delivery, Gateway, KeepAlive, LinkSettings, Output, SpotChecks,
};
use vicinity_core::protocol::{Down, Kind, Notice, Up};
use vicinity_core::server::{Server, Source};
use vicinity_core::settings::Settings;
use vicinity_core::sight::Lookout;
use vicinity_core::wire;
use vicinity_core::workers::Serial;

const TICK: Duration = Duration::from_millis(250);
/// Player 0 is the one whose link carries the fuzzer's bytes.
const PLAYERS: u64 = 3;

#[derive(Default)]
struct Post {
    packets: Vec<Vec<u8>>,
    lookout: Lookout,
}

impl Output for Post {
    fn send(&mut self, _: Kind, packet: &[u8]) {
        self.packets.push(packet.to_vec());
    }

    fn tell(&mut self, event: ClientEvent) {
        if let ClientEvent::Notice(epoch, Notice::Sight(notice)) = event {
            self.lookout.receive(epoch, &notice, |_, _| {});
            self.lookout.advance(epoch.after(1), |_, _| {});
        }
    }
}

struct Game {
    server: Server,
    gateway: Gateway,
    clients: Vec<(Connection, Post)>,
    now: Duration,
}

impl Game {
    fn new(options: u8) -> Self {
        let on = |bit: u8| options & (1 << bit) != 0;
        let mut settings = Settings::default();
        (settings.epoch, settings.flat) = (2 * TICK, on(0));
        settings.latency = TICK * u32::from(on(1));
        let mut link = LinkSettings::default();
        if on(2) {
            link.delivery = Delivery::Unreliable { resend_after: TICK };
        }
        let (interval, timeout) = (4 * TICK, 16 * TICK);
        link.keep_alive = on(3).then_some(KeepAlive { interval, timeout });
        link.limits.speed = on(4).then_some(10.0);
        link.limits.rate = on(5).then_some(20.0);
        link.limits.spot_checks = on(6).then_some(SpotChecks { one_in: 2, seed: 0 });
        let mut server = Server::new(settings).unwrap();
        server.set_team(TeamId(0), Nearness::new(10.0, 0.0).ok());
        for id in 0..PLAYERS {
            let slot = server.add_player(PlayerId(id)).unwrap();
            server.set_player(slot, Some(Source::Client), WorldId(0));
            server.set_teams_of(slot, [TeamId(0)]);
        }
        let client = |_| (Connection::new(0, None), Post::default());
        Self {
            server,
            gateway: Gateway::new(link).unwrap(),
            clients: (0..PLAYERS).map(client).collect(),
            now: Duration::ZERO,
        }
    }

    fn tick(&mut self) {
        self.now += TICK;
        self.server.detect(self.now);
        self.exchange();
        self.server.screen(&Serial);
        while self.server.probe() {
            self.exchange();
            self.server.screen(&Serial);
        }
        self.server.settle(&Serial);
        self.exchange();
    }

    fn exchange(&mut self) {
        self.gateway.send(&mut self.server);
        for ((player, _), packet) in std::mem::take(self.gateway.outgoing()).iter() {
            let (connection, post) = &mut self.clients[player.0 as usize];
            connection.receive(self.now, packet, post).unwrap();
        }
        for ((connection, post), id) in self.clients.iter_mut().zip(0..) {
            if let Some(epoch) = connection.epoch(self.now) {
                connection.sample(self.now, epoch, Some([id as f32, 0.0, 0.0]), post);
            }
            connection.flush(self.now, post);
            for packet in post.packets.drain(..) {
                self.gateway.receive(PlayerId(id), &packet);
            }
        }
        self.gateway.deliver(&mut self.server);
    }
}

fuzz_target!(|data: &[u8]| {
    wire::decode::<Up>(data).ok();
    wire::decode::<Down>(data).ok();
    let Some((&options, mut rest)) = data.split_first() else {
        return;
    };
    let mut game = Game::new(options);
    game.tick();
    // Each packet follows one byte: its direction, whether a tick comes after it, and its length.
    while let Some((&head, tail)) = rest.split_first() {
        let packet;
        (packet, rest) = tail.split_at(tail.len().min(usize::from(head & 63)));
        if head & 128 == 0 {
            game.gateway.receive(PlayerId(0), packet);
        } else {
            let (connection, post) = &mut game.clients[0];
            connection.receive(game.now, packet, post).ok();
        }
        if head & 64 != 0 {
            game.tick();
        }
    }
    (0..5).for_each(|_| game.tick());
    assert!(game.server.allies().are_near(Slot(1), Slot(2)));
});
