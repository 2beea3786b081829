//! The right answers for a recording. It keeps the components in a world of its own, with no
//! plugin, and hands them to each kind's oracle.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::record::playback::Playback;
use bevy_vicinity::{
    Alliance, Allied, Area, Axes, Condition, Group, GuildMembers, InWorld, Members, Party, Place,
    PlaceId, Rule, Sense, Senses, Sight, TeamMembers, TravelSpeed, Zone,
};

use super::dwell::Dwelling;
use super::survey::Roll;
use super::{Reader, Tape, is_distance};
use crate::movement::Sample;
use crate::queries::meeting::oracle::{Member, Venue, meeting_point};
use crate::queries::sight::oracle::{self as sight, Figure};
use crate::queries::{Fact, Relation, allies, rules};

pub(super) struct Oracle {
    tape: Arc<Tape>,
    axes: Axes,
    reader: Reader,
    world: World,
    dwelling: Dwelling,
    /// Each player's entity, by number.
    entities: Vec<Entity>,
    /// For each sense, those whom a limit has cut.
    senses: BTreeMap<Sense, BTreeSet<Fact>>,
}

/// One tick.
struct Moment<'a> {
    tape: &'a Tape,
    axes: Axes,
    world: &'a World,
    entities: &'a [Entity],
    players: &'a [Option<Sample>],
    before: &'a BTreeSet<Fact>,
}

impl Oracle {
    pub(super) fn new(tape: &Arc<Tape>, axes: Axes) -> Result<Self> {
        let (mut world, actors) = (World::new(), &tape.survey.players.actors);
        let entities: Vec<_> = actors.iter().map(|_| world.spawn_empty().id()).collect();
        world.insert_resource(Playback::new(
            actors.iter().copied().zip(entities.iter().copied()),
        ));
        let senses = tape
            .survey
            .senses
            .iter()
            .map(|&(_, sense)| Sense(sense))
            .filter(|sense| sense.0 < 16);
        let senses = senses
            .chain([Sense::SIGHT])
            .map(|sense| (sense, Default::default()));
        Ok(Self {
            tape: tape.clone(),
            axes,
            reader: tape.reader()?,
            world,
            dwelling: Dwelling::default(),
            entities,
            senses: senses.collect(),
        })
    }

    /// Moves on by one tick, and appends what is true in it.
    pub(super) fn truth(
        &mut self,
        players: &[Option<Sample>],
        before: &BTreeSet<Fact>,
        facts: &mut Vec<Fact>,
    ) {
        // The host has read this tick already, and would have stopped at an error.
        if let Ok(Some(frame)) = self.reader.next() {
            self.dwelling.see(&frame, &self.tape.survey.zones);
            self.tape.apply(frame, &mut self.world);
        }
        let moment = Moment {
            tape: &self.tape,
            axes: self.axes,
            world: &self.world,
            entities: &self.entities,
            players,
            before,
        };
        moment.allies(facts);
        for (&sense, cut) in &mut self.senses {
            moment.sight(sense, cut, facts);
        }
        let places = moment.places();
        moment.meetings(&places, facts);
        moment.rules(&places, facts);
        self.dwelling.settle(
            facts
                .iter()
                .copied()
                .filter(|fact| fact.relation == Relation::Inside),
        );
        facts.extend(&self.dwelling.facts);
    }
}

