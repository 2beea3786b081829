//! The flags, and the parties and places that they name.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use bevy_vicinity::{Axes, Faction, Objective, Party, SafeRegionKind};
use clap::{Args, ValueEnum, value_parser};
use rustc_hash::FxHashMap;

use super::oracle::Venue;
use crate::input;
use crate::queries::{Scene, warn_of_strangers};

/// What makes a place best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum ObjectiveName {
    /// The longest trip is least
    #[default]
    Max,
    /// The total of the trips is least
    Sum,
}

/// What guards a meeting point while clients are silent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum RegionName {
    /// A standing circle each; when one member leaves theirs, all are probed
    Circle,
    /// As circle, with regions built of squares, or cubes in 3-D
    Tile,
    /// Tiles that are laid ahead of each member
    TileDirected,
    /// Mobile regions, with probes for only the members who can decide
    #[default]
    Auto,
}

/// The flags.
#[derive(Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Meeting points")]
pub struct MeetingOptions {
    /// Who is in which party: party,id and optionally speed, faction [default: the bots' squads]
    #[arg(long, value_name = "FILE")]
    pub parties: Option<PathBuf>,
    /// Form parties of this many instead, in the order of the players; each goes their own way
    #[arg(long, value_name = "N", conflicts_with = "parties", allow_negative_numbers = true,
          value_parser = value_parser!(u32).range(1..))]
    pub party_size: Option<u32>,
    /// Where parties can meet: id,x,y and optionally z, faction, world
    #[arg(long, value_name = "FILE")]
    pub places: Option<PathBuf>,
    /// For bots: draw this many places instead, where they can go
    #[arg(long, value_name = "N", conflicts_with = "places", allow_negative_numbers = true,
          value_parser = value_parser!(u32).range(1..=10_000_000))]
    pub random_places: Option<u32>,
    /// What makes a place best; offline members do not count
    #[arg(long, value_enum, default_value_t)]
    pub objective: ObjectiveName,
    /// What guards a meeting point while clients are silent; answers do not depend on it
    #[arg(long, value_enum, default_value_t)]
    pub safe_region: RegionName,
    /// A party keeps its place until another is better by more than this share, such as 0.1
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share, allow_negative_numbers = true)]
    pub stickiness: f32,
}

fn share(text: &str) -> Result<f32, String> {
    let value = text.parse().ok().filter(|value| (0.0..1.0).contains(value));
    value.ok_or_else(|| "must be a number from 0 up to, but not including, 1".into())
}

/// A place, in the coordinates of the movement.
#[derive(Clone, Debug)]
pub struct NamedPlace {
    pub name: String,
    pub at: [f32; 3],
    /// The one world that has it, or `None` for all.
    pub world: Option<u32>,
    faction: Option<Faction>,
}

impl NamedPlace {
    pub(super) fn venue(&self, axes: Axes) -> Venue {
        Venue {
            at: axes.project(self.at.into()),
            world: self.world,
            faction: self.faction,
        }
    }
}

/// A party, with each member's number and speed.
#[derive(Clone, Debug)]
pub(super) struct NamedParty {
    pub(super) name: String,
    pub(super) terms: Party,
    pub(super) members: Vec<(u32, f32)>,
}

/// Numbers the factions of both files as they appear.
#[derive(Default)]
pub(super) struct Factions(FxHashMap<String, Faction>);

impl Factions {
    fn number(&mut self, name: Option<&String>) -> Option<Faction> {
        let next = Faction(self.0.len() as u32);
        Some(*self.0.entry(name?.clone()).or_insert(next))
    }
}

impl MeetingOptions {
    /// Whether any party or place is asked for.
    pub fn is_used(&self) -> bool {
        self.parties.is_some()
            || self.party_size.is_some()
            || self.places.is_some()
            || self.random_places.is_some()
    }

    /// The settings that all parties share.
    pub fn terms(&self) -> Party {
        let objective = match self.objective {
            ObjectiveName::Max => Objective::Max,
            ObjectiveName::Sum => Objective::Sum,
        };
        let kind = match self.safe_region {
            RegionName::Circle => SafeRegionKind::Circle,
            RegionName::Tile => SafeRegionKind::Tiles,
            RegionName::TileDirected => SafeRegionKind::DirectedTiles,
            RegionName::Auto => SafeRegionKind::Auto,
        };
        Party::new(objective)
            .with_stickiness(self.stickiness)
            .with_safe_region(kind)
    }

