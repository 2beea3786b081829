//! Version 1 of the file. These types are the format: add variants at the end with a new version,
//! and change nothing else.
//!
//! A file is [`MAGIC`], the version as four bytes, and then chunks. Unpacked and joined, those hold
//! the [`Settings`] and then items, in bincode's standard encoding.

#![allow(missing_docs, reason = "each mirrors the component of the same name")]

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub const MAGIC: [u8; 8] = *b"\x89VICREC\n";
pub const VERSION: u32 = 1;

/// The first byte of an item: an `(Actor, Option<Vec<Part>>)`, with `None` for a despawn.
pub(super) const ENTITY: u8 = 1;
/// A [`Tick`], which the entities before it belong to.
pub(super) const TICK: u8 = 2;
/// The recording was finished, not cut off.
pub(super) const END: u8 = 3;

/// Bytes in one entity's item.
pub(super) const ENTITY_BYTES: usize = 4 << 20;
/// Players at one time.
pub(super) const SEATS: usize = 1 << 22;

pub type Point = [f32; 3];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub axes: Axes,
    pub epoch: Duration,
    pub latency: Duration,
    /// For people to read: no answer depends on it.
    pub policy: String,
    /// Seconds to add to each tick's time.
    pub origin: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axes {
    Xy,
    Xz,
    Xyz,
}

/// An entity. Numbers are never reused; 0 is one that was gone before it was named.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Actor(pub u64);

/// Everyone's position, told against the last tick's: see `seats.rs`.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Tick {
    /// Nanoseconds since the last tick.
    pub(super) step: u64,
    /// Seats that have another player or world now, or none.
    pub(super) seated: Vec<(u32, Option<(Actor, u32)>)>,
    /// For each seat, a bit for each axis on which the guess is wrong.
    pub(super) masks: Vec<u8>,
    /// By how much, for each of those bits.
    pub(super) errors: Vec<i32>,
}

/// One component. An entity's item lists all that it has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Part {
    /// What events call it.
    Label(String),
    /// It is a player with this id, whose position and world are in its seat.
    Player(u64),
    /// The world position of a place or an anchor.
    At(Point),
    Disabled,
    InWorld(u32),
    Alliance {
        a: Actor,
        b: Actor,
        distance: f32,
        margin: f32,
    },
    Allied {
        distance: f32,
        margin: f32,
    },
    MemberOf(Actor),
    OnTeam(Actor),
    InGuild(Actor),
    Sight(Sight),
    Senses(Vec<(u8, Sight)>),
    SightLayers(u32),
    SeenFrom {
        at_least: f32,
        at_most: f32,
    },
    CooperativeSight,
    Party {
        objective: Objective,
        stickiness: f32,
        faction: Option<u32>,
        safe_region: SafeRegion,
    },
    TravelSpeed(f32),
    Place {
        id: u64,
        faction: Option<u32>,
        every_world: bool,
    },
    Rule(Group, Box<Condition>),
    Zone {
        area: Box<Area>,
        dwell: Option<Duration>,
        every_world: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sight {
    pub radius: f32,
    pub margin: f32,
    pub mask: u32,
    pub limit: Option<u32>,
    pub bands: Vec<f32>,
    pub ignores_seen_from: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Objective {
    Max,
    Sum,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SafeRegion {
    Auto,
    Circle,
    Tiles,
    DirectedTiles,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Group {
    List(Vec<Actor>),
    Party(Actor),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Condition {
    Together(f32),
    Apart(f32),
    Inside(Area),
    Outside(Area),
    Nearest { place: Actor, k: u32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Area {
    Circle {
        centre: Point,
        radius: f32,
    },
    Around {
        anchor: Actor,
        radius: f32,
    },
    Box {
        min: Point,
        max: Point,
    },
    Footprint {
        outline: Outline,
        holes: Vec<Vec<[f32; 2]>>,
        heights: [f32; 2],
        z_up: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outline {
    Circle { centre: [f32; 2], radius: f32 },
    Polygon(Vec<[f32; 2]>),
}

impl Part {
    /// The other entities that it names.
    pub fn actors(&self) -> Vec<Actor> {
        match self {
            &Self::Alliance { a, b, .. } => vec![a, b],
            &Self::MemberOf(group) | &Self::OnTeam(group) | &Self::InGuild(group) => vec![group],
            Self::Rule(group, condition) => {
                let players = match group {
                    Group::List(players) => &players[..],
                    Group::Party(party) => std::slice::from_ref(party),
                };
                let other = match &**condition {
                    Condition::Inside(area) | Condition::Outside(area) => area.anchor(),
                    &Condition::Nearest { place, .. } => Some(place),
                    Condition::Together(_) | Condition::Apart(_) => None,
                };
                players.iter().copied().chain(other).collect()
            }
            Self::Zone { area, .. } => area.anchor().into_iter().collect(),
            _ => Vec::new(),
        }
    }
}

impl Area {
    fn anchor(&self) -> Option<Actor> {
        if let &Self::Around { anchor, .. } = self {
            Some(anchor)
        } else {
            None
        }
    }
}

/// Appends a value's bytes.
pub(super) fn encode(value: impl Serialize, bytes: &mut Vec<u8>) {
    // None of these types can fail to encode, and a `Vec` takes any amount.
    let _ = bincode::serde::encode_into_std_write(value, bytes, bincode::config::standard());
}
