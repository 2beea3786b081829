//! Real matches and roads.

use crate::{json_in, real_data, tracking};

const MATCHES: [&str; 5] = [
    "reality.csv.gz --ally-file reality.allies.csv --ally-distance 50 --parties reality.parties.csv --places reality.places.csv",
    "cs2.csv --ally-distance 500",
    "dota2.csv --ally-distance 1200",
    "football.csv.gz --ally-distance 10",
    "students.csv --ally-file students.allies.csv --ally-distance 2",
];

#[test]
fn every_match_is_exact_from_both_sources_and_under_every_policy() {
    let Some(folder) = real_data().map(|data| data.join("matches")) else {
        return;
    };
    for game in MATCHES {
        assert_eq!(
            json_in(&folder, &format!("replay {game} --source server --verify"))["mismatches"],
            0
        );
        for policy in ["periodic", "fmd", "rmd", "cmd", "eps", "auto"] {
            assert_eq!(
                json_in(
                    &folder,
                    &format!("replay {game} --policy {policy} --verify")
                )["mismatches"],
                0
            );
        }
    }
}

#[test]
fn eps_beats_rmd_and_auto_beats_eps() {
    let Some(folder) = real_data() else { return };
    let roads = "bots --players 1000 --roads worlds/oldenburg-nodes.csv worlds/oldenburg-edges.csv --ally-distance 10";
    for game in ["replay matches/dota2.csv --ally-distance 1200", roads] {
        let [rmd, eps, auto] = ["rmd", "eps", "auto"]
            .map(|policy| tracking(&json_in(&folder, &format!("{game} --policy {policy}"))));
        assert!(
            eps <= 0.75 * rmd && auto <= 0.85 * eps,
            "{game}: {rmd}, {eps}, {auto}"
        );
    }
}
