//! Interest management: each client is sent only the entities that its player sees, and the far
//! ones less often.
//!
//! `cargo run --example interest`

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Seen, SeenFrom, Sense, Sensed, Senses, Sight, SightLayers, Stationary, Tracked, Unseen,
    Vicinity, VicinityPlugin, VicinitySystems,
};

const AGGRO: Sense = Sense(1);
/// Everything is on layer 1 unless it says otherwise. Heroes are on this one too.
const HEROES: u32 = 1 << 1;
const TICKS: usize = 300;

#[derive(Component)]
struct Velocity(Vec3);

/// Stands in for a client's connection, and counts what is sent to it.
#[derive(Component, Default)]
struct Connection {
    spawns: usize,
    despawns: usize,
    updates: usize,
}

fn main() {
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default())
        .add_systems(Startup, spawn)
        .add_systems(Update, walk)
        .add_systems(
            PostUpdate,
            (replicate, send_updates, growl)
                .chain()
                .after(VicinitySystems::Notify),
        );
    for _ in 0..TICKS {
        app.update();
    }

    let world = app.world_mut();
    let everything = TICKS * (world.query::<&Tracked>().iter(world).len() - 1);
    for (name, sent) in world.query::<(&Name, &Connection)>().iter(world) {
        let Connection {
            spawns,
            despawns,
            updates,
        } = sent;
        println!(
            "{name} was sent {spawns} spawns, {despawns} despawns and {updates} updates, not {everything}"
        );
    }
}

fn spawn(mut commands: Commands) {
    for (name, y) in [("Ana", 0.0), ("Bo", 60.0)] {
        commands.spawn((
            (
                Name::new(name),
                Connection::default(),
                SightLayers(1 | HEROES),
            ),
            (Transform::from_xyz(0.0, y, 0.0), Velocity(Vec3::X)),
            // The margin keeps an entity at the edge from being spawned over and over.
            Sight::new(80.0).with_margin(5.0).with_bands([30.0]),
        ));
    }
    commands.spawn((
        (
            Name::new("the dragon"),
            Transform::from_xyz(250.0, 10.0, 0.0),
        ),
        SeenFrom::afar(200.0),
        Senses::new([(AGGRO, Sight::new(25.0).with_mask(HEROES))]),
    ));
    commands.spawn((
        Name::new("the rogue"),
        Transform::from_xyz(100.0, 3.0, 0.0),
        SeenFrom::only(5.0),
    ));
    for place in 0..2500 {
        let at = Transform::from_xyz(
            (place % 50 * 20 - 500) as f32,
            (place / 50 * 20 - 500) as f32,
            0.0,
        );
        if place % 2 == 0 {
            commands.spawn((Stationary, at));
        } else {
            commands.spawn((Tracked, at, Velocity(Vec3::Y * 0.2)));
        }
    }
}

fn walk(mut walkers: Query<(&mut Transform, &Velocity)>) {
    for (mut transform, velocity) in &mut walkers {
        transform.translation += velocity.0;
    }
}

fn replicate(
    mut seen: MessageReader<Seen>,
    mut unseen: MessageReader<Unseen>,
    mut clients: Query<&mut Connection>,
    names: Query<&Name>,
) {
    for gone in unseen.read() {
        // The looker may have been despawned: that ends its relations too.
        if let Ok(mut connection) = clients.get_mut(gone.looker) {
            connection.despawns += 1;
        }
    }
    for new in seen.read() {
        if let Ok(mut connection) = clients.get_mut(new.looker) {
            connection.spawns += 1;
        }
        if let Ok([looker, target]) = names.get_many([new.looker, new.target]) {
            println!("tick {}: {looker} sees {target}", new.epoch.0);
        }
    }
}

/// Sends the near band in every tick, and the far one in every fourth.
fn send_updates(vicinity: Vicinity, mut clients: Query<(Entity, &mut Connection)>) {
    let far_too = vicinity.epoch().0.is_multiple_of(4);
    for (player, mut connection) in &mut clients {
        let due =
            |&target: &Entity| far_too || vicinity.band(player, Sense::SIGHT, target) == Some(0);
        connection.updates += vicinity.seen_by(player).filter(due).count();
    }
}

fn growl(mut sensed: MessageReader<Sensed>, names: Query<&Name>) {
    for prey in sensed.read().filter(|prey| prey.sense == AGGRO) {
        if let Ok([monster, hero]) = names.get_many([prey.looker, prey.target]) {
            println!("tick {}: {monster} turns on {hero}", prey.epoch.0);
        }
    }
}
