//! Points, and the one definition of distance that every answer follows.

/// A position. In a flat world the third coordinate is 0.
pub type Point = [f32; 3];

/// The squared distance, in `f64`, where no pair of finite points overflows.
#[inline]
pub fn distance_squared(a: Point, b: Point) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|k| f64::from(a[k]) - f64::from(b[k]));
    x * x + y * y + z * z
}

/// Whether two points are `limit` apart or less. Every shortcut must agree with this.
#[inline]
pub fn within(a: Point, b: Point, limit: f64) -> bool {
    distance_squared(a, b) <= limit * limit
}
