//! Every answer is checked against an oracle that tries each place.

mod cases;
mod geometry;
mod random;
mod rig;
