//! A server in which everything that can be recorded keeps changing, and a log of its events.

use bevy_app::{App, Last};
use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) const SIDE: f32 = 60.0;

/// Each tick's rows of an events file.
#[derive(Resource, Default)]
pub(crate) struct Log {
    names: EntityHashMap<String>,
    pub(crate) ticks: Vec<Vec<String>>,
}

pub(crate) fn keep_log(app: &mut App) {
    app.init_resource::<Log>().add_systems(Last, |world: &mut World| {
        world.resource_scope(|world, mut log: Mut<Log>| {
            let (name, mut rows) = (|entity: Entity| log.names[&entity].clone(), Vec::new());
            let sense = |looker, sense: Sense| format!("{}/{}", name(looker), sense.0);
macro_rules! take {
                ($kind:ident $e:ident => $event:literal, $subject:expr, $object:expr) => {
                    let mut messages = world.resource_mut::<Messages<$kind>>();
                    rows.extend(messages.drain().map(|$e| row($event, &$subject, &$object)));
                };
            }
            take!(AllyNear e => "near", name(e.a), name(e.b));
            take!(AllyFar e => "far", name(e.a), name(e.b));
            take!(Sensed e => "seen", sense(e.looker, e.sense), name(e.target));
            take!(Seen e => "seen", name(e.looker), name(e.target));
                take!(Unseen e => "unseen", name(e.looker), name(e.target));
                take!(Unsensed e => "unseen", sense(e.looker, e.sense), name(e.target));
            take!(MeetingPointChanged e => "meet", name(e.party), e.place.map(name).unwrap_or_default());
            take!(RuleHolds e => "holds", name(e.rule), "");
            take!(RuleFails e => "fails", name(e.rule), "");
            take!(ZoneEntered e => "enter", name(e.zone), name(e.player));
            take!(ZoneLeft e => "leave", name(e.zone), name(e.player));
            take!(ZoneDwelt e => "dwell", name(e.zone), name(e.player));
            let time = world.resource::<Time>().elapsed_secs_f64();
            log.ticks.push(rows.iter().map(|row| format!("{time},{row}")).collect());
        });
    });
}

/// Either ally may come first.
pub(crate) fn row(event: &str, subject: &str, object: &str) -> String {
    match event {
        "near" | "far" if subject > object => format!("{event},{object},{subject}"),
        _ => format!("{event},{subject},{object}"),
    }
}

pub(crate) struct Chaos {
    pub(crate) dice: ChaCha8Rng,
    pub(crate) players: Vec<Entity>,
    pub(crate) groups: Vec<Entity>,
    places: Vec<Entity>,
    /// Everything but the players.
    things: Vec<Entity>,
}

impl Chaos {
    pub(crate) fn new(seed: u64) -> Self {
        let dice = ChaCha8Rng::seed_from_u64(seed);
        Self {
            dice,
            players: Vec::new(),
            groups: Vec::new(),
            places: Vec::new(),
            things: Vec::new(),
        }
    }

    /// On whole numbers, so that there are ties to break.
    pub(crate) fn point(&mut self) -> Vec3 {
        Vec3::from([SIDE, 8.0, SIDE].map(|side| self.dice.random_range(0.0..side).floor()))
    }

    pub(crate) fn name(world: &mut World, entity: Entity, kind: &str) -> Entity {
        let names = &mut world.resource_mut::<Log>().into_inner().names;
        let name = format!("{kind}{}", names.len());
        names.insert(entity, name.clone());
        world.entity_mut(entity).insert(Name::new(name)).id()
    }

    fn spawn(&mut self, world: &mut World, kind: &str, bundle: impl Bundle) -> Entity {
        let entity = world.spawn(bundle).id();
        self.things.push(Self::name(world, entity, kind));
        entity
    }

    pub(crate) fn join(&mut self, world: &mut World) {
        let player = world
            .spawn((Tracked, Transform::from_translation(self.point())))
            .id();
        if self.dice.random_bool(0.5) {
            world
                .entity_mut(player)
                .insert(PlayerId(self.dice.random()));
        }
        self.players.push(Self::name(world, player, "player"));
    }

    pub(crate) fn walk(&mut self, world: &mut World) {
        for &entity in self.players.iter().chain(&self.things) {
            let chance = if self.players.contains(&entity) {
                0.7
            } else {
                0.05
            };
            if let Some(mut transform) = world
                .get_mut::<Transform>(entity)
                .filter(|_| self.dice.random_bool(chance))
            {
                let step = Vec3::from(
                    [2, 1, 2].map(|most: i8| self.dice.random_range(-most..=most).into()),
                );
                transform.translation =
                    (transform.translation + step).clamp(Vec3::ZERO, Vec3::splat(SIDE));
            }
        }
    }

    fn area(&mut self, world: &mut World, player: Entity) -> Area {
        let (at, size) = (self.point(), self.dice.random_range(10.0..30.0));
        match self.dice.random_range(0..6) {
            0 => Area::circle(at, size),
            1 => Area::circle(player, size),
            2 => Area::circle(
                self.spawn(world, "cart", Transform::from_translation(at)),
                size,
            ),
            3 => Area::Box {
                min: at - size,
                max: at + size,
            },
            4 => Footprint::circle([at.x, at.z], size)
                .between(1.0, 6.0)
                .into(),
            _ => Footprint::polygon([[-0.5, -0.5], [70.3, 0.1], [0.2, 50.7]])
                .with_hole([[5.1, 5.2], [25.3, 5.4], [5.5, 25.6]])
                .into(),
        }
    }

