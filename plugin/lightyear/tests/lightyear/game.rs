//! A server and its clients, joined by lightyear's own in-memory transport.

use std::time::Duration;

use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy::time::TimeUpdateStrategy;
use bevy_vicinity::{Sight, Tracked, VicinityPlugin};
use bevy_vicinity_lightyear::{AvatarOf, VicinityLightyearPlugin};
use lightyear::crossbeam::CrossbeamIo;
use lightyear::prelude::client::{ClientPlugins, RawClient};
use lightyear::prelude::server::{RawServer, ServerPlugins};
use lightyear::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) const RADIUS: f32 = 10.0;
const TICK: Duration = Duration::from_millis(20);

/// What an entity is called on both sides.
#[derive(Component, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tag(pub(crate) u32);

#[derive(Component, Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health(pub(crate) u32);

pub(crate) struct Game {
    pub(crate) server: App,
    endpoint: Entity,
    clients: Vec<(Entity, App)>,
    connected: u64,
}

fn app(lightyear: impl PluginGroup) -> App {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, StatesPlugin, lightyear))
        .insert_resource(TimeUpdateStrategy::ManualDuration(TICK));
    app.component::<Tag>().replicate();
    app.component::<Health>().replicate();
    app
}

impl Game {
    pub(crate) fn new() -> Self {
        let mut server = app(ServerPlugins {
            tick_duration: TICK,
        });
        server.add_plugins((
            RoomPlugin,
            VicinityPlugin::default(),
            VicinityLightyearPlugin,
        ));
        server.finish();
        server.cleanup();
        let endpoint = server.world_mut().spawn((RawServer, Linked)).id();
        server.update();
        Self {
            server,
            endpoint,
            clients: Vec::new(),
            connected: 0,
        }
    }

    /// Connects a client, and returns its link on the server.
    pub(crate) fn connect(&mut self) -> Entity {
        let (near_end, far_end) = CrossbeamIo::new_pair();
        self.connected += 1;
        let id = PeerId::Entity(self.connected);
        let endpoint = self.endpoint;
        let link = (LinkOf { endpoint }, near_end, RemoteId(id));
        let link = self.spawn((link, ReplicationSender));
        self.entity(link).insert(Linked);

        let mut client = app(ClientPlugins {
            tick_duration: TICK,
        });
        client.finish();
        client.cleanup();
        let world = client.world_mut();
        let own_link = (RawClient, far_end, LocalId(id), ReplicationReceiver);
        let entity = world.spawn(own_link).id();
        world.trigger(Connect { entity });
        self.clients.push((link, client));
        self.tick().tick();
        link
    }

    /// Drops the client, which the server notices on its next tick.
    pub(crate) fn disconnect(&mut self, link: Entity) {
        self.clients.retain(|(own, _)| *own != link);
        self.tick();
    }

    pub(crate) fn spawn(&mut self, bundle: impl Bundle) -> Entity {
        self.server.world_mut().spawn(bundle).id()
    }

    pub(crate) fn entity(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.server.world_mut().entity_mut(entity)
    }

    pub(crate) fn monster(&mut self, tag: u32, x: f32) -> Entity {
        self.spawn((Tag(tag), to_all(), Tracked, at(x)))
    }

    pub(crate) fn avatar(&mut self, tag: u32, x: f32, link: Entity) -> Entity {
        let avatar = self.monster(tag, x);
        let eyes = (Sight::new(RADIUS), AvatarOf(link));
        self.entity(avatar).insert(eyes).id()
    }

    pub(crate) fn put(&mut self, entity: Entity, x: f32) {
        self.entity(entity).insert(at(x));
    }

    /// Runs the server once, and then each client.
    pub(crate) fn tick(&mut self) -> &mut Self {
        self.server.update();
        for (_, client) in &mut self.clients {
            client.update();
        }
        self
    }

    /// The tags of what the client has, in order.
    pub(crate) fn shown(&mut self, link: Entity) -> Vec<u32> {
        let world = self.client(link);
        let mut tags = world.query::<&Tag>();
        let mut tags: Vec<u32> = tags.iter(world).map(|tag| tag.0).collect();
        tags.sort_unstable();
        tags
    }

    /// The client's copy of an entity.
    pub(crate) fn copy(&mut self, link: Entity, tag: u32) -> EntityRef<'_> {
        let world = self.client(link);
        let mut tags = world.query::<(Entity, &Tag)>();
        let (copy, _) = tags.iter(world).find(|(_, own)| own.0 == tag).unwrap();
        world.entity(copy)
    }

    fn client(&mut self, link: Entity) -> &mut World {
        let mut clients = self.clients.iter_mut();
        clients.find(|(own, _)| *own == link).unwrap().1.world_mut()
    }
}

pub(crate) fn to_all() -> Replicate {
    Replicate::to_clients(NetworkTarget::All)
}

pub(crate) fn at(x: f32) -> Transform {
    Transform::from_xyz(x, 0.0, 0.0)
}
