//! The shapes that rules and zones are about.

use std::sync::Arc;

use bevy_ecs::entity::{EntityMapper, MapEntities};
use bevy_ecs::prelude::*;
use bevy_math::{Vec2, Vec3};
use bevy_reflect::Reflect;
use vicinity_core::error::Error;
use vicinity_core::rules as core;

use super::pins::Pin;
use crate::axes::Axes;

/// The middle of a circle.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum Centre {
    /// A fixed point.
    Point(Vec3),
    /// Wherever this entity is: a player, or anything with a `Transform`.
    Entity(Entity),
}

impl From<Vec3> for Centre {
    fn from(point: Vec3) -> Self {
        Self::Point(point)
    }
}

impl From<Entity> for Centre {
    fn from(entity: Entity) -> Self {
        Self::Entity(entity)
    }
}

/// A part of the world, in world coordinates. Its edge belongs to it. Axes that distances
/// [leave out](Axes) do not count here either.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum Area {
    /// A circle, or with all three axes a ball.
    Circle {
        /// The middle.
        centre: Centre,
        /// The radius.
        radius: f32,
    },
    /// A box along the axes. A side may lie at infinity.
    Box {
        /// The low corner.
        min: Vec3,
        /// The high corner.
        max: Vec3,
    },
    /// A shape on the ground, and what is above and below it.
    Footprint(Footprint),
}

impl Area {
    /// A circle around a point or an entity.
    pub fn circle(centre: impl Into<Centre>, radius: f32) -> Self {
        Self::Circle {
            centre: centre.into(),
            radius,
        }
    }

    /// The entity that it follows.
    pub fn anchor(&self) -> Option<Entity> {
        match *self {
            Self::Circle {
                centre: Centre::Entity(entity),
                ..
            } => Some(entity),
            _ => None,
        }
    }

    /// Checks it as the plugin will, for a caller who wants the error at once.
    pub fn validate(&self, axes: Axes) -> Result<(), Error> {
        self.lower(axes, Pin::At([0.0; 3], None))?.validate()
    }

    /// The area as the engine holds it, around `pin` if it follows an entity.
    pub(super) fn lower(&self, axes: Axes, pin: Pin) -> Result<core::Area, Error> {
        Ok(match *self {
            Self::Circle { centre, radius } => match (centre, pin) {
                (Centre::Point(point), _) => core::Area::Ball {
                    centre: axes.project(point),
                    radius,
                },
                (_, Pin::Player(player)) => core::Area::Around { player, radius },
                (_, Pin::At(centre, _)) => core::Area::Ball { centre, radius },
            },
            Self::Box { min, max } => {
                let [mut min, mut max] = [min, max].map(|corner| axes.project(corner));
                if axes != Axes::Xyz {
                    [min[2], max[2]] = ANY_HEIGHT;
                }
                core::Area::Box { min, max }
            }
            Self::Footprint(ref footprint) => core::Area::Prism(Arc::new(footprint.lower(axes)?)),
        })
    }
}

impl MapEntities for Area {
    fn map_entities<M: EntityMapper>(&mut self, mapper: &mut M) {
        if let Self::Circle {
            centre: Centre::Entity(entity),
            ..
        } = self
        {
            entity.map_entities(mapper);
        }
    }
}

impl From<Footprint> for Area {
    fn from(footprint: Footprint) -> Self {
        Self::Footprint(footprint)
    }
}

const ANY_HEIGHT: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

/// A polygon or circle on the ground, at any height or between two.
///
/// With two [axes](Axes), the ground is their plane and heights do not count. With three, it is
/// x and z with y up, as in Bevy, unless it is [`z_up`](Self::z_up).
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub struct Footprint {
    /// The shape.
    pub outline: Outline,
    /// Polygons that are cut out of a polygon.
    pub holes: Vec<Vec<Vec2>>,
    /// The lowest and the highest height, which may be infinite.
    pub heights: [f32; 2],
    /// Whether the ground is x and y.
    pub z_up: bool,
}

/// The shape of a [`Footprint`].
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum Outline {
    /// A circle.
    Circle {
        /// The middle.
        centre: Vec2,
        /// The radius.
        radius: f32,
    },
    /// The corners of a polygon, either way round. It may be concave, but must not cross itself.
    Polygon(Vec<Vec2>),
}

impl Footprint {
    /// A polygon with these corners.
    pub fn polygon(corners: impl IntoIterator<Item = impl Into<Vec2>>) -> Self {
        Self::new(Outline::Polygon(
            corners.into_iter().map(Into::into).collect(),
        ))
    }

    /// A circle: in three dimensions, an upright cylinder.
    pub fn circle(centre: impl Into<Vec2>, radius: f32) -> Self {
        Self::new(Outline::Circle {
            centre: centre.into(),
            radius,
        })
    }

    fn new(outline: Outline) -> Self {
        Self {
            outline,
            holes: Vec::new(),
            heights: ANY_HEIGHT,
            z_up: false,
        }
    }

    /// Cuts a polygon out of a polygon. It must lie inside, and touch no edge.
    #[must_use]
    pub fn with_hole(mut self, corners: impl IntoIterator<Item = impl Into<Vec2>>) -> Self {
        self.holes
            .push(corners.into_iter().map(Into::into).collect());
        self
    }

    /// Keeps only the heights from `low` to `high`.
    #[must_use]
    pub fn between(self, low: f32, high: f32) -> Self {
        Self {
            heights: [low, high],
            ..self
        }
    }

    /// Puts the ground on x and y.
    #[must_use]
    pub fn z_up(self) -> Self {
        Self { z_up: true, ..self }
    }

    fn lower(&self, axes: Axes) -> Result<core::Prism, Error> {
        let ring = |corners: &Vec<Vec2>| corners.iter().map(Vec2::to_array).collect::<Vec<_>>();
        let holes: Vec<_> = self.holes.iter().map(ring).collect();
        let ground = match &self.outline {
            Outline::Polygon(corners) => {
                core::Ground::Polygon(core::Polygon::new(&ring(corners), &holes)?)
            }
            Outline::Circle { .. } if !holes.is_empty() => {
                return Err(Error::Invalid("only a polygon can have holes".into()));
            }
            &Outline::Circle { centre, radius } => core::Ground::Circle {
                centre: centre.to_array(),
                radius,
            },
        };
        let (up, heights) = match axes {
            Axes::Xyz => (1 + usize::from(self.z_up), self.heights),
            Axes::Xy | Axes::Xz => (2, ANY_HEIGHT),
        };
        Ok(core::Prism {
            ground,
            up,
            heights,
        })
    }
}
