//! Sight: each player sees the others within their radius.

pub mod oracle;

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, ensure};
use bevy_ecs::prelude::*;
use bevy_vicinity::{CooperativeSight, Epoch, Seen, Sight, Unseen};
use clap::Args;

use self::oracle::Figure;
use super::{Change, Fact, QueryOptions, Relation, Scene, Script, ScriptKind, distance};
use crate::movement::{Cast, Sample};
use crate::run::Stage;

/// The flags.
#[derive(Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Sight")]
pub struct SightOptions {
    /// Each player sees the others within this radius; a `sight` column overrides it
    #[arg(long, value_name = "R", value_parser = distance, allow_negative_numbers = true)]
    pub sight: Option<f32>,
    /// Players are seen at the radius or less, and unseen only beyond the radius plus this
    #[arg(long, value_name = "M", value_parser = distance, allow_negative_numbers = true)]
    pub sight_margin: Option<f32>,
    /// Only this many of the nearest are seen; of two equally near, the one who appeared first
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    pub sight_limit: Option<u32>,
    /// Clients work out their own sight from others' courses, which reveals players outside it
    #[arg(long)]
    pub sight_cooperative: bool,
}

impl SightOptions {
    /// Whether sight is asked for. With a `sight` column, any of its flags will do.
    pub fn is_used(&self) -> bool {
        *self != Self::default()
    }
}

struct Sights {
    options: SightOptions,
    own_radii: bool,
    /// The oracle's memory.
    cut: Mutex<BTreeSet<Fact>>,
}

/// The script, if its flags are given.
pub fn script(options: &QueryOptions, scene: &Scene) -> Result<Option<Box<dyn Script>>> {
    let (options, own_radii) = (options.sight.clone(), scene.cast.has_sight);
    if !options.is_used() {
        return Ok(None);
    }
    ensure!(
        options.sight.is_some() || own_radii,
        "--sight-margin, --sight-limit and --sight-cooperative need a radius: add --sight R"
    );
    Ok(Some(Box::new(Sights {
        options,
        own_radii,
        cut: Mutex::default(),
    })))
}

impl Sights {
    fn sight(&self, sample: &Sample) -> Option<Sight> {
        let mut sight = Sight::new(sample.sight.or(self.options.sight)?);
        (sight.margin, sight.limit) = (
            self.options.sight_margin.unwrap_or(0.0),
            self.options.sight_limit,
        );
        Some(sight)
    }
}

impl Script for Sights {
    fn kind(&self) -> ScriptKind {
        ScriptKind::Sight
    }

    fn describe(&self) -> String {
        let SightOptions {
            sight,
            sight_margin,
            sight_limit,
            sight_cooperative,
        } = self.options;
        let parts = [
            sight.map(|radius| format!("within {radius}")),
            self.own_radii
                .then(|| "own radii where the trace has them".into()),
            sight_margin.map(|margin| format!("margin {margin}")),
            sight_limit.map(|limit| format!("the nearest {limit}")),
            sight_cooperative.then(|| "cooperative".into()),
        ];
        format!(
            "sight: {}",
            parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
        )
    }

    fn scale(&self) -> Option<f32> {
        self.options.sight
    }

    fn set_up(&self, _: &mut Stage) {}

    fn follow(&self, stage: &mut Stage, player: u32, sample: &Sample) {
        let mut player = stage.player(player);
        let Some(sight) = self.sight(sample) else {
            player.remove::<Sight>();
            return;
        };
        if player.get::<Sight>() != Some(&sight) {
            player.insert(sight);
            if self.options.sight_cooperative {
                player.insert(CooperativeSight);
            }
        }
    }

    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>) {
        collect(stage, changes);
    }

    fn truth(&self, players: &[Option<Sample>], before: &BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        let figure = |(sample, number): (&Option<Sample>, u32)| {
            Some(Figure {
                numbers: [number; 2],
                sample: (*sample)?,
                sight: self.sight(sample.as_ref()?),
                layers: Default::default(),
                seen_from: Default::default(),
            })
        };
        let mut cut = self.cut.lock().unwrap_or_else(PoisonError::into_inner);
        oracle::truth(
            players.iter().zip(0..).filter_map(figure).collect(),
            before,
            &mut cut,
            facts,
        );
    }

    fn names<'a>(&'a self, fact: Fact, cast: &'a Cast) -> Option<[&'a str; 2]> {
        let names =
            || [fact.subject, fact.object].map(|player| cast.names[player as usize].as_str());
        (fact.relation == Relation::Sees).then(names)
    }
}

/// Drains the last tick's [`Unseen`] and [`Seen`] messages.
pub fn collect(stage: &mut Stage, changes: &mut Vec<Change>) {
    drain(stage, changes, false, |gone: Unseen| {
        (gone.epoch, gone.looker, gone.target)
    });
    drain(stage, changes, true, |come: Seen| {
        (come.epoch, come.looker, come.target)
    });
}

/// A large crowd's first tick has tens of millions of messages, so they are freed before as many
/// changes are made, and kept small meanwhile.
fn drain<M: Message>(
    stage: &mut Stage,
    changes: &mut Vec<Change>,
    on: bool,
    parts: impl Fn(M) -> (Epoch, Entity, Entity),
) {
    let mut messages = std::mem::take(&mut *stage.world().resource_mut::<Messages<M>>());
    let (mut runs, mut objects) = (
        Vec::<(Epoch, u32, u32)>::new(),
        Vec::with_capacity(messages.len()),
    );
    for (epoch, looker, target) in messages.drain().map(parts) {
        let subject = stage.number(looker);
        match runs.last_mut() {
            Some(run) if (run.0, run.1) == (epoch, subject) => run.2 += 1,
            _ => runs.push((epoch, subject, 1)),
        }
        objects.push(stage.number(target));
    }
    if objects.len() < 1 << 22 {
        *stage.world().resource_mut::<Messages<M>>() = messages;
    } else {
        drop(messages);
    }
    let subjects = runs
        .into_iter()
        .flat_map(|(epoch, subject, count)| std::iter::repeat_n((epoch, subject), count as usize));
    changes.reserve(objects.len());
    changes.extend(
        subjects
            .zip(objects)
            .map(|((epoch, subject), object)| Change {
                epoch,
                fact: Fact {
                    relation: Relation::Sees,
                    subject,
                    object,
                },
                on,
            }),
    );
}
