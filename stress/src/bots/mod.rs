//! Simulated players: in an open field, on a map's floor, or on roads.
//!
//! One seed gives one match on every platform: the generator's stream is fixed, and the only
//! arithmetic used is what IEEE 754 defines exactly.

mod field;
mod friends;
mod map;
mod network;
mod options;
mod traffic;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::field::Field;
pub use self::map::Map;
use self::network::Network;
pub use self::options::BotOptions;
use self::traffic::Traffic;
use crate::input::{self, FileOptions, Output, Source, TraceWriter};
use crate::movement::{Cast, Movement, Sample, Shape};

// The setting of Yiu et al., "Efficient Proximity Detection among Mobile Users via Self-Tuning
// Policies".
const SIZE: f64 = 1000.0;
const SPEED: f32 = 8.0;
const FRIENDS: u32 = 10;

/// A crowd of bots, all online from the first epoch to the last.
pub struct Bots {
    cast: Cast,
    terrain: Box<dyn Terrain>,
    friends: Vec<(u32, u32)>,
    squad: Option<u32>,
    seed: u64,
    samples: Vec<Option<Sample>>,
    played: u64,
    record: Option<TraceWriter>,
}

/// A way to move, with everyone's state.
trait Terrain {
    /// Moves everyone by one epoch.
    fn step(&mut self);
    fn position(&self, bot: usize) -> [f32; 2];
    /// Somewhere that a bot could be.
    fn spot(&self, dice: &mut Dice) -> [f32; 2];
    /// The far corner of the world; the near one is the origin.
    fn corner(&self) -> [f32; 2];
    fn scenery(&self) -> &[Shape] {
        &[]
    }
}

/// What every terrain needs to know of its crowd.
#[derive(Clone, Copy)]
struct Crowd {
    players: usize,
    /// Bots in a squad; 1 when each goes alone.
    squad: usize,
    speed: f32,
}

impl Bots {
    /// Places the bots. With `--record`, also writes their friends and starts the trace.
    pub fn new(
        options: &BotOptions,
        seed: u64,
        epoch_seconds: f64,
        files: &FileOptions,
    ) -> Result<Self> {
        let terrain = terrain(options, Dice::new(seed, Stream::Movement), files)?;
        let (players, squad) = (options.players, options.squad);
        let wanted = options
            .friends
            .unwrap_or(if squad.is_some() { 0 } else { FRIENDS });
        if options
            .friends
            .is_some_and(|wanted| wanted >= players.max(1))
        {
            input::warn(format_args!(
                "--friends {wanted} is more than {players} players allow; all are friends"
            ));
        }
        let friends = friends::pick(players, wanted, &mut Dice::new(seed, Stream::Friends))?;
        let numbers = |count: u32| (0..count).map(|number| number.to_string()).collect();
        let [width, height] = terrain.corner();
        let cast = Cast {
            names: numbers(players),
            teams: numbers(squad.map_or(0, |size| players.div_ceil(size))),
            epoch: epoch_seconds,
            epochs: options.epochs,
            max: [width, height, 0.0],
            ..Cast::default()
        };
        let record = options
            .record
            .as_deref()
            .map(|path| start_record(path, &cast, &friends));
        let sample = |bot| {
            Some(Sample {
                team: squad.map(|size| bot / size),
                ..Sample::default()
            })
        };
        Ok(Self {
            record: record.transpose()?,
            cast,
            terrain,
            friends,
            squad,
            seed,
            samples: (0..players).map(sample).collect(),
            played: 0,
        })
    }

    /// Random distinct pairs, each with its lower number first, in order.
    pub fn friends(&self) -> &[(u32, u32)] {
        &self.friends
    }

    /// The members of each squad; none without `--squad`.
    pub fn squads(&self) -> Vec<Vec<u32>> {
        let players: Vec<u32> = (0..self.samples.len() as u32).collect();
        let squads = |size: u32| players.chunks(size as usize).map(<[u32]>::to_vec).collect();
        self.squad.map(squads).unwrap_or_default()
    }

    /// The walls or roads that they move among.
    pub fn scenery(&self) -> &[Shape] {
        self.terrain.scenery()
    }

    /// Spots that bots can reach. Asking does not change how they move.
    pub fn random_places(&self, count: usize) -> Vec<[f32; 3]> {
        let mut dice = Dice::new(self.seed, Stream::Places);
        let spots = (0..count).map(|_| self.terrain.spot(&mut dice));
        spots.map(|[x, y]| [x, y, 0.0]).collect()
    }
}

