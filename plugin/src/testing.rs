//! A server with pretend clients, for a game's own tests.
//!
//! ```
//! use bevy_math::Vec3;
//! use bevy_vicinity::testing::TestServer;
//! use bevy_vicinity::{Alliance, VicinityPlugin};
//!
//! let mut server = TestServer::new(VicinityPlugin::default());
//! let ana = server.join(Vec3::ZERO);
//! let bo = server.join(Vec3::new(50.0, 0.0, 0.0));
//! server.world_mut().spawn(Alliance::new(ana, bo, 30.0));
//! server.step();
//! assert!(!server.answers(ana).is_near(server.id(bo)));
//!
//! server.move_to(bo, Vec3::new(20.0, 0.0, 0.0));
//! server.step();
//! assert!(server.answers(ana).is_near(server.id(bo)));
//! ```

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use bevy_app::{App, Plugins, PluginsState};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemState;
use bevy_math::Vec3;
use bevy_time::{Time, TimePlugin, TimeUpdateStrategy, Virtual};

use crate::client::{Answers, ClientLink};
use crate::link::{LinkSystems, ServerLink};
use crate::{ClientOwned, Engine, Exchange, PlayerId, Vicinity};

/// The longest tick: that of Bevy's `FixedUpdate`.
const TICK: Duration = Duration::from_micros(15_625);
/// The most ticks that a client is given to connect.
const HANDSHAKE: usize = 64;

/// An [`App`] on virtual time, whose clients speak the real protocol over a link with no delay.
/// Its methods panic if they are given an entity that did not [join](Self::join).
pub struct TestServer {
    app: App,
}

#[derive(Resource, Default)]
struct Pretenders {
    clients: BTreeMap<PlayerId, Pretender>,
    ids: BTreeMap<Entity, PlayerId>,
}

struct Pretender {
    link: ClientLink,
    at: Vec3,
    cut_off: bool,
}

impl TestServer {
    /// An app with these plugins, which must include [`VicinityPlugin`](crate::VicinityPlugin).
    pub fn new<M>(plugins: impl Plugins<M>) -> Self {
        let mut app = App::new();
        app.add_plugins(plugins);
        assert!(
            app.world().contains_resource::<Engine>(),
            "a TestServer needs VicinityPlugin"
        );
        if !app.is_plugin_added::<TimePlugin>() {
            app.add_plugins(TimePlugin);
        }
        let epoch = app.world().resource::<Engine>().server.settings().epoch;
        let tick = if epoch.is_zero() {
            TICK
        } else {
            TICK.min(epoch)
        };
        app.insert_resource(TimeUpdateStrategy::ManualDuration(tick))
            .init_resource::<Pretenders>()
            .add_systems(Exchange, carry.in_set(LinkSystems::Transport));
        Self { app }
    }

    /// Spawns a client-owned player, and connects a client that stands at `at`.
    pub fn join(&mut self, at: Vec3) -> Entity {
        let world = self.app.world_mut();
        let player = world.spawn(ClientOwned).id();
        let id = PlayerId(player.to_bits());
        world.entity_mut(player).insert(id);
        let link = ClientLink::with_clock_sync(None);
        let mut pretenders = world.resource_mut::<Pretenders>();
        pretenders.ids.insert(player, id);
        pretenders.clients.insert(
            id,
            Pretender {
                link,
                at,
                cut_off: false,
            },
        );
        player
    }

    /// Moves a client's player. The server learns of it only as it would in a game.
    pub fn move_to(&mut self, player: Entity, at: Vec3) {
        self.pretender(player).at = at;
    }

    /// Closes a client's connection. Its entity stays, offline.
    pub fn disconnect(&mut self, player: Entity) {
        let (id, pretender) = (self.id(player), self.pretender(player));
        pretender.link.leave();
        pretender.cut_off = true;
        self.world_mut().resource_mut::<ServerLink>().disconnect(id);
    }

    /// Connects a client again.
    pub fn reconnect(&mut self, player: Entity) {
        let pretender = self.pretender(player);
        pretender.link.reconnect();
        pretender.cut_off = false;
    }

    /// Ticks until the next epoch has settled, and every client has been told of it. The ticks are
    /// several, so count events with an observer, or with a system that reads them in each tick.
    pub fn step(&mut self) {
        if self.plugins_state() == PluginsState::Ready {
            self.finish();
            self.cleanup();
        }
        let connecting = |server: &Self| {
            let mut clients = server.world().resource::<Pretenders>().clients.values();
            clients.any(|client| !client.cut_off && !client.link.is_connected())
        };
        for _ in 0..HANDSHAKE {
            if connecting(self) {
                self.update();
            }
        }
        let next = self.engine().server.epoch().after(1);
        loop {
            let paused = self.world().resource::<Time<Virtual>>().is_paused();
            assert!(!paused, "a TestServer cannot step while time is paused");
            self.update();
            let server = &self.engine().server;
            if server.epoch() >= next && server.oldest_open_epoch().is_none_or(|open| open > next) {
                return;
            }
        }
    }

    /// What this player's client has been told.
    pub fn answers(&self, player: Entity) -> &Answers {
        self.world().resource::<Pretenders>().clients[&self.id(player)]
            .link
            .answers()
    }

    /// The id by which clients know this player.
    pub fn id(&self, player: Entity) -> PlayerId {
        let id = self.world().resource::<Pretenders>().ids.get(&player);
        *id.unwrap_or_else(|| panic!("{player} has not joined this TestServer"))
    }

    /// Reads the server's own answers.
    pub fn ask<T>(&mut self, question: impl FnOnce(&Vicinity) -> T) -> T {
        let mut state = SystemState::<Vicinity>::new(self.world_mut());
        question(
            &state
                .get(self.app.world())
                .expect("VicinityPlugin was added"),
        )
    }

    fn engine(&self) -> &Engine {
        self.world().resource()
    }

    fn pretender(&mut self, player: Entity) -> &mut Pretender {
        let id = self.id(player);
        let pretenders = self.world_mut().resource_mut::<Pretenders>().into_inner();
        pretenders
            .clients
            .get_mut(&id)
            .expect("each id has a client")
    }
}

impl Deref for TestServer {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

impl DerefMut for TestServer {
    fn deref_mut(&mut self) -> &mut App {
        &mut self.app
    }
}

fn carry(mut pretenders: ResMut<Pretenders>, mut server: ResMut<ServerLink>, engine: Res<Engine>) {
    server.send(|id, packet| {
        if let Some(client) = pretenders.clients.get_mut(&id) {
            client.link.receive(packet);
        }
    });
    let (now, epoch) = (engine.server.now(), engine.server.epoch());
    for (&id, Pretender { link, at, cut_off }) in &mut pretenders.clients {
        link.update(
            Entity::PLACEHOLDER,
            now,
            Some(epoch),
            Some(*at),
            &mut Vec::new(),
        );
        link.send(|packet| {
            if !*cut_off {
                server.receive(id, packet);
            }
        });
    }
}
