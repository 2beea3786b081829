//! A sheet of rules and zones in a run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bevy_vicinity::{
    Area, Axes, Centre, Condition, Group, Outline, PlaceId, Rule, RuleFails, RuleHolds,
    RuleSettings, ZoneDwelt, ZoneEntered, ZoneLeft,
};

use super::oracle::{Oracle, Venue};
use super::sheet::{Sheet, stand_in};
use crate::movement::{Cast, Sample, Shape};
use crate::queries::{Change, Fact, Relation, Scene, Script, ScriptKind};
use crate::report::{self, Backdrop};
use crate::run::Stage;

pub(super) struct Rules {
    sheet: Sheet,
    settings: RuleSettings,
    axes: Axes,
    epoch: Duration,
    places: Vec<Venue>,
    /// The oracle's memory: for how long each player has been in each zone that has a dwell time.
    stays: Mutex<BTreeMap<Fact, Duration>>,
}

/// One app's rules and zones.
#[derive(Resource)]
struct Spawned {
    numbers: EntityHashMap<u32>,
    /// Leaving a zone ends these too.
    dwelling: BTreeSet<Fact>,
}

impl Rules {
    pub(super) fn new(
        sheet: Sheet,
        places: Vec<Venue>,
        scene: &Scene,
        settings: RuleSettings,
    ) -> Self {
        Self {
            sheet,
            settings,
            axes: scene.axes,
            epoch: Duration::try_from_secs_f64(scene.cast.epoch).unwrap_or_default(),
            places,
            stays: Mutex::default(),
        }
    }

