//! Meeting points, through the plugin's components and events.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemState;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::testing::TestServer;
use bevy_vicinity::*;

/// A party with one member at 1, and places at 0 and at 10.
struct Game {
    app: App,
    party: Entity,
    ana: Entity,
    inn: Entity,
    mill: Entity,
}

fn at(x: f32) -> Transform {
    Transform::from_xyz(x, 0.0, 0.0)
}

impl Game {
    fn new() -> Self {
        let mut app = App::new();
        app.add_plugins(VicinityPlugin::default());
        let world = app.world_mut();
        let party = world.spawn(Party::default()).id();
        let ana = world.spawn((Tracked, MemberOf(party), at(1.0))).id();
        let [inn, mill] = [0.0, 10.0].map(|x| world.spawn((Place::default(), at(x))).id());
        let mut game = Self {
            app,
            party,
            ana,
            inn,
            mill,
        };
        assert_eq!(game.tick(), [Some(inn)]);
        game
    }

    fn spawn(&mut self, bundle: impl Bundle) -> Entity {
        self.app.world_mut().spawn(bundle).id()
    }

    fn edit(&mut self, entity: Entity) -> EntityWorldMut<'_> {
        self.app.world_mut().entity_mut(entity)
    }

    fn ask<T>(&mut self, question: impl FnOnce(&Vicinity) -> T) -> T {
        let mut state = SystemState::<Vicinity>::new(self.app.world_mut());
        question(&state.get(self.app.world()).unwrap())
    }

    fn drain<M: Message>(&mut self) -> Vec<M> {
        self.app
            .world_mut()
            .resource_mut::<Messages<M>>()
            .drain()
            .collect()
    }

    /// The places that one tick announces for the party, the last of which must be its answer.
    fn tick(&mut self) -> Vec<Option<Entity>> {
        self.app.update();
        let (party, events) = (self.party, self.drain::<MeetingPointChanged>());
        let own = events.iter().filter(|event| event.party == party);
        let places: Vec<_> = own.map(|event| event.place).collect();
        if let Some(&last) = places.last() {
            assert_eq!(self.ask(|vicinity| vicinity.meeting_point(party)), last);
        }
        places
    }

    fn rejected(&mut self) -> Vec<(Entity, String)> {
        let all = self.drain::<Rejected>().into_iter();
        all.map(|one| (one.entity, one.error.to_string())).collect()
    }
}

#[test]
fn members_join_leave_die_and_teleport() {
    let mut game = Game::new();
    let (party, ana, inn, mill) = (game.party, game.ana, Some(game.inn), Some(game.mill));
    let bo = game.spawn((Tracked, MemberOf(party), at(30.0)));
    assert_eq!(game.tick(), [mill]);
    game.edit(bo).insert(Disabled);
    assert_eq!(game.tick(), [inn]);
    game.edit(bo).remove::<Disabled>();
    assert_eq!(game.tick(), [mill]);
    game.edit(bo).remove::<MemberOf>();
    assert_eq!(game.tick(), [inn]);
    game.edit(ana).insert(at(500.0));
    assert_eq!(game.tick(), [mill]);
    game.edit(ana).despawn();
    assert_eq!(game.tick(), [None]);
    // The newcomer takes over the entity's index, and soon its slot.
    game.spawn((Tracked, at(0.0)));
    assert_eq!([game.tick(), game.tick()], [[], []]);
}

#[test]
fn places_open_close_and_move() {
    let mut game = Game::new();
    let (inn, mill) = (game.inn, game.mill);
    let well = game.spawn((Place::default(), at(1.5)));
    assert_eq!(game.tick(), [Some(well)]);
    game.edit(well)
        .get_mut::<Transform>()
        .unwrap()
        .translation
        .x = 50.0;
    assert_eq!(game.tick(), [Some(inn)]);
    game.edit(inn).insert(Disabled);
    assert_eq!(game.tick(), [Some(mill)]);
    game.edit(mill).despawn();
    game.edit(well).remove::<Place>();
    assert_eq!(game.tick(), [None]);
    game.edit(inn).remove::<Disabled>();
    assert_eq!(game.tick(), [Some(inn)]);
}

#[test]
fn a_place_on_a_ship_moves_with_it() {
    let mut game = Game::new();
    let (ship, inn) = (game.spawn(at(100.0)), game.inn);
    let deck = game.spawn((Place::default(), at(20.0), ChildOf(ship)));
    assert_eq!(game.tick(), []);
    game.edit(ship).insert(at(-19.0));
    assert_eq!(game.tick(), [Some(deck)]);
    game.edit(deck).remove::<ChildOf>();
    assert_eq!(game.tick(), [Some(inn)]);
}

#[test]
fn places_keep_to_their_faction_and_world() {
    let mut game = Game::new();
    let (party, ana) = (game.party, game.ana);
    let keep = game.spawn((Place::default().with_faction(Faction(2)), at(1.0)));
    let cave = game.spawn((Place::default(), InWorld(1), at(90.0)));
    let gate = game.spawn((Place::default().in_every_world(), at(200.0)));
    assert_eq!(game.tick(), []);
    game.edit(party)
        .insert(Party::default().with_faction(Faction(2)));
    assert_eq!(game.tick(), [Some(keep)]);
    game.edit(ana).insert(InWorld(1));
    assert_eq!(game.tick(), [Some(cave)]);
    game.edit(ana).insert(InWorld(2));
    assert_eq!(game.tick(), [Some(gate)]);
    for _ in 0..2 {
        game.spawn((Tracked, MemberOf(party), InWorld(1), at(0.0)));
    }
    assert_eq!(game.tick(), [Some(cave)]);
    assert_eq!(game.ask(|vicinity| vicinity.trip(ana)), None);
}

