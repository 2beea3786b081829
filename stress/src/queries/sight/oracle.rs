//! Who sees whom, by testing pairs, with none of the engine's geometry.

use std::collections::BTreeSet;

use bevy_vicinity::{SeenFrom, Sight, SightLayers};

use crate::movement::Sample;
use crate::queries::{Fact, Relation};

/// An online player, as one sense has them.
pub struct Figure {
    /// Their number as a fact's subject, and as its object.
    pub numbers: [u32; 2],
    pub sample: Sample,
    pub sight: Option<Sight>,
    pub layers: SightLayers,
    pub seen_from: SeenFrom,
}

/// Appends who sees whom, given the facts of the epoch `before`. Of two targets equally far away, a
/// limit keeps the one with the lower number.
///
/// `cut` carries from one epoch to the next those who are in range but past a limit: the margin
/// holds them too.
pub fn truth(
    mut figures: Vec<Figure>,
    before: &BTreeSet<Fact>,
    cut: &mut BTreeSet<Fact>,
    facts: &mut Vec<Fact>,
) {
    let was_cut = std::mem::take(cut);
    figures.sort_by(|a, b| a.sample.at[0].total_cmp(&b.sample.at[0]));
    let farthest = figures
        .iter()
        .map(|figure| figure.seen_from.at_least)
        .fold(0.0, f32::max);
    for looker in &figures {
        let Some(sight) = &looker.sight else { continue };
        let apart = |target: &Figure, k: usize| {
            f64::from(target.sample.at[k]) - f64::from(looker.sample.at[k])
        };
        // Only those who are too far along x alone go untested.
        let window = 1.001 * (f64::from(sight.radius.max(farthest)) + f64::from(sight.margin));
        let first = figures.partition_point(|target| apart(target, 0) < -window);
        let mut counted = Vec::new();
        for target in figures[first..]
            .iter()
            .take_while(|target| apart(target, 0) <= window)
        {
            let fact = Fact {
                relation: Relation::Sees,
                subject: looker.numbers[0],
                object: target.numbers[1],
            };
            let bounds = if sight.ignores_seen_from {
                SeenFrom::default()
            } else {
                target.seen_from
            };
            let margin =
                if sight.margin > 0.0 && (before.contains(&fact) || was_cut.contains(&fact)) {
                    sight.margin
                } else {
                    0.0
                };
            let reach = f64::from(sight.radius.max(bounds.at_least).min(bounds.at_most))
                + f64::from(margin);
            let squared: f64 = (0..3).map(|k| apart(target, k).powi(2)).sum();
            let visible =
                looker.sample.world == target.sample.world && sight.mask & target.layers.0 != 0;
            if visible && looker.numbers != target.numbers && squared <= reach * reach {
                match bounds.at_least.is_infinite() {
                    true => facts.push(fact),
                    false => counted.push((squared.to_bits(), fact)),
                }
            }
        }
        if let Some(limit) = sight
            .limit
            .filter(|&limit| (limit as usize) < counted.len())
        {
            counted.sort_unstable();
            cut.extend(counted.drain(limit as usize..).map(|(_, fact)| fact));
        }
        facts.extend(counted.into_iter().map(|(_, fact)| fact));
    }
}
