//! Simulated clients for `bevy_vicinity`, on a simulated link or on real sockets.
//!
//! [`connect`] returns two ends. [`Clients`] holds the actors and their positions. [`ServerEnd`]
//! holds nothing but queues of encoded bytes, so the server can learn a position only by message,
//! and the [`Ledger`] misses none. Everything runs on the caller's virtual time, and gives the same
//! result at any thread count.

mod clients;
mod ledger;
mod link;
mod mailbox;
mod route;
mod server_end;
mod troupe;
#[cfg(feature = "udp")]
mod udp;

pub use clients::{Clients, connect};
pub use ledger::{Faults, Ledger};
pub use link::{Link, Outage, Timing};
pub use server_end::ServerEnd;

/// Why the channel cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChannelError {
    /// A value of the [`Link`] is out of range; the text names it.
    #[error("{0}")]
    Link(String),
    /// A socket failed; the text says how.
    #[error("UDP on loopback: {0}")]
    Udp(String),
}
