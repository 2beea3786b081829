//! Shards in one process.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

use crate::{BOTS, assert_same, count, reality, refusal, run, trace};

#[test]
fn a_real_match_has_the_events_of_one_server() {
    let Some((folder, line)) = reality() else {
        return;
    };
    let (_, expected) = run(folder.path(), &format!("{line} --source server --verify"));
    for kind in [",near,", ",seen,", ",meet,", ",holds,"] {
        assert!(expected.contains(kind), "{kind}");
    }
    for (source, shards) in [("server", 1), ("client", 2), ("client", 4), ("server", 8)] {
        let flags = format!("--source {source} --shards {shards}");
        let (summary, events) = run(folder.path(), &format!("{line} {flags}"));
        assert_same(&events, &expected, &flags);
        assert_eq!(count(&summary, "handovers") > 0, shards > 1);
    }
}

#[test]
fn margins_limits_stickiness_and_dwelling_survive_handovers() {
    let folder = TempDir::new().unwrap();
    let bots = format!("{BOTS} --epochs 25 --stickiness 0.2");
    let limited = format!("{bots} --sight-limit 3 --friends 8 --objective sum");
    let crowd = "bots --players 300 --epochs 20 --size 300 --speed 6 --friends 0 \
        --ally-distance 15 --ally-margin 6";
    for line in [&bots, &limited, crowd, "demo --sight 60 --sight-margin 10"] {
        let (_, expected) = run(folder.path(), &format!("{line} --source server"));
        for mode in [
            "--source server",
            "--policy auto",
            "--policy rmd --safe-region tile",
        ] {
            let line = format!("{line} {mode} --shards 5");
            let (summary, events) = run(folder.path(), &line);
            assert_same(&events, &expected, &line);
            assert!(count(&summary, "handovers") > 10, "{line}");
        }
    }
}

#[test]
fn clients_near_a_border_keep_their_regions() {
    let folder = TempDir::new().unwrap();
    let line = "bots --players 200 --size 600 --speed 1 --epochs 80 --sight 40 --party-size 3 \
        --random-places 10 --verify";
    let tracking = |flags: &str| {
        let (summary, _) = run(folder.path(), &format!("{line} {flags}"));
        summary["messages"]["tracking"].as_u64().unwrap()
    };
    let (alone, shared) = (tracking(""), tracking("--shards 6"));
    assert!(2 * shared < 3 * alone, "{shared} against {alone}");
}

#[test]
fn clients_may_be_slow_or_lose_packets() {
    let folder = TempDir::new().unwrap();
    let line = format!("{BOTS} --epochs 30 --verify");
    let (_, expected) = run(folder.path(), &line);
    let slow = format!("{line} --shards 3 --latency 60 --jitter 20");
    assert_same(&run(folder.path(), &slow).1, &expected, &slow);
    let lossy = format!("{line} --shards 3 --latency 10 --loss 0.03");
    assert_eq!(run(folder.path(), &lossy).0["mismatches"], 0);
    assert!(refusal("bots --shards 2 --latency 300").contains("longer --epoch"));
}

/// A seeded simulation: the oracle checks every epoch while shards come, drain and die.
#[test]
fn shards_split_merge_and_die() {
    let (folder, mut splits, mut merges) = (TempDir::new().unwrap(), 0, 0);
    let seeds = std::env::var("VICINITY_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let shards = dice.random_range(3..7);
        let drained = dice.random_range(0..shards);
        let killed = (drained + dice.random_range(1..shards)) % shards;
        let [add, drain, kill] = [(); 3].map(|()| dice.random_range(1..30));
        let line = format!(
            "bots --players 150 --size 400 --speed 12 --squad 5 --ally-distance 30 --sight 35 \
             --party-size 3 --random-places 30 --random-rules 40 --epochs 48 --seed {seed} \
             --verify --source {} --shards {shards} \
             --reshape {add}:add,{drain}:drain:{drained},{kill}:kill:{killed}",
            ["server", "client"][seed as usize % 2]
        );
        let (summary, _) = run(folder.path(), &line);
        let left = summary["shards"].as_array().unwrap();
        assert_eq!(left.len(), shards - 1, "{line}");
        assert!(left.iter().all(|shard| shard["players"] != 0), "{line}");
        assert_eq!(
            summary["cluster"]["failover_ms"].as_array().unwrap().len(),
            1
        );
        splits += count(&summary, "splits");
        merges += count(&summary, "merges");
    }
    assert!(splits > 0 && merges > 0);
}

#[test]
fn pacing_along_a_border_hands_nobody_over() {
    // The border is at 500, and the slack is 10.
    let handovers = |stride: f32| {
        let folder = trace(4, 20, |player, epoch| match player {
            0 => [0.0, 0.0],
            1 => [499.0 + (epoch % 2) as f32 * stride, 0.0],
            2 => [501.0, 0.0],
            _ => [1000.0, 0.0],
        });
        let line = "replay match.csv --sight 80 --shards 2 --verify";
        count(&run(folder.path(), line).0, "handovers")
    };
    assert_eq!([handovers(9.0), handovers(40.0)], [0, 1]);
}

fn spread(player: u32, side: f32) -> [f32; 2] {
    [0.754_877_666, 0.569_840_291].map(|step| (f64::from(player) * step).fract() as f32 * side)
}

#[test]
fn a_crowd_in_one_corner_is_shared_out() {
    let folder = trace(2000, 30, |player, epoch| {
        let gathered = if player % 5 == 0 { 0 } else { epoch.min(15) };
        spread(player, 4000.0 - 230.0 * gathered as f32)
    });
    let line = "replay match.csv --sight 20 --source server";
    let (summary, events) = run(folder.path(), &format!("{line} --shards 8"));
    assert_same(&events, &run(folder.path(), line).1, line);
    for shard in summary["shards"].as_array().unwrap() {
        assert!(shard["players"].as_u64().unwrap() < 2 * 2000 / 8, "{shard}");
    }
}

#[test]
fn traffic_follows_the_borders_and_not_the_population() {
    let bytes = |players: u32| {
        let side = 30.0 * (players as f32).sqrt();
        let folder = trace(players, 6, |player, _| spread(player, side));
        let line = "replay match.csv --sight 40 --source server --shards 2";
        count(&run(folder.path(), line).0, "bytes")
    };
    // Sixteen times the players at one density have four times the border.
    assert!(bytes(16_000) < 5 * bytes(1000));
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("--shards 0", "--shards"),
        ("--shards 2 --reshape 3:explode", "10:add"),
        ("--shards 2 --reshape 1:kill:7", "no shard 7"),
        ("--shards 1 --reshape 1:kill:0", "every shard has stopped"),
        ("--shards 2 --spawn 1", "--nats"),
        ("--nats nats://", "nats://host:4222"),
    ];
    for (flags, expected) in cases {
        let message = refusal(&format!("bots --players 10 --epochs 3 {flags}"));
        assert!(message.contains(expected), "{flags}: {message}");
    }
    assert!(refusal("shard").contains("--cluster"));
}
