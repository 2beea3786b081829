//! Bytes in, bytes out: what stands between a transport and the two state machines.
//!
//! A [`Gateway`] on the server and a [`Connection`] on each client hand every message over once
//! and in order, whatever the transport loses, repeats or reorders, and say so when they cannot.

mod clock;
mod connection;
mod frame;
mod gateway;
#[cfg(test)]
mod golden;
mod options;
mod packets;
mod sequence;
mod timers;
mod traffic;

pub use connection::{ClientEvent, Connection, Output};
pub use frame::{Axes, MAX_CLIENT_PACKET, PROTOCOL_VERSION, Reason};
pub use gateway::{Gateway, LinkChange, Offence};
pub use options::{Delivery, KeepAlive, Limits, LinkSettings, SpotChecks};
pub use packets::Packets;
pub use timers::Timers;
pub use traffic::Traffic;
