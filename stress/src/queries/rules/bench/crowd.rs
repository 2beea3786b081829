//! Squads that walk a square field.

use std::f32::consts::TAU;

use bevy_math::Vec2;
use clap::ValueEnum;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(super) const SQUAD: usize = 8;
/// A player who is farther than this from their squad's rallying point walks back toward it.
const LEASH: f32 = 150.0;
const HOT_SPOTS: usize = 50;
/// The chance in each tick that a walker picks a new heading and speed.
const TURN: f64 = 0.03;

/// How squads are spread over the field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Spread {
    /// Evenly
    Uniform,
    /// In 50 clusters that stay where they are
    Clustered,
    /// In 50 clusters that travel
    HotSpots,
}

#[derive(Clone, Copy)]
struct Walker {
    at: Vec2,
    step: Vec2,
}

#[derive(Clone)]
pub(super) struct Crowd {
    rng: ChaCha8Rng,
    pub(super) side: f32,
    speed: f32,
    /// Each squad's members are scattered among the players' numbers, as entities are in a game.
    pub(super) squads: Vec<Vec<u32>>,
    /// Per squad. Those of a travelling cluster share a step.
    rallies: Vec<Walker>,
    players: Vec<(Walker, u32)>,
}

fn within(rng: &mut ChaCha8Rng, radius: f32) -> Vec2 {
    Vec2::from_angle(rng.random_range(0.0..TAU)) * radius * rng.random::<f32>().sqrt()
}

fn stride(rng: &mut ChaCha8Rng, speed: f32) -> Vec2 {
    Vec2::from_angle(rng.random_range(0.0..TAU)) * speed * rng.random_range(0.3..=1.0)
}

impl Crowd {
    /// The field grows with the crowd: 100,000 players have 10,000 by 10,000.
    pub(super) fn new(players: usize, spread: Spread, speed: f32, seed: u64) -> Self {
        let (mut rng, side) = (
            ChaCha8Rng::seed_from_u64(seed),
            (players as f32 * 1000.0).sqrt(),
        );
        let anywhere = |rng: &mut ChaCha8Rng| Vec2::new(rng.random(), rng.random()) * side;
        let spots = [(); HOT_SPOTS].map(|()| Walker {
            at: anywhere(&mut rng),
            step: stride(&mut rng, speed / 2.0),
        });
        let mut numbers: Vec<u32> = (0..players as u32).collect();
        numbers.shuffle(&mut rng);
        let squads: Vec<Vec<u32>> = numbers.chunks(SQUAD).map(<[u32]>::to_vec).collect();
        let rally = |squad: usize| {
            let spot = spots[squad % HOT_SPOTS];
            match spread {
                Spread::Uniform => Walker {
                    at: anywhere(&mut rng),
                    step: stride(&mut rng, speed / 2.0),
                },
                Spread::Clustered => Walker {
                    at: spot.at + within(&mut rng, side / 50.0),
                    step: Vec2::ZERO,
                },
                Spread::HotSpots => Walker {
                    at: spot.at + within(&mut rng, side / 50.0),
                    ..spot
                },
            }
        };
        let rallies: Vec<Walker> = (0..squads.len()).map(rally).collect();
        let mut walkers = vec![(rallies[0], 0); players];
        for (squad, members) in (0..).zip(&squads) {
            for &member in members {
                let at = rallies[squad as usize].at + within(&mut rng, LEASH);
                walkers[member as usize] = (
                    Walker {
                        at,
                        step: stride(&mut rng, speed),
                    },
                    squad,
                );
            }
        }
        Self {
            rng,
            side,
            speed,
            squads,
            rallies,
            players: walkers,
        }
    }

    /// A point within `radius` of a squad.
    pub(super) fn near(&mut self, squad: usize, radius: f32) -> Vec2 {
        self.rallies[squad].at + within(&mut self.rng, radius)
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = Vec2> + '_ {
        self.players.iter().map(|player| player.0.at)
    }

    pub(super) fn walk(&mut self) {
        for rally in &mut self.rallies {
            let outward =
                (rally.at - rally.at.clamp(Vec2::ZERO, Vec2::splat(self.side))) * rally.step;
            rally.step = Vec2::select(outward.cmpgt(Vec2::ZERO), -rally.step, rally.step);
            rally.at += rally.step;
        }
        for (player, squad) in &mut self.players {
            if self.rng.random_bool(TURN) {
                let home = self.rallies[*squad as usize].at - player.at;
                let astray = home.length() > LEASH;
                player.step = if astray {
                    home.normalize() * self.speed
                } else {
                    stride(&mut self.rng, self.speed)
                };
            }
            player.at += player.step;
        }
    }
}
