//! Connecting, reconnecting and staying alive.

use vicinity_core::link::{KeepAlive, LinkChange, Offence, Reason};

use crate::game::{Game, SECOND, Setup, dead, delayed, lossy};

#[test]
fn a_client_that_reconnects_is_told_everything_again() {
    for link in [Default::default(), delayed()] {
        let mut game = Game::new(Setup {
            players: 3,
            link,
            ..Setup::default()
        })
        .ticking();
        game.stand(&[0.0, 1.0, 2.0]);
        game.reconnect(1);
        game.play(4);
        assert!(
            game.changes
                .contains(&(1, LinkChange::Closed(Reason::Restarted)))
        );
        game.check_agreement().unwrap();
    }
}

#[test]
fn a_client_follows_its_player_through_a_respawn() {
    let mut game = Game::new(Setup::default());
    game.stand(&[0.0, 1.0]);
    game.despawn(1);
    game.spawn(1);
    game.play(3);
    assert!(game.are_near(0, 1));
    game.check_agreement().unwrap();
}

#[test]
fn keep_alives_are_counted_and_find_a_dead_link() {
    let mut setup = Setup {
        link: lossy(),
        ..Setup::default()
    };
    setup.settings.keep_alive = Some(KeepAlive {
        interval: SECOND,
        timeout: 6 * SECOND,
    });
    let mut game = Game::new(setup);
    game.set_link(&delayed());
    game.stand(&[0.0, 1.0]);
    game.play(3);
    let before = game.clients.ledger().total();
    game.play(10);
    let after = game.clients.ledger().total();
    assert_eq!(after.tracking(), before.tracking());
    assert!(
        (30..=40).contains(&(after.link - before.link)),
        "{before:?} {after:?}"
    );
    game.set_link(&dead());
    game.play(3);
    assert!(game.is_stale(0) && game.are_near(0, 1));
    game.play(5);
    assert!(
        game.changes
            .contains(&(0, LinkChange::Closed(Reason::TimedOut)))
            && !game.are_near(0, 1)
    );
    game.set_link(&delayed());
    game.play(5);
    game.check_agreement().unwrap();
}

#[test]
fn another_version_is_refused() {
    let mut game = Game::new(Setup::default());
    // A hello of version 99, with the session number that this client has.
    game.clients.inject(1, &[0, 99, 0, 0]);
    game.play(3);
    assert_eq!(game.offences(), [(1, Offence::Version(99))]);
    assert!(game.clients.connection(1).client().is_none());
    assert_eq!(game.clients.connection(1).deadline(), None);
}
