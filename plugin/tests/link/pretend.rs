//! The server with pretend clients.

use std::time::Duration;

use bevy_app::FixedUpdate;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::link::{LinkChange, LinkEvent, LinkSettings, Offence, ServerLink};
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::{Alliance, Axes, Tracked, VicinityPlugin};

fn allies(plugin: VicinityPlugin) -> (TestServer, Entity, Entity) {
    let mut server = TestServer::new(plugin);
    let [ana, bo] = [0.0, 5.0].map(|x| server.join(Vec3::X * x));
    server.world_mut().spawn(Alliance::new(ana, bo, 10.0));
    (server, ana, bo)
}

#[test]
fn one_step_settles_a_move_under_any_timing() {
    let ms = Duration::from_millis;
    let plugins = [
        VicinityPlugin::default(),
        VicinityPlugin::new(FixedUpdate),
        VicinityPlugin::default().with_timing(ms(1000), ms(100)),
        VicinityPlugin::default().with_timing(ms(50), ms(100)),
        VicinityPlugin::new(FixedUpdate).with_timing(ms(5), ms(0)),
    ];
    for plugin in plugins {
        let (mut server, ana, bo) = allies(plugin.clone());
        for (x, near) in [(5.0, true), (50.0, false), (10.0, true), (10.001, false)] {
            server.move_to(bo, Vec3::X * x);
            server.step();
            assert_eq!(
                server.answers(ana).is_near(server.id(bo)),
                near,
                "at {x} under {plugin:?}"
            );
        }
    }
}

#[test]
fn a_client_is_told_when_its_player_leaves_the_game_and_returns() {
    let (mut server, ana, bo) = allies(VicinityPlugin::default());
    let near = |server: &mut TestServer| {
        server.step();
        [ana, bo].map(|player| server.answers(player).near_allies().count())
    };
    assert_eq!(near(&mut server), [1, 1]);
    server.world_mut().entity_mut(ana).insert(Disabled);
    assert_eq!(near(&mut server), [0, 0]);
    server.world_mut().entity_mut(ana).remove::<Disabled>();
    assert_eq!(near(&mut server), [1, 1]);
    server.disconnect(ana);
    assert_eq!(near(&mut server), [0, 0]);
    assert!(!server.ask(|vicinity| vicinity.is_online(ana)));
    server.reconnect(ana);
    assert_eq!(near(&mut server), [1, 1]);
    server.world_mut().despawn(ana);
    assert_eq!(near(&mut server), [0, 0]);
}

#[test]
fn clients_follow_the_servers_axes() {
    let mut server = TestServer::new(VicinityPlugin::default().with_axes(Axes::Xz));
    let ana = server.join(Vec3::new(0.0, 500.0, 20.0));
    let guard = server
        .world_mut()
        .spawn((Tracked, Transform::from_xyz(0.0, 0.0, 25.0)))
        .id();
    server.world_mut().spawn(Alliance::new(ana, guard, 10.0));
    server.step();
    assert_eq!(server.answers(ana).near_allies().count(), 1);
}

#[test]
fn a_jump_raises_an_event_unless_it_was_granted() {
    #[derive(Resource, Default)]
    struct Jumps(usize);

    let (mut server, ana, bo) = allies(VicinityPlugin::default());
    let mut settings = LinkSettings::default();
    settings.limits.speed = Some(10.0);
    server
        .insert_resource(ServerLink::new(settings).unwrap())
        .init_resource::<Jumps>();
    server.add_observer(|event: On<LinkEvent>, mut jumps: ResMut<Jumps>| {
        jumps.0 += usize::from(matches!(
            event.change,
            LinkChange::Offence(Offence::TooFast { .. })
        ));
    });
    server.step();
    let (id, far) = (server.id(bo), Vec3::X * 900.0);
    server
        .world_mut()
        .resource_mut::<ServerLink>()
        .grant_teleport(id, far);
    server.move_to(bo, far);
    server.step();
    assert_eq!(server.world().resource::<Jumps>().0, 0);
    server.move_to(ana, far);
    server.step();
    assert_eq!(server.world().resource::<Jumps>().0, 1);
    assert!(server.ask(|vicinity| vicinity.is_stale(ana)) && !server.answers(ana).is_near(id));
}

#[test]
fn a_bad_limit_is_refused_by_name() {
    let mut settings = LinkSettings::default();
    settings.limits.speed = Some(-1.0);
    let error = ServerLink::new(settings).unwrap_err().to_string();
    assert!(
        error.contains("speed limit") && error.contains("-1"),
        "{error}"
    );
}
