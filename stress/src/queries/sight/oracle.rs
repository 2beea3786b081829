//! Who sees whom, by testing pairs, with none of the engine's geometry.

use std::collections::BTreeSet;

use crate::movement::Sample;
use crate::queries::{Fact, Relation};

/// How one player sees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    pub radius: f32,
    pub margin: f32,
    pub limit: Option<u32>,
}

/// The oracle of one run. Ask it about each epoch once, in order.
#[derive(Debug, Default)]
pub struct Oracle {
    /// Those who were in range but cut by a limit: the margin holds them too.
    cut: BTreeSet<Fact>,
}

impl Oracle {
    /// Appends who sees whom. `before` has the facts of the last epoch. Of two targets equally far
    /// away, a limit keeps the one with the lower number.
    pub fn truth(
        &mut self,
        players: &[Option<Sample>],
        terms: impl Fn(u32, &Sample) -> Option<Terms>,
        before: &BTreeSet<Fact>,
        facts: &mut Vec<Fact>,
    ) {
        let was_cut = std::mem::take(&mut self.cut);
        let online = players
            .iter()
            .zip(0..)
            .filter_map(|(sample, number)| Some((sample.as_ref()?, number)));
        let mut by_x: Vec<(&Sample, u32)> = online.collect();
        by_x.sort_by(|a, b| a.0.at[0].total_cmp(&b.0.at[0]));
        let mut near = Vec::new();
        for &(looker, subject) in &by_x {
            let Some(Terms {
                radius,
                margin,
                limit,
            }) = terms(subject, looker)
            else {
                continue;
            };
            let (radius, reach) = (f64::from(radius), f64::from(radius) + f64::from(margin));
            let apart = |other: &Sample, k: usize| f64::from(other.at[k]) - f64::from(looker.at[k]);
            // Only those who are too far along x alone go untested.
            let first = by_x.partition_point(|other| apart(other.0, 0) < -1.001 * reach);
            for &(target, object) in by_x[first..]
                .iter()
                .take_while(|other| apart(other.0, 0) <= 1.001 * reach)
            {
                let squared: f64 = (0..3).map(|k| apart(target, k).powi(2)).sum();
                let fact = Fact {
                    relation: Relation::Sees,
                    subject,
                    object,
                };
                let lingers = || {
                    squared <= reach * reach && (before.contains(&fact) || was_cut.contains(&fact))
                };
                if (squared <= radius * radius || lingers())
                    && subject != object
                    && looker.world == target.world
                {
                    near.push((squared.to_bits(), fact));
                }
            }
            if let Some(limit) = limit.filter(|&limit| (limit as usize) < near.len()) {
                near.sort_unstable();
                self.cut
                    .extend(near.drain(limit as usize..).map(|(_, fact)| fact));
            }
            facts.extend(near.drain(..).map(|(_, fact)| fact));
        }
    }
}
