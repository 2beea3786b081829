//! The `gizmos` feature, with no window: each test reads the lines that Bevy would render.

use std::any::TypeId;

use bevy::prelude::*;
use bevy_asset::{AssetPlugin, Assets};
use bevy_color::{Alpha, Color, LinearRgba};
use bevy_gizmos::config::GizmoConfigStore;
use bevy_gizmos::{GizmoAsset, GizmoHandles, GizmoPlugin};
use bevy_vicinity::gizmos::{VicinityGizmos, VicinityGizmosPlugin};
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::{
    Alliance, Area, Axes, Footprint, InWorld, MemberOf, Method, Party, Place, Policy, Rule,
    SafeRegion, SafeRegionKind, Sight, Tracked, VicinityPlugin, Zone,
};

/// The radius of every mobile region.
const REGION: f32 = 3.0;

type Layer = fn(&VicinityGizmos) -> Option<Color>;

fn server(axes: Axes) -> TestServer {
    TestServer::new((
        TaskPoolPlugin::default(),
        AssetPlugin::default(),
        GizmoPlugin,
        VicinityPlugin::default()
            .with_axes(axes)
            .with_policy(Policy::new(Method::Fmd, REGION)),
        VicinityGizmosPlugin,
    ))
}

fn style(server: &mut TestServer) -> &mut VicinityGizmos {
    let store = server.world_mut().resource_mut::<GizmoConfigStore>();
    store.into_inner().config_mut::<VicinityGizmos>().1
}

fn spawn(server: &mut TestServer, bundle: impl Bundle) -> Entity {
    server.world_mut().spawn(bundle).id()
}

fn player(server: &mut TestServer, at: Vec3) -> Entity {
    spawn(server, (Tracked, Transform::from_translation(at)))
}

/// The last frame's lines.
fn frame(server: &TestServer) -> Vec<([Vec3; 2], LinearRgba)> {
    let handles = server.world().resource::<GizmoHandles>().handles();
    let Some(handle) = &handles[&TypeId::of::<VicinityGizmos>()] else {
        return Vec::new();
    };
    let assets = server.world().resource::<Assets<GizmoAsset>>();
    let buffer = assets.get(handle).unwrap().buffer();
    let ends = buffer.list_positions.as_chunks().0.iter().copied();
    let colours = buffer.list_colors.iter().step_by(2).copied();
    ends.zip(colours).collect()
}

/// One layer's lines: those at full strength, and the faint ones.
fn lines(server: &mut TestServer, layer: Layer) -> [Vec<[Vec3; 2]>; 2] {
    let colour = layer(style(server)).unwrap().to_linear();
    [true, false].map(|strong| {
        let lines = frame(server).into_iter();
        lines
            .filter(|(_, own)| own.with_alpha(1.0) == colour && (own.alpha == 1.0) == strong)
            .map(|(ends, _)| ends)
            .collect()
    })
}

fn is_round(lines: &[[Vec3; 2]], centre: Vec3, radius: f32) -> bool {
    let mut ends = lines.iter().flatten();
    lines.len() > 16 && ends.all(|end| (end.distance(centre) - radius).abs() < 1e-3)
}

/// The low and high corner of what is drawn.
fn bounds(lines: &[[Vec3; 2]]) -> [Vec3; 2] {
    let ends = || lines.iter().flatten().copied();
    [Vec3::min, Vec3::max].map(|pick| ends().reduce(pick).unwrap())
}

#[test]
fn sight_is_drawn_along_the_axes_that_count() {
    let at = Vec3::new(3.0, 4.0, 5.0);
    for (axes, reach) in [
        (Axes::Xy, Vec3::new(10.0, 10.0, 0.0)),
        (Axes::Xz, Vec3::new(10.0, 0.0, 10.0)),
        (Axes::Xyz, Vec3::splat(10.0)),
    ] {
        let mut server = server(axes);
        let sight = Sight::new(10.0).with_margin(2.0);
        spawn(&mut server, (sight, Transform::from_translation(at)));
        server.step();
        let [radius, margin] = lines(&mut server, |style| style.sight);
        assert!(is_round(&radius, at, 10.0) && is_round(&margin, at, 12.0));
        assert!(bounds(&radius)[1].abs_diff_eq(at + reach, 1e-3), "{axes:?}");
    }
}

#[test]
fn allies_are_linked_once_and_only_while_near() {
    let mut server = server(Axes::Xy);
    let [ana, bo] = [Vec3::ZERO, Vec3::X].map(|at| player(&mut server, at));
    spawn(&mut server, Alliance::new(ana, bo, 10.0));
    server.step();
    let [links, _] = lines(&mut server, |style| style.allies);
    assert_eq!((links.len(), bounds(&links)), (1, [Vec3::ZERO, Vec3::X]));
    let far = Transform::from_xyz(50.0, 0.0, 0.0);
    server.world_mut().entity_mut(bo).insert(far);
    server.step();
    assert_eq!(frame(&server), []);
}

