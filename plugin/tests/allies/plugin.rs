//! Schedules, axes, sources, components and diagnostics.

use std::time::Duration;

use bevy_app::prelude::*;
use bevy_diagnostic::{DiagnosticPath, DiagnosticsStore};
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{LogLevel, ScheduleBuildSettings};
use bevy_math::Vec3;
use bevy_time::{Fixed, Time, TimePlugin, TimeUpdateStrategy};
use bevy_transform::components::Transform;
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::{
    Alliance, Axes, MobileRegion, Tracked, VicinityDiagnosticsPlugin, VicinityPlugin,
};

use crate::{Game, event};

#[test]
fn it_runs_in_fixed_update_and_only_there() {
    let mut game = Game::with(VicinityPlugin::new(FixedUpdate));
    game.0
        .add_plugins(TimePlugin)
        .insert_resource(Time::<Fixed>::from_hz(10.0))
        .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(
            40,
        )));
    let [a, b] = [0.0, 5.0].map(|x| game.spawn(x));
    game.ally(a, b);
    assert!((0..3).all(|_| game.tick().is_empty()));
    assert_eq!(game.tick(), [event(a, b, true)]);
}

#[test]
fn no_two_systems_have_an_ambiguous_order() {
    let mut app = App::new();
    app.add_plugins((VicinityPlugin::default(), VicinityDiagnosticsPlugin));
    let strict = ScheduleBuildSettings {
        ambiguity_detection: LogLevel::Error,
        ..Default::default()
    };
    let world = app.world_mut();
    let built = world.schedule_scope(PostUpdate, |world, schedule| {
        schedule
            .set_build_settings(strict)
            .initialize(world)
            .map(drop)
    });
    assert!(built.is_ok(), "{built:?}");
}

#[test]
fn only_the_chosen_axes_count() {
    for (axes, near) in [
        (Axes::Xy, [false, true]),
        (Axes::Xz, [true, false]),
        (Axes::Xyz, [false, false]),
    ] {
        let mut game = Game::with(VicinityPlugin::default().with_axes(axes));
        let a = game.spawn(0.0);
        let others = [Vec3::Y, Vec3::Z].map(|way| {
            game.world()
                .spawn((Tracked, Transform::from_translation(50.0 * way)))
                .id()
        });
        others.into_iter().for_each(|b| _ = game.ally(a, b));
        game.tick();
        assert_eq!(others.map(|b| game.near(a).contains(&b)), near);
    }
}

#[test]
fn an_alliance_may_name_someone_who_is_not_tracked_yet() {
    let mut game = Game::new();
    let (a, b) = (game.spawn(0.0), game.world().spawn_empty().id());
    let alliance = game.ally(a, b);
    assert!(game.tick().is_empty());
    game.entity(b)
        .insert((Tracked, Transform::from_xyz(8.0, 0.0, 0.0)));
    assert_eq!(game.tick(), [event(a, b, true)]);
    game.entity(alliance).insert(Alliance::new(a, b, 9.0));
    assert!(game.tick().is_empty());
    game.entity(alliance).insert(Alliance::new(a, b, 7.0));
    assert_eq!(game.tick(), [event(a, b, false)]);
}

#[test]
fn one_world_mixes_both_sources_and_a_still_client_is_silent() {
    let mut server = TestServer::new((VicinityPlugin::default(), VicinityDiagnosticsPlugin));
    let client = server.join(Vec3::ZERO);
    let npc = server
        .world_mut()
        .spawn((Tracked, Transform::from_xyz(500.0, 0.0, 0.0)))
        .id();
    server.world_mut().spawn(Alliance::new(client, npc, 10.0));
    (0..3).for_each(|_| server.step());
    let region = |server: &TestServer| {
        let region = server
            .world()
            .entity(client)
            .get_ref::<MobileRegion>()
            .unwrap();
        (*region, region.last_changed())
    };
    let before = region(&server);
    assert_eq!(
        before.0.last_report().map(|report| report.1),
        Some(Vec3::ZERO)
    );
    (0..20).for_each(|_| server.step());
    assert_eq!(region(&server), before);
    assert!(!server.ask(|vicinity| vicinity.are_near(client, npc)));

    server
        .world_mut()
        .entity_mut(npc)
        .insert(Transform::from_xyz(10.0, 0.0, 0.0));
    server.step();
    assert!(server.ask(|vicinity| vicinity.are_near(client, npc)));
    assert_eq!(server.answers(client).near_allies().count(), 1);
    let store = server.world().resource::<DiagnosticsStore>();
    let total = |path| {
        store
            .get(&DiagnosticPath::const_new(path))
            .unwrap()
            .values()
            .sum::<f64>()
    };
    assert_eq!(
        [
            "vicinity/messages/updates",
            "vicinity/messages/notifications"
        ]
        .map(total),
        [1.0, 1.0]
    );
    assert!(total("vicinity/time/settle") > 0.0);
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let slow =
        VicinityPlugin::default().with_timing(Duration::from_millis(1), Duration::from_secs(1));
    assert!(
        slow.validate()
            .unwrap_err()
            .to_string()
            .contains("longer epoch")
    );
}
