//! An open square, where bots walk straight, turn now and then, and bounce off the walls.

use super::{Crowd, Dice, Terrain, length};

/// The chance of a turn in each epoch.
const TURN: f32 = 0.03;
/// The slowest walk, as a share of the top speed.
const SLOWEST: f32 = 0.3;
/// How far a squad's members stray from its middle, as a share of the side.
const SPREAD: f32 = 0.01;
/// A squad's top speed, as a share of its members', who must be able to catch up.
const SQUAD_PACE: f32 = 0.8;

pub(super) struct Field {
    crowd: Crowd,
    side: f32,
    dice: Dice,
    /// One for each squad, or for each bot that goes alone.
    walkers: Vec<Walker>,
    /// Empty when bots go alone.
    members: Vec<Member>,
}

struct Walker {
    at: [f32; 2],
    step: [f32; 2],
}

struct Member {
    at: [f32; 2],
    /// Where it wants to be, from the squad's middle, in spreads.
    post: [f32; 2],
}

impl Field {
    pub(super) fn new(crowd: Crowd, side: f32, mut dice: Dice) -> Self {
        let walker = |_| Walker {
            at: [dice.between(0.0, side), dice.between(0.0, side)],
            step: heading(crowd, &mut dice),
        };
        let walkers: Vec<_> = (0..crowd.players.div_ceil(crowd.squad))
            .map(walker)
            .collect();
        let member = |bot: usize| {
            let post = dice.in_disc();
            Member {
                at: walkers[bot / crowd.squad].post(post, side),
                post,
            }
        };
        let in_squads = if crowd.squad > 1 { crowd.players } else { 0 };
        let members = (0..in_squads).map(member).collect();
        Self {
            crowd,
            side,
            dice,
            walkers,
            members,
        }
    }
}

fn heading(crowd: Crowd, dice: &mut Dice) -> [f32; 2] {
    let top = crowd.speed * if crowd.squad > 1 { SQUAD_PACE } else { 1.0 };
    let direction = dice.in_disc();
    let scale = top * dice.between(SLOWEST, 1.0) / length(direction);
    direction.map(|axis| axis * scale)
}

impl Walker {
    fn post(&self, post: [f32; 2], side: f32) -> [f32; 2] {
        [0, 1].map(|axis| (self.at[axis] + post[axis] * SPREAD * side).clamp(0.0, side))
    }
}

impl Terrain for Field {
    fn step(&mut self) {
        let (side, dice) = (self.side, &mut self.dice);
        for walker in &mut self.walkers {
            if dice.between(0.0, 1.0) < TURN {
                walker.step = heading(self.crowd, dice);
            }
            for (at, step) in walker.at.iter_mut().zip(&mut walker.step) {
                *at += *step;
                if !(0.0..=side).contains(at) {
                    *at = if *at < 0.0 {
                        -*at
                    } else {
                        (2.0 * side - *at).max(0.0)
                    };
                    *step = -*step;
                }
            }
        }
        for (squad, walker) in self.members.chunks_mut(self.crowd.squad).zip(&self.walkers) {
            for member in squad {
                if dice.between(0.0, 1.0) < TURN {
                    member.post = dice.in_disc();
                }
                let goal = walker.post(member.post, side);
                let way = [0, 1].map(|axis| goal[axis] - member.at[axis]);
                let share = (self.crowd.speed / length(way).max(f32::MIN_POSITIVE)).min(1.0);
                member.at =
                    [0, 1].map(|axis| (member.at[axis] + way[axis] * share).clamp(0.0, side));
            }
        }
    }

    fn position(&self, bot: usize) -> [f32; 2] {
        self.members
            .get(bot)
            .map_or_else(|| self.walkers[bot].at, |member| member.at)
    }

    fn spot(&self, dice: &mut Dice) -> [f32; 2] {
        [dice.between(0.0, self.side), dice.between(0.0, self.side)]
    }

    fn corner(&self) -> [f32; 2] {
        [self.side; 2]
    }
}
