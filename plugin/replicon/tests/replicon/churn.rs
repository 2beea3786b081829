//! Random games, in which each client's world is checked against a plain distance loop.

use bevy::prelude::*;
use bevy_replicon::prelude::Replicated;
use bevy_vicinity_replicon::{AvatarOf, Reveal, ShownWith};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::game::{Game, RADIUS, Secret, Tag};

/// What the test has done to one tracked entity.
struct Unit {
    entity: Entity,
    /// Its own tag, and those of the items that it carries.
    tags: Vec<u32>,
    x: i32,
    owner: Option<Entity>,
    /// The reason's entity, and the connection.
    reveals: Vec<(Entity, Entity)>,
    /// No connection is cleared for it. It does not cover the items.
    secret: bool,
}

fn expected(units: &[Unit], connection: Entity) -> Vec<u32> {
    let avatars = || units.iter().filter(|unit| unit.owner == Some(connection));
    let shown = units.iter().filter(|unit| {
        avatars().any(|avatar| (avatar.x - unit.x).abs() <= RADIUS as i32)
            || unit.reveals.iter().any(|&(_, to)| to == connection)
    });
    let mut tags: Vec<u32> = shown
        .flat_map(|unit| unit.tags[usize::from(unit.secret)..].to_vec())
        .collect();
    tags.sort_unstable();
    tags
}

fn play(seed: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut game = Game::new();
    let mut connections = [(); 3].map(|()| game.connect());
    let mut units: Vec<Unit> = Vec::new();
    for tag in 0..600 {
        let x = rng.random_range(0..80);
        let seat = rng.random_range(0..connections.len());
        let connection = connections[seat];
        let index = rng.random_range(0..20);
        match (units.get_mut(index), rng.random_range(0..40)) {
            (None, _) => units.push(Unit {
                entity: game.avatar(tag, x as f32, connection),
                tags: vec![tag],
                x,
                owner: Some(connection),
                reveals: Vec::new(),
                secret: false,
            }),
            (Some(_), 0) => {
                game.disconnect(connection);
                connections[seat] = game.connect();
            }
            (Some(_), 1..4) => game.entity(units.swap_remove(index).entity).despawn(),
            (Some(unit), 4..6) => {
                unit.owner = Some(connection);
                game.entity(unit.entity).insert(AvatarOf(connection));
            }
            (Some(unit), 6..14) => {
                unit.owner = None;
                game.entity(unit.entity).remove::<AvatarOf>();
            }
            (Some(unit), 14..17) => {
                let reason = game.spawn(Reveal::new(unit.entity, connection));
                unit.reveals.push((reason, connection));
            }
            (Some(unit), 17..21) => {
                if let Some((reason, _)) = unit.reveals.pop() {
                    game.entity(reason).despawn();
                }
            }
            (Some(unit), 21..23) => {
                unit.tags.push(tag);
                game.spawn((Tag(tag), Replicated, ShownWith(unit.entity)));
            }
            (Some(unit), 23..25) => {
                unit.secret = !unit.secret;
                let mut entity = game.entity(unit.entity);
                if unit.secret {
                    entity.insert(Secret);
                } else {
                    entity.remove::<Secret>();
                }
            }
            (Some(unit), _) => {
                unit.x = x;
                game.put(unit.entity, x as f32);
            }
        }
        if rng.random_bool(0.25) {
            game.tick();
            for connection in connections {
                let expected = expected(&units, connection);
                assert_eq!(game.shown(connection), expected, "seed {seed}, step {tag}");
            }
        }
    }
}

#[test]
fn clients_hold_exactly_what_they_should() {
    (0..5).for_each(play);
}
