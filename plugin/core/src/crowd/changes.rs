//! A tick's events, packed so that sorting numbers puts them in their canonical order.

use super::{MAX_RANGES, MAX_SLOTS, sort};

/// A long list of changes is freed in parts of this many.
const PART: usize = 1 << 22;

/// A target came into, or went out of, one of a looker's ranges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change {
    /// The slot of who looks.
    pub looker: u32,
    /// The index of the range.
    pub range: u8,
    /// The slot of who is seen.
    pub target: u32,
    /// Whether it is seen now.
    pub entered: bool,
}

/// Changes in order of looker, range and target, at eight bytes each: a large crowd's first tick
/// has tens of millions.
#[derive(Debug, Default)]
pub struct Changes {
    pub(super) packing: Packing,
    pub(super) packed: Vec<u64>,
}

impl Changes {
    /// Each change, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Change> + Clone + '_ {
        self.packed
            .iter()
            .map(|&packed| self.packing.unpack(packed))
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(Change) -> bool) {
        let packing = self.packing;
        self.packed.retain(|&packed| keep(packing.unpack(packed)));
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.packed.is_empty()
    }

    /// False if every change is certainly of a lower range.
    pub fn may_have_range(&self, index: u8) -> bool {
        u32::from(index) >> self.packing.range_bits == 0
    }

    /// Splits a long list, so that a reader who drops each part frees memory as it goes.
    pub fn into_parts(mut self) -> impl Iterator<Item = Self> {
        let mut later = Vec::new();
        while self.packed.len() > PART {
            let packed = self.packed.split_off(self.packed.len() - PART);
            self.packed.shrink_to_fit();
            later.push(Self {
                packing: self.packing,
                packed,
            });
        }
        std::iter::once(self).chain(later.into_iter().rev())
    }
}

impl FromIterator<Change> for Changes {
    /// Sorts them.
    fn from_iter<I: IntoIterator<Item = Change>>(changes: I) -> Self {
        let packing = Packing::new(MAX_SLOTS as usize, MAX_RANGES);
        let pack = |change: Change| {
            packing.pack(change.looker, change.range, change.target, change.entered)
        };
        let mut packed: Vec<u64> = changes.into_iter().map(pack).collect();
        packed.sort_unstable();
        Self { packing, packed }
    }
}

/// The widths of the fields of a packed [`Change`]. Narrow fields save sorting passes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Packing {
    slot_bits: u32,
    range_bits: u32,
}

impl Packing {
    pub(super) fn new(slots: usize, ranges: usize) -> Self {
        Self {
            slot_bits: sort::bits_for(slots),
            range_bits: sort::bits_for(ranges),
        }
    }

    #[inline(always)]
    pub(super) fn pack(self, looker: u32, range: u8, target: u32, entered: bool) -> u64 {
        let eye = u64::from(looker) << self.range_bits | u64::from(range);
        (eye << self.slot_bits | u64::from(target)) << 1 | u64::from(entered)
    }

    #[inline]
    pub(super) fn unpack(self, packed: u64) -> Change {
        let eye = packed >> (self.slot_bits + 1);
        Change {
            looker: (eye >> self.range_bits) as u32,
            range: (eye & ((1 << self.range_bits) - 1)) as u8,
            target: (packed >> 1 & ((1 << self.slot_bits) - 1)) as u32,
            entered: packed & 1 != 0,
        }
    }

    /// Sorts by looker, range and target. No two changes of a tick share all three.
    pub(super) fn sort(self, packed: &mut [u64], spare: &mut Vec<u64>) {
        sort::by_bits(packed, spare, 1, 2 * self.slot_bits + self.range_bits);
    }
}
