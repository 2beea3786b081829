//! What a reader has to say about a file besides its rows.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;
use std::sync::{Mutex, PoisonError};

/// What was understood of a file, and what was doubtful in it.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// The file's name, as the user gave it.
    pub file: String,
    /// Labelled facts, in the order that `vicinity inspect` shows them.
    pub facts: Vec<(&'static str, String)>,
    doubts: Vec<Doubt>,
}

#[derive(Clone, Debug)]
struct Doubt {
    kind: &'static str,
    first: String,
    more: u64,
}

impl Notes {
    pub(crate) fn new(file: String) -> Self {
        Self {
            file,
            ..Self::default()
        }
    }

    pub(crate) fn fact(&mut self, label: &'static str, text: impl Display) {
        self.facts.push((label, text.to_string()));
    }

    /// Keeps the first warning of each kind and counts the rest. Line 0 is the whole file.
    pub(crate) fn warn(&mut self, kind: &'static str, line: u64, text: impl Display) {
        if let Some(doubt) = self.doubts.iter_mut().find(|doubt| doubt.kind == kind) {
            doubt.more += 1;
        } else {
            let first = self.at(line, text);
            self.doubts.push(Doubt {
                kind,
                first,
                more: 0,
            });
        }
    }

    /// Drops the warnings of a kind that turned out not to matter.
    pub(super) fn retract(&mut self, kind: &'static str) {
        self.doubts.retain(|doubt| doubt.kind != kind);
    }

    pub(crate) fn error(&self, line: u64, text: impl Display) -> anyhow::Error {
        anyhow::Error::msg(self.at(line, text))
    }

    fn at(&self, line: u64, text: impl Display) -> String {
        match line {
            0 => format!("{}: {text}", self.file),
            _ => format!("{}, line {line}: {text}", self.file),
        }
    }

    /// One message for each kind of doubt.
    pub fn warnings(&self) -> Vec<String> {
        let message = |doubt: &Doubt| match doubt.more {
            0 => doubt.first.clone(),
            more => format!("{} (and {more} more like it)", doubt.first),
        };
        self.doubts.iter().map(message).collect()
    }

    /// Writes the warnings to standard error.
    pub fn print_warnings(&self) {
        self.warnings().iter().for_each(warn);
    }
}

/// Writes a warning to standard error.
pub fn warn(text: impl Display) {
    say_once(format!("warning: {text}"));
}

/// Writes to standard error a choice that was made for the user.
pub fn note(text: impl Display) {
    say_once(format!("note: {text}"));
}

/// Some commands read the same files for each of many runs.
fn say_once(line: String) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut said = SAID.lock().unwrap_or_else(PoisonError::into_inner);
    if said.insert(line.clone()) {
        // A closed standard error is no reason to stop.
        let _ = writeln!(std::io::stderr(), "{line}");
    }
}

/// A file's text as a message may show it: quoted, short, and with no control characters.
pub(crate) fn shown(bytes: impl AsRef<[u8]>) -> String {
    const MOST: usize = 60;
    let text = String::from_utf8_lossy(bytes.as_ref());
    let short: String = text.chars().take(MOST).collect();
    let rest = if short.len() < text.len() { "..." } else { "" };
    format!("{short:?}{rest}")
}