    /// The places, in the order of their ids; none if no flag asks for any.
    pub fn places(&self, scene: &Scene) -> Result<Vec<NamedPlace>> {
        self.numbered_places(scene, &mut Factions::default())
    }

    pub(super) fn numbered_places(
        &self,
        scene: &Scene,
        factions: &mut Factions,
    ) -> Result<Vec<NamedPlace>> {
        if let Some(file) = &self.places {
            return read_places(file, scene, factions);
        }
        let Some(count) = self.random_places else {
            return Ok(Vec::new());
        };
        let bots = scene
            .bots
            .context("--random-places is for bots; give a match --places FILE")?;
        let place = |(number, at): (usize, _)| NamedPlace {
            name: format!("place{number}"),
            at,
            world: None,
            faction: None,
        };
        Ok(bots
            .random_places(count as usize)
            .into_iter()
            .enumerate()
            .map(place)
            .collect())
    }

    pub(super) fn parties(
        &self,
        scene: &Scene,
        factions: &mut Factions,
    ) -> Result<Vec<NamedParty>> {
        if let Some(file) = &self.parties {
            return read_parties(file, self.terms(), scene, factions);
        }
        let everyone: Vec<u32> = (0..scene.cast.names.len() as u32).collect();
        let groups = match (self.party_size, scene.bots) {
            (Some(size), _) => everyone
                .chunks(size as usize)
                .map(<[u32]>::to_vec)
                .collect(),
            (None, bots) => bots.map(|bots| bots.squads()).unwrap_or_default(),
        };
        let party = |(number, members): (usize, Vec<u32>)| NamedParty {
            name: format!("party{number}"),
            terms: self.terms(),
            members: members.into_iter().map(|player| (player, 1.0)).collect(),
        };
        Ok(groups.into_iter().enumerate().map(party).collect())
    }
}

fn read_places(file: &Path, scene: &Scene, factions: &mut Factions) -> Result<Vec<NamedPlace>> {
    let table = input::read_places(file, scene.files)?;
    let file = file.display();
    if scene.axes == Axes::Xyz && !table.has_z {
        input::warn(format_args!(
            "{file}: the places have no z, so they are at z = 0; to ignore heights, give --plane xy"
        ));
    }
    let (mut places, mut unknown) = (Vec::new(), BTreeSet::new());
    for row in table.rows {
        let [x, y, _] = row.at;
        let world = row.world.map(|name| {
            let found = scene.cast.worlds.iter().position(|world| *world == name);
            unknown.extend(found.is_none().then_some(name));
            found.map_or(u32::MAX, |world| world as u32)
        });
        places.push(NamedPlace {
            // Two coordinates are those of the plane that counts.
            at: if table.has_z {
                row.at
            } else {
                scene.axes.lift([x, y, 0.0]).into()
            },
            world,
            faction: factions.number(row.faction.as_ref()),
            name: row.id,
        });
    }
    if let Some(first) = unknown.first() {
        let count = unknown.len();
        input::warn(format_args!(
            "{file}: no player is ever in {count} of the places' worlds, such as {first:?}"
        ));
    }
    Ok(places)
}

fn read_parties(
    file: &Path,
    terms: Party,
    scene: &Scene,
    factions: &mut Factions,
) -> Result<Vec<NamedParty>> {
    let rows = input::read_parties(file, scene.files)?;
    let (players, mut strangers) = (scene.numbers(), BTreeSet::new());
    let (mut numbers, mut joined) = (FxHashMap::default(), FxHashMap::default());
    let mut parties = Vec::new();
    for row in &rows {
        let at = || format!("{}: line {}", file.display(), row.line);
        if let Some(line) = joined.insert(&row.id, row.line) {
            bail!(
                "{}: {:?} joined another party on line {line}; a player is in one at a time",
                at(),
                row.id
            );
        }
        let number = *numbers.entry(&row.party).or_insert(parties.len());
        if number == parties.len() {
            parties.push(NamedParty {
                name: row.party.clone(),
                terms,
                members: Vec::new(),
            });
        }
        let party = &mut parties[number];
        if let Some(faction) = factions.number(row.faction.as_ref()) {
            let same = *party.terms.faction.get_or_insert(faction) == faction;
            ensure!(
                same,
                "{}: {:?} has another faction on an earlier line",
                at(),
                row.party
            );
        }
        match players.get(row.id.as_str()) {
            Some(&player) => party.members.push((player, row.speed.unwrap_or(1.0))),
            None => drop(strangers.insert(row.id.as_str())),
        }
    }
    warn_of_strangers(file, &strangers);
    Ok(parties)
}
