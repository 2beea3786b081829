//! What each stretch of a match cost, for its charts.

use std::time::Duration;

use super::{Chart, Series};
use crate::run::traffic::KINDS;

/// Points along a chart.
const POINTS: u64 = 120;

/// A run's costs as of one epoch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Costs<'a> {
    /// The messages of each kind so far.
    pub(super) messages: [u64; 6],
    /// This epoch's ticks, without any that the run's figures leave out.
    pub(super) ticks: &'a [Duration],
}

pub(super) struct History {
    /// Epochs in a stretch.
    length: u64,
    stretches: Vec<Stretch>,
    messages: [u64; 6],
}

#[derive(Default)]
struct Stretch {
    epochs: f64,
    online: f64,
    messages: [f64; 6],
    timed: f64,
    total_ms: f64,
    longest_ms: Option<f64>,
}

impl History {
    pub(super) fn new(epochs: u64) -> Self {
        Self {
            length: epochs.div_ceil(POINTS).max(1),
            stretches: Vec::new(),
            messages: [0; 6],
        }
    }

    pub(super) fn add(&mut self, epoch: u64, costs: Costs, online: usize) {
        let index = (epoch / self.length) as usize;
        self.stretches.resize_with(index + 1, Stretch::default);
        let stretch = &mut self.stretches[index];
        stretch.epochs += 1.0;
        stretch.online += online as f64;
        for (kind, sum) in stretch.messages.iter_mut().enumerate() {
            *sum += costs.messages[kind].saturating_sub(self.messages[kind]) as f64;
        }
        self.messages = costs.messages;
        for ms in costs.ticks.iter().map(|tick| tick.as_secs_f64() * 1e3) {
            stretch.timed += 1.0;
            stretch.total_ms += ms;
            stretch.longest_ms = Some(stretch.longest_ms.unwrap_or(0.0).max(ms));
        }
    }

    /// Messages by kind, if any were sent, and tick time.
    pub(super) fn charts(&self, epoch_seconds: f64) -> Vec<Chart> {
        let series = |name: &str, value: &dyn Fn(&Stretch) -> f64| {
            Series::new(name, self.stretches.iter().map(value).collect())
        };
        let starts = 0..self.stretches.len() as u64;
        let xs: Vec<_> = starts
            .map(|index| (index * self.length) as f64 * epoch_seconds)
            .collect();
        let sent = (0..KINDS.len()).filter(|&kind| self.messages[kind] > 0);
        let mut messages: Vec<_> = sent
            .map(|kind| series(KINDS[kind], &|s| s.messages[kind] / s.epochs))
            .collect();
        let mut charts = Vec::new();
        if !messages.is_empty() {
            messages.push(series("polling would send", &|s| s.online / s.epochs));
            charts.push(Chart::over_match(
                "Messages",
                "per epoch",
                xs.clone(),
                messages,
            ));
        }
        let mut times = vec![series("mean", &|s| s.total_ms / s.timed)];
        if self.stretches.iter().any(|stretch| stretch.timed > 1.0) {
            times.push(series("longest", &|s| s.longest_ms.unwrap_or(f64::NAN)));
        }
        charts.push(Chart::over_match("Tick time", "ms", xs, times));
        charts
    }
}
