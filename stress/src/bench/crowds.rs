//! The movement that the methods are timed on.

use std::f64::consts::PI;

use anyhow::Result;
use clap::ValueEnum;

use crate::bots::{BotOptions, Bots};
use crate::input::FileOptions;
use crate::movement::{Cast, Movement, Sample};

/// The radius in every built-in crowd.
pub(super) const RADIUS: f32 = 100.0;

/// Players who start uniform on a square, walk straight, turn now and then, and bounce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Crowd {
    /// 100,000 slow players with 30 neighbours each
    Field,
    /// 5,000 slow players with 500 neighbours each
    Siege,
    /// 20,000 players who step a fifth of the radius
    Race,
    /// The field, where one in a hundred sees ten times as far
    Mixed,
    /// The field, where nine in ten stand still
    Idle,
}

impl Crowd {
    pub(super) fn movement(
        self,
        players: Option<u32>,
        epochs: u64,
        seed: u64,
    ) -> Result<Box<dyn Movement>> {
        let (usual, neighbours, speed) = match self {
            Self::Siege => (5_000, 500.0, 0.5),
            Self::Race => (20_000, 30.0, 20.0),
            Self::Field | Self::Mixed | Self::Idle => (100_000, 30.0, 0.5),
        };
        let players = players.unwrap_or(usual);
        let size = f64::from(RADIUS) * (PI * f64::from(players) / neighbours).sqrt();
        let options = BotOptions {
            players,
            epochs,
            friends: Some(0),
            speed: Some(speed),
            size: Some(size),
            ..BotOptions::default()
        };
        let bots = Bots::new(&options, seed, 1.0, &FileOptions::default())?;
        Ok(Box::new(Varied {
            crowd: self,
            bots,
            samples: Vec::new(),
        }))
    }
}

struct Varied {
    crowd: Crowd,
    bots: Bots,
    samples: Vec<Option<Sample>>,
}

impl Movement for Varied {
    fn cast(&self) -> &Cast {
        self.bots.cast()
    }

    fn next_epoch(&mut self) -> Result<Option<&[Option<Sample>]>> {
        let next = self.bots.next_epoch()?;
        let Some(next) = next.filter(|_| matches!(self.crowd, Crowd::Mixed | Crowd::Idle)) else {
            return Ok(next);
        };
        self.samples.resize(next.len(), None);
        for (number, (held, &new)) in self.samples.iter_mut().zip(next).enumerate() {
            *held = match self.crowd {
                Crowd::Idle if number % 10 != 0 => held.or(new),
                Crowd::Mixed if number % 100 == 0 => new.map(|new| Sample {
                    sight: Some(10.0 * RADIUS),
                    ..new
                }),
                _ => new,
            };
        }
        Ok(Some(&self.samples))
    }
}
