//! Rules and zones, as a game sees them.

mod groups;
mod zones;

use std::time::Duration;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Seen {
    Holds(Entity),
    Fails(Entity),
    Entered(Entity),
    Left(Entity),
    Dwelt(Entity),
    Rejected(Entity),
}

#[derive(Resource, Default)]
struct Log(Vec<Seen>);

struct Game(App);

impl Game {
    fn new(axes: Axes) -> Self {
        let mut app = App::new();
        app.add_plugins(VicinityPlugin::default().with_axes(axes))
            .init_resource::<Time>()
            .init_resource::<Log>()
            .add_observer(
                |on: On<RuleHolds>, vicinity: Vicinity, mut log: ResMut<Log>| {
                    assert!(vicinity.holds(on.rule));
                    log.0.push(Seen::Holds(on.rule));
                },
            )
            .add_observer(
                |on: On<ZoneEntered>, vicinity: Vicinity, mut log: ResMut<Log>| {
                    assert!(
                        vicinity.is_inside(on.player, on.zone)
                            && vicinity.occupants(on.zone).any(|other| other == on.player)
                    );
                    log.0.push(Seen::Entered(on.player));
                },
            )
            .add_observer(|on: On<RuleFails>, mut log: ResMut<Log>| {
                log.0.push(Seen::Fails(on.rule))
            })
            .add_observer(|on: On<ZoneLeft>, mut log: ResMut<Log>| {
                log.0.push(Seen::Left(on.player))
            })
            .add_observer(|on: On<ZoneDwelt>, mut log: ResMut<Log>| {
                log.0.push(Seen::Dwelt(on.player))
            })
            .add_observer(|on: On<Rejected>, mut log: ResMut<Log>| {
                log.0.push(Seen::Rejected(on.entity))
            });
        Self(app)
    }

    fn spawn(&mut self, bundle: impl Bundle) -> Entity {
        self.0.world_mut().spawn(bundle).id()
    }

    fn players<const N: usize>(&mut self, xs: [f32; N]) -> [Entity; N] {
        xs.map(|x| self.spawn((Tracked, Transform::from_xyz(x, 0.0, 0.0))))
    }

    fn edit(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.0.world_mut().entity_mut(entity)
    }

    fn put(&mut self, entity: Entity, at: impl Into<Vec3>) {
        self.edit(entity)
            .insert(Transform::from_translation(at.into()));
    }

    /// Runs one tick of a second, and returns its events.
    fn tick(&mut self) -> Vec<Seen> {
        self.0
            .world_mut()
            .resource_mut::<Time>()
            .advance_by(Duration::from_secs(1));
        self.0.update();
        std::mem::take(&mut self.0.world_mut().resource_mut::<Log>().0)
    }
}
