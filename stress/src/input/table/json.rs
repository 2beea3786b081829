//! JSON Lines, arrays of objects and PUBG telemetry, one object at a time.

use anyhow::Result;
use serde_json::Value;

use super::buffer::Buffer;
use super::columns::{Found, Mapping};
use super::{Layout, Row};
use crate::input::limits;
use crate::input::names::decode;
use crate::input::notes::{Notes, shown};

/// Where PUBG's position events keep a trace's columns.
const PUBG: &str = "t=_D,id=character.name,team=character.teamId,\
                    x=character.location.x,y=character.location.y,z=character.location.z";

pub(super) struct Json {
    buffer: Buffer,
    mapping: Mapping,
    /// The last object's keys, which the next one usually shares, and their roles.
    known: Option<(Vec<String>, Found)>,
    /// Why the object that came nearest to being a row is not one.
    nearest: Option<(usize, u64, String)>,
    pubg: bool,
    in_array: bool,
    rows: u64,
}

/// Whether a file starts as JSON does, and not as a title in brackets.
pub(super) fn is_json(head: &[u8]) -> bool {
    let mut head = head.trim_ascii_start();
    while is_remark(head) {
        head = head[line_length(head)..].trim_ascii_start();
    }
    let inner = head.strip_prefix(b"[").unwrap_or(head).trim_ascii_start();
    matches!(inner, [b'{' | b'[' | b']', ..])
}

/// A comment or a code fence.
fn is_remark(line: &[u8]) -> bool {
    matches!(line, [b'#' | b'`', ..] | [b'/', b'/', ..])
}

fn line_length(bytes: &[u8]) -> usize {
    memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len())
}

impl Json {
    pub(super) fn open(buffer: Buffer, mapping: Mapping, notes: &mut Notes) -> (Self, Layout) {
        notes.fact("format", "JSON");
        let roles = 0..mapping.schema.roles.len();
        let layout = Layout {
            columns: vec![None; roles.len()],
            labels: roles.map(|role| mapping.word(role).to_owned()).collect(),
            unused: Vec::new(),
        };
        let json = Self {
            buffer,
            mapping,
            known: None,
            nearest: None,
            pubg: false,
            in_array: false,
            rows: 0,
        };
        (json, layout)
    }

    pub(super) fn next(
        &mut self,
        row: &mut Row,
        layout: &mut Layout,
        notes: &mut Notes,
    ) -> Result<bool> {
        while let Some((line, object)) = self.object(notes)? {
            if self.is_other_pubg_event(&object, notes) {
                continue;
            }
            let (mut keys, mut values) = (Vec::new(), Vec::new());
            flatten(String::new(), object, &mut keys, &mut values);
            let (keys, found) = match &mut self.known {
                Some(known) if known.0 == keys => known,
                known => {
                    let found = self.mapping.find(&keys);
                    known.insert((keys, found))
                }
            };
            let roles = self.mapping.schema.roles;
            if found.doubled.is_some() || found.missing.iter().any(|&role| roles[role].required) {
                let complaint = self.mapping.complaint(found, keys).unwrap_or_default();
                // A log has events of other kinds; half of a position is a mistake.
                let has = |name| {
                    roles
                        .iter()
                        .zip(&found.columns)
                        .any(|(r, c)| r.name() == name && c.is_some())
                };
                if has("x") || has("y") {
                    return Err(notes.error(line, complaint));
                }
                notes.warn(
                    "object",
                    line,
                    format_args!("an object is skipped: {complaint}"),
                );
                if self
                    .nearest
                    .as_ref()
                    .is_none_or(|nearest| found.named > nearest.0)
                {
                    self.nearest = Some((found.named, line, complaint));
                }
                continue;
            }
            row.line = line;
            row.record.clear();
            for (role, column) in found.columns.iter().enumerate() {
                row.record
                    .push(column.map_or(&[], |column| values[column].as_bytes()));
                if let (Some(column), None) = (column, layout.columns[role]) {
                    layout.columns[role] = Some(role);
                    layout.labels[role].clone_from(&keys[*column]);
                }
            }
            if self.rows == 0 {
                let unused = (0..keys.len()).filter(|&c| !found.columns.contains(&Some(c)));
                layout.unused = unused.map(|column| keys[column].clone()).collect();
            }
            self.rows += 1;
            return Ok(true);
        }
        match self.nearest.take() {
            Some((_, line, complaint)) if self.rows == 0 => Err(notes.error(line, complaint)),
            _ => Ok(false),
        }
    }

