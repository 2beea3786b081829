//! A small game, with real processes and sockets.

use std::process::Command;

#[test]
fn a_game_runs_checks_out_and_stops_by_itself() {
    let output = Command::new(env!("CARGO_BIN_EXE_mmo"))
        .args("--bots 15 --processes 2 --monsters 30 --seconds 6".split(' '))
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{output:?}");
    assert!(printed.contains("all 15 bots hold exactly"), "{printed}");
    assert!(!printed.contains("had 0 ally alerts"), "{printed}");
}
