//! The bounds, the tile test and the tiles' encoding, against plain sampling.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rig::*;
use crate::fence::{Block, Fence, Tiles};
use crate::ids::{Slot, WorldId};
use crate::meeting::cost::{Duel, Traveller, Trips};
use crate::meeting::places::Bounds;
use crate::meeting::verify::least_difference;
use crate::meeting::*;
use crate::policy::Method;
use crate::wire;

fn apart(a: [f64; 3], b: [f64; 3]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

/// Corners and crossings of the line through both places give -11.497 here.
#[test]
fn the_least_difference_may_lie_where_an_edge_touches_a_hyperbola() {
    let tile = Bounds {
        low: [1.0, -4.0, 0.0],
        high: [6.0, 1.0, 0.0],
    };
    let least = least_difference(&tile, [2.0, -5.0, 0.0], [-6.0, 6.0, 0.0]);
    assert!((least + 12.042).abs() < 1e-3, "{least}");
}

#[test]
fn the_least_difference_agrees_with_a_fine_grid() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for case in 0..600 {
        let (depth, steps) = [(0.0, 60), (1.0, 16)][case % 2];
        let mut point =
            || [1.0, 1.0, depth].map(|scale| scale * f64::from(rng.random_range(-8..8)));
        let (rival, place, low) = (point(), point(), point());
        let side = [5.0, 5.0, 5.0 * depth];
        let high = [0, 1, 2].map(|k| low[k] + side[k]);
        let mut sampled = f64::INFINITY;
        for index in 0..(steps + 1i32).pow(2 + depth as u32) {
            let share = |k: usize| f64::from(index / (steps + 1).pow(k as u32) % (steps + 1));
            let at = [0, 1, 2].map(|k| low[k] + side[k] * share(k) / f64::from(steps));
            sampled = sampled.min(apart(at, rival) - apart(at, place));
        }
        let least = least_difference(&Bounds { low, high }, rival, place);
        let error = sampled - least;
        assert!(
            (-1e-9..5.0 / f64::from(steps)).contains(&error),
            "case {case}: {error}"
        );
    }
}

#[test]
fn a_lead_is_never_overstated() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for case in 0..3000 {
        let (reach, count) = ([3.0, 100.0][case / 2 % 2], rng.random_range(1..4));
        let mut point = |reach: f32| [0; 3].map(|_| rng.random_range(-reach..reach));
        let traveller = |_| Traveller {
            slot: Slot(0),
            at: point(reach),
            radius: f64::from(point(reach / 4.0)[0].abs()),
            pace: 1.0 + f64::from(point(0.5)[0]),
        };
        let travellers: Vec<Traveller> = (0..count).map(traveller).collect();
        let duel = Duel {
            winner: point(3.0),
            loser: point(3.0),
            weights: [[1.0, 1.0], [0.8, 1.0], [1.0, 0.8]][case % 3],
        };
        let (objective, travellers) = (OBJECTIVES[case % 2], &travellers[..]);
        let lead = Trips {
            objective,
            travellers,
        }
        .lead(&duel);
        for _ in 0..40 {
            let trips = travellers.iter().map(|who| {
                let step = point(1.0).map(f64::from);
                let scale = who.radius / apart(step, [0.0; 3]);
                let at = [0, 1, 2].map(|k| f64::from(who.at[k]) + step[k] * scale);
                [duel.winner, duel.loser].map(|place| apart(at, place.map(f64::from)) * who.pace)
            });
            let join = [f64::max, |a, b| a + b][case % 2];
            let costs = trips.fold([0.0; 2], |all, one| [0, 1].map(|k| join(all[k], one[k])));
            assert!(
                duel.weights[1] * costs[1] - duel.weights[0] * costs[0] >= lead,
                "case {case}"
            );
        }
    }
}

#[test]
fn encoded_tiles_hold_exactly_their_cells() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for flat in [true, false].repeat(20) {
        let (layers, parts) = if flat { (0..1, 4) } else { (-1..2, 8) };
        let mut blocks = Vec::new();
        for (x, y) in (-3..5).flat_map(|x| (-2..2).map(move |y| (x, y))) {
            let tile = Block::tile([x, y, rng.random_range(layers.clone())]);
            let part = tile.part(rng.random_range(0..parts));
            let choices = [tile, part, part.part(rng.random_range(0..parts))];
            blocks.extend(choices.get(rng.random_range(0..4)));
        }
        let fence = Fence::Tiles(Tiles::new([10.0, -4.0, 0.0], 0.5, flat, blocks.clone()));
        for _ in 0..500 {
            let mut cell = [0; 3].map(|_| rng.random_range(-16..24));
            cell[2] = if flat { 0 } else { cell[2] / 3 };
            let holds = |block: &Block| {
                (0..3).all(|k| (0..block.cells).contains(&(cell[k] - block.low[k])))
            };
            let at = [0, 1, 2].map(|k| [10.0, -4.0, 0.0][k] + (cell[k] as f32 - 1.5) * 0.5);
            assert_eq!(fence.contains(at), blocks.iter().any(holds));
        }
    }
}

#[test]
fn tiles_keep_their_bytes_and_any_bytes_are_safe_to_test() {
    let blocks = vec![Block::tile([0; 3]), Block::tile([-1, 0, 0]).part(1)];
    let mut bytes = wire::Bytes::new();
    wire::encode(
        &Fence::Tiles(Tiles::new([1.0, 2.0, 0.0], 0.5, true, blocks)),
        &mut bytes,
    );
    let header = [3, 1, 0, 0, 128, 63, 0, 0, 0, 64, 0, 0, 0, 63, 1, 3];
    assert_eq!(bytes[..], [&header[..], &[2, 0b1011_0011, 0b1000]].concat());

    let (mut rng, mut decoded) = (ChaCha8Rng::seed_from_u64(4), 0);
    for _ in 0..3000 {
        let mut bytes = [&header[..], &[40], &[255; 40]].concat();
        for _ in 0..4 {
            let index = rng.random_range(2..bytes.len());
            bytes[index] = [rng.random(), 0, 127, 255][rng.random_range(0..4)];
        }
        if let Ok(fence) = wire::decode::<Fence>(&bytes) {
            decoded += 1;
            fence.contains([1.0, 2.0, f32::MAX]);
            assert!(!fence.contains([f32::NAN; 3]));
        }
    }
    assert!(decoded > 1000);
}

#[test]
fn the_nearest_places_are_those_of_a_plain_sort() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let mut rig = Rig::new(PartySettings::default(), Method::Eps, true, 0);
    for round in 0..200 {
        for _ in 0..if round == 0 { 300 } else { 3 } {
            let mut place = Place::new([1, 1, 0].map(|k| (k * rng.random_range(-6..6)) as f32));
            place.world = rng
                .random_bool(0.5)
                .then(|| WorldId(rng.random_range(0..2)));
            rig.open(rng.random_range(0..300), place);
        }
        rig.close(rng.random_range(0..300));
        rig.play();
        let at = [1, 1, 0].map(|k| (k * rng.random_range(-8..8)) as f32);
        let here = rig
            .places
            .iter()
            .filter(|(_, place)| place.world != Some(WorldId(1)));
        let mut all: Vec<_> = here.map(|(&id, place)| (id, place.at)).collect();
        all.sort_by_key(|(id, to)| {
            (
                ((to[0] - at[0]).powi(2) + (to[1] - at[1]).powi(2)) as u32,
                *id,
            )
        });
        all.truncate(round % 9);
        assert_eq!(rig.server.places().nearest(WorldId(0), at, round % 9), all);
    }
}
