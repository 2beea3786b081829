//! `replay`, `bots` and `demo`.

use anyhow::Result;
use vicinity_stress::bots::{BotOptions, Bots};
use vicinity_stress::movement::{Movement, Sample};
use vicinity_stress::queries::Change;
use vicinity_stress::run::{self, Game, Host, Played, RunOptions, Setup, Stage, Traffic};

use crate::{Desk, tracking};

#[test]
fn the_demo_prints_a_verified_saving() {
    let output = Desk::new().run("demo");
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && text.contains("a saving of") && text.contains("Verified"),
        "{text}"
    );
}

#[test]
fn events_are_as_worked_out_by_hand() {
    let desk = Desk::new();
    // b is interpolated to 10 at t = 1, which is near; c changes world, and then goes offline.
    let rows = "0,a,0,0,w\n0,b,20,0,w\n0,c,0,-6,w\n1,a,0,0,w\n1,c,0,-6,v\n2,a,0,0,w\n2,b,0,0,w\n2,c,0,-6,w\n3,a,0,0,w\n3,b,0,0,w\n";
    desk.write("hand.csv", &format!("t,id,x,y,world\n{rows}"));
    for source in ["client", "server"] {
        let run = desk.json(&format!(
            "replay hand.csv --ally-distance 10 --source {source} --events out.csv"
        ));
        let expected = "t,event,subject,object\n0,near,a,c\n1,near,a,b\n1,far,a,c\n2,near,a,c\n2,near,b,c\n3,far,a,c\n3,far,b,c\n";
        assert_eq!(desk.read("out.csv"), expected);
        assert!(run["players"] == 3 && run["epochs"] == 4 && run["mismatches"].is_null());
    }
}

#[test]
fn events_do_not_depend_on_source_policy_link_or_threads() {
    let desk = Desk::new();
    let events = |flags: &str| {
        let queries =
            "--ally-distance 40 --ally-margin 3 --parties parties.csv --places places.csv";
        let run = desk.json(&format!(
            "replay match.csv {queries} --verify --events out.csv {flags}"
        ));
        assert_eq!(run["mismatches"], 0);
        desk.read("out.csv")
    };
    let expected = events("--source server");
    assert!(expected.lines().count() > 100);
    for policy in ["periodic", "fmd", "rmd", "cmd", "eps", "auto"] {
        assert_eq!(
            events(&format!("--policy {policy} --threads 1")),
            expected,
            "{policy}"
        );
    }
    assert_eq!(events("--threads 3 --latency 100 --jitter 50"), expected);
}

#[test]
fn the_counts_add_up_as_promised() {
    let desk = Desk::new();
    for policy in ["periodic", "rmd", "eps", "auto"] {
        let run = desk.json(&format!(
            "bots --players 200 --epochs 30 --ally-distance 80 --policy {policy}"
        ));
        let count = |kind: &str| run["messages"][kind].as_f64().unwrap();
        assert_eq!(
            count("tracking"),
            count("updates") + count("probes") + count("replies") + count("regions")
        );
        assert_eq!(
            count("total"),
            count("tracking") + count("notifications") + count("link")
        );
        assert_eq!(
            count("notifications"),
            2.0 * run["events"].as_f64().unwrap()
        );
        assert!(
            run["bytes"]["up"].as_f64() > Some(10.0 * count("updates"))
                && run["tick_ms"]["p99"].is_f64()
        );
        match policy {
            "periodic" => assert_eq!(tracking(&run), 200.0 * 30.0),
            "auto" => assert!(count("replies") < count("probes")),
            _ => assert!(count("regions") == 0.0 && count("replies") == count("probes")),
        }
    }
}

