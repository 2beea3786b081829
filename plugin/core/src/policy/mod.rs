//! How mobile regions are sized. The choice changes the cost, never an answer.

mod scaling;

use serde::{Deserialize, Serialize};

use crate::error::{Error, length};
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
}

/// A [`Method`] with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Policy {
    /// The method.
    pub method: Method,
    /// The radius of a player's first region. A fifth of the ally distance suits most games.
    pub first_radius: f32,
    /// The factor by which a radius grows or shrinks, above 1.
    pub alpha: f32,
    /// How many rounds of probes an epoch may take, 1 or more.
    pub rounds: u8,
}

impl Default for Policy {
    fn default() -> Self {
        Self::new(Method::Eps, 1.0)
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
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        length("the first radius", self.first_radius)?;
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
