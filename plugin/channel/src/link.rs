//! What a link does to packets, and the timing that a server needs on it.

use std::time::Duration;

use vicinity_core::link::Delivery;

use crate::ChannelError;

/// The most resends that an epoch waits for.
const RESENDS: u32 = 4;

/// Each client's link, the same each way. The default is perfect.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The least time that a packet takes.
    pub latency: Duration,
    /// Each packet takes up to this much longer, so it may be overtaken.
    pub jitter: Duration,
    /// The share of packets that are lost.
    pub loss: f64,
    /// The mean number of packets lost in a row. At 1 or less, losses are independent.
    pub burst: f64,
    /// The share of packets that arrive twice.
    pub duplicate: f64,
    /// The share of packets that are held back, for up to three more trips.
    pub reorder: f64,
    /// Bytes per second. Packets queue for it, and one that would wait two seconds is lost.
    pub bandwidth: Option<u32>,
    /// Times in which nothing gets through.
    pub outages: Vec<Outage>,
}

/// A time in which some clients' links lose everything.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outage {
    /// When it begins.
    pub start: Duration,
    /// How long it lasts.
    pub length: Duration,
    /// The share of clients that it hits.
    pub share: f64,
}

/// How to run a server on a link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Timing {
    /// How long an epoch waits for a report. On a link that loses packets, it covers a resend.
    pub latency: Duration,
    /// What the link promises.
    pub delivery: Delivery,
    /// The time between ticks. `None` if the epochs' own deadlines are enough.
    pub tick: Option<Duration>,
}

impl Link {
    /// Checks that every value is in range.
    pub fn validate(&self) -> Result<(), ChannelError> {
        let shares = [
            ("loss", self.loss),
            ("duplicate", self.duplicate),
            ("reorder", self.reorder),
        ];
        let outages = self
            .outages
            .iter()
            .map(|outage| ("outage share", outage.share));
        let fail = |text: String| Err(ChannelError::Link(text));
        for (name, share) in shares.into_iter().chain(outages) {
            if !(0.0..=1.0).contains(&share) {
                return fail(format!("{name} must be from 0 to 1, but it is {share}"));
            }
        }
        if !(self.burst.is_finite() && self.burst >= 0.0) {
            return fail(format!(
                "a burst must be a number of packets, but it is {}",
                self.burst
            ));
        }
        if self.bandwidth == Some(0) {
            return fail("the bandwidth must be above 0".into());
        }
        if self.latency.saturating_add(self.jitter) > Duration::from_secs(86_400) {
            return fail("latency and jitter must add up to less than a day".into());
        }
        Ok(())
    }

    /// The longest that a packet takes when no fault hits it.
    pub fn trip(&self) -> Duration {
        self.latency.saturating_add(self.jitter)
    }

    /// Whether a packet may take longer than [`trip`](Self::trip), or never arrive.
    pub fn has_faults(&self) -> bool {
        self.loss > 0.0
            || self.reorder > 0.0
            || self.bandwidth.is_some()
            || !self.outages.is_empty()
    }

    /// The same delays, and no fault.
    #[must_use]
    pub fn mended(&self) -> Self {
        Self {
            latency: self.latency,
            jitter: self.jitter,
            ..Self::default()
        }
    }

    /// The timing that suits this link, for epochs of this length.
    pub fn timing(&self, epoch: Duration) -> Timing {
        let trip = self.trip();
        if !self.has_faults() {
            return Timing {
                latency: trip,
                delivery: Delivery::Reliable,
                tick: None,
            };
        }
        let tick = (trip / 8)
            .min(epoch)
            .max(epoch / 64)
            .max(Duration::from_micros(100));
        let resend_after = trip.saturating_add(tick).saturating_mul(2);
        // As many resends as let an epoch settle before the next, and one at least, unless that
        // would keep many more epochs open.
        let resends = (epoch / 5)
            .saturating_sub(trip)
            .div_duration_f64(resend_after) as u32;
        let wait = resend_after.saturating_mul(resends.clamp(1, RESENDS));
        Timing {
            latency: trip
                .saturating_add(wait)
                .min(epoch.saturating_mul(4))
                .max(trip),
            delivery: Delivery::Unreliable { resend_after },
            tick: Some(tick),
        }
    }
}
