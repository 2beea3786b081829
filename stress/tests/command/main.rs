//! The `vicinity` command, run as a script would run it.

mod matches;
mod replay;
mod study;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder to run in, with the bundled match and whatever a test writes.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("match.csv", include_str!("../../assets/match.csv"));
        desk.write("allies.csv", include_str!("../../assets/allies.csv"));
        desk.write("parties.csv", include_str!("../../assets/parties.csv"));
        desk.write("places.csv", include_str!("../../assets/places.csv"));
        desk
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn run(&self, line: &str) -> Output {
        run_in(self.0.path(), line)
    }

    fn json(&self, line: &str) -> Value {
        json_in(self.0.path(), line)
    }

    /// The message of a run that must be refused.
    fn refusal(&self, line: &str) -> String {
        let output = self.run(line);
        assert_eq!(output.status.code(), Some(2), "{line}");
        assert!(output.stdout.is_empty());
        String::from_utf8(output.stderr).unwrap()
    }
}

fn run_in(folder: &Path, line: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_vicinity"))
        .args(line.split_whitespace())
        .current_dir(folder)
        .output()
        .unwrap()
}

fn json_in(folder: &Path, line: &str) -> Value {
    let output = run_in(folder, &format!("{line} --json"));
    assert!(
        output.status.success(),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

fn tracking(run: &Value) -> f64 {
    run["messages"]["tracking"].as_f64().unwrap()
}

/// The folder of real matches, which is not part of the project.
fn real_data() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
    if !folder.is_dir() {
        eprintln!("skipped: there is no ../shared/data");
    }
    folder.is_dir().then_some(folder)
}
