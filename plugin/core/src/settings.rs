//! What a server is told once, and what it tells each client.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::ids::Epoch;
use crate::policy::Policy;

/// The most epochs that may be open at once, and so the most samples that a client keeps.
pub const MAX_OPEN_EPOCHS: usize = 64;

/// How a server runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Whether every third coordinate is 0.
    pub flat: bool,
    /// How mobile regions are sized and probes chosen.
    pub policy: Policy,
    /// The time between two samples of a client. Zero makes every tick an epoch.
    pub epoch: Duration,
    /// The longest that a message takes one way, with the error of a client's clock. Silence for
    /// this long means "still inside my region".
    pub latency: Duration,
}

impl Settings {
    /// Checks that these can be used together.
    pub fn validate(&self) -> Result<(), Error> {
        self.policy.validate()?;
        if self.epoch.is_zero() && !self.latency.is_zero() {
            return Err(Error::Invalid(
                "a latency needs an epoch length above zero".into(),
            ));
        }
        if self.open_epochs() > MAX_OPEN_EPOCHS as u128 {
            return Err(Error::Invalid(format!(
                "a latency of {:?} keeps more than {MAX_OPEN_EPOCHS} epochs of {:?} open: use a longer epoch",
                self.latency, self.epoch
            )));
        }
        Ok(())
    }

    /// The epoch in which `time` falls; `None` if epochs are ticks.
    pub fn epoch_at(&self, time: Duration) -> Option<Epoch> {
        time.as_nanos()
            .checked_div(self.epoch.as_nanos())
            .map(|epoch| Epoch(epoch as u64))
    }

    /// The longest that an epoch stays open: one trip up, and a round trip per round of probes.
    pub fn settling_time(&self) -> Duration {
        self.latency
            .saturating_mul(1 + 2 * u32::from(self.policy.rounds))
    }

    /// Twice what the latency implies, since every wait is rounded up to a whole tick.
    fn open_epochs(&self) -> u128 {
        2 + 2 * self.settling_time().as_nanos() / self.epoch.as_nanos().max(1)
    }

    /// What each client must know.
    pub fn terms(&self) -> Terms {
        let history = self.open_epochs().min(MAX_OPEN_EPOCHS as u128) as u8;
        Terms {
            policy: self.policy,
            history,
        }
    }
}

/// The part of the settings that a client follows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// How it sizes its mobile region.
    pub policy: Policy,
    /// How many samples it keeps for probes that come late.
    pub history: u8,
}
