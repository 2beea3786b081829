//! Reading files, and the bots.

mod assets;
