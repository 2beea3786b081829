//! The adapter between a real replicon server and real replicon clients. Every check is of what a
//! client's world holds.

mod churn;
mod game;
mod groups;
mod reasons;
mod sight;
