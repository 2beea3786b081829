//! Ally, party, place and road files.

use anyhow::Result;
use vicinity_stress::input::{self, Kind};

use crate::{assert_refused, flags, source};

fn allies(text: &str, options: &str) -> Result<Vec<(String, String, Option<f32>)>> {
    let (rows, _) = input::allies(source(text)?, &flags(options).files)?;
    Ok(rows
        .into_iter()
        .map(|row| (row.a, row.b, row.distance))
        .collect())
}

#[test]
fn ally_files() {
    let expected = [
        ("1".into(), "2".into(), Some(2.5)),
        ("1".into(), "3".into(), None),
    ];
    for (text, options) in [
        ("a,b,distance\n1,2,2.5\n1,3\n3,1,\n4,4\n", ""),
        ("Friends\nDistance;From;To\n2,5;1;2\n;1;3\n", ""),
        ("{\"a\":1,\"b\":2,\"distance\":2.5}\n{\"a\":1,\"b\":3}", ""),
        ("1,2,2.5\n1,3\n", "--ally-columns a,b,distance"),
    ] {
        assert_eq!(allies(text, options).unwrap(), expected, "{text}");
    }
    assert_eq!(allies("# a graph\n1\t2\n2\t3\n", "").unwrap().len(), 2);
    assert_eq!(allies("a,b\na,b\n", "").unwrap().len(), 1);
    assert_refused(
        allies("a,b,distance\n1,2,-1\n", ""),
        &["line 2", "negative"],
    );
    assert_refused(allies("a,b,distance\n1,2,NaN\n", ""), &["line 2", "NaN"]);
    assert_refused(
        allies("a,b,distance\n1,2,3\n2,1,4\n", ""),
        &["line 3", "line 2"],
    );
    assert_refused(allies("a,b\n1,2,3\n", ""), &["line 2", "3 cells"]);
    assert_refused(allies("a,b\n1\n", ""), &["line 2"]);
    assert_refused(allies("a,b\n", ""), &["no rows"]);
    assert_refused(allies("ana,bo\n", ""), &["--ally-columns"]);
}

#[test]
fn party_and_place_files() -> Result<()> {
    let files = flags("").files;
    let (rows, _) = input::parties(
        source("Player\tSquad\nana\tone two\nana\tone two\n")?,
        &files,
    )?;
    assert_eq!(
        (rows.len(), &*rows[0].party, &*rows[0].id, rows[0].line),
        (1, "one two", "ana", 2)
    );
    assert_refused(
        input::parties(source("party,id\n,ana\n")?, &files),
        &["line 2", "`party`"],
    );

    assert_refused(
        input::parties(source("party,id,speed\na,ana,0\n")?, &files),
        &["line 2", "speed"],
    );
    let (rows, _) = input::parties(
        source("party,id,speed,faction\na,ana,2,elf\na,bo,,\n")?,
        &files,
    )?;
    let extras: Vec<_> = rows
        .iter()
        .map(|row| (row.speed, row.faction.as_deref()))
        .collect();
    assert_eq!(extras, [(Some(2.0), Some("elf")), (None, None)]);

    let places = |text| input::places(source(text)?, &files).map(|(places, _)| places);
    assert!(!places("id,x,y,z\ninn,1,2,\n")?.has_z);
    assert_eq!(
        places("name;z;y;x\ninn;3;2;1,5\n")?.rows[0].at,
        [1.5, 2.0, 3.0]
    );
    assert_refused(
        places("id,x,y\ninn,1,2\ninn,3,4\n"),
        &["line 3", "inn", "line 2"],
    );
    assert_refused(places("id,lat,lon\ninn,1,2\n"), &["`x`, `y`", "projected"]);
    Ok(())
}

#[test]
fn road_files() {
    let roads = |nodes: &str, edges: &str| {
        input::roads(
            (source(nodes)?, None),
            (source(edges)?, None),
            &flags("").files,
        )
    };
    let clean = roads("id,x,y\n7,0,0\n8,3,4\n", "a,b\n8,7\n").unwrap().0;
    assert_eq!(clean.edges[0].ends, [1, 0]);
    assert_eq!(
        roads("7 0.0 0.0\n8 3.0 4.0\n", "0 8 7 5.0\n").unwrap().0,
        clean
    );
    let (_, [notes, _]) = roads("id,x,y\n7,0,0\n8,3,4\nTotal,3,4\n", "a,b\n8,7\n").unwrap();
    assert!(notes.warnings()[0].contains("totals"));
    assert_refused(
        roads("id,x,y\n7,0,0\n", "a,b\n7,9\n"),
        &["line 2", "\"9\"", "not a node"],
    );
    assert_refused(
        roads("id,x,y\n7,0,0\n7,1,1\n", "a,b\n7,7\n"),
        &["line 3", "repeated"],
    );
}

#[test]
fn a_files_kind_is_told_from_its_columns() {
    let flags = flags("");
    for (text, kind) in [
        ("t,id,x,y\n0,a,1,1\n", Kind::Trace),
        ("t,id,x,team\n0,a,1,1\n", Kind::Trace),
        ("id,x,y\na,1,1\na,2,2\n", Kind::Trace),
        ("id,x,y\na,1,1\nb,2,2\n", Kind::Places),
        ("a,b\n1,2\n", Kind::Allies),
        ("party,id\n1,2\n", Kind::Parties),
    ] {
        assert_eq!(
            Kind::of(&source(text).unwrap(), &flags.trace, &flags.files),
            kind,
            "{text}"
        );
    }
}
