//! Ties, extremes and links in trouble.

use super::rig::*;
use crate::geometry::Point;
use crate::meeting::*;
use crate::policy::Method;
use crate::server::Source;

/// One rig for each objective and kind of region, with client-owned members.
fn rigs(members: &[Point], places: &[Point]) -> Vec<Rig> {
    let rig = |terms| {
        let mut rig = Rig::new(terms, Method::Eps, true, 0);
        members.iter().for_each(|&at| rig.add(Source::Client, at));
        (0..)
            .zip(places)
            .for_each(|(id, &at)| rig.open(id, Place::new(at)));
        rig
    };
    let all = OBJECTIVES
        .iter()
        .flat_map(|&objective| KINDS.map(|kind| terms(objective, kind)));
    all.map(rig).collect()
}

const EITHER_SIDE: [Point; 2] = [[5.0, 0.0, 0.0], [-5.0, 0.0, 0.0]];

#[test]
fn standing_at_a_tie_costs_nothing_more() {
    for mut rig in rigs(&[[0.0, 1.0, 0.0], [0.0, -3.0, 0.0]], &EITHER_SIDE) {
        (0..200).for_each(|_| rig.step());
        assert_eq!((rig.tracking, rig.changes.len()), (2, 1), "{:?}", rig.terms);
        assert_eq!(rig.answer(), Some(PlaceId(0)));
    }
}

#[test]
fn coming_to_rest_at_a_tie_costs_a_few_messages() {
    for mut rig in rigs(&[[-4.0, 1.0, 0.0]], &EITHER_SIDE) {
        for epoch in 0..200 {
            rig.players[0].at = Some([(epoch - 4).min(0) as f32, 1.0, 0.0]);
            rig.step();
        }
        assert!(rig.tracking < 20, "{} with {:?}", rig.tracking, rig.terms);
        assert_eq!((rig.answer(), rig.changes.len()), (Some(PlaceId(1)), 1));
    }
}

#[test]
fn walking_along_a_tie_never_flaps_nor_costs_more_than_polling() {
    // Both places lie between the members, so their totals differ only by rounding.
    let places = [[1.0, 3.0, 0.0], [2.0, 6.0, 0.0]];
    let mut rig = rigs(&[[0.0; 3]; 2], &places).swap_remove(4);
    for epoch in 0..200 {
        let [back, on] = [-(epoch % 17) as f32, (3 + epoch % 13) as f32];
        rig.players[0].at = Some([back, 3.0 * back, 0.0]);
        rig.players[1].at = Some([on, 3.0 * on, 0.0]);
        rig.step();
    }
    assert_eq!(rig.changes.len(), 1);
    assert!(rig.tracking <= 400, "{}", rig.tracking);
}

#[test]
fn stickiness_keeps_a_marker_from_flickering() {
    for mut rig in rigs(&[[0.1, 0.0, 0.0]], &EITHER_SIDE) {
        rig.terms.stickiness = 0.1;
        rig.server.set_party(PARTY, rig.terms).unwrap();
        for x in [0.1, -0.1].repeat(20).into_iter().chain([-0.26]) {
            rig.players[0].at = Some([x, 0.0, 0.0]);
            rig.step();
        }
        assert_eq!(rig.changes.len(), 1);
        rig.players[0].at = Some([-0.27, 0.0, 0.0]);
        rig.step();
        assert_eq!(rig.answer(), Some(PlaceId(1)));
    }
}

#[test]
fn coincident_places_leave_room_to_move() {
    let places = [&[[1.0, 1.0, 0.0]; 5000][..], &[[900.0, 0.0, 0.0]]].concat();
    for mut rig in rigs(&[[0.0; 3], [4.0, 0.0, 0.0]], &places) {
        for epoch in 0..30 {
            rig.players[0].at = Some([epoch as f32 / 4.0, 0.0, 0.0]);
            rig.step();
        }
        assert!(rig.tracking < 8, "{} with {:?}", rig.tracking, rig.terms);
        rig.close(0);
        rig.step();
        assert_eq!(rig.answer(), Some(PlaceId(1)));
    }
}