#[test]
fn a_party_is_drawn_with_its_meeting_point_and_its_members_regions() {
    use SafeRegionKind::{Circle, Tiles};
    for kind in [Circle, Tiles] {
        let mut server = server(Axes::Xz);
        let party = spawn(&mut server, Party::default().with_safe_region(kind));
        let inn = Vec3::new(5.0, 0.0, 5.0);
        for at in [inn, Vec3::new(90.0, 0.0, 0.0)] {
            spawn(
                &mut server,
                (Place::default(), Transform::from_translation(at)),
            );
        }
        let at = Vec3::new(1.0, 0.0, 2.0);
        let [ana, _] = [at, -at].map(|at| {
            let member = server.join(at);
            server
                .world_mut()
                .entity_mut(member)
                .insert(MemberOf(party))
                .id()
        });
        style(&mut server).player = Some(ana);
        (0..3).for_each(|_| server.step());

        let [meeting, _] = lines(&mut server, |style| style.meeting_points);
        assert!(meeting.contains(&[at, inn]));
        assert_eq!(meeting.len(), 5, "her way there, and two crosses");

        let [edges, _] = lines(&mut server, |style| style.safe_regions);
        let safe = server.world().get::<SafeRegion>(ana).unwrap();
        let touches = |end: Vec3| {
            let steps = (0..8).map(|turn| Vec2::from_angle(0.4 + turn as f32 * 0.785) * 0.01);
            let mut around = steps.map(|step| end + Vec3::new(step.x, 0.0, step.y));
            around.any(|at| safe.contains(at))
        };
        assert!(edges.iter().flatten().all(|&end| touches(end)), "{kind:?}");
        let [low, high] = bounds(&edges);
        assert!(safe.contains(at) && !safe.contains(low - 0.1) && !safe.contains(high + 0.1));
    }
}

#[test]
fn a_mobile_region_is_drawn_around_its_centre() {
    let mut server = server(Axes::Xy);
    let at = Vec3::new(7.0, 8.0, 0.0);
    let [ana, bo] = [at, Vec3::X * 100.0].map(|at| server.join(at));
    spawn(&mut server, Alliance::new(ana, bo, 10.0));
    style(&mut server).player = Some(ana);
    (0..3).for_each(|_| server.step());
    let [circle, _] = lines(&mut server, |style| style.mobile_regions);
    assert!(is_round(&circle, at, REGION), "{circle:?}");
}

#[test]
fn a_zone_is_faint_until_someone_is_in_it() {
    let mut server = server(Axes::Xyz);
    let pit = Footprint::polygon([[0.0, 0.0], [9.0, 0.0], [0.0, 8.0]])
        .with_hole([[1.0, 1.0], [2.0, 1.0], [1.0, 2.0]])
        .between(-1.0, 3.0);
    spawn(&mut server, Zone::new(pit));
    server.step();
    let [strong, faint] = lines(&mut server, |style| style.zones);
    assert_eq!((strong.len(), faint.len()), (0, 18));
    assert_eq!(bounds(&faint), [Vec3::NEG_Y, Vec3::new(9.0, 3.0, 8.0)]);

    player(&mut server, Vec3::new(4.0, 0.0, 1.0));
    server.step();
    assert_eq!(lines(&mut server, |style| style.zones), [faint, strong]);
}

#[test]
fn a_rules_circle_follows_its_entity() {
    let mut server = server(Axes::Xy);
    let [ana, boss] = [Vec3::ZERO, Vec3::Y].map(|at| player(&mut server, at));
    spawn(&mut server, Rule::at([ana], boss, 6.0));
    server.step();
    let [holding, _] = lines(&mut server, |style| style.rules);
    assert!(is_round(&holding, Vec3::Y, 6.0));
}

#[test]
fn nothing_infinite_reaches_the_renderer() {
    for (axes, edges, high) in [(Axes::Xz, 4, 0.0), (Axes::Xyz, 12, 1000.0)] {
        let mut server = server(axes);
        let (min, max) = (Vec3::ZERO, Vec3::INFINITY);
        spawn(&mut server, Zone::new(Area::Box { min, max }));
        spawn(&mut server, Zone::new(Area::circle(Vec3::NAN, 1.0)));
        let lost = Transform::from_translation(Vec3::NAN);
        spawn(&mut server, (Sight::new(5.0), lost));
        server.step();
        let lines: Vec<_> = frame(&server).into_iter().map(|line| line.0).collect();
        assert_eq!(lines.len(), edges);
        assert_eq!(bounds(&lines), [min, Vec3::new(1000.0, high, 1000.0)]);
    }
}

#[test]
fn layers_worlds_and_the_whole_can_be_turned_off() {
    let mut server = server(Axes::Xy);
    for (world, y) in [(0, 0.0), (1, 2.0)] {
        let at = |x| (InWorld(world), Transform::from_xyz(x, y, 0.0));
        spawn(&mut server, (Sight::new(5.0), at(0.0)));
        spawn(&mut server, (Tracked, at(1.0)));
    }
    let chosen = style(&mut server);
    (chosen.sight, chosen.seen) = (None, Some(Color::WHITE));
    chosen.world = Some(InWorld(1));
    server.step();
    let ends = [0.0, 1.0].map(|x| Vec3::new(x, 2.0, 0.0));
    assert_eq!(frame(&server), [(ends, LinearRgba::WHITE)]);

    let mut store = server.world_mut().resource_mut::<GizmoConfigStore>();
    store.config_mut::<VicinityGizmos>().0.enabled = false;
    server.step();
    assert_eq!(frame(&server), []);
}
