//! Faults that users of similar tools report.

use vicinity_channel::Outage;
use vicinity_core::ids::Epoch;

use crate::game::{Game, MS, SECOND, Setup, dead, delayed, lossy};
use crate::walk::Walk;

/// A server that expects losses, on a link that has none yet.
fn prepared(players: usize) -> Game {
    let mut game = Game::new(Setup {
        players,
        link: lossy(),
        ..Setup::default()
    });
    game.set_link(&delayed());
    game
}

#[test]
fn the_last_update_before_a_player_stops_is_lost() {
    let mut game = prepared(2);
    game.stand(&[0.0, 100.0]);
    game.set_link(&dead());
    game.at[1] = Some([5.0, 0.0, 0.0]);
    game.play(1);
    assert!(!game.are_near(0, 1));
    game.set_link(&delayed());
    game.play(8);
    assert_eq!(game.wrong_since(4), []);
    game.check_agreement().unwrap();
}

#[test]
fn a_client_with_no_avatar_sees_nothing_until_it_has_one() {
    let mut game = Game::new(Setup::default());
    game.despawn(1);
    game.stand(&[0.0, 1.0]);
    game.play(3);
    assert!(game.events.is_empty() && game.told[1].is_empty());
    // By now the client has a region, and no reason of its own to speak.
    game.spawn(1);
    game.play(3);
    assert!(game.are_near(0, 1));
    game.check_agreement().unwrap();
}

#[test]
fn nothing_carries_over_to_a_reused_id() {
    let mut setup = Setup::default();
    setup.settings.limits.speed = Some(1.0);
    let mut game = Game::new(setup);
    game.stand(&[0.0, 1.0]);
    game.leave(1);
    game.play(1);
    assert!(!game.are_near(0, 1));
    assert_eq!(game.server.players().region(game.slot(1).unwrap()), None);
    game.reconnect(1);
    game.stand(&[0.0, 5000.0]);
    game.play(2);
    assert_eq!(game.offences(), []);
    assert_eq!(game.events.len(), 2);
    game.check_agreement().unwrap();
}

#[test]
fn a_late_report_is_placed_at_the_time_it_was_taken() {
    let mut game = prepared(2);
    game.stand(&[0.0, 1000.0]);
    let mut slow = delayed();
    slow.latency = 3500 * MS;
    game.set_link(&slow);
    // From epoch 2 on, player 1 walks straight at 100 an epoch, so that one report says it all.
    for step in 1..=10 {
        game.stand(&[0.0, 1000.0 - 100.0 * step as f32]);
    }
    let region = game.server.players().region(game.slot(1).unwrap()).unwrap();
    assert_eq!(
        (region.since, region.centre(Epoch(11))),
        (Epoch(2), [0.0; 3])
    );
    assert_eq!(game.events, [(11, [0, 1], true)]);
}

#[test]
fn an_exhausted_budget_delays_events_and_invents_none() {
    let mut game = prepared(16);
    let mut narrow = delayed();
    narrow.bandwidth = Some(30);
    game.set_link(&narrow);
    game.stand(&[0.0; 16]);
    game.play(2);
    assert!(game.told[0].len() < 15);
    game.play(60);
    assert!(game.events.iter().all(|&(_, _, near)| near));
    assert!(game.told.iter().all(|told| told.len() == 15));
}

#[test]
fn answers_are_right_three_epochs_after_heavy_loss_or_an_outage() {
    let mut heavy = delayed();
    heavy.loss = 0.3;
    for (seed, fault) in (0..10).zip([heavy, dead()].iter().cycle()) {
        let mut game = prepared(32);
        let mut walk = Walk::new(&mut game, seed);
        walk.play(&mut game, 5);
        game.set_link(fault);
        walk.play(&mut game, 10);
        game.set_link(&delayed());
        walk.play(&mut game, 10);
        assert!(fault.loss < 1.0 || !game.wrong_since(0).is_empty());
        assert_eq!(game.wrong_since(15 + 3), []);
    }
}

#[test]
fn a_missed_reply_makes_only_that_player_stale() {
    let mut game = Game::new(Setup {
        players: 4,
        ..Setup::default()
    });
    game.stand(&[0.0, 9.9, 100.0, 150.0]);
    game.clients.set_paused(0, true);
    game.stand(&[0.0, 9.9, 100.0, 101.0]);
    assert!(game.is_stale(0) && game.are_near(0, 1));
    assert!(!game.is_stale(2) && game.are_near(2, 3));
    game.clients.set_paused(0, false);
    game.play(1);
    assert!(!game.is_stale(0));
}

#[test]
fn a_gap_in_the_sequence_makes_a_player_stale() {
    let mut game = prepared(2);
    game.stand(&[0.0, 100.0]);
    game.set_link(&dead());
    game.stand(&[0.0, 200.0]);
    assert!(!game.is_stale(1));
    // The next update gets through, and then nothing again.
    let mut link = delayed();
    link.outages.push(Outage {
        start: 3001 * MS,
        length: 900 * MS,
        share: 1.0,
    });
    game.set_link(&link);
    game.stand(&[0.0, 500.0]);
    assert!(game.is_stale(1) && !game.is_stale(0));
    game.play(2);
    assert!(!game.is_stale(1));
}

#[test]
fn a_transport_timeout_makes_a_silent_player_stale() {
    let mut game = prepared(2);
    let mut link = delayed();
    link.outages.push(Outage {
        start: 4 * SECOND,
        length: 10 * SECOND,
        share: 1.0,
    });
    game.set_link(&link);
    game.stand(&[0.0, 1.0]);
    game.play(5);
    assert!(game.is_stale(0) && game.are_near(0, 1));
    game.play(9);
    assert!(!game.is_stale(0));
    assert_eq!(game.events.len(), 1);
}
