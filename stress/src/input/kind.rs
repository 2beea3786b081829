//! Telling what a file holds from its first bytes.

use std::io::Cursor;

use clap::ValueEnum;

use super::lists::{ALLIES, PARTIES, PLACES};
use super::table::{Schema, Table, X, Y};
use super::trace::TRACE;
use super::{FileOptions, Source, TraceOptions};

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// Positions over time
    Trace,
    /// Pairs of allies
    Allies,
    /// Members of parties
    Parties,
    /// Places to meet
    Places,
    /// A Moving AI grid
    Map,
}

impl Kind {
    /// The kind whose columns the file has. With none, a trace, whose reader will say why not.
    pub fn of(source: &Source, trace: &TraceOptions, files: &FileOptions) -> Self {
        let open = |schema: &'static Schema, columns: &Option<String>| {
            let head = Source::new("", Cursor::new(source.head().to_vec())).ok()?;
            let mut table = Table::open(head, schema, columns.as_deref(), files).ok()?;
            // JSON has no columns until its first row. A bad row is for the reader to report.
            let _ = table.advance();
            table.has(0).then_some(table)
        };
        // A trace that lacks a column still has an id and a team, as a party file does.
        let is_axis = |name: &String| X.answers_to(name) || Y.answers_to(name);
        let has_no_position = |table: Table| !table.unused().iter().any(is_axis);
        if source.head().starts_with(b"type octile") {
            Self::Map
        } else if trace.columns.is_some() || open(&TRACE, &None).is_some() {
            Self::Trace
        } else if open(&ALLIES, &files.ally_columns).is_some_and(has_no_position) {
            Self::Allies
        } else if open(&PARTIES, &files.party_columns).is_some_and(has_no_position) {
            Self::Parties
        } else if open(&PLACES, &files.place_columns).is_some_and(ids_differ) {
            Self::Places
        } else {
            Self::Trace
        }
    }
}

/// A trace that lacks its time has a place file's columns, but repeats its ids.
fn ids_differ(mut table: Table) -> bool {
    let first = table.cell(0).to_vec();
    while table.advance().unwrap_or(false) {
        if table.cell(0) == first {
            return false;
        }
    }
    true
}
