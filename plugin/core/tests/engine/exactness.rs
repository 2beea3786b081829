//! Seeded games, in which every answer of every epoch is checked by brute force.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_core::allies::{Nearness, TeamId};
use vicinity_core::ids::Slot;
use vicinity_core::policy::{Method, Policy};
use vicinity_core::server::Source;

use crate::{Game, Player};

const METHODS: [Method; 6] = [
    Method::Periodic,
    Method::Fmd,
    Method::Rmd,
    Method::Cmd,
    Method::Eps,
    Method::Auto,
];

/// Two allies, their distance and their margin.
type Terms = ([u32; 2], f32, f32);

fn truth(
    players: &[Player],
    alliances: impl Iterator<Item = Terms>,
    before: &BTreeSet<[u32; 2]>,
) -> BTreeSet<[u32; 2]> {
    let near = |&(pair, distance, margin): &Terms| {
        let [a, b] = pair.map(|player| players[player as usize]);
        let squared: f64 = (0..3)
            .map(|k| (f64::from(a.at[k]) - f64::from(b.at[k])).powi(2))
            .sum();
        let limit = f64::from(distance)
            + if before.contains(&pair) {
                margin.into()
            } else {
                0.0
            };
        a.source.is_some() && b.source.is_some() && a.world == b.world && squared <= limit * limit
    };
    alliances.filter(near).map(|terms| terms.0).collect()
}

/// Moves on whole numbers in half of the games, so that many distances are exactly the limit.
fn wander(
    rng: &mut ChaCha8Rng,
    player: &mut Player,
    velocity: &mut [f32; 3],
    (origin, whole): (f32, bool),
) {
    if rng.random_bool(0.15) {
        *velocity = [1.0, 1.0, 0.2]
            .map(|most: f32| rng.random_range(-most..most) * rng.random_range(0..3) as f32);
    }
    let lost = player.at.iter().any(|k| (k - origin).abs() > 40.0);
    let jump = lost || rng.random_bool(0.01);
    player.at = [0, 1, 2].map(|k| {
        let at = if jump {
            origin + rng.random_range(-20.0..20.0) / [1.0, 1.0, 5.0][k]
        } else {
            player.at[k] + velocity[k]
        };
        if whole { at.round() } else { at }
    });
}

fn play(seed: u64, players: u32, epochs: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut policy = Policy::new(METHODS[(seed % 6) as usize], rng.random_range(0.1..8.0));
    let latency = rng.random_range(0..2);
    policy.rounds = rng.random_range(1..if latency == 0 { 6 } else { 4 });
    let mut game = Game::new(policy, latency, players as usize);
    let grid = (
        [0.0, 1e7][usize::from(rng.random_bool(0.15))],
        rng.random_bool(0.5),
    );
    let sources = [
        &[Source::Client][..],
        &[Source::Server],
        &[Source::Client, Source::Server],
    ][rng.random_range(0..3)];
    let margin = rng.random_range(0..2) as f32 * 2.0;
    let (mut pairs, mut teams, mut team_distance) = (Vec::new(), vec![0; players as usize], 0.0);
    let (mut velocities, mut expected) = (vec![[0.0; 3]; players as usize], BTreeSet::new());
    for epoch in 0..epochs {
        let mut happens = |chance: f64| epoch == 0 || rng.random_bool(chance);
        let [new_pair, new_terms] = [happens(0.5), happens(0.02)];
        for (slot, player) in (0..).map(Slot).zip(&mut game.players) {
            wander(&mut rng, player, &mut velocities[slot.index()], grid);
            if epoch == 0 || rng.random_bool(0.02) {
                player.source = rng
                    .random_bool(0.8)
                    .then(|| sources[rng.random_range(0..sources.len())]);
                player.world = u32::from(rng.random_bool(0.1));
            }
            if epoch == 0 || rng.random_bool(0.01) {
                teams[slot.index()] = u64::from(rng.random_bool(0.2));
                game.server
                    .set_teams_of(slot, [TeamId(teams[slot.index()])]);
            }
        }
        if new_terms {
            team_distance = rng.random_range(3..12) as f32;
            (0..2).for_each(|team| {
                game.server
                    .set_team(TeamId(team), Nearness::new(team_distance, margin).ok())
            });
        }
        if new_pair {
            let (a, distance) = (rng.random_range(1..players), rng.random_range(0..25) as f32);
            let b = rng.random_range(0..a);
            let id = game
                .server
                .add_alliance(Slot(a), Slot(b), Nearness::new(distance, 0.0).unwrap())
                .unwrap();
            pairs.push((id, ([b, a], distance, 0.0)));
        } else if pairs.len() > 12 {
            game.server
                .remove_alliance(pairs.swap_remove(rng.random_range(0..12)).0);
        }
        // Several alliances of one pair each remember their own margin, so keep those apart.
        if margin > 0.0 {
            pairs
                .drain(..)
                .for_each(|(id, _)| game.server.remove_alliance(id));
        }
        game.epoch();
        let all = (0..players).flat_map(|b| (0..b).map(move |a| [a, b]));
        let teammates = all
            .filter(|&[a, b]| teams[a as usize] == teams[b as usize])
            .map(|pair| (pair, team_distance, margin));
        expected = truth(
            &game.players,
            teammates.chain(pairs.iter().map(|pair| pair.1)),
            &expected,
        );
        let found = game.near_at(epoch);
        let explain = |pair: &[u32; 2]| {
            (
                *pair,
                found.contains(pair),
                pair.map(|player| game.players[player as usize]),
            )
        };
        let wrong: Vec<_> = found.symmetric_difference(&expected).map(explain).collect();
        assert!(
            wrong.is_empty(),
            "seed {seed}, epoch {epoch}, {policy:?}, latency {latency}, margin {margin}, distance {team_distance}: {wrong:?}"
        );
        let current =
            (0..players).flat_map(|a| game.server.allies().near(Slot(a)).map(move |b| [a, b.0]));
        assert_eq!(
            current.filter(|[a, b]| a < b).collect::<BTreeSet<_>>(),
            expected
        );
    }
    assert!(!game.events.is_empty());
}

