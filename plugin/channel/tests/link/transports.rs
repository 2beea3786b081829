//! The channel itself: what it costs, and that nothing depends on how it is run.

use vicinity_channel::Link;
use vicinity_core::link::{LinkChange, Reason};
use vicinity_core::policy::Method;

use crate::game::{Game, Setup, delayed, lossy};
use crate::walk::Walk;

fn walked(setup: Setup, epochs: u64) -> Game {
    let mut game = Game::new(setup);
    Walk::new(&mut game, 5).play(&mut game, epochs);
    game
}

fn crowd(players: usize, link: Link) -> Setup {
    Setup {
        players,
        link,
        ..Setup::default()
    }
}

#[test]
fn a_reliable_link_is_exact_and_spends_only_the_handshake() {
    let mut repeating = delayed();
    repeating.duplicate = 0.3;
    for link in [Link::default(), delayed(), repeating] {
        for method in [Method::Periodic, Method::Rmd, Method::Eps, Method::Auto] {
            let game = walked(
                Setup {
                    method,
                    ..crowd(32, link.clone())
                },
                60,
            );
            assert!(game.events.len() > 100);
            assert_eq!(game.wrong_since(0), [], "{method:?} on {link:?}");
            assert_eq!(game.clients.ledger().total().link, 2 * 32);
        }
    }
}

#[test]
fn the_ledger_agrees_with_the_gateway_and_with_itself() {
    let game = walked(crowd(40, Link::default()), 30);
    let ledger = game.clients.ledger();
    let total = ledger.total();
    assert_eq!(total, game.gateway.traffic());
    assert_eq!(total.notifications, 2 * game.events.len() as u64);
    assert_eq!(
        (0..40)
            .map(|client| ledger.client(client).unwrap().total())
            .sum::<u64>(),
        total.total()
    );
    assert_eq!(ledger.client(40), None);
}

#[test]
fn the_thread_count_changes_nothing() {
    let [one, three] = [1, 3].map(|threads| {
        walked(
            Setup {
                threads,
                ..crowd(17_000, lossy())
            },
            2,
        )
    });
    assert!(one.clients.ledger().faults().lost > 1000);
    assert_eq!(one.events, three.events);
    assert_eq!(one.clients.ledger().total(), three.clients.ledger().total());
}

#[test]
#[cfg(feature = "udp")]
fn sockets_change_nothing() {
    for link in [Link::default(), lossy()] {
        let [queues, sockets] = [false, true].map(|udp| {
            walked(
                Setup {
                    udp,
                    ..crowd(70, link.clone())
                },
                8,
            )
        });
        assert!(!sockets.events.is_empty());
        assert_eq!(queues.events, sockets.events);
        assert_eq!(
            queues.clients.ledger().total(),
            sockets.clients.ledger().total()
        );
    }
}

#[test]
fn a_bad_link_meets_its_targets() {
    for method in [Method::Periodic, Method::Rmd, Method::Eps, Method::Auto] {
        let [clean, bad] = [Link::default(), lossy()].map(|link| {
            walked(
                Setup {
                    method,
                    ..crowd(48, link)
                },
                200,
            )
        });
        let verdicts = bad.verdicts();
        let wrong: usize = verdicts.iter().map(|verdict| verdict.1.len()).sum();
        let near: usize = verdicts.iter().map(|verdict| verdict.2).sum();
        assert!(wrong * 200 <= near, "{method:?}: {wrong} wrong of {near}");
        let [clean, bad] = [clean, bad].map(|game| game.clients.ledger().total().total());
        assert!(
            bad <= 2 * clean,
            "{method:?}: {bad} messages against {clean}"
        );
    }
}

/// Player 0 freezes, while player 1 comes and goes `times` times.
fn piled_up(times: usize) -> Game {
    let mut game = Game::new(Setup::default());
    game.stand(&[0.0, 50.0]);
    game.clients.set_paused(0, true);
    for _ in 0..times {
        game.stand(&[0.0, 50.0]);
        game.stand(&[0.0, 1.0]);
    }
    assert!(game.told[0].is_empty());
    game.clients.set_paused(0, false);
    game.play(4);
    game.check_agreement().unwrap();
    game
}

#[test]
fn a_full_mailbox_keeps_its_mail_up_to_a_limit_that_disconnects() {
    let closed = (0, LinkChange::Closed(Reason::Left));
    assert!(!piled_up(100).changes.contains(&closed));
    assert!(piled_up(600).changes.contains(&closed));
}

#[test]
fn a_link_out_of_range_is_refused_by_name() {
    let mut link = Link::default();
    link.loss = f64::NAN;
    let error = vicinity_channel::connect(1, 0)
        .1
        .set_link(&link)
        .unwrap_err();
    assert_eq!(error.to_string(), "loss must be from 0 to 1, but it is NaN");
}
