//! Welzl's algorithm with no rounding, for a diameter too close to its limit for floats to tell.

use super::exact::Exact;
use crate::geometry::Point;

type Vector = [Exact; 3];

/// The ball through `base` whose centre is `base + toward / scale`.
struct Sphere<'a> {
    base: &'a Vector,
    toward: Vector,
    scale: Exact,
}

/// Whether the smallest ball around `points` has a diameter of `limit` or less.
pub(super) fn fits(points: &[Point], limit: f64) -> bool {
    // A power of two changes no bit, and keeps products of ten lengths in range.
    let unit = 2f64.powi(-(limit.max(1e-60).log2() as i32));
    let points: Vec<Vector> = points
        .iter()
        .map(|point| point.map(|value| Exact::from(f64::from(value) * unit)))
        .collect();
    enclose(&points, &mut Vec::new()).is_none_or(|Sphere { toward, scale, .. }| {
        let allowed = &Exact::from(limit * unit / 2.0) * &scale;
        (dot(&toward, &toward) - &allowed * &allowed).sign().is_le()
    })
}

/// The smallest ball around `points` that has `rim` on its surface.
fn enclose<'a>(points: &'a [Vector], rim: &mut Vec<&'a Vector>) -> Option<Sphere<'a>> {
    let mut sphere = through(rim);
    for (index, point) in points.iter().enumerate() {
        if rim.len() < 4 && !sphere.as_ref().is_some_and(|sphere| sphere.holds(point)) {
            rim.push(point);
            sphere = enclose(&points[..index], rim);
            rim.pop();
        }
    }
    sphere
}

fn through<'a>(rim: &[&'a Vector]) -> Option<Sphere<'a>> {
    let (&base, others) = rim.split_first()?;
    let edges: Vec<Vector> = others.iter().map(|tip| minus(tip, base)).collect();
    let (toward, half) = match &edges[..] {
        [u] => (u.clone(), Exact::from(1.0)),
        [u, v] => {
            let normal = cross(u, v);
            let toward = weigh(&[(u, cross(v, &normal)), (v, cross(&normal, u))]);
            (toward, dot(&normal, &normal))
        }
        [u, v, w] => (
            weigh(&[(u, cross(v, w)), (v, cross(w, u)), (w, cross(u, v))]),
            dot(u, &cross(v, w)),
        ),
        _ => (Vector::default(), Exact::from(1.0)),
    };
    let scale = half.clone() + half;
    Some(Sphere {
        base,
        toward,
        scale,
    })
}

impl Sphere<'_> {
    fn holds(&self, point: &Vector) -> bool {
        let edge = minus(point, self.base);
        let along = dot(&edge, &self.toward);
        (&dot(&edge, &edge) * &self.scale - along.clone() - along).sign() != self.scale.sign()
    }
}

/// The sum of the directions, each times the squared length of its edge.
fn weigh(terms: &[(&Vector, Vector)]) -> Vector {
    [0, 1, 2].map(|k| {
        terms
            .iter()
            .fold(Exact::default(), |sum, (edge, direction)| {
                sum + &dot(edge, edge) * &direction[k]
            })
    })
}

fn minus(a: &Vector, b: &Vector) -> Vector {
    [0, 1, 2].map(|k| a[k].clone() - b[k].clone())
}

fn dot(a: &Vector, b: &Vector) -> Exact {
    &a[0] * &b[0] + &a[1] * &b[1] + &a[2] * &b[2]
}

fn cross(a: &Vector, b: &Vector) -> Vector {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| &a[i] * &b[j] - &a[j] * &b[i])
}
