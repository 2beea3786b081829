//! The adapter between a real lightyear server and real lightyear clients. Every check is of what
//! a client's world holds.

mod game;

use bevy::prelude::*;
use bevy_vicinity::Tracked;
use bevy_vicinity_lightyear::{AvatarOf, Reveal, VicinityLightyearPlugin};
use lightyear::prelude::*;

use crate::game::{Game, Health, RADIUS, Tag, at, to_all};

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
    game.spawn((Tag(9), to_all()));
    let ana = game.tick().connect();
    assert_eq!(game.tick().shown(ana), [9]);
    let avatar = game.avatar(1, 0.0, ana);
    assert_eq!(game.tick().shown(ana), [1, 2, 9]);
    game.entity(avatar).despawn();
    assert_eq!(game.tick().shown(ana), [9]);
}

#[test]
fn a_link_may_start_to_replicate_after_it_has_an_avatar() {
    let mut game = Game::new();
    let ana = game.connect();
    game.entity(ana).remove::<ReplicationSender>();
    game.avatar(1, 0.0, ana);
    game.monster(2, 5.0);
    game.monster(3, 50.0);
    assert_eq!(game.tick().shown(ana), [0; 0]);
    game.entity(ana).insert(ReplicationSender);
    assert_eq!(game.tick().shown(ana), [1, 2]);
}

#[test]
fn an_avatar_outlives_its_link() {
    let mut game = Game::new();
    let first = game.connect();
    let avatar = game.avatar(1, 0.0, first);
    game.monster(2, 5.0);
    game.tick().disconnect(first);
    let second = game.connect();
    assert_eq!(game.tick().shown(second), [0; 0]);
    game.entity(avatar).insert(AvatarOf(second));
    assert_eq!(game.tick().shown(second), [1, 2]);
}

#[test]
fn of_two_reasons_either_may_end() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let friend = game.monster(2, 5.0);
    let party = game.spawn(Reveal::new(friend, ana));
    let copy = game.tick().copy(ana, 2).id();
    game.put(friend, 500.0);
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "the party is left");
    game.put(friend, 5.0);
    game.tick().entity(party).despawn();
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "sight is left");
    game.put(friend, 500.0);
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn sight_and_lose_visibility_do_not_undo_each_other() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let spy = game.monster(2, 50.0);
    game.server.world_mut().lose_visibility(spy, ana);
    game.tick().put(spy, 5.0);
    assert_eq!(game.tick().shown(ana), [1]);
    game.server.world_mut().gain_visibility(spy, ana);
    assert_eq!(game.tick().shown(ana), [1, 2]);
    game.put(spy, 50.0);
    game.tick().server.world_mut().gain_visibility(spy, ana);
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn rooms_and_targets_still_hide_what_is_in_sight() {
    let mut game = Game::new();
    let (ana, bo) = (game.connect(), game.connect());
    game.avatar(1, 0.0, ana);
    game.avatar(2, 0.0, bo);
    let mut rooms = game.server.world_mut().resource_mut::<RoomAllocator>();
    let room = rooms.allocate();
    game.entity(ana).insert(Rooms::single(room));
    for (tag, x) in [(3, 5.0), (4, 50.0)] {
        let monster = game.monster(tag, x);
        game.entity(monster).insert(Rooms::single(room));
    }
    game.spawn((Tag(5), Tracked, at(5.0), Replicate::manual(vec![bo])));
    assert_eq!(game.tick().shown(ana), [1, 2, 3]);
    assert_eq!(game.shown(bo), [1, 2, 5]);
}

#[test]
fn what_is_replicated_like_an_entity_follows_it() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let knight = game.monster(2, 50.0);
    game.spawn((Tag(3), ChildOf(knight)));
    game.spawn((Tag(4), ReplicateLike { root: knight }));
    assert_eq!(game.tick().shown(ana), [1]);
    game.put(knight, 5.0);
    assert_eq!(game.tick().shown(ana), [1, 2, 3, 4]);
    game.put(knight, 50.0);
    assert_eq!(game.tick().shown(ana), [1]);

    let arrow = (Tag(5), Tracked, at(5.0), ReplicateLike { root: knight });
    game.spawn(arrow);
    assert_eq!(game.tick().shown(ana), [1, 5], "it has its own position");
}

#[test]
fn a_rider_who_dismounts_stays_when_the_mount_disappears() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let dragon = game.monster(2, 15.0);
    let rider = game.monster(3, -6.0);
    game.entity(rider).insert(ChildOf(dragon));
    assert_eq!(game.tick().shown(ana), [1, 2, 3]);
    game.entity(rider).remove::<ChildOf>();
    game.tick();
    assert_eq!(game.tick().shown(ana), [1, 3]);
}

#[test]
#[should_panic = "after lightyear's `ServerPlugins`"]
fn adding_it_before_lightyear_says_so() {
    App::new().add_plugins(VicinityLightyearPlugin);
}
