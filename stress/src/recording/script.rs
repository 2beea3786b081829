//! A recording's own queries, as a script: their events, names and shapes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use bevy_ecs::prelude::*;
use bevy_vicinity::record::format::{self, Actor, Area, Condition, Outline, Part};
use bevy_vicinity::record::playback::{Frame, Playback};
use bevy_vicinity::{
    AllyFar, AllyNear, Axes, MeetingPointChanged, RuleFails, RuleHolds, Seen, Sense, Sensed,
    Unseen, Unsensed, ZoneEntered, ZoneLeft,
};

use super::Tape;
use super::oracle::Oracle;
use super::survey::Roll;
use crate::movement::{Cast, Sample, Shape};
use crate::queries::{Change, Fact, Relation, Script, ScriptKind};
use crate::report::{Backdrop, Group};
use crate::run::{Plane, RunOptions, Setup, Stage};

impl Tape {
    /// The flags, with the recording's axes unless they choose a plane.
    pub fn options(&self, options: &RunOptions) -> RunOptions {
        let plane = options
            .plane
            .or((self.axes == Axes::Xz).then_some(Plane::Xz));
        RunOptions {
            plane,
            ..options.clone()
        }
    }

    /// A run of the recording's own queries.
    pub fn setup(self: &Arc<Self>, options: &RunOptions) -> Result<Setup> {
        // Allies at the recording's scale size the first regions, and are then replaced.
        let mut options = self.options(options);
        let side = (self.cast.max[0] - self.cast.min[0]).min(f32::MAX);
        options.queries.allies.ally_distance = self.survey.scale.or(Some(side / 20.0));
        let mut setup = Setup::new(&options, &self.cast, None)?;
        let name = |&(actor, sense): &(Actor, u8)| {
            let player = self.survey.players.number(actor)?;
            Some((
                self.looker(player, Sense(sense)),
                format!("{}/{sense}", self.cast.names[player as usize]),
            ))
        };
        setup.scripts = vec![Box::new(Recorded {
            tape: self.clone(),
            senses: self.survey.senses.iter().filter_map(name).collect(),
            oracle: Mutex::new(Oracle::new(self, setup.axes)?),
        })];
        Ok(setup)
    }

    /// A fact has no room for a sense, so each sense counts as another cast of lookers.
    pub(super) fn looker(&self, player: u32, sense: Sense) -> u32 {
        u32::from(sense.0) * self.cast.names.len() as u32 + player
    }

    /// Makes a tick's changes in a world that has a [`Playback`], with the cast's worlds.
    pub(super) fn apply(&self, mut frame: Frame, world: &mut World) {
        for part in frame
            .entities
            .iter_mut()
            .flat_map(|(_, parts)| parts)
            .flatten()
        {
            if let Part::InWorld(number) = part {
                *number = self.survey.world(*number);
            }
        }
        world.resource_scope(|world, mut playback: Mut<Playback>| playback.apply(&frame, world));
    }

    /// Where an area was last.
    fn shape(&self, area: &Area) -> Option<Shape> {
        Some(match *area {
            Area::Circle { centre, radius } => Shape::Circle(centre, radius),
            Area::Around { anchor, radius } => match self.survey.players.number(anchor) {
                Some(player) => Shape::Around(player, radius),
                None => Shape::Circle(self.survey.position(anchor)?, radius),
            },
            Area::Box { min, max } => Shape::Box(min, max),
            Area::Footprint {
                ref outline,
                ref holes,
                z_up,
                ..
            } => {
                let on_xy = self.axes == Axes::Xy || self.axes == Axes::Xyz && z_up;
                let lift = |&[a, b]: &[f32; 2]| if on_xy { [a, b, 0.0] } else { [a, 0.0, b] };
                match outline {
                    Outline::Circle { centre, radius } => Shape::Circle(lift(centre), *radius),
                    Outline::Polygon(corners) => {
                        let rings = [corners].into_iter().chain(holes);
                        Shape::Holed(rings.map(|ring| ring.iter().map(lift).collect()).collect())
                    }
                }
            }
        })
    }
}

struct Recorded {
    tape: Arc<Tape>,
    /// The names of the lookers that stand for other senses.
    senses: BTreeMap<u32, String>,
    oracle: Mutex<Oracle>,
}

impl Script for Recorded {
    fn kind(&self) -> ScriptKind {
        ScriptKind::Recorded
    }

    fn describe(&self) -> String {
        format!("as recorded: {}", self.tape.survey.queries())
    }

    fn scale(&self) -> Option<f32> {
        self.tape.survey.scale
    }

