//! Sight.

use anyhow::Result;
use clap::Args;

use super::{QueryOptions, Scene, Script};

/// The flags.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Sight")]
pub struct SightOptions {}

/// The script, if its flags are given.
pub fn script(_options: &QueryOptions, _scene: &Scene) -> Result<Option<Box<dyn Script>>> {
    Ok(None)
}
