//! One reader for every table, whatever its separator, column names and number format.

mod buffer;
mod columns;
mod delimited;
mod json;
mod record;

use std::fmt::Display;

use anyhow::{Error, Result};

use self::buffer::Buffer;
use self::columns::Mapping;
pub(super) use self::columns::{Role, Schema, WORLD, X, Y, Z, key};
use self::delimited::Delimited;
use self::json::Json;
use self::record::Record;
use super::names::{Names, clean};
use super::notes::{Notes, shown};
use super::number::Numbers;
use super::{Decimal, FileOptions, Source};

/// A cursor over a table's rows. Cells are asked for by their role's index in the schema.
pub(super) struct Table {
    pub(super) notes: Notes,
    schema: &'static Schema,
    format: Format,
    layout: Layout,
    numbers: Numbers,
    row: Row,
    rows: u64,
}

enum Format {
    Delimited(Delimited),
    Json(Json),
}

struct Layout {
    /// Each role's cell in a row.
    columns: Vec<Option<usize>>,
    /// What the file calls each role.
    labels: Vec<String>,
    /// The columns that have no role.
    unused: Vec<String>,
}

#[derive(Default)]
struct Row {
    record: Record,
    line: u64,
}

impl Table {
    pub(super) fn open(
        source: Source,
        schema: &'static Schema,
        columns: Option<&str>,
        files: &FileOptions,
    ) -> Result<Self> {
        let mapping = Mapping::new(schema, columns)?;
        let mut source = source.into_text(files.encoding)?;
        let mut notes = std::mem::take(&mut source.notes);
        let mut lines = source.head().split(|&byte| byte == b'\n');
        if lines.any(|line| matches!(line.trim_ascii(), b"[[rule]]" | b"[[zone]]")) {
            return Err(notes.error(0, "this is a rules file, not a table; give it to --rules"));
        }
        let mut numbers = Numbers::new(files.decimal);
        let (format, layout) = if json::is_json(source.head()) {
            numbers = Numbers::new(Some(Decimal::Point));
            let (json, layout) = Json::open(Buffer::new(source), mapping, &mut notes);
            (Format::Json(json), layout)
        } else {
            let (table, layout) =
                Delimited::open(Buffer::new(source), mapping, &mut numbers, &mut notes)?;
            (Format::Delimited(table), layout)
        };
        Ok(Self {
            notes,
            schema,
            format,
            layout,
            numbers,
            row: Row::default(),
            rows: 0,
        })
    }

