use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::oracle::{self, whole};
use crate::geometry::Point;
use crate::rules::Polygon;
use crate::rules::shapes::enclosing::Enclosing;

fn fits(points: &[Point], diameter: f32) -> bool {
    Enclosing::of(points).fits(points, diameter.into())
}

/// Small lattices are full of coincident, collinear, coplanar and cocircular points; long thin
/// ones are nearly degenerate.
#[test]
fn the_enclosing_ball_matches_brute_force() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let sizes = [
        [6, 6, 0],
        [3, 3, 3],
        [9, 0, 0],
        [20, 20, 20],
        [4000, 1, 0],
        [2000, 2000, 1],
        [4000, 1, 1],
    ];
    for case in 0..6000 {
        let (size, shift) = (sizes[case % sizes.len()], [0.0, 1e7][case % 2]);
        let points: Vec<Point> = (0..rng.random_range(1..8))
            .map(|_| size.map(|most| shift + rng.random_range(0..=most) as f32))
            .collect();
        let exact: Vec<_> = points.iter().copied().map(whole).collect();
        let diameter = oracle::balls(&exact)
            .map(|(above, below)| above as f64 / below as f64)
            .fold(0.0, f64::max)
            .sqrt();
        let ball = Enclosing::of(&points);
        assert!(
            2.0 * ball.least <= diameter && diameter <= 2.0 * ball.most,
            "{points:?}"
        );
        assert!(ball.most - ball.least <= 1e-6 * diameter, "{points:?}");
        for limit in [diameter.floor(), diameter.ceil()] {
            assert_eq!(
                fits(&points, limit as f32),
                oracle::fits(&exact, limit as i128),
                "{points:?} in {limit}"
            );
        }
    }
}

#[test]
fn a_diameter_on_the_limit_fits_and_one_step_less_does_not() {
    let triangle = [[-7.0, 24.0, 0.0], [-15.0, -20.0, 0.0], [24.0, -7.0, 0.0]];
    let solid = [
        [2.0, 3.0, 6.0],
        [-6.0, 2.0, -3.0],
        [3.0, -6.0, -2.0],
        [6.0, 3.0, -2.0],
        [-3.0, -6.0, 2.0],
    ];
    for scale in [1.0, 2f32.powi(-90), 2f32.powi(100)] {
        for (points, diameter) in [(&triangle[..], 50.0), (&solid[..], 14.0)] {
            let points: Vec<Point> = points
                .iter()
                .map(|point| point.map(|k| k * scale))
                .collect();
            assert!(fits(&points, diameter * scale));
            assert!(!fits(&points, (diameter * scale).next_down()));
        }
    }
}

#[test]
fn thousands_on_one_point_or_line_or_circle() {
    assert!(fits(&vec![[3.5, -1.0, 9.0]; 5000], 0.0));
    let line: Vec<Point> = (0..=5000)
        .map(|k| [3.0 * k as f32, 4.0 * k as f32, 0.0])
        .collect();
    assert!(fits(&line, 25_000.0) && !fits(&line, 25_000f32.next_down()));
    let circle: Vec<Point> = (0..5000)
        .map(|k| (k as f32).sin_cos())
        .map(|(y, x)| [x, y, 0.0])
        .collect();
    assert!(fits(&circle, 2.000_001) && !fits(&circle, 1.999_999));
}

#[test]
fn bad_polygons_are_refused() {
    let square = [[0.0, 0.0], [9.0, 0.0], [9.0, 9.0], [0.0, 9.0], [0.0, 0.0]];
    let hole = |x: f32, size: f32| vec![[x, x], [x + size, x], [x, x + size]];
    let refusal = |outline: &[[f32; 2]], holes: &[Vec<[f32; 2]>]| {
        Polygon::new(outline, holes).unwrap_err().to_string()
    };
    assert!(Polygon::new(&square, &[hole(1.0, 2.0), hole(5.0, 2.0)]).is_ok());
    assert!(
        refusal(&[[0.0, 0.0], [4.0, 4.0], [4.0, 0.0], [0.0, 4.0]], &[]).contains("crosses itself")
    );
    assert!(refusal(&[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]], &[]).contains("crosses itself"));
    assert!(refusal(&[[0.0, 0.0], [1.0, 1.0], [1.0, 1.0]], &[]).contains("at least 3"));
    assert!(refusal(&[], &[]).contains("at least 3"));
    assert!(refusal(&[[0.0, 0.0], [1.0, f32::NAN], [2.0, 0.0]], &[]).contains("not finite"));
    assert!(refusal(&square, &[hole(8.0, 2.0)]).contains("crosses itself"));
    assert!(refusal(&square, &[hole(20.0, 2.0)]).contains("must lie inside"));
    assert!(
        refusal(&square, &[hole(1.0, 7.0), hole(2.0, 1.0)]).contains("outside its other holes")
    );
}
