//! Seeded parties that wander among places.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rig::*;
use crate::fence::Fence;
use crate::geometry::Point;
use crate::ids::WorldId;
use crate::meeting::*;
use crate::policy::Method;
use crate::server::Source;

const METHODS: [Method; 4] = [Method::Auto, Method::Periodic, Method::Eps, Method::Auto];

struct Walk {
    rig: Rig,
    rng: ChaCha8Rng,
    flat: bool,
    /// Whether everything lies on whole numbers, which makes for many ties.
    whole: bool,
    steps: Vec<Point>,
}

impl Walk {
    /// A share `clients` of the members is client-owned, and the first one if that is above 0.
    fn new(seed: u64, clients: f64, delay: u32) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let terms = PartySettings {
            stickiness: [0.0, 0.0, 0.1][rng.random_range(0..3)],
            faction: Some(Faction(1)),
            ..terms(OBJECTIVES[seed as usize % 2], KINDS[seed as usize / 2 % 4])
        };
        let (flat, whole) = (rng.random_bool(0.7), rng.random_bool(0.4));
        let mut walk = Self {
            rig: Rig::new(terms, METHODS[rng.random_range(0..4)], flat, delay),
            rng,
            flat,
            whole,
            steps: Vec::new(),
        };
        for id in 0..[1, 2, 10, 60, 400][walk.rng.random_range(0..5)] {
            walk.open(id);
        }
        let spread = [4.0, 30.0, 200.0][walk.rng.random_range(0..3)];
        for index in 0..walk.rng.random_range(1..6) {
            let client = walk.rng.random_bool(clients) || index == 0 && clients > 0.0;
            let at = walk.point(spread);
            walk.rig.add(
                if client {
                    Source::Client
                } else {
                    Source::Server
                },
                at,
            );
            walk.rig.players[index].speed = [1.0, 1.0, 1.0, 2.5][walk.rng.random_range(0..4)];
            walk.steps.push([0.0; 3]);
        }
        walk
    }

    fn point(&mut self, reach: f32) -> Point {
        let mut at = [0; 3].map(|_| self.rng.random_range(-reach..reach));
        at[2] *= if self.flat { 0.0 } else { 0.3 };
        at.map(|part| if self.whole { part.round() } else { part })
    }

    fn open(&mut self, id: u64) {
        let mut place = Place::new(self.point(30.0));
        place.world = self
            .rng
            .random_bool(0.2)
            .then(|| WorldId(self.rng.random_range(0..2)));
        place.faction = self
            .rng
            .random_bool(0.2)
            .then(|| Faction(self.rng.random_range(0..2)));
        self.rig.open(id, place);
    }

    fn wander(&mut self) {
        for index in 0..self.steps.len() {
            if self.rng.random_bool(0.1) {
                let reach = [1e-9, 0.1, 1.0][self.rng.random_range(0..3)];
                self.steps[index] = self.point(reach);
            }
            let (step, far) = (self.steps[index], self.point(30.0));
            let at = &mut self.rig.players[index].at;
            *at = match self.rng.random_range(0..100) {
                0 => None,
                1..3 => Some(far),
                _ => at.map(|at| [0, 1, 2].map(|k| at[k] + step[k])),
            };
            if at.is_none() && self.rng.random_bool(0.3) {
                *at = Some(far);
            }
        }
    }

    /// Changes one of the things that a game may change.
    fn meddle(&mut self) {
        let index = self.rng.random_range(0..self.steps.len());
        let (id, player) = (self.rng.random_range(0..12), &mut self.rig.players[index]);
        let answer = self
            .rig
            .server
            .meetings()
            .place(PARTY)
            .map_or(id, |place| place.0);
        match self.rng.random_range(0..50) {
            0 => player.member = false,
            1..4 => player.member = true,
            4 => player.world = WorldId(self.rng.random_range(0..2)),
            5 => player.speed = self.rng.random_range(0.5..3.0),
            6 => self.rig.close(id),
            7 => self.rig.close(answer),
            8 => self.open(answer),
            9..13 => self.open(id),
            13 => {
                self.rig.terms.objective = OBJECTIVES[self.rng.random_range(0..2)];
                self.rig.terms.safe_region = KINDS[self.rng.random_range(0..4)];
                self.rig.server.set_party(PARTY, self.rig.terms).unwrap();
            }
            14 => {
                if let Some(&twin) = self.rig.places.get(&PlaceId(answer)) {
                    self.rig.open(id, twin);
                }
            }
            15 if player.client.is_some() => {
                let terms = self.rig.server.settings().terms();
                (player.client, player.believes) = (Some(crate::client::Client::new(terms)), None);
                self.rig.server.reset_client(player.slot);
            }
            _ => {}
        }
    }
}

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("VICINITY_SOAK").map_or(1, |times| times.parse().unwrap())
}

#[test]
fn answers_are_exact_while_everything_changes() {
    for seed in seeds(240) {
        let mut walk = Walk::new(seed, [1.0, 0.5, 0.0][seed as usize % 3], 0);
        println!("seed {seed}");
        for _ in 0..80 {
            walk.wander();
            walk.meddle();
            walk.rig.step();
        }
    }
}

#[test]
fn answers_are_exact_when_epochs_overlap() {
    for seed in seeds(160) {
        let mut walk = Walk::new(seed, [1.0, 0.5][seed as usize / 8 % 2], 1 + seed as u32 % 7);
        for _ in 0..80 {
            walk.wander();
            walk.rig.play();
        }
        walk.rig.check_history(&format!("seed {seed}"));
    }
}

/// Under the kinds that draw standing regions, those alone keep the place. Under `Auto`, the
/// mobile regions of the members who stayed silent do too.
#[test]
fn any_positions_within_the_regions_give_the_same_place() {
    let mut sampled = 0;
    for seed in seeds(120) {
        let mut walk = Walk::new(seed, 1.0, 0);
        let fenced = walk.rig.terms.safe_region != SafeRegionKind::Auto;
        let polled = walk.rig.server.settings().policy.method == Method::Periodic;
        for _ in (0..12).filter(|_| !polled) {
            walk.wander();
            let held = |player: &Player| walk.rig.server.fences(player.slot).to_vec();
            let before: Vec<_> = walk.rig.players.iter().map(held).collect();
            walk.rig.server.log_settled(true);
            walk.rig.step();
            // Silence after a quiet probe narrows a region for that epoch alone.
            let known = walk.rig.server.take_settled().pop().unwrap().clients;
            // A random walk that refuses to leave reaches every corner of a region.
            let mut positions = walk.rig.positions();
            for _ in 0..150 {
                let index = walk.rng.random_range(0..positions.len());
                let (server, slot) = (&walk.rig.server, walk.rig.players[index].slot);
                let Some(at) = positions[index] else { continue };
                let reach = 10f32.powf(walk.rng.random_range(-2.0..1.0));
                let mut next = at.map(|part| part + walk.rng.random_range(-reach..reach));
                next[2] *= if walk.flat { 0.0 } else { 1.0 };
                let ((centre, radius), _) = known[slot.index()].unwrap();
                let ball = Fence::Ball { centre, radius };
                let fences = if fenced {
                    server.fences(slot)
                } else {
                    &before[index]
                };
                if fences.iter().all(|held| held.1.contains(next))
                    && (fenced || ball.contains(next))
                {
                    positions[index] = Some(next);
                    let answer = walk.rig.answer();
                    assert_eq!(walk.rig.oracle(&positions, answer), answer, "seed {seed}");
                    sampled += 1;
                }
            }
        }
    }
    assert!(sampled > 20_000, "only {sampled} samples were inside");
}
