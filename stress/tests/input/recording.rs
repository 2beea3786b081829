//! Recording a live server, and what the command makes of the file.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_vicinity::record::{Recorder, RecorderPlugin, RecordingFailed};
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::{Axes, Party, SafeRegionKind, VicinityPlugin};
use rand::RngExt;
use vicinity_stress::input::open_trace;
use vicinity_stress::queries::meeting::RegionName;
use vicinity_stress::recording::import;
use vicinity_stress::run::RunOptions;

use crate::live::{Chaos, Log, SIDE, keep_log, row};
use crate::{assert_says, succeed, vicinity};

const FILE: &str = "match.vicinity";

/// Runs a server-owned match, and returns the app, still recording.
fn live(seed: u64, ticks: usize, path: &Path) -> App {
    let (mut app, mut chaos) = (App::new(), Chaos::new(seed));
    let axes = [Axes::Xyz, Axes::Xz, Axes::Xy][seed as usize % 3];
    app.add_plugins((
        VicinityPlugin::default().with_axes(axes),
        RecorderPlugin::new(path),
    ));
    keep_log(app.init_resource::<Time>());
    (0..12).for_each(|_| chaos.join(app.world_mut()));
    for tick in 0..ticks {
        (0..if tick == 0 { 40 } else { 1 }).for_each(|_| chaos.ask(app.world_mut()));
        chaos.upset(app.world_mut());
        chaos.walk(app.world_mut());
        app.update();
        let uneven = Duration::from_millis(250 * chaos.dice.random_range(1..8));
        app.world_mut().resource_mut::<Time>().advance_by(uneven);
    }
    app
}

fn logged(app: &App) -> BTreeSet<String> {
    app.world()
        .resource::<Log>()
        .ticks
        .concat()
        .into_iter()
        .collect()
}

fn rows(events: &str) -> BTreeSet<String> {
    let cells = events
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>());
    cells
        .map(|cells| format!("{},{}", cells[0], row(cells[1], cells[2], cells[3])))
        .collect()
}

#[track_caller]
fn events(folder: &Path, arguments: &str) -> String {
    succeed(
        folder,
        &format!("replay {arguments} --verify --events events.csv"),
    );
    std::fs::read_to_string(folder.join("events.csv")).unwrap()
}

#[track_caller]
fn assert_same(live: &BTreeSet<String>, replayed: &BTreeSet<String>, case: &str) {
    let [lost, extra] = [live.difference(replayed), replayed.difference(live)].map(Vec::from_iter);
    assert!(
        lost.is_empty() && extra.is_empty(),
        "{case}: lost {lost:?}, extra {extra:?}"
    );
}

#[test]
fn a_replay_gives_the_live_events() {
    let (folder, mut kinds) = (tempfile::tempdir().unwrap(), BTreeSet::new());
    for seed in 0..9 {
        let expected = logged(&live(seed, 150, &folder.path().join(FILE)));
        for source in ["server", "client"] {
            let replayed = events(folder.path(), &format!("{FILE} --source {source}"));
            assert_same(
                &expected,
                &rows(&replayed),
                &format!("seed {seed}, {source}"),
            );
        }
        kinds.extend(
            expected
                .iter()
                .map(|row| row.split(',').nth(1).unwrap().to_owned()),
        );
    }
    assert_eq!(kinds.len(), 10, "{kinds:?}");
}

