//! Allies: the pairs of a file, the bots' friends, teammates, or everyone.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use bevy_ecs::prelude::*;
use bevy_vicinity::{Alliance, Allied, AllyFar, AllyNear};
use clap::Args;

use super::{Change, Fact, Relation, Scene, Script, ScriptKind, distance, warn_of_strangers};
use crate::input;
use crate::movement::{Cast, Sample};
use crate::run::Stage;

/// The flags.
#[derive(Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Allies")]
pub struct AllyOptions {
    /// Allies are near at this distance or less. They are teammates; with no teams, everyone
    #[arg(long, value_name = "D", value_parser = distance, allow_negative_numbers = true)]
    pub ally_distance: Option<f32>,
    /// Allies are these pairs instead, in the columns a, b and optionally distance
    #[arg(long, value_name = "FILE")]
    pub ally_file: Option<PathBuf>,
    /// Allies who are near are far again only beyond their distance plus this
    #[arg(long, value_name = "M", default_value_t = 0.0, value_parser = distance, allow_negative_numbers = true)]
    pub ally_margin: f32,
}

impl AllyOptions {
    /// Whether allies are asked for.
    pub fn is_used(&self) -> bool {
        self.ally_distance.is_some() || self.ally_file.is_some()
    }
}

enum Who {
    Pairs(Vec<(u32, u32, f32)>),
    Teams(usize),
    Everyone,
}

struct Allies {
    who: Who,
    distance: f32,
    margin: f32,
}

#[derive(Resource)]
struct Teams(Vec<Entity>);

/// The script, if its flags are given or it is the `fallback`.
pub fn script(
    options: &AllyOptions,
    scene: &Scene,
    fallback: bool,
) -> Result<Option<Box<dyn Script>>> {
    if !options.is_used() && !fallback {
        ensure!(
            options.ally_margin == 0.0,
            "--ally-margin needs allies: add --ally-distance D"
        );
        return Ok(None);
    }
    let rows = options
        .ally_file
        .as_ref()
        .map(|file| input::read_allies(file, scene.files))
        .transpose()?;
    let own: Option<Vec<f32>> = rows
        .as_ref()
        .and_then(|rows| rows.iter().map(|row| row.distance).collect());
    let distance = match (options.ally_distance, own) {
        (Some(distance), _) => distance,
        (None, Some(mut own)) if !own.is_empty() => {
            let middle = own.len() / 2;
            *own.select_nth_unstable_by(middle, f32::total_cmp).1
        }
        (None, _) => {
            let picked = suitable_distance(scene);
            input::note(format_args!(
                "using an ally distance of {picked}; choose another with --ally-distance"
            ));
            picked
        }
    };
    let friends = scene.bots.map_or(&[][..], |bots| bots.friends());
    let who = match (&options.ally_file, &rows) {
        (Some(file), Some(rows)) => {
            let (numbers, mut strangers) = (scene.numbers(), BTreeSet::new());
            let mut pairs = Vec::with_capacity(rows.len());
            for row in rows {
                let ids = [row.a.as_str(), row.b.as_str()];
                match ids.map(|id| numbers.get(id)) {
                    [Some(&a), Some(&b)] => pairs.push((a, b, row.distance.unwrap_or(distance))),
                    _ => strangers.extend(ids.into_iter().filter(|id| !numbers.contains_key(id))),
                }
            }
            warn_of_strangers(file, &strangers);
            Who::Pairs(pairs)
        }
        _ if !friends.is_empty() => {
            Who::Pairs(friends.iter().map(|&(a, b)| (a, b, distance)).collect())
        }
        _ if !scene.cast.teams.is_empty() => Who::Teams(scene.cast.teams.len()),
        _ => Who::Everyone,
    };
    Ok(Some(Box::new(Allies {
        who,
        distance,
        margin: options.ally_margin,
    })))
}

/// A round number near a twentieth of a match's map, or a hundredth of the bots' world.
pub fn suitable_distance(scene: &Scene) -> f32 {
    let rough = scene.extent() / if scene.bots.is_some() { 100.0 } else { 20.0 };
    format!("{rough:.0e}")
        .parse()
        .ok()
        .filter(|&round: &f32| round > 0.0)
        .unwrap_or(1.0)
}

