//! What a careful user would write without the plugin: every rule, or every player, in every tick.

use bevy_app::{App, PostUpdate};
use bevy_ecs::prelude::*;
use bevy_math::{DVec2, Vec2};
use bevy_transform::components::Transform;
use bevy_vicinity::{Area, Centre, Condition, Group, Outline};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use smallvec::SmallVec;

use crate::queries::rules::sheet::Sheet;

/// A rule or a zone has changed, for this player if it is a zone.
#[derive(Message)]
#[expect(dead_code, reason = "a game would read it; the benchmark only counts")]
pub(super) struct Turned(u32, Option<Entity>, bool);

enum Shape {
    Circle(DVec2, f64),
    Box(DVec2, DVec2),
    /// With a box around it.
    Polygon(DVec2, DVec2, Box<[DVec2]>),
}

impl Shape {
    /// The shapes that the benchmark makes.
    fn new(area: &Area) -> Self {
        match area {
            &Area::Circle {
                centre: Centre::Point(centre),
                radius,
            } => Self::Circle(centre.truncate().as_dvec2(), radius.into()),
            Area::Box { min, max } => {
                Self::Box(min.truncate().as_dvec2(), max.truncate().as_dvec2())
            }
            Area::Footprint(footprint) if let Outline::Polygon(corners) = &footprint.outline => {
                let corners: Box<[DVec2]> =
                    corners.iter().map(|corner| corner.as_dvec2()).collect();
                let [min, max] = [DVec2::min, DVec2::max]
                    .map(|pick| corners.iter().copied().fold(corners[0], pick));
                Self::Polygon(min, max, corners)
            }
            _ => Self::Box(DVec2::ONE, DVec2::ZERO),
        }
    }

    fn bounds(&self) -> Rectangle<[f32; 2]> {
        let (min, max) = match *self {
            Self::Circle(centre, radius) => (centre - radius, centre + radius),
            Self::Box(min, max) | Self::Polygon(min, max, _) => (min, max),
        };
        Rectangle::from_corners(
            min.as_vec2().to_array().map(f32::next_down),
            max.as_vec2().to_array().map(f32::next_up),
        )
    }

    #[inline]
    fn contains(&self, at: DVec2) -> bool {
        let boxed = |min: &DVec2, max: &DVec2| (at.cmpge(*min) & at.cmple(*max)).all();
        match self {
            Self::Circle(centre, radius) => centre.distance_squared(at) <= radius * radius,
            Self::Box(min, max) => boxed(min, max),
            Self::Polygon(min, max, _) if !boxed(min, max) => false,
            Self::Polygon(_, _, corners) => {
                let (mut inside, mut a) = (false, corners[corners.len() - 1]);
                for &b in corners {
                    inside ^= (a.y > at.y) != (b.y > at.y)
                        && ((b - a).perp_dot(at - a) > 0.0) == (b.y > a.y);
                    a = b;
                }
                inside
            }
        }
    }
}

enum Test {
    /// The diameter, and whether the rule holds when the players fit it.
    Spread(f64, bool),
    /// Whether the rule wants everyone inside, or everyone outside.
    Shape(Shape, bool),
    Nearest(DVec2, usize),
}

struct Plain<K> {
    test: Test,
    players: SmallVec<[K; 8]>,
    holds: bool,
}

/// Rules whose players are known by `K`, and the places.
#[derive(Resource)]
struct Rules<K: Send + Sync + 'static>(Vec<Plain<K>>, RTree<[f64; 2]>);

/// Welzl's algorithm, after the cheap ways out, and only until the circle is too wide.
#[inline]
fn fits(players: impl Iterator<Item = DVec2>, limit: f64) -> bool {
    let (mut points, mut min, mut max) = (SmallVec::<[DVec2; 8]>::new(), DVec2::MAX, DVec2::MIN);
    for at in players {
        (min, max) = (min.min(at), max.max(at));
        if (max - min).max_element() > limit {
            return false;
        }
        points.push(at);
    }
    if min.distance_squared(max) <= limit * limit {
        return true;
    }
    let (mut centre, mut squared) = (points[0], 0.0);
    let outside = |at: DVec2, centre: DVec2, squared: f64| {
        at.distance_squared(centre) > squared * (1.0 + 1e-12)
    };
    for (i, &a) in points.iter().enumerate() {
        if outside(a, centre, squared) {
            (centre, squared) = (a, 0.0);
            for (j, &b) in points[..i].iter().enumerate() {
                if outside(b, centre, squared) {
                    (centre, squared) = (a.midpoint(b), a.distance_squared(b) / 4.0);
                    for &c in &points[..j] {
                        if outside(c, centre, squared) {
                            let (u, v) = (b - a, c - a);
                            let to = (v * u.length_squared() - u * v.length_squared()).perp()
                                / (-2.0 * u.perp_dot(v));
                            (centre, squared) = (a + to, to.length_squared());
                        }
                    }
                }
            }
            if 4.0 * squared > limit * limit {
                return false;
            }
        }
    }
    true
}

