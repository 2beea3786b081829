//! A recorded match: parsed once onto disk, sorted there if need be, and played back by epoch.

mod intake;
mod parse;
mod spool;
mod survey;
mod timeline;

use std::cmp::Ordering;

use anyhow::{Context, Result};

use self::parse::Parser;
pub(super) use self::parse::TRACE;
use self::survey::Survey;
use self::timeline::{Numbering, Timeline};
use super::names::natural;
use super::time::Style;
use super::{FileOptions, Notes, Source, TraceOptions, limits, seconds};
use crate::movement::{Cast, Movement, Sample};

const SPOOL_FAILED: &str =
    "cannot keep the samples in the temporary folder; make room, or set TMPDIR to another";

/// The years 1995 to 2060, as a spreadsheet counts days.
const SERIAL_DATES: std::ops::Range<f64> = 35_000.0..58_500.0;

/// The movement in a trace file.
pub struct Trace {
    cast: Cast,
    notes: Notes,
    timeline: Timeline,
    /// The time of epoch 0, as the rows have it.
    first: f64,
    played: u64,
}

impl Trace {
    /// Reads and checks the whole file, so that a bad row stops a run before it starts.
    pub fn read(source: Source, options: &TraceOptions, files: &FileOptions) -> Result<Self> {
        let mut parser = Parser::open(source, options, files)?;
        let (mut rows, mut survey) = intake::take_in(&mut parser)?;
        let mut notes = parser.table.notes;
        if survey.last.is_none() {
            return Err(notes.error(0, "no row has a position: x and y are empty"));
        }
        notes.fact(
            "order",
            if survey.unsorted {
                "not by time; sorted on reading"
            } else {
                "by time"
            },
        );
        if survey.unsorted {
            survey = Survey::default();
            rows = rows.sorted(|row| survey.add(row)).context(SPOOL_FAILED)?;
        }
        warn_of_oddities(&survey, &mut notes);

        let interval = survey.usual_interval();
        let unsettled = parser.style == Some(Style::Number) && options.frame_rate.is_none();
        if unsettled && SERIAL_DATES.contains(&survey.first) && interval < 1e-3 {
            let text = "the times look like a spreadsheet's serial dates, in days; format that \
                        column as a date and time, or give --frame-rate 1 if they are seconds";
            return Err(notes.error(0, text));
        }
        let epoch = options.epoch.unwrap_or(interval);
        let max_gap = options.max_gap.unwrap_or(3.0 * interval);
        // Times are often written to the microsecond.
        let tolerance = (epoch.min(interval) * 1e-4).min(1e-6) + survey.noise();
        let epochs = count_epochs(&survey, epoch, tolerance, &notes)?;
        notes.fact(
            "interval",
            format_args!("{} s between a player's samples", seconds(interval)),
        );
        notes.fact("max gap", format_args!("{} s", seconds(max_gap)));

        // Numbers do not depend on the order of the rows, so neither does the order of events.
        let arrival =
            |a: usize, b: usize| survey.players[a].first.total_cmp(&survey.players[b].first);
        let (names, players) = renumber(parser.players.list, arrival);
        let (team_names, teams) = renumber(parser.teams.list, |_, _| Ordering::Equal);
        let (world_names, worlds) = renumber(parser.worlds.list, |_, _| Ordering::Equal);
        let cast = Cast {
            names,
            teams: team_names,
            worlds: if worlds.len() > 1 {
                world_names
            } else {
                Vec::new()
            },
            has_z: parser.has_z,
            has_sight: parser.has_sight,
            start: if parser.style == Some(Style::Date) {
                0.0
            } else {
                survey.first
            },
            epoch,
            epochs,
            times: Default::default(),
            min: survey.min.map(|axis| axis as f32),
            max: survey.max.map(|axis| axis as f32),
        };
        let numbering = Numbering {
            players,
            teams,
            worlds,
        };
        Ok(Self {
            cast,
            notes,
            timeline: Timeline::new(rows, numbering, &survey, tolerance, max_gap),
            first: survey.first,
            played: 0,
        })
    }

    /// What was understood of the file, and its warnings.
    pub fn notes(&self) -> &Notes {
        &self.notes
    }
}

impl Movement for Trace {
    fn cast(&self) -> &Cast {
        &self.cast
    }

    fn next_epoch(&mut self) -> Result<Option<&[Option<Sample>]>> {
        if self.played == self.cast.epochs {
            return Ok(None);
        }
        let time = self.first + self.played as f64 * self.cast.epoch;
        self.played += 1;
        let samples = self.timeline.at(time);
        samples.map(Some).with_context(|| self.notes.file.clone())
    }
}

fn warn_of_oddities(survey: &Survey, notes: &mut Notes) {
    if let (line, count @ 1..) = survey.clashes {
        let text = format_args!(
            "a player has a second position at the same time ({count} such rows); the last \
             counts. If the file holds several matches, split it"
        );
        notes.warn("clash", line.into(), text);
    }
    if survey.is_coarse() {
        let text = format_args!(
            "positions are 32-bit floats, which moves some by {:.2e}; to keep the detail, \
             shift the coordinates toward 0",
            survey.rounding
        );
        notes.warn("coarse", 0, text);
    }
}

fn count_epochs(survey: &Survey, epoch: f64, tolerance: f64, notes: &Notes) -> Result<u64> {
    let (silence, [before, after]) = survey.silence;
    let brief = |time: f64| {
        if (1e-6..1e12).contains(&time) {
            seconds(time).to_string()
        } else {
            format!("{time:.3e}")
        }
    };
    if !silence.is_finite() || silence / epoch > limits::SILENT_EPOCHS as f64 {
        let text = format_args!(
            "this time is {} s after the one before it (line {before}), which is more than the \
             limit of {} epochs of {} s without a sample; correct the time, or give a longer --epoch",
            brief(silence),
            limits::SILENT_EPOCHS,
            brief(epoch),
        );
        return Err(notes.error(after.into(), text));
    }
    let length = survey.end() - survey.first;
    let steps = ((length + tolerance.min(epoch / 2.0)) / epoch).floor();
    if !steps.is_finite() || steps >= limits::EPOCHS as f64 {
        let text = format_args!(
            "{} s in epochs of {} s is more than the limit of {} epochs; give a longer --epoch",
            brief(length),
            brief(epoch),
            limits::EPOCHS,
        );
        return Err(notes.error(0, text));
    }
    Ok(steps as u64 + 1)
}

/// Sorts names by `first` and then naturally. Returns them, and each old number's new one.
fn renumber(
    mut names: Vec<String>,
    first: impl Fn(usize, usize) -> Ordering,
) -> (Vec<String>, Vec<u32>) {
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by(|&a, &b| first(a, b).then_with(|| natural(&names[a]).cmp(&natural(&names[b]))));
    let mut numbers = vec![0; names.len()];
    for (new, &old) in order.iter().enumerate() {
        numbers[old] = new as u32;
    }
    let sorted = order.iter().map(|&old| std::mem::take(&mut names[old]));
    (sorted.collect(), numbers)
}
