//! One match, as many people and programs would save it.

use crate::{assert_refused, assert_says, gzip, read};

const CLEAN: &str = "t,id,x,y,team\n\
    0,Zoë,1351.5,-2352.25,red\n0,p2,-980.25,754,blue\n\
    0.5,Zoë,1352.5,2352.75,red\n0.5,p2,-981.5,-754,blue\n\
    1,p2,-982.5,-754.125,blue\n";

/// The clean file's rows, each rewritten.
fn rows(header: &str, write: impl Fn([&str; 5]) -> String) -> String {
    let cells = CLEAN
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>());
    cells.fold(header.to_owned(), |text, row| {
        text + "\n" + &write(row.try_into().unwrap())
    }) + "\n"
}

/// The clean file with each of its three times spelled another way.
fn timed(column: &str, times: [&str; 3]) -> String {
    rows(&format!("{column},id,x,y,team"), |[t, rest @ ..]| {
        let index = ["0", "0.5", "1"]
            .iter()
            .position(|time| *time == t)
            .unwrap();
        format!("{},{}", times[index], rest.join(","))
    })
}

/// Returns the warnings.
#[track_caller]
fn assert_same(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    let (clean, other) = (read(CLEAN, "").unwrap(), read(bytes, flags).unwrap());
    assert_eq!(
        (other.cast.names, other.cast.teams),
        (clean.cast.names, clean.cast.teams)
    );
    assert_eq!((other.cast.epoch, other.epochs), (0.5, clean.epochs));
    other.warnings
}

#[test]
fn encodings() {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        mark.encode_utf16()
            .chain(CLEAN.encode_utf16())
            .flat_map(bytes)
            .collect()
    };
    assert_same(format!("\u{feff}{CLEAN}"), "");
    for mark in ["", "\u{feff}"] {
        assert_same(utf16(mark, u16::to_le_bytes), "");
        assert_same(gzip(&utf16(mark, u16::to_be_bytes)), "");
    }
    assert_same(CLEAN.replace('ë', "e\u{308}"), "");
    let windows = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    assert_says(&assert_same(windows, ""), &["line 2", "Zoë", "--encoding"]);

    let russian = CLEAN.replace("Zoë", "Зоя");
    for bytes in [
        &encoding_rs::WINDOWS_1251.encode(&russian).0,
        russian.as_bytes(),
    ] {
        assert_eq!(
            read(bytes, "--encoding cp1251").unwrap().cast.names,
            ["p2", "Зоя"]
        );
    }
}

#[test]
fn layouts() {
    for text in [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "  "),
        CLEAN.replace(',', " , "),
        CLEAN.replace('\n', ",\n\n,,,,\n  \n"),
        format!("Final, 2nd \"half\n# id: 7\nsep=,\n\n{CLEAN}# the end\n"),
        format!("```csv\n{CLEAN}```\n"),
        CLEAN.replace("team\n", "team\ns,,m,m,\n"),
        CLEAN.replace("\n1,", "\nt,id,x,y,team\n1,"),
        rows("Time (s),Player_ID,POS_X,pos y,Team", |row| row.join(",")),
        rows("team,note,y,x,id,t", |[t, id, x, y, team]| {
            format!("{team},\"a,\n\"\"b\",{y},{x},{id},{t}")
        }),
        rows("\"t\", \"id\", \"x\", \"y\", \"team\"", |row| {
            format!("\"{}\"", row.join("\", \""))
        }),
    ] {
        assert_eq!(assert_same(&text, ""), "", "{text}");
    }
    let mut lines: Vec<_> = CLEAN.lines().collect();
    lines[1..].reverse();
    assert_same(lines.join("\n"), "");
}

