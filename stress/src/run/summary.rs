//! What a run cost, as text and as JSON.

use std::fmt::{self, Display};
use std::time::Duration;

use indicatif::HumanCount;
use serde_json::{Value, json};

use super::{Findings, Traffic};

/// The lengths of ticks, in memory that does not grow with their number.
#[derive(Clone, Debug, Default)]
pub struct TickTimes {
    /// How many ticks fell in each bucket. A bucket is under 1% wide.
    buckets: std::collections::BTreeMap<u32, u64>,
    count: u64,
    sum: f64,
    max: f64,
}

/// The low bits of an `f32` that a bucket ignores.
const BUCKET_BITS: u32 = 16;

impl TickTimes {
    pub fn add(&mut self, tick: Duration) {
        let ms = tick.as_secs_f64() * 1e3;
        *self
            .buckets
            .entry((ms as f32).to_bits() >> BUCKET_BITS)
            .or_default() += 1;
        (self.count, self.sum, self.max) = (self.count + 1, self.sum + ms, self.max.max(ms));
    }

    /// In milliseconds, as are the others.
    pub fn mean(&self) -> f64 {
        self.sum / self.count.max(1) as f64
    }

    /// The time that `share` of the ticks stay within.
    pub fn quantile(&self, share: f64) -> f64 {
        let (rank, mut below) = ((share * self.count as f64).ceil() as u64, 0);
        let found = self.buckets.iter().find(|&(_, count)| {
            below += count;
            below >= rank
        });
        let middle = |bucket: u32| f32::from_bits(bucket << BUCKET_BITS | 1 << (BUCKET_BITS - 1));
        found.map_or(0.0, |(&bucket, _)| f64::from(middle(bucket)).min(self.max))
    }

    pub fn json(&self) -> Value {
        let round = |ms: f64| (ms * 1e6).round() / 1e6;
        let [mean, p50, p99, max] = [
            self.mean(),
            self.quantile(0.5),
            self.quantile(0.99),
            self.max,
        ]
        .map(round);
        json!({"mean": mean, "p50": p50, "p99": p99, "max": max})
    }
}

/// The results of one run.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub players: usize,
    pub epochs: u64,
    pub epoch_seconds: f64,
    /// The policy's name; `None` if the server owns the positions.
    pub policy: Option<String>,
    pub queries: Vec<String>,
    /// One report per online player per epoch.
    pub polling: u64,
    pub events: u64,
    pub traffic: Traffic,
    pub ticks: TickTimes,
    pub findings: Option<Findings>,
    /// Whatever else the host measured, by JSON key.
    pub extras: serde_json::Map<String, Value>,
}

impl Summary {
    /// Tracking messages as a share of polling's.
    pub fn of_polling(&self) -> f64 {
        self.traffic.tracking() as f64 / self.polling.max(1) as f64
    }

    /// Whether the oracle found a wrong answer.
    pub fn is_wrong(&self) -> bool {
        self.findings
            .is_some_and(|findings| findings.mismatches > 0)
    }

    pub fn json(&self) -> Value {
        let traffic = &self.traffic;
        let mut object = json!({
            "players": self.players,
            "epochs": self.epochs,
            "epoch_seconds": self.epoch_seconds,
            "source": if self.policy.is_some() { "client" } else { "server" },
            "policy": self.policy,
            "queries": self.queries,
            "events": self.events,
            "mismatches": self.findings.map(|findings| findings.mismatches),
            "late": self.findings.map(|findings| findings.late),
            "facts": self.findings.map(|findings| findings.facts),
            "polling": self.polling,
            "of_polling": self.of_polling(),
            "messages": {
                "updates": traffic.updates,
                "probes": traffic.probes,
                "replies": traffic.replies,
                "regions": traffic.regions,
                "tracking": traffic.tracking(),
                "notifications": traffic.notifications,
                "link": traffic.link,
                "total": traffic.total(),
            },
            "bytes": {"up": traffic.bytes_up, "down": traffic.bytes_down},
            "tick_ms": self.ticks.json(),
        });
        if let Value::Object(object) = &mut object {
            object.extend(self.extras.clone());
        }
        object
    }

    fn write_messages(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let traffic = &self.traffic;
        let rows = [
            ("updates", traffic.updates),
            ("probes", traffic.probes),
            ("replies", traffic.replies),
            ("regions", traffic.regions),
            ("= tracking", traffic.tracking()),
            ("notifications", traffic.notifications),
            ("link", traffic.link),
            ("= total", traffic.total()),
            ("bytes up", traffic.bytes_up),
            ("bytes down", traffic.bytes_down),
        ];
        writeln!(f, "\nMessages")?;
        for (name, count) in rows {
            writeln!(f, "  {name:<14}{:>14}", HumanCount(count).to_string())?;
        }
        let saved = 100.0 * (1.0 - self.of_polling());
        let verdict = if saved >= 0.0 {
            format!("a saving of {saved:.1}%")
        } else {
            format!("{:.1}% more", -saved)
        };
        let [tracking, polling] = [traffic.tracking(), self.polling].map(HumanCount);
        writeln!(
            f,
            "\nTracking took {tracking} messages where polling takes {polling}: {verdict}."
        )
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [players, epochs, events] =
            [self.players as u64, self.epochs, self.events].map(HumanCount);
        write!(
            f,
            "{players} players, {epochs} epochs of {} s, ",
            crate::input::seconds(self.epoch_seconds)
        )?;
        match &self.policy {
            Some(policy) => writeln!(f, "client-owned positions, policy {policy}")?,
            None => writeln!(f, "server-owned positions")?,
        }
        self.queries
            .iter()
            .try_for_each(|query| writeln!(f, "  {query}"))?;
        match self.policy {
            Some(_) => self.write_messages(f)?,
            None => writeln!(f)?,
        }
        let (mean, p99, max) = (self.ticks.mean(), self.ticks.quantile(0.99), self.ticks.max);
        writeln!(
            f,
            "{events} events. A tick took {mean:.3} ms (p99 {p99:.3}, longest {max:.3})."
        )?;
        self.extras
            .iter()
            .try_for_each(|(name, value)| writeln!(f, "{name}: {value}"))?;
        match self.findings {
            None => Ok(()),
            Some(Findings {
                mismatches: 0,
                late: 0,
                ..
            }) => writeln!(f, "Verified: every answer of every epoch is right."),
            Some(Findings {
                mismatches: 0,
                late,
                facts,
            }) => {
                writeln!(
                    f,
                    "Verified: {late} answers came late, beside {facts} true ones, and all healed."
                )
            }
            Some(Findings { mismatches, .. }) => writeln!(f, "FAILED: {mismatches} wrong answers."),
        }
    }
}
