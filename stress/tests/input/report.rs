//! Report pages, in a real browser if there is one: `CHROMIUM`, or `chromium` on the path.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use vicinity_stress::report::{Chart, Page, Series};

use crate::{assert_says, succeed, vicinity};

const HOSTILE: &str = "</script><img src=x onerror=window.hacked=1><!--&amp;";

/// Opens `report.html`, runs `report.js` in it, and returns what that found.
fn browse(folder: &Path) -> Option<Value> {
    let page = std::fs::read_to_string(folder.join("report.html")).unwrap();
    let driven = folder.join("driven.html");
    let script = include_str!("report.js");
    std::fs::write(
        &driven,
        format!("{page}<script type=module>{script}</script>"),
    )
    .unwrap();

    let chosen = std::env::var_os("CHROMIUM");
    let mut browser = Command::new(chosen.clone().unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1280,900",
        "--virtual-time-budget=60000",
        "--dump-dom",
    ]);
    // Chromium's sandbox refuses to start as root.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&driven.metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!(
        "--user-data-dir={}",
        folder.join("profile").display()
    ));
    let output = browser
        .arg(format!("file://{}#t=0", driven.display()))
        .output();
    if output.is_err() && chosen.is_none() {
        println!("skipped: no chromium");
        return None;
    }
    let page = String::from_utf8(output.unwrap().stdout).unwrap();
    let found = page
        .split("<xmp>")
        .nth(1)
        .and_then(|rest| rest.split("</xmp>").next());
    Some(serde_json::from_str(found.expect("the page did not finish")).unwrap())
}

#[test]
fn the_page_plays_the_run_and_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    // One stands at the origin. The other walks in from 100, turns at 0 and leaves at epoch 30.
    let rows = (0..40_i32).map(|t| {
        let walker = format!("{t},{HOSTILE},{},0\n", (100 - 5 * t).abs());
        format!(
            "{t},=ana,0,0\n{t},far,100,60\n{}",
            if t < 30 { &walker } else { "" }
        )
    });
    std::fs::write(
        folder.join("match.csv"),
        format!("t,id,x,y\n{}", rows.collect::<String>()),
    )
    .unwrap();
    let run = "replay match.csv --ally-distance 20 --policy eps --report report.html --events events.csv --json";
    let summary: Value = serde_json::from_str(&succeed(folder, run)).unwrap();
    let events = std::fs::read_to_string(folder.join("events.csv")).unwrap();
    assert_says(&events, &["16,near,", ",'=ana"]);

    let Some(found) = browse(folder) else { return };
    assert_eq!(found["errors"], json!([]));
    assert_eq!(found["near"], json!((16..=24).collect::<Vec<_>>()));
    assert_eq!(found["online"], json!([vec![3; 30], vec![2; 10]].concat()));
    assert_eq!(found["probes"], summary["messages"]["probes"]);
    assert_eq!(found["updates"], summary["messages"]["updates"]);
    assert_eq!(
        (&found["followed"], &found["images"]),
        (&json!(HOSTILE), &json!(0))
    );
    assert_says(
        found["about"].as_str().unwrap(),
        &["x 40.0", "Region radius"],
    );
    assert_says(
        found["events"].as_str().unwrap(),
        &["0:25", HOSTILE, "are far"],
    );
    assert_eq!(found["charts"], json!(["Messages", "Tick time"]));
    for check in ["painted", "zoomed", "panned", "played", "regionsHold"] {
        assert_eq!(found[check], json!(true), "{check}");
    }
}

#[test]
fn a_large_run_is_thinned_and_says_so() {
    let folder = tempfile::tempdir().unwrap();
    succeed(
        folder.path(),
        "bots --players 2100 --epochs 610 --friends 1 --source server --report big.html",
    );
    let page = std::fs::read_to_string(folder.path().join("big.html")).unwrap();
    assert_says(&page, &["first 2000 of 2100 players", "one epoch in 2"]);
    assert!(page.len() < 20_000_000 && !page.contains("http:") && !page.contains("https:"));
}

#[test]
fn an_output_never_replaces_the_match() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), "t,id,x,y\n0,a,0,0\n").unwrap();
    let (status, _, errors) = vicinity(folder.path(), "replay a.csv --report ./a.csv");
    assert_eq!(status, 2, "{errors}");
    succeed(folder.path(), "replay a.csv --report a.html");
}

#[test]
fn charts_escape_text_and_survive_any_number() {
    let folder = tempfile::tempdir().unwrap();
    let (path, names) = (
        folder.path().join("charts.html"),
        vec![HOSTILE.to_owned(); 2],
    );
    let mut page = Page::new(HOSTILE)
        .text(HOSTILE)
        .table(&[HOSTILE], std::slice::from_ref(&names));
    for values in [
        vec![],
        vec![0.0, 0.0],
        vec![f64::NAN, f64::INFINITY],
        vec![1e-9, 3e12],
    ] {
        let series = vec![Series::new(HOSTILE, values)];
        page = page
            .chart(Chart::bars(HOSTILE, HOSTILE, names.clone(), series.clone()))
            .chart(Chart::stacked(
                HOSTILE,
                HOSTILE,
                names.clone(),
                series.clone(),
            ))
            .chart(Chart::lines(
                HOSTILE,
                HOSTILE,
                HOSTILE,
                vec![1.0, 1.0],
                series,
            ));
    }
    page.write(&path).unwrap();
    let page = std::fs::read_to_string(path).unwrap();
    assert_eq!(page.matches("<svg").count(), 12);
    assert!(
        ["<img", "NaN", "=inf"]
            .iter()
            .all(|bad| !page.contains(bad))
    );
}
