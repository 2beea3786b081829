//! The match that is built into the command: two teams of three squads in a small town.

use std::path::PathBuf;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::Source;
use crate::bots::Map;
use crate::movement::Shape;

/// An ally distance that suits the match, in its metres.
pub const ALLY_DISTANCE: f32 = 40.0;
/// A sight radius that suits the match.
pub const SIGHT: f32 = 80.0;

/// The match's files, which are removed when this is dropped.
pub struct Unpacked {
    /// The trace.
    pub trace: PathBuf,
    /// Each pair of squadmates.
    pub allies: PathBuf,
    /// The squads.
    pub parties: PathBuf,
    /// The town's landmarks.
    pub places: PathBuf,
    /// Rules and zones about the squads and the landmarks.
    pub rules: PathBuf,
    _folder: TempDir,
}

/// The town's walls, in the match's coordinates.
pub fn town() -> Result<Vec<Shape>> {
    const CELL: f32 = 6.0;
    let map = include_bytes!("../../assets/town.map");
    Ok(Map::read(Source::new("town.map", &map[..])?)?.walls(CELL))
}

/// Writes the match to a temporary folder, to be read like any other.
pub fn unpack() -> Result<Unpacked> {
    const FAILED: &str = "cannot write the bundled match to the temporary folder";
    let folder = tempfile::tempdir().context(FAILED)?;
    let file = |name: &str, text: &str| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).context(FAILED).map(|()| path)
    };
    Ok(Unpacked {
        trace: file("match.csv", include_str!("../../assets/match.csv"))?,
        allies: file("allies.csv", include_str!("../../assets/allies.csv"))?,
        parties: file("parties.csv", include_str!("../../assets/parties.csv"))?,
        places: file("places.csv", include_str!("../../assets/places.csv"))?,
        rules: file("rules.toml", include_str!("../../assets/rules.toml"))?,
        _folder: folder,
    })
}
