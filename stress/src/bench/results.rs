//! The benchmark's results, as a table, as JSON and as a page.

use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};

use super::trial::{Method, Outcome};
use crate::report::{Chart, Page, Series};
use crate::run::name_of;

const COLUMNS: [&str; 6] = [
    "method",
    "mean ms",
    "p99 ms",
    "x vicinity",
    "peak MiB",
    "events",
];

/// Every method on one movement.
pub(super) struct Contest {
    pub(super) name: String,
    pub(super) players: usize,
    pub(super) trials: Vec<(Method, Outcome)>,
}

impl Contest {
    fn of(&self, method: Method) -> Option<&Outcome> {
        self.trials
            .iter()
            .find(|trial| trial.0 == method)
            .map(|trial| &trial.1)
    }

    /// How many times as long as the plugin a trial took.
    fn ratio(&self, outcome: &Outcome) -> Option<f64> {
        self.of(Method::Vicinity)
            .map(|ours| outcome.mean_ms / ours.mean_ms)
    }

    fn agrees(&self, outcome: &Outcome) -> bool {
        let first = &self.trials[0].1;
        (first.events, first.checksum) == (outcome.events, outcome.checksum)
    }

    pub(super) fn all_agree(&self) -> bool {
        self.trials.iter().all(|(_, outcome)| self.agrees(outcome))
    }

    fn title(&self) -> String {
        let (ticks, events) = self
            .trials
            .first()
            .map_or((0, 0), |(_, first)| (first.ticks, first.events));
        format!(
            "{}: {} players, {ticks} ticks, {} events per tick",
            self.name,
            self.players,
            events / ticks.max(1) as u64
        )
    }

    fn rows(&self) -> Vec<Vec<String>> {
        let known = |value: Option<f64>, digits: usize| {
            value.map_or("-".into(), |value| format!("{value:.digits$}"))
        };
        let row = |(method, outcome): &(Method, Outcome)| {
            let events = if self.agrees(outcome) {
                "same"
            } else {
                "DIFFER"
            };
            let [mean, p99] = [outcome.mean_ms, outcome.p99_ms].map(|ms| format!("{ms:.3}"));
            vec![
                name_of(*method),
                mean,
                p99,
                known(self.ratio(outcome), 1),
                known(outcome.peak_mib, 0),
                events.into(),
            ]
        };
        self.trials.iter().map(row).collect()
    }

    pub(super) fn table(&self) -> String {
        let mut text = format!("{}\n", self.title());
        for row in [COLUMNS.map(String::from).to_vec()]
            .into_iter()
            .chain(self.rows())
        {
            text += &format!("  {:<9}", row[0]);
            text.extend(row[1..].iter().map(|cell| format!("{cell:>12}")));
            text.push('\n');
        }
        text + "\n"
    }

    pub(super) fn json(&self) -> Value {
        let trial = |(method, outcome): &(Method, Outcome)| {
            let Outcome {
                ticks,
                mean_ms,
                p99_ms,
                events,
                peak_mib,
                ..
            } = outcome;
            json!({
                "method": name_of(*method), "ticks": ticks, "mean_ms": mean_ms, "p99_ms": p99_ms,
                "ratio": self.ratio(outcome), "peak_mib": peak_mib, "events": events,
                "same_events": self.agrees(outcome),
            })
        };
        json!({"crowd": self.name, "players": self.players, "methods": Vec::from_iter(self.trials.iter().map(trial))})
    }
}

pub(super) fn write_page(contests: &[Contest], path: &Path) -> Result<()> {
    let mut page = Page::new("Sight: tick time beside the baselines").text("Each time is that of a whole App::update, with every transform read and every event delivered.");
    for contest in contests {
        let methods = contest
            .trials
            .iter()
            .map(|(method, _)| name_of(*method))
            .collect();
        let series = |name, pick: fn(&Outcome) -> f64| {
            Series::new(
                name,
                contest
                    .trials
                    .iter()
                    .map(|(_, outcome)| pick(outcome))
                    .collect(),
            )
        };
        let series = vec![
            series("mean", |outcome| outcome.mean_ms),
            series("p99", |outcome| outcome.p99_ms),
        ];
        page = page
            .chart(Chart::bars(&contest.title(), "ms", methods, series))
            .table(&COLUMNS, &contest.rows());
    }
    page.write(path)
}