impl Movement for Bots {
    fn cast(&self) -> &Cast {
        &self.cast
    }

    fn next_epoch(&mut self) -> Result<Option<&[Option<Sample>]>> {
        if self.played == self.cast.epochs {
            return Ok(None);
        }
        if self.played > 0 {
            self.terrain.step();
        }
        for (bot, sample) in self.samples.iter_mut().flatten().enumerate() {
            let [x, y] = self.terrain.position(bot);
            sample.at = [x, y, 0.0];
        }
        if let Some(record) = &mut self.record {
            record.write(&self.cast, self.played, &self.samples)?;
        }
        self.played += 1;
        if let Some(record) = self.record.take_if(|_| self.played == self.cast.epochs) {
            record.finish()?;
        }
        Ok(Some(&self.samples))
    }
}

fn terrain(options: &BotOptions, dice: Dice, files: &FileOptions) -> Result<Box<dyn Terrain>> {
    ensure!(options.squad != Some(0), "--squad must be 1 or more");
    ensure!(
        options
            .size
            .is_none_or(|size| (1e-3..=1e12).contains(&size)),
        "--size must be between 0.001 and 1e12"
    );
    let crowd = |size: f64, usual_speed: f32| {
        let speed = options.speed.unwrap_or(usual_speed.min(size as f32));
        ensure!(
            (0.0..=size as f32).contains(&speed),
            "--speed {speed} must be between 0 and the world's side, {size}"
        );
        Ok(Crowd {
            players: options.players as usize,
            squad: options.squad.unwrap_or(1) as usize,
            speed,
        })
    };
    let size = options.size.unwrap_or(SIZE);
    Ok(match (&options.map, options.roads.as_deref()) {
        (None, None) => Box::new(Field::new(crowd(size, SPEED)?, size as f32, dice)),
        (Some(path), None) => {
            let map = Map::read(Source::open(path)?)?;
            let cells = map.width.max(map.height) as f64;
            let size = options.size.unwrap_or(cells);
            let cell = (size / cells) as f32;
            let Some(network) = Network::of_map(&map, cell) else {
                bail!(
                    "{}: no two floor cells (`.`, `G` or `S`) are side by side",
                    path.display()
                );
            };
            Box::new(Traffic::new(crowd(size, cell)?, network, dice))
        }
        (None, Some([nodes, edges])) => {
            let (roads, notes) = input::roads(
                (Source::open(nodes)?, options.node_columns.as_deref()),
                (Source::open(edges)?, options.edge_columns.as_deref()),
                files,
            )?;
            notes.iter().for_each(input::Notes::print_warnings);
            let Some(network) = Network::of_roads(&roads, size) else {
                bail!("{}: no road joins two different points", edges.display());
            };
            Box::new(Traffic::new(crowd(size, SPEED)?, network, dice))
        }
        _ => bail!("give either --map FILE or --roads NODES EDGES"),
    })
}

fn start_record(path: &Path, cast: &Cast, friends: &[(u32, u32)]) -> Result<TraceWriter> {
    let trace = TraceWriter::create(path, cast)?;
    // Nothing belongs beside a pipe or a device.
    if !friends.is_empty() && path.is_file() && !path.starts_with("/dev") {
        let mut allies = Output::create(&input::beside(path, "allies"))?;
        writeln!(allies, "a,b")?;
        friends
            .iter()
            .try_for_each(|(a, b)| writeln!(allies, "{a},{b}"))?;
        allies.finish()?;
    }
    Ok(trace)
}

/// Each use has its own stream, so that more friends do not change where anyone goes.
enum Stream {
    Movement,
    Friends,
    Places,
}

/// Random numbers straight from the generator's words: `rand`'s distributions may change
/// between its versions.
struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64, stream: Stream) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream as u64);
        Self(generator)
    }

    fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.word()) * count as u128) >> 64) as usize
    }

    fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * ((self.0.next_u32() >> 8) as f32 / (1 << 24) as f32)
    }

    /// A point in the unit disc, not its centre.
    fn in_disc(&mut self) -> [f32; 2] {
        loop {
            let point = [self.between(-1.0, 1.0), self.between(-1.0, 1.0)];
            if (1e-3..=1.0).contains(&length(point)) {
                return point;
            }
        }
    }
}

fn length([x, y]: [f32; 2]) -> f32 {
    (x * x + y * y).sqrt()
}
