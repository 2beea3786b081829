//! Sight alone.

use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::schedule::ScheduleLabel;
use bevy::prelude::*;
use bevy_replicon::prelude::*;
use bevy_vicinity::{InWorld, Sight, Tracked, VicinityPlugin};
use bevy_vicinity_replicon::{ApplySight, AvatarOf, VicinityRepliconPlugin};

use crate::game::{Game, Health, RADIUS, Tag, at, replicon_app};

#[test]
fn an_entity_appears_disappears_and_returns_up_to_date() {
    let mut game = Game::new();
    let (ana, bo) = (game.connect(), game.connect());
    game.avatar(1, 0.0, ana);
    game.avatar(2, 100.0, bo);
    let wolf = game.monster(3, 50.0);
    game.entity(wolf).insert(Health(9));
    assert_eq!(game.tick().shown(ana), [1]);

    game.put(wolf, RADIUS);
    assert_eq!(game.tick().shown(ana), [1, 3]);
    assert_eq!(game.shown(bo), [2]);

    game.put(wolf, RADIUS.next_up());
    assert_eq!(game.tick().shown(ana), [1]);

    game.entity(wolf).insert(Health(4));
    game.tick().put(wolf, 5.0);
    assert_eq!(game.tick().shown(ana), [1, 3]);
    assert_eq!(game.copy(ana, 3).get(), Some(&Health(4)));
}

#[test]
fn a_client_with_no_avatar_gets_only_what_is_not_tracked() {
    let mut game = Game::new();
    game.monster(2, 0.0);
    game.spawn((Tag(9), Replicated));
    let ana = game.tick().connect();
    assert!(!game.shown(ana).contains(&2));
    game.monster(3, 0.0);
    assert_eq!(game.tick().shown(ana), [9]);

    let avatar = game.avatar(1, 0.0, ana);
    assert_eq!(game.tick().shown(ana), [1, 2, 3, 9]);
    game.entity(avatar).despawn();
    assert_eq!(game.tick().shown(ana), [9]);
}

#[test]
fn a_new_connection_takes_over_an_avatar_that_already_sees() {
    let mut game = Game::new();
    let first = game.connect();
    let avatar = game.avatar(1, 0.0, first);
    game.monster(2, 5.0);
    game.tick().disconnect(first);

    let second = game.connect();
    assert_eq!(game.tick().shown(second), [0; 0]);
    game.entity(avatar).insert(AvatarOf(second));
    assert_eq!(game.tick().shown(second), [1, 2]);

    let third = game.connect();
    game.entity(avatar).insert(AvatarOf(third));
    assert_eq!(game.tick().shown(third), [1, 2]);
    assert_eq!(game.shown(second), [0; 0]);
}

#[test]
fn disabling_and_a_change_of_world_hide() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let (wolf, bear) = (game.monster(2, 1.0), game.monster(3, 1.0));
    assert_eq!(game.tick().shown(ana), [1, 2, 3]);
    game.entity(wolf).insert(Disabled);
    game.entity(bear).insert(InWorld(1));
    assert_eq!(game.tick().shown(ana), [1]);
    let late = game.connect();
    assert_eq!(game.tick().shown(late), [0; 0]);
    game.entity(wolf).remove::<Disabled>();
    assert_eq!(game.tick().shown(ana), [1, 2]);
}

#[test]
fn tracking_an_entity_that_is_in_sight_keeps_the_clients_copy() {
    let mut game = Game::new();
    let (ana, bo) = (game.connect(), game.connect());
    game.avatar(1, 0.0, ana);
    let chest = game.spawn((Tag(2), Replicated, at(1.0)));
    let copy = game.tick().copy(ana, 2).id();
    game.entity(chest).insert(Tracked);
    assert_eq!(game.tick().copy(ana, 2).id(), copy);
    assert_eq!(game.shown(bo), [0; 0]);
    game.entity(chest).remove::<Tracked>();
    assert_eq!(game.tick().shown(bo), [2]);
}

#[test]
fn an_entity_spawned_just_before_sending_does_not_leak() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let spawn = |mut commands: Commands| {
        commands.spawn((Tag(2), Replicated, Tracked, at(5.0)));
        commands.spawn((Tag(3), Replicated, Tracked, at(500.0)));
    };
    let late = spawn.run_if(run_once).after(ApplySight);
    game.server
        .add_systems(PostUpdate, late.before(ServerSystems::Send));
    assert_eq!(game.tick().shown(ana), [1]);
    assert_eq!(game.tick().shown(ana), [1, 2]);
}

#[test]
fn any_number_of_sight_ticks_may_pass_between_two_sends() {
    #[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
    struct Simulate;

    let mut game = Game::with(VicinityPlugin::new(Simulate));
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let wolf = game.monster(2, 50.0);
    let mut walk = |path: &[f32]| {
        for &x in path {
            game.put(wolf, x);
            game.server.world_mut().run_schedule(Simulate);
        }
        game.tick().shown(ana)
    };
    assert_eq!(walk(&[]), [1]);
    assert_eq!(walk(&[5.0, 50.0]), [1]);
    assert_eq!(walk(&[5.0, 50.0, 5.0]), [1, 2]);
    assert_eq!(walk(&[50.0, 5.0]), [1, 2]);
    assert_eq!(walk(&[]), [1, 2]);
}

#[test]
fn a_spectator_looks_through_an_eye_that_is_not_replicated() {
    let mut game = Game::new();
    let fan = game.connect();
    let star = game.monster(1, 100.0);
    game.monster(2, 105.0);
    game.monster(3, 0.0);
    let eye = (Tracked, Sight::new(RADIUS), at(0.0), ChildOf(star));
    game.spawn((eye, AvatarOf(fan)));
    assert_eq!(game.tick().shown(fan), [1, 2]);
}

#[test]
#[should_panic = "after `RepliconPlugins`"]
fn adding_it_before_replicon_says_so() {
    App::new().add_plugins(VicinityRepliconPlugin);
}

#[test]
#[should_panic = "without `VicinityPlugin`"]
fn adding_it_without_vicinity_says_so() {
    replicon_app().add_plugins(VicinityRepliconPlugin).finish();
}
