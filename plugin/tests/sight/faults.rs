//! Cases that users of similar tools have reported as faults.

use std::collections::BTreeSet;

use bevy_app::PostUpdate;
use bevy_ecs::entity_disabling::Disabled;
use bevy_vicinity::{InWorld, PlayerId, Rejected, VicinitySystems};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

#[test]
fn jitter_within_the_margin_is_one_event() {
    let mut scene = Scene::new(Sight::new(10.0).with_margin(1.0));
    let b = scene.spawn(20.0, ());
    let events: Vec<_> = (0..100)
        .flat_map(|tick| scene.put(b, at([10.1, 9.9][tick % 2])).tick())
        .collect();
    assert_eq!(events, [(b, true)]);
}

#[test]
fn the_radius_is_near_and_one_float_step_more_is_far() {
    let (mut scene, b) = Scene::with_target(10.0);
    assert_eq!(scene.seen(), [b]);
    assert_eq!(scene.put(b, at(10f32.next_up())).tick(), [(b, false)]);
}

#[test]
fn a_despawn_is_one_leave_or_none() {
    for (x, leaves) in [(5.0, 1), (50.0, 0)] {
        let (mut scene, b) = Scene::with_target(x);
        scene.entity(b).despawn();
        assert_eq!(scene.tick(), vec![(b, false); leaves]);
        assert_eq!((scene.seen(), scene.tick()), (vec![], vec![]));
    }
}

#[test]
fn leaving_and_despawning_in_one_tick_is_one_leave() {
    let (mut scene, b) = Scene::with_target(5.0);
    scene.put(b, at(50.0)).entity(b).despawn();
    assert_eq!([scene.tick(), scene.tick()].concat(), [(b, false)]);
}

#[test]
fn disabling_either_end_is_one_leave_and_one_enter() {
    let (mut scene, b) = Scene::with_target(5.0);
    for entity in [b, scene.looker] {
        assert_eq!(scene.put(entity, Disabled).tick(), [(b, false)]);
        assert_eq!(scene.tick(), []);
        scene.entity(entity).remove::<Disabled>();
        assert_eq!(scene.tick(), [(b, true)]);
    }
}

#[test]
fn a_reused_index_is_a_leave_and_an_enter() {
    let (mut scene, old) = Scene::with_target(5.0);
    // Bevy hands out freed indices only once it has a good many.
    let spare: Vec<_> = (0..1000)
        .map(|_| scene.app.world_mut().spawn_empty().id())
        .collect();
    for entity in [old].into_iter().chain(spare) {
        scene.entity(entity).despawn();
    }
    let mut spawned = (0..2000).map(|_| scene.app.world_mut().spawn_empty().id());
    let new = spawned.find(|new| new.index() == old.index()).unwrap();
    assert_eq!(
        scene.put(new, (Tracked, at(5.0))).tick(),
        [(old, false), (new, true)]
    );
    assert_eq!(scene.seen(), [new]);
}

#[test]
fn ten_thousand_despawns_end_every_relation() {
    let mut scene = Scene::new(Sight::new(10.0));
    let crowd: Vec<_> = (0..10_000)
        .map(|i| scene.spawn(4.0 * i as f32 + 4.0, Sight::new(10.0)))
        .collect();
    scene.app.update();
    assert_eq!(scene.drain::<Seen>().len(), 4 * 10_001 - 6);
    crowd
        .into_iter()
        .for_each(|entity| scene.entity(entity).despawn());
    scene.app.update();
    assert_eq!(scene.drain::<Unseen>().len(), 4 * 10_001 - 6);
    let newcomer = scene.spawn(1.0, ());
    assert_eq!(scene.tick(), [(newcomer, true)]);
}

#[test]
fn a_teleport_is_seen_in_its_tick() {
    let (mut scene, b) = Scene::with_target(5000.0);
    assert_eq!(scene.put(b, at(1.0)).tick(), [(b, true)]);
    assert_eq!(scene.tick(), []);
}

#[test]
fn a_teleport_with_a_new_parent_counts_where_it_ends() {
    let (mut scene, b) = Scene::with_target(500.0);
    let parent = scene.app.world_mut().spawn(at(100.0)).id();
    assert_eq!(scene.put(b, (at(1.0), ChildOf(parent))).tick(), []);
    assert_eq!(scene.put(b, at(-95.0)).tick(), [(b, true)]);
}

#[test]
fn a_change_of_world_is_a_leave() {
    let (mut scene, b) = Scene::with_target(1.0);
    assert_eq!(scene.put(b, InWorld(7)).tick(), [(b, false)]);
    assert_eq!(scene.put(scene.looker, InWorld(7)).tick(), [(b, true)]);
}

#[test]
fn a_larger_radius_announces_only_the_newcomer() {
    let (mut scene, _) = Scene::with_target(5.0);
    let c = scene.spawn(11.0, ());
    scene.tick();
    assert_eq!(
        scene.put(scene.looker, Sight::new(12.0)).tick(),
        [(c, true)]
    );
}

