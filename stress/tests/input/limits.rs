//! Files past a limit are refused, even those that never end.

use std::io::{Cursor, Read};

use vicinity_stress::bots::Map;
use vicinity_stress::input::Source;

use crate::{assert_refused, gzip, read, read_from, source};

fn endless(start: &str, byte: u8) -> Source {
    Source::new(
        "endless",
        Cursor::new(start.to_owned()).chain(std::io::repeat(byte)),
    )
    .unwrap()
}

#[test]
fn endless_lines_and_nesting() {
    assert_refused(
        read_from(endless("t,id,x,y\n0,", b'a'), ""),
        &["line 2", "limit"],
    );
    assert_refused(
        read_from(endless("t,id,x,y\n0,a,1,1\n", 0), ""),
        &["line 3", "limit"],
    );
    assert_refused(
        read_from(endless("{\"a\":\"", b'a'), ""),
        &["line 1", "limit"],
    );
    assert_refused(
        read_from(endless("{\"a\":", b'['), ""),
        &["nested", "limit"],
    );
    assert_refused(
        read_from(endless("", b'['), ""),
        &["expected a JSON object"],
    );
    assert_refused(
        read(format!("t,id,x,y\n0,{},1,1\n", "a".repeat(257)), ""),
        &["line 2", "limit"],
    );
}

#[test]
fn wild_times() {
    let with = |time: &str| format!("t,id,x,y\n0,a,1,1\n1,a,1,1\n{time},a,1,1\n2,a,1,1\n");
    for time in ["5000000", "1700000000", "1e308", "-1e18"] {
        assert_refused(read(with(time), ""), &["line 4", "limit", "--epoch"]);
    }
    assert_refused(read(with("3"), "--epoch 1e-300"), &["limit", "--epoch"]);
    assert_refused(
        read("t,id,x,y\n-1e308,a,1,1\n1e308,a,1,1\n", ""),
        &["limit"],
    );
}

#[test]
fn gzip_bombs() {
    let mut bomb = gzip(b"t,id,x,y\n");
    bomb.extend(gzip(&[[b' '; 1023].as_slice(), b"\n"].concat().repeat(1024)).repeat(4000));
    assert_refused(read(&bomb, ""), &["unpacks to over"]);
    assert_refused(read(gzip(&bomb), ""), &["gzipped twice"]);
}

#[test]
fn bad_maps() {
    let map = |text: &str| Map::read(source(format!("type octile\n{text}"))?);
    assert_refused(
        map("height 99999999999\nwidth 99999999999\nmap\n"),
        &["limit"],
    );
    assert_refused(
        map("height 2\nwidth 2\nmap\n..\n.\n"),
        &["line 6", "width is 2"],
    );
    assert_refused(map("height 2\nwidth 2\nmap\n..\n"), &["height is 2"]);
    assert_refused(map("height 1\nwidth 2\nmap\n.?\n"), &["line 5", "'?'"]);
    assert_refused(map("height two\n"), &["line 2", "two"]);
}
