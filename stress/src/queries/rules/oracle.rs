//! The right answers for rules and zones, by brute force and with none of the engine's geometry.

use bevy_ecs::entity::Entity;
use bevy_math::{DVec2, DVec3, Vec2, Vec3};
use bevy_vicinity::{Area, Axes, Centre, Condition, Footprint, Outline};

/// Where a player is: on the axes that count, as [`Axes::project`] has it, and in which world.
pub type Whereabouts = ([f32; 3], u32);

/// An open place: its entity, its projected position, and its world if it is in only one.
pub type Venue = (Entity, [f32; 3], Option<u32>);

/// One moment.
pub struct Oracle<'a> {
    pub axes: Axes,
    /// A player's or a followed entity's whereabouts; `None` while they are offline.
    pub locate: &'a dyn Fn(Entity) -> Option<Whereabouts>,
    pub places: &'a [Venue],
}

fn wide(at: [f32; 3]) -> DVec3 {
    Vec3::from(at).as_dvec3()
}

impl Oracle<'_> {
    /// Whether a rule holds. Its fixed area is in `world`, or with `None` in all.
    pub fn holds(&self, condition: &Condition, players: &[Entity], world: Option<u32>) -> bool {
        let Some(all): Option<Vec<Whereabouts>> = players
            .iter()
            .map(|&player| (self.locate)(player))
            .collect()
        else {
            return false;
        };
        if all.is_empty()
            || condition
                .area()
                .and_then(Area::anchor)
                .is_some_and(|anchor| (self.locate)(anchor).is_none())
        {
            return false;
        }
        let together = |limit: f32| {
            let points: Vec<DVec3> = all.iter().map(|player| wide(player.0)).collect();
            all.iter().all(|player| player.1 == all[0].1) && fits(&points, limit.into())
        };
        match condition {
            Condition::Together(limit) => together(*limit),
            Condition::Apart(limit) => !together(*limit),
            Condition::Inside(area) => all.iter().all(|&player| self.covers(area, world, player)),
            Condition::Outside(area) => !all.iter().any(|&player| self.covers(area, world, player)),
            Condition::Nearest { place, k } => all.iter().all(|&(at, world)| {
                let open = self
                    .places
                    .iter()
                    .filter(|place| place.2.is_none_or(|only| only == world));
                let trips = open.map(|place| (place.0, wide(place.1).distance_squared(wide(at))));
                let own = trips.clone().find(|trip| trip.0 == *place);
                own.is_some_and(|own| trips.filter(|trip| trip.1 < own.1).count() < *k as usize)
            }),
            _ => false,
        }
    }

    /// Whether a player is in a zone. A fixed one is in `world`, or with `None` in all.
    pub fn is_inside(&self, area: &Area, world: Option<u32>, player: Entity) -> bool {
        area.anchor() != Some(player)
            && (self.locate)(player).is_some_and(|at| self.covers(area, world, at))
    }

    fn covers(&self, area: &Area, only: Option<u32>, (at, world): Whereabouts) -> bool {
        let near = |centre: [f32; 3], radius: f32| {
            wide(centre).distance_squared(wide(at)) <= f64::from(radius).powi(2)
        };
        match *area {
            Area::Circle {
                centre: Centre::Entity(anchor),
                radius,
            } => (self.locate)(anchor)
                .is_some_and(|(centre, theirs)| theirs == world && near(centre, radius)),
            _ if only.is_some_and(|only| only != world) => false,
            Area::Circle {
                centre: Centre::Point(centre),
                radius,
            } => near(self.axes.project(centre), radius),
            Area::Box { min, max } => (0..3)
                .all(|k| (self.axes.project(min)[k]..=self.axes.project(max)[k]).contains(&at[k])),
            Area::Footprint(ref footprint) => self.stands_on(footprint, at),
            _ => false,
        }
    }

    fn stands_on(&self, footprint: &Footprint, [x, y, z]: [f32; 3]) -> bool {
        let (ground, height) = match self.axes {
            Axes::Xyz if footprint.z_up => ([x, y], Some(z)),
            Axes::Xyz => ([x, z], Some(y)),
            _ => ([x, y], None),
        };
        let (ground, [low, high]) = (Vec2::from(ground).as_dvec2(), footprint.heights);
        height.is_none_or(|height| low <= height && height <= high)
            && match &footprint.outline {
                Outline::Circle { centre, radius } => {
                    centre.as_dvec2().distance_squared(ground) <= f64::from(*radius).powi(2)
                }
                Outline::Polygon(corners) => {
                    wraps(corners, ground) != Some(false)
                        && footprint
                            .holes
                            .iter()
                            .all(|hole| wraps(hole, ground) != Some(true))
                }
                _ => false,
            }
    }
}

/// Whether the ring goes round `at`, by the angles that its edges subtend; `None` on an edge.
fn wraps(ring: &[Vec2], at: DVec2) -> Option<bool> {
    let mut angle = 0.0;
    for (a, b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let (a, b) = (a.as_dvec2() - at, b.as_dvec2() - at);
        if a.perp_dot(b) == 0.0 && a.dot(b) <= 0.0 {
            return None;
        }
        angle += a.perp_dot(b).atan2(a.dot(b));
    }
    Some(angle.abs() > 3.0)
}

/// A ball is too small for some points only if it is too small for two, three or four of them, so
/// this tries them all. Nothing is divided, which keeps ties among whole numbers exact.
fn fits(points: &[DVec3], diameter: f64) -> bool {
    let most = diameter * diameter;
    let pairs = || (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let widest = pairs()
        .map(|(a, b)| points[a].distance_squared(points[b]))
        .fold(0.0, f64::max);
    // Jung's theorem spares large groups the rest.
    if widest > most || 1.51 * widest <= most {
        return widest <= most;
    }
    let flat = points.iter().all(|point| point.z == points[0].z);
    pairs().all(|(a, b)| {
        let edge = |to: usize| points[to] - points[a];
        (0..b).all(|c| {
            triangle_fits(edge(b), edge(c), most)
                && (flat || (0..c).all(|d| solid_fits([b, c, d].map(edge), most)))
        })
    })
}

/// A triangle that is not acute fits wherever its longest side does.
fn triangle_fits(u: DVec3, v: DVec3, most: f64) -> bool {
    let [a, b, c] = [u, v, u - v].map(DVec3::length_squared);
    a + b <= c || b + c <= a || c + a <= b || a * b * c <= most * u.cross(v).length_squared()
}

/// A tetrahedron that does not hold its circumcentre fits wherever its faces do.
fn solid_fits([u, v, w]: [DVec3; 3], most: f64) -> bool {
    let (faces, volume) = ([v.cross(w), w.cross(u), u.cross(v)], u.dot(v.cross(w)));
    // The circumcentre, times twice the volume.
    let centre = u.length_squared() * faces[0]
        + v.length_squared() * faces[1]
        + w.length_squared() * faces[2];
    let weights = faces.map(|face| face.dot(centre));
    let holds = weights.iter().all(|&weight| weight > 0.0)
        && weights.iter().sum::<f64>() < 2.0 * volume * volume;
    !holds || centre.length_squared() <= most * volume * volume
}
