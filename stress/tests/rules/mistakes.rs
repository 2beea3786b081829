//! Rules files with mistakes, and as other editors save them.

use std::io::Cursor;

use vicinity_stress::input::{FileOptions, Source};
use vicinity_stress::queries::rules::file::{self, Names};
use vicinity_stress::queries::rules::sheet::Sheet;

use crate::vicinity;

const GOOD: &str =
    "[[rule]]\nid = \"café\"\nkind = \"together\"\nplayers = [\"ana\", \"bo\"]\ndistance = 20\n";

fn read(bytes: impl Into<Vec<u8>>) -> Result<Sheet, String> {
    let names = Names {
        players: [("ana", 0), ("bo", 1)].into_iter().collect(),
        places: [("camp", 0)].into_iter().collect(),
        ..Names::default()
    };
    let source = Source::new("rules.toml", Cursor::new(bytes.into())).unwrap();
    file::read(source, &FileOptions::default(), &names).map_err(|error| format!("{error:#}"))
}

#[test]
fn a_mistake_names_the_rule_the_line_and_the_cause() {
    // The entry starts on line 6, and each case on line 8.
    let cases = [
        (
            "kind = 'huddle'; players = ['ana']",
            8,
            "unknown kind \"huddle\"",
        ),
        (
            "kind = 'apart'; players = ['ana']; distnace = 3",
            10,
            "unknown key \"distnace\"",
        ),
        ("kidn = 'apart'", 8, "unknown key \"kidn\""),
        (
            "kind = 'apart'; players = ['ana']; distance = 3; k = 1",
            11,
            "unknown key \"k\"",
        ),
        (
            "kind = 'apart'; players = ['ana', 'cy']; distance = 3",
            9,
            "unknown player \"cy\"",
        ),
        ("kind = 'apart'; players = []; distance = 3", 9, "is empty"),
        (
            "kind = 'apart'; distance = 3",
            6,
            "needs `players` or `party`",
        ),
        (
            "kind = 'apart'; party = 'red'; distance = 3",
            9,
            "unknown party \"red\"",
        ),
        (
            "kind = 'apart'; players = ['ana']; distance = -3",
            10,
            "0 or more, but it is -3",
        ),
        (
            "kind = 'apart'; players = ['ana']; distance = nan",
            10,
            "but it is nan",
        ),
        (
            "kind = 'apart'; players = ['ana']; distance = 1e60",
            10,
            "`distance` must be",
        ),
        ("kind = 'apart'; players = ['ana']", 6, "needs `distance`"),
        (
            "kind = 'nearest'; players = ['ana']; place = 'inn'; k = 1",
            10,
            "unknown place \"inn\"",
        ),
        (
            "kind = 'nearest'; players = ['ana']; place = 'camp'; k = 0",
            11,
            "1 or more, but it is 0",
        ),
        (
            "kind = 'at'; players = ['ana']; point = [1]; distance = 3",
            10,
            "[x, y] or [x, y, z]",
        ),
        (
            "kind = 'at'; players = ['ana']; follow = 'cy'; distance = 3",
            10,
            "unknown player \"cy\"",
        ),
        (
            "kind = 'at'; players = ['ana']; point = [1, 1]; follow = 'bo'",
            11,
            "not both",
        ),
        (
            "kind = 'inside'; players = ['ana']; min = [5, 0]; max = [1, 1]",
            10,
            "from low to high",
        ),
        (
            "kind = 'inside'; players = ['ana']; polygon = [[0, 0], [4, 4], [4, 0], [0, 4]]",
            10,
            "crosses itself",
        ),
    ];
    for (keys, line, cause) in cases {
        let error = read(format!(
            "{GOOD}[[rule]]\nid = 'mine'\n{}\n",
            keys.replace("; ", "\n")
        ))
        .unwrap_err();
        assert!(
            error.starts_with(&format!("rules.toml, line {line}: rule \"mine\": "))
                && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn mistakes_in_the_file_as_a_whole() {
    let cases = [
        (
            GOOD.repeat(2),
            "line 7: rule \"café\": the rule on line 2 has this id too",
        ),
        (
            GOOD.replace("[[rule]]", "[[rules]]"),
            "line 1: unknown field `rules`",
        ),
        (GOOD.replace("[[rule]]", "[rule]"), "double brackets"),
        (GOOD.replace("\"ana\"", "“ana”"), "straight quotes"),
        (GOOD.replace("20", "20,5"), "line 5"),
        (GOOD.replace("20", "'20'"), "with no quotes"),
        (GOOD.replace("= ", "=\u{a0}"), "no-break space"),
        (
            "[[zone]]\nid = 'z'\npoint = [0, 0]\ndistance = 1\ndwell = -1".into(),
            "line 5: zone \"z\": `dwell`",
        ),
        ("# Nothing yet.".into(), "has no [[rule]]"),
        (format!("a = {}", "[".repeat(100_000)), "line 1"),
    ];
    for (text, cause) in cases {
        let error = read(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn other_encodings_and_line_ends_read_the_same() {
    let utf16 = format!("\u{feff}{GOOD}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin = GOOD.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16,
        latin,
        [b"# \xb5\n", GOOD.as_bytes()].concat(),
        GOOD.replace('é', "e\u{301}").into_bytes(),
        format!("\u{feff}{GOOD}").into(),
        GOOD.replace('\n', "\r\n").into_bytes(),
    ] {
        assert_eq!(read(bytes), Ok(read(GOOD).unwrap()));
    }
}

#[test]
fn the_command_exits_with_2() {
    let output = vicinity("replay assets/match.csv --rules assets/rules.toml");
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2)
            && error.contains("red-3-covers-mike")
            && error.contains("--places"),
        "{error}"
    );
}
