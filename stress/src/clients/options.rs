//! The flags that describe the link.

use std::time::Duration;

use clap::{Args, ValueEnum};
use vicinity_channel::{Link, Outage};

use crate::run::HEALING_EPOCHS;

/// On a link with faults, the chance that `--verify` gives up on an answer that is only unlucky.
const BAD_LUCK: f64 = 1e-9;

/// What carries the packets.
#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transport {
    /// Queues inside this process
    #[default]
    Channel,
    /// A socket on loopback for each client, through renet's netcode transport
    Udp,
}

/// The link, each way.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Link")]
pub struct LinkOptions {
    /// What carries the packets
    #[arg(long, value_enum, default_value_t)]
    pub transport: Transport,
    /// The least time that a packet takes one way
    #[arg(long, value_name = "MS", default_value = "0", value_parser = milliseconds, allow_negative_numbers = true)]
    pub latency: Duration,
    /// Each packet takes up to this much longer
    #[arg(long, value_name = "MS", default_value = "0", value_parser = milliseconds, allow_negative_numbers = true)]
    pub jitter: Duration,
    /// The share of packets that are lost, from 0 to 1
    #[arg(long, value_name = "P", default_value = "0", value_parser = share, allow_negative_numbers = true)]
    pub loss: f64,
    /// Lose packets in runs of this mean length
    #[arg(long, value_name = "N", requires = "loss", value_parser = clap::value_parser!(u16).range(1..))]
    pub burst: Option<u16>,
    /// The share of packets that arrive twice
    #[arg(long, value_name = "P", default_value = "0", value_parser = share, allow_negative_numbers = true)]
    pub duplicate: f64,
    /// The share of packets that are held back, for up to three more trips
    #[arg(long, value_name = "P", default_value = "0", value_parser = share, allow_negative_numbers = true)]
    pub reorder: f64,
    /// Each client's cap, in bytes per second
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u32).range(1..))]
    pub bandwidth: Option<u32>,
    /// Lose everything from START seconds into the run, for LENGTH seconds, for this share of the
    /// clients (default: all). May be repeated
    #[arg(long, value_name = "START:LENGTH[:SHARE]", value_parser = outage)]
    pub outage: Vec<Outage>,
}

impl LinkOptions {
    /// The link, for a run whose first epoch is at `start`.
    pub fn link(&self, start: Duration) -> Link {
        let mut link = Link::default();
        (link.latency, link.jitter) = (self.latency, self.jitter);
        (link.loss, link.burst) = (self.loss, self.burst.map_or(0.0, f64::from));
        (link.duplicate, link.reorder) = (self.duplicate, self.reorder);
        link.bandwidth = self.bandwidth;
        let shift = |outage: &Outage| Outage {
            start: outage.start.saturating_add(start),
            ..*outage
        };
        link.outages = self.outage.iter().map(shift).collect();
        link
    }

    /// How long an epoch waits for a message: the longest trip, and time for a resend if packets
    /// may be lost.
    pub fn wait(&self, epoch: Duration) -> Duration {
        self.link(Duration::ZERO).timing(epoch).latency
    }

    /// `None` if every message arrives within that time. Else, for how many epochs in a row a
    /// fault may keep one answer wrong.
    pub fn patience(&self, epoch: Duration) -> Option<u64> {
        let link = self.link(Duration::ZERO);
        if !link.has_faults() {
            return None;
        }
        // A link that is too narrow, or that loses everything, is a fault that lasts the whole run.
        if link.bandwidth.is_some() || link.loss >= 1.0 {
            return Some(u64::from(u32::MAX));
        }
        let staying_lost = link.loss.max(1.0 - 1.0 / link.burst.max(1.0));
        let failure = 1.0 - (1.0 - staying_lost).powi(2);
        let tries = if link.loss > 0.0 {
            BAD_LUCK.log(failure).ceil()
        } else {
            2.0
        };
        let retry = (epoch / 2).max(self.wait(epoch)).max(link.trip() * 2);
        let outages: f64 = link
            .outages
            .iter()
            .map(|outage| outage.length.as_secs_f64())
            .sum();
        let epochs = (tries * retry.as_secs_f64() + outages) / epoch.as_secs_f64();
        Some(HEALING_EPOCHS + u64::from(epochs.ceil() as u32))
    }
}

fn number(text: &str, most: f64) -> Result<f64, String> {
    let value = text.trim().parse().ok();
    value
        .filter(|value| (0.0..=most).contains(value))
        .ok_or_else(|| format!("{text:?} is not a number from 0 to {most}"))
}

fn share(text: &str) -> Result<f64, String> {
    number(text, 1.0)
}

fn milliseconds(text: &str) -> Result<Duration, String> {
    Ok(Duration::from_secs_f64(number(text, 3.6e6)? / 1e3))
}

fn outage(text: &str) -> Result<Outage, String> {
    let seconds = |text| number(text, 1e9).map(Duration::from_secs_f64);
    match *text.split(':').collect::<Vec<_>>() {
        [start, length, ref rest @ ..] if rest.len() < 2 => Ok(Outage {
            start: seconds(start)?,
            length: seconds(length)?,
            share: rest.first().map_or(Ok(1.0), |text| share(text))?,
        }),
        _ => Err("write it as START:LENGTH or START:LENGTH:SHARE, such as 60:10".into()),
    }
}
