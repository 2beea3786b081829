//! Allies in a headless server: two friends pass each other, and a guild gathers.
//!
//! `cargo run --example allies`

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Alliance, Allied, AllyFar, AllyNear, InGuild, Tracked, Vicinity, VicinityPlugin,
};

#[derive(Component)]
struct Velocity(Vec3);

fn main() {
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default())
        .add_systems(Startup, spawn)
        .add_systems(Update, walk)
        .add_observer(greet)
        .add_observer(part);
    for _ in 0..100 {
        app.update();
    }
}

fn spawn(mut commands: Commands) {
    let mut player = |name: &'static str, x: f32, speed: f32| {
        let at = Transform::from_xyz(x, 0.0, 0.0);
        commands
            .spawn((Name::new(name), Tracked, at, Velocity(Vec3::X * speed)))
            .id()
    };
    let [ana, bo, cy] = [
        player("Ana", -50.0, 1.0),
        player("Bo", 50.0, -1.0),
        player("Cy", 45.0, 0.0),
    ];

    // Two friends, with a margin so that hovering at 30 does not make the answer flap.
    commands.spawn(Alliance::new(ana, bo, 30.0).with_margin(2.0));

    // All members of a guild are allies of each other.
    let guild = commands.spawn(Allied::within(10.0)).id();
    commands.entity(ana).insert(InGuild(guild));
    commands.entity(cy).insert(InGuild(guild));
}

fn walk(mut players: Query<(&mut Transform, &Velocity)>) {
    for (mut transform, velocity) in &mut players {
        transform.translation += velocity.0;
    }
}

fn greet(near: On<AllyNear>, names: Query<&Name>, vicinity: Vicinity) -> Result {
    let (a, b) = (names.get(near.a)?, names.get(near.b)?);
    let allies = vicinity.near_allies(near.a).count();
    println!(
        "tick {}: {a} and {b} are near; {a} has {allies} near",
        near.epoch.0
    );
    Ok(())
}

fn part(far: On<AllyFar>, names: Query<&Name>) {
    // Either may have been despawned: that ends a relation too.
    if let Ok([a, b]) = names.get_many([far.a, far.b]) {
        println!("tick {}: {a} and {b} have parted", far.epoch.0);
    }
}
