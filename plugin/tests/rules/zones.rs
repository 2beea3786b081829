use std::time::Duration;

use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Game;
use crate::Seen::{Dwelt, Entered, Left};

#[test]
fn standing_still_for_the_dwell_time_gives_one_event_on_time() {
    let mut game = Game::new(Axes::Xy);
    let [a] = game.players([0.0]);
    game.spawn(Zone::new(Area::circle(Vec3::ZERO, 10.0)).with_dwell(Duration::from_secs(3)));
    for _ in 0..2 {
        let seen: Vec<_> = (0..6).map(|_| game.tick()).collect();
        assert_eq!(
            seen,
            [
                vec![Entered(a)],
                vec![],
                vec![],
                vec![Dwelt(a)],
                vec![],
                vec![]
            ]
        );
        game.put(a, Vec3::X * 11.0);
        assert_eq!(game.tick(), [Left(a)]);
        game.put(a, Vec3::X * 10.0);
    }
}

#[test]
fn a_concave_polygon_with_a_hole_and_a_height_range() {
    let yard = Footprint::polygon([
        [0.0, 0.0],
        [20.0, 0.0],
        [20.0, 10.0],
        [10.0, 10.0],
        [10.0, 20.0],
        [0.0, 20.0],
    ])
    .with_hole([[2.0, 2.0], [6.0, 2.0], [6.0, 6.0], [2.0, 6.0]])
    .between(0.0, 3.0);
    let cases = [
        ([15.0, 1.0, 5.0], true, true),
        ([15.0, 1.0, 15.0], false, false),
        ([4.0, 1.0, 4.0], false, false),
        ([6.0, 3.0, 4.0], true, true),
        ([10.0, 0.0, 20.0], true, true),
        ([15.0, 3.5, 5.0], false, true),
    ];
    for (at, solid, flat) in cases {
        for (axes, inside) in [(Axes::Xyz, solid), (Axes::Xz, flat)] {
            let mut game = Game::new(axes);
            game.spawn((Tracked, Transform::from_translation(at.into())));
            game.spawn(Zone::new(yard.clone()));
            assert_eq!(game.tick().len(), usize::from(inside), "{at:?} on {axes:?}");
        }
    }
}

#[test]
fn every_way_out_gives_one_leave() {
    let mut game = Game::new(Axes::Xy);
    let [a, b, c, d] = game.players([1.0, 2.0, 11.0, 3.0]);
    let zone = game.spawn(Zone::new(Area::circle(Vec3::ZERO, 10.0)));
    assert_eq!(game.tick(), [Entered(a), Entered(b), Entered(d)]);
    game.edit(zone)
        .insert(Zone::new(Area::circle(Vec3::ZERO, 12.0)));
    assert_eq!(game.tick(), [Entered(c)]);
    game.edit(a).despawn();
    game.edit(b).insert(InWorld(1));
    game.edit(c).remove::<Tracked>();
    assert_eq!(game.tick(), [Left(a), Left(b), Left(c)]);
    game.edit(zone)
        .insert(Zone::new(Area::circle(Vec3::ZERO, 12.0)).in_every_world());
    assert_eq!(game.tick(), [Entered(b)]);
    game.edit(zone).despawn();
    assert_eq!(game.tick(), [Left(b), Left(d)]);
}

#[test]
fn a_circle_follows_a_player_or_any_other_entity() {
    for tracked in [true, false] {
        let mut game = Game::new(Axes::Xy);
        let ([a], cart) = (game.players([50.0]), game.spawn(Transform::default()));
        if tracked {
            game.edit(cart).insert(Tracked);
        }
        game.spawn(Zone::new(Area::circle(cart, 10.0)));
        // It rests long enough to count as still, and then rolls on.
        for tick in 0..400 {
            game.put(cart, Vec3::X * (tick.min(20) + (tick - 330).max(0)) as f32);
            let expected = match tick {
                350 => vec![Entered(a)],
                371 => vec![Left(a)],
                _ => vec![],
            };
            assert_eq!(game.tick(), expected, "tick {tick}");
        }
        game.put(cart, Vec3::X * 50.0);
        assert_eq!(game.tick(), [Entered(a)]);
        game.edit(cart).despawn();
        assert_eq!(game.tick(), [Left(a)]);
    }
}

/// Enough zones that a player's list of nearby ones must be renewed, with some always changing.
#[test]
fn many_zones_match_brute_force() {
    let (mut game, mut rng) = (Game::new(Axes::Xy), ChaCha8Rng::seed_from_u64(5));
    let mut point = |size: f32| {
        Vec3::new(
            rng.random_range(-size..size),
            rng.random_range(-size..size),
            0.0,
        )
    };
    let mut players: Vec<_> = (0..60)
        .map(|_| (game.spawn(Tracked), point(200.0), point(2.0)))
        .collect();
    players[0].1 = Vec3::X * 1e30;
    let mut zones: Vec<_> = (0..300)
        .map(|_| (game.spawn(()), Vec3::ZERO, 0.0))
        .collect();
    for tick in 0..300 {
        for index in if tick == 0 {
            0..300
        } else {
            tick..tick + tick % 2
        } {
            let (centre, radius) = (
                point(250.0),
                if index == 8 {
                    1e9
                } else {
                    point(30.0).length()
                },
            );
            zones[index] = (zones[index].0, centre, radius);
            game.edit(zones[index].0)
                .insert(Zone::new(Area::circle(centre, radius)));
        }
        for (player, at, step) in &mut players {
            *at += *step;
            game.put(*player, *at);
        }
        game.tick();
        let check = |vicinity: Vicinity, players: &[(_, Vec3, _)], zones: &[(_, Vec3, f32)]| {
            for (&(player, at, _), &(zone, centre, radius)) in players
                .iter()
                .flat_map(|player| zones.iter().map(move |zone| (player, zone)))
            {
                let inside = at.as_dvec3().distance(centre.as_dvec3()) <= radius.into();
                assert_eq!(vicinity.is_inside(player, zone), inside, "tick {tick}");
            }
        };
        let mut state = bevy_ecs::system::SystemState::<Vicinity>::new(game.0.world_mut());
        check(state.get(game.0.world()).unwrap(), &players, &zones);
    }
}

#[test]
fn fixed_zones_added_one_by_one_among_many_that_follow_are_all_found() {
    let mut game = Game::new(Axes::Xy);
    let [a, bearer] = game.players([0.0, 1e6]);
    for _ in 0..64 {
        game.spawn(Zone::new(Area::circle(bearer, 1.0)));
    }
    let others = [100.0, -100.0, 101.0, -101.0].map(|y| Vec3::Y * y);
    for centre in others.into_iter().chain([Vec3::X * 80.0]) {
        game.spawn(Zone::new(Area::circle(centre, 1.0)));
        assert_eq!(game.tick(), []);
    }
    game.put(a, Vec3::X * 80.0);
    assert_eq!(game.tick(), [Entered(a)]);
}