#[test]
fn numbers() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    assert_same(&european, "");
    assert_same(
        european.replace("135", "1.35").replace("235", "2\u{a0}35"),
        "",
    );
    assert_same(
        CLEAN
            .replace("1351.5", "\"1,351.5\"")
            .replace('-', "\u{2212}"),
        "",
    );
    assert_same(CLEAN.replace("1351.5", "1.3515E+03"), "");

    let either = "t;id;x;y\n0;a;1,234;5\n";
    assert_refused(read(either, ""), &["line 2", "1,234", "--decimal"]);
    assert_eq!(read(either, "--decimal comma").unwrap().cast.min[0], 1.234);
    assert_eq!(read(either, "--decimal point").unwrap().cast.min[0], 1234.0);
    assert_eq!(
        read("t;id;x;y\n0;a;1.234;5,5\n", "").unwrap().cast.min[0],
        1234.0
    );
    let late = format!("t;id;x;y\n{}1;a;2,5;5\n", "0;a;1.234;5\n".repeat(99));
    assert_refused(read(late, ""), &["line 101", "--decimal"]);
    assert_refused(
        read("t,id,x,y\n0,a,1,5,2,5\n", ""),
        &["line 2", "decimal comma"],
    );
}

#[test]
fn times() {
    for times in [
        ["0:00:00", "00:00:00.5", "00:00:01"],
        ["0:00.0", "0:00.5", "0:01.0"],
        ["11:59:59.5 AM", "12:00:00 PM", "12:00:00.5 PM"],
        [
            "2024-02-29T23:59:59.5Z",
            "2024-03-01T01:00:00+01:00",
            "2024-03-01 00:00:00.5",
        ],
        [
            "01/02/2024 10:00:00",
            "01/02/2024 10:00:00.5",
            "01/02/2024 10:00:01",
        ],
        [
            "31.01.2024 23:59:59.5",
            "01.02.2024 00:00",
            "01.02.2024 00:00:00.5",
        ],
        ["1700000000.1", "1700000000.6", "1700000001.1"],
    ] {
        assert_eq!(assert_same(timed("time", times), ""), "", "{times:?}");
    }
    assert_same(timed("time_ms", ["0", "500", "1000"]), "");
    assert_same(timed("Time [ms]", ["0", "500", "1000"]), "");
    let unix = timed(
        "timestamp",
        ["1700000000000", "1700000000500", "1700000001000"],
    );
    assert_says(&assert_same(unix, ""), &["milliseconds", "--frame-rate"]);
    let midnight = timed("t", ["23:59:59.5", "00:00:00", "00:00:00.5"]);
    assert_says(&assert_same(midnight, ""), &["midnight"]);

    let frames = timed("frame", ["0", "10", "20"]);
    assert_eq!(assert_same(&frames, "--frame-rate 20"), "");
    assert_says(&read(&frames, "").unwrap().warnings, &["--frame-rate"]);
    assert_refused(read(&frames, "--epoch 1"), &["--frame-rate"]);

    let either = timed(
        "t",
        [
            "01/02/2024 23:59:59.5",
            "02/02/2024 00:00:00",
            "02/02/2024 00:00:00.5",
        ],
    );
    assert_refused(read(&either, ""), &["line 4", "--date-order"]);
    assert_same(&either, "--date-order dmy");
}

#[test]
fn flags_map_odd_columns() {
    let odd = rows("when,who,east,north,side", |row| row.join(","));
    assert_refused(
        read(&odd, ""),
        &["line 1", "missing column `t`", "--columns"],
    );
    assert_same(&odd, "--columns t=when,id=WHO,x=3,y=north");
    assert_same(&odd, "--columns t,id,x,y,team");
    let bare = rows("", |[t, id, x, y, team]| {
        format!("{t} {id} {x} 0 {y} {team}")
    });
    assert_refused(read(&bare, ""), &["no header", "--columns"]);
    assert_same(&bare, "--columns t,id,x,-,y,team");
    assert!(
        read(CLEAN, "--columns team=-")
            .unwrap()
            .cast
            .teams
            .is_empty()
    );
    assert_refused(
        read(CLEAN, "--columns z=height"),
        &["missing column `height`"],
    );
    assert_refused(read(CLEAN, "--columns w=x"), &["--columns", "\"w\""]);
    assert_refused(
        read("t,id,x,X,y\n0,a,1,2,3\n", ""),
        &["two columns", "--columns x="],
    );
    assert_refused(
        read("0,a,oops,1\n1,a,1,1\n", "--columns t,id,x,y"),
        &["line 1", "oops"],
    );
}