    /// Moves to the next row; false after the last. A table with no rows is an error.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool> {
        let more = match &mut self.format {
            Format::Delimited(table) => table.next(&mut self.row, &mut self.notes)?,
            Format::Json(json) => json.next(&mut self.row, &mut self.layout, &mut self.notes)?,
        };
        self.rows += u64::from(more);
        if !more {
            self.conclude()?;
        }
        Ok(more)
    }

    #[cold]
    fn conclude(&mut self) -> Result<()> {
        if self.rows == 0 {
            return Err(self.notes.error(0, "the file has no rows of data"));
        }
        if let Some((line, number)) = self.numbers.unsettled() {
            let text = format_args!(
                "the comma in {number} could mark decimals or thousands; give --decimal comma \
                 or --decimal point"
            );
            return Err(self.notes.error(line, text));
        }
        if self.numbers.mark() == Some(Decimal::Comma) {
            self.notes.fact("numbers", "decimal commas");
        }
        let used = (0..self.schema.roles.len()).filter(|&role| self.has(role));
        let used = used.map(|role| {
            format!(
                "{} = {}",
                self.schema.roles[role].name(),
                shown(self.label(role))
            )
        });
        let used = used.collect::<Vec<_>>().join(", ");
        self.notes.fact("columns", used);
        if !self.layout.unused.is_empty() {
            let unused: Vec<_> = self.layout.unused.iter().take(30).map(shown).collect();
            self.notes.fact("not used", unused.join(", "));
        }
        self.notes.fact("rows", self.rows);
        Ok(())
    }

    #[inline]
    pub(super) fn line(&self) -> u64 {
        self.row.line
    }

    #[inline]
    pub(super) fn has(&self, role: usize) -> bool {
        self.layout.columns[role].is_some()
    }

    /// The names of the columns that have no role.
    pub(super) fn unused(&self) -> &[String] {
        &self.layout.unused
    }

    /// What the file calls a role's column.
    pub(super) fn label(&self, role: usize) -> &str {
        &self.layout.labels[role]
    }

    /// A role's cell in this row; empty if the table has no such column.
    #[inline]
    pub(super) fn cell(&self, role: usize) -> &[u8] {
        self.row.cell(&self.layout, role)
    }

    #[inline(always)]
    pub(super) fn number(&mut self, role: usize) -> Result<f64> {
        let number = self
            .numbers
            .read(self.row.cell(&self.layout, role), self.row.line);
        number.map_err(|cause| self.bad_cell(role, cause))
    }

    /// A number that a position can hold.
    #[inline(always)]
    pub(super) fn coordinate(&mut self, role: usize) -> Result<f64> {
        let number = self.number(role)?;
        if (number as f32).is_infinite() {
            return Err(self.bad_cell(role, "is too large for a 32-bit float"));
        }
        Ok(number)
    }

    /// A distance, or `None` for an empty cell.
    #[inline(always)]
    pub(super) fn distance(&mut self, role: usize) -> Result<Option<f32>> {
        if self.cell(role).is_empty() {
            return Ok(None);
        }
        match self.coordinate(role)? {
            distance if distance < 0.0 => {
                Err(self.bad_cell(role, "is negative; a distance is 0 or more"))
            }
            distance => Ok(Some(distance.abs() as f32)),
        }
    }

    /// The position in the three roles from `x` on. Sets `has_z` if it has a third coordinate.
    #[inline(always)]
    pub(super) fn position(&mut self, x: usize, has_z: &mut bool) -> Result<[f64; 3]> {
        let mut at = [self.coordinate(x)?, self.coordinate(x + 1)?, 0.0];
        if !self.cell(x + 2).is_empty() {
            (at[2], *has_z) = (self.coordinate(x + 2)?, true);
        } else if self.has(x + 2) {
            self.warn("z", "z is empty, and is taken as 0");
        }
        Ok(at)
    }

    /// A name, or `None` for an empty cell.
    pub(super) fn name(&mut self, role: usize) -> Result<Option<String>> {
        let name = clean(
            self.row.cell(&self.layout, role),
            self.row.line,
            &mut self.notes,
        )?;
        Ok(Some(name).filter(|name| !name.is_empty()))
    }

    /// A name's number among `names`. Only an optional role's name may be empty.
    #[inline(always)]
    pub(super) fn numbered(&mut self, role: usize, names: &mut Names) -> Result<u32> {
        let known = names.list.len();
        let number = names.number(
            self.row.cell(&self.layout, role),
            self.row.line,
            &mut self.notes,
        )?;
        if number as usize == known
            && names.list[known].is_empty()
            && self.schema.roles[role].required
        {
            return Err(self.bad_cell(role, "is blank"));
        }
        Ok(number)
    }

    /// An error about a cell of this row; `cause` goes on from the cell's text.
    #[cold]
    pub(super) fn bad_cell(&self, role: usize, cause: impl Display) -> Error {
        let (label, cell) = (self.label(role).escape_debug(), self.cell(role));
        if cell.is_empty() {
            return self.error(format_args!("column `{label}` is empty"));
        }
        self.error(format_args!("{} in column `{label}` {cause}", shown(cell)))
    }

    /// An error about this row.
    #[cold]
    pub(super) fn error(&self, text: impl Display) -> Error {
        self.notes.error(self.row.line, text)
    }

    /// A warning about this row.
    #[cold]
    pub(super) fn warn(&mut self, kind: &'static str, text: impl Display) {
        self.notes.warn(kind, self.row.line, text);
    }
}

impl Row {
    #[inline]
    fn cell(&self, layout: &Layout, role: usize) -> &[u8] {
        layout.columns[role].map_or(&[], |column| self.record.cell(column))
    }
}

fn warn_cut_off(line: u64, notes: &mut Notes) {
    notes.warn(
        "cut off",
        line,
        "the file is cut off here; using what comes before",
    );
}