impl Moment<'_> {
    fn all<C: Component>(&self) -> Vec<(Entity, &C)> {
        let query = self.world.try_query::<(Entity, &C)>();
        query.map_or_else(Vec::new, |mut query| query.iter(self.world).collect())
    }

    fn number(&self, roll: &Roll, entity: Entity) -> Option<u32> {
        roll.number(self.world.resource::<Playback>().actor(entity)?)
    }

    fn online(&self, entity: Entity) -> Option<(u32, Sample)> {
        let number = self.number(&self.tape.survey.players, entity)?;
        Some((number, self.players[number as usize]?))
    }

    fn members<C: RelationshipTarget>(&self, group: Entity) -> Vec<Entity> {
        self.world
            .get::<C>(group)
            .map_or_else(Vec::new, |members| members.iter().collect())
    }

    fn world_of(&self, entity: Entity) -> Option<u32> {
        self.world.get::<InWorld>(entity).map(|world| world.0)
    }

    fn allies(&self, facts: &mut Vec<Fact>) {
        let mut test = |a: (u32, Sample), b: (u32, Sample), distance: f32, margin: f32| {
            if a.0 != b.0 && is_distance(distance) && is_distance(margin) {
                facts.extend(allies::near(a, b, distance, margin, self.before));
            }
        };
        for (_, alliance) in self.all::<Alliance>() {
            if let Some((a, b)) = self.online(alliance.a).zip(self.online(alliance.b)) {
                test(a, b, alliance.distance, alliance.margin);
            }
        }
        for (group, terms) in self.all::<Allied>() {
            let members = [
                self.members::<Members>(group),
                self.members::<TeamMembers>(group),
                self.members::<GuildMembers>(group),
            ];
            let online: Vec<_> = members
                .into_iter()
                .flatten()
                .filter_map(|member| self.online(member))
                .collect();
            for (index, &a) in online.iter().enumerate() {
                online[..index]
                    .iter()
                    .for_each(|&b| test(a, b, terms.distance, terms.margin));
            }
        }
    }

    fn sight(&self, sense: Sense, cut: &mut BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        let figure = |&entity: &Entity| {
            let ((number, sample), player) = (self.online(entity)?, self.world.entity(entity));
            let own = player.get::<Sight>().filter(|_| sense == Sense::SIGHT);
            let named = player
                .get::<Senses>()
                .and_then(|senses| senses.0.iter().find(|named| named.0 == sense));
            let sight = own.or(named.map(|named| &named.1));
            Some(Figure {
                numbers: [self.tape.looker(number, sense), number],
                sample,
                sight: sight
                    .filter(|sight| is_distance(sight.radius) && is_distance(sight.margin))
                    .cloned(),
                layers: player.get().copied().unwrap_or_default(),
                seen_from: player.get().copied().unwrap_or_default(),
            })
        };
        sight::truth(
            self.entities.iter().filter_map(figure).collect(),
            self.before,
            cut,
            facts,
        );
    }

    /// The open places, in the order of their ids.
    fn places(&self) -> Vec<(Entity, Venue)> {
        let mut places = self.all::<Place>();
        places.sort_by_key(|&(entity, _)| self.world.get::<PlaceId>(entity));
        let venue = |(entity, place): (Entity, &Place)| {
            let at = self
                .axes
                .project(self.world.get::<Transform>(entity)?.translation);
            let world = (!place.every_world).then(|| self.world_of(entity).unwrap_or(0));
            Some((
                entity,
                Venue {
                    at,
                    world,
                    faction: place.faction,
                },
            ))
        };
        places.into_iter().filter_map(venue).collect()
    }

    fn meetings(&self, places: &[(Entity, Venue)], facts: &mut Vec<Fact>) {
        let survey = &self.tape.survey;
        let venues: Vec<Venue> = places.iter().map(|place| place.1).collect();
        let numbers: Vec<_> = places
            .iter()
            .map(|place| self.number(&survey.places, place.0))
            .collect();
        for (entity, party) in self.all::<Party>() {
            let Some(subject) = self
                .number(&survey.parties, entity)
                .filter(|_| (0.0..1.0).contains(&party.stickiness))
            else {
                continue;
            };
            let member = |member: Entity| {
                let (_, Sample { at, world, .. }) = self.online(member)?;
                let speed = self.world.get::<TravelSpeed>(member).map(|speed| speed.0);
                Some(Member {
                    at,
                    world,
                    speed: speed
                        .filter(|&speed| is_distance(speed) && speed > 0.0)
                        .unwrap_or(1.0),
                })
            };
            let members: Vec<_> = self
                .members::<Members>(entity)
                .into_iter()
                .filter_map(member)
                .collect();
            let fact = |object| Fact {
                relation: Relation::Meets,
                subject,
                object,
            };
            let held = self.before.range(fact(0)..=fact(u32::MAX)).next();
            let held = held.and_then(|held| {
                numbers
                    .iter()
                    .position(|&number| number == Some(held.object))
            });
            facts.extend(
                meeting_point(party, &members, &venues, held)
                    .and_then(|place| numbers[place])
                    .map(fact),
            );
        }
    }

    /// The area and its world, with a circle around what is no player fixed where that is now.
    fn pinned(&self, owner: Entity, area: &Area) -> Option<(Area, Option<u32>)> {
        area.validate(self.axes).ok()?;
        let loose = area
            .anchor()
            .filter(|&anchor| self.number(&self.tape.survey.players, anchor).is_none());
        let (Some(anchor), &Area::Circle { radius, .. }) = (loose, area) else {
            return Some((area.clone(), self.world_of(owner)));
        };
        let at = self.world.get::<Transform>(anchor)?.translation;
        let present = at.is_finite() && self.world.get::<Disabled>(anchor).is_none();
        present.then(|| (Area::circle(at, radius), self.world_of(anchor).or(Some(0))))
    }

    fn rules(&self, places: &[(Entity, Venue)], facts: &mut Vec<Fact>) {
        let survey = &self.tape.survey;
        let places: Vec<_> = places
            .iter()
            .map(|&(entity, venue)| (entity, venue.at, venue.world))
            .collect();
        let locate = |entity| {
            self.online(entity)
                .map(|(_, sample)| (sample.at, sample.world))
        };
        let oracle = rules::oracle::Oracle {
            axes: self.axes,
            locate: &locate,
            places: &places,
        };
        let holds = |(entity, rule): (Entity, &Rule)| {
            let (condition, world) = match &rule.condition {
                Condition::Inside(area) => self
                    .pinned(entity, area)
                    .map(|(area, world)| (Condition::Inside(area), world))?,
                Condition::Outside(area) => self
                    .pinned(entity, area)
                    .map(|(area, world)| (Condition::Outside(area), world))?,
                &(Condition::Together(limit) | Condition::Apart(limit)) if !is_distance(limit) => {
                    return None;
                }
                other => (other.clone(), None),
            };
            let players = match &rule.players {
                Group::List(players) => players.clone(),
                Group::Party(party) => self.members::<Members>(*party),
                _ => Vec::new(),
            };
            let subject = self.number(&survey.rules, entity)?;
            oracle.holds(&condition, &players, world).then_some(Fact {
                relation: Relation::Holds,
                subject,
                object: 0,
            })
        };
        facts.extend(self.all::<Rule>().into_iter().filter_map(holds));
        for (entity, zone) in self.all::<Zone>() {
            let Some(((area, world), subject)) = self
                .pinned(entity, &zone.area)
                .zip(self.number(&survey.zones, entity))
            else {
                continue;
            };
            let shared = zone.every_world && zone.area.anchor().is_none();
            let world = (!shared).then(|| world.unwrap_or(0));
            let inside = self
                .entities
                .iter()
                .zip(0..)
                .filter(|&(&player, _)| oracle.is_inside(&area, world, player));
            facts.extend(inside.map(|(_, object)| Fact {
                relation: Relation::Inside,
                subject,
                object,
            }));
        }
    }
}
