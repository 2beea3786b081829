//! What a caller can get wrong.

use crate::ids::PlayerId;

/// Why a value was left out. Everyone else's answers stay right.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A length is negative, NaN or infinite.
    #[error("{name} must be a finite number, 0 or more, but it is {value}")]
    Length {
        /// Which length.
        name: &'static str,
        /// What it was.
        value: f32,
    },
    /// A position has a NaN or infinite coordinate.
    #[error("the position {0:?} is not finite")]
    Position([f32; 3]),
    /// Two players were given one id.
    #[error("player id {} is already in use", .0.0)]
    IdInUse(PlayerId),
    /// Any other unusable value; the text names it.
    #[error("{0}")]
    Invalid(String),
}

/// Checks a distance, radius or margin that a caller gave.
pub fn length(name: &'static str, value: f32) -> Result<f32, Error> {
    if value.is_finite() && value >= 0.0 {
        Ok(value)
    } else {
        Err(Error::Length { name, value })
    }
}
