//! A party's meeting point: it follows the members, and moves on when its place closes.
//!
//! `cargo run --example meeting`

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    MeetingPointChanged, MemberOf, Members, Objective, Party, Place, Tracked, TravelSpeed,
    Vicinity, VicinityPlugin,
};

#[derive(Component)]
struct Velocity(Vec3);

fn main() {
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default())
        .add_systems(Startup, spawn)
        .add_systems(Update, (walk, burn_the_mill))
        .add_observer(move_the_marker);
    for _ in 0..100 {
        app.update();
    }
}

fn spawn(mut commands: Commands) {
    for (name, x, z) in [
        ("inn", 0.0, 10.0),
        ("mill", 60.0, -20.0),
        ("bridge", 120.0, 30.0),
    ] {
        commands.spawn((
            Name::new(name),
            Place::default(),
            Transform::from_xyz(x, 0.0, z),
        ));
    }

    // The party meets where its last member arrives soonest. Another place must be a tenth better
    // before the marker moves.
    let party = commands
        .spawn(Party::new(Objective::Max).with_stickiness(0.1))
        .id();
    let member = |name: &'static str, x: f32, pace: f32| {
        let at = Transform::from_xyz(x, 0.0, 0.0);
        (
            Name::new(name),
            Tracked,
            MemberOf(party),
            at,
            Velocity(Vec3::X * pace),
        )
    };
    commands.spawn(member("Ana", -10.0, 1.0));
    commands.spawn(member("Bo", 15.0, 0.5));
    // Cy rides, so the same distance counts for less.
    commands.spawn((member("Cy", 150.0, 0.0), TravelSpeed(4.0)));
}

fn walk(mut players: Query<(&mut Transform, &Velocity)>) {
    for (mut transform, velocity) in &mut players {
        transform.translation += velocity.0;
    }
}

fn burn_the_mill(
    mut commands: Commands,
    places: Query<(Entity, &Name), With<Place>>,
    mut tick: Local<u32>,
) {
    *tick += 1;
    for (place, name) in &places {
        if *tick == 80 && name.as_str() == "mill" {
            println!("the mill burns down");
            commands.entity(place).despawn();
        }
    }
}

fn move_the_marker(
    changed: On<MeetingPointChanged>,
    parties: Query<&Members>,
    names: Query<&Name>,
    vicinity: Vicinity,
) -> Result {
    let Some(place) = changed.place else {
        println!("tick {}: nowhere to meet", changed.epoch.0);
        return Ok(());
    };
    println!(
        "tick {}: meet at the {}",
        changed.epoch.0,
        names.get(place)?
    );
    for member in parties.get(changed.party)?.iter() {
        if let Some(trip) = vicinity.trip(member) {
            println!("  {} has {:.0} to go", names.get(member)?, trip.distance);
        }
    }
    Ok(())
}
