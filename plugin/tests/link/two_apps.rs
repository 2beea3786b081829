//! A server app and a client app, each with its own clock, and a transport between them.

use std::collections::VecDeque;
use std::time::Duration;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::client::{
    AllyAlert, Answers, Avatar, ClientLink, Connected, Disconnected, MeetingAlert, RuleAlert,
    SightAlert, VicinityClientPlugin, ZoneAlert,
};
use bevy_vicinity::link::{Delivery, LinkSettings, ServerLink};
use bevy_vicinity::{
    Alliance, Area, ClientOwned, CooperativeSight, Engine, MemberOf, Party, Place, PlaceId,
    PlayerId, Rule, Sight, Tracked, VicinityPlugin, Zone,
};

const FRAME: Duration = Duration::from_millis(10);
const EPOCH: Duration = Duration::from_millis(500);
/// The frames that a packet takes.
const DELAY: usize = 4;
const ANA: PlayerId = PlayerId(1);
const GUARD: PlayerId = PlayerId(2);

#[derive(Resource, Default)]
struct Log(Vec<String>);

struct Pair {
    server: App,
    client: App,
    /// On the server.
    player: Entity,
    /// On the client.
    link: Entity,
    /// Each frame's packets, up and down.
    flying: VecDeque<[Vec<Vec<u8>>; 2]>,
    /// What a frame takes by the client's clock.
    client_frame: Duration,
    /// Every packet of one frame in this many is lost.
    lose_one_in: usize,
    frames: usize,
}

impl Pair {
    /// Ana has a client and stands at the origin. A guard, who is her ally, stands at x = 100.
    fn new(settings: LinkSettings) -> Self {
        let mut server = App::new();
        server
            .init_resource::<Time>()
            .add_plugins(VicinityPlugin::default().with_timing(EPOCH, 9 * FRAME))
            .insert_resource(ServerLink::new(settings).unwrap());
        let world = server.world_mut();
        world
            .resource_mut::<Time>()
            .advance_by(Duration::from_millis(987_650));
        let player = world.spawn((ClientOwned, ANA)).id();
        let guard = world
            .spawn((Tracked, GUARD, Transform::from_xyz(100.0, 0.0, 0.0)))
            .id();
        world.spawn(Alliance::new(player, guard, 10.0));
        let mut client = App::new();
        client.init_resource::<Time>().init_resource::<Log>();
        client.add_plugins(VicinityClientPlugin::default());
        log(&mut client, |_: &Connected| "connected".into());
        log(&mut client, |_: &Disconnected| "disconnected".into());
        log(&mut client, |alert: &AllyAlert| {
            format!("near {}", alert.near)
        });
        log(&mut client, |alert: &SightAlert| {
            format!("{:?}", alert.change)
        });
        log(&mut client, |alert: &RuleAlert| {
            format!("holds {}", alert.holds)
        });
        log(&mut client, |alert: &ZoneAlert| {
            format!("{:?}", alert.visit)
        });
        log(&mut client, |alert: &MeetingAlert| {
            format!("meet {:?}", alert.place.map(|place| place.at.x))
        });
        let link = client
            .world_mut()
            .spawn((ClientLink::default(), Transform::default()))
            .id();
        Self {
            server,
            client,
            player,
            link,
            flying: VecDeque::from(vec![Default::default(); DELAY]),
            client_frame: FRAME,
            lose_one_in: usize::MAX,
            frames: 0,
        }
    }

