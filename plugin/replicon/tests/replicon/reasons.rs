//! Sight beside the game's own reasons to show and to hide.

use bevy_vicinity_replicon::{AvatarOf, Reveal};

use crate::game::{Game, Secret};

#[test]
fn of_two_reasons_either_may_end() {
    let mut game = Game::new();
    let (ana, bo) = (game.connect(), game.connect());
    let avatar = game.avatar(1, 0.0, ana);
    let friend = game.monster(2, 5.0);
    let copy = game.tick().copy(ana, 2).id();

    let party = game.spawn(Reveal::new(friend, ana));
    game.tick().entity(party).despawn();
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "sight is left");

    let party = game.spawn(Reveal::new(friend, ana));
    let quest = game.spawn(Reveal::new(friend, ana));
    let spell = game.spawn(Reveal::new(friend, avatar));
    game.put(friend, 500.0);
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "three are left");
    game.entity(party).despawn();
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "two are left");
    game.entity(quest).despawn();
    assert_eq!(game.tick().copy(ana, 2).id(), copy, "one is left");
    assert_eq!(game.shown(bo), [0; 0]);

    game.entity(spell).remove::<Reveal>();
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn a_connection_gets_what_any_of_its_avatars_sees() {
    let mut game = Game::new();
    let ana = game.connect();
    let (hero, pet) = (game.avatar(1, -8.0, ana), game.avatar(2, 8.0, ana));
    game.monster(3, 0.0);
    let copy = game.tick().copy(ana, 3).id();
    game.put(hero, -100.0);
    assert_eq!(game.tick().copy(ana, 3).id(), copy);
    game.entity(pet).remove::<AvatarOf>();
    assert_eq!(game.tick().shown(ana), [1]);
}

#[test]
fn a_reveal_to_all_reaches_those_who_connect_later() {
    let mut game = Game::new();
    let boss = game.monster(7, 1000.0);
    game.entity(boss).insert(Reveal::to_all(boss));
    let ana = game.tick().connect();
    assert_eq!(game.tick().shown(ana), [7]);
    game.entity(boss).remove::<Reveal>();
    assert_eq!(game.tick().shown(ana), [0; 0]);
}

#[test]
fn sight_does_not_lift_the_games_filter_nor_that_filter_sight() {
    let mut game = Game::new();
    let ana = game.connect();
    game.avatar(1, 0.0, ana);
    let spy = game.monster(2, 50.0);
    game.entity(spy).insert(Secret);
    game.tick().put(spy, 5.0);
    let reveal = game.spawn(Reveal::new(spy, ana));
    assert_eq!(game.tick().shown(ana), [1]);

    game.entity(reveal).despawn();
    game.entity(ana).insert(Secret);
    assert_eq!(game.tick().shown(ana), [1, 2]);

    game.put(spy, 50.0);
    game.tick().entity(spy).remove::<Secret>();
    assert_eq!(game.tick().shown(ana), [1]);
}
