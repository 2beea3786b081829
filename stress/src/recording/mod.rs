//! Recordings of a live server: as movement, and as the queries that the server had.

mod dwell;
mod export;
mod host;
mod import;
mod oracle;
mod script;
mod survey;

use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bevy_vicinity::Axes;
use bevy_vicinity::record::format::{MAGIC, Part};
use bevy_vicinity::record::playback::{Frame, Recording};
use tempfile::NamedTempFile;

pub use self::export::export;
pub use self::host::Replay;
pub use self::import::import;
use self::survey::Survey;
use crate::input::{Notes, Source, TraceOptions};
use crate::movement::{Cast, Movement, Sample};

/// Whether a file is a recording.
pub fn is_recording(source: &Source) -> bool {
    source.head().starts_with(&MAGIC)
}

/// A recording that has been read through once, and can be read again.
pub struct Tape {
    pub cast: Cast,
    pub notes: Notes,
    pub axes: Axes,
    survey: Survey,
    /// Ticks in an epoch.
    stride: usize,
    path: PathBuf,
    /// Where a pipe's bytes are kept.
    _copy: Option<NamedTempFile>,
}

impl Tape {
    /// Checks the whole of `source`, which was opened from `path`. An epoch is one tick, or the
    /// whole number of them that is nearest to `--epoch`.
    pub fn read(mut source: Source, path: &Path, options: &TraceOptions) -> Result<Arc<Self>> {
        let TraceOptions {
            max_gap: None,
            columns: None,
            frame_rate: None,
            date_order: None,
            epoch,
        } = *options
        else {
            bail!(
                "{} is a recording: of a trace's flags, only --epoch applies to it",
                source.name()
            );
        };
        let mut notes = Notes::new(source.name().to_owned());
        let mut copy = None;
        if !path.is_file() || path.starts_with("/dev") || path == Path::new("-") {
            let failed = || format!("{}: cannot copy it to the temporary folder", notes.file);
            let file = copy.insert(NamedTempFile::new().with_context(failed)?);
            std::io::copy(&mut source, file).with_context(failed)?;
        }
        let path = copy.as_ref().map_or(path, NamedTempFile::path).to_owned();
        let (survey, mut cast, axes) =
            Survey::of(&mut Reader::open(&path, &notes.file)?, &mut notes)?;
        let ticks = epoch.map_or(1.0, |epoch| (epoch / cast.epoch).round());
        let stride = ticks.clamp(1.0, cast.epochs as f64) as usize;
        cast.times = cast.times.iter().copied().step_by(stride).collect();
        (cast.epoch, cast.epochs) = (
            cast.epoch * stride as f64,
            cast.epochs.div_ceil(stride as u64),
        );
        Ok(Arc::new(Self {
            stride,
            cast,
            notes,
            axes,
            survey,
            path,
            _copy: copy,
        }))
    }

    /// Its positions, teams and sight radii.
    pub fn movement(self: &Arc<Self>) -> Result<impl Movement + use<>> {
        let players = self.cast.names.len();
        Ok(Positions {
            tape: self.clone(),
            reader: self.reader()?,
            standings: vec![Sample::default(); players],
            samples: vec![None; players],
        })
    }

    /// Stops where the first reading did, though a server may still be writing.
    fn reader(&self) -> Result<Reader> {
        Ok(Reader {
            left: self.cast.epochs,
            stride: self.stride,
            ..Reader::open(&self.path, &self.notes.file)?
        })
    }
}

/// One pass over the file.
struct Reader {
    name: String,
    recording: Recording<BufReader<Source>>,
    left: u64,
    stride: usize,
    /// Ticks to pass over before the next one.
    skip: usize,
}

impl Reader {
    fn open(path: &Path, name: &str) -> Result<Self> {
        let recording = Recording::open(BufReader::new(Source::open(path)?))
            .with_context(|| name.to_owned())?;
        Ok(Self {
            name: name.to_owned(),
            recording,
            left: u64::MAX,
            stride: 1,
            skip: 0,
        })
    }

    /// The next epoch's tick, with the changes of those that were passed over.
    fn next(&mut self) -> Result<Option<Frame>> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        self.left = left;
        let mut merged = Frame::default();
        for _ in 0..=std::mem::replace(&mut self.skip, self.stride - 1) {
            let Some(mut frame) = self
                .recording
                .next_frame()
                .with_context(|| self.name.clone())?
            else {
                return Ok(None);
            };
            merged.time = frame.time;
            merged.entities.append(&mut frame.entities);
        }
        Ok(Some(merged))
    }
}

struct Positions {
    tape: Arc<Tape>,
    reader: Reader,
    /// Each player's team and sight.
    standings: Vec<Sample>,
    samples: Vec<Option<Sample>>,
}

impl Movement for Positions {
    fn cast(&self) -> &Cast {
        &self.tape.cast
    }

    fn next_epoch(&mut self) -> Result<Option<&[Option<Sample>]>> {
        let Some(frame) = self.reader.next()? else {
            return Ok(None);
        };
        let survey = &self.tape.survey;
        for (actor, parts) in &frame.entities {
            let Some(player) = survey.players.number(*actor) else {
                continue;
            };
            let standing = &mut self.standings[player as usize];
            *standing = Sample::default();
            for part in parts.iter().flatten() {
                match part {
                    Part::OnTeam(team) => standing.team = survey.teams.number(*team),
                    Part::Sight(sight) if is_distance(sight.radius) => {
                        standing.sight = Some(sight.radius)
                    }
                    _ => {}
                }
            }
        }
        self.samples.fill(None);
        for seat in self.reader.recording.online() {
            let player = survey.players.number(seat.actor);
            let player = player
                .with_context(|| format!("{}: it changed while being read", self.reader.name))?
                as usize;
            let (at, world) = (
                self.tape.axes.lift(seat.at).into(),
                survey.world(seat.world),
            );
            self.samples[player] = Some(Sample {
                at,
                world,
                ..self.standings[player]
            });
        }
        Ok(Some(&self.samples))
    }
}

/// The plugin leaves out a component that holds any other number.
fn is_distance(number: f32) -> bool {
    number.is_finite() && number >= 0.0
}
