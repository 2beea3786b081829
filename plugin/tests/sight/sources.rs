//! Players who change between server-owned and client-owned, with epochs of many ticks.

use std::time::Duration;

use bevy_math::Vec3;
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::{Allied, AllyFar, ClientOwned, InGuild};

use super::*;

fn server() -> TestServer {
    let epoch = Duration::from_millis(250);
    TestServer::new(VicinityPlugin::default().with_timing(epoch, epoch / 8))
}

/// Runs this many ticks, and counts the relations that end.
fn endings(server: &mut TestServer, ticks: usize) -> usize {
    let tick = |_| {
        server.update();
        let world = server.world_mut();
        let unseen = world.resource_mut::<Messages<Unseen>>().drain().count();
        unseen + world.resource_mut::<Messages<AllyFar>>().drain().count()
    };
    (0..ticks).map(tick).sum()
}

#[test]
fn a_change_of_source_keeps_the_margins_of_sight_and_of_a_large_guild() {
    let plain = Sight::new(10.0).with_margin(2.0);
    for sight in [plain.clone(), plain.with_limit(1)] {
        let mut server = server();
        let ana = server.join(Vec3::X * 50.0);
        let world = server.world_mut();
        let guild = InGuild(world.spawn(Allied::within(10.0).with_margin(2.0)).id());
        for far in 1..70 {
            world.spawn((Tracked, guild, at(100.0 * far as f32)));
        }
        let guard = world.spawn((sight.clone(), guild, at(0.0))).id();
        world.entity_mut(ana).insert((sight, guild, at(11.0)));
        for x in [5.0, 11.0] {
            server.move_to(ana, Vec3::X * x);
            server.step();
        }
        // The changes fall on every tick of an epoch.
        for round in 0..32 {
            let mut player = server.world_mut().entity_mut(ana);
            match round % 2 {
                0 => player.remove::<ClientOwned>(),
                _ => player.insert(ClientOwned),
            };
            assert_eq!(endings(&mut server, 32 + round % 2), 0, "round {round}");
            assert!(server.ask(|vicinity| {
                vicinity.sees(ana, guard)
                    && vicinity.sees(guard, ana)
                    && vicinity.are_near(ana, guard)
            }));
        }
        server.move_to(ana, Vec3::X * 13.0);
        assert_eq!(endings(&mut server, 48), 3);
    }
}

#[test]
fn one_who_goes_before_any_epoch_has_seen_their_client_is_unseen_once() {
    let mut server = server();
    let world = server.world_mut();
    let guard = world.spawn((Sight::new(10.0), at(0.0))).id();
    let ana = world.spawn((Tracked, at(5.0))).id();
    server.step();
    server.world_mut().entity_mut(ana).insert(ClientOwned);
    assert_eq!(endings(&mut server, 1), 0);
    server.world_mut().despawn(ana);
    assert_eq!(endings(&mut server, 1), 1);
    assert_eq!(endings(&mut server, 48), 0);
    assert_eq!(server.ask(|vicinity| vicinity.seen_by(guard).count()), 0);
}
