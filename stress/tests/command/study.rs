//! `compare` and `estimate`.

use crate::{Desk, tracking};

#[test]
fn compare_gives_each_policy_and_region_what_a_run_of_its_own_does() {
    let desk = Desk::new();
    let game = "match.csv --ally-distance 40 --parties parties.csv --places places.csv";
    let all = desk.json(&format!("compare {game} --report page.html"));
    let runs = all["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 6 + 3);
    for run in [&runs[4], &runs[6]] {
        let [policy, region] = ["policy", "safe_region"].map(|key| run[key].as_str().unwrap());
        assert_eq!(
            run["messages"],
            desk.json(&format!(
                "replay {game} --policy {policy} --safe-region {region}"
            ))["messages"]
        );
    }
    assert!(desk.read("page.html").contains("auto + circle"));
}

#[test]
fn a_sweep_shows_that_a_fixed_radius_is_best_in_the_middle() {
    let desk = Desk::new();
    let swept = desk
        .json("compare match.csv --ally-file allies.csv --ally-distance 40 --policies fmd --sweep first-radius=0,4,500");
    let [none, middle, huge] = [0, 1, 2].map(|row| tracking(&swept["runs"][row]));
    assert!(middle < none && middle < huge, "{none}, {middle}, {huge}");
    assert!(
        desk.refusal("compare match.csv --sweep friends")
            .contains("needs bots")
    );
    assert!(
        desk.refusal("compare --sweep colour")
            .contains("first-radius")
    );
}

#[test]
fn eps_makes_more_probes_than_hindsight_but_not_twice_as_many() {
    let found = Desk::new().json(
        "compare match.csv --ally-file allies.csv --ally-distance 15 --policies eps --hindsight",
    );
    let count = |key: &str| found["hindsight"][0]["eps"][key].as_f64().unwrap();
    assert!(
        count("fewest") < count("probes") && count("probes") < 2.0 * count("fewest"),
        "{found}"
    );
    let made = found["runs"][0]["messages"]["probes"].as_f64().unwrap();
    assert!(
        (count("probes") + count("probes_elsewhere") - made).abs() <= 0.01 * made,
        "{found}"
    );
}

#[test]
fn an_estimate_needs_no_run_and_is_checked_when_there_is_one() {
    let desk = Desk::new();
    let stated = desk.json(
        "estimate --players 1000 --friends 10 --size 1 --ally-distance 0.05 --velocity-error 0.001",
    );
    assert!(
        (0.005..0.01).contains(&stated["best_radius"].as_f64().unwrap())
            && stated["rows"][0]["measured"].is_null()
    );
    let checked = desk.json("estimate --players 300 --friends 8 --ally-distance 10");
    assert_eq!(checked["model"]["friends"], 8.0);
    assert!(
        checked["rows"][2]["error"].as_f64().unwrap().abs() < 1.0,
        "{checked}"
    );
}

#[test]
fn compare_runs_a_recording_as_replay_does() {
    let desk = Desk::new();
    assert!(
        desk.run("convert match.csv town.vicinity --sight 50")
            .status
            .success()
    );
    let compared = desk.json("compare town.vicinity --policies auto");
    let replayed = desk.json("replay town.vicinity");
    assert_eq!(replayed["queries"][0], "as recorded: lookers 24");
    for key in ["queries", "events", "messages"] {
        assert_eq!(compared["runs"][0][key], replayed[key]);
    }
    for (line, cause) in [
        ("replay town.vicinity --safe-region circle", "own queries"),
        ("estimate town.vicinity", "--ally-distance"),
        ("replay match.csv --ally-file town.vicinity", "a recording"),
    ] {
        assert!(desk.refusal(line).contains(cause), "{line}");
    }
}

#[test]
fn compare_sorts_a_sweep_knows_squads_as_parties_and_warns_once() {
    let desk = Desk::new();
    let bots = "compare --players 6 --epochs 5 --policies auto";
    let swept = desk.json(&format!("{bots} --sweep distance=40,10,40"));
    let runs = swept["runs"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(runs.iter().map(|run| &run["value"])),
        [10.0, 40.0]
    );
    let squads = desk.json(&format!("{bots} --squad 3 --random-places 9"));
    assert_eq!(squads["runs"][1]["safe_region"], "circle");
    let notes = desk.run(&format!("{bots},eps")).stderr;
    assert_eq!(String::from_utf8(notes).unwrap().lines().count(), 1);
}
