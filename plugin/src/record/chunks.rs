//! A stream of bytes as compressed chunks, each of which is whole or ignored.
//!
//! A chunk is its length and its CRC-32, as four little-endian bytes each, and then DEFLATE data.

use std::io::{self, Read, Write};

use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

/// The most bytes in a chunk, unpacked.
pub(super) const CHUNK: usize = 1 << 20;
/// Positions are mostly noise in their low bits, so a harder search gains little.
const LEVEL: u8 = 1;

pub(super) fn write(file: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    for part in bytes.chunks(CHUNK) {
        let packed = compress_to_vec(part, LEVEL);
        let head = [packed.len() as u32, crc32fast::hash(&packed)].map(u32::to_le_bytes);
        file.write_all(&[head.as_flattened(), &packed].concat())?;
    }
    Ok(())
}

/// The bytes of the whole chunks at the start of a file.
pub(super) struct Chunks<R> {
    file: R,
    bytes: io::Cursor<Vec<u8>>,
    /// Bytes handed out so far.
    pub(super) given: u64,
    /// Whether a chunk was all there and yet wrong.
    pub(super) damaged: bool,
}

impl<R: Read> Chunks<R> {
    pub(super) fn new(file: R) -> Self {
        Self {
            file,
            bytes: io::Cursor::default(),
            given: 0,
            damaged: false,
        }
    }

    fn load(&mut self) -> io::Result<()> {
        let mut head = [[0; 4]; 2];
        self.file.read_exact(head.as_flattened_mut())?;
        let [length, checksum] = head.map(u32::from_le_bytes);
        let mut unpacked = None;
        if length as usize <= 2 * CHUNK {
            let mut packed = vec![0; length as usize];
            self.file.read_exact(&mut packed)?;
            if crc32fast::hash(&packed) == checksum {
                unpacked = decompress_to_vec_with_limit(&packed, CHUNK).ok();
            }
        }
        self.damaged = unpacked.as_ref().is_none_or(Vec::is_empty);
        self.bytes = io::Cursor::new(unpacked.unwrap_or_default());
        Ok(())
    }
}

impl<R: Read> Read for Chunks<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.position() == self.bytes.get_ref().len() as u64 && !self.damaged {
            self.load()?;
        }
        let count = self.bytes.read(buffer)?;
        self.given += count as u64;
        Ok(count)
    }
}
