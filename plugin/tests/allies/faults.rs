//! Small cases that trip similar tools.

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Alliance, Allied, AllyNear, InGuild, InWorld, OnTeam, PlayerId, Tracked, Vicinity,
};

use crate::{Game, event};

#[test]
fn jitter_within_the_margin_is_one_event() {
    let (mut game, a, b) = Game::pair(50.0);
    game.world()
        .spawn(Alliance::new(a, b, 10.0).with_margin(1.0));
    let events = (0..100).flat_map(|tick| {
        game.move_to(b, [9.9, 10.1][tick % 2]);
        game.tick()
    });
    assert_eq!(events.collect::<Vec<_>>(), [event(a, b, true)]);
}

#[test]
fn the_threshold_is_near_and_one_float_step_farther_is_far() {
    let (mut game, a, b) = Game::pair(10.0);
    game.move_to(b, 10f32.next_up());
    assert_eq!(game.tick(), [event(a, b, false)]);
}

#[test]
fn a_despawn_ends_a_near_pair_once_even_as_it_parts() {
    for x in [5.0, 50.0] {
        let (mut game, a, b) = Game::pair(5.0);
        game.move_to(b, x);
        game.world().despawn(b);
        assert_eq!(game.tick(), [event(a, b, false)]);
        assert!(game.near(a).is_empty() && game.tick().is_empty());
    }
}

#[test]
fn a_despawn_far_away_is_no_event() {
    let (mut game, _, b) = Game::pair(50.0);
    game.world().despawn(b);
    assert!(game.tick().is_empty());
}

#[test]
fn leaving_the_game_in_any_way_is_one_event_and_so_is_coming_back() {
    type Edit = fn(EntityWorldMut);
    let ways: [[Edit; 2]; 5] = [
        [
            |mut b| _ = b.insert(Disabled),
            |mut b| _ = b.remove::<Disabled>(),
        ],
        [
            |mut b| _ = b.remove::<Tracked>(),
            |mut b| _ = b.insert(Tracked),
        ],
        [
            |mut b| _ = b.remove_with_requires::<Tracked>(),
            |mut b| _ = b.insert(Tracked),
        ],
        [
            |mut b| _ = b.insert(InWorld(3)),
            |mut b| _ = b.remove::<InWorld>(),
        ],
        [
            |mut b| _ = b.remove::<Transform>(),
            |mut b| _ = b.insert(Transform::default()),
        ],
    ];
    for [leave, come_back] in ways {
        let (mut game, a, b) = Game::pair(5.0);
        leave(game.entity(b));
        assert_eq!(game.tick(), [event(a, b, false)]);
        assert!(game.tick().is_empty());
        come_back(game.entity(b));
        assert_eq!(game.tick(), [event(a, b, true)]);
        leave(game.entity(b));
        come_back(game.entity(b));
        assert!(game.tick().is_empty());
    }
}

#[test]
fn a_newcomer_who_takes_over_an_id_in_one_tick_is_someone_else() {
    let (mut game, a, mut b) = Game::pair(5.0);
    for _ in 0..200 {
        game.world().despawn(b);
        let old = std::mem::replace(&mut b, game.spawn(5.0));
        game.entity(b).insert(PlayerId(7));
        game.ally(a, b);
        let events = game.tick();
        assert!(
            events.len() == 2
                && events.contains(&event(a, old, false))
                && events.contains(&event(a, b, true))
        );
    }
    assert_eq!(game.near(a), [b]);
}

#[test]
fn ten_thousand_despawns_leave_nothing_behind() {
    let (mut game, a, _) = Game::pair(50.0);
    let before = game.world().entities().count_spawned();
    let crowd: Vec<Entity> = (0..10_000).map(|_| game.spawn(1.0)).collect();
    crowd.iter().for_each(|&b| _ = game.ally(a, b));
    assert_eq!(game.tick().len(), 10_000);
    crowd.iter().for_each(|&b| _ = game.world().despawn(b));
    assert_eq!(game.tick().len(), 10_000);
    assert!(game.near(a).is_empty());
    assert_eq!(game.world().entities().count_spawned(), before);
}