#[test]
fn small_teams_and_pairs_are_exact() {
    (0..240).for_each(|seed| play(seed, 14, 100));
}

#[test]
fn teams_that_grow_large_are_exact() {
    (1000..1036).for_each(|seed| play(seed, 102, 40));
}

#[test]
fn epochs_that_overlap_on_a_slow_link_are_late_but_exact() {
    for seed in 0..60 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut game = Game::new(
            Policy::new(METHODS[seed as usize % 6], 2.0),
            rng.random_range(2..20),
            10,
        );
        let alliances: Vec<Terms> = (0..10)
            .flat_map(|b| (0..b).map(move |a| ([a, b], 12.0, 0.0)))
            .collect();
        alliances
            .iter()
            .for_each(|&([a, b], distance, _)| game.ally(a, b, distance));
        let (mut velocities, mut truths) = ([[0.0; 3]; 10], Vec::new());
        for _ in 0..120 {
            game.players
                .iter_mut()
                .zip(&mut velocities)
                .for_each(|(player, velocity)| wander(&mut rng, player, velocity, (0.0, false)));
            game.epoch();
            truths.push(truth(
                &game.players,
                alliances.iter().copied(),
                &BTreeSet::new(),
            ));
        }
        let settled = game.server.oldest_open_epoch().map_or(120, |epoch| epoch.0);
        assert!(settled > 100, "seed {seed}: the backlog grows");
        (0..settled).for_each(|epoch| {
            assert_eq!(
                game.near_at(epoch),
                truths[epoch as usize],
                "seed {seed}, epoch {epoch}"
            )
        });
    }
}

#[test]
fn a_client_that_does_not_reply_delays_only_its_own_answers() {
    let mut game = Game::new(Policy::new(Method::Fmd, 50.0), 1, 4);
    game.ally(0, 1, 10.0);
    game.ally(2, 3, 10.0);
    game.epoch();
    game.deaf = Some(Slot(1));
    (game.players[1].at[0], game.players[3].at[0]) = (20.0, 20.0);
    game.epoch();
    assert_eq!(game.near_at(1), [[0, 1]].into());
    assert!(
        game.server.players().is_stale(Slot(1)) && game.server.allies().is_stale(Slot(0), Slot(1))
    );
    assert!(
        !game.server.players().is_stale(Slot(3))
            && !game.server.allies().is_stale(Slot(2), Slot(3))
    );
    game.deaf = None;
    game.epoch();
    assert!(game.near_at(2).is_empty() && !game.server.players().is_stale(Slot(1)));
}
