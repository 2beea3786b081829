//! Where everyone is, epoch by epoch: what a trace and a crowd of bots have in common.

use std::sync::Arc;

use anyhow::Result;

/// Everyone who is ever online. A player's number is their index in `names`.
#[derive(Clone, Debug, Default)]
pub struct Cast {
    /// The players' ids, in order of first appearance.
    pub names: Vec<String>,
    /// The teams' names. Empty when the movement has no teams.
    pub teams: Vec<String>,
    /// The worlds' names. Empty when there is only one world.
    pub worlds: Vec<String>,
    /// Whether positions have a third coordinate.
    pub has_z: bool,
    /// Whether samples carry their own sight radius.
    pub has_sight: bool,
    /// The time of epoch 0, in seconds.
    pub start: f64,
    /// The length of an epoch, in seconds.
    pub epoch: f64,
    /// How many epochs there are.
    pub epochs: u64,
    /// Each epoch's time, if they are not evenly spaced; `epoch` is then their mean.
    pub times: Arc<[f64]>,
    /// The low corner of a box around every position.
    pub min: [f32; 3],
    /// The high corner of that box.
    pub max: [f32; 3],
}

impl Cast {
    /// The time of an epoch, in seconds.
    pub fn time(&self, epoch: u64) -> f64 {
        let even = self.start + epoch as f64 * self.epoch;
        crate::input::seconds(self.times.get(epoch as usize).copied().unwrap_or(even))
    }
}

/// One online player in one epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    /// The file's x, y and z; z is 0 when it has none.
    pub at: [f32; 3],
    /// An index into [`Cast::teams`].
    pub team: Option<u32>,
    /// An index into [`Cast::worlds`]; 0 when there is only one.
    pub world: u32,
    /// This player's own sight radius.
    pub sight: Option<f32>,
}

/// Something to draw on a map, in the coordinates of the samples.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// A centre and a radius.
    Circle([f32; 3], f32),
    /// A box, by two opposite corners.
    Box([f32; 3], [f32; 3]),
    /// A closed outline; with two corners, a line.
    Polygon(Vec<[f32; 3]>),
    /// A polygon, and then those that are cut out of it.
    Holed(Vec<Vec<[f32; 3]>>),
    /// A circle that follows a player: their number, and the radius.
    Around(u32, f32),
}

/// A source of positions that is read once, from the first epoch to the last.
pub trait Movement {
    /// Who takes part, and for how long.
    fn cast(&self) -> &Cast;

    /// The next epoch: one entry per player, `None` for one who is offline.
    fn next_epoch(&mut self) -> Result<Option<&[Option<Sample>]>>;
}
