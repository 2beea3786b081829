//! Where bots go, and what they record.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use vicinity_stress::bots::{BotOptions, Bots, Map};
use vicinity_stress::input::{self, FileOptions, Source};

use crate::{Played, assert_refused, flags, play, read_from, real};

fn bots(options: &BotOptions, seed: u64) -> Result<Bots> {
    Bots::new(options, seed, 1.0, &FileOptions::default())
}

fn at(played: &Played, epoch: usize, bot: usize) -> [f32; 3] {
    played.epochs[epoch][bot].unwrap().at
}

fn distance(a: [f32; 3], b: [f32; 3]) -> f32 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// A square with a diagonal, a road of no length, a loop, and a small part that is cut off.
fn roads(folder: &Path, options: &str) -> BotOptions {
    let paths = ["nodes.csv", "edges.csv"].map(|name| folder.join(name));
    let nodes = "id,x,y\na,10,10\nb,20,10\nc,20,20\nd,10,20\ne,10,20\nf,12,18\ng,13,18\n";
    std::fs::write(&paths[0], nodes).unwrap();
    std::fs::write(
        &paths[1],
        "a,b,class\na,b,1\nb,c,1\nc,d,1\nd,a,1\na,c,2\nd,e,1\ne,e,1\nf,g,1\n",
    )
    .unwrap();
    BotOptions {
        roads: Some(paths.into()),
        ..flags(options).bots
    }
}

fn town(options: &str) -> BotOptions {
    let map = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/town.map");
    BotOptions {
        map: Some(map),
        ..flags(options).bots
    }
}

#[test]
fn bots_keep_to_their_speed_their_world_and_their_squad() {
    let folder = tempfile::tempdir().unwrap();
    for squad in ["", "--squad 4"] {
        let common = format!("--players 50 --epochs 600 --size 500 --speed 4 {squad}");
        for options in [
            flags(&common).bots,
            town(&common),
            roads(folder.path(), &common),
        ] {
            let mut bots = bots(&options, 1).unwrap();
            let played = play(&mut bots);
            for bot in 0..50 {
                let path: Vec<_> = (0..600).map(|epoch| at(&played, epoch, bot)).collect();
                assert!(
                    path.iter()
                        .flatten()
                        .all(|axis| (0.0..=500.0).contains(axis))
                );
                assert!(
                    path.windows(2)
                        .all(|step| distance(step[0], step[1]) <= 4.001)
                );
                assert!(
                    path.iter().any(|&later| distance(path[0], later) > 40.0),
                    "{options:?}"
                );
            }
            assert_eq!(bots.squads().len(), if squad.is_empty() { 0 } else { 13 });
            for (team, squad) in (0..).zip(bots.squads()) {
                let (first, last) = (squad[0] as usize, squad[squad.len() - 1] as usize);
                assert_eq!(played.epochs[0][last].unwrap().team, Some(team));
                assert!(
                    (0..600).all(|k| distance(at(&played, k, first), at(&played, k, last)) < 25.0)
                );
            }
        }
    }
}

#[test]
fn bots_and_places_stay_on_the_floor() {
    let maps = [
        town("").map,
        real("worlds/arena.map"),
        real("worlds/AR0011SR.map"),
    ];
    for path in maps.into_iter().flatten() {
        let map = Map::read(Source::open(&path).unwrap()).unwrap();
        let options = BotOptions {
            map: Some(path),
            ..flags("--players 40 --epochs 300").bots
        };
        let mut bots = bots(&options, 2).unwrap();
        let played = play(&mut bots);
        let positions = played
            .epochs
            .iter()
            .flatten()
            .map(|sample| sample.unwrap().at);
        for [x, y, _] in positions.chain(bots.random_places(200)) {
            assert!(map.is_floor(x as usize, y as usize), "{x}, {y}");
        }
    }
}

#[test]
fn bots_and_places_stay_on_the_scaled_roads() {
    let folder = tempfile::tempdir().unwrap();
    let mut bots = bots(&roads(folder.path(), "--players 40 --epochs 500"), 3).unwrap();
    let played = play(&mut bots);
    let positions = played
        .epochs
        .iter()
        .flatten()
        .map(|sample| sample.unwrap().at);
    for [x, y, _] in positions.chain(bots.random_places(200)) {
        assert!(
            [x, y, x - 1000.0, y - 1000.0, x - y]
                .iter()
                .any(|off| off.abs() < 0.01)
        );
    }
}

#[test]
fn friends_are_distinct_pairs() {
    for (players, each, pairs) in [
        (1000, 10, 5000),
        (30, 10, 150),
        (5, 10, 10),
        (1, 10, 0),
        (9, 0, 0),
    ] {
        let bots = bots(
            &flags(&format!("--players {players} --friends {each}")).bots,
            4,
        )
        .unwrap();
        assert!(bots.friends().iter().all(|&(a, b)| a < b && b < players));
        assert_eq!(bots.friends().iter().collect::<HashSet<_>>().len(), pairs);
        assert_eq!(bots.friends().len(), pairs);
    }
}

#[test]
fn the_seed_alone_decides_the_movement() {
    let run = |options, seed| play(&mut bots(&flags(options).bots, seed).unwrap()).epochs;
    assert_eq!(run("--players 20", 5), run("--players 20 --friends 3", 5));
    assert_ne!(run("--players 20", 5), run("--players 20", 6));
}

#[test]
fn a_record_replays_to_the_same_positions() {
    let folder = tempfile::tempdir().unwrap();
    for (name, epoch) in [
        ("run.csv", 1.0),
        ("run.csv.gz", 0.1),
        ("run.csv", 1.0 / 30.0),
    ] {
        let path = folder.path().join(name);
        let options = BotOptions {
            record: Some(path.clone()),
            ..flags("--players 120 --squad 3 --friends 2").bots
        };
        let mut bots = Bots::new(&options, 7, epoch, &FileOptions::default()).unwrap();
        let live = play(&mut bots);
        let replayed = read_from(Source::open(&path).unwrap(), "").unwrap();
        assert_eq!(
            (replayed.cast.names, replayed.cast.epoch),
            (live.cast.names, epoch)
        );
        assert_eq!(replayed.epochs, live.epochs);
        let allies = input::read_allies(
            &folder.path().join("run.allies.csv"),
            &FileOptions::default(),
        );
        let pairs = allies
            .unwrap()
            .into_iter()
            .map(|row| (row.a.parse().unwrap(), row.b.parse().unwrap()));
        assert_eq!(pairs.collect::<Vec<(u32, u32)>>(), bots.friends());
    }
}

#[test]
fn impossible_crowds_are_refused() {
    assert_refused(bots(&flags("--speed NaN").bots, 0), &["--speed"]);
    assert_refused(bots(&flags("--speed -1").bots, 0), &["--speed"]);
    assert_refused(
        bots(&flags("--players 1000000 --friends 5000").bots, 0),
        &["limit"],
    );
    assert_refused(bots(&flags("--map nowhere.map").bots, 0), &["nowhere.map"]);
}
