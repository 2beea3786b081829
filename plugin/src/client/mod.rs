//! The client of a client-owned position.
