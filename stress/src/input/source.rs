//! From a path to bytes: standard input, gzip, byte-order marks and UTF-16.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read, Take};
use std::path::Path;

use anyhow::{Context, Result};
use bevy_vicinity::record::format::MAGIC;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::limits;
use super::notes::Notes;

/// How much of a file is looked at to tell what it is.
const HEAD: usize = 64 << 10;

/// Formats that people may pass by mistake, by their first bytes.
const FOREIGN: &[(&[u8], &str)] = &[
    (
        b"PK\x03\x04",
        "a zip archive or an Excel workbook; unpack it, or save it as CSV",
    ),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (b"PAR1\x15", "a Parquet file; export it as CSV"),
    (
        b"SQLite format 3\0",
        "an SQLite database; export the table as CSV",
    ),
    (
        b"\x28\xb5\x2f\xfd",
        "compressed with zstd; unpack it, or pipe it in as `-`",
    ),
    (
        b"\xfd7zXZ\0",
        "compressed with xz; unpack it, or pipe it in as `-`",
    ),
    (
        b"BZh91AY",
        "compressed with bzip2; unpack it, or pipe it in as `-`",
    ),
    (&MAGIC, "a recording, which can stand only for a trace"),
    (b"\x1f\x8b", "gzipped twice; unpack it once"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

/// A file's bytes, unpacked if they were gzipped. It is read once, so a pipe will do.
pub struct Source {
    pub(super) notes: Notes,
    head: Cursor<Vec<u8>>,
    rest: Box<dyn Read + Send>,
    /// What ended the head early, kept until the bytes before it have been read.
    failure: Option<io::Error>,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        Self::new(&path.display().to_string(), file)
    }

    /// Reads from anything; `name` is what messages call it.
    pub fn new(name: &str, bytes: impl Read + Send + 'static) -> Result<Self> {
        let source = Self::peek(Notes::new(name.to_owned()), Box::new(bytes))?;
        if !source.head().starts_with(b"\x1f\x8b") {
            return Ok(source);
        }
        source.through(|packed, notes| {
            notes.fact("compression", "gzip");
            Box::new(Gunzip {
                decoder: MultiGzDecoder::new(packed.take(u64::MAX)),
                unpacked: 0,
            })
        })
    }

    fn peek(notes: Notes, mut rest: Box<dyn Read + Send>) -> Result<Self> {
        let mut head = Vec::new();
        let failure = rest.by_ref().take(HEAD as u64).read_to_end(&mut head).err();
        match failure {
            Some(error) if head.is_empty() => {
                Err(notes.error(0, format_args!("cannot be read: {error}")))
            }
            _ => Ok(Self {
                notes,
                head: Cursor::new(head),
                rest,
                failure,
            }),
        }
    }

    fn through(
        mut self,
        filter: impl FnOnce(Self, &mut Notes) -> Box<dyn Read + Send>,
    ) -> Result<Self> {
        let mut notes = std::mem::take(&mut self.notes);
        let filtered = filter(self, &mut notes);
        Self::peek(notes, filtered)
    }

    /// What messages call this file.
    pub fn name(&self) -> &str {
        &self.notes.file
    }

    /// The file's first bytes.
    pub fn head(&self) -> &[u8] {
        self.head.get_ref()
    }

    /// The same file in an encoding that agrees with ASCII, with no byte-order mark.
    ///
    /// A file that declares nothing is left as it is: numbers are the same in UTF-8 and in
    /// Windows-1252, and each name is decoded when it is first seen.
    pub(crate) fn into_text(mut self, legacy: Option<&'static Encoding>) -> Result<Self> {
        let head = self.head();
        if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(self.notes.error(0, format_args!("this is {what}")));
        }
        let marked = Encoding::for_bom(head);
        let utf8 = std::str::from_utf8(head).map_or_else(|e| e.error_len().is_none(), |_| true);
        let encoding = (marked.map(|(encoding, _)| encoding))
            .or_else(|| unmarked_utf16(head))
            .or(legacy.filter(|_| head.is_ascii() || !utf8))
            .unwrap_or(UTF_8);
        if let Some((_, length)) = marked {
            self.head.get_mut().drain(..length);
        }
        if encoding == UTF_8 {
            return Ok(self);
        }
        self.through(|bytes, notes| {
            notes.fact("encoding", encoding.name());
            let mut decoder = DecodeReaderBytesBuilder::new();
            Box::new(decoder.encoding(Some(encoding)).build(bytes))
        })
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.head.read(buffer)? {
            0 => self
                .failure
                .take()
                .map_or_else(|| self.rest.read(buffer), Err),
            count => Ok(count),
        }
    }
}

/// In UTF-16, every other byte of a table's mostly ASCII text is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = || head.chunks_exact(2);
    let mostly = |zero: usize| {
        let count = pairs().filter(|p| p[zero] == 0 && p[1 - zero] != 0).count();
        count * 2 > pairs().len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(zero, encoding)| mostly(zero).then_some(encoding))
}

/// Unpacks gzip, and stops a file that unpacks to far more than any table would.
struct Gunzip {
    /// The limit of the `Take` counts down the packed bytes.
    decoder: MultiGzDecoder<Take<Source>>,
    unpacked: u64,
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| {
            io::Error::new(error.kind(), format!("the gzip data is damaged ({error})"))
        })?;
        self.unpacked += count as u64;
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.unpacked > limits::GZIP_FREE.max(packed * limits::GZIP_RATIO) {
            let message = format!(
                "it unpacks to over {} times its size, which is the limit; if that is \
                 expected, unpack it yourself",
                limits::GZIP_RATIO
            );
            return Err(io::Error::new(ErrorKind::InvalidData, message));
        }
        Ok(count)
    }
}
