//! The part of space in which one of several servers keeps its players.

use crate::geometry::Point;

/// Some boxes, and a rim around them. Distances are the longest along any one axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Territory {
    /// The low and the high corner of each of this server's boxes.
    pub own: Vec<[Point; 2]>,
    /// Those of the others, which fill the rest of space.
    pub foreign: Vec<[Point; 2]>,
    /// The width of the rim.
    pub slack: f32,
}

impl Territory {
    /// How far a player at `at` may surely stray and still be within the rim. It is negative for one
    /// who is beyond it.
    pub fn leeway(&self, at: Point) -> f64 {
        if self.foreign.is_empty() {
            return f64::INFINITY;
        }
        f64::from(self.slack) - distance(&self.own, at) + distance(&self.foreign, at)
    }
}

fn distance(boxes: &[[Point; 2]], at: Point) -> f64 {
    let to = |[low, high]: &[Point; 2]| {
        let along = |k: usize| {
            let at = f64::from(at[k]);
            (f64::from(low[k]) - at).max(at - f64::from(high[k]))
        };
        (0..3).map(along).fold(0.0, f64::max)
    };
    boxes.iter().map(to).fold(f64::INFINITY, f64::min)
}
