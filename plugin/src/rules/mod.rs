//! Rules over groups of players, and zones for everyone.

mod area;
mod define;
mod pins;
mod rule;
mod zone;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use vicinity_core::rules::{self as core, RuleChange, ZoneChange};
pub use vicinity_core::rules::{RuleId, Screening, Visit, ZoneId};

use crate::engine::Engine;
use crate::groups::Members;
use crate::players::InWorld;
use crate::stages::{Kind, Step, raise};
use crate::touched::Watch;
pub use area::{Area, Centre, Footprint, Outline};
use define::Dependents;
pub use rule::{Condition, Group, Rule, RuleFails, RuleHolds};
pub use zone::{Zone, ZoneDwelt, ZoneEntered, ZoneLeft};

/// Choices that change what rules cost, and never an answer. It may be changed while running.
#[derive(Resource, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleSettings {
    /// How the rules that cannot have changed are kept from being tested.
    pub screening: Screening,
    /// Whether one rule's answer may settle another.
    pub implications: bool,
    /// Whether a rule that keeps costing probes gives its clients safe regions. These tell a client
    /// roughly where the rule's other players are.
    pub safe_regions: bool,
}

impl Default for RuleSettings {
    fn default() -> Self {
        let core::RuleSettings {
            screening,
            implications,
            safe_regions,
            ..
        } = core::RuleSettings::default();
        Self {
            screening,
            implications,
            safe_regions,
        }
    }
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<Rule>()
        .register_type::<Zone>()
        .init_resource::<RuleSettings>()
        .add_message::<RuleHolds>()
        .add_message::<RuleFails>()
        .add_message::<ZoneEntered>()
        .add_message::<ZoneLeft>()
        .add_message::<ZoneDwelt>()
        .watch::<Rule, Rule>()
        .watch::<Rule, InWorld>()
        .watch::<Zone, Zone>()
        .watch::<Zone, InWorld>()
        .watch::<Dependents, Members>()
        .watch::<Dependents, crate::Place>()
        .watch::<Dependents, crate::PlaceId>()
        .add_systems(
            schedule,
            (configure, define::define_rules, zone::define_zones)
                .chain()
                .in_set(Step::Define(Kind::Rules)),
        )
        .add_systems(schedule, announce.in_set(Step::Announce(Kind::Rules)));
}

fn configure(chosen: Res<RuleSettings>, mut engine: ResMut<Engine>) {
    let mut settings = core::RuleSettings::default();
    (
        settings.screening,
        settings.implications,
        settings.safe_regions,
    ) = (chosen.screening, chosen.implications, chosen.safe_regions);
    engine.server.set_rule_settings(settings);
}

fn announce(
    world: &mut World,
    mut rules: Local<Vec<RuleChange>>,
    mut zones: Local<Vec<ZoneChange>>,
) {
    let server = &mut world.resource_mut::<Engine>().into_inner().server;
    rules.extend(server.drain_rule_changes());
    zones.extend(server.drain_zone_changes());
    for RuleChange {
        rule, holds, epoch, ..
    } in rules.drain(..)
    {
        let rule = Entity::from_bits(rule.0);
        if holds {
            raise(world, RuleHolds { rule, epoch });
        } else {
            raise(world, RuleFails { rule, epoch });
        }
    }
    for ZoneChange {
        zone,
        player,
        visit,
        epoch,
        ..
    } in zones.drain(..)
    {
        let (zone, player) = (
            Entity::from_bits(zone.0),
            world.resource::<Engine>().entity(player),
        );
        match visit {
            Visit::Entered => raise(
                world,
                ZoneEntered {
                    zone,
                    player,
                    epoch,
                },
            ),
            Visit::Left => raise(
                world,
                ZoneLeft {
                    zone,
                    player,
                    epoch,
                },
            ),
            Visit::Dwelt => raise(
                world,
                ZoneDwelt {
                    zone,
                    player,
                    epoch,
                },
            ),
            _ => {}
        }
    }
}
