//! The command's link flags, end to end.

use std::process::{Command, Output};

use serde_json::Value;

const BAD_LINK: &str = "--latency 80 --jitter 40 --loss 0.05 --duplicate 0.1";

fn vicinity(flags: &str) -> Output {
    let bots =
        "bots --players 80 --friends 5 --epochs 60 --epoch 1 --ally-distance 150 --verify --json";
    let mut command = Command::new(env!("CARGO_BIN_EXE_vicinity"));
    command
        .args(bots.split_whitespace())
        .args(flags.split_whitespace())
        .output()
        .unwrap()
}

/// The summary of a run that `--verify` has passed.
fn run(flags: &str) -> Value {
    let output = vicinity(flags);
    assert!(
        output.status.success(),
        "{flags}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(summary["mismatches"] == 0 && summary["facts"] != 0);
    summary
}

#[test]
fn delays_and_sockets_cost_no_wrong_answer() {
    let clean = run("");
    assert_eq!(clean["messages"]["link"], 2 * 80);
    let udp = run("--transport udp");
    assert_eq!(udp["messages"], clean["messages"]);
    for summary in [udp, run("--latency 80 --jitter 40 --duplicate 0.2")] {
        assert_eq!(
            (&summary["events"], &summary["late"]),
            (&clean["events"], &Value::from(0))
        );
    }
}

#[test]
fn a_bad_link_costs_at_most_twice_the_messages_and_follows_the_seed() {
    let [clean, bad, again] =
        ["", BAD_LINK, BAD_LINK].map(|flags| run(flags)["messages"]["total"].as_u64());
    assert!(
        bad > clean && bad <= clean.map(|clean| 2 * clean),
        "{bad:?} against {clean:?}"
    );
    assert_eq!(bad, again);
}

#[test]
fn every_fault_heals() {
    for fault in [
        "--loss 0.3",
        "--loss 0.2 --burst 4",
        "--reorder 0.3",
        "--bandwidth 40",
        "--loss 1",
    ] {
        run(&format!("--latency 50 {fault}"));
    }
    assert_ne!(run("--outage 10:40")["late"], 0);
}

#[test]
fn a_bad_value_is_a_usage_error_that_names_it() {
    for flags in [
        "--loss 1.5",
        "--latency -3",
        "--jitter NaN",
        "--outage 10",
        "--transport tcp",
    ] {
        let (output, (flag, value)) = (vicinity(flags), flags.split_once(' ').unwrap());
        let text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2));
        assert!(text.contains(flag) && text.contains(value), "{text}");
    }
}