impl<K: Copy + Send + Sync> Rules<K> {
    fn new(sheet: &Sheet, places: &[Vec2], key: impl Fn(usize) -> K) -> Self {
        let rules = sheet.rules.iter().filter_map(|rule| {
            let test = match &rule.terms.condition {
                &Condition::Together(limit) => Test::Spread(limit.into(), true),
                &Condition::Apart(limit) => Test::Spread(limit.into(), false),
                Condition::Inside(area) => Test::Shape(Shape::new(area), true),
                Condition::Outside(area) => Test::Shape(Shape::new(area), false),
                Condition::Nearest { place, k } => {
                    Test::Nearest(places[place.index_u32() as usize].as_dvec2(), *k as usize)
                }
                _ => return None,
            };
            let Group::List(players) = &rule.terms.players else {
                return None;
            };
            Some(Plain {
                test,
                players: players
                    .iter()
                    .map(|player| key(player.index_u32() as usize))
                    .collect(),
                holds: false,
            })
        });
        Self(
            rules.collect(),
            RTree::bulk_load(
                places
                    .iter()
                    .map(|place| place.as_dvec2().to_array())
                    .collect(),
            ),
        )
    }

    #[inline]
    fn evaluate(&mut self, locate: impl Fn(K) -> Vec2, turned: &mut MessageWriter<Turned>) {
        for (number, rule) in (0..).zip(&mut self.0) {
            let mut players = rule.players.iter().map(|&player| locate(player).as_dvec2());
            let holds = match rule.test {
                Test::Spread(limit, wanted) => fits(players, limit) == wanted,
                Test::Shape(ref shape, wanted) => players.all(|at| shape.contains(at) == wanted),
                // It stops at the `k`th place that is nearer.
                Test::Nearest(place, k) => players.all(|at| {
                    let nearer = self.1.locate_within_distance(
                        at.to_array(),
                        at.distance_squared(place) * (1.0 - 1e-15),
                    );
                    nearer.take(k).count() < k
                }),
            };
            if std::mem::replace(&mut rule.holds, holds) != holds {
                turned.write(Turned(number, None, holds));
            }
        }
    }
}

/// Every rule in every tick, with each player's transform looked up by entity.
pub(super) fn every_rule(app: &mut App, sheet: &Sheet, places: &[Vec2], players: &[Entity]) {
    let system = |mut rules: ResMut<Rules<Entity>>,
                  transforms: Query<&Transform>,
                  mut turned: MessageWriter<Turned>| {
        rules.evaluate(
            |player| {
                transforms
                    .get(player)
                    .map_or(Vec2::NAN, |at| at.translation.truncate())
            },
            &mut turned,
        );
    };
    app.insert_resource(Rules::new(sheet, places, |number| players[number]))
        .add_systems(PostUpdate, system);
}

/// The same, from positions that are first copied into one dense array.
pub(super) fn every_rule_dense(app: &mut App, sheet: &Sheet, places: &[Vec2], players: &[Entity]) {
    let length = players
        .iter()
        .map(|player| player.index_u32() as usize + 1)
        .max()
        .unwrap_or(0);
    let mut dense = vec![Vec2::NAN; length];
    let system = move |mut rules: ResMut<Rules<u32>>,
                       transforms: Query<(Entity, &Transform)>,
                       mut turned: MessageWriter<Turned>| {
        transforms.iter().for_each(|(player, at)| {
            dense[player.index_u32() as usize] = at.translation.truncate()
        });
        rules.evaluate(|player| dense[player as usize], &mut turned);
    };
    app.insert_resource(Rules::new(sheet, places, |number| {
        players[number].index_u32()
    }))
    .add_systems(PostUpdate, system);
}

#[derive(Component, Default)]
struct InZones(SmallVec<[u32; 4]>);

/// One lookup per player and tick in a bulk-loaded R-tree of the zones.
pub(super) fn every_player(app: &mut App, sheet: &Sheet, _: &[Vec2], players: &[Entity]) {
    let shapes: Vec<Shape> = sheet
        .zones
        .iter()
        .map(|zone| Shape::new(&zone.terms.area))
        .collect();
    let tree = RTree::bulk_load(
        shapes
            .iter()
            .zip(0u32..)
            .map(|(shape, zone)| GeomWithData::new(shape.bounds(), zone))
            .collect(),
    );
    app.world_mut()
        .insert_batch(players.iter().map(|&player| (player, InZones::default())));
    let system = move |mut players: Query<(Entity, &Transform, &mut InZones)>,
                       mut turned: MessageWriter<Turned>| {
        let mut now = Vec::new();
        for (player, transform, mut held) in &mut players {
            let at = transform.translation.truncate();
            now.clear();
            let _ = tree.locate_in_envelope_intersecting_int(
                rstar::AABB::from_point(at.to_array()),
                |leaf| {
                    now.extend(
                        shapes[leaf.data as usize]
                            .contains(at.as_dvec2())
                            .then_some(leaf.data),
                    );
                    std::ops::ControlFlow::<()>::Continue(())
                },
            );
            // The tree always yields zones in the same order.
            if held.0[..] != now[..] {
                for (from, to, inside) in [
                    (&held.0[..], &now[..], false),
                    (&now[..], &held.0[..], true),
                ] {
                    turned.write_batch(
                        from.iter()
                            .filter(|zone| !to.contains(zone))
                            .map(|&zone| Turned(zone, Some(player), inside)),
                    );
                }
                held.0 = now[..].into();
            }
        }
    };
    app.add_systems(PostUpdate, system);
}