impl Script for Allies {
    fn kind(&self) -> ScriptKind {
        ScriptKind::Allies
    }

    fn describe(&self) -> String {
        let who = match &self.who {
            Who::Pairs(pairs) => format!("{} pairs", pairs.len()),
            Who::Teams(teams) => format!("{teams} teams"),
            Who::Everyone => "everyone".into(),
        };
        format!("allies: {who}, near within {}", self.distance)
    }

    fn scale(&self) -> Option<f32> {
        Some(self.distance)
    }

    fn set_up(&self, stage: &mut Stage) {
        let teams = match &self.who {
            Who::Pairs(pairs) => {
                let (world, players) = stage.parts();
                world.spawn_batch(pairs.iter().map(|&(a, b, distance)| {
                    Alliance::new(players[a as usize], players[b as usize], distance)
                        .with_margin(self.margin)
                }));
                return;
            }
            Who::Teams(teams) => *teams,
            Who::Everyone => 1,
        };
        let terms = Allied::within(self.distance).with_margin(self.margin);
        let teams = (0..teams)
            .map(|_| stage.world().spawn(terms).id())
            .collect();
        stage.world().insert_resource(Teams(teams));
    }

    fn follow(&self, stage: &mut Stage, player: u32, sample: &Sample) {
        let team = match self.who {
            Who::Pairs(_) => return,
            Who::Teams(_) => sample.team,
            Who::Everyone => Some(0),
        };
        let team = team.map(|team| stage.world().resource::<Teams>().0[team as usize]);
        stage.set_team(player, team);
    }

    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>) {
        let far = stage
            .drain::<AllyFar>()
            .into_iter()
            .map(|far| (far.epoch, [far.a, far.b], false));
        let near = stage
            .drain::<AllyNear>()
            .into_iter()
            .map(|near| (near.epoch, [near.a, near.b], true));
        changes.extend(far.chain(near).map(|(epoch, ends, on)| {
            let [a, b] = ends.map(|end| stage.number(end));
            Change {
                epoch,
                fact: fact(a, b),
                on,
            }
        }));
    }

    fn truth(&self, players: &[Option<Sample>], before: &BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        let mut test = |a: u32, b: u32, distance: f32| {
            if let (Some(one), Some(other)) = (players[a as usize], players[b as usize]) {
                facts.extend(near((a, one), (b, other), distance, self.margin, before));
            }
        };
        if let Who::Pairs(pairs) = &self.who {
            return pairs
                .iter()
                .for_each(|&(a, b, distance)| test(a, b, distance));
        }
        let team = |sample: &Sample| {
            if matches!(self.who, Who::Everyone) {
                Some(0)
            } else {
                sample.team
            }
        };
        let mut members: Vec<(u32, u32)> = players
            .iter()
            .zip(0..)
            .filter_map(|(sample, number)| Some((team(sample.as_ref()?)?, number)))
            .collect();
        members.sort_unstable();
        for team in members.chunk_by(|a, b| a.0 == b.0) {
            for (index, &(_, a)) in team.iter().enumerate() {
                team[..index]
                    .iter()
                    .for_each(|&(_, b)| test(a, b, self.distance));
            }
        }
    }

    fn names<'a>(&'a self, fact: Fact, cast: &'a Cast) -> Option<[&'a str; 2]> {
        let names =
            || [fact.subject, fact.object].map(|player| cast.names[player as usize].as_str());
        (fact.relation == Relation::Near).then(names)
    }
}

/// The oracle for two online allies, each with their number: the fact that they are near, if so.
pub fn near(
    (a, one): (u32, Sample),
    (b, other): (u32, Sample),
    distance: f32,
    margin: f32,
    before: &BTreeSet<Fact>,
) -> Option<Fact> {
    let squared: f64 = (0..3)
        .map(|k| (f64::from(one.at[k]) - f64::from(other.at[k])).powi(2))
        .sum();
    let within = |margin: f32| squared <= (f64::from(distance) + f64::from(margin)).powi(2);
    let is_near = within(0.0) || within(margin) && before.contains(&fact(a, b));
    (one.world == other.world && is_near).then(|| fact(a, b))
}

fn fact(a: u32, b: u32) -> Fact {
    Fact {
        relation: Relation::Near,
        subject: a.min(b),
        object: a.max(b),
    }
}
