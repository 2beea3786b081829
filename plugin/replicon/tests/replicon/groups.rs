//! Entities that appear and disappear together.

use bevy::prelude::*;
use bevy_replicon::prelude::Replicated;
use bevy_vicinity_replicon::ShownWith;

use crate::game::{Game, Tag};

#[test]
fn children_and_attached_entities_follow() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let knight = game.monster(2, 50.0);
    let sword = game.spawn((Tag(3), Replicated, ChildOf(knight)));
    game.spawn((Tag(4), Replicated, ShownWith(sword)));
    assert_eq!(game.tick().shown(ana), [1]);

    game.put(knight, 5.0);
    assert_eq!(game.tick().shown(ana), [1, 2, 3, 4]);
    let parent = game.copy(ana, 2).id();
    assert_eq!(game.copy(ana, 3).get(), Some(&ChildOf(parent)));

    game.spawn((Tag(5), Replicated, ChildOf(knight)));
    assert_eq!(game.tick().shown(ana), [1, 2, 3, 4, 5]);
    game.put(knight, 50.0);
    assert_eq!(game.tick().shown(ana), [1]);
    game.entity(knight).despawn();
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn an_item_follows_its_new_owner() {
    let mut game = Game::new();
    let (ana, bo) = (game.connect(), game.connect());
    let (giver, taker) = (game.avatar(1, 0.0, ana), game.avatar(2, 100.0, bo));
    let gift = game.spawn((Tag(3), Replicated, ShownWith(giver)));
    assert_eq!(game.tick().shown(ana), [1, 3]);
    game.entity(gift).insert(ShownWith(taker));
    assert_eq!(game.tick().shown(ana), [1]);
    assert_eq!(game.shown(bo), [2, 3]);
}

#[test]
fn a_rider_in_sight_brings_the_mount() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let dragon = game.monster(2, 15.0);
    let rider = game.monster(3, -6.0);
    game.entity(rider).insert(ChildOf(dragon));
    assert_eq!(game.tick().shown(ana), [1, 2, 3]);
    game.entity(rider).despawn();
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn a_rider_who_dismounts_stays_when_the_mount_disappears() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let dragon = game.monster(2, 15.0);
    let rider = game.monster(3, -6.0);
    game.entity(rider).insert(ChildOf(dragon));
    game.tick().entity(rider).remove::<ChildOf>();
    game.tick();
    assert_eq!(game.tick().shown(ana), [1, 3]);
}

#[test]
fn a_cycle_does_not_hang() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let (one, two) = (game.monster(2, 50.0), game.monster(3, 60.0));
    game.entity(one).insert(ShownWith(two));
    game.entity(two).insert(ShownWith(one));
    assert_eq!(game.tick().shown(ana), [1]);
}
