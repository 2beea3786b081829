//! Seeded movement.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::game::Game;

/// Players who wander in a box, in which a good share of teammates are near.
pub(crate) struct Walk {
    random: ChaCha8Rng,
    headings: Vec<[f32; 3]>,
}

impl Walk {
    /// No step is longer.
    pub(crate) const STRIDE: f32 = 1.0;
    const SIDE: f32 = 30.0;

    pub(crate) fn new(game: &mut Game, seed: u64) -> Self {
        let mut walk = Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            headings: vec![[0.0; 3]; game.at.len()],
        };
        game.at.fill_with(|| Some(walk.anywhere()));
        walk
    }

    pub(crate) fn anywhere(&mut self) -> [f32; 3] {
        [Self::SIDE, Self::SIDE, 3.0].map(|side| self.random.random_range(0.0..side))
    }

    pub(crate) fn play(&mut self, game: &mut Game, epochs: u64) {
        for _ in 0..epochs {
            for (at, heading) in game.at.iter_mut().zip(&mut self.headings) {
                if self.random.random_bool(0.1) {
                    *heading =
                        [0.7, 0.7, 0.1].map(|most: f32| self.random.random_range(-most..most));
                }
                *at = at.map(|at| [0, 1, 2].map(|k| (at[k] + heading[k]).clamp(0.0, Self::SIDE)));
            }
            game.play(1);
        }
    }
}
