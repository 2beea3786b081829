//! Meeting points: the parties and places of two files, or of the bots.

pub mod bench;
mod options;
pub mod oracle;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{InWorld, MeetingPointChanged, MemberOf, Place, PlaceId, TravelSpeed};

use super::{Change, Fact, QueryOptions, Relation, Scene, Script, ScriptKind};
use crate::input;
use crate::movement::{Cast, Sample};
use crate::report::{Backdrop, Group};
use crate::run::{Stage, name_of};
use options::{Factions, NamedParty};
pub use options::{MeetingOptions, NamedPlace, ObjectiveName, RegionName};
use oracle::{Member, Venue};

struct Meetings {
    options: MeetingOptions,
    parties: Vec<NamedParty>,
    places: Vec<NamedPlace>,
    /// The places as the oracle sees them.
    venues: Vec<Venue>,
    scale: f32,
}

/// The number of each party's and each place's entity.
#[derive(Resource)]
struct Numbers(EntityHashMap<u32>);

/// The script, if its flags are given. With places and no parties it only opens the places, which
/// rules may name. A place's [`PlaceId`] is its index.
pub fn script(all: &QueryOptions, scene: &Scene) -> Result<Option<Box<dyn Script>>> {
    let (options, mut factions) = (&all.meeting, Factions::default());
    if !options.is_used() {
        return Ok(None);
    }
    let places = options.numbered_places(scene, &mut factions)?;
    let parties = options.parties(scene, &mut factions)?;
    ensure!(
        !places.is_empty(),
        "parties need somewhere to meet: add --places FILE{}",
        if scene.bots.is_some() {
            " or --random-places N"
        } else {
            ""
        }
    );
    if parties.is_empty() && !all.rules.is_used() {
        input::warn(
            "there are places but no parties to meet at them: add --parties FILE or --party-size N",
        );
    }
    Ok(Some(Box::new(Meetings {
        options: options.clone(),
        parties,
        venues: places.iter().map(|place| place.venue(scene.axes)).collect(),
        // About a tenth of the way from one place to the next.
        scale: 0.1 * scene.extent() / (places.len() as f32).sqrt(),
        places,
    })))
}

fn meets(party: u32, place: u32) -> Fact {
    Fact {
        relation: Relation::Meets,
        subject: party,
        object: place,
    }
}

impl Script for Meetings {
    fn kind(&self) -> ScriptKind {
        ScriptKind::Meeting
    }

    fn describe(&self) -> String {
        let (parties, places) = (self.parties.len(), self.places.len());
        if parties == 0 {
            return format!("{places} places");
        }
        let objective = name_of(self.options.objective);
        let region = name_of(self.options.safe_region);
        format!(
            "meeting points: {parties} parties, {places} places, objective {objective}, safe region {region}"
        )
    }

    fn scale(&self) -> Option<f32> {
        Some(self.scale).filter(|_| !self.parties.is_empty())
    }

    fn set_up(&self, stage: &mut Stage) {
        let (world, players) = stage.parts();
        let mut numbers = EntityHashMap::default();
        for ((named, venue), number) in self.places.iter().zip(&self.venues).zip(0u32..) {
            let mut place = Place::default();
            (place.faction, place.every_world) = (venue.faction, venue.world.is_none());
            let mut entity = world.spawn((
                place,
                PlaceId(number.into()),
                Transform::from_translation(named.at.into()),
            ));
            if let Some(world) = venue.world {
                entity.insert(InWorld(world));
            }
            numbers.insert(entity.id(), number);
        }
        for (party, number) in self.parties.iter().zip(0..) {
            let entity = world.spawn(party.terms).id();
            numbers.insert(entity, number);
            for &(player, speed) in &party.members {
                let mut player = world.entity_mut(players[player as usize]);
                player.insert(MemberOf(entity));
                if speed != 1.0 {
                    player.insert(TravelSpeed(speed));
                }
            }
        }
        world.insert_resource(Numbers(numbers));
    }

    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>) {
        let events = stage.drain::<MeetingPointChanged>();
        let Numbers(numbers) = stage.world().resource();
        changes.extend(events.into_iter().map(|event| Change {
            epoch: event.epoch,
            fact: meets(
                numbers[&event.party],
                event.place.map_or(0, |place| numbers[&place]),
            ),
            on: event.place.is_some(),
        }));
    }

    fn truth(&self, players: &[Option<Sample>], before: &BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        for (party, number) in self.parties.iter().zip(0..) {
            let online = |&(player, speed): &(u32, f32)| {
                let Sample { at, world, .. } = players[player as usize]?;
                Some(Member { at, world, speed })
            };
            let members: Vec<Member> = party.members.iter().filter_map(online).collect();
            let held = before
                .range(meets(number, 0)..=meets(number, u32::MAX))
                .next();
            let held = held.map(|fact| fact.object as usize);
            let place = oracle::meeting_point(&party.terms, &members, &self.venues, held);
            facts.extend(place.map(|place| meets(number, place as u32)));
        }
    }

    fn dress(&self, backdrop: &mut Backdrop) {
        let places = self
            .places
            .iter()
            .map(|place| (place.name.clone(), place.at));
        backdrop.places.extend(places);
        backdrop
            .parties
            .extend(self.parties.iter().map(|party| Group {
                name: party.name.clone(),
                players: party.members.iter().map(|member| member.0).collect(),
                zone: None,
            }));
    }

    fn names<'a>(&'a self, fact: Fact, _: &'a Cast) -> Option<[&'a str; 2]> {
        (fact.relation == Relation::Meets).then(|| {
            [
                self.parties[fact.subject as usize].name.as_str(),
                self.places[fact.object as usize].name.as_str(),
            ]
        })
    }
}
