//! The strongest baseline: a flat grid, counting-sorted in every tick, that keeps no sets.
//!
//! Each pair in adjacent cells is tested at this tick's positions and at the last's. Players who
//! would force larger cells on everyone are left out of the grid, and search it one by one.

use super::baselines::{Baseline, Body, Events, bounds, compare, squared};

#[derive(Default)]
pub(super) struct Grid {
    /// Where each cell starts in the arrays below. Three cells in a row are one slice.
    starts: Vec<u32>,
    numbers: Vec<u32>,
    cells: Vec<u32>,
    /// This tick's and the last's positions, `D` numbers each.
    at: Vec<f32>,
    was: Vec<f32>,
    ordinary: Vec<u32>,
    odd: Vec<u32>,
    low: [f64; 2],
    side: f64,
    size: [usize; 2],
}

impl Grid {
    /// The column or row of a coordinate. There is an empty cell all round.
    fn place(&self, axis: usize, coordinate: f64) -> usize {
        (((coordinate - self.low[axis]) / self.side).max(0.0) as usize + 1).min(self.size[axis] - 2)
    }

    fn build<const D: usize>(&mut self, now: &[Body<D>], last: &[Body<D>], side: f64) {
        let (mut low, mut high) = ([f32::MAX; 2], [f32::MIN; 2]);
        for at in self.ordinary.iter().map(|&number| now[number as usize].at) {
            for k in 0..2 {
                (low[k], high[k]) = (low[k].min(at[k]), high[k].max(at[k]));
            }
        }
        self.low = low.map(f64::from);
        let extent = [0, 1].map(|k| (f64::from(high[k]) - self.low[k]).max(0.0));
        let finest = extent[0].max(extent[1]) / (2.0 * (self.ordinary.len() as f64 + 1.0).sqrt());
        self.side = side.max(finest).clamp(1e-30, 1e300);
        self.size = extent.map(|extent| (extent / self.side) as usize + 3);
        let mut cells = std::mem::take(&mut self.cells);
        cells.clear();
        cells.extend(self.ordinary.iter().map(|&number| {
            let at = now[number as usize].at;
            (self.place(1, at[1].into()) * self.size[0] + self.place(0, at[0].into())) as u32
        }));
        self.starts.clear();
        self.starts.resize(self.size[0] * self.size[1] + 2, 0);
        cells
            .iter()
            .for_each(|&cell| self.starts[cell as usize + 2] += 1);
        (1..self.starts.len()).for_each(|cell| self.starts[cell] += self.starts[cell - 1]);
        self.numbers.resize(cells.len(), 0);
        self.at.resize(cells.len() * D, 0.0);
        self.was.resize(cells.len() * D, 0.0);
        let (at, was) = (
            self.at.as_chunks_mut::<D>().0,
            self.was.as_chunks_mut::<D>().0,
        );
        for (&number, &cell) in self.ordinary.iter().zip(&cells) {
            let next = &mut self.starts[cell as usize + 1];
            let place = *next as usize;
            (self.numbers[place], at[place], was[place]) =
                (number, now[number as usize].at, last[number as usize].at);
            *next += 1;
        }
        self.cells = cells;
    }

    /// Everyone in the grid who may be within `reach` of `at`.
    fn around(&self, at: &[f32], reach: f64) -> impl Iterator<Item = std::ops::Range<usize>> {
        let [columns, rows] =
            [0, 1].map(|k| [-reach, reach].map(|side| self.place(k, f64::from(at[k]) + side)));
        let start =
            move |row: usize, column: usize| self.starts[row * self.size[0] + column] as usize;
        (rows[0]..=rows[1]).map(move |row| start(row, columns[0])..start(row, columns[1] + 1))
    }
}

impl<const D: usize> Baseline<D> for Grid {
    fn tick(&mut self, now: &[Body<D>], last: &[Body<D>], events: &mut Events) {
        let online = now
            .iter()
            .step_by(now.len() / 64 + 1)
            .filter(|body| body.is_online());
        let mut sample: Vec<f32> = online.map(|body| body.radius).collect();
        sample.sort_by(f32::total_cmp);
        let usual = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
        // When most have only now appeared, they go in the grid all the same.
        let arriving = last.iter().all(|body| !body.is_online());
        let (mut narrow, mut wide, mut step) = (f32::MAX, 0f32, 0f32);
        self.ordinary.clear();
        self.odd.clear();
        for (number, (body, was)) in (0..).zip(now.iter().zip(last)) {
            let moved = if arriving {
                0.0
            } else {
                squared(body.at, was.at)
            };
            let steady = arriving || (body.radius, body.world) == (was.radius, was.world);
            if body.is_online() && steady && body.radius <= 2.0 * usual && moved <= usual * usual {
                self.ordinary.push(number);
                (narrow, wide, step) = (
                    narrow.min(body.radius),
                    wide.max(body.radius),
                    step.max(moved),
                );
            } else if body.is_online() || was.is_online() {
                self.odd.push(number);
            }
        }
        let step = f64::from(step).sqrt() + 1e-18;
        self.build(now, last, 1.001 * (f64::from(wide) + 2.0 * step));

        let (at, was) = (self.at.as_chunks::<D>().0, self.was.as_chunks::<D>().0);
        let [sure, unsure] = if arriving {
            [-1.0, f32::INFINITY]
        } else {
            [bounds(narrow)[0], bounds(wide)[1]]
        };
        for cell in 0..self.size[0] * (self.size[1] - 1) - 1 {
            let start = |cell: usize| self.starts[cell] as usize;
            let below = cell + self.size[0];
            for one in start(cell)..start(cell + 1) {
                for others in [one + 1..start(cell + 2), start(below - 1)..start(below + 2)] {
                    let pairs = at[others.clone()].iter().zip(&was[others.clone()]);
                    for (other, (&there, &before)) in others.zip(pairs) {
                        let (new, old) = (squared(at[one], there), squared(was[one], before));
                        let [least, most] = [
                            if new < old { new } else { old },
                            if new > old { new } else { old },
                        ];
                        // One branch, which is rarely taken.
                        if std::hint::black_box((least <= unsure) & (most >= sure)) {
                            compare([self.numbers[one], self.numbers[other]], now, last, events);
                        }
                    }
                }
            }
        }

        let mut found = Vec::new();
        for (index, &number) in self.odd.iter().enumerate() {
            let (body, before) = (now[number as usize], last[number as usize]);
            let reach = |body: Body<D>| 1.001 * (f64::from(body.radius.max(wide)) + step);
            let moved = f64::from(squared(body.at, before.at)).sqrt();
            if before.radius == body.radius && before.world == body.world && moved < reach(body) {
                let edges = [bounds(body.radius), [sure, unsure]];
                for other in self.around(&body.at, reach(body) + moved).flatten() {
                    let (new, old) = (squared(body.at, at[other]), squared(before.at, was[other]));
                    if edges.iter().fold(false, |any, edge| {
                        any | (new.min(old) <= edge[1]) & (new.max(old) >= edge[0])
                    }) {
                        found.push(other);
                    }
                }
            } else {
                let ends = [body, before].into_iter().filter(Body::is_online);
                found.extend(ends.flat_map(|end| {
                    self.around(&end.at, reach(end))
                        .flatten()
                        .collect::<Vec<_>>()
                }));
                found.sort_unstable();
                found.dedup();
            }
            for other in found
                .drain(..)
                .map(|other| self.numbers[other])
                .chain(self.odd[..index].iter().copied())
            {
                compare([number, other], now, last, events);
            }
        }
    }
}
