//! A position for a player whose client was silent.
//!
//! An epoch's answers hold wherever the player is within both their mobile region and their safe
//! region, so any point of that overlap stands in for the true one.

use bevy_math::{DVec3, Vec3};
use vicinity_core::geometry::{Point, within};

/// Points tried at each scale.
const TRIES: u32 = 128;
/// How many times the search around a hint is halved.
const SCALES: i32 = 10;
/// Steps that spread points evenly through a cube: the inverse powers of the root of x⁴ = x + 1.
const STRIDE: DVec3 = DVec3::new(
    0.819_172_513_396_164,
    0.671_043_606_703_789,
    0.549_700_477_901_970,
);

/// A point of the ball that is `safe`, or failing that its centre. `hints` are points that were
/// safe lately; with `flat`, the third coordinate stays 0.
pub(super) fn find(
    (centre, radius): (Point, f32),
    hints: &[Point],
    flat: bool,
    safe: impl Fn(Point) -> bool,
) -> Point {
    if radius == 0.0 || safe(centre) {
        return centre;
    }
    let wide = |point: Point| Vec3::from(point).as_dvec3();
    let (middle, reach) = (wide(centre), f64::from(radius) * 0.9999);
    let pull_in = |point: DVec3| middle + (point - middle).clamp_length_max(reach);
    let axes = DVec3::new(1.0, 1.0, if flat { 0.0 } else { 1.0 });
    let hinted = || hints.iter().map(|&hint| pull_in(wide(hint)));
    let around = (0..SCALES).flat_map(|scale| {
        let size = axes * reach * 0.5f64.powi(scale);
        let offsets =
            (1..=TRIES).map(move |n| ((STRIDE * f64::from(n)).fract() * 2.0 - 1.0) * size);
        offsets.flat_map(move |offset| {
            hinted()
                .chain([middle])
                .map(move |from| pull_in(from + offset))
        })
    });
    let mut points = hinted()
        .chain(around)
        .map(|point| point.as_vec3().to_array());
    points
        .find(|&point| within(centre, point, radius.into()) && safe(point))
        .unwrap_or(centre)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_small_overlap() {
        let ball = ([0.0; 3], 50.0);
        let island = |point| within([50.5, 0.0, 0.0], point, 1.0);
        assert!(island(find(ball, &[[50.5, 0.0, 0.0]], true, island)));
        let corner = |[x, y, z]: Point| x > 30.0 && y > 35.0 && z == 0.0;
        assert!(corner(find(ball, &[], true, corner)));
    }
}
