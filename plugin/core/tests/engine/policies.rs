//! What each policy costs, and how it sizes a region.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_core::client::Client;
use vicinity_core::ids::Epoch;
use vicinity_core::policy::{Costs, Method, Policy};
use vicinity_core::protocol::{Down, Kind, Probe};
use vicinity_core::settings::Settings;

use crate::Game;

#[test]
fn the_published_rules_scale_the_radius_as_their_papers_say() {
    // Two exits, then two probes. CMD's updates and probes cost the same after the first probe.
    let cases = [
        (Method::Fmd, [1.0, 1.0, 1.0, 1.0]),
        (Method::Rmd, [2.0, 4.0, 2.0, 1.0]),
        (Method::Cmd, [2.0, 4.0, 4.0, 2.0]),
        (Method::Eps, [1.6, 2.56, 0.8, 0.25]),
    ];
    for (method, radii) in cases {
        let mut settings = Settings::default();
        settings.policy = Policy::new(method, 1.0);
        let mut client = Client::new(settings.terms());
        client.sample(Epoch(0), Some([0.0; 3]));
        for ((epoch, x), radius) in (1..).map(Epoch).zip([10.0, 100.0, 190.0, 280.0]).zip(radii) {
            assert_eq!(
                client.sample(epoch, Some([x, 0.0, 0.0])).is_some(),
                epoch.0 <= 2
            );
            let reply = client
                .receive(Down::Probe(Probe {
                    epoch,
                    shrink: true,
                }))
                .send;
            assert_eq!(
                reply.is_some(),
                epoch.0 > 2,
                "a player reports once in an epoch"
            );
            assert!(
                (client.radius(epoch) - radius).abs() < 1e-5,
                "{method:?} in {epoch:?}"
            );
        }
    }
}

/// Four unsure pairs in a ring, as in the batch-probing paper's second figure.
#[test]
fn eps_settles_four_pairs_with_two_probes_where_rmd_takes_four() {
    for (method, probes) in [(Method::Eps, 2), (Method::Rmd, 4)] {
        let mut game = Game::new(Policy::new(method, 1.0), 0, 4);
        for (index, [x, y]) in [[0.0, 0.0], [11.5, 0.0], [11.5, 11.5], [0.0, 11.5]]
            .into_iter()
            .enumerate()
        {
            game.players[index].at = [x, y, 0.0];
            game.ally(index as u32, (index as u32 + 1) % 4, 10.0);
        }
        game.epoch();
        game.epoch();
        assert_eq!(game.server.tally(Kind::Probe), probes);
        assert!(game.events.is_empty());
    }
}

/// Twelve allies who wander for 600 epochs, and teleport with the chance `jumps`.
fn crowd(policy: Policy, scale: f32, jumps: f64) -> Game {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let mut game = Game::new(policy, 0, 12);
    (0..12).for_each(|a| (0..a).for_each(|b| game.ally(a, b, 30.0 * scale)));
    let mut movers = [([0.0f32; 2], [0.0f32; 2]); 12];
    for epoch in 0..600 {
        for ((at, velocity), player) in movers.iter_mut().zip(&mut game.players) {
            let jump = epoch == 0 || rng.random_bool(jumps);
            for k in 0..2 {
                velocity[k] = 0.9 * velocity[k] + rng.random_range(-0.3..0.3) - 2e-4 * at[k];
                at[k] = if jump {
                    rng.random_range(-60.0..60.0)
                } else {
                    at[k] + velocity[k]
                };
                player.at[k] = scale * at[k];
            }
        }
        game.epoch();
    }
    game
}

#[test]
fn auto_beats_eps_and_has_no_unit() {
    let auto = |scale| crowd(Policy::default(), scale, 0.0).tracking() as f64;
    assert!(auto(1.0) < 0.9 * crowd(Policy::new(Method::Eps, 6.0), 1.0, 0.0).tracking() as f64);
    assert_eq!(auto(1024.0), auto(1.0));
    for scale in [1e-3, 1e3] {
        assert!((auto(scale) / auto(1.0) - 1.0).abs() < 0.04);
    }
}

#[test]
fn auto_falls_back_to_polling_where_regions_cannot_help() {
    for jumps in [0.3, 0.7, 1.0] {
        assert!(crowd(Policy::default(), 1.0, jumps).tracking() as f64 <= 1.05 * 12.0 * 600.0);
    }
}

#[test]
fn auto_spends_by_the_stated_costs() {
    for [up, down] in [[1.0, 10.0], [10.0, 1.0]] {
        let bill = |costs| {
            let server = crowd(Policy::default().with_costs(costs), 1.0, 0.0).server;
            let count = |kinds: [Kind; 2]| {
                kinds
                    .map(|kind| server.tally(kind) as f32)
                    .iter()
                    .sum::<f32>()
            };
            up * count([Kind::Update, Kind::Reply]) + down * count([Kind::Probe, Kind::Region])
        };
        let (stated, default) = (bill(Costs::new(up, down, 0.0)), bill(Costs::default()));
        assert!(
            stated < default,
            "{up} up and {down} down cost {stated}, and {default} unstated"
        );
    }
}
