//! What one look at the rows, in order of time, tells about a match.

use rustc_hash::FxHashMap;

use super::spool::Row;

/// Intervals that agree in all but this many low bits, about one part in 4,000, share a bin.
const BIN_BITS: u32 = 40;

#[derive(Default)]
pub(super) struct Survey {
    /// Whether a row came before the one above it, which voids the rest.
    pub(super) unsorted: bool,
    pub(super) players: Vec<Span>,
    pub(super) first: f64,
    pub(super) last: Option<Row>,
    pub(super) min: [f64; 3],
    pub(super) max: [f64; 3],
    /// The longest time with no sample at all, and the lines on either side.
    pub(super) silence: (f64, [u32; 2]),
    /// The first row that puts a player in a second place at one time, and how many do.
    pub(super) clashes: (u32, u64),
    /// The most that a coordinate changes on becoming an `f32`.
    pub(super) rounding: f64,
    shortest_silence: f64,
    /// The count and the sum of the moves between samples, each along its longest axis.
    moves: (u64, f64),
    /// The count and the sum of the intervals in each bin.
    intervals: FxHashMap<u64, (u64, f64)>,
}

/// A player's first and last times; NaN until they are seen.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) first: f64,
    pub(super) last: f64,
    at: [f64; 3],
}

impl Survey {
    #[inline]
    pub(super) fn add(&mut self, row: &Row) {
        match self.last.replace(*row) {
            None => {
                (self.first, self.min, self.max) = (row.t, row.at, row.at);
                self.shortest_silence = f64::INFINITY;
            }
            Some(last) if row.t > last.t => {
                self.shortest_silence = self.shortest_silence.min(row.t - last.t);
                if row.t - last.t > self.silence.0 {
                    self.silence = (row.t - last.t, [last.line, row.line]);
                }
            }
            Some(last) => self.unsorted |= row.t < last.t,
        }
        if self.unsorted {
            return;
        }
        let player = row.player as usize;
        if player >= self.players.len() {
            let unseen = Span {
                first: f64::NAN,
                last: f64::NAN,
                at: [0.0; 3],
            };
            self.players.resize(player + 1, unseen);
        }
        let span = &mut self.players[player];
        let mut moved = 0.0;
        for (axis, at) in row.at.into_iter().enumerate() {
            self.min[axis] = lesser(self.min[axis], at);
            self.max[axis] = greater(self.max[axis], at);
            self.rounding = greater(self.rounding, (at - f64::from(at as f32)).abs());
            moved = greater(moved, (at - span.at[axis]).abs());
        }
        let interval = row.t - span.last;
        if interval.is_nan() {
            span.first = row.t;
        } else if interval > 0.0 {
            let bin = (interval.to_bits() + (1 << (BIN_BITS - 1))) >> BIN_BITS;
            match self.intervals.get_mut(&bin) {
                Some(bin) => *bin = (bin.0 + 1, bin.1 + interval),
                None => drop(self.intervals.insert(bin, (1, interval))),
            }
            self.moves = (self.moves.0 + u64::from(moved > 0.0), self.moves.1 + moved);
        } else if moved > 0.0 {
            let first = if self.clashes.1 == 0 {
                row.line
            } else {
                self.clashes.0
            };
            self.clashes = (first, self.clashes.1 + 1);
        }
        (span.last, span.at) = (row.t, row.at);
    }

    pub(super) fn end(&self) -> f64 {
        self.last.map_or(0.0, |row| row.t)
    }

    /// The error that arithmetic leaves in a time of this match.
    pub(super) fn noise(&self) -> f64 {
        2.0 * f64::EPSILON * self.first.abs().max(self.end().abs())
    }

    /// The median time between one player's samples, without its float noise or jitter.
    pub(super) fn usual_interval(&self) -> f64 {
        let mut bins: Vec<_> = self
            .intervals
            .iter()
            .map(|(&bin, &sum)| (bin, sum))
            .collect();
        bins.sort_unstable_by_key(|bin| bin.0);
        let total: u64 = bins.iter().map(|(_, (count, _))| count).sum();
        let mut below = 0;
        let median = bins.iter().find(|(_, (count, _))| {
            below += count;
            2 * below >= total
        });
        let Some(&(median, _)) = median else {
            let several = self.shortest_silence.is_finite();
            return if several {
                roundest(self.shortest_silence, self.noise())
            } else {
                1.0
            };
        };
        let near = bins.iter().filter(|(bin, _)| bin.abs_diff(median) <= 1);
        let (count, sum) = near.fold((0, 0.0), |(n, sum), (_, bin)| (n + bin.0, sum + bin.1));
        let mean = sum / count as f64;
        let jittery = count * 4 < total;
        roundest(
            mean,
            self.noise() + mean * if jittery { 3e-3 } else { 1e-6 },
        )
    }

    /// Whether 32-bit floats lose detail that matters at the scale on which players move.
    pub(super) fn is_coarse(&self) -> bool {
        let extent = (0..3)
            .map(|axis| self.max[axis] - self.min[axis])
            .fold(0.0, f64::max);
        let typical_move = self.moves.1 / self.moves.0 as f64;
        extent > 0.0 && self.rounding > (extent * 1e-4).min(typical_move * 0.05)
    }
}

/// The interval within `error` that a person would have chosen: a whole rate, or few digits.
fn roundest(interval: f64, error: f64) -> f64 {
    let rate = interval.recip().round();
    let decimals = (0..12).filter_map(|digits| format!("{interval:.digits$e}").parse().ok());
    let mut choices = (rate <= 1000.0)
        .then(|| rate.recip())
        .into_iter()
        .chain(decimals);
    choices
        .find(|choice| (choice - interval).abs() <= error)
        .unwrap_or(interval)
}

// `f64::min` and `f64::max` pay to handle NaN, which a row never holds.
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