#[test]
fn json() {
    let lines = rows("", |[t, id, x, y, team]| {
        format!(r#"{{"time":{t},"player":{{"id":"{id}"}},"pos":[{x},{y}],"team":"{team}"}}"#)
    });
    assert_eq!(assert_same(&lines, ""), "");
    assert_eq!(
        assert_same(format!("[{}]", lines.trim().replace('\n', ",\n")), ""),
        ""
    );
    assert_same(format!("// saved\n```json{lines}```"), "");
    let cut = assert_same(format!("{lines}{{\"time\":2,\"pla"), "");
    assert_says(&cut, &["line 7", "cut off"]);
    assert_says(
        &assert_same(format!("{{\"chat\":\"}}\"}}{lines}"), ""),
        &["line 1", "skipped"],
    );
    assert_refused(
        read(lines.replacen("\"team\":", "team:", 1), ""),
        &["line 2", "JSON"],
    );
    assert_refused(read(lines.replacen('}', "", 1), ""), &["JSON"]);
    assert_refused(read(r#"{"t":0,"id":"a","x":1}"#, ""), &["line 1", "`y`"]);
}

#[test]
fn bad_rows_name_their_line_and_cause() {
    for (row, cause) in [
        ("1,p2,abc,1,red", "\"abc\" in column `x` is not a number"),
        ("1,p2,NaN,1,red", "not a finite number"),
        ("1,p2,1,1e39,red", "too large"),
        ("1,p2,,1,red", "column `x` is empty"),
        ("1,,1,1,red", "column `id` is empty"),
        ("soon,p2,1,1,red", "\"soon\" in column `t`"),
        ("1,p2,1,red", "4 cells where 5"),
        ("1,\"p2,1,1,red", "never closed"),
    ] {
        assert_refused(
            read(format!("{CLEAN}{row}\n"), ""),
            &["file.csv, line 7", cause],
        );
    }
    assert_refused(read("", ""), &["empty"]);
    assert_refused(
        read("t,id,x,y\n45352.41667,a,1,1\n45352.41668,a,1,1\n", ""),
        &["serial dates"],
    );
    assert_refused(read("t,id,x,y\n", ""), &["no rows"]);
    assert_refused(
        read("t,id,x\n0,a,1\n", ""),
        &["line 1", "missing column `y`"],
    );
    assert_refused(
        read("t,id,x,y,sight\n0,a,1,1,-2\n", ""),
        &["line 2", "negative"],
    );
    assert_refused(read(b"PK\x03\x04", ""), &["Excel"]);
}

#[test]
fn doubts_are_warned_of() {
    let warnings = |text: String| read(text, "").unwrap().warnings;
    assert_says(
        &warnings(format!("{CLEAN}1,p3,,,red\n")),
        &["line 7", "skipped"],
    );
    assert_says(
        &warnings(format!("{CLEAN}1,p2,0,0,blue\n")),
        &["line 7", "same time"],
    );
    assert_says(
        &warnings(format!("{CLEAN}1,p3,0,0,Red\n")),
        &["\"Red\"", "two teams"],
    );
    assert_says(&warnings(format!("{CLEAN}1,p3,0")), &["line 7", "cut off"]);
    assert_says(
        &warnings("t,id,x,y\n0,a,5400000.1,0\n1,a,5400001.3,0\n".into()),
        &["32-bit"],
    );
}

#[test]
fn a_cut_off_gzip_gives_its_whole_rows() {
    let rows = (0..20_000).map(|t| format!("{t},a,{},123456\n", t * 7919 % 1000));
    let packed = gzip(format!("t,id,x,y\n{}", rows.collect::<String>()).as_bytes());
    for length in [300, packed.len() / 2] {
        let played = read(&packed[..length], "").unwrap();
        assert_says(&played.warnings, &["cut off"]);
        assert_eq!(played.cast.min[1], 123_456.0);
    }
    let mut damaged = packed.clone();
    damaged[packed.len() - 6] ^= 1;
    assert_refused(read(damaged, ""), &["gzip"]);
}
