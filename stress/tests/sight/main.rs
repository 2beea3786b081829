//! Sight and its benchmark, through the command.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Runs the command with `files` and then the words of `flags`.
fn vicinity(command: &str, files: &[&Path], flags: &str) -> Output {
    let mut process = Command::new(env!("CARGO_BIN_EXE_vicinity"));
    process
        .arg(command)
        .args(files)
        .args(flags.split_whitespace())
        .output()
        .unwrap()
}

fn json(command: &str, files: &[&Path], flags: &str) -> Value {
    let output = vicinity(command, files, &format!("{flags} --json"));
    assert!(
        output.status.success(),
        "{flags}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// `b` has a radius of its own, teleports and changes world; `c` logs out.
fn small_trace() -> (TempDir, PathBuf) {
    let rows = "t,id,x,y,sight,world\n\
        0,a,0,0,,w\n0,b,8,0,5,w\n0,c,0,10,,w\n\
        1,a,0,0,,w\n1,b,5,0,5,w\n1,c,0,10.5,,w\n\
        2,a,0,0,,w\n2,b,900,0,5,w\n\
        3,a,0,0,,w\n3,b,1,0,5,v\n";
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("match.csv");
    std::fs::write(&path, rows).unwrap();
    (folder, path)
}

#[test]
fn both_sources_write_the_same_events() {
    let (folder, trace) = small_trace();
    let events = folder.path().join("events.csv");
    for source in ["client", "server"] {
        json(
            "replay",
            &[&trace, Path::new("--events"), &events],
            &format!("--sight 10 --sight-margin 1 --verify --source {source}"),
        );
        let expected = "t,event,subject,object\n0,seen,a,b\n0,seen,a,c\n0,seen,c,a\n1,seen,b,a\n\
            2,unseen,a,b\n2,unseen,a,c\n2,unseen,b,a\n2,unseen,c,a\n";
        assert_eq!(
            std::fs::read_to_string(&events).unwrap(),
            expected,
            "{source}"
        );
    }
}

#[test]
fn bots_verify_in_every_mode() {
    let modes = [
        "--source server",
        "--policy auto",
        "--policy rmd",
        "--latency 400",
        "--sight-cooperative --policy periodic",
    ];
    for mode in modes {
        for terms in ["", "--sight-margin 9 --sight-limit 3"] {
            let flags = format!("--players 150 --epochs 30 --sight 90 --verify {mode} {terms}");
            assert_eq!(json("bots", &[], &flags)["mismatches"], 0, "{flags}");
        }
    }
}

#[test]
fn real_matches_verify() {
    let matches = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/matches");
    if !matches.exists() {
        return eprintln!("skipped: no {}", matches.display());
    }
    for (name, terms) in [
        ("cs2.csv", "--sight 500"),
        (
            "dota2.csv",
            "--sight 1200 --sight-margin 100 --sight-limit 2",
        ),
    ] {
        for source in ["client", "server"] {
            let summary = json(
                "replay",
                &[&matches.join(name)],
                &format!("{terms} --source {source} --verify"),
            );
            assert_eq!(summary["mismatches"], 0, "{name} from the {source}");
        }
    }
}

#[test]
fn every_method_of_the_benchmark_gives_the_same_events() {
    let (_folder, trace) = small_trace();
    for (results, crowds) in [
        (json("bench", &[], "--players 300 --ticks 8"), 5),
        (json("bench", &[&trace], "--sight 10"), 1),
    ] {
        let methods: Vec<&Value> = results["crowds"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|crowd| crowd["methods"].as_array().unwrap())
            .collect();
        assert_eq!(methods.len(), 6 * crowds);
        assert!(
            methods
                .iter()
                .all(|method| method["same_events"] == true && method["events"].as_u64() > Some(0)),
            "{results}"
        );
    }
}

#[test]
fn bad_flags_exit_with_2_and_name_the_cause() {
    let cases = [
        ("bots", "--sight -1", "0 or more"),
        ("bots", "--sight NaN", "finite"),
        ("bots", "--sight-limit 3", "add --sight R"),
        ("bench", "missing.csv --sight 1", "missing.csv"),
        ("bench", "--crowd field --method pairs", "add --players"),
    ];
    for (command, flags, cause) in cases {
        let output = vicinity(command, &[], flags);
        assert_eq!(output.status.code(), Some(2), "{flags}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(cause),
            "{flags}"
        );
    }
}