    fn link(&mut self) -> Mut<'_, ClientLink> {
        self.client.world_mut().get_mut(self.link).unwrap()
    }

    fn answers(&mut self) -> Answers {
        self.link().answers().clone()
    }

    fn walk_to(&mut self, x: f32) {
        self.client
            .world_mut()
            .entity_mut(self.link)
            .insert(Transform::from_xyz(x, 0.0, 0.0));
    }

    /// Plays this many epochs, and returns the client's alerts, sorted.
    fn play(&mut self, epochs: usize) -> Vec<String> {
        for _ in 0..epochs * 50 {
            self.frames += 1;
            let [up, down] = self.flying.pop_front().unwrap();
            if !self.frames.is_multiple_of(self.lose_one_in) {
                let mut server = self.server.world_mut().resource_mut::<ServerLink>();
                up.iter().for_each(|packet| server.receive(ANA, packet));
                down.iter().for_each(|packet| self.link().receive(packet));
            }
            for (app, frame) in [
                (&mut self.server, FRAME),
                (&mut self.client, self.client_frame),
            ] {
                app.world_mut().resource_mut::<Time>().advance_by(frame);
                app.update();
            }
            let [mut up, mut down] = [Vec::new(), Vec::new()];
            self.link().send(|packet| up.push(packet.to_vec()));
            let mut server = self.server.world_mut().resource_mut::<ServerLink>();
            server.send(|_, packet| down.push(packet.to_vec()));
            self.flying.push_back([up, down]);
        }
        let mut alerts = std::mem::take(&mut self.client.world_mut().resource_mut::<Log>().0);
        alerts.sort();
        alerts
    }

    fn epochs_agree(&mut self) -> bool {
        self.link().epoch() == Some(self.server.world().resource::<Engine>().server.epoch())
    }
}

fn log<E: Event>(app: &mut App, describe: fn(&E) -> String) {
    app.add_observer(move |alert: On<E>, mut log: ResMut<Log>| log.0.push(describe(&alert)));
}

#[test]
fn every_kind_of_answer_reaches_the_client_and_survives_a_reconnect() {
    let mut pair = Pair::new(LinkSettings::default());
    let (world, ana, there) = (pair.server.world_mut(), pair.player, Vec3::X * 100.0);
    let party = world.spawn(Party::default()).id();
    world
        .entity_mut(ana)
        .insert((Sight::new(20.0), MemberOf(party)));
    for (id, x) in [(1, 0.0), (2, 90.0)] {
        world.spawn((
            Place::default(),
            PlaceId(id),
            Transform::from_xyz(x, 0.0, 0.0),
        ));
    }
    world.spawn(Rule::at(vec![ana], there, 30.0));
    world.spawn(Zone::new(Area::circle(there, 30.0)));
    assert_eq!(pair.play(3), ["connected", "meet Some(0.0)"]);
    assert!(pair.epochs_agree());

    pair.walk_to(95.0);
    assert_eq!(
        pair.play(3),
        [
            "Entered",
            "Seen",
            "holds true",
            "meet Some(90.0)",
            "near true"
        ]
    );
    pair.link().leave();
    assert_eq!(
        pair.play(2),
        [
            "Left",
            "Unseen",
            "disconnected",
            "holds false",
            "meet None",
            "near false"
        ]
    );
    assert!(pair.link().is_stale());
    for _ in 0..2 {
        pair.link().reconnect();
        pair.play(4);
        let answers = pair.answers();
        assert!(answers.is_near(GUARD) && answers.sees(GUARD) && !pair.link().is_stale());
        assert_eq!(
            answers.meeting_point().map(|place| place.id),
            Some(PlaceId(2))
        );
        assert_eq!(
            [answers.holding_rules().count(), answers.zones().count()],
            [1, 1]
        );
    }
}

#[test]
fn a_client_follows_its_player_with_its_region_and_answers() {
    let [mut pair, mut next] = [(); 2].map(|()| Pair::new(LinkSettings::default()));
    for (pair, radius) in [(&mut pair, 20.0), (&mut next, 1.0)] {
        let world = pair.server.world_mut();
        world.entity_mut(pair.player).insert(Sight::new(radius));
        world.spawn(Zone::new(Area::circle(Vec3::X * 100.0, 30.0)).with_dwell(EPOCH));
    }
    // The other server has been running for longer, and its Ana is short-sighted.
    let mut time = next.server.world_mut().resource_mut::<Time>();
    time.advance_by(Duration::from_secs(500));
    for step in 0..6 {
        pair.walk_to(93.0 + 0.25 * step as f32);
        pair.play(1);
    }
    assert!(pair.answers().is_near(GUARD) && pair.answers().sees(GUARD));

    std::mem::swap(&mut pair.server, &mut next.server);
    pair.flying.iter_mut().flatten().for_each(Vec::clear);
    pair.link().follow();
    assert!(pair.link().is_stale() && pair.answers().sees(GUARD));
    pair.walk_to(94.5);
    let mut alerts = pair.play(1);
    let server = &pair.server.world().resource::<Engine>().server;
    let slot = server.players().slot(ANA.into()).unwrap();
    assert!(server.players().region(slot).unwrap().velocity[0] > 0.1);
    alerts.extend(pair.play(3));
    alerts.sort();
    assert_eq!(alerts, ["Unseen", "connected"]);
    assert!(pair.answers().is_near(GUARD) && !pair.link().is_stale());

    // A server that does not have the player ends every answer.
    next.server.world_mut().despawn(next.player);
    std::mem::swap(&mut pair.server, &mut next.server);
    pair.link().follow();
    assert_eq!(pair.play(3), ["Left", "connected", "near false"]);
    assert!(!pair.link().is_stale());
}

