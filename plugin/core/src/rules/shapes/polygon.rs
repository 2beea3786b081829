//! Polygons that may be concave and may have holes.

use std::cmp::Ordering;

use super::Side;
use super::exact::turn;
use crate::error::Error;
use crate::geometry::ROUNDING;

type Corner = [f32; 2];
type Edge = [Corner; 2];

/// An outline and its holes, none of which crosses or touches itself or another. Every edge
/// counts as inside.
#[derive(Clone, Debug, PartialEq)]
pub struct Polygon {
    edges: Vec<Edge>,
    pub(super) bounds: [Corner; 2],
}

impl Polygon {
    /// Corners may run either way round, and the last may repeat the first.
    pub fn new(outline: &[Corner], holes: &[Vec<Corner>]) -> Result<Self, Error> {
        let mut rings = vec![ring(outline, "a polygon")?];
        for hole in holes {
            rings.push(ring(hole, "a polygon's hole")?);
        }
        check_crossings(&rings)?;
        for (index, hole) in rings.iter().enumerate().skip(1) {
            let corner = hole[0][0];
            let misplaced = |(other, ring): (usize, &Vec<Edge>)| {
                other != index && encloses(ring, corner) != (other == 0)
            };
            if rings.iter().enumerate().any(misplaced) {
                return Err(Error::Invalid(format!(
                    "the hole at {corner:?} must lie inside the polygon and outside its other holes"
                )));
            }
        }
        let bounds = [f32::min, f32::max].map(|pick| {
            rings[0].iter().fold(outline[0], |bound, [corner, _]| {
                [0, 1].map(|k| pick(bound[k], corner[k]))
            })
        });
        Ok(Self {
            edges: rings.concat(),
            bounds,
        })
    }

    pub(super) fn side(&self, at: Corner) -> Side {
        let [low, high] = self.bounds;
        let size = f64::from(high[0]) - f64::from(low[0]) + f64::from(high[1]) - f64::from(low[1]);
        let boxed = Side::of_box(low, high, at);
        // From afar the box is nearly as good a bound, and costs nothing per edge.
        if !boxed.inside && boxed.gap > size / 4.0 {
            return boxed;
        }
        let nearest = self
            .edges
            .iter()
            .map(|edge| squared_gap(edge, at))
            .fold(
                f64::INFINITY,
                |least, next| if next < least { next } else { least },
            )
            .sqrt();
        Side {
            inside: boxed.inside && encloses(&self.edges, at),
            gap: (nearest - (nearest + size) * ROUNDING).max(0.0),
        }
    }
}

fn ring(corners: &[Corner], name: &str) -> Result<Vec<Edge>, Error> {
    if let Some(corner) = corners
        .iter()
        .find(|corner| !corner.iter().all(|value| value.is_finite()))
    {
        return Err(Error::Invalid(format!(
            "{name} has the corner {corner:?}, which is not finite"
        )));
    }
    let ends = corners.iter().zip(corners.iter().cycle().skip(1));
    let edges: Vec<Edge> = ends
        .filter(|(from, to)| from != to)
        .map(|(&from, &to)| [from, to])
        .collect();
    if edges.len() < 3 {
        return Err(Error::Invalid(format!(
            "{name} needs at least 3 different corners"
        )));
    }
    Ok(edges)
}

/// Sweeps along x, so that only edges which overlap there are compared.
fn check_crossings(rings: &[Vec<Edge>]) -> Result<(), Error> {
    let mut edges: Vec<(&Edge, &Edge)> = rings
        .iter()
        .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)))
        .collect();
    let left = |edge: &Edge| edge[0][0].min(edge[1][0]);
    edges.sort_by(|a, b| left(a.0).total_cmp(&left(b.0)));
    for (index, &(a, after_a)) in edges.iter().enumerate() {
        let right = a[0][0].max(a[1][0]);
        for &(b, after_b) in edges[index + 1..]
            .iter()
            .take_while(|other| left(other.0) <= right)
        {
            // Neighbours share a corner, and must not double back along each other.
            let folds = |first: &Edge, second: &Edge| {
                touches(first, second[1]) || touches(second, first[0])
            };
            let splits = |line: &Edge, ends: &Edge| {
                turn(line[0], line[1], ends[0]) != turn(line[0], line[1], ends[1])
            };
            let bad = if std::ptr::eq(after_a, b) {
                folds(a, b)
            } else if std::ptr::eq(after_b, a) {
                folds(b, a)
            } else {
                splits(a, b) && splits(b, a) || folds(a, b) || folds(b, a)
            };
            if bad {
                return Err(Error::Invalid(format!(
                    "the polygon crosses itself: the edge from {:?} to {:?} meets the edge from {:?} to {:?}",
                    a[0], a[1], b[0], b[1]
                )));
            }
        }
    }
    Ok(())
}

fn touches(&[a, b]: &Edge, at: Corner) -> bool {
    (0..2).all(|k| a[k].min(b[k]) <= at[k] && at[k] <= a[k].max(b[k])) && turn(a, b, at).is_eq()
}

/// Whether `at` is on an edge, or a ray from it crosses an odd number of them.
fn encloses(edges: &[Edge], at: Corner) -> bool {
    let mut inside = false;
    for edge @ &[a, b] in edges {
        if (a[1] > at[1]) != (b[1] > at[1]) {
            match turn(a, b, at) {
                Ordering::Equal => return true,
                side => inside ^= side.is_gt() == (b[1] > a[1]),
            }
        } else if a[1] == at[1] && touches(edge, at) {
            return true;
        }
    }
    inside
}

#[inline]
fn squared_gap(&[a, b]: &Edge, at: Corner) -> f64 {
    let [edge, to] = [b, at].map(|tip| [0, 1].map(|k| f64::from(tip[k]) - f64::from(a[k])));
    let along = ((edge[0] * to[0] + edge[1] * to[1]) / (edge[0] * edge[0] + edge[1] * edge[1]))
        .clamp(0.0, 1.0);
    let [x, y] = [0, 1].map(|k| to[k] - along * edge[k]);
    x * x + y * y
}
