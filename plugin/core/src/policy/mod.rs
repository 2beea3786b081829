//! How mobile regions are sized. The choice changes the cost, never an answer.

mod habit;
mod plan;
mod scaling;

use serde::{Deserialize, Serialize};

use crate::error::{Error, length};
pub(crate) use habit::Habit;
pub(crate) use plan::{FADED, KNOTS, POLLING};
pub use plan::{Plan, Plans};
pub(crate) use scaling::{Cause, Scaling};

/// The ways of sizing regions and choosing probes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// No regions: everyone reports in every epoch.
    Periodic,
    /// One fixed radius (Yiu, U, Šaltenis and Tzoumas).
    Fmd,
    /// The radius grows on an update and shrinks on a probe (the same authors).
    Rmd,
    /// The radius moves against whichever has cost more so far (the same authors).
    Cmd,
    /// Probes in rounds, most valuable player first (Kazemitabar, Banaei-Kashani, Kazemitabar and
    /// McLeod).
    Eps,
    /// The server schedules each radius by the room that the player's queries leave. It has no
    /// setting and no unit, and falls back to polling where regions cannot help.
    Auto,
}

/// What messages cost a game, in any one unit. [`Method::Auto`] spends accordingly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Costs {
    /// One message from a client.
    pub up: f32,
    /// One message to a client.
    pub down: f32,
    /// One byte, either way.
    pub byte: f32,
}

impl Default for Costs {
    fn default() -> Self {
        Self::new(1.0, 1.0, 0.0)
    }
}

impl Costs {
    /// The usual sizes of a report and of a probe, with their framing.
    const BYTES: [f32; 2] = [24.0, 16.0];

    /// The weights of a message up, a message down and a byte.
    pub fn new(up: f32, down: f32, byte: f32) -> Self {
        Self { up, down, byte }
    }

    /// What a probe or a plan costs, in reports.
    pub(crate) fn down_per_up(&self) -> f32 {
        let [up, down] = Self::BYTES.map(|bytes| bytes * self.byte);
        let ratio = (self.down + down) / (self.up + up);
        if ratio.is_nan() {
            1.0
        } else {
            ratio.clamp(1e-3, 1e3)
        }
    }

    /// How much of a report's cost is its bytes.
    pub(crate) fn share_of_bytes(&self) -> f32 {
        let bytes = Self::BYTES[0] * self.byte;
        (bytes / (self.up + bytes)).max(0.0)
    }
}

/// A [`Method`] with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Policy {
    /// The method.
    pub method: Method,
    /// The radius of a player's first region, unless the method is `Auto`. A fifth of the ally distance suits most games.
    pub first_radius: f32,
    /// The factor by which a radius grows or shrinks, above 1.
    pub alpha: f32,
    /// How many rounds of probes an epoch may take, 1 or more.
    pub rounds: u8,
    /// What `Auto` is to save.
    pub costs: Costs,
}

impl Default for Policy {
    fn default() -> Self {
        Self::new(Method::Auto, 0.0)
    }
}

impl Policy {
    /// `method` with the parameters that its authors chose.
    pub fn new(method: Method, first_radius: f32) -> Self {
        let alpha = if method == Method::Eps { 1.6 } else { 2.0 };
        Self {
            method,
            first_radius,
            alpha,
            rounds: 2,
            costs: Costs::default(),
        }
    }

    /// Weighs messages and bytes by `costs`.
    #[must_use]
    pub fn with_costs(self, costs: Costs) -> Self {
        Self { costs, ..self }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        length("the first radius", self.first_radius)?;
        let Costs { up, down, byte } = self.costs;
        for (name, cost) in [
            ("the cost of a message up", up),
            ("the cost of a message down", down),
            ("the cost of a byte", byte),
        ] {
            length(name, cost)?;
        }
        if !(self.alpha > 1.0 && self.alpha.is_finite()) {
            return Err(Error::Invalid(format!(
                "alpha must be above 1, but it is {}",
                self.alpha
            )));
        }
        if self.rounds == 0 {
            return Err(Error::Invalid(
                "the rounds of probes must be 1 or more".into(),
            ));
        }
        Ok(())
    }

    /// Whether a pair is screened with both full radii, even of a player who has just reported,
    /// and both ends of an unsure pair are probed at once.
    pub(crate) fn probes_both(&self) -> bool {
        matches!(self.method, Method::Fmd | Method::Rmd | Method::Cmd)
    }
}
