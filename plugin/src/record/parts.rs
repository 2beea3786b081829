//! From components to the file's parts, and back.

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryData;
use bevy_math::{Vec2, Vec3};
use bevy_transform::components::Transform;
use vicinity_core::meeting;

use super::Recorder;
use super::format::{self, Actor, Part};
use crate::touched::Watch;
use crate::{
    Alliance, Allied, Area, Axes, Centre, Condition, CooperativeSight, Faction, Footprint, Group,
    InGuild, InWorld, MemberOf, Objective, OnTeam, Outline, Party, Place, PlaceId, Rule,
    SafeRegionKind, SeenFrom, Sense, Senses, Sight, SightLayers, Tracked, TravelSpeed, Zone,
};

/// Lists the components that define queries, once, for reading them and for watching them.
macro_rules! recorded {
    ($($field:ident: $component:ty),* $(,)?) => {
        #[derive(QueryData)]
        pub(super) struct Queries {
            $($field: Option<&'static $component>,)*
        }

        pub(super) fn watch(app: &mut App) {
            $(app.watch::<Recorder, $component>();)*
        }
    };
}

recorded! {
    alliance: Alliance,
    allied: Allied,
    member_of: MemberOf,
    on_team: OnTeam,
    in_guild: InGuild,
    sight: Sight,
    senses: Senses,
    layers: SightLayers,
    seen_from: SeenFrom,
    cooperative: CooperativeSight,
    party: Party,
    speed: TravelSpeed,
    place: Place,
    rule: Rule,
    zone: Zone,
}

impl QueriesItem<'_, '_> {
    pub(super) fn area(&self) -> Option<&Area> {
        self.zone
            .map(|zone| &zone.area)
            .or(self.rule.and_then(|rule| rule.condition.area()))
    }

    pub(super) fn is_place(&self) -> bool {
        self.place.is_some()
    }

    pub(super) fn is_in_events(&self) -> bool {
        self.is_place() || self.party.is_some() || self.rule.is_some() || self.zone.is_some()
    }

    /// A place is recorded only while it is open, with the id that breaks its ties.
    pub(super) fn parts(
        &self,
        open: Option<meeting::PlaceId>,
        actor: &mut dyn FnMut(Entity) -> Actor,
    ) -> Vec<Part> {
        let parts = [
            self.alliance.map(
                |&Alliance {
                     a,
                     b,
                     distance,
                     margin,
                 }| Part::Alliance {
                    a: actor(a),
                    b: actor(b),
                    distance,
                    margin,
                },
            ),
            self.allied
                .map(|&Allied { distance, margin }| Part::Allied { distance, margin }),
            self.member_of.map(|party| Part::MemberOf(actor(party.0))),
            self.on_team.map(|team| Part::OnTeam(actor(team.0))),
            self.in_guild.map(|guild| Part::InGuild(actor(guild.0))),
            self.sight.map(|sight| Part::Sight(sight.into())),
            self.senses.map(|senses| {
                Part::Senses(
                    senses
                        .0
                        .iter()
                        .map(|(sense, sight)| (sense.0, sight.into()))
                        .collect(),
                )
            }),
            self.layers.map(|layers| Part::SightLayers(layers.0)),
            self.seen_from
                .map(|&SeenFrom { at_least, at_most }| Part::SeenFrom { at_least, at_most }),
            self.cooperative.map(|_| Part::CooperativeSight),
            self.party.map(save_party),
            self.speed.map(|speed| Part::TravelSpeed(speed.0)),
            self.place.zip(open).map(
                |(
                    &Place {
                        faction,
                        every_world,
                    },
                    id,
                )| Part::Place {
                    id: id.0,
                    faction: faction.map(|faction| faction.0),
                    every_world,
                },
            ),
            self.rule.map(|rule| save_rule(rule, actor)),
            self.zone.map(
                |&Zone {
                     ref area,
                     dwell,
                     every_world,
                 }| Part::Zone {
                    area: Box::new(save_area(area, actor)),
                    dwell,
                    every_world,
                },
            ),
        ];
        parts.into_iter().flatten().collect()
    }
}

/// Gives an entity exactly these parts, and touches no component that is already right.
pub(super) fn apply(
    mut target: EntityWorldMut,
    parts: &[Part],
    is_player: bool,
    entity: &dyn Fn(Actor) -> Entity,
) {
    macro_rules! set {
        ($part:pat => $component:expr) => {
            put(
                &mut target,
                parts.iter().find_map(|part| {
                    if let $part = part {
                        Some($component)
                    } else {
                        None
                    }
                }),
            )
        };
    }
    // Whoever moves the players says who is tracked and where; sight would bring `Tracked` along.
    let tracked = target.contains::<Tracked>();
    set!(&Part::Place { id, .. } => PlaceId(id));
    set!(&Part::Place { faction, every_world, .. } => Place { faction: faction.map(Faction), every_world });
    if !is_player || target.contains::<Place>() {
        set!(&Part::At(at) => Transform::from_translation(at.into()));
    }
    if !is_player {
        set!(&Part::InWorld(world) => InWorld(world));
        mark(&mut target, parts.contains(&Part::Disabled), Disabled);
    }
    set!(&Part::Alliance { a, b, distance, margin } => Alliance { a: entity(a), b: entity(b), distance, margin });
    set!(&Part::Allied { distance, margin } => Allied { distance, margin });
    set!(&Part::MemberOf(party) => MemberOf(entity(party)));
    set!(&Part::OnTeam(team) => OnTeam(entity(team)));
    set!(&Part::InGuild(guild) => InGuild(entity(guild)));
    set!(Part::Sight(sight) => Sight::from(sight));
    set!(Part::Senses(senses) => Senses::new(senses.iter().map(|(sense, sight)| (Sense(*sense), sight.into()))));
    set!(&Part::SightLayers(layers) => SightLayers(layers));
    set!(&Part::SeenFrom { at_least, at_most } => SeenFrom { at_least, at_most });
    mark(
        &mut target,
        parts.contains(&Part::CooperativeSight),
        CooperativeSight,
    );
    set!(&Part::Party { objective, stickiness, faction, safe_region } => Party {
        objective: objective.into(),
        stickiness,
        faction: faction.map(Faction),
        safe_region: safe_region.into(),
    });
    set!(&Part::TravelSpeed(speed) => TravelSpeed(speed));
    set!(Part::Rule(group, condition) => load_rule(group, condition, entity));
    set!(&Part::Zone { ref area, dwell, every_world } => Zone { area: load_area(area, entity), dwell, every_world });
    mark(&mut target, tracked, Tracked);
}

fn put<C: Component + PartialEq>(target: &mut EntityWorldMut, wanted: Option<C>) {
    if target.get::<C>() != wanted.as_ref() {
        match wanted {
            Some(component) => target.insert(component),
            None => target.remove::<C>(),
        };
    }
}

fn mark<C: Component>(target: &mut EntityWorldMut, wanted: bool, marker: C) {
    match (target.contains::<C>(), wanted) {
        (false, true) => drop(target.insert(marker)),
        (true, false) => drop(target.remove::<C>()),
        _ => {}
    }
}

/// Converts both ways between two types with the same fields, or the same variants.
macro_rules! mirror {
    (struct $live:ty, $stored:ty: $($field:ident),*) => {
        mirror!(@struct $live, $stored: $($field),*);
        mirror!(@struct $stored, $live: $($field),*);
    };
    (@struct $from:ty, $to:ty: $($field:ident),*) => {
        impl From<&$from> for $to {
            fn from(from: &$from) -> Self {
                Self { $($field: Clone::clone(&from.$field)),* }
            }
        }
    };
    (enum $live:ty, $stored:ty: $usual:ident, $($variant:ident),*) => {
        mirror!(@enum $live, $stored: $usual, $($variant),*);
        mirror!(@enum $stored, $live: $usual, $($variant),*);
    };
    (@enum $from:ty, $to:ty: $usual:ident, $($variant:ident),*) => {
        impl From<$from> for $to {
            fn from(from: $from) -> Self {
                match from {
                    $(<$from>::$variant => Self::$variant,)*
                    _ => Self::$usual,
                }
            }
        }
    };
}

mirror!(struct Sight, format::Sight: radius, margin, mask, limit, bands, ignores_seen_from);
mirror!(enum Axes, format::Axes: Xyz, Xy, Xz);
mirror!(enum Objective, format::Objective: Max, Sum);
mirror!(enum SafeRegionKind, format::SafeRegion: Auto, Circle, Tiles, DirectedTiles);

fn save_party(
    &Party {
        objective,
        stickiness,
        faction,
        safe_region,
    }: &Party,
) -> Part {
    Part::Party {
        objective: objective.into(),
        stickiness,
        faction: faction.map(|faction| faction.0),
        safe_region: safe_region.into(),
    }
}

fn save_rule(Rule { players, condition }: &Rule, actor: &mut dyn FnMut(Entity) -> Actor) -> Part {
    let group = match players {
        Group::List(players) => {
            format::Group::List(players.iter().map(|&player| actor(player)).collect())
        }
        &Group::Party(party) => format::Group::Party(actor(party)),
    };
    let condition = match condition {
        &Condition::Together(limit) => format::Condition::Together(limit),
        &Condition::Apart(limit) => format::Condition::Apart(limit),
        Condition::Inside(area) => format::Condition::Inside(save_area(area, actor)),
        Condition::Outside(area) => format::Condition::Outside(save_area(area, actor)),
        &Condition::Nearest { place, k } => format::Condition::Nearest {
            place: actor(place),
            k,
        },
    };
    Part::Rule(group, Box::new(condition))
}

fn load_rule(
    group: &format::Group,
    condition: &format::Condition,
    entity: &dyn Fn(Actor) -> Entity,
) -> Rule {
    let players = match group {
        format::Group::List(players) => {
            Group::List(players.iter().map(|&player| entity(player)).collect())
        }
        &format::Group::Party(party) => Group::Party(entity(party)),
    };
    let condition = match condition {
        &format::Condition::Together(limit) => Condition::Together(limit),
        &format::Condition::Apart(limit) => Condition::Apart(limit),
        format::Condition::Inside(area) => Condition::Inside(load_area(area, entity)),
        format::Condition::Outside(area) => Condition::Outside(load_area(area, entity)),
        &format::Condition::Nearest { place, k } => Condition::Nearest {
            place: entity(place),
            k,
        },
    };
    Rule { players, condition }
}

fn save_area(area: &Area, actor: &mut dyn FnMut(Entity) -> Actor) -> format::Area {
    let ring = |corners: &Vec<Vec2>| corners.iter().map(Vec2::to_array).collect();
    match *area {
        Area::Circle {
            centre: Centre::Point(centre),
            radius,
        } => format::Area::Circle {
            centre: centre.into(),
            radius,
        },
        Area::Circle {
            centre: Centre::Entity(anchor),
            radius,
        } => format::Area::Around {
            anchor: actor(anchor),
            radius,
        },
        Area::Box { min, max } => format::Area::Box {
            min: min.into(),
            max: max.into(),
        },
        Area::Footprint(Footprint {
            ref outline,
            ref holes,
            heights,
            z_up,
        }) => format::Area::Footprint {
            outline: match outline {
                &Outline::Circle { centre, radius } => format::Outline::Circle {
                    centre: centre.into(),
                    radius,
                },
                Outline::Polygon(corners) => format::Outline::Polygon(ring(corners)),
            },
            holes: holes.iter().map(ring).collect(),
            heights,
            z_up,
        },
    }
}

fn load_area(area: &format::Area, entity: &dyn Fn(Actor) -> Entity) -> Area {
    let ring = |corners: &Vec<[f32; 2]>| corners.iter().copied().map(Vec2::from).collect();
    match *area {
        format::Area::Circle { centre, radius } => Area::circle(Vec3::from(centre), radius),
        format::Area::Around { anchor, radius } => Area::circle(entity(anchor), radius),
        format::Area::Box { min, max } => Area::Box {
            min: min.into(),
            max: max.into(),
        },
        format::Area::Footprint {
            ref outline,
            ref holes,
            heights,
            z_up,
        } => Area::Footprint(Footprint {
            outline: match outline {
                &format::Outline::Circle { centre, radius } => Outline::Circle {
                    centre: centre.into(),
                    radius,
                },
                format::Outline::Polygon(corners) => Outline::Polygon(ring(corners)),
            },
            holes: holes.iter().map(ring).collect(),
            heights,
            z_up,
        }),
    }
}
