//! Real files, as their makers saved them.

use vicinity_stress::input::{self, FileOptions, Source};

use crate::{Played, assert_says, read_from, real};

fn played(name: &str, flags: &str) -> Option<Played> {
    Some(read_from(Source::open(&real(name)?).unwrap(), flags).unwrap())
}

#[test]
fn matches_read_with_no_warning() {
    for (name, players, epoch) in [
        ("reality.csv.gz", 127, 0.32),
        ("cs2.csv", 10, 1.0),
        ("dota2.csv", 10, 1.0),
        ("football.csv.gz", 22, 0.04),
        ("students.csv", 428, 0.4),
    ] {
        let Some(Played { cast, warnings, .. }) = played(&format!("matches/{name}"), "") else {
            return;
        };
        assert_eq!(
            (cast.names.len(), cast.epoch, &*warnings),
            (players, epoch, ""),
            "{name}"
        );
    }
}

#[test]
fn pubg_telemetry_whole_and_cut_off() {
    let Some(whole) = played("as-published/pubg-telemetry.json.gz", "") else {
        return;
    };
    assert_eq!(
        (whole.cast.names.len(), whole.cast.epoch, &*whole.warnings),
        (99, 10.0, "")
    );
    assert_eq!(whole.epochs[0][0].unwrap().at[1], 732_359.1);
    let cut = played("as-published/pubg-telemetry-cut-off.json.gz", "").unwrap();
    assert_says(&cut.warnings, &["cut off"]);
    assert_eq!(cut.epochs, whole.epochs);
}

#[test]
fn football_by_player_and_frame() {
    let name = "as-published/LIV_[2]-1_CHE.csv";
    let Some(timed) = played(name, "--frame-rate 20") else {
        return;
    };
    assert_eq!(
        (timed.cast.names.len(), timed.cast.epoch, timed.cast.epochs),
        (21, 0.05, 195)
    );
    assert_eq!(timed.epochs[0][0].unwrap().team, None);
    assert_eq!(played(name, "").unwrap().epochs, timed.epochs);
}

#[test]
fn walkers_with_no_header_match_their_clean_file() {
    let Some(bare) = played("as-published/students-obsmat.txt", "--fps 25") else {
        return;
    };
    assert_says(&bare.warnings, &["--columns frame,id,x,-,y"]);
    let clean = played("matches/students.csv", "").unwrap();
    assert_eq!(
        (bare.cast.epoch, bare.cast.epochs),
        (0.4, clean.cast.epochs)
    );
    assert_eq!(bare.cast.names[0], "1");
    for (bare, clean) in bare.epochs.iter().zip(&clean.epochs) {
        let sum = |samples: &[Option<_>]| -> f32 {
            samples
                .iter()
                .flatten()
                .map(|s: &vicinity_stress::movement::Sample| s.at[1])
                .sum()
        };
        assert!((sum(bare) - sum(clean)).abs() < 0.05);
    }
}

#[test]
fn friends_and_places() {
    let Some(friends) = real("worlds/twitch-friends.csv") else {
        return;
    };
    let files = FileOptions::default();
    assert_eq!(input::read_allies(&friends, &files).unwrap().len(), 153_138);
    let places = input::read_places(&real("worlds/vancouver-places.csv").unwrap(), &files);
    assert_eq!(places.unwrap().rows.len(), 17_718);
}
