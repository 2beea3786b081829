//! The plugin's shapes as lines: flat with two axes, and solid with three.

use bevy_color::Color;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_gizmos::gizmos::Gizmos;
use bevy_math::{Vec2, Vec3};
use vicinity_core::fence::Fence;

use super::VicinityGizmos;
use crate::{Axes, Engine, Footprint, Outline};

/// How many sides a circle is drawn with.
const SIDES: u16 = 48;

#[derive(SystemParam)]
pub(super) struct Pen<'w, 's> {
    gizmos: Gizmos<'w, 's, VicinityGizmos>,
    engine: Res<'w, Engine>,
}

fn circle(centre: Vec2, radius: f32) -> impl Iterator<Item = Vec2> {
    let turn = std::f32::consts::TAU / f32::from(SIDES);
    (0..SIDES).map(move |side| centre + radius * Vec2::from_angle(f32::from(side) * turn))
}

impl<'w> Pen<'w, '_> {
    pub(super) fn style(&self) -> &'w VicinityGizmos {
        self.gizmos.config_ext
    }

    /// A line with an end that is not finite is left out.
    pub(super) fn line(&mut self, from: Vec3, to: Vec3, colour: Color) {
        if from.is_finite() && to.is_finite() && from != to {
            self.gizmos.line(from, to, colour);
        }
    }

    fn ring(&mut self, corners: impl IntoIterator<Item = Vec3>, colour: Color) {
        let mut corners = corners.into_iter();
        let Some(first) = corners.next() else {
            return;
        };
        let mut from = first;
        for to in corners.chain([first]) {
            self.line(from, to, colour);
            from = to;
        }
    }

    /// The directions in which distance counts.
    fn directions(&self) -> &'static [Vec3] {
        match self.engine.axes {
            Axes::Xy => &[Vec3::X, Vec3::Y],
            Axes::Xz => &[Vec3::X, Vec3::Z],
            Axes::Xyz => &Vec3::AXES,
        }
    }

    /// A circle, or three that stand for a ball.
    pub(super) fn ball(&mut self, centre: Vec3, radius: f32, colour: Color) {
        let directions = self.directions();
        for (index, &u) in directions.iter().enumerate() {
            for &v in &directions[..index] {
                let corners = circle(Vec2::ZERO, radius.max(0.0));
                self.ring(corners.map(|at| centre + at.x * u + at.y * v), colour);
            }
        }
    }

    pub(super) fn cross(&mut self, centre: Vec3, colour: Color) {
        for &direction in self.directions() {
            let arm = direction * self.style().marker;
            self.line(centre - arm, centre + arm, colour);
        }
    }

    /// A rectangle or a box along the axes.
    pub(super) fn block(&mut self, min: Vec3, max: Vec3, colour: Color) {
        let (axes, horizon) = (self.engine.axes, self.style().horizon);
        let finite = |part: f32| {
            if part.is_infinite() {
                horizon.copysign(part)
            } else {
                part
            }
        };
        let [min, max] = [min, max].map(|corner| axes.lift(axes.project(corner)).map(finite));
        let directions = self.directions();
        let corner = |bits: usize| {
            let far = (directions.iter().enumerate()).filter(|(index, _)| bits >> index & 1 == 1);
            let far: Vec3 = far.map(|(_, direction)| direction).sum();
            Vec3::select(far.cmpgt(Vec3::ZERO), max, min)
        };
        // An edge joins two corners that differ in one direction.
        for bits in 0..1 << directions.len() {
            for index in 0..directions.len() {
                self.line(corner(bits), corner(bits | 1 << index), colour);
            }
        }
    }

    /// The outline at each finite height, or else at height 0.
    pub(super) fn footprint(&mut self, footprint: &Footprint, colour: Color) {
        let (ground, heights) = match self.engine.axes {
            Axes::Xyz if footprint.z_up => (Axes::Xy, footprint.heights),
            Axes::Xyz => (Axes::Xz, footprint.heights),
            flat => (flat, [0.0; 2]),
        };
        let [low, high] = match heights.map(f32::is_finite) {
            [true, true] => heights,
            [true, false] => [heights[0]; 2],
            [false, true] => [heights[1]; 2],
            [false, false] => [0.0; 2],
        };
        let lift = |at: Vec2, height: f32| ground.lift([at.x, at.y, height]);
        let outline = match footprint.outline {
            Outline::Circle { centre, radius } => &circle(centre, radius).collect(),
            Outline::Polygon(ref corners) => corners,
        };
        for corners in footprint.holes.iter().chain([outline]) {
            self.ring(corners.iter().map(|&at| lift(at, low)), colour);
            if low != high {
                self.ring(corners.iter().map(|&at| lift(at, high)), colour);
                for &at in corners {
                    self.line(lift(at, low), lift(at, high), colour);
                }
            }
        }
    }

    /// The edge of a fence around the player at `player`.
    pub(super) fn fence(&mut self, fence: &Fence, player: Vec3, colour: Color) {
        let axes = self.engine.axes;
        match *fence {
            Fence::Ball { centre, radius } => self.ball(axes.lift(centre), radius, colour),
            Fence::Ring {
                centre,
                inner,
                outer,
            } => {
                self.ball(axes.lift(centre), inner, colour);
                self.ball(axes.lift(centre), outer, colour);
            }
            Fence::Side { normal, offset } => {
                // It has no end, so only the part nearest to the player is drawn.
                let (out, length) = axes.lift(normal).normalize_and_length();
                let gap = offset as f32 / length - out.dot(player);
                let (foot, reach) = (player + gap * out, gap.abs().max(self.style().marker));
                let along = match axes {
                    Axes::Xy => [out.cross(Vec3::Z), Vec3::ZERO],
                    Axes::Xz => [out.cross(Vec3::Y), Vec3::ZERO],
                    Axes::Xyz => out.any_orthonormal_pair().into(),
                };
                for along in along {
                    self.line(foot - reach * along, foot + reach * along, colour);
                }
            }
            Fence::Tiles(ref tiles) => {
                for [min, max] in tiles.boxes() {
                    self.block(axes.lift(min), axes.lift(max), colour);
                }
            }
            _ => {}
        }
    }
}
