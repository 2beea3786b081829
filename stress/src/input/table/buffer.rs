//! A window on a file that never holds more than the longest line allowed.

use std::io::{ErrorKind, Read};

use anyhow::Result;

use crate::input::notes::Notes;
use crate::input::{Source, limits};

const CHUNK: usize = 128 << 10;

pub(super) struct Buffer {
    source: Source,
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    ended: bool,
    /// Whether the file is a gzip stream that stops short.
    pub(super) cut_off: bool,
    /// The line that the unread bytes start on.
    pub(super) line: u64,
}

impl Buffer {
    pub(super) fn new(source: Source) -> Self {
        Self {
            source,
            bytes: Vec::new(),
            start: 0,
            end: 0,
            ended: false,
            cut_off: false,
            line: 1,
        }
    }

    #[inline]
    pub(super) fn unread(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    #[inline]
    pub(super) fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Adds to the unread bytes; false at the end of the file.
    #[cold]
    pub(super) fn fill(&mut self, notes: &Notes) -> Result<bool> {
        if self.end - self.start > limits::LINE {
            let most = limits::LINE;
            let text = format_args!("a line or JSON object is longer than {most} bytes, the limit");
            return Err(notes.error(self.line, text));
        }
        self.bytes.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        let (before, room) = (self.end, self.end + CHUNK);
        self.bytes.resize(room.max(self.bytes.len()), 0);
        while !self.ended && self.end < room {
            match self.source.read(&mut self.bytes[self.end..room]) {
                Ok(0) => self.ended = true,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    (self.ended, self.cut_off) = (true, true);
                }
                Err(error) => return Err(notes.error(0, format_args!("cannot be read: {error}"))),
            }
        }
        Ok(self.end > before)
    }

    /// Appends the next line to `text`, and says whether it had a line end.
    #[inline]
    pub(super) fn read_line(&mut self, text: &mut Vec<u8>, notes: &Notes) -> Result<Option<bool>> {
        loop {
            let unread = self.unread();
            let found = memchr::memchr2(b'\n', b'\r', unread);
            // A line end's second byte may not have been read yet.
            if found.is_none_or(|at| at + 1 == unread.len()) && self.fill(notes)? {
                continue;
            }
            let unread = self.unread();
            let Some(at) = found else {
                if unread.is_empty() || self.cut_off {
                    return Ok(None);
                }
                text.extend_from_slice(unread);
                self.start = self.end;
                return Ok(Some(false));
            };
            text.extend_from_slice(&unread[..at]);
            self.start += at + 1 + usize::from(unread[at..].starts_with(b"\r\n"));
            self.line += 1;
            return Ok(Some(true));
        }
    }
}