#[test]
fn bad_input_exits_with_2_and_names_the_cause() {
    let desk = Desk::new();
    desk.write("column.csv", "t,id,x\n0,a,1\n");
    desk.write("number.csv", "t,id,x,y\n0,a,1,1\n1,a,oops,1\n");
    desk.write("rules.toml", include_str!("../../assets/rules.toml"));
    desk.write("negative.csv", "a,b,distance\nana,bo,-3\n");
    let cases = [
        ("replay absent.csv", &["absent.csv"][..]),
        ("replay column.csv", &["column.csv", "y"]),
        ("replay number.csv", &["number.csv", "3", "oops"]),
        (
            "replay match.csv --ally-file negative.csv",
            &["negative.csv", "2", "-3"],
        ),
        (
            "replay match.csv --ally-distance -1",
            &["--ally-distance", "-1"],
        ),
        (
            "replay match.csv --ally-distance NaN",
            &["--ally-distance", "NaN"],
        ),
        ("replay match.csv --policy best", &["best", "eps"]),
        (
            "replay match.csv --sight 9 --ally-margin 1",
            &["--ally-distance"],
        ),
        ("replay match.csv --events -", &["file's name"]),
        ("inspect rules.toml", &["--rules"]),
        ("compare match.csv --players 5", &["--players"]),
        ("convert match.csv out.json", &[".vicinity"]),
        ("convert match.csv out.csv --sight 9", &["no queries"]),
        ("replay match.csv --alpha 1", &["alpha"]),
        ("replay match.csv --plane xz", &["z column"]),
        ("replay match.csv --costs 1,2", &["three numbers"]),
    ];
    for (line, causes) in cases {
        let message = desk.refusal(line);
        assert!(
            causes.iter().all(|cause| message.contains(cause)),
            "{line}: {message}"
        );
    }
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let desk = Desk::new();
    desk.write("run.allies.csv", "a,b\n0,1\n");
    let files = ["match.csv", "allies.csv", "places.csv", "run.allies.csv"];
    let before = files.map(|name| desk.read(name));
    for line in [
        "compare match.csv --report ./match.csv",
        "replay match.csv --ally-file allies.csv --events allies.csv",
        "demo --places places.csv --report places.csv",
        "bots --ally-file run.allies.csv --record run.csv",
    ] {
        assert!(desk.refusal(line).contains("being read"), "{line}");
    }
    assert_eq!(files.map(|name| desk.read(name)), before);
    assert!(
        desk.refusal("demo --events out --report ./out")
            .contains("two outputs")
    );
}

#[test]
fn ids_that_the_trace_lacks_are_one_warning() {
    let desk = Desk::new();
    desk.write(
        "more.csv",
        &(desk.read("allies.csv") + "ana,ghost\nghost,wraith\n"),
    );
    let output = desk.run("replay match.csv --ally-file more.csv --ally-distance 40");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success() && warnings.lines().count() == 1 && warnings.contains("wraith"),
        "{warnings}"
    );
}

/// A real server whose events are tampered with in one epoch.
struct Faulty<'a>(Game<'a>, fn(&mut Vec<Change>));

impl Host for Faulty<'_> {
    fn play(&mut self, epoch: u64, players: &[Option<Sample>], played: &mut Played) -> Result<()> {
        self.0.play(epoch, players, played)?;
        if epoch == 5 {
            self.1(&mut played.changes);
        }
        Ok(())
    }

    fn mend(&mut self) {}

    fn traffic(&self) -> Traffic {
        self.0.traffic()
    }

    fn stage(&mut self) -> Option<&mut Stage> {
        None
    }
}

#[test]
fn verify_catches_a_lost_a_repeated_and_a_late_event() {
    let is_wrong = |tamper| {
        let mut options = RunOptions {
            verify: true,
            ..RunOptions::default()
        };
        options.queries.allies.ally_distance = Some(200.0);
        let crowd = BotOptions {
            players: 300,
            epochs: 10,
            ..BotOptions::default()
        };
        let mut bots = Bots::new(&crowd, 1, 1.0, &options.files).unwrap();
        let setup = Setup::new(&options, bots.cast(), Some(&bots)).unwrap();
        run::play(
            &setup,
            &mut bots,
            &mut Faulty(Game::new(&setup).unwrap(), tamper),
            Vec::new(),
        )
        .unwrap()
        .is_wrong()
    };
    assert!(!is_wrong(|_| {}));
    assert!(is_wrong(|changes| _ = changes.remove(0)));
    assert!(is_wrong(|changes| changes.push(changes[0])));
    assert!(is_wrong(|changes| changes[0].epoch.0 += 1));
}
