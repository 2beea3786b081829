//! The numbers of a film, packed small. `page/data.js` reads them back.

use std::io::Write;

use base64::Engine;
use flate2::Compression;
use flate2::write::GzEncoder;

/// Whole numbers, seven bits to a byte, with the sign in the lowest bit.
#[derive(Clone, Default)]
pub(super) struct Reel(Vec<u8>);

impl Reel {
    pub(super) fn push(&mut self, number: impl Into<i64>) {
        let number = number.into();
        let mut rest = ((number << 1) ^ (number >> 63)) as u64;
        while rest >= 0x80 {
            self.0.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.0.push(rest as u8);
    }

    /// Pushes how `number` differs from `last`, which it then becomes.
    pub(super) fn push_change(&mut self, last: &mut i64, number: i64) {
        self.push(number - std::mem::replace(last, number));
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.len()
    }
}

/// The reels one after another, gzipped, in base 64.
pub(super) fn pack<'a>(reels: impl IntoIterator<Item = &'a Reel>) -> std::io::Result<String> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    reels
        .into_iter()
        .try_for_each(|reel| gzip.write_all(&reel.0))?;
    Ok(base64::engine::general_purpose::STANDARD.encode(gzip.finish()?))
}