    /// Adds or changes one query.
    pub(crate) fn ask(&mut self, world: &mut World) {
        let [a, b] = [(); 2].map(|()| *self.players.choose(&mut self.dice).unwrap());
        let (group, place) = (
            self.groups.choose(&mut self.dice).copied(),
            self.places.choose(&mut self.dice).copied(),
        );
        let (distance, margin) = (
            self.dice.random_range(8..30) as f32,
            self.dice.random_range(0..3) as f32,
        );
        let (at, coin) = (
            Transform::from_translation(self.point()),
            self.dice.random_bool(0.5),
        );
        let sight = Sight::new(distance).with_margin(margin);
        match (self.dice.random_range(0..19), group, place) {
            (0 | 1, ..) => drop(self.spawn(
                world,
                "pair",
                Alliance::new(a, b, distance).with_margin(margin),
            )),
            (2, ..) | (_, None, _) => {
                let party = Party::new(if coin { Objective::Sum } else { Objective::Max });
                let party = party
                    .with_stickiness(margin / 20.0)
                    .with_faction(Faction(coin.into()));
                let group = self.spawn(
                    world,
                    "party",
                    (party, Allied::within(distance).with_margin(margin)),
                );
                self.groups.push(group);
            }
            (3 | 4, ..) | (.., None) => {
                let place = if coin {
                    Place::default().in_every_world()
                } else {
                    Place::default().with_faction(Faction(0))
                };
                let place = self.spawn(world, "place", (place, at));
                self.places.push(place);
            }
            (5..=7, Some(group), _) => drop(
                world
                    .entity_mut(a)
                    .insert((MemberOf(group), TravelSpeed(1.0 + margin))),
            ),
            (8, Some(group), _) if coin => drop(world.entity_mut(a).insert(OnTeam(group))),
            (8, Some(group), _) => drop(world.entity_mut(a).insert(InGuild(group))),
            (9, ..) => drop(world.entity_mut(a).insert(sight)),
            (10, ..) => drop(
                world
                    .entity_mut(a)
                    .insert(sight.with_limit(2).with_mask(1).with_bands([5.0])),
            ),
            (11, ..) => drop(
                world
                    .entity_mut(a)
                    .insert(Senses::new([(Sense(2), sight.ignoring_seen_from())])),
            ),
            (12, ..) if coin => drop(world.entity_mut(a).insert(SightLayers(2))),
            (12, ..) => drop(world.entity_mut(a).insert(
                [
                    SeenFrom::ANYWHERE,
                    SeenFrom::only(9.0),
                    SeenFrom::afar(35.0),
                ][margin as usize],
            )),
            (13, Some(group), _) => drop(self.spawn(
                world,
                "rule",
                Rule::together(Group::Party(group), 2.0 * distance),
            )),
            (14, ..) => drop(self.spawn(world, "rule", Rule::apart([a, b], distance))),
            (15, _, Some(place)) => drop(self.spawn(world, "rule", Rule::nearest([a], place, 2))),
            (16, ..) => {
                let area = self.area(world, b);
                self.spawn(
                    world,
                    "rule",
                    Rule::new(
                        [a],
                        if coin {
                            Condition::Inside(area)
                        } else {
                            Condition::Outside(area)
                        },
                    ),
                );
            }
            (17, ..) => {
                let area = self.area(world, b);
                let mut zone =
                    Zone::new(area).with_dwell(std::time::Duration::from_secs(distance as u64));
                zone.every_world = coin;
                self.spawn(world, "zone", zone);
            }
            _ => drop(world.entity_mut(a).remove::<(Sight, MemberOf)>()),
        }
    }

    /// Adds, removes, disables or displaces something.
    pub(crate) fn upset(&mut self, world: &mut World) {
        let list = if self.dice.random_bool(0.5) && self.players.len() > 4 {
            &self.players
        } else {
            &self.things
        };
        let Some(&entity) = list.choose(&mut self.dice) else {
            return;
        };
        let (parent, is_player) = (self.places.first().copied(), self.players.contains(&entity));
        let Ok(mut target) = world.get_entity_mut(entity) else {
            return;
        };
        match self.dice.random_range(0..8) {
            _ if target.contains::<Disabled>() => drop(target.remove::<Disabled>()),
            0 => target.despawn(),
            1 => drop(target.insert(Disabled)),
            2 => drop(target.insert(InWorld(7))),
            3 | 4 => drop(target.remove::<(InWorld, ChildOf)>()),
            5 if is_player => parent
                .into_iter()
                .for_each(|parent| _ = target.insert(ChildOf(parent))),
            _ => self.join(world),
        }
        for list in [
            &mut self.players,
            &mut self.groups,
            &mut self.places,
            &mut self.things,
        ] {
            list.retain(|&entity| world.get_entity(entity).is_ok());
        }
        while self.players.len() < 4 {
            self.join(world);
        }
    }
}
