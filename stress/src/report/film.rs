//! A match, kept as it runs, for the page that plays it.
//!
//! A film has a fixed budget. A longer match keeps every few epochs, a larger one keeps its first
//! players, and the page says so. Its charts always cover everything.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::costs::{Costs, History};
use super::reel::{self, Reel};
use super::stage::{Grid, Stage};
use super::Page;
use crate::movement::{Cast, Sample, Shape};

const PLAYERS: usize = 2000;
/// Players times frames: 48 minutes of 100 players at 4 Hz.
const SAMPLES: u64 = 1_200_000;
/// Bytes of each kind of event, and of safe regions, before compression.
const EVENT_BYTES: usize = 3 << 20;

const ONLINE: u8 = 1;
const HAS_REGION: u8 = 2;
const REPORTED: u8 = 4;
const PROBED: u8 = 8;
const NEW_GROUP: u8 = 16;

/// What the server knows of a player. The default suits one that it owns.
#[derive(Clone, Debug, Default)]
pub struct Known {
    /// The centre and radius of their mobile region.
    pub region: Option<([f32; 3], f32)>,
    /// The outlines of their safe regions.
    pub safe: Vec<Shape>,
    /// How many updates they have sent so far.
    pub updates: u64,
    /// How many probes they have been sent so far.
    pub probes: u64,
}

/// A changed answer. Players are numbered as in the cast, the rest as on the stage.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    /// Two allies, and whether they are near.
    Ally(u32, u32, bool),
    /// Who looks, at whom, and whether they see them.
    Sight(u32, u32, bool),
    /// A party and its place.
    Meet(u32, Option<u32>),
    /// A rule, and whether it holds.
    Rule(u32, bool),
}

/// The kinds of change, in the order of `Film::logs`.
const LOGS: [&str; 5] = ["ally events", "sight events", "meeting points", "rule events", "safe regions"];
const SAFE: usize = 4;

/// A match being filmed.
pub struct Film {
    cast: Cast,
    everyone: usize,
    stage: Stage,
    grid: Grid,
    /// Epochs from one frame to the next.
    stride: u64,
    epochs: u64,
    tracks: Vec<Track>,
    logs: [Log; 5],
    history: History,
}

/// One player's frames, and the values that the next is told against.
#[derive(Clone, Default)]
struct Track {
    reel: Reel,
    numbers: [i64; 5],
    group: (Option<u32>, u32),
    known: Known,
}

/// One kind of change. Part of a log would show wrong answers, so a full one is dropped whole.
#[derive(Default)]
struct Log {
    reel: Reel,
    entries: u64,
    epoch: i64,
    dropped: bool,
}

impl Film {
    /// Starts a film of this cast on this stage.
    pub fn new(cast: &Cast, stage: Stage) -> Self {
        let players = cast.names.len().min(PLAYERS);
        let frames = SAMPLES / players.max(1) as u64;
        let mut filmed = cast.clone();
        filmed.names.truncate(players);
        Self {
            grid: Grid::new(cast, &stage),
            cast: filmed,
            everyone: cast.names.len(),
            stage,
            stride: cast.epochs.div_ceil(frames).max(1),
            epochs: 0,
            tracks: vec![Track::default(); players],
            logs: Default::default(),
            history: History::new(cast.epochs),
        }
    }

    /// Adds the next epoch, once it has been played. `known` is asked only about players on film.
    pub fn epoch(&mut self, samples: &[Option<Sample>], costs: Costs, mut known: impl FnMut(usize) -> Known) {
        let epoch = self.epochs;
        self.epochs += 1;
        self.history.add(epoch, costs, samples.iter().flatten().count());
        if !epoch.is_multiple_of(self.stride) {
            return;
        }
        for (player, (track, sample)) in self.tracks.iter_mut().zip(samples).enumerate() {
            let Some(sample) = sample else {
                track.reel.push(0);
                continue;
            };
            let known = known(player);
            if known.safe != track.known.safe && let Some(reel) = self.logs[SAFE].entry(epoch) {
                reel.push(player as i64);
                self.grid.push_shapes(reel, &known.safe);
            }
            track.add(sample, known, &self.grid);
        }
    }