#[test]
fn speed_makes_the_best_place_the_soonest() {
    let mut game = Game::new();
    let bo = game.spawn((Tracked, MemberOf(game.party), at(30.0), TravelSpeed(5.0)));
    assert_eq!(game.tick(), []);
    let trip = game.ask(|vicinity| vicinity.trip(bo)).unwrap();
    assert_eq!(
        (trip.distance, trip.time, trip.uncertainty),
        (30.0, 6.0, 0.0)
    );
    game.edit(bo).remove::<TravelSpeed>();
    assert_eq!(game.tick(), [Some(game.mill)]);
}

#[test]
fn a_tie_keeps_the_place_and_otherwise_goes_to_the_lowest_id() {
    let mut game = Game::new();
    let (ana, inn) = (game.ana, game.inn);
    let [_, first] = [9, 4].map(|id| game.spawn((Place::default(), PlaceId(id), at(10.0))));
    for (x, expected) in [
        (5.0, None),
        (6.0, Some(first)),
        (5.0, None),
        (4.0, Some(inn)),
    ] {
        game.edit(ana).insert(at(x));
        assert_eq!(game.tick(), Vec::from_iter(expected.map(Some)));
    }
}

#[test]
fn ending_a_party_is_one_event_and_it_can_start_again() {
    let mut game = Game::new();
    let party = game.party;
    game.edit(party).remove::<Party>();
    assert_eq!(game.tick(), [None]);
    game.edit(party).insert(Party::new(Objective::Sum));
    assert_eq!(game.tick(), [Some(game.inn)]);
    game.edit(party).despawn();
    assert_eq!([game.tick(), game.tick()].concat(), [None]);
}

#[test]
fn bad_values_are_reported_once_and_left_out() {
    let mut game = Game::new();
    let (party, ana, mill) = (game.party, game.ana, game.mill);
    let ship = game.spawn(at(0.0));
    let lost = game.spawn((Place::default(), at(f32::NAN), ChildOf(ship)));
    game.edit(mill).insert(PlaceId(1));
    let double = game.spawn((Place::default(), PlaceId(1), at(1.0)));
    game.edit(ana).insert(TravelSpeed(0.0));
    assert_eq!(game.tick(), []);
    let rejected = game.rejected();
    let causes = [
        (lost, "not finite"),
        (double, "already in use"),
        (ana, "speed"),
    ];
    assert_eq!(rejected.len(), causes.len(), "{rejected:?}");
    for (found, (entity, cause)) in rejected.iter().zip(causes) {
        assert!(found.0 == entity && found.1.contains(cause), "{found:?}");
    }
    game.edit(party)
        .insert(Party::default().with_stickiness(1.0));
    assert_eq!(game.tick(), [None]);
    assert!(matches!(&game.rejected()[..], [(_, why)] if why.contains("stickiness")));
}

#[test]
fn clients_are_told_and_keep_their_safe_regions() {
    use SafeRegionKind::*;
    for kind in [Auto, Circle, Tiles, DirectedTiles] {
        let mut server = TestServer::new(VicinityPlugin::default());
        let ana = server.join(Vec3::X);
        let world = server.world_mut();
        let party = world.spawn(Party::default().with_safe_region(kind)).id();
        world.entity_mut(ana).insert(MemberOf(party));
        world.spawn((Tracked, MemberOf(party), at(2.0)));
        let places = [0, 10].map(|x| {
            world
                .spawn((Place::default(), PlaceId(x), at(x as f32)))
                .id()
        });
        for (x, place) in [(1.0, 0), (7.9, 0), (8.1, 1), (-9.0, 0)] {
            server.move_to(ana, Vec3::X * x);
            server.step();
            assert_eq!(
                server.ask(|vicinity| vicinity.meeting_point(party)),
                Some(places[place])
            );
            let told = server.answers(ana).meeting_point();
            assert_eq!(
                told.map(|told| told.id),
                Some(PlaceId(10 * place as u64)),
                "{kind:?}"
            );
            let region = server.world().get::<SafeRegion>(ana).unwrap();
            assert!(
                kind == Auto
                    || region.contains(Vec3::X * x)
                        && !region.contains(Vec3::X * 99.0 * (0.5 - place as f32))
            );
        }
        server.world_mut().entity_mut(ana).remove::<MemberOf>();
        server.step();
        assert_eq!(server.answers(ana).meeting_point(), None);
        assert!(
            server
                .world()
                .get::<SafeRegion>(ana)
                .unwrap()
                .is_everywhere()
        );
    }
}

#[test]
fn a_place_that_closes_between_epochs_is_nobodys_trip() {
    let epoch = std::time::Duration::from_secs(1);
    let mut server = TestServer::new(VicinityPlugin::default().with_timing(epoch, epoch / 10));
    let ana = server.join(Vec3::X);
    let world = server.world_mut();
    let party = world.spawn(Party::default()).id();
    world.entity_mut(ana).insert(MemberOf(party));
    let inn = world.spawn((Place::default(), at(0.0))).id();
    server.step();
    assert!(server.ask(|vicinity| vicinity.trip(ana)).is_some());
    server.world_mut().despawn(inn);
    server.update();
    let answers = server.ask(|vicinity| (vicinity.meeting_point(party), vicinity.trip(ana)));
    assert_eq!(answers, (None, None));
}
