//! Tables of lines and separators: finding the header, then the rows under it.

use std::collections::VecDeque;

use anyhow::Result;

use super::buffer::Buffer;
use super::columns::Mapping;
use super::record::{Record, SEPARATORS};
use super::{Layout, Row};
use crate::input::limits;
use crate::input::names::lenient;
use crate::input::notes::{Notes, shown};
use crate::input::number::{Numbers, is_number};

/// A line that was read while looking for the header.
struct Line {
    number: u64,
    text: Vec<u8>,
    ended: bool,
}

pub(super) struct Delimited {
    buffer: Buffer,
    early: VecDeque<Line>,
    separator: u8,
    /// The header's cells, or none.
    header: Record,
    /// The fewest and the most cells in a row.
    widths: (usize, usize),
    /// A column whose text differs between the header and any row.
    telltale: usize,
}

/// Where a table starts and how it is laid out.
struct Start {
    index: usize,
    separator: (u8, &'static str),
    has_header: bool,
    mapping: Mapping,
}

impl Delimited {
    pub(super) fn open(
        mut buffer: Buffer,
        mapping: Mapping,
        numbers: &mut Numbers,
        notes: &mut Notes,
    ) -> Result<(Self, Layout)> {
        let mut early = VecDeque::new();
        while early.len() < limits::PREAMBLE {
            let (number, mut text) = (buffer.line, Vec::new());
            match buffer.read_line(&mut text, notes)? {
                None => break,
                Some(_) if text.trim_ascii().is_empty() => {}
                Some(ended) => early.push_back(Line {
                    number,
                    text,
                    ended,
                }),
            }
        }
        let start = find_start(&early, mapping, notes)?;
        let (separator, roles) = (start.separator.0, start.mapping.schema.roles);
        early.drain(..start.index);
        let first = Record::of(&early[0].text, separator);
        let names = names(&first);
        let columns = start.mapping.find(&names).columns;
        let label = |(role, column): (usize, &Option<usize>)| match column {
            Some(column) if start.has_header => names[*column].clone(),
            _ => start.mapping.word(role).to_owned(),
        };
        let mut labels: Vec<String> = columns.iter().enumerate().map(label).collect();
        let of = |wanted: fn(&super::Role) -> bool| {
            let pairs = roles.iter().zip(&columns);
            pairs.filter_map(move |(role, column)| column.filter(|_| wanted(role)))
        };

        notes.fact("format", format_args!("a table with {}", start.separator.1));
        if start.has_header {
            notes.fact("header", format_args!("line {}", early[0].number));
            early.pop_front();
        }
        if let Some(line) = early.front().filter(|_| start.has_header) {
            let units = Record::of(&line.text, separator);
            let nameless = of(|r| !r.numeric).all(|c| matches!(units.cell(c), b"" | b"-"));
            if nameless && units.width() > 0 && !line.text.iter().any(u8::is_ascii_digit) {
                for (label, column) in labels.iter_mut().zip(&columns) {
                    let unit = column.map_or(&[][..], |column| units.cell(column));
                    if unit.iter().any(u8::is_ascii_alphabetic) {
                        *label += &format!(" ({})", String::from_utf8_lossy(unit));
                    }
                }
                notes.fact("units", format_args!("line {}", line.number));
                early.pop_front();
            }
        }
        for line in &early {
            let record = Record::of(&line.text, separator);
            of(|role| role.numeric).for_each(|column| numbers.preview(record.cell(column)));
        }

        let needed = of(|role| role.required)
            .max()
            .map_or(0, |column| column + 1);
        let widths = match (start.mapping.schema.ragged, start.has_header) {
            (true, true) => (needed, first.len()),
            (true, false) => (needed, usize::MAX),
            (false, _) => (first.width(), first.len()),
        };
        let unused =
            (0..first.width()).filter(|&c| start.has_header && !columns.contains(&Some(c)));
        let unused = unused.map(|column| names[column].clone()).collect();
        let table = Self {
            buffer,
            early,
            separator,
            header: if start.has_header {
                first
            } else {
                Record::default()
            },
            widths,
            telltale: needed.saturating_sub(1),
        };
        Ok((
            table,
            Layout {
                columns,
                labels,
                unused,
            },
        ))
    }

    #[inline]
    pub(super) fn next(&mut self, row: &mut Row, notes: &mut Notes) -> Result<bool> {
        loop {
            row.record.text.clear();
            let Some((line, mut ended)) = self.read_line(&mut row.record.text, notes)? else {
                if self.buffer.cut_off {
                    super::warn_cut_off(self.buffer.line, notes);
                }
                return Ok(false);
            };
            row.line = line;
            let (record, mut lines) = (&mut row.record, 1);
            while !record.split(self.separator) {
                record.text.push(b'\n');
                lines += 1;
                let room = lines <= limits::QUOTED_LINES && record.text.len() <= limits::LINE;
                match self.read_line(&mut record.text, notes)? {
                    Some(more) if room => ended = more.1,
                    _ => return Err(notes.error(line, "a quote is opened and never closed")),
                }
            }
            let width = record.width();
            if width == 0 || self.repeats_header(record) {
                continue;
            }
            if record.len() >= self.widths.0 && width <= self.widths.1 && !is_remark(record) {
                return Ok(true);
            }
            if is_remark(record) || record.text.starts_with(b"#") {
                continue;
            }
            if !ended && record.len() < self.widths.0 && self.widths.0 > 2 && line > 3 {
                super::warn_cut_off(line, notes);
                return Ok(false);
            }
            return Err(notes.error(line, self.wrong_width(record)));
        }
    }

