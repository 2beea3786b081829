//! Sight, through the plugin's public interface.

mod faults;
mod features;
mod sources;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::system::RunSystemOnce;
use bevy_transform::components::Transform;
use bevy_vicinity::{Seen, Sight, Tracked, Unseen, Vicinity, VicinityPlugin};

/// A server with one looker at the origin.
struct Scene {
    app: App,
    looker: Entity,
}

fn at(x: f32) -> Transform {
    Transform::from_xyz(x, 0.0, 0.0)
}

impl Scene {
    fn new(sight: impl Bundle) -> Self {
        let mut app = App::new();
        app.add_plugins(VicinityPlugin::default());
        let looker = app.world_mut().spawn((sight, at(0.0))).id();
        Self { app, looker }
    }

    /// The looker's radius is 10, and a tick has run with one target at `x`.
    fn with_target(x: f32) -> (Self, Entity) {
        let mut scene = Self::new(Sight::new(10.0));
        let target = scene.spawn(x, ());
        scene.tick();
        (scene, target)
    }

    fn spawn(&mut self, x: f32, more: impl Bundle) -> Entity {
        self.app.world_mut().spawn((Tracked, at(x), more)).id()
    }

    fn entity(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.app.world_mut().entity_mut(entity)
    }

    fn put(&mut self, entity: Entity, bundle: impl Bundle) -> &mut Self {
        self.entity(entity).insert(bundle);
        self
    }

    fn drain<M: Message>(&mut self) -> Vec<M> {
        self.app
            .world_mut()
            .resource_mut::<Messages<M>>()
            .drain()
            .collect()
    }

    /// Runs a tick, and returns the looker's events: whom it lost, then whom it gained.
    fn tick(&mut self) -> Vec<(Entity, bool)> {
        self.app.update();
        let lost = self
            .drain::<Unseen>()
            .into_iter()
            .map(|event| (event.looker, event.target, false));
        let gained = self
            .drain::<Seen>()
            .into_iter()
            .map(|event| (event.looker, event.target, true));
        let own = lost.chain(gained).filter(|event| event.0 == self.looker);
        own.map(|(_, target, seen)| (target, seen)).collect()
    }

    fn ask<T: 'static>(&mut self, question: impl Fn(&Vicinity) -> T + Send + Sync + 'static) -> T {
        self.app
            .world_mut()
            .run_system_once(move |vicinity: Vicinity| question(&vicinity))
            .unwrap()
    }

    /// The looker's current set, in the order of spawning.
    fn seen(&mut self) -> Vec<Entity> {
        let looker = self.looker;
        let mut seen: Vec<Entity> = self.ask(move |vicinity| vicinity.seen_by(looker).collect());
        seen.sort_by_key(|entity| entity.index_u32());
        seen
    }
}
