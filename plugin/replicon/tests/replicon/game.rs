//! A server and its clients, joined by replicon's own in-memory backend.

use bevy::ecs::entity_disabling::Disabled;
use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy::time::TimePlugin;
use bevy_replicon::prelude::*;
use bevy_replicon::test_app::{ServerTestAppExt, TestClientEntity};
use bevy_vicinity::{Sight, Tracked, VicinityPlugin};
use bevy_vicinity_replicon::{AvatarOf, VicinityRepliconPlugin};
use serde::{Deserialize, Serialize};

pub(crate) const RADIUS: f32 = 10.0;

/// What an entity is called on both sides.
#[derive(Component, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Tag(pub(crate) u32);

#[derive(Component, Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health(pub(crate) u32);

/// A filter of the game's own: only a connection that has this too is shown the entity.
#[derive(Component)]
#[component(immutable)]
pub(crate) struct Secret;

impl VisibilityFilter for Secret {
    type ClientComponent = Self;
    type Scope = Entity;

    fn is_visible(&self, _: Entity, clearance: Option<&Self>) -> bool {
        clearance.is_some()
    }
}

pub(crate) struct Game {
    pub(crate) server: App,
    clients: Vec<(Entity, App)>,
}

pub(crate) fn replicon_app() -> App {
    let mut app = App::new();
    let replicon = RepliconPlugins.set(ServerPlugin::new(PostUpdate));
    app.add_plugins((TimePlugin, StatesPlugin, replicon))
        .replicate::<Tag>()
        .replicate::<Health>()
        .replicate::<ChildOf>();
    app
}

impl Game {
    pub(crate) fn new() -> Self {
        Self::with(VicinityPlugin::default())
    }

    pub(crate) fn with(vicinity: VicinityPlugin) -> Self {
        let mut server = replicon_app();
        server
            .add_plugins((vicinity, VicinityRepliconPlugin))
            .add_visibility_filter::<Secret>()
            .finish();
        Self {
            server,
            clients: Vec::new(),
        }
    }

    /// Connects a client, and returns its connection.
    pub(crate) fn connect(&mut self) -> Entity {
        let mut client = replicon_app();
        client.finish();
        self.server.connect_client(&mut client);
        let connection = **client.world().resource::<TestClientEntity>();
        self.clients.push((connection, client));
        connection
    }

    pub(crate) fn disconnect(&mut self, connection: Entity) {
        let (_, mut client) = self.clients.remove(self.index(connection));
        self.server.disconnect_client(&mut client);
    }

    pub(crate) fn spawn(&mut self, bundle: impl Bundle) -> Entity {
        self.server.world_mut().spawn(bundle).id()
    }

    pub(crate) fn entity(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.server.world_mut().entity_mut(entity)
    }

    pub(crate) fn monster(&mut self, tag: u32, x: f32) -> Entity {
        self.spawn((Tag(tag), Replicated, Tracked, at(x)))
    }

    pub(crate) fn avatar(&mut self, tag: u32, x: f32, connection: Entity) -> Entity {
        let avatar = self.monster(tag, x);
        let eyes = (Sight::new(RADIUS), AvatarOf(connection));
        self.entity(avatar).insert(eyes).id()
    }

    pub(crate) fn put(&mut self, entity: Entity, x: f32) {
        self.entity(entity).insert(at(x));
    }

    /// Runs the server once, and then each client.
    pub(crate) fn tick(&mut self) -> &mut Self {
        self.server.update();
        for (_, client) in &mut self.clients {
            self.server.exchange_with_client(client);
            client.update();
            self.server.exchange_with_client(client);
        }
        self
    }

    pub(crate) fn client(&mut self, connection: Entity) -> &mut World {
        let index = self.index(connection);
        self.clients[index].1.world_mut()
    }

    /// The tags of what the client has, in order.
    pub(crate) fn shown(&mut self, connection: Entity) -> Vec<u32> {
        let world = self.client(connection);
        let mut tags = world.query_filtered::<&Tag, Allow<Disabled>>();
        let mut tags: Vec<u32> = tags.iter(world).map(|tag| tag.0).collect();
        tags.sort_unstable();
        tags
    }

    /// The client's copy of an entity.
    pub(crate) fn copy(&mut self, connection: Entity, tag: u32) -> EntityRef<'_> {
        let world = self.client(connection);
        let mut tags = world.query::<(Entity, &Tag)>();
        let (copy, _) = tags.iter(world).find(|(_, own)| own.0 == tag).unwrap();
        world.entity(copy)
    }

    fn index(&self, connection: Entity) -> usize {
        let mut connections = self.clients.iter().map(|(own, _)| *own);
        connections.position(|own| own == connection).unwrap()
    }
}

pub(crate) fn at(x: f32) -> Transform {
    Transform::from_xyz(x, 0.0, 0.0)
}
