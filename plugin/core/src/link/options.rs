//! What a server is told about its transport, and about how far to trust clients.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::frame::Micros;
use crate::error::{Error, length};
use crate::settings::Settings;

/// How the server treats its connections. Clients learn what concerns them when they connect.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkSettings {
    /// What the transport promises.
    pub delivery: Delivery,
    /// Heartbeats, for a transport that does not notice a dead connection by itself.
    pub keep_alive: Option<KeepAlive>,
    /// What is refused from clients.
    pub limits: Limits,
}

/// What a transport promises. Any may repeat and reorder packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// Every packet arrives, or the connection ends. Nothing is acknowledged.
    #[default]
    Reliable,
    /// Packets may be lost, so messages are acknowledged and sent again.
    Unreliable {
        /// How long to wait for an acknowledgement: the longest round trip, plus a tick of each end.
        resend_after: Duration,
    },
}

/// When a silent client is asked for a sign of life, and when it is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeepAlive {
    /// The silence after which the server asks. If no answer comes, the player is stale.
    pub interval: Duration,
    /// The silence after which either end closes the session.
    pub timeout: Duration,
}

/// Checks on what clients say. Each is off by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// The top speed, in units per second. A report that implies more is rejected.
    pub speed: Option<f32>,
    /// The most packets per second from one client. Reports beyond that are rejected.
    pub rate: Option<f32>,
    /// Probes that no query needs, to catch a client that is silent outside its region.
    pub spot_checks: Option<SpotChecks>,
}

/// How clients are picked for a probe that they cannot foresee.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpotChecks {
    /// Each client is checked in one of this many epochs, on average.
    pub one_in: u32,
    /// Decides which epochs. Keep it from clients.
    pub seed: u64,
}

impl LinkSettings {
    /// Checks that these can be used.
    pub fn validate(&self) -> Result<(), Error> {
        let invalid = |text: &str| Err(Error::Invalid(text.into()));
        if let Some(speed) = self.limits.speed {
            length("the speed limit", speed)?;
        }
        if let Some(rate) = self.limits.rate
            && length("the limit on the message rate", rate)? == 0.0
        {
            return invalid("the limit on the message rate must be above 0");
        }
        if self.limits.spot_checks.is_some_and(|spot| spot.one_in == 0) {
            return invalid("spot checks need `one_in` to be 1 or more");
        }
        if matches!(self.delivery, Delivery::Unreliable { resend_after } if resend_after.is_zero())
        {
            return invalid("`resend_after` must be above zero");
        }
        match self.keep_alive {
            Some(KeepAlive { interval, timeout }) if interval.is_zero() || timeout <= interval => {
                invalid("a keep-alive needs an interval above zero, and a longer timeout")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn pace(&self, settings: &Settings) -> Pace {
        let round_trip = match self.delivery {
            Delivery::Reliable => settings.latency.saturating_mul(2).max(LEAST_ROUND_TRIP),
            Delivery::Unreliable { resend_after } => resend_after,
        };
        Pace {
            reliable: self.delivery == Delivery::Reliable,
            round_trip: Micros::new(round_trip),
            patience: Micros::new((settings.epoch.saturating_mul(3) / 2).max(round_trip)),
            timeout: self.keep_alive.map(|alive| Micros::new(alive.timeout)),
        }
    }
}

/// Even with no latency, an answer takes a tick or two.
const LEAST_ROUND_TRIP: Duration = Duration::from_millis(100);

/// The waits that both ends of a session keep to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Pace {
    pub(super) reliable: bool,
    round_trip: Micros,
    patience: Micros,
    pub(super) timeout: Option<Micros>,
}

impl Default for Pace {
    /// What a client assumes until it is welcomed.
    fn default() -> Self {
        Self {
            reliable: true,
            round_trip: Micros(250_000),
            patience: Micros(3_000_000),
            timeout: None,
        }
    }
}

impl Pace {
    /// Never zero, whatever a server says, so that every timer lies in the future.
    pub(super) fn round_trip(&self) -> Duration {
        self.round_trip.get().max(Duration::from_micros(100))
    }

    /// How long an acknowledgement may wait for a message to ride on: an epoch and a half.
    pub(super) fn patience(&self) -> Duration {
        self.patience.get()
    }

    /// How long to wait for an answer after `tries` went unanswered. The wait stops growing at
    /// half an epoch, so that the end of an outage is noticed in time.
    pub(super) fn backoff(&self, tries: u8) -> Duration {
        let grown = self.round_trip() * (1 << tries.saturating_sub(3).min(10));
        grown.min(self.patience() / 3).max(self.round_trip())
    }
}
