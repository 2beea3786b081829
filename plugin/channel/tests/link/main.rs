//! The engine, the gateway and real clients, over every kind of link.

mod dishonest;
mod faults;
mod game;
mod queries;
mod sessions;
mod simulation;
mod transports;
mod walk;