    /// The area as a report draws it.
    fn shape(&self, area: &Area) -> Option<Shape> {
        let lift = |corner: &bevy_math::Vec2| self.axes.lift([corner.x, corner.y, 0.0]).to_array();
        Some(match area {
            &Area::Circle {
                centre: Centre::Point(centre),
                radius,
            } => Shape::Circle(centre.into(), radius),
            &Area::Circle { radius, .. } => Shape::Around(area.anchor()?.index_u32(), radius),
            &Area::Box { min, max } => Shape::Box(min.into(), max.into()),
            Area::Footprint(footprint) => match &footprint.outline {
                Outline::Circle { centre, radius } => Shape::Circle(lift(centre), *radius),
                Outline::Polygon(corners) => {
                    let rings = [corners].into_iter().chain(&footprint.holes);
                    Shape::Holed(rings.map(|ring| ring.iter().map(lift).collect()).collect())
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    /// Roughly the radius of an area.
    fn size(&self, area: &Area) -> Option<f32> {
        let half = |a: [f32; 3], b: [f32; 3]| {
            let [x, y, _] = self
                .axes
                .project(bevy_math::Vec3::from(a) - bevy_math::Vec3::from(b));
            x.hypot(y) / 2.0
        };
        match self.shape(area)? {
            Shape::Circle(_, radius) | Shape::Around(_, radius) => Some(radius),
            Shape::Box(min, max) => Some(half(min, max)),
            Shape::Holed(rings) => rings[0]
                .iter()
                .map(|&corner| half(corner, rings[0][0]))
                .reduce(f32::max),
            Shape::Polygon(_) => None,
        }
    }
}

fn members(rule: &Rule) -> &[Entity] {
    match &rule.players {
        Group::List(players) => players,
        _ => &[],
    }
}

impl Script for Rules {
    fn kind(&self) -> ScriptKind {
        ScriptKind::Rules
    }

    fn describe(&self) -> String {
        format!(
            "rules: {}, and zones: {}",
            self.sheet.rules.len(),
            self.sheet.zones.len()
        )
    }

    fn scale(&self) -> Option<f32> {
        let rules = self
            .sheet
            .rules
            .iter()
            .filter_map(|rule| match &rule.terms.condition {
                &Condition::Together(distance) | &Condition::Apart(distance) => Some(distance),
                other => self.size(other.area()?),
            });
        let zones = self
            .sheet
            .zones
            .iter()
            .filter_map(|zone| self.size(&zone.terms.area));
        let mut sizes: Vec<f32> = rules.chain(zones).filter(|size| size.is_finite()).collect();
        sizes.sort_unstable_by(f32::total_cmp);
        sizes.get(sizes.len() / 2).copied()
    }

    fn set_up(&self, stage: &mut Stage) {
        let (world, players) = stage.parts();
        let mut places: Vec<(PlaceId, Entity)> = world
            .query::<(&PlaceId, Entity)>()
            .iter(world)
            .map(|(&id, place)| (id, place))
            .collect();
        places.sort_unstable();
        let places: Vec<Entity> = places.into_iter().map(|place| place.1).collect();
        let spawned = self.sheet.spawn(world, players, &places);
        let numbers = spawned
            .into_iter()
            .flat_map(|entities| entities.into_iter().zip(0..))
            .collect();
        world.insert_resource(Spawned {
            numbers,
            dwelling: BTreeSet::new(),
        });
        world.insert_resource(self.settings);
    }

    fn collect(&self, stage: &mut Stage, changes: &mut Vec<Change>) {
        let mut events = Vec::new();
        events.extend(
            stage
                .drain::<RuleFails>()
                .into_iter()
                .map(|e| (e.epoch, Relation::Holds, e.rule, None, false)),
        );
        events.extend(
            stage
                .drain::<RuleHolds>()
                .into_iter()
                .map(|e| (e.epoch, Relation::Holds, e.rule, None, true)),
        );
        events.extend(
            stage
                .drain::<ZoneLeft>()
                .into_iter()
                .map(|e| (e.epoch, Relation::Inside, e.zone, Some(e.player), false)),
        );
        events.extend(
            stage
                .drain::<ZoneEntered>()
                .into_iter()
                .map(|e| (e.epoch, Relation::Inside, e.zone, Some(e.player), true)),
        );
        events.extend(
            stage
                .drain::<ZoneDwelt>()
                .into_iter()
                .map(|e| (e.epoch, Relation::Dwells, e.zone, Some(e.player), true)),
        );
        events.sort_by_key(|event| event.0);
        for (epoch, relation, subject, player, on) in events {
            let object = player.map_or(0, |player| stage.number(player));
            let mut spawned = stage.world().resource_mut::<Spawned>();
            let fact = Fact {
                relation,
                subject: spawned.numbers[&subject],
                object,
            };
            let dwells = Fact {
                relation: Relation::Dwells,
                ..fact
            };
            changes.push(Change { epoch, fact, on });
            if relation == Relation::Dwells {
                spawned.dwelling.insert(dwells);
            } else if relation == Relation::Inside && spawned.dwelling.remove(&dwells) {
                changes.push(Change {
                    epoch,
                    fact: dwells,
                    on: false,
                });
            }
        }
    }

    fn truth(&self, players: &[Option<Sample>], _: &BTreeSet<Fact>, facts: &mut Vec<Fact>) {
        let locate = |player: Entity| {
            players[player.index_u32() as usize].map(|sample| (sample.at, sample.world))
        };
        let oracle = Oracle {
            axes: self.axes,
            locate: &locate,
            places: &self.places,
        };
        for (subject, rule) in (0..).zip(&self.sheet.rules) {
            let holds = oracle.holds(&rule.terms.condition, members(&rule.terms), rule.world);
            facts.extend(holds.then_some(Fact {
                relation: Relation::Holds,
                subject,
                object: 0,
            }));
        }
        let mut stays = self.stays.lock().unwrap_or_else(PoisonError::into_inner);
        let before = std::mem::take(&mut *stays);
        for (subject, zone) in (0..).zip(&self.sheet.zones) {
            let inside =
                |&player: &u32| oracle.is_inside(&zone.terms.area, zone.world, stand_in(player));
            for object in (0..players.len() as u32).filter(inside) {
                let [inside, dwells] = [Relation::Inside, Relation::Dwells].map(|relation| Fact {
                    relation,
                    subject,
                    object,
                });
                facts.push(inside);
                if let Some(dwell) = zone.terms.dwell {
                    let stay = before
                        .get(&inside)
                        .map_or(Duration::ZERO, |stay| stay.saturating_add(self.epoch));
                    stays.insert(inside, stay);
                    facts.extend((stay >= dwell).then_some(dwells));
                }
            }
        }
    }

    fn names<'a>(&'a self, fact: Fact, cast: &'a Cast) -> Option<[&'a str; 2]> {
        let subject = fact.subject as usize;
        match fact.relation {
            Relation::Holds => Some([&self.sheet.rules[subject].id, ""]),
            Relation::Inside | Relation::Dwells => Some([
                &self.sheet.zones[subject].id,
                &cast.names[fact.object as usize],
            ]),
            _ => None,
        }
    }

    fn dress(&self, backdrop: &mut Backdrop) {
        let group = |name: &String, players: &[Entity], area: Option<&Area>| report::Group {
            name: name.clone(),
            players: players.iter().map(|player| player.index_u32()).collect(),
            zone: area.and_then(|area| self.shape(area)),
        };
        let rules = self.sheet.rules.iter();
        backdrop.rules = rules
            .map(|rule| group(&rule.id, members(&rule.terms), rule.terms.condition.area()))
            .collect();
        backdrop.zones = self
            .sheet
            .zones
            .iter()
            .map(|zone| group(&zone.id, &[], Some(&zone.terms.area)))
            .collect();
    }
}
