//! Arithmetic with no rounding, for the rare answer that lies on a threshold.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use smallvec::SmallVec;

/// A sum of floats whose bits do not overlap, smallest first and with no zeros (Shewchuk's
/// expansions).
#[derive(Clone, Debug, Default)]
pub(super) struct Exact(SmallVec<[f64; 6]>);

impl Exact {
    /// How it compares with zero. The largest term outweighs all the others.
    pub(super) fn sign(&self) -> Ordering {
        self.0
            .last()
            .map_or(Ordering::Equal, |last| last.total_cmp(&0.0))
    }

    fn absorb(&mut self, mut carry: f64) {
        self.0.retain(|term| {
            let sum = carry + *term;
            let taken = sum - carry;
            *term = (carry - (sum - taken)) + (*term - taken);
            carry = sum;
            *term != 0.0
        });
        self.0.extend((carry != 0.0).then_some(carry));
    }
}

impl From<f64> for Exact {
    fn from(value: f64) -> Self {
        Self((value != 0.0).then_some(value).into_iter().collect())
    }
}

impl Add for Exact {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|term| self.absorb(term));
        self
    }
}

impl Sub for Exact {
    type Output = Self;

    fn sub(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|term| self.absorb(-term));
        self
    }
}

impl Mul for &Exact {
    type Output = Exact;

    fn mul(self, other: Self) -> Exact {
        let mut sum = Exact::default();
        for &a in &self.0 {
            for &b in &other.0 {
                let rounded = a * b;
                sum.absorb(a.mul_add(b, -rounded));
                sum.absorb(rounded);
            }
        }
        sum
    }
}

/// Whether `c` is to the left of the line from `a` to `b` (greater), on it, or to its right.
#[inline]
pub(super) fn turn(a: [f32; 2], b: [f32; 2], c: [f32; 2]) -> Ordering {
    let [a, b, c] = [a, b, c].map(|corner| corner.map(f64::from));
    let (left, right) = ((b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0]));
    if (left - right).abs() > 1e-14 * (left.abs() + right.abs()) {
        return (left - right).total_cmp(&0.0);
    }
    // The product of two `f32` values fits an `f64`.
    let mut area = Exact::default();
    for (from, to) in [(a, b), (b, c), (c, a)] {
        area.absorb(from[0] * to[1]);
        area.absorb(-from[1] * to[0]);
    }
    area.sign()
}