#[test]
fn a_handler_finds_the_newcomer_in_the_set() {
    #[derive(Resource, Default)]
    struct Found(Vec<bool>);
    let handler = |mut seen: MessageReader<Seen>, vicinity: Vicinity, mut found: ResMut<Found>| {
        found.0.extend(
            seen.read()
                .map(|seen| vicinity.sees(seen.looker, seen.target)),
        );
    };
    let mut scene = Scene::new(Sight::new(10.0));
    scene
        .app
        .init_resource::<Found>()
        .add_systems(PostUpdate, handler.after(VicinitySystems::Notify));
    scene.spawn(5.0, ());
    scene.tick();
    assert_eq!(scene.app.world().resource::<Found>().0, [true]);
}

#[test]
fn a_custom_radius_survives_logging_out() {
    let mut scene = Scene::new(Sight::new(30.0));
    let (looker, b) = (scene.looker, scene.spawn(25.0, ()));
    scene.tick();
    scene.entity(looker).remove::<Tracked>();
    assert_eq!(scene.tick(), [(b, false)]);
    assert_eq!(scene.put(looker, Tracked).tick(), [(b, true)]);
}

#[test]
fn a_limit_keeps_the_nearest_and_breaks_ties_by_id() {
    let mut scene = Scene::new(Sight::new(10.0).with_limit(3));
    let ring: Vec<_> = (0..9)
        .map(|i| scene.spawn([5.0, -5.0][i % 2], PlayerId(100 - i as u64)))
        .collect();
    let nearest = scene.spawn(1.0, ());
    scene.tick();
    assert_eq!(scene.seen(), [ring[7], ring[8], nearest]);
    for x in [2.0, 3.0, 4.0] {
        assert_eq!(scene.put(nearest, at(x)).tick(), []);
    }
    assert_eq!(
        scene.put(nearest, at(6.0)).tick(),
        [(nearest, false), (ring[6], true)]
    );
    assert_eq!(
        scene.put(ring[0], PlayerId(1)).tick(),
        [(ring[6], false), (ring[0], true)]
    );
}

#[test]
fn a_bad_position_is_reported_and_left_out() {
    for bad in [f32::NAN, f32::INFINITY] {
        let (mut scene, b) = Scene::with_target(5.0);
        let c = scene.spawn(6.0, ());
        assert_eq!(scene.put(b, at(bad)).tick(), [(b, false), (c, true)]);
        assert_eq!(
            Vec::from_iter(
                scene
                    .drain::<Rejected>()
                    .iter()
                    .map(|rejected| rejected.entity)
            ),
            [b]
        );
        assert_eq!(scene.put(b, at(5.0)).tick(), [(b, true)]);
    }
}

#[test]
fn a_bad_sight_is_an_error_that_names_it() {
    let cases = [
        (
            Sight::new(-1.0),
            "radius must be a finite number, 0 or more, but it is -1",
        ),
        (Sight::new(f32::NAN), "NaN"),
        (Sight::new(10.0).with_margin(-2.0), "margin"),
        (Sight::new(10.0).with_bands([5.0, 2.0]), "[5.0, 2.0]"),
    ];
    for (sight, text) in cases {
        let (mut scene, b) = Scene::with_target(5.0);
        assert_eq!(scene.put(scene.looker, sight).tick(), [(b, false)]);
        let error = scene.drain::<Rejected>()[0].error.to_string();
        assert!(error.contains(text), "{error}");
    }
}

#[test]
fn replaying_the_events_gives_the_current_sets() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    let mut scene = Scene::new(Sight::new(10.0));
    let mut players: Vec<_> = (0..200)
        .map(|i| scene.spawn(i as f32, Sight::new(10.0)))
        .collect();
    let mut replayed = BTreeSet::new();
    scene.entity(scene.looker).despawn();
    for _ in 0..100 {
        for player in &mut players {
            let (x, mut entity) = (rng.random_range(0.0..200.0), scene.entity(*player));
            match rng.random_range(0..200) {
                0 => drop(entity.insert(at(x))),
                1 => drop(entity.insert(Sight::new(x / 10.0))),
                2 => drop(entity.insert(InWorld(u32::from(x < 50.0)))),
                3 => {
                    entity.despawn();
                    *player = scene.spawn(x, Sight::new(10.0));
                }
                _ => entity.get_mut::<Transform>().unwrap().translation.x += x / 400.0 - 0.25,
            }
        }
        scene.app.update();
        assert!(
            scene
                .drain::<Unseen>()
                .iter()
                .all(|event| replayed.remove(&(event.looker, event.target)))
        );
        assert!(
            scene
                .drain::<Seen>()
                .iter()
                .all(|event| replayed.insert((event.looker, event.target)))
        );

        let world = scene.app.world();
        let x = |player| f64::from(world.get::<Transform>(player).unwrap().translation.x);
        let place = |player| world.get::<InWorld>(player).copied().unwrap_or_default();
        let sees = |&(a, b): &(Entity, Entity)| {
            a != b
                && (x(a) - x(b)).abs() <= world.get::<Sight>(a).unwrap().radius.into()
                && place(a) == place(b)
        };
        let pairs = players
            .iter()
            .flat_map(|&a| players.iter().map(move |&b| (a, b)));
        assert_eq!(replayed, pairs.filter(sees).collect());
        let all = players.clone();
        let sets = move |vicinity: &Vicinity| {
            all.iter()
                .flat_map(|&a| vicinity.seen_by(a).map(move |b| (a, b)))
                .collect()
        };
        assert_eq!(replayed, scene.ask(sets));
    }
}
