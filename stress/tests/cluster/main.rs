//! Shards: through the command, over NATS, and as a game's plugin.

mod game;
mod nats;
mod threads;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Every kind of query on bots, with everything that an answer can remember.
const BOTS: &str = "bots --players 120 --size 400 --speed 9 --squad 4 --ally-distance 30 \
    --ally-margin 9 --sight 40 --sight-margin 12 --party-size 3 --random-places 30 \
    --random-rules 40 --random-zones 8";

/// The command with the words of `line`, run in `folder`.
fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vicinity"));
    command.current_dir(folder).args(line.split_whitespace());
    command
}

fn summary(output: &Output, line: &str) -> Value {
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{line}: {errors}");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// A run's summary and events.
fn run(folder: &Path, line: &str) -> (Value, String) {
    let line = format!("{line} --threads 1 --json --events events.csv");
    let summary = summary(&command(folder, &line).output().unwrap(), &line);
    let events = std::fs::read_to_string(folder.join("events.csv")).unwrap();
    (summary, events)
}

/// The message of a run that must be refused.
fn refusal(line: &str) -> String {
    let folder = TempDir::new().unwrap();
    let output = command(folder.path(), line).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{line}");
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[track_caller]
fn assert_same(events: &str, expected: &str, what: &str) {
    let differs = events.lines().zip(expected.lines()).find(|(a, b)| a != b);
    assert!(events == expected, "{what}: first difference {differs:?}");
}

fn count(summary: &Value, key: &str) -> u64 {
    summary["cluster"][key].as_u64().unwrap()
}

/// A folder with a trace of `players`, each at `place(player, epoch)`.
fn trace(players: u32, epochs: u32, place: impl Fn(u32, u32) -> [f32; 2]) -> TempDir {
    let mut rows = String::from("t,id,x,y\n");
    for (epoch, player) in (0..epochs).flat_map(|e| (0..players).map(move |p| (e, p))) {
        let [x, y] = place(player, epoch);
        writeln!(rows, "{epoch},p{player},{x},{y}").unwrap();
    }
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("match.csv"), rows).unwrap();
    folder
}

/// A folder with the real match, and the command that asks all four kinds of query of it.
fn reality() -> Option<(TempDir, &'static str)> {
    let data = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/matches");
    if !data.is_dir() {
        eprintln!("skipped: there is no ../shared/data");
        return None;
    }
    let folder = TempDir::new().unwrap();
    for file in ["csv.gz", "allies.csv", "parties.csv", "places.csv"] {
        std::fs::copy(
            data.join(format!("reality.{file}")),
            folder.path().join(file),
        )
        .unwrap();
    }
    let line = "replay csv.gz --epoch 12 --ally-file allies.csv --ally-distance 50 --sight 300 \
        --parties parties.csv --places places.csv --random-rules 40";
    Some((folder, line))
}
