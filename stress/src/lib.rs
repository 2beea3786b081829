//! The parts of the `vicinity` command. Only the command line is a stable interface.

#[doc(hidden)]
pub mod bots;
#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod movement;
