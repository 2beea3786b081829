//! Reading files as people have them.
//!
//! Bytes come from a [`Source`], which undoes compression and UTF-16. A table finds the
//! columns in them, whether they are CSV or JSON. Traces, allies, parties, places and roads
//! are each a schema over that one table reader.

pub mod bundled;
mod kind;
pub mod limits;
mod lists;
mod names;
mod notes;
mod number;
mod options;
mod source;
mod table;
mod time;
mod trace;
mod write;

use std::path::Path;

use anyhow::Result;

pub use self::kind::Kind;
pub use self::lists::{
    AllyRow, PartyRow, PlaceRow, Places, Road, Roads, allies, parties, places, roads,
};
pub(crate) use self::names::{composed, lenient};
pub(crate) use self::notes::shown;
pub use self::notes::{Notes, note, warn};
pub(crate) use self::options::positive;
pub use self::options::{DateOrder, Decimal, FileOptions, TraceOptions};
pub use self::source::Source;
pub use self::trace::Trace;
pub use self::write::{Output, TraceWriter, beside, csv_cell, keep_apart, seconds};
use crate::movement::Movement;
use crate::recording::{self, Tape};

/// Opens a trace or a recording, or standard input for `-`, and prints its warnings.
pub fn open_trace(
    path: &Path,
    options: &TraceOptions,
    files: &FileOptions,
) -> Result<Box<dyn Movement>> {
    let source = Source::open(path)?;
    if recording::is_recording(&source) {
        let tape = Tape::read(source, path, options)?;
        tape.notes.print_warnings();
        return Ok(Box::new(tape.movement()?));
    }
    let trace = Trace::read(source, options, files)?;
    trace.notes().print_warnings();
    Ok(Box::new(trace))
}

/// Reads an ally file and prints its warnings.
pub fn read_allies(path: &Path, files: &FileOptions) -> Result<Vec<AllyRow>> {
    allies(Source::open(path)?, files).map(with_warnings)
}

/// Reads a party file and prints its warnings.
pub fn read_parties(path: &Path, files: &FileOptions) -> Result<Vec<PartyRow>> {
    parties(Source::open(path)?, files).map(with_warnings)
}

/// Reads a place file and prints its warnings.
pub fn read_places(path: &Path, files: &FileOptions) -> Result<Places> {
    places(Source::open(path)?, files).map(with_warnings)
}

fn with_warnings<T>((rows, notes): (T, Notes)) -> T {
    notes.print_warnings();
    rows
}