#[test]
fn client_owned_players_replay_to_the_live_events_too() {
    let folder = tempfile::tempdir().unwrap();
    let regions = [
        SafeRegionKind::Auto,
        SafeRegionKind::Circle,
        SafeRegionKind::Tiles,
    ];
    for (seed, region) in (0..6).zip(regions.into_iter().cycle()) {
        let plugin = VicinityPlugin::default().with_axes(Axes::Xz);
        let mut server = TestServer::new((plugin, RecorderPlugin::new(folder.path().join(FILE))));
        keep_log(&mut server);
        let (mut chaos, mut clients) = (Chaos::new(seed), Vec::new());
        for _ in 0..10 {
            let at = chaos.point();
            let player = server.join(at);
            chaos
                .players
                .push(Chaos::name(server.world_mut(), player, "client"));
            clients.push((player, at));
        }
        (0..3).for_each(|_| chaos.join(server.world_mut()));
        (0..40).for_each(|_| chaos.ask(server.world_mut()));
        for &group in &chaos.groups {
            let party = server
                .world()
                .get::<Party>(group)
                .unwrap()
                .with_safe_region(region);
            server.world_mut().entity_mut(group).insert(party);
        }
        for _ in 0..150 {
            for (player, at) in &mut clients {
                let step = Vec3::from([(); 3].map(|()| chaos.dice.random_range(-1.0..1.0)));
                *at = (*at + step).clamp(Vec3::ZERO, Vec3::splat(SIDE));
                server.move_to(*player, *at);
            }
            chaos.walk(server.world_mut());
            server.step();
        }
        let expected = logged(&server);
        drop(server);
        assert_same(
            &expected,
            &rows(&events(folder.path(), FILE)),
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn a_server_with_slow_clients_replays_to_the_exact_events() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, assets) = (
        folder.path(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("assets"),
    );
    let trace = assets.join("match.csv");
    for name in ["match.csv", "parties.csv", "places.csv", "rules.toml"] {
        std::fs::copy(assets.join(name), folder.join(name)).unwrap();
    }
    let queries = "--ally-distance 40 --sight 80 --parties parties.csv --places places.csv --rules rules.toml";
    // Connecting takes the live server one epoch, and its last epochs never settle.
    let settled = |events: String, first: f64| -> BTreeSet<String> {
        let shift = |row: String| {
            let (time, rest) = row.split_once(',').unwrap();
            let time = time.parse::<f64>().unwrap() - first;
            (time < 470.0).then(|| format!("{time},{rest}"))
        };
        rows(&events).into_iter().filter_map(shift).collect()
    };
    let exact = settled(
        events(folder, &format!("match.csv {queries} --source server")),
        0.0,
    );
    for (latency, region) in [
        (100, RegionName::Auto),
        (100, RegionName::Circle),
        (180, RegionName::Tile),
    ] {
        let mut options = RunOptions::default();
        options.link.latency = Duration::from_millis(latency);
        let asked = &mut options.queries;
        (asked.allies.ally_distance, asked.sight.sight) = (Some(40.0), Some(80.0));
        asked.meeting.parties = Some(assets.join("parties.csv"));
        asked.meeting.places = Some(assets.join("places.csv"));
        asked.meeting.safe_region = region;
        asked.rules.rules = Some(assets.join("rules.toml"));
        let mut movement = open_trace(&trace, &Default::default(), &options.files).unwrap();
        import(movement.as_mut(), &options, &folder.join(FILE)).unwrap();
        let replayed = settled(events(folder, &format!("{FILE} --source server")), 1.0);
        assert_same(&exact, &replayed, &format!("{latency} ms, {region:?}"));
    }
}

/// `samples/v1.vicinity` was written once, by the release that brought version 1, and its events
/// are those of the live run. Neither may change.
#[test]
fn format_version_1_still_replays() {
    let samples = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/input/samples");
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(samples.join("v1.vicinity"), folder.path().join(FILE)).unwrap();
    let expected = rows(&std::fs::read_to_string(samples.join("v1.events.csv")).unwrap());
    assert_same(&expected, &rows(&events(folder.path(), FILE)), "version 1");
}

#[test]
fn after_a_crash_it_opens_up_to_the_last_whole_chunk() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, path) = (folder.path(), folder.path().join(FILE));
    let app = live(1, 50, &path);
    let expected = logged(&app);
    // The app lives on, so the file is as a crash would leave it once the writer has caught up.
    let caught_up = (0..100).any(|_| {
        std::thread::sleep(Duration::from_millis(200));
        vicinity(folder, &format!("inspect {FILE}"))
            .2
            .contains("its 50 whole ticks")
    });
    assert!(caught_up);
    assert_same(&expected, &rows(&events(folder, FILE)), "unfinished");

    let bytes = std::fs::read(&path).unwrap();
    let open = |bytes: &[u8]| {
        std::fs::write(folder.join("broken"), bytes).unwrap();
        vicinity(folder, "replay broken --verify")
    };
    let (status, _, errors) = open(&bytes[..bytes.len() - 1]);
    assert_eq!(status, 0);
    assert_says(&errors, &["cut off"]);
    let mut flipped = bytes.clone();
    flipped[bytes.len() - 5] ^= 1;
    assert_says(&open(&flipped).2, &["checksum"]);
    assert_eq!(open(&bytes[..30]).0, 2);
    flipped[8] = 9;
    assert_says(&open(&flipped).2, &["version 9"]);
}

