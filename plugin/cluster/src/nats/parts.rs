//! Messages of any size, in parts that fit the server's payload limit.

use rustc_hash::FxHashMap;

/// The sender, the message's number, the part's, and how many parts there are.
const HEADER: usize = 4 * size_of::<u64>();
/// Larger parts gain nothing, and hold up the leases' traffic behind them.
const MAX_PART: usize = 1 << 18;
/// The most bytes that are held of messages that are not whole yet.
const MAX_HELD: usize = 1 << 30;

pub(super) fn split(
    sender: u64,
    number: u64,
    message: &[u8],
    max_payload: usize,
) -> impl Iterator<Item = Vec<u8>> {
    let parts = message.chunks(max_payload.clamp(HEADER + 1, MAX_PART) - HEADER);
    let count = parts.len() as u64;
    parts.zip(0..).map(move |(part, index)| {
        let header = [sender, number, index, count].map(u64::to_le_bytes);
        [header.as_flattened(), part].concat()
    })
}

/// NATS keeps one sender's parts in order, so a gap means that the message is lost.
#[derive(Default)]
pub(super) struct Assembler {
    /// By sender: the message's number, the next part's, and the bytes so far.
    open: FxHashMap<u64, (u64, u64, Vec<u8>)>,
    held: usize,
}

impl Assembler {
    /// Returns the message that this part ends.
    pub(super) fn add(&mut self, part: &[u8]) -> Option<Vec<u8>> {
        let (header, body) = part.split_at_checked(HEADER)?;
        let words = header.as_chunks().0;
        let [sender, number, index, count] = [0, 1, 2, 3].map(|k| u64::from_le_bytes(words[k]));
        let before = self.open.remove(&sender);
        self.held -= before.as_ref().map_or(0, |open| open.2.len());
        let mut bytes = match before {
            _ if index == 0 => Vec::new(),
            Some((held, next, bytes)) if (held, next) == (number, index) => bytes,
            _ => return None,
        };
        bytes.extend_from_slice(body);
        if index + 1 == count {
            return Some(bytes);
        }
        if self.held + bytes.len() > MAX_HELD {
            *self = Self::default();
            return None;
        }
        self.held += bytes.len();
        self.open.insert(sender, (number, index + 1, bytes));
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_arrives_whole_or_not_at_all() {
        let (message, mut assembler) = (Vec::from_iter(0..=255), Assembler::default());
        let parts = |sender, number| Vec::from_iter(split(sender, number, &message, 100));
        assert!(parts(1, 0).iter().all(|part| part.len() <= 100));
        let mut gap = parts(1, 0);
        gap.remove(1);
        let mixed = parts(1, 1).into_iter().zip(parts(2, 1));
        let all = gap.into_iter().chain(mixed.flat_map(<[_; 2]>::from));
        let all = all.chain([vec![1; 5], vec![0xff; 40]]);
        let whole: Vec<_> = all.filter_map(|part| assembler.add(&part)).collect();
        assert_eq!(whole, [message.clone(), message.clone()]);
        assert_eq!(assembler.held, 0);
    }
}