    fn set_up(&self, stage: &mut Stage) {
        let (world, entities) = stage.parts();
        let players = self
            .tape
            .survey
            .players
            .actors
            .iter()
            .copied()
            .zip(entities.iter().copied());
        world.insert_resource(Playback::new(players));
    }

    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>) {
        let survey = &self.tape.survey;
        let own = Sense::SIGHT;
        let mut events = Vec::new();
        macro_rules! take {
            ($kind:ident $event:ident => $relation:ident, $subject:expr, $object:expr, $sense:expr, $on:expr) => {
                events.extend(stage.drain::<$kind>().into_iter().map(|$event| {
                    (
                        $event.epoch,
                        Relation::$relation,
                        [Some($subject), $object],
                        $sense,
                        $on,
                    )
                }))
            };
        }
        take!(AllyFar e => Near, e.a, Some(e.b), own, false);
        take!(AllyNear e => Near, e.a, Some(e.b), own, true);
        take!(Unseen e => Sees, e.looker, Some(e.target), own, false);
        take!(Seen e => Sees, e.looker, Some(e.target), own, true);
        take!(Unsensed e => Sees, e.looker, Some(e.target), e.sense, false);
        take!(Sensed e => Sees, e.looker, Some(e.target), e.sense, true);
        take!(MeetingPointChanged e => Meets, e.party, e.place, own, e.place.is_some());
        take!(RuleFails e => Holds, e.rule, None, own, false);
        take!(RuleHolds e => Holds, e.rule, None, own, true);
        take!(ZoneLeft e => Inside, e.zone, Some(e.player), own, false);
        take!(ZoneEntered e => Inside, e.zone, Some(e.player), own, true);

        let playback = stage.world().resource::<Playback>();
        let number = |roll: &Roll, entity: Option<Entity>| match entity {
            Some(entity) => roll.number(playback.actor(entity)?),
            None => Some(0),
        };
        changes.extend(events.into_iter().filter_map(
            |(epoch, relation, [subject, object], sense, on)| {
                let [subjects, objects] = survey.rolls(relation);
                let (a, b) = (number(subjects, subject)?, number(objects, object)?);
                let (subject, object) = match relation {
                    Relation::Near => (a.min(b), a.max(b)),
                    _ => (self.tape.looker(a, sense), b),
                };
                Some(Change {
                    epoch,
                    fact: Fact {
                        relation,
                        subject,
                        object,
                    },
                    on,
                })
            },
        ));
    }

    fn truth(&self, players: &[Option<Sample>], before: &BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        let mut oracle = self.oracle.lock().unwrap_or_else(PoisonError::into_inner);
        oracle.truth(players, before, facts);
    }

    fn names<'a>(&'a self, fact: Fact, _: &'a Cast) -> Option<[&'a str; 2]> {
        let [subjects, objects] = self.tape.survey.rolls(fact.relation);
        let subject = subjects
            .names
            .get(fact.subject as usize)
            .or(self.senses.get(&fact.subject))?;
        let object = objects
            .names
            .get(fact.object as usize)
            .filter(|_| fact.relation != Relation::Holds);
        Some([subject, object.map_or("", |name| name)])
    }

    fn dress(&self, backdrop: &mut Backdrop) {
        let (survey, members) = (&self.tape.survey, self.tape.survey.members());
        let members = |party: &Actor| members.get(party).cloned().unwrap_or_default();
        let group = |(actor, name): (&Actor, &String)| {
            let mut group = Group {
                name: name.clone(),
                players: members(actor),
                zone: None,
            };
            for part in survey.parts(*actor) {
                if let Part::Rule(players, condition) = part {
                    group.players = match players {
                        format::Group::List(list) => list
                            .iter()
                            .filter_map(|&player| survey.players.number(player))
                            .collect(),
                        format::Group::Party(party) => members(party),
                    };
                    if let Condition::Inside(area) | Condition::Outside(area) = &**condition {
                        group.zone = self.tape.shape(area);
                    }
                } else if let Part::Zone { area, .. } = part {
                    group.zone = self.tape.shape(area);
                }
            }
            group
        };
        let groups = |roll: &Roll| roll.actors.iter().zip(&roll.names).map(group).collect();
        [backdrop.parties, backdrop.rules, backdrop.zones] =
            [&survey.parties, &survey.rules, &survey.zones].map(groups);
        let places = survey.places.actors.iter().zip(&survey.places.names);
        backdrop.places = places
            .map(|(&place, name)| (name.clone(), survey.position(place).unwrap_or_default()))
            .collect();
    }
}
