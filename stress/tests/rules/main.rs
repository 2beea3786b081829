//! Rules and zones through the command.

mod mistakes;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

fn vicinity(line: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vicinity"));
    command
        .current_dir(root())
        .args(line.split_whitespace())
        .output()
        .unwrap()
}

fn json(line: &str) -> Value {
    let output = vicinity(&format!("{line} --json"));
    assert!(
        output.status.success(),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The events of a run with `--verify`.
fn events(line: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    let summary = json(&format!(
        "{line} --verify --events {}",
        file.path().display()
    ));
    assert_eq!(summary["mismatches"], 0, "{line}");
    std::fs::read_to_string(file.path()).unwrap()
}

const BUNDLED: &str =
    "replay assets/match.csv --places assets/places.csv --rules assets/rules.toml";

#[test]
fn the_bundled_rules_give_the_same_events_however_they_are_answered() {
    let expected = events(&format!("{BUNDLED} --source server"));
    let rules = std::fs::read_to_string(root().join("assets/rules.toml")).unwrap();
    for id in rules.lines().filter_map(|line| line.strip_prefix("id = ")) {
        assert!(expected.contains(id.trim_matches('"')), "{id} has no event");
    }
    assert!(
        ["holds", "fails", "enter", "leave", "dwell"]
            .iter()
            .all(|event| expected.contains(&format!(",{event},")))
    );
    let ways = [
        "--source server --screening akdt",
        "--source server --screening amlg",
        "--source client",
        "--screening akdt --policy eps",
        "--screening amlg --policy rmd",
        "--policy periodic",
        "--no-implications --no-rule-regions",
        "--latency 20",
    ];
    for way in ways {
        assert!(events(&format!("{BUNDLED} {way}")) == expected, "{way}");
    }
}

#[test]
fn made_up_rules_are_right_on_the_real_match_and_cost_little() {
    if !root().join("../shared/data/matches").exists() {
        return println!("skipped: there is no ../shared/data");
    }
    let line = "replay MATCH.csv.gz --squads MATCH.parties.csv --places MATCH.places.csv --random-rules 240 --rule-distances 30 400 --verify";
    let summary = json(&line.replace("MATCH", "../shared/data/matches/reality"));
    assert_eq!(summary["mismatches"], 0);
    assert!(
        summary["messages"]["tracking"].as_f64().unwrap()
            <= 0.3 * summary["polling"].as_f64().unwrap()
    );
}

#[test]
fn two_numbers_are_on_the_ground() {
    let folder = tempfile::tempdir().unwrap();
    let (trace, rules) = (
        folder.path().join("trace.csv"),
        folder.path().join("rules.toml"),
    );
    std::fs::write(&trace, "t,id,x,y,z\n0,7,10,20,300\n1,7,10,20,300\n").unwrap();
    let rule = |id: &str, keys: &str| format!("[[rule]]\nid = '{id}'\nplayers = [7]\n{keys}\n");
    let text = [
        rule("xy", "kind = 'at'\npoint = [10, 20]\ndistance = 1"),
        rule("xz", "kind = 'at'\npoint = [10, 300]\ndistance = 1"),
        rule("low", "kind = 'at'\npoint = [10, 20, 0]\ndistance = 1"),
        rule("box", "kind = 'inside'\nmin = [0, 0]\nmax = [50, 50]"),
        rule(
            "floor",
            "kind = 'inside'\npolygon = [[0, 0], [50, 0], [0, 50]]\nheight = [0, 3]",
        ),
    ];
    std::fs::write(&rules, text.concat()).unwrap();
    for (plane, expected) in [
        ("", "xy box"),
        ("--plane xy", "xy low box floor"),
        ("--plane xz", "xz"),
    ] {
        let events = events(&format!(
            "replay {} --rules {} {plane}",
            trace.display(),
            rules.display()
        ));
        let held: Vec<&str> = events
            .lines()
            .skip(1)
            .filter_map(|row| row.split(',').nth(2))
            .collect();
        assert_eq!(held.join(" "), expected, "{plane}");
    }
}

#[test]
fn the_benchmarks_agree_with_their_baselines() {
    for what in [
        "rules --rules 600 --screening regions,akdt,amlg --crowd hot-spots",
        "zones --zones 100",
    ] {
        let results = json(&format!(
            "bench {what} --players 800 --ticks 60 --warm-up 0 --speed 3"
        ));
        let events: Vec<u64> = results
            .as_object()
            .unwrap()
            .values()
            .filter_map(|result| result["events"].as_u64())
            .collect();
        assert!(
            events[0] > 100 && events.iter().all(|&count| count == events[0]),
            "{results}"
        );
    }
}
