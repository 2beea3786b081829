//! The cost models of two papers. Both take players to be spread evenly over a square, and to
//! move independently of their allies.
//!
//! Messages follow "Efficient Proximity Detection among Mobile Users via Self-Tuning Policies" by
//! Yiu, U, Šaltenis and Tzoumas; partitions follow "Adaptive Location Constraint Processing" by Xu
//! and Jacobsen.

use std::f64::consts::PI;

use serde::Serialize;

/// What the models need to know about a game.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Model {
    pub(super) players: f64,
    pub(super) friends: f64,
    /// The side of the world.
    pub(super) size: f64,
    pub(super) distance: f64,
    pub(super) epoch_seconds: f64,
    /// How far a reported velocity is from the true one, per second.
    pub(super) velocity_error: f64,
    /// The mean way covered in one epoch.
    pub(super) step: f64,
}

impl Model {
    /// The chances, per player and epoch, of an update and of a probe at this radius.
    fn chances(&self, radius: f64) -> [f64; 2] {
        let drift = self.velocity_error * self.epoch_seconds;
        let update = if drift == 0.0 {
            0.0
        } else {
            (drift / radius).min(1.0)
        };
        // Two centres leave a doubt in a ring around the ally distance. The paper's area is not
        // capped, and passes 1 for a large radius.
        let disc = |reach: f64| (PI * (reach.max(0.0) / self.size).powi(2)).min(1.0);
        let ring = disc(self.distance + 2.0 * radius) - disc(self.distance - 2.0 * radius);
        [
            update,
            (1.0 - update) * (1.0 - (1.0 - ring).powf(self.friends)),
        ]
    }

    /// Tracking messages per epoch under `fmd`.
    pub(super) fn fixed(&self, radius: f64) -> f64 {
        let [update, probe] = self.chances(radius);
        self.players * (update + 2.0 * probe)
    }

    /// The radius at which `fmd` costs least.
    pub(super) fn best_radius(&self) -> f64 {
        let radii = (0..=2100).map(|step| self.size * 10f64.powf(-f64::from(step) / 300.0));
        radii
            .min_by(|&a, &b| self.fixed(a).total_cmp(&self.fixed(b)))
            .unwrap_or(self.size)
    }

    /// The radii that `rmd` moves between, each with the share of the time that it spends there.
    ///
    /// A step goes only to the next radius up or down, so in the long run the flows between two
    /// neighbours balance. That gives the shares exactly, where the paper samples them.
    pub(super) fn states(&self, first_radius: f64, alpha: f64) -> Vec<(f64, f64)> {
        let rung = |radius: f64| (radius / first_radius).log(alpha);
        let rungs = rung(1e-7 * self.size).floor().max(-5e4) as i32
            ..=rung(self.size).ceil().min(5e4) as i32;
        let radii: Vec<f64> = rungs.map(|rung| first_radius * alpha.powi(rung)).collect();
        let mut logs = vec![0.0];
        for pair in radii.windows(2) {
            let (up, down) = (self.chances(pair[0])[0], self.chances(pair[1])[1]);
            logs.push(logs[logs.len() - 1] + up.max(1e-30).ln() - down.max(1e-30).ln());
        }
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = logs.iter().map(|log| (log - top).exp()).sum();
        radii
            .into_iter()
            .zip(logs)
            .map(|(radius, log)| (radius, (log - top).exp() / total))
            .collect()
    }

    /// Tracking messages per epoch under `rmd`.
    pub(super) fn reactive(&self, first_radius: f64, alpha: f64) -> f64 {
        self.states(first_radius, alpha)
            .iter()
            .map(|&(radius, share)| share * self.fixed(radius))
            .sum()
    }

    /// The side of the partition at which rules cost least. A larger one leaves more rules unsure,
    /// in proportion to its side; a smaller one is left more often.
    /// The rules' distances are taken to be spread evenly over `range`.
    pub(super) fn best_partition(&self, range: f64) -> f64 {
        /// The paper's constant for how often a player leaves a partition, as measured on bots.
        const CROSSINGS: f64 = 2.0;
        /// What testing a rule on partitions costs, in tests on positions.
        const PARTITION_TEST: f64 = 2.0;
        (CROSSINGS * PARTITION_TEST * self.step * range).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::Model;

    /// The setting of the first paper's appendix.
    const PAPER: Model = Model {
        players: 1.0,
        friends: 10.0,
        size: 1.0,
        distance: 0.05,
        epoch_seconds: 1.0,
        velocity_error: 0.001,
        step: 0.0,
    };

    #[test]
    fn the_cost_of_a_fixed_radius_is_as_worked_out_by_hand() {
        let ring = std::f64::consts::PI * (0.07f64.powi(2) - 0.03f64.powi(2));
        assert!((PAPER.fixed(0.01) - (0.1 + 1.8 * (1.0 - (1.0 - ring).powi(10)))).abs() < 1e-12);
        assert!((0.005..0.01).contains(&PAPER.best_radius()));
    }

    #[test]
    fn rmd_spends_nine_tenths_of_its_time_at_three_radii_from_any_start() {
        for first in [0.01 / 1024.0, 0.01, 10.24] {
            let mut states = PAPER.states(first, 2.0);
            states.sort_by(|a, b| b.1.total_cmp(&a.1));
            assert!((states[0].0 - 0.01).abs() < 1e-9, "{states:?}");
            assert!(states[..3].iter().map(|state| state.1).sum::<f64>() > 0.9);
        }
    }
}
