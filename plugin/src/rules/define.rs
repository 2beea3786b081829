//! Keeps the engine's rules in step with the components, their parties and their places.

use std::collections::BTreeSet;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use vicinity_core::error::Error;
use vicinity_core::ids::Slot;
use vicinity_core::meeting::PlaceId;
use vicinity_core::rules::{self as core, RuleId};

use super::area::Area;
use super::pins::{Pin, Pins};
use super::rule::{Condition, Group, Rule};
use crate::groups::Members;
use crate::meeting::PlaceIds;
use crate::players::Roster;
use crate::touched::Touched;

/// Which rules must be read again when a party or a place changes.
#[derive(Default)]
pub(super) struct Dependents {
    needs: EntityHashMap<[Option<Entity>; 2]>,
    /// The bits of what is needed, and of the rule that needs it.
    pairs: BTreeSet<[u64; 2]>,
    /// Places that are needed but not open. A mended transform opens one with no other sign.
    closed: BTreeSet<Entity>,
}

impl Dependents {
    fn set(&mut self, rule: Entity, needs: [Option<Entity>; 2]) {
        for old in self.needs.remove(&rule).into_iter().flatten().flatten() {
            self.pairs.remove(&[old, rule].map(Entity::to_bits));
        }
        if needs != [None; 2] {
            self.needs.insert(rule, needs);
            self.pairs.extend(
                needs
                    .into_iter()
                    .flatten()
                    .map(|need| [need, rule].map(Entity::to_bits)),
            );
        }
    }

    fn of(&self, need: Entity) -> impl Iterator<Item = Entity> + '_ {
        let pairs = self
            .pairs
            .range([need.to_bits(), 0]..=[need.to_bits(), u64::MAX]);
        pairs.map(|&[_, rule]| Entity::from_bits(rule))
    }
}

/// What a rule's terms are read from.
#[derive(SystemParam)]
pub(super) struct Terms<'w, 's> {
    roster: Roster<'w, 's>,
    pins: Pins<'w, 's>,
    parties: Query<'w, 's, &'static Members, Allow<Disabled>>,
    places: Res<'w, PlaceIds>,
}

impl Terms<'_, '_> {
    /// A rule whose players, place or anchor are gone is kept with no players, so it cannot hold.
    fn define(&mut self, entity: Entity, rule: &Rule) -> Result<(), Error> {
        let players: &[Entity] = match &rule.players {
            Group::List(players) if players.is_empty() => {
                return Err(Error::Invalid("a rule's list of players is empty".into()));
            }
            Group::List(players) => players,
            &Group::Party(party) => self
                .parties
                .get(party)
                .map_or(&[], |members| members.collection()),
        };
        let mut slots: Option<Vec<Slot>> = players
            .iter()
            .map(|&player| self.roster.slot(player))
            .collect();
        let pin = self.pins.pin(
            &mut self.roster,
            entity,
            rule.condition.area().and_then(Area::anchor),
        );
        slots = slots.filter(|_| pin.is_some());
        let (axes, pin) = (
            self.roster.engine.axes,
            pin.unwrap_or(Pin::At([0.0; 3], None)),
        );
        let condition = match &rule.condition {
            &Condition::Together(limit) => core::Condition::Together(limit),
            &Condition::Apart(limit) => core::Condition::Apart(limit),
            Condition::Inside(area) => core::Condition::Inside(area.lower(axes, pin)?),
            Condition::Outside(area) => core::Condition::Outside(area.lower(axes, pin)?),
            &Condition::Nearest { place, k } => {
                let place = self.places.id(place);
                slots = slots.filter(|_| place.is_some());
                core::Condition::Nearest {
                    place: place.unwrap_or(PlaceId(0)),
                    k,
                }
            }
        };
        self.roster.engine.server.set_rule(
            RuleId(entity.to_bits()),
            condition,
            slots.unwrap_or_default(),
            pin.world(),
        )
    }
}

pub(super) fn define_rules(
    (mut touched, mut needed): (ResMut<Touched<Rule>>, ResMut<Touched<Dependents>>),
    mut dependents: Local<Dependents>,
    mut terms: Terms,
    rules: Query<&Rule>,
    regrouped: Query<Entity, (Changed<Members>, Allow<Disabled>)>,
) {
    let (mut entities, mut needs) = (touched.take(), needed.take());
    let fresh = entities.len();
    if !dependents.needs.is_empty() {
        needs.extend(&regrouped);
        let mut closed = std::mem::take(&mut dependents.closed);
        needs.extend(closed.extract_if(.., |&place| {
            terms.places.id(place).is_some() || dependents.of(place).next().is_none()
        }));
        dependents.closed = closed;
        entities.extend(needs.into_iter().flat_map(|need| dependents.of(need)));
    }
    entities.extend(terms.pins.moved(&mut terms.roster));
    entities[fresh..].sort_unstable();
    for entity in entities {
        terms.pins.release(entity);
        let rule = rules.get(entity).ok().filter(|rule| {
            let defined = terms.define(entity, rule);
            terms.roster.engine.accept(entity, defined).is_some()
        });
        let Some(rule) = rule else {
            terms.pins.release(entity);
            terms
                .roster
                .engine
                .server
                .remove_rule(RuleId(entity.to_bits()));
            dependents.set(entity, [None; 2]);
            continue;
        };
        let party = if let Group::Party(party) = rule.players {
            Some(party)
        } else {
            None
        };
        let place = if let Condition::Nearest { place, .. } = rule.condition {
            Some(place)
        } else {
            None
        };
        dependents
            .closed
            .extend(place.filter(|&place| terms.places.id(place).is_none()));
        dependents.set(entity, [party, place]);
    }
}
