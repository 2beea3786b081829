//! Exact proximity for Bevy game servers.
