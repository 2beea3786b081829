//! Clients that lie, flood, or send garbage.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_core::ids::{Epoch, PlayerId};
use vicinity_core::link::{LinkChange, Offence, Reason, SpotChecks};
use vicinity_core::policy::Method;
use vicinity_core::protocol::Up;
use vicinity_core::region::Region;
use vicinity_core::wire::{self, Bytes};

use crate::game::{Game, Setup, delayed, lossy};
use crate::walk::Walk;

fn speed_limited() -> Game {
    let mut setup = Setup::default();
    setup.settings.limits.speed = Some(10.0);
    let mut game = Game::new(setup);
    game.stand(&[0.0, 45.0]);
    game
}

/// Sends a message of our own making as the next of client 1, whose real client is then frozen.
fn forge(game: &mut Game, message: &Up) {
    let sent = game.clients.ledger().client(1).unwrap();
    let number = sent.updates + sent.replies + sent.link - 2;
    let mut packet = Bytes::from_slice(&[3, 0, number as u8]);
    wire::encode(message, &mut packet);
    game.clients.set_paused(1, true);
    game.clients.inject(1, &packet);
}

fn standing(epoch: u64, x: f32) -> Region {
    Region {
        since: Epoch(epoch),
        at: [x, 0.0, 0.0],
        radius: 2.0,
        ..Region::default()
    }
}

#[test]
fn a_jump_is_rejected_until_it_could_have_been_walked() {
    let mut game = speed_limited();
    game.stand(&[0.0, 1.0]);
    assert!(matches!(
        game.offences()[..],
        [(1, Offence::TooFast { distance: 44.0, .. })]
    ));
    assert!(game.is_stale(1));
    game.play(6);
    assert_eq!(game.events, [(6, [0, 1], true)]);
    game.check_agreement().unwrap();
}

#[test]
fn reconnecting_is_no_teleport() {
    let mut game = speed_limited();
    game.reconnect(1);
    game.stand(&[0.0, 1.0]);
    game.play(1);
    assert!(!game.offences().is_empty() && !game.are_near(0, 1));
}

#[test]
fn a_granted_teleport_passes_once_and_waiting_earns_no_other() {
    let mut game = speed_limited();
    game.gateway
        .grant_teleport(&game.server, PlayerId(1), [1.0, 0.0, 0.0]);
    game.stand(&[0.0, 1.0]);
    assert!(game.are_near(0, 1));
    for x in [9.0, 18.0, 27.0, 36.0] {
        game.stand(&[0.0, x]);
    }
    game.play(20);
    assert_eq!(game.offences(), []);
    game.stand(&[0.0, -30.0]);
    assert_eq!(game.offences().len(), 1);
}

#[test]
fn a_region_cannot_carry_a_silent_player_faster_than_the_limit() {
    let mut game = speed_limited();
    let velocity = [1000.0, 0.0, 0.0];
    forge(
        &mut game,
        &Up::Update(Region {
            velocity,
            ..standing(2, 45.0)
        }),
    );
    game.play(8);
    assert!(game.offences().contains(&(1, Offence::NoReply)) && game.is_stale(1));
}

#[test]
fn honest_clients_pass_every_guard() {
    let links = [Default::default(), delayed(), lossy()];
    for (link, method) in links
        .into_iter()
        .cycle()
        .zip([[Method::Eps; 3], [Method::Auto; 3]].concat())
    {
        let exact = !link.has_faults();
        let mut setup = Setup {
            players: 32,
            link,
            method,
            ..Setup::default()
        };
        setup.settings.limits.speed = Some(Walk::STRIDE);
        setup.settings.limits.rate = Some(20.0);
        setup.settings.limits.spot_checks = Some(SpotChecks { one_in: 3, seed: 9 });
        let mut game = Game::new(setup);
        Walk::new(&mut game, 1).play(&mut game, 100);
        assert_eq!(game.offences(), []);
        assert!(!exact || game.wrong_since(0).is_empty());
    }
}

#[test]
fn a_spot_check_catches_a_client_that_is_silent_outside_its_region() {
    let mut setup = Setup::default();
    setup.settings.limits.spot_checks = Some(SpotChecks { one_in: 1, seed: 0 });
    let mut game = Game::new(setup);
    game.stand(&[0.0, 500.0]);
    game.clients.set_paused(1, true);
    game.play(1);
    forge(&mut game, &Up::Reply(standing(2, 5.0)));
    game.play(1);
    assert_eq!(game.offences(), [(1, Offence::SilentOutside)]);
    assert!(game.are_near(0, 1));
}

#[test]
fn reports_over_the_rate_are_rejected() {
    let mut setup = Setup {
        method: Method::Periodic,
        ..Setup::default()
    };
    setup.settings.limits.rate = Some(0.25);
    let mut game = Game::new(setup);
    game.stand(&[0.0, 50.0]);
    game.play(6);
    assert!(game.offences().contains(&(0, Offence::TooOften)) && game.is_stale(0));
}

#[test]
fn an_unusable_report_makes_its_sender_stale() {
    let mut game = Game::new(Setup::default());
    game.stand(&[0.0, 1.0]);
    forge(&mut game, &Up::Update(standing(2, f32::NAN)));
    game.play(1);
    assert!(matches!(game.offences()[..], [(1, Offence::Unusable(_))]));
    assert!(game.is_stale(1) && !game.is_stale(0));
}

#[test]
fn a_report_from_the_far_future_restarts_the_session() {
    let mut game = Game::new(Setup::default());
    game.stand(&[0.0, 1.0]);
    forge(&mut game, &Up::Update(standing(u64::MAX, 1.0)));
    game.clients.set_paused(1, false);
    game.play(4);
    assert!(
        game.changes
            .contains(&(1, LinkChange::Closed(Reason::Clock)))
    );
    game.check_agreement().unwrap();
}

#[test]
fn garbage_and_floods_are_bounded_and_harm_nobody_else() {
    let mut game = Game::new(Setup {
        players: 16,
        ..Setup::default()
    });
    let mut walk = Walk::new(&mut game, 2);
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for packets in [10, 300, 20_000].into_iter().cycle().take(12) {
        let (changes, bytes) = (game.changes.len(), game.gateway.traffic().bytes_down);
        for _ in 0..packets {
            let length = if random.random_bool(0.002) {
                70_000
            } else {
                random.random_range(0..12)
            };
            let mut packet = vec![0; length];
            packet
                .iter_mut()
                .take(12)
                .for_each(|byte| *byte = random.random_range(0..8));
            game.gateway.receive(PlayerId(0), &packet);
        }
        walk.play(&mut game, 1);
        assert!(game.changes.len() - changes < 12);
        assert!(game.gateway.traffic().bytes_down - bytes < 2000);
    }
    assert!(
        game.changes
            .contains(&(0, LinkChange::Closed(Reason::Flood)))
    );
    assert!(game.offences().iter().all(|(player, _)| *player == 0));
    assert!(
        game.wrong_since(0)
            .iter()
            .flat_map(|(_, pairs)| pairs)
            .all(|pair| pair[0] == 0)
    );
}
