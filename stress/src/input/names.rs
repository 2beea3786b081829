//! Names of players, teams, worlds, parties and places: one spelling and one number each.

use std::borrow::Cow;

use anyhow::Result;
use encoding_rs::WINDOWS_1252;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::limits;
use super::notes::{Notes, shown};
use super::write::looks_like_formula;

/// Numbers names in order of first appearance.
pub(super) struct Names {
    /// What they name, in the plural.
    kind: &'static str,
    /// Both the file's spellings and the clean ones, so that a known cell is one look-up.
    numbers: FxHashMap<Box<[u8]>, u32>,
    pub(super) list: Vec<String>,
}

impl Names {
    pub(super) fn new(kind: &'static str) -> Self {
        Self {
            kind,
            numbers: FxHashMap::default(),
            list: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn number(&mut self, cell: &[u8], line: u64, notes: &mut Notes) -> Result<u32> {
        match self.numbers.get(cell) {
            Some(&number) => Ok(number),
            None => self.add(cell, line, notes),
        }
    }

    #[cold]
    fn add(&mut self, cell: &[u8], line: u64, notes: &mut Notes) -> Result<u32> {
        let name = clean(cell, line, notes)?;
        let next = self.list.len() as u32;
        let number = *self.numbers.entry(name.as_bytes().into()).or_insert(next);
        if name.as_bytes() != cell && self.numbers.len() < 2 * limits::PLAYERS {
            self.numbers.insert(cell.into(), number);
        }
        if number == next {
            if self.list.len() == limits::PLAYERS {
                let (most, kind) = (limits::PLAYERS, self.kind);
                return Err(notes.error(line, format_args!("more than {most} {kind}, the limit")));
            }
            self.list.push(name);
        }
        Ok(number)
    }

    /// Warns of two names that are probably one, typed in two ways.
    pub(super) fn warn_of_lookalikes(&self, notes: &mut Notes) {
        let mut seen = FxHashMap::default();
        for name in &self.list {
            let folded: String = name.nfkc().flat_map(char::to_lowercase).collect();
            if let Some(other) = seen.insert(folded.trim_end_matches('.').to_owned(), name) {
                let (a, b, kind) = (shown(other), shown(name), self.kind);
                let text = format_args!("{a} and {b} are spelled differently, so are two {kind}");
                notes.warn(kind, 0, text);
            }
        }
    }
}

/// Text as UTF-8, with each byte that cannot be that as Windows-1252.
pub(crate) fn lenient(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// As [`lenient`], with a warning if it is not all UTF-8.
pub(super) fn decode<'a>(bytes: &'a [u8], line: u64, notes: &mut Notes) -> Cow<'a, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    let text = lenient(bytes);
    let warning = format_args!(
        "not UTF-8, so read as Windows-1252: {}; if that is wrong, give --encoding",
        shown(&text)
    );
    notes.warn("encoding", line, warning);
    text.into()
}

/// The one spelling of a name, whichever program saved it.
pub(super) fn clean(cell: &[u8], line: u64, notes: &mut Notes) -> Result<String> {
    if cell.len() > limits::NAME {
        let (name, most) = (shown(cell), limits::NAME);
        let text = format_args!("the name {name} is longer than {most} bytes, the limit");
        return Err(notes.error(line, text));
    }
    let text = decode(cell, line, notes);
    let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'));
    let unguarded = text
        .strip_prefix('\'')
        .filter(|rest| looks_like_formula(rest));
    let text = unguarded.unwrap_or(text);
    Ok(match whole_number(text) {
        Some(number) => number.to_string(),
        None => composed(text),
    })
}

/// Text with plain spaces, and with each accent in its one composed spelling.
pub(crate) fn composed(text: &str) -> String {
    if text.is_ascii() {
        text.to_owned()
    } else {
        text.replace('\u{a0}', " ").nfc().collect()
    }
}

/// Numeric tools save the id 12 as `1.200000e+01`.
fn whole_number(text: &str) -> Option<u32> {
    let (_, exponent) = text.split_once(['e', 'E'])?;
    let value: f64 = text.parse().ok().filter(|_| exponent.starts_with('+'))?;
    (f64::from(value as u32) == value).then_some(value as u32)
}

/// A sort key that puts `p2` before `p10`.
pub(super) fn natural(name: &str) -> (&str, usize, &str) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem, name.len(), name)
}
