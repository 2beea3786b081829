//! A raid mechanic: when the boss casts, the raid must be stacked and well away from it.
//!
//! `cargo run --example raid_mechanic`

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Group, MemberOf, Rule, RuleFails, RuleHolds, Tracked, Vicinity, VicinityPlugin,
};

const SHELTER: Vec3 = Vec3::new(45.0, 0.0, 0.0);

#[derive(Component)]
struct Boss {
    /// What the raid must do to survive a cast.
    demands: [Entity; 2],
}

fn main() {
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default())
        .add_systems(Startup, spawn)
        .add_systems(Update, (run_for_shelter, chase, cast).chain())
        .add_observer(|on: On<RuleHolds>, names: Query<&Name>| {
            report(on.epoch.0, names.get(on.rule).ok(), "holds")
        })
        .add_observer(|on: On<RuleFails>, names: Query<&Name>| {
            report(on.epoch.0, names.get(on.rule).ok(), "fails")
        });
    for _ in 0..120 {
        app.update();
    }
}

fn spawn(mut commands: Commands) {
    let raid = commands.spawn_empty().id();
    for raider in 0..10 {
        let (x, z) = (raider as f32).sin_cos();
        commands.spawn((
            Tracked,
            MemberOf(raid),
            Transform::from_xyz(8.0 * x, 0.0, 8.0 * z),
        ));
    }
    // The boss is no player: a point can follow anything with a transform.
    let boss = commands.spawn(Transform::default()).id();
    let demands = [
        commands
            .spawn((
                Name::new("stacked"),
                Rule::together(Group::Party(raid), 5.0),
            ))
            .id(),
        commands
            .spawn((
                Name::new("clear of the boss"),
                Rule::away(Group::Party(raid), boss, 20.0),
            ))
            .id(),
    ];
    commands.entity(boss).insert(Boss { demands });
}

fn run_for_shelter(mut raiders: Query<&mut Transform, With<Tracked>>) {
    for mut raider in &mut raiders {
        raider.translation = raider.translation.move_towards(SHELTER, 0.8);
    }
}

fn chase(mut boss: Single<&mut Transform, With<Boss>>) {
    boss.translation = boss.translation.move_towards(SHELTER, 0.25);
}

fn cast(boss: Single<&Boss>, vicinity: Vicinity) {
    let tick = vicinity.epoch().0;
    if tick % 40 == 30 {
        let safe = boss.demands.iter().all(|&rule| vicinity.holds(rule));
        println!(
            "tick {tick}: the boss casts, and the raid {}",
            if safe { "is unhurt" } else { "is hit" }
        );
    }
}

fn report(tick: u64, rule: Option<&Name>, what: &str) {
    if let Some(rule) = rule {
        println!("tick {tick}: \"{rule}\" {what}");
    }
}
