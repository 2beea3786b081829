//! Layers, targets' own ranges, senses, bands and stationary things.

use bevy_vicinity::{
    InBand, Rejected, SeenFrom, Sense, Sensed, Senses, SightLayers, Stationary, Unsensed,
};

use super::*;

const AGGRO: Sense = Sense(2);

#[test]
fn seeing_is_not_mutual() {
    let mut scene = Scene::new(Sight::new(10.0));
    let (a, b) = (scene.looker, scene.spawn(8.0, Sight::new(5.0)));
    scene.tick();
    assert_eq!(
        scene.ask(move |vicinity| [vicinity.sees(a, b), vicinity.sees(b, a)]),
        [true, false]
    );
}

#[test]
fn a_mask_picks_layers() {
    let mut scene = Scene::new(Sight::new(10.0).with_mask(0b110));
    let (plain, ghost) = (scene.spawn(1.0, ()), scene.spawn(2.0, SightLayers(0b100)));
    assert_eq!(scene.tick(), [(ghost, true)]);
    scene.entity(ghost).remove::<SightLayers>();
    assert_eq!(
        scene.put(plain, SightLayers(0b11)).tick(),
        [(ghost, false), (plain, true)]
    );
}

#[test]
fn targets_have_their_own_ranges() {
    let mut scene = Scene::new(Sight::new(10.0).with_limit(1));
    let dragon = scene.spawn(90.0, SeenFrom::afar(100.0));
    let rogue = scene.spawn(3.0, SeenFrom::only(2.0));
    let moon = scene.spawn(1e30, SeenFrom::ANYWHERE);
    scene.tick();
    assert_eq!(scene.seen(), [dragon, moon]);
    assert_eq!(
        scene.put(rogue, at(2.0)).tick(),
        [(dragon, false), (rogue, true)]
    );
}

#[test]
fn each_sense_has_its_own_answers() {
    let senses = Senses::new([(AGGRO, Sight::new(3.0).ignoring_seen_from())]);
    let mut scene = Scene::new((Sight::new(10.0), senses));
    let (looker, dragon) = (scene.looker, scene.spawn(50.0, SeenFrom::afar(100.0)));
    assert_eq!(
        (scene.tick(), scene.drain::<Sensed>()),
        (vec![(dragon, true)], vec![])
    );
    assert_eq!(scene.put(dragon, at(3.0)).tick(), []);
    assert_eq!(
        Vec::from_iter(
            scene
                .drain::<Sensed>()
                .iter()
                .map(|event| (event.sense, event.target))
        ),
        [(AGGRO, dragon)]
    );
    assert_eq!(
        scene.ask(move |vicinity| Vec::from_iter(vicinity.sensed_by(looker, AGGRO))),
        [dragon]
    );
    scene.entity(looker).remove::<Senses>();
    assert_eq!((scene.tick(), scene.seen()), (vec![], vec![dragon]));
    assert_eq!(scene.drain::<Unsensed>().len(), 1);
}

#[test]
fn a_sense_that_is_too_high_or_given_twice_is_rejected() {
    for (sense, text) in [(Sense(16), "below 16"), (Sense::SIGHT, "twice")] {
        let mut scene = Scene::new((Sight::new(10.0), Senses::new([(sense, Sight::new(1.0))])));
        scene.tick();
        assert!(
            scene.drain::<Rejected>()[0]
                .error
                .to_string()
                .contains(text)
        );
    }
}

#[test]
fn bands_follow_the_distance_with_the_margin() {
    let mut scene = Scene::new(Sight::new(10.0).with_margin(0.5).with_bands([2.0, 5.0]));
    let (looker, b) = (scene.looker, scene.spawn(20.0, ()));
    let steps = [
        (9.0, Some(2)),
        (5.0, Some(1)),
        (5.4, None),
        (1.0, Some(0)),
        (7.0, Some(2)),
        (20.0, None),
    ];
    for (x, band) in steps {
        scene.put(b, at(x)).tick();
        assert_eq!(
            Vec::from_iter(scene.drain::<InBand>().iter().map(|event| event.band)),
            band.as_slice()
        );
    }
    assert_eq!(
        scene.ask(move |vicinity| vicinity.band(looker, Sense::SIGHT, b)),
        None
    );
}

#[test]
fn a_stationary_thing_moves_only_when_told() {
    let mut scene = Scene::new(Sight::new(10.0));
    let tree = scene.spawn(15.0, Stationary);
    assert_eq!(scene.tick(), []);
    assert_eq!(scene.put(scene.looker, at(6.0)).tick(), [(tree, true)]);
    assert_eq!(scene.put(tree, at(100.0)).tick(), []);
    assert_eq!(scene.put(tree, Stationary).tick(), [(tree, false)]);
    scene.entity(tree).remove::<Stationary>();
    scene.tick();
    assert_eq!(scene.put(tree, at(0.0)).tick(), [(tree, true)]);
}

#[test]
fn the_last_sight_can_go_and_come_back() {
    let (mut scene, b) = Scene::with_target(5.0);
    scene.entity(scene.looker).remove::<Sight>();
    assert_eq!(scene.tick(), [(b, false)]);
    let c = scene.spawn(6.0, ());
    assert_eq!(scene.put(b, at(50.0)).tick(), []);
    assert_eq!(
        scene.put(scene.looker, Sight::new(10.0)).tick(),
        [(c, true)]
    );
}

#[test]
fn a_range_that_loses_its_bands_puts_everyone_in_band_0() {
    let mut scene = Scene::new(Sight::new(10.0).with_bands([2.0]));
    let [_, far] = [1.0, 5.0].map(|x| scene.spawn(x, ()));
    scene.tick();
    scene.drain::<InBand>();
    assert_eq!(scene.put(scene.looker, Sight::new(10.0)).tick(), []);
    let bands = scene.drain::<InBand>().into_iter();
    assert_eq!(
        Vec::from_iter(bands.map(|event| (event.target, event.band))),
        [(far, 0)]
    );
}