#[test]
fn with_no_place_or_one_nobody_is_probed() {
    for places in [&[][..], &[[3.0, 4.0, 0.0]]] {
        for mut rig in rigs(&[[0.0; 3], [9.0, 9.0, 0.0]], places) {
            (0..20).for_each(|_| rig.step());
            assert_eq!((rig.tracking, rig.changes.len()), (2, places.len()));
        }
    }
}

#[test]
fn a_raid_of_forty_among_a_hundred_thousand_places() {
    let scatter = |n: u64, side: f32| {
        [0.754_877_666, 0.569_840_291, 0.0].map(|step: f64| (n as f64 * step).fract() as f32 * side)
    };
    let places: Vec<Point> = (0..100_000).map(|n| scatter(n, 1000.0)).collect();
    let members: Vec<Point> = (0..40).map(|n| scatter(7 * n, 300.0)).collect();
    for mut rig in rigs(&members, &places).into_iter().step_by(3) {
        for _ in 0..3 {
            rig.players
                .iter_mut()
                .flat_map(|player| &mut player.at)
                .for_each(|at| at[0] += 2.0);
            rig.step();
        }
        assert!(rig.changes.len() > 1);
    }
}

#[test]
fn far_outliers_get_right_answers() {
    let places = [[1e7, 0.0, 0.0], [1e7 + 4.0, 0.0, 0.0], [-3e38, 3e38, 0.0]];
    for mut rig in rigs(&[[1e7, 1.0, 0.0], [1e7, -1.0, 0.0]], &places) {
        for x in [1e7, 1e7 + 3.0, 1e7 + 9.0, 1e30, 1e30, -3e38, 3e38, 1e7, 1e7] {
            rig.players[1].at = Some([x, 0.0, 0.0]);
            rig.step();
        }
    }
}

#[test]
fn an_unheard_member_freezes_the_answer_until_they_are_heard() {
    for mut rig in rigs(&[[4.0, 0.0, 0.0], [4.0, 1.0, 0.0]], &EITHER_SIDE) {
        rig.step();
        rig.server.set_unheard(rig.players[0].slot, true);
        rig.players[1].at = Some([-40.0, 0.0, 0.0]);
        (0..3).for_each(|_| rig.play());
        assert_eq!(rig.answer(), Some(PlaceId(0)));
        assert!(rig.server.meetings().is_stale(PARTY));
        rig.server.set_unheard(rig.players[0].slot, false);
        rig.step();
        assert_eq!(rig.answer(), Some(PlaceId(1)));
    }
}

#[test]
fn disbanding_ends_the_answer_and_lifts_the_fences() {
    for mut rig in rigs(&[[4.0, 0.0, 0.0]], &EITHER_SIDE) {
        rig.step();
        rig.server.remove_party(PARTY);
        (0..3).for_each(|_| rig.play());
        let places: Vec<_> = rig.changes.iter().map(|change| change.place).collect();
        assert_eq!(places, [Some(PlaceId(0)), None]);
        assert_eq!(rig.players[0].believes, None);
        assert!(rig.players[0].client.as_ref().unwrap().fences().is_empty());
    }
}

#[test]
fn a_trip_is_within_its_uncertainty() {
    for mut rig in rigs(&[[4.0, 0.0, 0.0]], &EITHER_SIDE) {
        rig.players[0].speed = 2.0;
        for epoch in 0..40 {
            let y = (epoch as f32 / 3.0).sin() * 4.0;
            rig.players[0].at = Some([4.0, y, 0.0]);
            rig.step();
            let trip = rig.server.trip(rig.players[0].slot).unwrap();
            assert!((trip.distance - y.hypot(1.0)).abs() <= trip.uncertainty + 1e-5);
            assert_eq!(trip.time, trip.distance / 2.0);
        }
    }
}