    fn is_other_pubg_event(&mut self, object: &Value, notes: &mut Notes) -> bool {
        let kind = object.get("_T").and_then(Value::as_str);
        let Some(kind) = kind.filter(|kind| kind.starts_with("Log")) else {
            return false;
        };
        if !std::mem::replace(&mut self.pubg, true) {
            notes.fact(
                "game",
                "PUBG telemetry: its LogPlayerPosition events, in centimetres",
            );
            self.mapping = self.mapping.over(PUBG);
            self.known = None;
        }
        kind != "LogPlayerPosition"
    }

    /// The next object and its line. Only its extent is found here; `serde_json` reads it.
    fn object(&mut self, notes: &mut Notes) -> Result<Option<(u64, Value)>> {
        loop {
            if self.buffer.unread().len() < 2 {
                self.buffer.fill(notes)?;
            }
            let unread = self.buffer.unread();
            match unread {
                [] if self.in_array || self.buffer.cut_off => return Ok(self.cut_off(notes)),
                [] => return Ok(None),
                [b'{', ..] => break,
                [b'[', ..] if !self.in_array => self.in_array = true,
                [b']', ..] if self.in_array => self.in_array = false,
                [b' ' | b'\t' | b',', ..] | [b'\r', b'\n', ..] => {}
                [b'\n' | b'\r', ..] => self.buffer.line += 1,
                _ if is_remark(unread) => {
                    self.buffer
                        .read_line(&mut Vec::new(), notes)?
                        .ok_or_else(|| notes.error(0, "the file is cut off"))?;
                    continue;
                }
                _ => {
                    let line = &unread[..line_length(unread)];
                    let text = format_args!("expected a JSON object, found {}", shown(line));
                    return Err(notes.error(self.buffer.line, text));
                }
            }
            self.buffer.consume(1);
        }
        let line = self.buffer.line;
        let (length, whole) = loop {
            match extent(self.buffer.unread()).map_err(|text| notes.error(line, text))? {
                Some(length) => break (length, true),
                None if self.buffer.fill(notes)? => {}
                None => break (self.buffer.unread().len(), false),
            }
        };
        let bytes = &self.buffer.unread()[..length];
        let text = if whole {
            decode(bytes, line, notes)
        } else {
            String::from_utf8_lossy(bytes)
        };
        let object = match serde_json::from_str(if whole { &text } else { text.trim_end() }) {
            Ok(object) => object,
            Err(error) if error.is_eof() => return Ok(self.cut_off(notes)),
            Err(error) => {
                let line = line + error.line().saturating_sub(1) as u64;
                let error = error.to_string();
                let cause = error.split(" at line ").next().unwrap_or_default();
                return Err(notes.error(line, format_args!("not valid JSON: {cause}")));
            }
        };
        self.buffer.line += memchr::memchr_iter(b'\n', bytes).count() as u64;
        self.buffer.consume(length);
        Ok(Some((line, object)))
    }

    fn cut_off<T>(&self, notes: &mut Notes) -> Option<T> {
        super::warn_cut_off(self.buffer.line, notes);
        None
    }
}

/// The length of the object that `bytes` start with, if they hold all of it.
fn extent(bytes: &[u8]) -> Result<Option<usize>, String> {
    let (mut depth, mut in_text, mut escaped) = (0, false, false);
    for (at, &byte) in bytes.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            // No string spans lines: this is where the parser should complain.
            b'\n' if in_text && !bytes[at..].trim_ascii().is_empty() => return Ok(Some(at + 1)),
            b'\\' if in_text => escaped = true,
            b'"' => in_text = !in_text,
            _ if in_text => {}
            b'{' | b'[' if depth == limits::NESTING => {
                return Err(format!(
                    "JSON is nested over {depth} levels deep, the limit"
                ));
            }
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Ok(Some(at + 1)),
            b'}' | b']' => depth -= 1,
            _ => {}
        }
    }
    Ok(None)
}

/// Makes columns of nested values: `{"pos": {"x": 1}}` and `{"pos": [1, 2]}` both have `pos.x`.
fn flatten(path: String, value: Value, keys: &mut Vec<String>, values: &mut Vec<String>) {
    let below = |key: &str| match path.is_empty() {
        true => key.to_owned(),
        false => format!("{path}.{key}"),
    };
    let text = match value {
        // Each key below would copy a long path again.
        _ if path.len() > limits::NAME => return,
        Value::Object(fields) => {
            return fields
                .into_iter()
                .for_each(|(key, value)| flatten(below(&key), value, keys, values));
        }
        Value::Array(items) if items.len() <= 3 && items.iter().all(Value::is_number) => {
            let axes = ["x", "y", "z"].into_iter().zip(items);
            return axes.for_each(|(axis, value)| flatten(below(axis), value, keys, values));
        }
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    };
    keys.push(path);
    values.push(text);
}
