//! A player's named ranges, and their bands, as the ranges that the kernel knows.

use smallvec::SmallVec;

use crate::crowd::{MAX_RANGES, Range};
use crate::error::{Error, length};

/// The most band edges in one sense. Each is one more range, after the sense's own.
const MAX_BANDS: usize = 7;
/// Senses are numbered below this.
pub(super) const MAX_SENSES: usize = MAX_RANGES / (MAX_BANDS + 1);

/// One of a player's named ranges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SenseRange<'a> {
    /// What it sees. The index is the number of the sense.
    pub range: Range,
    /// The ascending distances at which one band ends and the next begins.
    pub bands: &'a [f32],
}

/// The kernel's index for a sense; its bands follow it.
pub(super) fn index_of(sense: u8) -> u8 {
    sense.saturating_mul(MAX_BANDS as u8 + 1)
}

pub(super) fn sense_of(index: u8) -> u8 {
    index / (MAX_BANDS as u8 + 1)
}

pub(super) fn is_band(index: u8) -> bool {
    index != index_of(sense_of(index))
}

/// Checks the senses, and lists their ranges in order of index.
pub(super) fn ranges<'a>(
    senses: impl IntoIterator<Item = SenseRange<'a>>,
) -> Result<SmallVec<[Range; 1]>, Error> {
    let mut ranges = SmallVec::<[Range; 1]>::new();
    for SenseRange { range, bands } in senses {
        let (sense, index) = (range.index, index_of(range.index));
        length("a sight radius", range.radius)?;
        length("a sight margin", range.margin)?;
        let invalid = |text| Err(Error::Invalid(text));
        if usize::from(sense) >= MAX_SENSES {
            return invalid(format!(
                "a sense must be numbered below {MAX_SENSES}, but one is {sense}"
            ));
        }
        if ranges.iter().any(|other| other.index == index) {
            return invalid(format!("sense {sense} is given twice"));
        }
        if bands.len() > MAX_BANDS || !bands.is_sorted_by(|a, b| a < b) {
            return invalid(format!(
                "sight bands must be at most {MAX_BANDS} ascending distances, but they are {bands:?}"
            ));
        }
        ranges.push(Range { index, ..range });
        for (offset, &edge) in (1..).zip(bands) {
            let radius = length("a sight band", edge)?;
            ranges.push(Range {
                index: index + offset,
                radius,
                limit: None,
                fixed: true,
                ..range
            });
        }
    }
    ranges.sort_unstable_by_key(|range| range.index);
    Ok(ranges)
}
