//! What the flags and the queries' files make of a run.

use std::time::Duration;

use anyhow::Result;
use bevy_tasks::{ComputeTaskPool, TaskPoolBuilder};
use bevy_vicinity::{Axes, VicinityPlugin};

use super::{RunOptions, Source};
use crate::bots::Bots;
use crate::movement::Cast;
use crate::queries::{Fact, Scene, Script, allies};
use crate::report::Backdrop;

/// Everything about a run that does not change while it runs.
pub struct Setup {
    pub options: RunOptions,
    pub cast: Cast,
    pub axes: Axes,
    pub scripts: Vec<Box<dyn Script>>,
    pub plugin: VicinityPlugin,
    pub epoch: Duration,
    /// The typical distance of the queries.
    pub scale: f32,
}

impl Setup {
    /// Reads the queries' files and checks the flags.
    pub fn new(options: &RunOptions, cast: &Cast, bots: Option<&Bots>) -> Result<Self> {
        let axes = options.axes(cast)?;
        let scene = Scene {
            cast,
            axes,
            bots,
            files: &options.files,
            seed: options.seed,
        };
        let scripts = options.queries.scripts(&scene)?;
        let scale = scripts
            .iter()
            .find_map(|script| script.scale().filter(|&scale| scale > 0.0));
        let scale = scale.unwrap_or_else(|| allies::suitable_distance(&scene));
        let (plugin, epoch) = options.plugin(cast, scale)?;
        ComputeTaskPool::get_or_init(|| {
            TaskPoolBuilder::new()
                .num_threads(options.threads())
                .build()
        });
        Ok(Self {
            options: options.clone(),
            cast: cast.clone(),
            axes,
            scripts,
            plugin,
            epoch,
            scale,
        })
    }

    /// The movement's own time for an epoch.
    pub fn time(&self, epoch: u64) -> f64 {
        self.cast.time(epoch)
    }

    /// The names of a fact's subject and object.
    pub fn names(&self, fact: Fact) -> [&str; 2] {
        self.scripts
            .iter()
            .find_map(|script| script.names(fact, &self.cast))
            .unwrap_or_default()
    }

    /// The queries' places, parties, rules and zones.
    pub fn backdrop(&self) -> Backdrop {
        let mut backdrop = Backdrop::default();
        self.scripts
            .iter()
            .for_each(|script| script.dress(&mut backdrop));
        backdrop
    }

    /// For how many epochs in a row an answer may be wrong: 0, unless the link has faults or is so
    /// slow that players come and go while an epoch is open.
    pub(super) fn patience(&self) -> u64 {
        if self.options.source == Source::Server {
            return 0;
        }
        let trips = 1 + 2 * u32::from(self.options.policy(self.scale).rounds);
        let overlap =
            (self.options.link.wait(self.epoch) * trips).div_duration_f64(self.epoch) as u64;
        self.options.link.patience(self.epoch).unwrap_or(0)
            + if overlap > 0 { overlap + 1 } else { 0 }
    }
}
