//! Debug drawing with Bevy's gizmos: regions, ally links, sight, zones and meeting points.
//!
//! It needs the `gizmos` feature. Add [`VicinityGizmosPlugin`] to an app that has a
//! [`VicinityPlugin`](crate::VicinityPlugin), and choose what is drawn in [`VicinityGizmos`].

mod pen;

use bevy_app::{App, Plugin, PostUpdate};
use bevy_color::{Alpha, Color};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_gizmos::AppGizmoBuilder;
use bevy_gizmos::config::{GizmoConfigGroup, GizmoConfigStore};
use bevy_math::Vec3;
use bevy_reflect::Reflect;
use bevy_reflect::std_traits::ReflectDefault;

use self::pen::Pen;
use crate::positions::WorldPositions;
use crate::{
    Area, Centre, Engine, InWorld, MemberOf, MobileRegion, Place, Rule, SafeRegion, Senses, Sight,
    Tracked, Vicinity, VicinitySystems, Zone,
};

/// Draws what the server knows, once a frame. It needs Bevy's `GizmoPlugin`, which is among the
/// `DefaultPlugins`.
#[derive(Clone, Copy, Debug, Default)]
pub struct VicinityGizmosPlugin;

/// What is drawn, and in which colour; `None` turns a layer off. It lives in Bevy's
/// [`GizmoConfigStore`], beside the line width and the switch for all of it.
#[derive(GizmoConfigGroup, Clone, Debug, Reflect)]
#[reflect(Default)]
#[non_exhaustive]
pub struct VicinityGizmos {
    /// Each client's mobile region, with a line to where its centre will be in one epoch.
    pub mobile_regions: Option<Color>,
    /// The edges of each client's safe region.
    pub safe_regions: Option<Color>,
    /// A line between each two allies who are near.
    pub allies: Option<Color>,
    /// The radius of each range of sight, and more faintly its margin and bands.
    pub sight: Option<Color>,
    /// A line from each looker to each target it sees. Off by default, since there are many.
    pub seen: Option<Color>,
    /// Each zone's outline, faint while it is empty.
    pub zones: Option<Color>,
    /// The area of each rule that has one, faint while the rule does not hold.
    pub rules: Option<Color>,
    /// A cross at each place, and a line from each member to their party's meeting point.
    pub meeting_points: Option<Color>,
    /// The one player whose regions, sight and lines are drawn. `None` is everyone.
    pub player: Option<Entity>,
    /// The one world that is drawn. `None` is all of them, on top of each other.
    pub world: Option<InWorld>,
    /// Half the width of a place's cross.
    pub marker: f32,
    /// How far from the origin a side at infinity is drawn.
    pub horizon: f32,
}

impl Default for VicinityGizmos {
    fn default() -> Self {
        Self {
            mobile_regions: Some(Color::srgb(0.3, 0.6, 1.0)),
            safe_regions: Some(Color::srgb(0.2, 0.9, 0.9)),
            allies: Some(Color::srgb(0.3, 0.9, 0.3)),
            sight: Some(Color::srgb(0.9, 0.9, 0.9)),
            seen: None,
            zones: Some(Color::srgb(1.0, 0.6, 0.1)),
            rules: Some(Color::srgb(1.0, 0.3, 0.3)),
            meeting_points: Some(Color::srgb(0.9, 0.4, 1.0)),
            player: None,
            world: None,
            marker: 1.0,
            horizon: 1000.0,
        }
    }
}

impl Plugin for VicinityGizmosPlugin {
    fn build(&self, app: &mut App) {
        let enabled = |store: Res<GizmoConfigStore>| store.config::<VicinityGizmos>().0.enabled;
        app.init_gizmo_group::<VicinityGizmos>().add_systems(
            PostUpdate,
            (
                draw_regions,
                draw_ranges,
                draw_links,
                draw_areas,
                draw_places,
            )
                .after(VicinitySystems::Notify)
                .run_if(resource_exists::<Engine>.and_then(enabled)),
        );
    }
}

/// Where things are, as far as the server knows.
#[derive(SystemParam)]
struct Scene<'w, 's> {
    vicinity: Vicinity<'w>,
    positions: WorldPositions<'w, 's>,
    tracked: Query<'w, 's, Entity, With<Tracked>>,
    regions: Query<'w, 's, &'static MobileRegion>,
    worlds: Query<'w, 's, &'static InWorld>,
}

impl Scene<'_, '_> {
    /// A client-owned player is drawn at the centre of their region.
    fn at(&self, entity: Entity) -> Option<Vec3> {
        let region = self.regions.get(entity).ok();
        let centre = region.and_then(|region| region.centre(self.vicinity.epoch()));
        centre.or_else(|| self.positions.of(entity))
    }

    fn world(&self, entity: Entity) -> Option<InWorld> {
        self.worlds.get(entity).ok().copied()
    }

