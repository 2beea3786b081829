//! A match, kept as it runs, for the page that plays it.
//!
//! A film has a fixed budget. A longer match keeps every few epochs, a larger one keeps its first
//! players, and the page says so. Its charts always cover everything.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::Page;
use super::backdrop::{Backdrop, Grid};
use super::costs::{Costs, History};
use super::reel::{self, Reel};
use crate::movement::{Cast, Sample, Shape};
use crate::queries::{Change, Fact, Relation};

const PLAYERS: usize = 2000;
/// Players times frames: 48 minutes of 100 players at 4 Hz.
const SAMPLES: u64 = 1_200_000;
/// Bytes of each kind of event, and of safe regions, before compression.
const EVENT_BYTES: usize = 5 << 19;

const ONLINE: u8 = 1;
const HAS_REGION: u8 = 2;
const REPORTED: u8 = 4;
const PROBED: u8 = 8;
const NEW_GROUP: u8 = 16;

/// What the server knows of a player. The default suits one that it owns.
#[derive(Clone, Debug, Default)]
pub(super) struct Known {
    /// The centre and radius of their mobile region.
    pub(super) region: Option<([f32; 3], f32)>,
    /// The outlines of their safe regions.
    pub(super) safe: Vec<Shape>,
    /// How many updates they have sent so far.
    pub(super) updates: u64,
    /// How many probes they have been sent so far.
    pub(super) probes: u64,
}

/// The kinds of change, in the order of `Film::logs`.
const LOGS: [&str; 6] = [
    "ally events",
    "sight events",
    "meeting points",
    "rule events",
    "zone events",
    "safe regions",
];
const SAFE: usize = 5;

/// A match being filmed.
pub(super) struct Film {
    cast: Cast,
    everyone: usize,
    backdrop: Backdrop,
    grid: Grid,
    /// Epochs from one frame to the next.
    stride: u64,
    epochs: u64,
    tracks: Vec<Track>,
    logs: [Log; 6],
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
    /// Starts a film of this cast on this backdrop.
    pub(super) fn new(cast: &Cast, backdrop: Backdrop) -> Self {
        let players = cast.names.len().min(PLAYERS);
        let frames = SAMPLES / players.max(1) as u64;
        let mut filmed = cast.clone();
        filmed.names.truncate(players);
        Self {
            grid: Grid::new(cast, &backdrop),
            cast: filmed,
            everyone: cast.names.len(),
            backdrop,
            stride: cast.epochs.div_ceil(frames).max(1),
            epochs: 0,
            tracks: vec![Track::default(); players],
            logs: Default::default(),
            history: History::new(cast.epochs),
        }
    }

    /// Adds the next epoch, once it has been played. `known` is asked only about players on film.
    pub(super) fn epoch(
        &mut self,
        samples: &[Option<Sample>],
        costs: Costs,
        mut known: impl FnMut(usize) -> Known,
    ) {
        let epoch = self.epochs;
        self.epochs += 1;
        self.history
            .add(epoch, costs, samples.iter().flatten().count());
        if !epoch.is_multiple_of(self.stride) {
            return;
        }
        for (player, (track, sample)) in self.tracks.iter_mut().zip(samples).enumerate() {
            let Some(sample) = sample else {
                track.reel.push(0);
                continue;
            };
            let known = known(player);
            if known.safe != track.known.safe
                && let Some(reel) = self.logs[SAFE].entry(epoch)
            {
                reel.push(player as i64);
                self.grid.push_shapes(reel, &known.safe);
            }
            track.add(sample, known, &self.grid);
        }
    }

    /// Adds an event. Epochs come in order.
    pub(super) fn change(&mut self, epoch: u64, change: &Change) {
        let Fact {
            relation,
            subject,
            object,
        } = change.fact;
        let (log, players) = match relation {
            Relation::Near => (0, [subject, object]),
            Relation::Sees => (1, [subject, object]),
            Relation::Meets => (2, [0, 0]),
            Relation::Holds => (3, [0, 0]),
            Relation::Inside => (4, [object, object]),
            Relation::Dwells => return,
        };
        if players
            .iter()
            .all(|&player| (player as usize) < self.tracks.len())
            && let Some(reel) = self.logs[log].entry(epoch)
        {
            reel.push(subject);
            reel.push(i64::from(object) * 2 + i64::from(change.on));
        }
    }

    /// Writes `page` with the match and its charts added, and then the run's own summary.
    pub(super) fn write(self, mut page: Page, summary: &str, path: &Path) -> Result<()> {
        let (mut still, players) = (Reel::default(), self.tracks.len());
        let (backdrop, mut left_out) = self.backdrop.push(&mut still, &self.grid, players);
        if players < self.everyone {
            let everyone = self.everyone;
            left_out.push(format!("only the first {players} of {everyone} players are shown, with the events among them"));
        }
        if self.stride > 1 {
            left_out.push(format!(
                "positions and regions are from one epoch in {}",
                self.stride
            ));
        }
        let dropped = self.logs.iter().zip(LOGS).filter(|(log, _)| log.dropped);
        left_out.extend(dropped.map(|(_, name)| format!("there are too many {name} to show")));
        if !left_out.is_empty() {
            let thinned = left_out.join("; ");
            page = page.text(&format!(
                "This run is thinned to keep the page small: {thinned}. The charts cover all of it."
            ));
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
            "backdrop": backdrop,
            "logs": self.logs.each_ref().map(|log| log.entries),
            "reel": reel::pack(tracks.chain(logs).chain([&still]))?,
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
            .markup(format_args!(
                "<script id=film type=application/json>{data}</script>"
            ))
            .markup(format_args!(
                "<script type=module>\n{}</script>",
                script.concat()
            ))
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
        self.reel.push(
            flags
                .iter()
                .filter(|flag| flag.1)
                .fold(ONLINE, |all, flag| all | flag.0),
        );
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
            *self = Self {
                dropped: true,
                ..Self::default()
            };
            return None;
        }
        self.entries += 1;
        self.reel.push_change(&mut self.epoch, epoch as i64);
        Some(&mut self.reel)
    }
}
