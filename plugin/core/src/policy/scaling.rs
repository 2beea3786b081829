//! The published rules, which a client applies by itself: multiply or divide the radius.

use super::{Method, Policy};

/// A radius stays between these multiples of the first, or it would run to zero or infinity.
const RANGE: [f32; 2] = [5e-6, 5e6];

/// Why a client reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// It left its mobile region.
    Left,
    /// Its mobile region left an answer in doubt.
    Probed,
    /// Something that the size of its mobile region had no part in.
    Other,
}

/// One client's memory for its rule.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scaling {
    /// Messages spent on updates, less those spent on probes.
    balance: i32,
}

impl Scaling {
    /// The radius that follows `radius`.
    pub(crate) fn next(&mut self, policy: &Policy, radius: f32, cause: Cause) -> f32 {
        let (cost, alpha) = (if cause == Cause::Left { 1 } else { -2 }, policy.alpha);
        let factor = match (policy.method, cause) {
            (_, Cause::Other) => 1.0,
            (Method::Rmd | Method::Eps, Cause::Left) => alpha,
            (Method::Rmd, Cause::Probed) => 1.0 / alpha,
            (Method::Eps, Cause::Probed) => 0.5 / alpha,
            (Method::Cmd, _) => {
                self.balance = self.balance.saturating_add(cost);
                [1.0 / alpha, 1.0, alpha][(self.balance.signum() + 1) as usize]
            }
            _ => 1.0,
        };
        let [least, most] = RANGE.map(|share| (share * policy.first_radius).min(f32::MAX));
        (radius * factor).max(least).min(most)
    }
}