    /// Adds an event of any epoch.
    pub fn change(&mut self, epoch: u64, change: Change) {
        let filmed = |player: u32| (player as usize) < self.tracks.len();
        let (log, numbers) = match change {
            Change::Ally(a, b, on) if filmed(a) && filmed(b) => (0, [a, b, on.into()]),
            Change::Sight(a, b, on) if filmed(a) && filmed(b) => (1, [a, b, on.into()]),
            Change::Ally(..) | Change::Sight(..) => return,
            Change::Meet(party, place) => (2, [party, place.unwrap_or(0), place.is_some().into()]),
            Change::Rule(rule, holds) => (3, [rule, 0, holds.into()]),
        };
        if let Some(reel) = self.logs[log].entry(epoch) {
            reel.push(numbers[0]);
            reel.push(i64::from(numbers[1]) * 2 + i64::from(numbers[2]));
        }
    }

    /// Writes `page` with the match and its charts added, and then the run's own summary.
    pub fn write(self, mut page: Page, summary: &str, path: &Path) -> Result<()> {
        let (mut staged, players) = (Reel::default(), self.tracks.len());
        let (stage, mut left_out) = self.stage.push(&mut staged, &self.grid, players);
        if players < self.everyone {
            let everyone = self.everyone;
            left_out.push(format!("only the first {players} of {everyone} players are shown, with the events among them"));
        }
        if self.stride > 1 {
            left_out.push(format!("positions and regions are from one epoch in {}", self.stride));
        }
        let dropped = self.logs.iter().zip(LOGS).filter(|(log, _)| log.dropped);
        left_out.extend(dropped.map(|(_, name)| format!("there are too many {name} to show")));
        if !left_out.is_empty() {
            let thinned = left_out.join("; ");
            page = page.text(&format!("This run is thinned to keep the page small: {thinned}. The charts cover all of it."));
        }

        let tracks = self.tracks.iter().map(|track| &track.reel);
        let logs = self.logs.iter().map(|log| &log.reel);
        let teams = self.cast.teams.iter().take(PLAYERS);
        let data = json!({
            "players": self.cast.names,
            "teams": teams.collect::<Vec<_>>(),
            "worlds": self.cast.worlds.iter().take(PLAYERS).collect::<Vec<_>>(),
            "epoch": self.cast.epoch,
            "epochs": self.epochs,
            "stride": self.stride,
            "grid": self.grid,
            "stage": stage,
            "logs": self.logs.each_ref().map(|log| log.entries),
            "reel": reel::pack(tracks.chain(logs).chain([&staged]))?,
        });
        // With no `<` in it, no name can end the script.
        let data = data.to_string().replace('<', "\\u003c");
        page = page.markup(include_str!("page/player.html"));
        for chart in self.history.charts(self.cast.epoch) {
            page = page.chart(chart);
        }
        let script = [
            include_str!("page/data.js"),
            include_str!("page/draw.js"),
            include_str!("page/panel.js"),
            include_str!("page/player.js"),
        ];
        page.markup(format_args!("<pre>{}</pre>", super::Text(summary)))
            .markup(format_args!("<script id=film type=application/json>{data}</script>"))
            .markup(format_args!("<script type=module>\n{}</script>", script.concat()))
            .write(path)
    }
}

impl Track {
    fn add(&mut self, sample: &Sample, known: Known, grid: &Grid) {
        let group = (sample.team, sample.world);
        let flags = [
            (HAS_REGION, known.region.is_some()),
            (REPORTED, known.updates > self.known.updates),
            (PROBED, known.probes > self.known.probes),
            (NEW_GROUP, group != self.group),
        ];
        self.reel.push(flags.iter().filter(|flag| flag.1).fold(ONLINE, |all, flag| all | flag.0));
        if group != self.group {
            self.reel.push(sample.team.map_or(-1, i64::from));
            self.reel.push(sample.world);
        }
        let [x, y] = grid.point(sample.at);
        let region = known.region.map(|(centre, radius)| {
            let [centre_x, centre_y] = grid.point(centre);
            [centre_x - x, centre_y - y, grid.length(radius)]
        });
        let numbers = [x, y].into_iter().chain(region.into_iter().flatten());
        for (last, number) in self.numbers.iter_mut().zip(numbers) {
            self.reel.push_change(last, number);
        }
        (self.group, self.known) = (group, known);
    }
}

impl Log {
    /// Starts an entry, if there is room.
    fn entry(&mut self, epoch: u64) -> Option<&mut Reel> {
        if self.dropped || self.reel.bytes() > EVENT_BYTES {
            *self = Self { dropped: true, ..Self::default() };
            return None;
        }
        self.entries += 1;
        self.reel.push_change(&mut self.epoch, epoch as i64);
        Some(&mut self.reel)
    }
}
