//! Meeting points, through the command.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const KINDS: [&str; 4] = ["circle", "tile", "tile-directed", "auto"];
const TRACE: &str = "t,id,x,y\n0,a,1,0\n0,b,2,0\n1,a,1,0\n1,b,30,0\n2,a,1,0\n3,c,0,0\n";
const PARTIES: &str = "party,id\nred,a\nred,b\n";
const PLACES: &str = "id,x,y\ninn,0,0\nmill,10,0\n";

fn vicinity(folder: &Path, flags: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vicinity"));
    command
        .current_dir(folder)
        .args(flags.split_whitespace())
        .output()
        .unwrap()
}

fn verified(folder: &Path, flags: &str) -> Value {
    let output = vicinity(folder, &format!("{flags} --verify --json"));
    assert!(
        output.status.success(),
        "{flags}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Replays the small trace. Returns the exit status, standard error and the events.
fn replay(parties: &str, places: &str, flags: &str) -> (i32, String, String) {
    let folder = TempDir::new().unwrap();
    for (name, text) in [
        ("t.csv", TRACE),
        ("parties.csv", parties),
        ("places.csv", places),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let files = "replay t.csv --parties parties.csv --places places.csv --events e.csv --verify";
    let output = vicinity(folder.path(), &format!("{files} {flags}"));
    let events = std::fs::read_to_string(folder.path().join("e.csv")).unwrap_or_default();
    let events = events.lines().skip(1).collect::<Vec<_>>().join(" ");
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stderr).unwrap(),
        events,
    )
}

#[test]
fn events_name_the_party_and_its_place() {
    for source in ["client", "server"] {
        let (status, _, events) = replay(PARTIES, PLACES, &format!("--source {source}"));
        let expected = "0,meet,red,inn 1,meet,red,mill 2,meet,red,inn 3,meet,red,";
        assert_eq!((status, events.as_str()), (0, expected));
    }
}

#[test]
fn files_may_give_speeds_and_factions() {
    let stays_at = |place| (0, format!("0,meet,red,{place} 3,meet,red,"));
    let (status, _, events) = replay("party,id,speed\nred,a,1\nred,b,9\n", PLACES, "");
    assert_eq!((status, events), stays_at("inn"));
    let places = "id,x,y,faction\ninn,0,0,elves\nmill,10,0,orcs\n";
    let (status, _, events) = replay("party,id,faction\nred,a,orcs\nred,b,\n", places, "");
    assert_eq!((status, events), stays_at("mill"));
}

#[test]
fn bad_files_and_flags_name_their_cause() {
    for (parties, places, flags, causes) in [
        ("", PLACES, "", ["parties.csv", "empty"]),
        (PARTIES, "", "", ["places.csv", "empty"]),
        (PARTIES, "id,x,y\n", "", ["places.csv", "no rows"]),
        (
            PARTIES,
            "id,x,y\ninn,0,0\nmill,ten,0\n",
            "",
            ["line 3", "ten"],
        ),
        (
            PARTIES,
            "id,x,y\ninn,0,0\ninn,1,0\n",
            "",
            ["line 3", "repeated"],
        ),
        (
            "party,id\nred,a\nblue,a\n",
            PLACES,
            "",
            ["line 3", "another party"],
        ),
        (
            "party,id,faction\nred,a,x\nred,b,y\n",
            PLACES,
            "",
            ["line 3", "another faction"],
        ),
        (
            PARTIES,
            PLACES,
            "--stickiness 1",
            ["--stickiness", "from 0"],
        ),
        (
            PARTIES,
            PLACES,
            "--safe-region hexagon",
            ["hexagon", "tile-directed"],
        ),
    ] {
        let (status, error, _) = replay(parties, places, flags);
        assert!(
            status == 2 && causes.iter().all(|cause| error.contains(cause)),
            "{causes:?}: {error}"
        );
    }
    let (status, warning, _) = replay("party,id\nred,a\nred,x\nblue,y\n", PLACES, "");
    assert_eq!((status, warning.matches("no player has").count()), (0, 1));
    let output = vicinity(Path::new("."), "bots --party-size 3");
    assert!(String::from_utf8_lossy(&output.stderr).contains("--random-places"));
}

#[test]
fn every_kind_gives_the_same_events_and_auto_costs_least() {
    let folder = TempDir::new().unwrap();
    for objective in ["max", "sum"] {
        let run = |flags: &str| {
            let crowd =
                "bots --players 12 --party-size 3 --epochs 80 --speed 0.3 --random-places 5000";
            let flags = format!("{crowd} --objective {objective} --events e.csv {flags}");
            let messages = verified(folder.path(), &flags)["messages"].take();
            (
                messages,
                std::fs::read(folder.path().join("e.csv")).unwrap(),
            )
        };
        let (_, expected) = run("--source server");
        let [circle, tile, directed, auto] = KINDS.map(|kind| {
            let (messages, events) = run(&format!("--safe-region {kind}"));
            assert!(events == expected, "{kind}, {objective}");
            messages["tracking"].as_u64().unwrap()
        });
        assert!(
            tile < circle && directed < circle,
            "{circle}, {tile}, {directed}"
        );
        assert!(2 * auto < directed && auto < 12 * 80, "{directed}, {auto}");
        assert!(run("--policy periodic").1 == expected && run("--latency 100").1 == expected);
    }
}

#[test]
fn coincident_real_places_are_answered_exactly() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/worlds");
    if !data.is_dir() {
        return println!("skipped: {} is missing", data.display());
    }
    for kind in KINDS {
        let crowd = "bots --players 12 --squad 3 --epochs 40 --size 50000 --speed 60";
        let flags = format!("{crowd} --places vancouver-places.csv --safe-region {kind}");
        assert_eq!(verified(&data, &flags)["mismatches"], 0);
    }
}
