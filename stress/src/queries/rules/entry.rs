//! One `[[rule]]` or `[[zone]]` of a TOML file: its values, and errors that name it and the line.

use std::collections::BTreeMap;
use std::fmt::Display;

use anyhow::{Error, Result, anyhow};
use toml::{Spanned, Value};

use crate::input::{composed, shown};

pub(super) type Keys = Spanned<BTreeMap<Spanned<String>, Value>>;

/// A file's name, and where its lines start.
pub(super) struct Lines<'a> {
    file: &'a str,
    breaks: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(file: &'a str, text: &str) -> Self {
        Self {
            file,
            breaks: memchr::memchr_iter(b'\n', text.as_bytes()).collect(),
        }
    }

    pub(super) fn of(&self, offset: usize) -> usize {
        1 + self.breaks.partition_point(|&end| end < offset)
    }

    pub(super) fn error(&self, offset: usize, cause: impl Display) -> Error {
        anyhow!("{}, line {}: {cause}", self.file, self.of(offset))
    }
}

pub(super) struct Entry<'a> {
    lines: &'a Lines<'a>,
    keys: &'a Keys,
    /// Such as `rule "stack-up"`.
    name: String,
    pub(super) id: String,
}

impl<'a> Entry<'a> {
    pub(super) fn new(lines: &'a Lines, what: &str, keys: &'a Keys) -> Result<Self> {
        let mut entry = Self {
            lines,
            keys,
            name: format!("this {what}"),
            id: String::new(),
        };
        if !entry.has("id") {
            let other = keys
                .get_ref()
                .keys()
                .find(|key| key.get_ref().trim().eq_ignore_ascii_case("id"));
            other.map_or(Ok(()), |key| {
                Err(entry.error(key.get_ref(), "write the key `id` in lower case"))
            })?;
        }
        entry.id = entry.name_of("id")?;
        entry.name = format!("{what} {}", shown(&entry.id));
        Ok(entry)
    }

    /// Where `key` is; where the entry starts, if it has no such key.
    pub(super) fn offset(&self, key: &str) -> usize {
        self.keys
            .get_ref()
            .get_key_value(key)
            .map_or(self.keys.span(), |(key, _)| key.span())
            .start
    }

    pub(super) fn error(&self, key: &str, cause: impl Display) -> Error {
        self.lines
            .error(self.offset(key), format_args!("{}: {cause}", self.name))
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.keys.get_ref().contains_key(key)
    }

    /// Refuses any key that is not one of these.
    pub(super) fn allow(&self, allowed: &[&[&str]]) -> Result<()> {
        let allowed = allowed.concat();
        match self
            .keys
            .get_ref()
            .keys()
            .map(Spanned::get_ref)
            .find(|key| !allowed.contains(&key.as_str()))
        {
            Some(key) => Err(self.error(
                key,
                format_args!(
                    "unknown key {}; here the keys are {}",
                    shown(key),
                    allowed.join(", ")
                ),
            )),
            None => Ok(()),
        }
    }

    /// Which of these keys it has, since it must have exactly one.
    pub(super) fn one_of(&self, keys: &[&'static str]) -> Result<&'static str> {
        let mut given = keys.iter().filter(|key| self.has(key));
        match (given.next(), given.next()) {
            (Some(key), None) => Ok(key),
            (Some(key), Some(other)) => {
                Err(self.error(other, format_args!("give `{key}` or `{other}`, not both")))
            }
            _ => Err(self.error("", format_args!("it needs `{}`", keys.join("` or `")))),
        }
    }

    /// The value of `key`, if `read` finds it to be what is `expected`.
    pub(super) fn get<T>(
        &self,
        key: &str,
        expected: &str,
        read: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<T> {
        let value = self
            .keys
            .get_ref()
            .get(key)
            .ok_or_else(|| self.error(key, format_args!("it needs `{key}`: {expected}")))?;
        read(value).ok_or_else(|| {
            let text: String = value
                .to_string()
                .chars()
                .filter(|c| !c.is_control())
                .take(80)
                .collect();
            let quoted = value
                .as_str()
                .is_some_and(|text| text.trim().parse::<f64>().is_ok());
            let hint = if quoted {
                "; write it with no quotes"
            } else {
                ""
            };
            self.error(
                key,
                format_args!("`{key}` must be {expected}, but it is {text}{hint}"),
            )
        })
    }

    pub(super) fn name_of(&self, key: &str) -> Result<String> {
        self.get(key, "a name in quotes", name)
    }

    pub(super) fn length(&self, key: &str) -> Result<f32> {
        self.get(key, "a number, 0 or more", |value| {
            finite(value).filter(|&length| length >= 0.0)
        })
    }
}

/// Text or a whole number, as a trace would spell it.
pub(super) fn name(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(composed(text.trim())).filter(|text| !text.is_empty()),
        Value::Integer(number) => Some(number.to_string()),
        _ => None,
    }
}

pub(super) fn number(value: &Value) -> Option<f64> {
    value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64))
        .filter(|number| !number.is_nan())
}

pub(super) fn finite(value: &Value) -> Option<f32> {
    number(value)
        .map(|number| number as f32)
        .filter(|number| number.is_finite())
}

pub(super) fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}
