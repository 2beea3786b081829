//! Brute force in whole numbers, where no tie is lost to rounding.

use crate::geometry::Point;

pub(super) type Whole = [i128; 3];

pub(super) fn whole(point: Point) -> Whole {
    point.map(|value| value as i128)
}

fn minus(a: Whole, b: Whole) -> Whole {
    [0, 1, 2].map(|k| a[k] - b[k])
}

fn dot(a: Whole, b: Whole) -> i128 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

pub(super) fn squared(a: Whole, b: Whole) -> i128 {
    dot(minus(a, b), minus(a, b))
}

fn determinant(m: [[i128; 3]; 3]) -> i128 {
    (0..3)
        .map(|k| {
            m[0][k]
                * (m[1][(k + 1) % 3] * m[2][(k + 2) % 3] - m[1][(k + 2) % 3] * m[2][(k + 1) % 3])
        })
        .sum()
}

/// The squared diameter of the ball through two to four points, as a fraction, if its centre lies
/// among them. By Cramer's rule on their Gram matrix.
fn through(points: &[Whole]) -> Option<(i128, i128)> {
    let edges: Vec<Whole> = points[1..]
        .iter()
        .map(|&tip| minus(tip, points[0]))
        .collect();
    let entry = |i: usize, j: usize| {
        edges
            .get(i)
            .zip(edges.get(j))
            .map_or(i128::from(i == j), |(&a, &b)| dot(a, b))
    };
    let lengths = [0, 1, 2].map(|i| edges.get(i).map_or(0, |&edge| dot(edge, edge)));
    let with = |column: usize| {
        determinant(
            [0, 1, 2]
                .map(|i| [0, 1, 2].map(|j| if j == column { lengths[i] } else { entry(i, j) })),
        )
    };
    let (weights, scale) = ([0, 1, 2].map(with), with(3));
    let among = scale > 0
        && weights.iter().all(|&weight| weight >= 0)
        && weights.iter().sum::<i128>() <= 2 * scale;
    among.then(|| (dot(weights, lengths), scale))
}

/// Every such ball of every subset. The smallest enclosing ball is the largest of them.
pub(super) fn balls(points: &[Whole]) -> impl Iterator<Item = (i128, i128)> + '_ {
    let subsets = (0..1u32 << points.len()).filter(|subset| (2..=4).contains(&subset.count_ones()));
    subsets.filter_map(|subset| {
        let chosen: Vec<Whole> = (0..points.len())
            .filter(|bit| subset >> bit & 1 == 1)
            .map(|bit| points[bit])
            .collect();
        through(&chosen)
    })
}

pub(super) fn fits(points: &[Whole], diameter: i128) -> bool {
    balls(points).all(|(above, below)| above <= diameter * diameter * below)
}

/// The winding number of a ring about `at`; `None` on its edge.
pub(super) fn winding(ring: &[[f32; 2]], at: [i128; 2]) -> Option<i32> {
    let mut turns = 0;
    for (a, b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let [a, b] = [a, b].map(|corner| [0, 1].map(|k| corner[k] as i128 - at[k]));
        let cross = a[0] * b[1] - a[1] * b[0];
        if cross == 0 && a[0] * b[0] + a[1] * b[1] <= 0 {
            return None;
        }
        turns += i32::from(a[0] <= 0 && b[0] > 0 && cross < 0)
            - i32::from(a[0] > 0 && b[0] <= 0 && cross > 0);
    }
    Some(turns)
}
