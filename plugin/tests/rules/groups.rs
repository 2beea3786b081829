use bevy_ecs::entity_disabling::Disabled;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::*;

use crate::Game;
use crate::Seen::{Fails, Holds, Rejected};

#[test]
fn the_threshold_counts_and_one_step_more_does_not() {
    let mut game = Game::new(Axes::Xyz);
    let [a, b, c] = game.players([0.0, 4.0, 10.0]);
    let [together, apart] =
        [Rule::together, Rule::apart].map(|kind| game.spawn(kind([a, b, c], 10.0)));
    let [at, away] = [Rule::at, Rule::away].map(|kind| game.spawn(kind([c], Vec3::ZERO, 10.0)));
    let sorted = |mut seen: Vec<_>| {
        seen.sort_by_key(|seen| format!("{seen:?}"));
        seen
    };
    assert_eq!(
        sorted(game.tick()),
        sorted(vec![Holds(together), Holds(at)])
    );
    game.put(c, Vec3::X * 10f32.next_up());
    assert_eq!(
        sorted(game.tick()),
        sorted(vec![Fails(together), Holds(apart), Fails(at), Holds(away)])
    );
}

#[test]
fn changing_a_rule_causes_an_event_only_if_the_answer_turns() {
    let mut game = Game::new(Axes::Xy);
    let pair = game.players([0.0, 5.0]);
    let rule = game.spawn(Rule::together(pair, 10.0));
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(rule).insert(Rule::apart(pair, 2.0));
    assert_eq!(game.tick(), []);
    game.edit(rule).insert(Disabled);
    assert_eq!(game.tick(), [Fails(rule)]);
    game.edit(rule).remove::<Disabled>();
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(rule).despawn();
    assert_eq!(game.tick(), [Fails(rule)]);
    assert_eq!(game.tick(), []);
}

#[test]
fn a_rule_with_a_player_who_is_gone_does_not_hold() {
    let mut game = Game::new(Axes::Xy);
    let [a, b] = game.players([0.0, 50.0]);
    let rule = game.spawn(Rule::apart([a, b], 10.0));
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(b).insert(Disabled);
    assert_eq!(game.tick(), [Fails(rule)]);
    game.edit(b).remove::<Disabled>();
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(b).despawn();
    assert_eq!(game.tick(), [Fails(rule)]);
    // Newcomers take over the slot, and not the rule.
    for _ in 0..3 {
        game.players([60.0]);
        assert_eq!(game.tick(), []);
    }
}

#[test]
fn a_party_rule_follows_its_members() {
    let mut game = Game::new(Axes::Xy);
    let ([a, b, far], party) = (game.players([0.0, 5.0, 90.0]), game.spawn(()));
    let rule = game.spawn(Rule::together(Group::Party(party), 10.0));
    assert_eq!(game.tick(), []);
    game.edit(party).add_related::<MemberOf>(&[a, b]);
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(far).insert(MemberOf(party));
    assert_eq!(game.tick(), [Fails(rule)]);
    game.edit(far).despawn();
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(b).despawn();
    assert_eq!((0..3).flat_map(|_| game.tick()).count(), 0);
    game.edit(a).remove::<MemberOf>();
    assert_eq!(game.tick(), [Fails(rule)]);
}

#[test]
fn a_point_follows_a_player_or_any_other_entity() {
    for tracked in [true, false] {
        let mut game = Game::new(Axes::Xz);
        let ([a], boss) = (
            game.players([0.0]),
            game.spawn(Transform::from_xyz(0.0, 99.0, 30.0)),
        );
        if tracked {
            game.edit(boss).insert(Tracked);
        }
        let rule = game.spawn(Rule::away([a], boss, 10.0));
        assert_eq!(game.tick(), [Holds(rule)]);
        game.put(boss, [0.0, 99.0, 10.0]);
        assert_eq!(game.tick(), [Fails(rule)]);
        game.edit(boss).insert(InWorld(2));
        assert_eq!(game.tick(), [Holds(rule)]);
        game.edit(boss).despawn();
        assert_eq!(game.tick(), [Fails(rule)]);
    }
}

#[test]
fn nearest_follows_the_places() {
    let mut game = Game::new(Axes::Xy);
    let ([a], camp) = (
        game.players([0.0]),
        game.spawn(Transform::from_xyz(10.0, 0.0, 0.0)),
    );
    let rule = game.spawn(Rule::nearest([a], camp, 1));
    assert_eq!(game.tick(), []);
    game.edit(camp).insert(Place::default());
    assert_eq!(game.tick(), [Holds(rule)]);
    let rival = game.spawn((Place::default(), Transform::from_xyz(-10.0, 0.0, 0.0)));
    assert_eq!(game.tick(), []);
    game.put(rival, [-9.0, 0.0, 0.0]);
    assert_eq!(game.tick(), [Fails(rule)]);
    game.edit(rule).insert(Rule::nearest([a], camp, u32::MAX));
    assert_eq!(game.tick(), [Holds(rule)]);
    game.edit(camp).despawn();
    assert_eq!(game.tick(), [Fails(rule)]);
}

#[test]
fn a_bad_rule_is_reported_once_and_the_rest_stay_right() {
    let mut game = Game::new(Axes::Xyz);
    let [a] = game.players([0.0]);
    let bad = [
        Rule::together([a], -1.0),
        Rule::apart([a], f32::NAN),
        Rule::together([], 1.0),
        Rule::at([a], Vec3::NAN, 1.0),
        Rule::nearest([a], a, 0),
        Rule::inside(
            [a],
            Area::Box {
                min: Vec3::ONE,
                max: Vec3::ZERO,
            },
        ),
        Rule::inside(
            [a],
            Footprint::polygon([[0.0, 0.0], [4.0, 4.0], [4.0, 0.0], [0.0, 4.0]]),
        ),
    ];
    let mut expected: Vec<_> = bad.map(|rule| Rejected(game.spawn(rule))).into();
    expected.push(Holds(game.spawn(Rule::together([a], 0.0))));
    let seen = game.tick();
    assert!(
        seen.len() == expected.len() && expected.iter().all(|event| seen.contains(event)),
        "{seen:?}"
    );
    assert_eq!(game.tick(), []);
}

#[test]
fn screening_may_change_while_running() {
    let mut game = Game::new(Axes::Xy);
    let [a, b] = game.players([0.0, 0.0]);
    let rule = game.spawn(Rule::together([a, b], 30.0));
    let kinds = [Screening::Regions, Screening::KdTree, Screening::Grid];
    for tick in 0..600 {
        game.0.world_mut().resource_mut::<RuleSettings>().screening = kinds[tick / 37 % 3];
        game.put(b, Vec3::X * (tick % 60) as f32);
        let expected = match tick % 60 {
            0 => vec![Holds(rule)],
            31 => vec![Fails(rule)],
            _ => vec![],
        };
        assert_eq!(game.tick(), expected, "tick {tick}");
    }
}
