//! The smallest ball around some points.

use smallvec::SmallVec;

use super::tie;
use crate::geometry::{Point, ROUNDING, within};

pub(in crate::rules) type Vector = [f64; 3];

/// Up to four points on the ball's surface, by index, with the weights that average to its centre.
pub(in crate::rules) type Support = SmallVec<[(usize, f64); 4]>;

/// The radius grows with every pivot, so this is only a guard against rounding.
const MAX_PIVOTS: usize = 64;

#[inline]
pub(in crate::rules) fn offset(from: Point, to: Point) -> Vector {
    [0, 1, 2].map(|k| f64::from(to[k]) - f64::from(from[k]))
}

#[inline]
pub(in crate::rules) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(in crate::rules) fn apart_squared(a: Vector, b: Vector) -> f64 {
    let between = [0, 1, 2].map(|k| a[k] - b[k]);
    dot(between, between)
}

/// The smallest enclosing ball, with bounds on its radius that hold however badly the points are
/// conditioned: no ball is smaller than a weighted spread of the points about their mean, and the
/// ball about any centre that reaches the farthest point encloses them all.
#[derive(Clone, Debug)]
pub(in crate::rules) struct Enclosing {
    /// One of the points. Working from it keeps the precision of a crowd far from the origin.
    pub(in crate::rules) origin: Point,
    /// From `origin`.
    pub(in crate::rules) centre: Vector,
    pub(in crate::rules) support: Support,
    /// The true radius is at least this.
    pub(in crate::rules) least: f64,
    /// Every point is within this of `centre`.
    pub(in crate::rules) most: f64,
}

impl Enclosing {
    /// The ball around one or more finite points.
    pub(in crate::rules) fn of(points: &[Point]) -> Self {
        let origin = points[0];
        let at = |index: usize| offset(origin, points[index]);
        let (mut support, mut centre, mut spread) =
            (Support::from_slice(&[(0, 1.0)]), [0.0; 3], 0.0);
        let mut pivots = 0;
        loop {
            let (farthest, reach) = (0..points.len())
                .map(|index| (index, apart_squared(at(index), centre)))
                .fold(
                    (0, 0.0),
                    |best, next| if next.1 > best.1 { next } else { best },
                );
            let before = spread;
            if reach > spread * (1.0 + 1e-14) && pivots < MAX_PIVOTS {
                // The new ball touches the farthest point and some of the old support.
                let old = support.clone();
                for subset in 1..(1usize << old.len()).min(15) {
                    let kept = old
                        .iter()
                        .enumerate()
                        .filter(|(bit, _)| subset >> bit & 1 == 1);
                    let mut tried: Support = kept.map(|(_, &corner)| corner).collect();
                    if let Some((middle, wider)) = balance(&mut tried, farthest, at)
                        && wider > spread
                    {
                        (support, centre, spread) = (tried, middle, wider);
                    }
                }
            }
            pivots += 1;
            if spread == before {
                return Self {
                    origin,
                    centre,
                    support,
                    least: spread.sqrt() * (1.0 - ROUNDING),
                    most: reach.sqrt() * (1.0 + ROUNDING),
                };
            }
        }
    }

    /// How far a point is from the centre.
    pub(in crate::rules) fn distance(&self, to: Point) -> f64 {
        apart_squared(offset(self.origin, to), self.centre).sqrt()
    }

    /// Whether the diameter is `limit` or less. `points` are those that it was made from.
    pub(in crate::rules) fn fits(&self, points: &[Point], limit: f64) -> bool {
        if 2.0 * self.most <= limit || 2.0 * self.least > limit {
            return 2.0 * self.most <= limit;
        }
        // The true centre is no farther than this from ours, so deeper points cannot matter.
        let error = (self.most * self.most - self.least * self.least).sqrt();
        let mut rim: Vec<Point> = points.to_vec();
        rim.retain(|&point| self.distance(point) >= self.least - 2.0 * error);
        rim.sort_unstable_by_key(|point| point.map(f32::to_bits));
        rim.dedup();
        if let [a, b] = rim[..] {
            return within(a, b, limit);
        }
        // With the likely support first, few later points force a new ball.
        rim.splice(0..0, self.support.iter().map(|&(index, _)| points[index]));
        tie::fits(&rim, limit)
    }
}

/// Adds `apex` to `corners` and weighs them so that their mean is equally far from all. Returns
/// that mean and their spread about it, unless it lies outside them or they are degenerate.
fn balance(
    corners: &mut Support,
    apex: usize,
    at: impl Fn(usize) -> Vector,
) -> Option<(Vector, f64)> {
    let base = at(apex);
    let edge = |corner: usize| {
        let tip = at(corners[corner].0);
        [0, 1, 2].map(|k| tip[k] - base[k])
    };
    let weights = match corners.len() {
        1 => [0.5, 0.0, 0.0],
        2 => {
            let (u, v) = (edge(0), edge(1));
            let (uu, uv, vv, normal) = (dot(u, u), dot(u, v), dot(v, v), cross(u, v));
            let scale = 0.5 / dot(normal, normal);
            [vv * (uu - uv) * scale, uu * (vv - uv) * scale, 0.0]
        }
        _ => {
            let edges = [0, 1, 2].map(edge);
            let faces = [0, 1, 2].map(|k| cross(edges[(k + 1) % 3], edges[(k + 2) % 3]));
            let volume = dot(edges[0], faces[0]);
            let lengths = edges.map(|edge| dot(edge, edge));
            let middle = [0, 1, 2].map(|k| dot(lengths, faces.map(|face| face[k])) * 0.5 / volume);
            faces.map(|face| dot(middle, face) / volume)
        }
    };
    corners
        .iter_mut()
        .zip(weights)
        .for_each(|(corner, weight)| corner.1 = weight);
    corners.push((apex, 1.0 - weights.iter().sum::<f64>()));
    if !corners.iter().all(|corner| corner.1 >= 0.0) {
        return None;
    }
    let mean = corners
        .iter()
        .fold([0.0; 3], |sum: Vector, &(index, weight)| {
            let corner = at(index);
            [0, 1, 2].map(|k| sum[k] + weight * corner[k])
        });
    let spread = corners
        .iter()
        .map(|&(index, weight)| weight * apart_squared(at(index), mean));
    Some((mean, spread.sum()))
}

fn cross(a: Vector, b: Vector) -> Vector {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}
