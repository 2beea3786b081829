//! The plugin and its settings.

use std::time::Duration;

use bevy_app::{App, Plugin, PostUpdate};
use bevy_ecs::schedule::{InternedScheduleLabel, ScheduleLabel};
use vicinity_core::error::Error;
use vicinity_core::policy::Policy;
use vicinity_core::server::Server;
use vicinity_core::settings::Settings;

use crate::axes::Axes;
use crate::engine::{Engine, Rejected};
use crate::{allies, link, meeting, players, positions, regions, rules, sight, stages};

/// Answers every query once in each run of its schedule.
///
/// The defaults suit a server that owns every position. For client-owned ones, also give the
/// [epoch's length and the latency](Self::with_timing).
#[derive(Clone, Debug)]
pub struct VicinityPlugin {
    schedule: InternedScheduleLabel,
    axes: Axes,
    settings: Settings,
}

impl Default for VicinityPlugin {
    /// Runs in `PostUpdate`, after the game has moved everyone.
    fn default() -> Self {
        Self::new(PostUpdate)
    }
}

impl VicinityPlugin {
    /// Runs in `schedule`, such as `FixedUpdate`. Order the game's movement before
    /// [`VicinitySystems::Detect`](crate::VicinitySystems::Detect).
    pub fn new(schedule: impl ScheduleLabel) -> Self {
        Self {
            schedule: schedule.intern(),
            axes: Axes::default(),
            settings: Settings::default(),
        }
    }

    /// Measures distances along these axes.
    #[must_use]
    pub fn with_axes(mut self, axes: Axes) -> Self {
        (self.axes, self.settings.flat) = (axes, axes != Axes::Xyz);
        self
    }

    /// Sizes clients' regions by this policy.
    #[must_use]
    pub fn with_policy(mut self, policy: Policy) -> Self {
        self.settings.policy = policy;
        self
    }

    /// Has clients sample their position once per `epoch`, and trusts their silence after
    /// `latency`: the longest that a message takes one way, with the error of a client's clock.
    ///
    /// An epoch settles within five latencies, each rounded up to a tick, so make it longer than
    /// that. Without this, every tick is an epoch and messages must arrive in the tick that sent
    /// them.
    #[must_use]
    pub fn with_timing(mut self, epoch: Duration, latency: Duration) -> Self {
        (self.settings.epoch, self.settings.latency) = (epoch, latency);
        self
    }

    /// Checks the settings. Adding a plugin that fails this check panics, so call it first if they
    /// come from a file or a command line.
    pub fn validate(&self) -> Result<(), Error> {
        self.settings.validate()
    }
}

impl Plugin for VicinityPlugin {
    fn build(&self, app: &mut App) {
        let server = Server::new(self.settings.clone())
            .unwrap_or_else(|error| panic!("VicinityPlugin: {error}"));
        app.insert_resource(Engine::new(server, self.axes, self.schedule))
            .add_message::<Rejected>();
        let parts = [
            stages::build,
            players::build,
            positions::build,
            regions::build,
            allies::build,
            sight::build,
            meeting::build,
            rules::build,
            link::build,
        ];
        for build in parts {
            build(app, self.schedule);
        }
    }
}