    #[inline]
    fn read_line(&mut self, text: &mut Vec<u8>, notes: &Notes) -> Result<Option<(u64, bool)>> {
        if let Some(line) = self.early.pop_front() {
            text.extend_from_slice(&line.text);
            return Ok(Some((line.number, line.ended)));
        }
        let number = self.buffer.line;
        Ok(self
            .buffer
            .read_line(text, notes)?
            .map(|ended| (number, ended)))
    }

    /// Joined files repeat their header. Two names alone could be a pair of players.
    #[inline]
    fn repeats_header(&self, record: &Record) -> bool {
        self.telltale > 1
            && record.cell(self.telltale) == self.header.cell(self.telltale)
            && record.cells().skip(1).eq(self.header.cells().skip(1))
    }

    #[cold]
    fn wrong_width(&self, record: &Record) -> String {
        let (count, text) = (record.len(), shown(record.line()));
        if count < self.widths.0 {
            return format!("{count} cells where {} are needed: {text}", self.widths.0);
        }
        format!(
            "{count} cells where the table has {}: {text}; a cell that holds the separator, \
             such as a number with a decimal comma, needs quotes",
            self.widths.1
        )
    }
}

/// A comment, a code fence, or the end-of-file mark of old Windows tools.
#[inline]
fn is_remark(record: &Record) -> bool {
    let text = &record.text[..];
    match text {
        [b'#', b' ', ..] => record.len() == 1 || record.cell(0) == b"#",
        _ => text == b"```" || text == b"\x1a",
    }
}

fn names(record: &Record) -> Vec<String> {
    record.cells().map(lenient).collect()
}

/// The header is the first line that, cut at some separator, names every required column.
fn find_start(early: &VecDeque<Line>, mapping: Mapping, notes: &mut Notes) -> Result<Start> {
    let Some(first) = early.front() else {
        return Err(notes.error(0, "the file is empty"));
    };
    if mapping.is_positional() {
        return by_position(early, mapping).ok_or_else(|| {
            notes.error(
                first.number,
                "no row has the numbered columns, with numbers where they belong",
            )
        });
    }
    let mut nearest = None;
    // Spaces come last for every line, or a title such as "Allies from May to June" would do.
    for separator in SEPARATORS {
        for (index, line) in early.iter().enumerate() {
            let names = names(&Record::of(&line.text, separator.0));
            let found = mapping.find(&names);
            let Some(complaint) = mapping.complaint(&found, &names) else {
                return Ok(Start {
                    index,
                    separator,
                    has_header: true,
                    mapping,
                });
            };
            if found.named > nearest.as_ref().map_or(0, |&(named, _, _)| named) {
                nearest = Some((found.named, line.number, complaint));
            }
        }
    }
    let schema = mapping.schema;
    let data = early
        .iter()
        .find(|line| !line.text.starts_with(b"#"))
        .unwrap_or(first);
    let layout = SEPARATORS.iter().find_map(|&(separator, _)| {
        let (record, mut numbers) = (Record::of(&data.text, separator), Numbers::default());
        let row: Result<Vec<_>, _> = record.cells().map(|cell| numbers.read(cell, 0)).collect();
        (schema.unnamed)(&row.ok()?)
    });
    if let Some(layout) = layout
        && let Some(start) = by_position(early, Mapping::new(schema, Some(layout))?)
    {
        let flag = schema.flag;
        let text = format_args!("no header, so the columns are taken as {flag} {layout}");
        notes.warn("header", 0, text);
        return Ok(start);
    }
    if first.text.contains(&0) {
        return Err(notes.error(0, "this is not a text file"));
    }
    let required = schema.roles.iter().filter(|role| role.required);
    let required = required
        .map(super::Role::name)
        .collect::<Vec<_>>()
        .join(",");
    Err(match nearest {
        Some((_, line, complaint)) => notes.error(line, complaint),
        None => notes.error(
            first.number,
            format_args!(
                "no header with the columns {required}; the file starts {}. Add one, or list the \
                 columns in order with {} {required} (`-` skips one)",
                shown(&first.text),
                schema.flag,
            ),
        ),
    })
}

/// With numbered columns, the table starts at the first row that has numbers where they belong.
fn by_position(early: &VecDeque<Line>, mapping: Mapping) -> Option<Start> {
    let roles = mapping.schema.roles;
    let fits = |line: &Line, separator: u8, as_data: bool| {
        let record = Record::of(&line.text, separator);
        let found = mapping.find(&names(&record));
        let mut cells = roles
            .iter()
            .zip(&found.columns)
            .filter(|(role, _)| role.required);
        let readable = cells.all(|(role, column)| {
            let cell = column.map_or(&[][..], |column| record.cell(column));
            // A time may be a clock time or a date.
            !role.numeric || is_number(cell) || (cell.contains(&b':') && cell[0].is_ascii_digit())
        });
        found.missing.is_empty() && readable == as_data && !line.text.starts_with(b"#")
    };
    let (index, separator) = early.iter().enumerate().find_map(|(index, line)| {
        // Commas come last: beside another separator they are decimal marks.
        let order = [1, 2, 3, 4, 0].map(|at| SEPARATORS[at]);
        let bare = |s: u8| s != b' ' || !line.text.windows(2).any(|pair| pair == b", ");
        let separator = order
            .into_iter()
            .find(|s| bare(s.0) && fits(line, s.0, true))?;
        Some((index, separator))
    })?;
    // The line above is a header, or else a bad row, which must not be skipped in silence.
    let above = index
        .checked_sub(1)
        .filter(|&above| fits(&early[above], separator.0, false));
    let numeric = |at: usize| {
        Record::of(&early[at].text, separator.0)
            .cells()
            .any(is_number)
    };
    Some(Start {
        index: above.unwrap_or(index),
        separator,
        has_header: above.is_some_and(|above| !numeric(above)),
        mapping,
    })
}
