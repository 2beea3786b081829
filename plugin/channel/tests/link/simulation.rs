//! Every fault at once, with joins, leaves and teleports. Then the faults end, and all must heal.
//!
//! `SEEDS=0..10000` runs other seeds, and `SEEDS=17` one.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use vicinity_channel::{Link, Outage};
use vicinity_core::link::{KeepAlive, Offence, SpotChecks};
use vicinity_core::meeting::SafeRegionKind;
use vicinity_core::policy::Method;

use crate::game::{Game, MS, SECOND, Setup};
use crate::walk::Walk;

/// The last three are rare cases: a timeout that only the server sees, a fence in the last epoch, and
/// a probe for a player who has gone.
const SEEDS: &str = "0..400,7761,2383,3417";
/// After the last fault, this many epochs may still be wrong.
const HEALING: u64 = 3;
const METHODS: [Method; 8] = [
    Method::Auto,
    Method::Auto,
    Method::Auto,
    Method::Periodic,
    Method::Fmd,
    Method::Rmd,
    Method::Cmd,
    Method::Eps,
];

fn setup(seed: u64, random: &mut ChaCha8Rng) -> Setup {
    let mut link = Link::default();
    let epoch = [SECOND, SECOND, 500 * MS, 2 * SECOND][random.random_range(0..4)];
    if random.random_bool(0.9) {
        link.latency = epoch / 1000 * random.random_range(0..=80);
        link.jitter = epoch / 1000 * random.random_range(0..=40);
    }
    // One server in five has a reliable transport, which only delays and repeats.
    link.loss = if random.random_bool(0.8) { 0.05 } else { 0.0 };
    let mut setup = Setup {
        players: random.random_range(2..=20),
        seed,
        method: METHODS[random.random_range(0..METHODS.len())],
        epoch,
        link,
        ..Setup::default()
    };
    setup.settings.keep_alive = random.random_bool(0.3).then_some(KeepAlive {
        interval: epoch,
        timeout: 5 * epoch,
    });
    let checks = SpotChecks { one_in: 4, seed };
    setup.settings.limits.spot_checks = random.random_bool(0.3).then_some(checks);
    setup.queries.sight = random.random_bool(0.3);
    setup.queries.rules = random.random_bool(0.5);
    let kinds = [
        SafeRegionKind::Auto,
        SafeRegionKind::Circle,
        SafeRegionKind::Tiles,
    ];
    setup.queries.meeting = kinds.get(random.random_range(0..6)).copied();
    setup
}

fn weather(base: &Link, now: Duration, random: &mut ChaCha8Rng) -> Link {
    let mut link = base.mended();
    let mut up_to = |most: f64| {
        if random.random_bool(0.5) {
            random.random_range(0.0..most)
        } else {
            0.0
        }
    };
    link.duplicate = up_to(0.5);
    if base.has_faults() {
        (link.loss, link.burst, link.reorder) = (up_to(0.5), up_to(8.0), up_to(0.5));
        link.bandwidth = random
            .random_bool(0.2)
            .then(|| random.random_range(20..2000));
        link.outages.extend(random.random_bool(0.3).then(|| Outage {
            start: now + MS * random.random_range(0..2000),
            length: MS * random.random_range(0..12_000),
            share: random.random_range(0.2..1.2f64).min(1.0),
        }));
    }
    link
}

fn mishap(game: &mut Game, walk: &mut Walk, random: &mut ChaCha8Rng) {
    let player = random.random_range(0..game.at.len());
    match random.random_range(0..12) {
        0 | 1 => game.at[player] = Some(walk.anywhere()),
        2 => game.at[player] = None,
        3 => game.leave(player),
        4 | 5 => game.reconnect(player),
        6 => game.despawn(player),
        7 => game.spawn(player),
        8 => {
            game.despawn(player);
            game.spawn(player);
        }
        9 => game.clients.set_paused(player, true),
        10 => game.clients.set_paused(player, false),
        // No frame starts with such a byte.
        _ => game
            .clients
            .inject(player, &[random.random_range(100..=255), random.random()]),
    }
}

fn simulate(seed: u64) -> Result<(), String> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let setup = setup(seed, random);
    let mut game = Game::new(setup.clone()).ticking();
    let mut walk = Walk::new(&mut game, seed);
    let mut choked = false;
    for _ in 0..random.random_range(1..=4) {
        let link = weather(&setup.link, game.server.now(), random);
        choked = link.bandwidth.is_some();
        game.set_link(&link);
        for _ in 0..random.random_range(1..=12) {
            for _ in 0..random.random_range(0..3) {
                mishap(&mut game, &mut walk, random);
            }
            walk.play(&mut game, 1);
        }
    }
    game.set_link(&setup.link.mended());
    (0..setup.players).for_each(|player| game.clients.set_paused(player, false));
    // What a narrow link has queued takes two more seconds to arrive.
    let queued = (2 * SECOND).div_duration_f64(setup.epoch).ceil() as u64;
    let healed = game.epoch + HEALING + 1 + if choked { queued } else { 0 };
    if random.random_bool(0.5) {
        walk.play(&mut game, HEALING + 6);
    }
    game.play(HEALING + 8);
    if let Some((epoch, pairs)) = game.wrong_since(healed).first() {
        return Err(format!(
            "{pairs:?} wrong in epoch {epoch}, though all must be right from {healed} on"
        ));
    }
    // A frozen client does ignore probes, and misses samples.
    let framed = |(_, offence): &(usize, Offence)| {
        !matches!(offence, Offence::Malformed(_) | Offence::NoReply)
    };
    if let Some(offence) = game.offences().into_iter().find(framed) {
        return Err(format!("an honest client was accused: {offence:?}"));
    }
    game.check_agreement()
}

#[test]
fn every_answer_heals_after_any_mix_of_faults() {
    let seeds = std::env::var("SEEDS").unwrap_or(SEEDS.into());
    let number = |text: &str| {
        text.parse::<u64>()
            .expect("SEEDS is a number, or FIRST..END")
    };
    let seeds = seeds
        .split(',')
        .flat_map(|seeds| match seeds.split_once("..") {
            Some((first, end)) => number(first)..number(end),
            None => number(seeds)..number(seeds) + 1,
        });
    let failures: Vec<String> = seeds
        .filter_map(|seed| {
            let result = std::panic::catch_unwind(|| simulate(seed));
            let why = result.unwrap_or(Err("it panicked".into())).err()?;
            Some(format!("SEEDS={seed}: {why}"))
        })
        .collect();
    let shown = failures[..failures.len().min(20)].join("\n");
    assert!(
        failures.is_empty(),
        "{} seeds failed. To repeat one, set\n{shown}",
        failures.len()
    );
}