#[test]
fn a_teleport_wakes_a_pair_that_has_slept_for_long() {
    let (mut game, a, b) = Game::pair(1e6);
    assert!((0..300).all(|_| game.tick().is_empty()));
    game.move_to(b, 1.0);
    assert_eq!(game.tick(), [event(a, b, true)]);
    assert!(game.tick().is_empty());
}

#[test]
fn only_the_final_world_position_counts() {
    let (mut game, a, b) = Game::pair(50.0);
    let ship = game
        .world()
        .spawn(Transform::from_xyz(100.0, 0.0, 0.0))
        .id();
    game.move_to(b, 1.0);
    game.entity(b).insert(ChildOf(ship));
    assert!(game.tick().is_empty());
    game.move_to(ship, 2.0);
    assert_eq!(game.tick(), [event(a, b, true)]);
}

#[test]
fn a_handler_sees_the_newcomer_in_the_current_set() {
    #[derive(Resource)]
    struct Found(bool);
    let (mut game, _, b) = Game::pair(50.0);
    game.0.add_observer(
        |near: On<AllyNear>, vicinity: Vicinity, mut commands: Commands| {
            commands.insert_resource(Found(vicinity.are_near(near.a, near.b)));
        },
    );
    game.move_to(b, 1.0);
    game.tick();
    assert!(game.world().resource::<Found>().0);
}

#[test]
fn allies_twice_over_stay_allies_when_one_reason_ends() {
    let mut game = Game::new();
    let [a, b] = [0.0, 5.0].map(|x| game.spawn(x));
    let (friendship, guild) = (
        game.ally(a, b),
        game.world().spawn(Allied::within(10.0)).id(),
    );
    [a, b]
        .into_iter()
        .for_each(|player| _ = game.entity(player).insert(InGuild(guild)));
    assert_eq!(game.tick(), [event(a, b, true)]);
    game.world().despawn(friendship);
    assert!(game.tick().is_empty());
    game.world().despawn(guild);
    assert_eq!(game.tick(), [event(a, b, false)]);
}

#[test]
fn a_team_on_one_point_or_one_line_is_right() {
    for (spacing, pairs) in [(0.0, 600 * 599 / 2), (5.0, 599 + 598)] {
        let mut game = Game::new();
        let team = game.world().spawn(Allied::within(10.0)).id();
        for index in 0..600 {
            let player = game.spawn(spacing * index as f32);
            game.entity(player).insert(OnTeam(team));
        }
        assert_eq!(game.tick().len(), pairs);
        assert!(game.tick().is_empty());
    }
}

#[test]
fn a_bad_position_is_reported_once_and_the_rest_are_right() {
    for bad in [f32::NAN, f32::INFINITY] {
        let (mut game, a, b) = Game::pair(5.0);
        let c = game.spawn(3.0);
        game.ally(a, c);
        game.move_to(b, bad);
        assert_eq!(game.tick(), [event(a, b, false), event(a, c, true)]);
        game.tick();
        assert!(
            matches!(&game.rejected()[..], [(who, why)] if *who == b && why.contains("not finite"))
        );
        game.move_to(b, 5.0);
        assert_eq!(game.tick(), [event(a, b, true)]);
    }
}

#[test]
fn players_far_from_the_origin_are_right() {
    let (mut game, a, b) = Game::pair(1e30);
    for (x, y, near) in [
        (1e30, 1e30, true),
        (-3e38, 3e38, false),
        (1e7, 1e7 + 10.0, true),
        (1e7, 1e7 + 11.0, false),
    ] {
        game.move_to(a, x);
        game.move_to(b, y);
        assert_eq!(game.tick(), [event(a, b, near)]);
    }
}

#[test]
fn bad_terms_and_ids_are_reported_by_name() {
    let (mut game, a, b) = Game::pair(5.0);
    game.world().spawn(Alliance::new(a, b, -1.0));
    game.world().spawn(Alliance::new(a, a, 1.0));
    game.world()
        .spawn(Allied::within(5.0).with_margin(f32::NAN));
    game.entity(a).insert(PlayerId(1));
    game.world().spawn((Tracked, PlayerId(1)));
    assert!(game.tick().is_empty());
    let errors: String = game.rejected().into_iter().map(|(_, why)| why).collect();
    for cause in [
        "ally distance",
        "-1",
        "two different",
        "ally margin",
        "NaN",
        "id 1 is already in use",
    ] {
        assert!(errors.contains(cause), "{errors}");
    }
}