#[test]
fn a_file_that_cannot_be_written_is_reported_once_and_the_game_goes_on() {
    let full = Path::new("/dev/full");
    for path in [Path::new("/no/such/folder/file")]
        .into_iter()
        .chain(full.exists().then_some(full))
    {
        let (mut app, mut failures) = (live(2, 0, path), Vec::new());
        for _ in 0..2000 {
            app.update();
            failures.extend(
                app.world_mut()
                    .resource_mut::<Messages<RecordingFailed>>()
                    .drain(),
            );
            if failures.is_empty() {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        assert_eq!(failures.len(), 1);
        assert_eq!(failures[0].path, path);
        assert!(!app.world().resource::<Recorder>().is_recording());
        assert_eq!(app.world().resource::<Log>().ticks.len(), 2000);
    }
}

#[test]
fn a_recording_can_start_in_mid_game() {
    let folder = tempfile::tempdir().unwrap();
    let mut app = live(3, 40, &folder.path().join("first"));
    app.world_mut()
        .resource_mut::<Recorder>()
        .start(folder.path().join(FILE));
    app.update();
    app.world_mut().resource_mut::<Recorder>().stop().unwrap();
    let count = |rows: &BTreeSet<String>, event: &str| {
        rows.iter().filter(|row| row.contains(event)).count()
    };
    let (before, after) = (logged(&app), rows(&events(folder.path(), FILE)));
    assert!(count(&after, ",enter,") > 0);
    assert_eq!(
        count(&after, ",enter,"),
        count(&before, ",enter,") - count(&before, ",leave,")
    );
    assert_says(
        &succeed(folder.path(), "inspect first"),
        &["a recording", "epochs       40"],
    );
    assert_says(
        &succeed(
            folder.path(),
            "replay first --epoch 3 --verify --report a.html",
        ),
        &["14 epochs"],
    );
}

#[test]
fn convert_goes_both_ways() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, assets) = (
        folder.path(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("assets"),
    );
    for name in ["match.csv", "allies.csv", "parties.csv", "places.csv"] {
        std::fs::copy(assets.join(name), folder.join(name)).unwrap();
    }
    let rest = "--ally-distance 20 --sight 50 --source server";
    let files = |stem: &str| {
        format!(
            "--ally-file {stem}allies.csv --parties {stem}parties.csv --places {stem}places.csv"
        )
    };
    let direct = events(folder, &format!("match.csv {} {rest}", files("")));
    succeed(
        folder,
        &format!(
            "convert match.csv {FILE} {} --ally-distance 20 --sight 50",
            files("")
        ),
    );
    assert_eq!(events(folder, FILE), direct);
    assert_says(
        &succeed(folder, &format!("convert {FILE} back.csv.gz")),
        &["back.allies.csv"],
    );
    assert_eq!(
        events(folder, &format!("back.csv.gz {} {rest}", files("back."))),
        direct
    );

    let by_team = "--ally-distance 60 --source server";
    assert_eq!(
        events(folder, &format!("{FILE} {by_team}")),
        events(folder, &format!("match.csv {by_team}"))
    );
    let size = |name: &str| folder.join(name).metadata().unwrap().len();
    assert!(size(FILE) * 3 < size("match.csv"));
    assert_eq!(
        vicinity(folder, "convert match.csv no/such/folder.vicinity").0,
        2
    );
}