    /// The online players that `style` asks for, with their positions.
    fn players(&self, style: &VicinityGizmos) -> impl Iterator<Item = (Entity, Vec3)> {
        let chosen = self.tracked.iter().filter(|&player| {
            style.player.is_none_or(|only| only == player)
                && style.shows(Some(self.world(player).unwrap_or_default()))
                && self.vicinity.is_online(player)
        });
        chosen.filter_map(|player| Some((player, self.at(player)?)))
    }
}

impl VicinityGizmos {
    /// Whether something in this world is drawn; `None` is in every world.
    fn shows(&self, world: Option<InWorld>) -> bool {
        self.world.zip(world).is_none_or(|(only, own)| only == own)
    }
}

fn faint(colour: Color) -> Color {
    colour.with_alpha(colour.alpha() * 0.3)
}

fn draw_regions(mut pen: Pen, scene: Scene, regions: Query<(&MobileRegion, &SafeRegion)>) {
    let style = pen.style();
    for (player, at) in scene.players(style) {
        let Ok((mobile, safe)) = regions.get(player) else {
            continue;
        };
        if let Some(colour) = style.mobile_regions
            && let Some((radius, velocity)) = mobile.radius().zip(mobile.velocity())
        {
            pen.ball(at, radius, colour);
            pen.line(at, at + velocity, colour);
        }
        if let Some(colour) = style.safe_regions {
            for fence in safe.fences() {
                pen.fence(fence, at, colour);
            }
        }
    }
}

fn draw_ranges(mut pen: Pen, scene: Scene, ranges: Query<AnyOf<(&Sight, &Senses)>>) {
    let style = pen.style();
    let Some(colour) = style.sight else {
        return;
    };
    for (player, at) in scene.players(style) {
        let (sight, senses) = ranges.get(player).unwrap_or_default();
        let senses = senses.into_iter().flat_map(|senses| &senses.0);
        for range in sight.into_iter().chain(senses.map(|(_, range)| range)) {
            pen.ball(at, range.radius, colour);
            let rim = (range.margin > 0.0).then_some(range.radius + range.margin);
            for radius in range.bands.iter().copied().chain(rim) {
                pen.ball(at, radius, faint(colour));
            }
        }
    }
}

fn draw_links(mut pen: Pen, scene: Scene, parties: Query<&MemberOf>) {
    let (style, vicinity) = (pen.style(), &scene.vicinity);
    for (player, at) in scene.players(style) {
        let mut link = |others: &mut dyn Iterator<Item = Entity>, colour: Option<Color>| {
            if let Some(colour) = colour {
                let ends = others.filter_map(|other| scene.at(other));
                ends.for_each(|end| pen.line(at, end, colour));
            }
        };
        // Where both allies are drawn, one line serves the pair.
        let first = |&ally: &Entity| style.player.is_some() || player < ally;
        link(
            &mut vicinity.near_allies(player).filter(first),
            style.allies,
        );
        link(&mut vicinity.seen_by(player), style.seen);
        let party = parties.get(player).ok();
        let place = party.and_then(|party| vicinity.meeting_point(party.0));
        let reachable = place.filter(|_| vicinity.trip(player).is_some());
        link(&mut reachable.into_iter(), style.meeting_points);
    }
}

fn draw_areas(
    mut pen: Pen,
    scene: Scene,
    zones: Query<(Entity, &Zone)>,
    rules: Query<(Entity, &Rule)>,
) {
    let (style, vicinity) = (pen.style(), &scene.vicinity);
    let zones = zones.iter().filter_map(|(entity, zone)| {
        let occupied = vicinity.occupants(entity).next().is_some();
        let world = (!zone.every_world).then(|| scene.world(entity).unwrap_or_default());
        Some((world, &zone.area, style.zones?, occupied))
    });
    let rules = rules.iter().filter_map(|(entity, rule)| {
        Some((
            scene.world(entity),
            rule.condition.area()?,
            style.rules?,
            vicinity.holds(entity),
        ))
    });
    for (world, area, colour, active) in zones.chain(rules) {
        let followed = area
            .anchor()
            .map(|anchor| scene.world(anchor).unwrap_or_default());
        if !style.shows(followed.or(world)) {
            continue;
        }
        let colour = if active { colour } else { faint(colour) };
        match *area {
            Area::Circle { centre, radius } => {
                let centre = match centre {
                    Centre::Point(point) => Some(point),
                    Centre::Entity(anchor) => scene.at(anchor),
                };
                if let Some(centre) = centre {
                    pen.ball(centre, radius, colour);
                }
            }
            Area::Box { min, max } => pen.block(min, max, colour),
            Area::Footprint(ref footprint) => pen.footprint(footprint, colour),
        }
    }
}

fn draw_places(mut pen: Pen, scene: Scene, places: Query<(Entity, &Place)>) {
    let style = pen.style();
    let Some(colour) = style.meeting_points else {
        return;
    };
    for (entity, place) in &places {
        let world = (!place.every_world).then(|| scene.world(entity).unwrap_or_default());
        if let Some(at) = scene.at(entity).filter(|_| style.shows(world)) {
            pen.cross(at, colour);
        }
    }
}
