//! The kinds of query, as the command runs them: flags, components, events and an oracle each.

pub mod allies;
pub mod meeting;
pub mod rules;
pub mod sight;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use bevy_math::Vec3;
use bevy_vicinity::Axes;
use clap::Args;
use rustc_hash::FxHashMap;

use crate::bots::Bots;
use crate::input::FileOptions;
use crate::movement::{Cast, Sample};
use crate::run::Stage;

/// The flags of every kind. A query runs when its flag is given.
#[derive(Args, Clone, Debug, Default, PartialEq)]
pub struct QueryOptions {
    #[command(flatten)]
    pub allies: allies::AllyOptions,
    #[command(flatten)]
    pub sight: sight::SightOptions,
    #[command(flatten)]
    pub meeting: meeting::MeetingOptions,
    #[command(flatten)]
    pub rules: rules::RuleOptions,
}

impl QueryOptions {
    /// Whether a flag asks for a query, and does not only say how one is to run.
    pub fn asks_anything(&self) -> bool {
        self.allies.is_used()
            || self.sight.is_used()
            || self.meeting.is_used()
            || self.rules.is_used()
    }

    /// The files that the flags name.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let (meeting, rules) = (&self.meeting, &self.rules);
        [
            &self.allies.ally_file,
            &meeting.parties,
            &meeting.places,
            &rules.rules,
            &rules.squads,
        ]
        .into_iter()
        .flatten()
    }

    /// Reads the queries' files. With no query asked for, allies run at a distance that suits.
    pub fn scripts(&self, scene: &Scene) -> Result<Vec<Box<dyn Script>>> {
        let others = [
            sight::script(self, scene)?,
            meeting::script(self, scene)?,
            rules::script(self, scene)?,
        ];
        let allies = allies::script(&self.allies, scene, others.iter().all(Option::is_none))?;
        Ok(allies
            .into_iter()
            .chain(others.into_iter().flatten())
            .collect())
    }
}

/// What queries are set up from.
pub struct Scene<'a> {
    pub cast: &'a Cast,
    pub axes: Axes,
    /// The bots, if it is they who move.
    pub bots: Option<&'a Bots>,
    pub files: &'a FileOptions,
    pub seed: u64,
}

impl Scene<'_> {
    /// Each player's number, by id.
    pub fn numbers(&self) -> FxHashMap<&str, u32> {
        self.cast
            .names
            .iter()
            .map(String::as_str)
            .zip(0..)
            .collect()
    }

    /// The longest side of the box around every position.
    pub fn extent(&self) -> f32 {
        let sides = self
            .axes
            .project(Vec3::from(self.cast.max) - Vec3::from(self.cast.min));
        sides.into_iter().fold(0.0, f32::max).min(f32::MAX)
    }
}

/// Warns, once, of the ids in `file` that no player has.
pub fn warn_of_strangers(file: &Path, strangers: &BTreeSet<&str>) {
    if !strangers.is_empty() {
        let shown: Vec<String> = strangers
            .iter()
            .take(5)
            .map(|id| format!("{id:?}"))
            .collect();
        let more = if strangers.len() > shown.len() {
            ", ..."
        } else {
            ""
        };
        let (file, count, shown) = (file.display(), strangers.len(), shown.join(", "));
        crate::input::warn(format!(
            "{file}: left out {count} id(s) that no player has: {shown}{more}"
        ));
    }
}

/// What a [`Fact`] says.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub enum Relation {
    /// Two allies are near; the lower number is the subject.
    Near,
    /// The subject sees the object.
    Sees,
    /// The party meets at the place. A party has one place at most.
    Meets,
    /// The rule holds; the object is 0.
    Holds,
    /// The player, as the object, is in the zone.
    Inside,
    /// The player, as the object, has been in the zone for its dwell time. It ends with no event of
    /// its own.
    Dwells,
}

/// One thing that is true in an epoch. Players are known by their numbers; parties, places, rules
/// and zones by their script's.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct Fact {
    pub relation: Relation,
    pub subject: u32,
    pub object: u32,
}

/// An event: a fact has become true or false.
///
/// A party's new place is one change with `on`, which replaces the old place. One without `on`
/// leaves it with none, whatever the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Change {
    /// The plugin's stamp.
    pub epoch: bevy_vicinity::Epoch,
    pub fact: Fact,
    pub on: bool,
}

impl Change {
    /// The `event` column.
    pub fn name(&self) -> &'static str {
        let [off, on] = match self.fact.relation {
            Relation::Near => ["far", "near"],
            Relation::Sees => ["unseen", "seen"],
            Relation::Meets => ["meet", "meet"],
            Relation::Holds => ["fails", "holds"],
            Relation::Inside => ["leave", "enter"],
            Relation::Dwells => ["", "dwell"],
        };
        if self.on { on } else { off }
    }
}

/// Which queries a [`Script`] runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScriptKind {
    Allies,
    Sight,
    Meeting,
    Rules,
    /// Whatever a recording has.
    Recorded,
}

/// One kind of query in one run. It uses only the plugin's public interface, as a game would, and
/// keeps what belongs to one `App` in that app, since shards share a script.
pub trait Script: Send + Sync {
    fn kind(&self) -> ScriptKind;

    /// One line for the summary.
    fn describe(&self) -> String;

    /// The typical distance of its queries, from which the published policies take a first radius.
    fn scale(&self) -> Option<f32>;

    /// Spawns its entities and components, before the first epoch.
    fn set_up(&self, stage: &mut Stage);

    /// A player has come online, or their team, world or sight has changed.
    fn follow(&self, _stage: &mut Stage, _player: u32, _sample: &Sample) {}

    /// Drains the messages of the last tick.
    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>);

    /// The oracle: every fact that is true of `players`, by brute force and with none of the
    /// engine's geometry. Their positions are already projected onto the axes that count. `before`
    /// holds the facts of the last epoch, for margins.
    fn truth(&self, players: &[Option<Sample>], before: &BTreeSet<Fact>, facts: &mut Vec<Fact>);

    /// Adds its places, parties, rules and zones to a report's map, in the order of their numbers.
    fn dress(&self, _backdrop: &mut crate::report::Backdrop) {}

    /// The `subject` and `object` columns, if the fact is this script's.
    fn names<'a>(&'a self, fact: Fact, cast: &'a Cast) -> Option<[&'a str; 2]>;
}

/// A flag's value that is a distance.
pub fn distance(text: &str) -> Result<f32, String> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f32| value.is_finite() && *value >= 0.0);
    value.ok_or_else(|| "must be a finite number, 0 or more".into())
}
