//! What the director and the shards say to each other.

use std::ffi::OsString;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use vicinity_cluster::wire::{NOTE, decode, encode};
use vicinity_cluster::{RegionMap, ShardId, ShardStats};

use crate::movement::{Cast, Sample};
use crate::queries::Fact;
use crate::run::Traffic;

/// How often something that may have been lost is said again.
pub(super) const REPEAT: Duration = Duration::from_millis(200);

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    /// The run's command line and its players, from which a process sets up the same queries.
    Brief(Vec<OsString>, #[serde(with = "CastFields")] Cast),
    Play(Play),
    /// Where is the report of this beat?
    Nudge(u64),
    Stop,
    /// The others have taken over, since this shard's lease ran out.
    Dismiss,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Play {
    /// The shards' own count of epochs, which runs ahead of the movement's once one is replayed.
    pub(super) beat: u64,
    pub(super) map: RegionMap,
    pub(super) admit: Vec<ShardId>,
    pub(super) drain: bool,
    /// Announce every answer, and not the changes.
    pub(super) restate: bool,
    /// End the faults of the clients' link.
    pub(super) mend: bool,
    /// The longest radius that any sample has had.
    pub(super) own_sight: f32,
    /// Everyone who is online and at home on this shard.
    pub(super) players: Vec<Placed>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Placed(
    pub(super) u32,
    #[serde(with = "SampleFields")] pub(super) Sample,
);

#[derive(Serialize, Deserialize)]
pub(super) enum Word {
    /// Asks for the brief.
    Hello,
    Ready,
    /// The order that was nudged about never came.
    Missed(u64),
    Done(Box<Report>),
    Failed(String),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    pub(super) beat: u64,
    pub(super) map: RegionMap,
    pub(super) changes: Vec<(Fact, bool)>,
    pub(super) arrived: Vec<u32>,
    pub(super) cost: Cost,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Cost {
    /// Of this epoch.
    pub(super) cpu: Duration,
    pub(super) wall: Duration,
    /// So far.
    pub(super) stats: ShardStats,
    #[serde(with = "crate::run::traffic")]
    pub(super) traffic: Traffic,
}

pub(super) fn write<T: Serialize>(note: &T) -> Vec<u8> {
    [&[NOTE][..], &encode(note)].concat()
}

pub(super) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    decode(bytes.strip_prefix(&[NOTE])?).ok()
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Sample")]
struct SampleFields {
    at: [f32; 3],
    team: Option<u32>,
    world: u32,
    sight: Option<f32>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Cast")]
struct CastFields {
    names: Vec<String>,
    teams: Vec<String>,
    worlds: Vec<String>,
    has_z: bool,
    has_sight: bool,
    start: f64,
    epoch: f64,
    epochs: u64,
    /// Only the director writes times.
    #[serde(skip)]
    times: std::sync::Arc<[f64]>,
    min: [f32; 3],
    max: [f32; 3],
}
