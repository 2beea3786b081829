//! Records a live server to a file that `vicinity replay` plays back.
//!
//! ```no_run
//! # use bevy_app::App;
//! use bevy_vicinity::{VicinityPlugin, record::RecorderPlugin};
//!
//! App::new().add_plugins((VicinityPlugin::default(), RecorderPlugin::new("match.vicinity")));
//! ```
//!
//! A recording has every tick's positions, and every change to the components that define queries.
//! A thread of its own compresses and writes it, in checksummed chunks of a second at most, so a
//! crash loses only the last moment.
//!
//! The server does not know where a silent client's player is. What is recorded for one is a point
//! inside their regions, which gives the answers that the true position gave.

mod capture;
mod chunks;
#[doc(hidden)]
pub mod format;
mod parts;
#[doc(hidden)]
pub mod playback;
mod seats;
mod witness;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use self::capture::Session;
use crate::engine::Engine;
use crate::stages::Step;

/// Adds the [`Recorder`]. It needs the [`VicinityPlugin`](crate::VicinityPlugin).
///
/// The default records nothing until [`Recorder::start`].
#[derive(Clone, Debug, Default)]
pub struct RecorderPlugin {
    path: Option<PathBuf>,
}

impl RecorderPlugin {
    /// Records from the first tick to `path`, replacing any file that is there.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: Some(path.into()),
        }
    }
}

impl Plugin for RecorderPlugin {
    fn build(&self, app: &mut App) {
        let mut recorder = Recorder::default();
        self.path.iter().for_each(|path| recorder.start(path));
        app.insert_resource(recorder)
            .add_message::<RecordingFailed>();
        install(app);
    }

    fn finish(&self, app: &mut App) {
        install(app);
        if !app.world().contains_resource::<Installed>() {
            tracing::error!("nothing is recorded: RecorderPlugin needs VicinityPlugin");
        }
    }
}

#[derive(Resource)]
struct Installed;

/// Adds the systems, once the schedule is known: the two plugins may come in either order.
fn install(app: &mut App) {
    let schedule = app
        .world()
        .get_resource::<Engine>()
        .map(|engine| engine.schedule);
    if let Some(schedule) = schedule.filter(|_| !app.world().contains_resource::<Installed>()) {
        capture::watch(app);
        app.insert_resource(Installed).add_systems(
            schedule,
            (
                capture::open_tick
                    .after(Step::Positions)
                    .before(Step::Begin),
                capture::close_tick
                    .after(crate::VicinitySystems::Settle)
                    .before(crate::VicinitySystems::Notify),
            ),
        );
    }
}

/// Starts and stops recordings. Dropping it, as dropping the app does, finishes the file.
#[derive(Resource, Default)]
pub struct Recorder {
    session: Option<Session>,
    /// Failures that have yet to be announced.
    failures: Vec<RecordingFailed>,
    /// Whether a tick waits for a slow disk, and what is added to each tick's time.
    offline: Option<f64>,
}

impl Recorder {
    /// Records from the next tick to `path`, replacing any file that is there. A recording that is
    /// running is finished first, as by [`stop`](Self::stop). A failure of either is announced by
    /// a [`RecordingFailed`] in the next tick.
    pub fn start(&mut self, path: impl AsRef<Path>) {
        self.end();
        match Session::start(path.as_ref(), self.offline) {
            Ok(session) => self.session = Some(session),
            Err(error) => self.fail(path.as_ref().to_owned(), error),
        }
    }

    /// Finishes the file, and waits until it is written.
    ///
    /// # Errors
    ///
    /// The failure, if any, that no [`RecordingFailed`] has announced yet.
    pub fn stop(&mut self) -> Result<(), RecordingFailed> {
        self.end();
        self.failures.pop().map_or(Ok(()), Err)
    }

    /// Whether ticks are being recorded.
    pub fn is_recording(&self) -> bool {
        self.session.is_some()
    }

    /// For a run on virtual time, which outruns any disk: ticks wait for it, and count from `start`.
    #[doc(hidden)]
    pub fn run_offline(&mut self, start: f64) {
        self.offline = Some(start);
    }

    fn end(&mut self) {
        if let Some(session) = self.session.take() {
            let path = session.path.clone();
            if let Err(error) = session.finish() {
                self.fail(path, error);
            }
        }
    }

    fn fail(&mut self, path: PathBuf, error: io::Error) {
        let failure = RecordingFailed {
            path,
            error: Arc::new(error),
        };
        tracing::error!("{failure}");
        self.failures.push(failure);
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let path = self.session.as_ref().map(|session| &session.path);
        f.debug_struct("Recorder")
            .field("path", &path)
            .finish_non_exhaustive()
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.end();
    }
}

/// A recording has stopped because its file cannot be written, as when the disk is full. The game
/// goes on, and what was written can be replayed. It is also logged as an error.
#[derive(Event, Message, Clone, Debug, thiserror::Error)]
#[error("cannot record to {}: {error}", path.display())]
#[non_exhaustive]
pub struct RecordingFailed {
    /// The file.
    pub path: PathBuf,
    /// What went wrong.
    pub error: Arc<io::Error>,
}
