//! From a table's cells to a trace's rows.

use anyhow::Result;

use super::spool::{NONE, Row};
use crate::input::names::Names;
use crate::input::notes::shown;
use crate::input::table::{self, Role, Schema, Table, key};
use crate::input::time::{Calendar, Style};
use crate::input::{FileOptions, Source, TraceOptions};

const T: usize = 0;
const ID: usize = 1;
const X: usize = 2;
const TEAM: usize = 5;
const SIGHT: usize = 6;
const WORLD: usize = 7;
const DATE: usize = 8;

pub(in crate::input) static TRACE: Schema = Schema {
    roles: &[
        Role::number(
            "t time timestamp seconds secs sec times timesec timesecs timeseconds ts gametime \
             matchtime elapsed elapsedtime datetime utc timeutc clock tms timems timestampms \
             elapsedms ms millis milliseconds frame frameid frameno framenum framenumber \
             frameindex frameidx tick tickid ticks step timestep date",
        ),
        Role::text(
            "id playerid player entityid entity userid user agentid agent unitid trackid \
             objectid pedid pedestrianid characterid steamid accountid uid pid playername \
             username charactername name hero",
        ),
        table::X,
        table::Y,
        table::Z,
        Role::text("team teamid teamname teamnum teamnumber playerteam faction side").optional(),
        Role::number("sight sightradius sightrange viewdistance viewrange").optional(),
        table::WORLD,
        Role::text("date").optional(),
    ],
    flag: "--columns",
    ragged: false,
    // The `obsmat` files of pedestrian studies: frame, id, x, z, y and three velocities, z unused.
    unnamed: |row| matches!(row, [_, _, _, 0.0, _, _, 0.0, _]).then_some("frame,id,x,-,y"),
};

pub(super) struct Parser<'a> {
    pub(super) table: Table,
    pub(super) players: Names,
    pub(super) teams: Names,
    pub(super) worlds: Names,
    pub(super) has_z: bool,
    pub(super) has_sight: bool,
    /// How the first row wrote its time.
    pub(super) style: Option<Style>,
    /// How many of the file's units of time make a second.
    rate: f64,
    calendar: Calendar,
    options: &'a TraceOptions,
}

impl<'a> Parser<'a> {
    pub(super) fn open(
        source: Source,
        options: &'a TraceOptions,
        files: &FileOptions,
    ) -> Result<Self> {
        Ok(Self {
            table: Table::open(source, &TRACE, options.columns.as_deref(), files)?,
            players: Names::new("players"),
            teams: Names::new("teams"),
            worlds: Names::new("worlds"),
            has_z: false,
            has_sight: false,
            style: None,
            rate: 1.0,
            calendar: Calendar::new(options.date_order),
            options,
        })
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<Row>> {
        while self.table.advance()? {
            if self.table.cell(X).is_empty() && self.table.cell(X + 1).is_empty() {
                self.table
                    .warn("position", "x and y are empty; row skipped");
                continue;
            }
            let t = self.time()?;
            let table = &mut self.table;
            let sight = table.distance(SIGHT)?;
            self.has_sight |= sight.is_some();
            let has_team = !table.cell(TEAM).is_empty();
            let has_world = table.has(WORLD) || self.worlds.list.is_empty();
            return Ok(Some(Row {
                t,
                player: table.numbered(ID, &mut self.players)?,
                at: table.position(X, &mut self.has_z)?,
                team: if has_team {
                    table.numbered(TEAM, &mut self.teams)?
                } else {
                    NONE
                },
                world: if has_world {
                    table.numbered(WORLD, &mut self.worlds)?
                } else {
                    0
                },
                sight: sight.unwrap_or(f32::NAN),
                line: table.line().try_into().unwrap_or(0),
            }));
        }
        let notes = &mut self.table.notes;
        if self.calendar.wrapped {
            notes.warn(
                "midnight",
                0,
                "clock times with no date are taken to pass midnight",
            );
        }
        if !self.has_z {
            notes.retract("z");
        }
        self.teams.warn_of_lookalikes(notes);
        self.worlds.warn_of_lookalikes(notes);
        Ok(None)
    }

    #[inline]
    fn time(&mut self) -> Result<f64> {
        if self.style == Some(Style::Number) {
            return Ok(self.table.number(T)? / self.rate);
        }
        self.written_time()
    }

    fn written_time(&mut self) -> Result<f64> {
        let table = &mut self.table;
        let (cell, first) = (table.cell(T), self.style.is_none());
        let written = self.calendar.read(cell, table.cell(DATE));
        if first && written.is_err() && !cell.contains(&b':') {
            let time = table.number(T)?;
            self.style = Some(Style::Number);
            self.rate = self.settle_rate(time)?;
            return Ok(time / self.rate);
        }
        let (time, style) = written.map_err(|cause| table.bad_cell(T, cause))?;
        if (*self.style.get_or_insert(style) == Style::Date) != (style == Style::Date) {
            return Err(table.bad_cell(T, "and the first time must both have a date, or neither"));
        }
        if !first {
            return Ok(time);
        }
        if self.options.frame_rate.is_some() {
            return Err(table.bad_cell(T, "is not a frame number, as --frame-rate says it is"));
        }
        if style == Style::ShortClock {
            let time = shown(table.cell(T));
            table.warn(
                "clock",
                format_args!("{time} is read as minutes and seconds; for hours, add `:00`"),
            );
        }
        let meaning = match style {
            Style::Date => "dates, as seconds from the first sample",
            _ => "clock times, as seconds from 00:00:00",
        };
        table.notes.fact("times", meaning);
        Ok(time)
    }

    /// What a numeric time counts, from the flag, the column's name and the first value.
    fn settle_rate(&mut self, first: f64) -> Result<f64> {
        let label = self.table.label(T).to_lowercase();
        let (name, column) = (key(&label), shown(self.table.label(T)));
        let mut words = label.split(|c: char| !c.is_alphanumeric());
        let millis = words.any(|word| word == "ms")
            || name.contains("milli")
            || name.ends_with("timems")
            || name == "timestampms";
        let frames = ["frame", "tick", "step", "timestep"]
            .iter()
            .any(|word| name.starts_with(word));
        let notes = &mut self.table.notes;
        let (rate, unit) = match self.options.frame_rate {
            Some(rate) if rate < 1e-9 => return Err(notes.error(0, "--frame-rate is too small")),
            Some(rate) => (rate, format!("frames, {rate} to a second")),
            None if millis => (1000.0, "milliseconds".into()),
            None if frames => {
                let doubt =
                    format!("column {column} counts frames, and no --frame-rate HZ is given");
                // The rate changes no answer, unless a flag is in seconds.
                if self.options.epoch.or(self.options.max_gap).is_some() {
                    return Err(
                        notes.error(0, format_args!("{doubt}; --epoch and --max-gap need it"))
                    );
                }
                notes.warn(
                    "rate",
                    0,
                    format_args!("{doubt}; a frame is taken as one second"),
                );
                (1.0, "frames, each taken as a second".into())
            }
            // As seconds these would be thousands of years from now.
            None if (1e12..4e12).contains(&first) => {
                let text = format_args!(
                    "column {column} is taken as Unix milliseconds; for seconds, give --frame-rate 1"
                );
                notes.warn("rate", 0, text);
                (1000.0, "milliseconds".into())
            }
            None => (1.0, "seconds".into()),
        };
        notes.fact("times", unit);
        Ok(rate)
    }
}
