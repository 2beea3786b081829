//! One line, cut into cells.
//!
//! The `csv` crate cannot bound a line, split on runs of spaces or allow a space before a quote.

/// What is between cells. A space stands for any run of spaces and tabs.
pub(super) const SEPARATORS: [(u8, &str); 5] = [
    (b',', "commas"),
    (b';', "semicolons"),
    (b'\t', "tabs"),
    (b'|', "bars"),
    (b' ', "spaces"),
];

#[derive(Default)]
pub(super) struct Record {
    /// The line, followed by the text of any quoted cells.
    pub(super) text: Vec<u8>,
    line_length: usize,
    cells: Vec<(u32, u32)>,
}

impl Record {
    /// A line that may not be a row of the table at all.
    pub(super) fn of(line: &[u8], separator: u8) -> Self {
        let mut record = Self {
            text: line.to_vec(),
            ..Self::default()
        };
        record.split(separator);
        record
    }

    /// The line that was split.
    pub(super) fn line(&self) -> &[u8] {
        &self.text[..self.line_length]
    }

    pub(super) fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
    }

    pub(super) fn push(&mut self, cell: &[u8]) {
        let start = self.text.len() as u32;
        self.text.extend_from_slice(cell);
        self.cells.push((start, self.text.len() as u32));
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell without the spaces around it; empty if there is none.
    #[inline]
    pub(super) fn cell(&self, index: usize) -> &[u8] {
        self.cells.get(index).map_or(&[], |&(start, end)| {
            self.text[start as usize..end as usize].trim_ascii()
        })
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// The number of cells up to the last one that is not empty.
    #[inline]
    pub(super) fn width(&self) -> usize {
        let last = (0..self.len()).rfind(|&index| !self.cell(index).is_empty());
        last.map_or(0, |index| index + 1)
    }

    /// Cuts `text` into cells; false if it ends inside a quoted one.
    #[inline]
    pub(super) fn split(&mut self, separator: u8) -> bool {
        self.cells.clear();
        self.line_length = self.text.len();
        if separator == b' ' {
            return self.split_with_care(separator);
        }
        // Eight bytes at a time; the padding is neither a separator nor a quote.
        let (length, mut start) = (self.text.len(), 0);
        self.text.extend_from_slice(&[0; 7]);
        let mut quoted = false;
        for (word, at) in self.text.as_chunks().0.iter().zip((0..).step_by(8)) {
            let word = u64::from_le_bytes(*word);
            quoted |= matches(word, b'"') != 0;
            let mut found = matches(word, separator);
            while found != 0 {
                let end = at + found.trailing_zeros() / 8;
                self.cells.push((start, end));
                (start, found) = (end + 1, found & (found - 1));
            }
        }
        self.text.truncate(length);
        if quoted {
            return self.split_with_care(separator);
        }
        self.cells.push((start, self.text.len() as u32));
        true
    }

    fn split_with_care(&mut self, separator: u8) -> bool {
        self.cells.clear();
        let spaces = separator == b' ';
        let separates = |byte: u8| byte == separator || (spaces && byte == b'\t');
        let (mut at, end) = (0, self.text.len());
        loop {
            while at < end && (self.text[at] == b' ' || (spaces && self.text[at] == b'\t')) {
                at += 1;
            }
            if spaces && at == end {
                return true;
            }
            let quoted = at < end && self.text[at] == b'"';
            let start = if quoted { self.text.len() } else { at };
            if quoted {
                let Some(after) = self.unquote(at + 1, end) else {
                    self.text.truncate(end);
                    self.cells.clear();
                    return false;
                };
                at = after;
            }
            let length = self.text[at..end].iter().position(|&byte| separates(byte));
            let stop = length.map_or(end, |length| at + length);
            if quoted {
                self.text.extend_from_within(at..stop);
            }
            let cell_end = if quoted { self.text.len() } else { stop };
            self.cells.push((start as u32, cell_end as u32));
            if stop == end {
                return true;
            }
            at = stop + 1;
        }
    }

    /// Appends a quoted cell's text, and returns where its closing quote ends.
    fn unquote(&mut self, mut at: usize, end: usize) -> Option<usize> {
        loop {
            let quote = at + memchr::memchr(b'"', &self.text[at..end])?;
            let doubled = self.text[quote..end].starts_with(b"\"\"");
            self.text
                .extend_from_within(at..quote + usize::from(doubled));
            if !doubled {
                return Some(quote + 1);
            }
            at = quote + 2;
        }
    }
}

/// The top bit of each byte of `word` that equals `byte`.
#[inline]
fn matches(word: u64, byte: u8) -> u64 {
    const LOW: u64 = u64::from_ne_bytes([0x7f; 8]);
    let differences = word ^ u64::from_ne_bytes([byte; 8]);
    !(((differences & LOW) + LOW) | differences | LOW)
}