#[test]
fn a_new_session_is_told_where_the_player_has_dwelt() {
    let mut pair = Pair::new(LinkSettings::default());
    let zone = Zone::new(Area::circle(Vec3::ZERO, 30.0)).with_dwell(EPOCH);
    pair.server.world_mut().spawn(zone);
    assert_eq!(pair.play(5), ["Dwelt", "Entered", "connected"]);
    pair.link().reconnect();
    let again = ["Dwelt", "Entered", "Left", "connected", "disconnected"];
    assert_eq!(pair.play(5), again);
}

#[test]
fn a_cooperative_client_works_out_what_it_sees() {
    let mut pair = Pair::new(LinkSettings::default());
    pair.server
        .world_mut()
        .entity_mut(pair.player)
        .insert((Sight::new(20.0), CooperativeSight));
    for (x, seen) in [(0.0, false), (85.0, true), (0.0, false)] {
        pair.walk_to(x);
        pair.play(5);
        assert_eq!(pair.answers().sees(GUARD), seen);
        let guard = pair.answers().position(GUARD).map(|at| at.x);
        assert_eq!(guard, seen.then_some(100.0));
    }
}

#[test]
fn the_avatar_may_come_later_and_have_a_parent() {
    let mut pair = Pair::new(LinkSettings::default());
    let world = pair.client.world_mut();
    let avatar = world.spawn_empty().id();
    world
        .entity_mut(pair.link)
        .insert((Avatar(avatar), Transform::from_xyz(100.0, 0.0, 0.0)));
    assert_eq!(pair.play(3), ["connected"]);
    let world = pair.client.world_mut();
    let ship = world.spawn(Transform::from_xyz(80.0, 0.0, 0.0)).id();
    world
        .entity_mut(avatar)
        .insert((ChildOf(ship), Transform::from_xyz(15.0, 0.0, 0.0)));
    assert_eq!(pair.play(3), ["near true"]);
    pair.client.world_mut().despawn(avatar);
    assert_eq!(pair.play(3), ["near false"]);
}

#[test]
fn a_lossy_transport_and_a_drifting_clock_lose_no_alert() {
    let mut settings = LinkSettings::default();
    settings.delivery = Delivery::Unreliable {
        resend_after: 11 * FRAME,
    };
    let mut pair = Pair::new(settings);
    // Without clock sync, the client would end more than an epoch ahead.
    (pair.lose_one_in, pair.client_frame) = (3, FRAME * 1003 / 1000);
    assert_eq!(pair.play(4), ["connected"]);
    for _ in 0..25 {
        for (x, alert) in [(95.0, "near true"), (50.0, "near false")] {
            pair.walk_to(x);
            assert_eq!(pair.play(8), [alert]);
        }
    }
    assert!(pair.epochs_agree());
}

#[test]
fn a_client_recovers_from_a_jump_of_its_clock_and_from_a_restart_of_the_server() {
    let mut pair = Pair::new(LinkSettings::default());
    pair.play(8);
    pair.client
        .world_mut()
        .resource_mut::<Time>()
        .advance_by(20 * EPOCH);
    pair.walk_to(95.0);
    pair.play(4);
    assert!(pair.epochs_agree() && pair.answers().is_near(GUARD));
    pair.server = Pair::new(LinkSettings::default()).server;
    pair.walk_to(105.0);
    pair.play(4);
    assert!(pair.epochs_agree() && pair.answers().is_near(GUARD));
}

#[test]
fn garbage_from_the_server_is_ignored() {
    let mut pair = Pair::new(LinkSettings::default());
    pair.walk_to(95.0);
    for packet in [&[][..], &[255; 40], &[200; 100_000]] {
        pair.link().receive(packet);
    }
    assert_eq!(pair.play(3), ["connected", "near true"]);
}
