//! Points, and the one definition of distance that every answer follows.

/// A position. In a flat world the third coordinate is 0.
pub type Point = [f32; 3];

/// The squared distance, in `f64`, where no pair of finite points overflows.
#[inline]
pub fn distance_squared(a: Point, b: Point) -> f64 {
    let along = |axis: usize| f64::from(a[axis]) - f64::from(b[axis]);
    let (x, y, z) = (along(0), along(1), along(2));
    x * x + y * y + z * z
}

/// Whether two points are `limit` apart or less. Every shortcut must agree with this.
#[inline]
pub fn within(a: Point, b: Point, limit: f64) -> bool {
    distance_squared(a, b) <= limit * limit
}

/// The distance between two points.
#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    distance_squared(a, b).sqrt()
}

/// Whether no coordinate is NaN or infinite.
#[inline]
pub fn is_finite(point: Point) -> bool {
    point[0].is_finite() & point[1].is_finite() & point[2].is_finite()
}

/// The share of a length by which a bound is widened, so that rounding in `f64` never makes a
/// doubt look like an answer.
pub const ROUNDING: f64 = 1e-12;

/// The largest `f32` that is surely no more than `length`, and 0 or more.
#[inline]
pub(crate) fn round_down(length: f64) -> f32 {
    let rounded = if length > 0.0 { length as f32 } else { 0.0 };
    f32::from_bits(rounded.to_bits().saturating_sub(1))
}

/// What two regions say about the distance between their players.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Comparison {
    /// Whether the players are within the limit, or `None` if the regions leave that in doubt.
    pub within: Option<bool>,
    /// How far the distance between the centres is from the limit, rounded down.
    pub gap: f64,
}

/// The three-valued form of [`within`], for players whose regions' radii add up to `blur`.
#[inline]
pub fn compare(a: Point, b: Point, blur: f64, limit: f64) -> Comparison {
    let squared = distance_squared(a, b);
    let apart = squared.sqrt();
    let gap = (apart - limit).abs() - (apart + limit) * ROUNDING;
    let sure = blur == 0.0 || gap > blur;
    Comparison {
        within: sure.then_some(squared <= limit * limit),
        gap: gap.max(0.0),
    }
}
