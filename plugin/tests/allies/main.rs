//! Allies through the plugin, as a game uses it.

mod faults;
mod plugin;

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_ecs::system::RunSystemOnce;
use bevy_transform::components::Transform;
use bevy_vicinity::{Alliance, AllyFar, AllyNear, Rejected, Tracked, Vicinity, VicinityPlugin};

/// The two, in either order, and whether they are near.
type Event = ([Entity; 2], bool);

#[derive(Resource, Default)]
struct Log(Vec<Event>);

fn event(a: Entity, b: Entity, near: bool) -> Event {
    ([a.min(b), a.max(b)], near)
}

struct Game(App);

impl Game {
    fn new() -> Self {
        Self::with(VicinityPlugin::default())
    }

    fn with(plugin: VicinityPlugin) -> Self {
        let mut app = App::new();
        app.add_plugins(plugin)
            .init_resource::<Log>()
            .add_observer(|on: On<AllyNear>, mut log: ResMut<Log>| {
                log.0.push(event(on.a, on.b, true))
            })
            .add_observer(|on: On<AllyFar>, mut log: ResMut<Log>| {
                log.0.push(event(on.a, on.b, false))
            });
        Self(app)
    }

    /// Two allies at a distance of 10, who stand `x` apart, after their first tick.
    fn pair(x: f32) -> (Self, Entity, Entity) {
        let mut game = Self::new();
        let [a, b] = [0.0, x].map(|x| game.spawn(x));
        game.ally(a, b);
        assert_eq!(game.tick().len(), usize::from(x <= 10.0));
        (game, a, b)
    }

    fn world(&mut self) -> &mut World {
        self.0.world_mut()
    }

    fn entity(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.world().entity_mut(entity)
    }

    fn spawn(&mut self, x: f32) -> Entity {
        self.world()
            .spawn((Tracked, Transform::from_xyz(x, 0.0, 0.0)))
            .id()
    }

    fn ally(&mut self, a: Entity, b: Entity) -> Entity {
        self.world().spawn(Alliance::new(a, b, 10.0)).id()
    }

    fn move_to(&mut self, player: Entity, x: f32) {
        self.entity(player).insert(Transform::from_xyz(x, 0.0, 0.0));
    }

    fn tick(&mut self) -> Vec<Event> {
        self.0.update();
        std::mem::take(&mut self.world().resource_mut::<Log>().0)
    }

    fn near(&mut self, player: Entity) -> Vec<Entity> {
        self.world()
            .run_system_once(move |vicinity: Vicinity| {
                vicinity.near_allies(player).collect::<Vec<_>>()
            })
            .unwrap()
    }

    fn rejected(&mut self) -> Vec<(Entity, String)> {
        let mut messages = self.world().resource_mut::<Messages<Rejected>>();
        messages
            .drain()
            .map(|rejected| (rejected.entity, rejected.error.to_string()))
            .collect()
    }
}
