//! Commands that play the same movement more than once: `compare`, `estimate` and `bench allies`.

mod allies;
mod compare;
mod estimate;
mod hindsight;
mod model;
mod subject;
mod sweep;

pub use allies::{AllyBenchArgs, bench_allies};
pub use compare::{CompareArgs, compare};
pub use estimate::{EstimateArgs, estimate};

/// A table of text: the first `labels` columns to the left, and the numbers to the right.
fn table(header: &[&str], rows: &[Vec<String>], labels: usize) -> String {
    let header: Vec<String> = header.iter().map(|&name| name.into()).collect();
    let lines = || std::iter::once(&header).chain(rows);
    let width = |column: usize| lines().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(column, (cell, &width))| {
                if column < labels {
                    format!("{cell:<width$}")
                } else {
                    format!("{cell:>width$}")
                }
            });
        cells.collect::<Vec<String>>().join("  ") + "\n"
    };
    lines().map(line).collect()
}
