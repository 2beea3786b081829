//! From rows in order of time to everyone's position at each epoch.

use std::collections::VecDeque;

use anyhow::{Context, Result, ensure};

use super::SPOOL_FAILED;
use super::spool::{Row, Rows};
use super::survey::Survey;
use crate::input::limits;
use crate::movement::Sample;

/// No row.
const END: u64 = u64::MAX;

/// The final number of each player, team and world, by its number in the rows.
pub(super) struct Numbering {
    pub(super) players: Vec<u32>,
    pub(super) teams: Vec<u32>,
    pub(super) worlds: Vec<u32>,
}

pub(super) struct Timeline {
    rows: Rows,
    numbering: Numbering,
    /// Times that differ by no more than this are the same time.
    tolerance: f64,
    max_gap: f64,
    /// Whether any player has two positions at one time.
    clashes: bool,
    /// Rows that were read ahead, each with the place of its player's next row.
    ahead: VecDeque<(Row, u64)>,
    /// The place of the front of `ahead`.
    passed: u64,
    tracks: Vec<Track>,
    samples: Vec<Option<Sample>>,
}

struct Track {
    /// The latest row that is not in the future.
    latest: Option<Row>,
    /// The places of the player's first and last rows in `ahead`.
    next: u64,
    newest: u64,
    /// The time of the player's last row of all.
    end: f64,
}

impl Timeline {
    pub(super) fn new(
        rows: Rows,
        numbering: Numbering,
        survey: &Survey,
        tolerance: f64,
        max_gap: f64,
    ) -> Self {
        let track = |end| Track {
            latest: None,
            next: END,
            newest: END,
            end,
        };
        Self {
            rows,
            samples: vec![None; numbering.players.len()],
            numbering,
            tolerance,
            max_gap: max_gap + tolerance,
            clashes: survey.clashes.1 > 0,
            ahead: VecDeque::new(),
            passed: 0,
            tracks: survey.players.iter().map(|span| track(span.last)).collect(),
        }
    }

    /// Everyone at a time, which is never before that of the last call.
    pub(super) fn at(&mut self, time: f64) -> Result<&[Option<Sample>]> {
        while !self.ahead.is_empty() || self.read_ahead()? {
            let (row, next) = self.ahead[0];
            if row.t > time + self.tolerance {
                break;
            }
            let track = &mut self.tracks[row.player as usize];
            (track.latest, track.next) = (Some(row), next);
            self.ahead.pop_front();
            self.passed += 1;
        }
        for player in 0..self.tracks.len() {
            self.samples[self.numbering.players[player] as usize] = self.sample(player, time)?;
        }
        Ok(&self.samples)
    }

    #[inline]
    fn sample(&mut self, player: usize, time: f64) -> Result<Option<Sample>> {
        let Some(from) = self.tracks[player].latest else {
            return Ok(None);
        };
        let mut at = from.at;
        if from.t < time - self.tolerance {
            let Some(to) = self.following(player, from.t)? else {
                self.tracks[player].latest = None;
                return Ok(None);
            };
            // Two worlds' coordinates have nothing to do with each other.
            if to.world == from.world {
                let share = (time - from.t) / (to.t - from.t);
                at = [0, 1, 2].map(|axis| at[axis] + (to.at[axis] - at[axis]) * share);
            }
        }
        Ok(Some(Sample {
            at: at.map(|axis| axis as f32),
            team: self.numbering.teams.get(from.team as usize).copied(),
            world: self.numbering.worlds[from.world as usize],
            sight: Some(from.sight).filter(|sight| !sight.is_nan()),
        }))
    }

    /// The player's next row, unless it is too long after `time` or there is none.
    fn following(&mut self, player: usize, time: f64) -> Result<Option<Row>> {
        while self.tracks[player].next == END {
            let too_far = self
                .ahead
                .back()
                .is_some_and(|(row, _)| row.t - time > self.max_gap);
            if too_far || self.tracks[player].end <= time || !self.read_ahead()? {
                return Ok(None);
            }
        }
        let mut place = self.tracks[player].next;
        let later = self.row(place).0.t;
        if later - time > self.max_gap {
            return Ok(None);
        }
        // Of a player's rows at one time, the last counts.
        if self.clashes {
            while self.ahead.back().is_some_and(|(row, _)| row.t <= later) && self.read_ahead()? {}
            let twin = |next: &u64| *next != END && self.row(*next).0.t == later;
            while let Some(next) = Some(self.row(place).1).filter(twin) {
                place = next;
            }
        }
        Ok(Some(self.row(place).0))
    }

    #[inline]
    fn row(&self, place: u64) -> &(Row, u64) {
        &self.ahead[(place - self.passed) as usize]
    }

    #[inline]
    fn read_ahead(&mut self) -> Result<bool> {
        let Some(row) = self.rows.next().context(SPOOL_FAILED)? else {
            return Ok(false);
        };
        ensure!(
            self.ahead.len() < limits::LOOKAHEAD,
            "line {}: more than {} samples, the limit, fall within one player's gap; lower --max-gap",
            row.line,
            limits::LOOKAHEAD,
        );
        let place = self.passed + self.ahead.len() as u64;
        let track = &mut self.tracks[row.player as usize];
        match track.next {
            END => track.next = place,
            _ => self.ahead[(track.newest - self.passed) as usize].1 = place,
        }
        track.newest = place;
        self.ahead.push_back((row, END));
        Ok(true)
    }
}
