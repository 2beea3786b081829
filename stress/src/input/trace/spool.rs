//! Parsed samples, kept on disk so that a file is parsed once and memory stays flat.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

/// Bytes in a stored row.
const ROW: usize = 52;
/// A smaller match never touches the disk.
const IN_MEMORY: usize = 1 << 20;
/// Rows sorted in memory at once.
const RUN: u64 = 1 << 19;
/// Rows read from a run at once.
const BLOCK: u64 = 1 << 10;

/// No team.
pub(super) const NONE: u32 = u32::MAX;

/// One row of a trace.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Row {
    pub(super) t: f64,
    pub(super) at: [f64; 3],
    pub(super) player: u32,
    pub(super) team: u32,
    pub(super) world: u32,
    /// NaN for none.
    pub(super) sight: f32,
    pub(super) line: u32,
}

impl Row {
    #[inline]
    fn encode(&self) -> [u8; ROW] {
        let mut bytes = [0; ROW];
        let (wide, narrow) = bytes.split_at_mut(32);
        let [x, y, z] = self.at;
        wide.copy_from_slice([self.t, x, y, z].map(f64::to_ne_bytes).as_flattened());
        let rest = [
            self.player,
            self.team,
            self.world,
            self.sight.to_bits(),
            self.line,
        ];
        narrow.copy_from_slice(rest.map(u32::to_ne_bytes).as_flattened());
        bytes
    }

    #[inline]
    fn decode(bytes: &[u8; ROW]) -> Self {
        let wide = |at: usize| f64::from_ne_bytes(bytes.as_chunks().0[at]);
        let narrow = |at: usize| u32::from_ne_bytes(bytes.as_chunks().0[8 + at]);
        Self {
            t: wide(0),
            at: [wide(1), wide(2), wide(3)],
            player: narrow(0),
            team: narrow(1),
            world: narrow(2),
            sight: f32::from_bits(narrow(3)),
            line: narrow(4),
        }
    }
}

/// Rows being written.
pub(super) struct Spool {
    file: BufWriter<SpooledTempFile>,
    rows: u64,
}

/// Rows being read back.
pub(super) struct Rows {
    file: SpooledTempFile,
    rows: u64,
    run: Run,
}

/// A cursor over a stretch of a file's rows.
struct Run {
    next: u64,
    end: u64,
    block: Vec<[u8; ROW]>,
    used: usize,
}

impl Spool {
    pub(super) fn new() -> Self {
        Self {
            file: BufWriter::with_capacity(1 << 18, SpooledTempFile::new(IN_MEMORY)),
            rows: 0,
        }
    }

    #[inline]
    pub(super) fn push(&mut self, row: &Row) -> io::Result<()> {
        self.rows += 1;
        self.file.write_all(&row.encode())
    }

    pub(super) fn finish(self) -> io::Result<Rows> {
        Ok(Rows {
            file: self.file.into_inner().map_err(|error| error.into_error())?,
            rows: self.rows,
            run: Run::new(0, self.rows),
        })
    }
}

impl Rows {
    #[inline]
    pub(super) fn next(&mut self) -> io::Result<Option<Row>> {
        self.run.next(&mut self.file)
    }

    /// The same rows by time, and in the file's order at equal times. `each` sees them so.
    pub(super) fn sorted(self, each: impl FnMut(&Row)) -> io::Result<Self> {
        self.sorted_in_runs(RUN, each)
    }

    fn sorted_in_runs(mut self, length: u64, mut each: impl FnMut(&Row)) -> io::Result<Self> {
        let (mut runs, mut rows) = (Vec::new(), Vec::new());
        for start in (0..self.rows).step_by(length as usize) {
            let end = self.rows.min(start + length);
            let mut run = Run::new(start, end);
            rows.clear();
            while let Some(row) = run.next(&mut self.file)? {
                rows.push(row);
            }
            rows.sort_by_key(|row| order(row.t));
            self.file.seek(SeekFrom::Start(start * ROW as u64))?;
            let mut file = BufWriter::with_capacity(1 << 18, &mut self.file);
            rows.iter()
                .try_for_each(|row| file.write_all(&row.encode()))?;
            file.flush()?;
            runs.push((Run::new(start + 1, end), rows[0]));
        }
        let heads = runs.iter().enumerate();
        let mut heads: BinaryHeap<_> = heads
            .map(|(at, run)| Reverse((order(run.1.t), at)))
            .collect();
        let mut merged = Spool::new();
        while let Some(Reverse((_, at))) = heads.pop() {
            let (run, head) = &mut runs[at];
            each(head);
            merged.push(head)?;
            if let Some(row) = run.next(&mut self.file)? {
                *head = row;
                heads.push(Reverse((order(row.t), at)));
            }
        }
        merged.finish()
    }
}

/// An integer that sorts as the time does.
fn order(time: f64) -> i64 {
    let size = time.abs().to_bits() as i64;
    if time < 0.0 { -size } else { size }
}

impl Run {
    fn new(next: u64, end: u64) -> Self {
        Self {
            next,
            end,
            block: Vec::new(),
            used: 0,
        }
    }

    #[inline]
    fn next(&mut self, file: &mut SpooledTempFile) -> io::Result<Option<Row>> {
        if self.used == self.block.len() {
            let count = BLOCK.min(self.end - self.next);
            if count == 0 {
                return Ok(None);
            }
            self.block.resize(count as usize, [0; ROW]);
            file.seek(SeekFrom::Start(self.next * ROW as u64))?;
            file.read_exact(self.block.as_flattened_mut())?;
            (self.next, self.used) = (self.next + count, 0);
        }
        self.used += 1;
        Ok(Some(Row::decode(&self.block[self.used - 1])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_runs_is_a_stable_sort() -> io::Result<()> {
        let rows = (0..30_000_u32).map(|line| (f64::from(line * 7919 % 101) - 50.0, line));
        let mut expected: Vec<_> = rows.collect();
        let mut spool = Spool::new();
        for &(t, line) in &expected {
            spool.push(&Row {
                t,
                line,
                ..Row::default()
            })?;
        }
        let mut sorted = spool.finish()?.sorted_in_runs(2_999, |_| {})?;
        expected.sort_by(|a, b| a.0.total_cmp(&b.0));
        for expected in expected {
            assert_eq!(sorted.next()?.map(|row| (row.t, row.line)), Some(expected));
        }
        assert!(sorted.next()?.is_none());
        Ok(())
    }
}
