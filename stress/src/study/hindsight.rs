//! How few probes would have done, had the server known where everyone was.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use anyhow::{Result, ensure};
use bevy_math::Vec3;
use bevy_vicinity::{Alliance, Epoch, MobileRegion};
use serde::Serialize;

use super::subject::Subject;
use crate::movement::Sample;
use crate::run::{Fixture, Game, Host, Played, PolicyName};

/// The most players in a component whose every subset is tried.
const SMALL: usize = 12;

/// Totals over the small components of every epoch's unsure pairs.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Hindsight {
    components: u64,
    probes: u64,
    fewest: u64,
    /// The probes spent on components that were too large to solve.
    probes_elsewhere: u64,
}

/// A player before the first probe of an epoch.
#[derive(Clone, Copy)]
struct Known {
    at: Vec3,
    centre: Vec3,
    radius: f32,
    world: u32,
    probed: bool,
}

/// An unsure pair, and whether it is settled by probing only the first, or only the second.
type Doubt = ([usize; 2], [bool; 2]);

impl Hindsight {
    /// Plays the subject's allies under `eps`.
    pub(super) fn measure(subject: &Subject) -> Result<Self> {
        let mut subject = subject.clone();
        (subject.run.policy, subject.run.link) = (PolicyName::Eps, Default::default());
        let Fixture {
            setup,
            mut movement,
            ..
        } = subject.open()?;
        let mut game = Game::new(&setup)?;
        let stage = &mut game.stage;
        let alliances: Vec<Alliance> = stage
            .world()
            .query::<&Alliance>()
            .iter(stage.app.world())
            .copied()
            .collect();
        let plain = setup.scripts.len() == 1 && alliances.iter().all(|pair| pair.margin == 0.0);
        ensure!(
            plain && !alliances.is_empty(),
            "--hindsight needs allies given as pairs (--ally-file, or bots' friends), no margin and no other query"
        );
        let pairs: Vec<([usize; 2], f32)> = alliances
            .iter()
            .map(|pair| {
                (
                    [pair.a, pair.b].map(|end| stage.number(end) as usize),
                    pair.distance,
                )
            })
            .collect();

        let (mut found, mut regions) = (
            Self::default(),
            vec![MobileRegion::default(); setup.cast.names.len()],
        );
        for epoch in 0.. {
            let Some(players) = movement.next_epoch()? else {
                break;
            };
            game.play(epoch, players, &mut Played::default())?;
            let stage = &mut game.stage;
            let now = stage.engine().server.epoch();
            let known: Vec<Option<Known>> = (0..)
                .zip(players)
                .zip(&mut regions)
                .map(|((number, sample), region)| {
                    let new = stage
                        .player(number)
                        .get::<MobileRegion>()
                        .copied()
                        .unwrap_or_default();
                    let old = std::mem::replace(region, new);
                    sample.map(|sample| {
                        let at = setup.axes.lift(setup.axes.project(sample.at.into()));
                        Known::new(at, &sample, [old, new], now)
                    })
                })
                .collect();
            found.add(&known, &pairs);
        }
        Ok(found)
    }

    fn add(&mut self, known: &[Option<Known>], pairs: &[([usize; 2], f32)]) {
        let mut doubts: BTreeMap<usize, Vec<Doubt>> = BTreeMap::new();
        for &(ends, limit) in pairs {
            let [Some(a), Some(b)] = ends.map(|end| known[end]) else {
                continue;
            };
            let sure = |from: Vec3, to: Vec3, blur: f32| {
                blur == 0.0 || (from.distance(to) - limit).abs() > blur
            };
            if a.world == b.world && !sure(a.centre, b.centre, a.radius + b.radius) {
                let alone = [
                    sure(a.at, b.centre, b.radius),
                    sure(a.centre, b.at, a.radius),
                ];
                // A player whose position is known ties no two doubts together.
                for end in ends
                    .into_iter()
                    .filter(|&end| known[end].is_some_and(|end| end.radius > 0.0))
                {
                    doubts.entry(end).or_default().push((ends, alone));
                }
            }
        }
        while let Some((first, mut edges)) = doubts.pop_first() {
            let (mut members, mut next) = (vec![first], 0);
            while let Some(&(ends, _)) = edges.get(next) {
                next += 1;
                for (end, more) in ends.into_iter().filter_map(|end| doubts.remove_entry(&end)) {
                    members.push(end);
                    edges.extend(more);
                }
            }
            let probes = members
                .iter()
                .filter(|&&member| known[member].is_some_and(|member| member.probed))
                .count() as u64;
            if members.len() > SMALL {
                self.probes_elsewhere += probes;
            } else {
                (self.components, self.probes) = (self.components + 1, self.probes + probes);
                self.fewest += u64::from(fewest(&members, &edges));
            }
        }
    }
}

impl Known {
    fn new(at: Vec3, sample: &Sample, [old, new]: [MobileRegion; 2], now: Epoch) -> Self {
        let held = old
            .centre(now)
            .zip(old.radius())
            .filter(|&(centre, radius)| centre.distance(at) <= radius);
        let (centre, radius) = held.unwrap_or((at, 0.0));
        let reported = new.last_report().is_some_and(|(epoch, _)| epoch == now);
        Self {
            at,
            centre,
            radius,
            world: sample.world,
            probed: reported && held.is_some(),
        }
    }
}

/// The size of the smallest set of `members` whose positions settle every doubt.
fn fewest(members: &[usize], doubts: &[Doubt]) -> u32 {
    let settles = |set: &u32| {
        doubts.iter().all(|&(ends, alone)| {
            let exact = ends.map(|end| {
                members
                    .iter()
                    .position(|&member| member == end)
                    .is_none_or(|bit| set >> bit & 1 == 1)
            });
            exact[0] && (alone[0] || exact[1]) || exact[1] && alone[1]
        })
    };
    (0..1u32 << members.len())
        .filter(settles)
        .map(u32::count_ones)
        .min()
        .unwrap_or(0)
}

impl Display for Hindsight {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            components,
            probes,
            fewest,
            probes_elsewhere,
        } = self;
        let ratio = *probes as f64 / (*fewest).max(1) as f64;
        write!(
            f,
            "In {components} components of up to {SMALL} players, eps made {probes} probes where {fewest} would have done ({ratio:.3} times). Larger ones took {probes_elsewhere}."
        )
    }
}

#[cfg(test)]
mod tests {
    use super::fewest;

    #[test]
    fn one_hub_settles_a_star_unless_a_pair_needs_both_ends() {
        let star = |last| {
            [
                ([0, 1], [true, true]),
                ([0, 2], [true, false]),
                ([0, 3], last),
            ]
        };
        assert_eq!(fewest(&[0, 1, 2, 3], &star([true, true])), 1);
        assert_eq!(fewest(&[0, 1, 2, 3], &star([false, false])), 2);
    }
}
