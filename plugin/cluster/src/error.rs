//! What can go wrong.

/// Why a cluster cannot be reached or joined.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ClusterError {
    /// The message system did not answer, or refused.
    #[error("{0}")]
    Unreachable(String),
    /// Someone else holds the lease that was asked for.
    #[error("{0} is already running in this cluster, or its lease has not run out yet")]
    Taken(String),
    /// A setting cannot be used, or bytes cannot be read.
    #[error("{0}")]
    Invalid(String),
}
