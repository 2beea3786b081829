//! A capture zone: a team takes the courtyard by holding it alone for two seconds.
//!
//! `cargo run --example capture_zone`

use std::time::Duration;

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Footprint, Tracked, Vicinity, VicinityPlugin, Zone, ZoneDwelt, ZoneEntered, ZoneLeft,
};

const TICK: Duration = Duration::from_millis(100);

#[derive(Component, Clone, Copy, Debug, PartialEq)]
enum Team {
    Red,
    Blue,
}

#[derive(Component)]
struct Velocity(Vec3);

fn main() {
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default())
        .init_resource::<Time>()
        .add_systems(Startup, spawn)
        .add_systems(Update, walk)
        .add_observer(|on: On<ZoneEntered>, teams: Query<&Team>| {
            say(on.epoch.0, teams.get(on.player).ok(), "enters")
        })
        .add_observer(|on: On<ZoneLeft>, teams: Query<&Team>| {
            say(on.epoch.0, teams.get(on.player).ok(), "leaves")
        })
        .add_observer(capture);
    for _ in 0..150 {
        // A real server has `TimePlugin` do this.
        app.world_mut().resource_mut::<Time>().advance_by(TICK);
        app.update();
    }
}

fn spawn(mut commands: Commands) {
    // An L-shaped yard on x and z, without its well, and not the roof above it.
    let courtyard = Footprint::polygon([
        [0.0, 0.0],
        [20.0, 0.0],
        [20.0, 10.0],
        [10.0, 10.0],
        [10.0, 20.0],
        [0.0, 20.0],
    ])
    .with_hole([[4.0, 12.0], [6.0, 12.0], [6.0, 14.0], [4.0, 14.0]])
    .between(0.0, 3.0);
    commands.spawn(Zone::new(courtyard).with_dwell(Duration::from_secs(2)));
    commands.spawn((
        Team::Red,
        Tracked,
        Transform::from_xyz(-3.0, 1.0, 5.0),
        Velocity(Vec3::X * 0.4),
    ));
    commands.spawn((
        Team::Blue,
        Tracked,
        Transform::from_xyz(8.0, 1.0, 32.0),
        Velocity(Vec3::Z * -0.25),
    ));
}

fn walk(mut players: Query<(&mut Transform, &Velocity)>) {
    for (mut transform, velocity) in &mut players {
        transform.translation += velocity.0;
    }
}

fn capture(dwelt: On<ZoneDwelt>, teams: Query<&Team>, vicinity: Vicinity) {
    let team = teams.get(dwelt.player).ok();
    let alone = vicinity
        .occupants(dwelt.zone)
        .all(|other| teams.get(other).ok() == team);
    say(
        dwelt.epoch.0,
        team,
        if alone { "captures" } else { "contests" },
    );
}

fn say(tick: u64, team: Option<&Team>, verb: &str) {
    if let Some(team) = team {
        println!("tick {tick}: {team:?} {verb} the courtyard");
    }
}
