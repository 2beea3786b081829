//! Made-up rules and zones, for trying a match or a crowd that has none.

use std::f32::consts::TAU;
use std::ops::RangeInclusive;

use bevy_math::Vec2;
use bevy_vicinity::{Area, Axes, Condition, Footprint, Rule, Zone};
use clap::ValueEnum;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::sheet::{Named, stand_in};

/// The kinds of rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Kind {
    Together,
    Apart,
    At,
    Away,
    Inside,
    Nearest,
}

pub(super) struct Maker {
    pub(super) rng: ChaCha8Rng,
    pub(super) axes: Axes,
    pub(super) distances: RangeInclusive<f32>,
}

impl Maker {
    fn distance(&mut self) -> f32 {
        self.rng.random_range(self.distances.clone())
    }

    /// A rule over `size` players of `squad`. It is about `point`, or about `place`.
    pub(super) fn rule(
        &mut self,
        kind: Kind,
        squad: &[u32],
        size: usize,
        (point, place): ([f32; 3], u32),
    ) -> Rule {
        let mut members = squad.to_vec();
        for index in 0..size.min(squad.len()) {
            members.swap(index, self.rng.random_range(index..squad.len()));
        }
        let circle = |maker: &mut Self| Area::circle(maker.axes.lift(point), maker.distance());
        let condition = match kind {
            Kind::Together => Condition::Together(self.distance()),
            Kind::Apart => Condition::Apart(self.distance()),
            Kind::At => Condition::Inside(circle(self)),
            Kind::Away => Condition::Outside(circle(self)),
            Kind::Inside if self.rng.random() => Condition::Inside(self.rectangle(point)),
            Kind::Inside => Condition::Inside(self.polygon(point)),
            Kind::Nearest => Condition::Nearest {
                place: stand_in(place),
                k: self.rng.random_range(1..=3),
            },
        };
        Rule::new(
            members
                .into_iter()
                .take(size)
                .map(stand_in)
                .collect::<Vec<_>>(),
            condition,
        )
    }

    /// A circle, a box or a polygon around `point`, by turns.
    pub(super) fn zone(&mut self, number: usize, point: [f32; 3]) -> Named<Zone> {
        let area = match number % 3 {
            0 => Area::circle(self.axes.lift(point), self.distance()),
            1 => self.rectangle(point),
            _ => self.polygon(point),
        };
        Named {
            id: format!("random-zone-{}", number + 1),
            world: None,
            terms: Zone::new(area),
        }
    }

    fn rectangle(&mut self, [x, y, _]: [f32; 3]) -> Area {
        let [wide, deep] = [self.distance(), self.distance()];
        let [min, max] = [-1.0, 1.0].map(|sign| {
            self.axes
                .lift([x + sign * wide, y + sign * deep, sign * f32::INFINITY])
        });
        Area::Box { min, max }
    }

    /// A star of five to nine corners, which is often concave.
    fn polygon(&mut self, [x, y, _]: [f32; 3]) -> Area {
        let (size, corners) = (self.distance(), self.rng.random_range(5..=9));
        let corner = |k| {
            Vec2::new(x, y)
                + Vec2::from_angle(TAU * k as f32 / corners as f32)
                    * size
                    * self.rng.random_range(0.5..1.2)
        };
        Footprint::polygon((0..corners).map(corner)).z_up().into()
    }
}
