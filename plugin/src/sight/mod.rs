//! Sight: who is within each player's own radius.

mod answers;
mod components;

use bevy_app::App;
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use vicinity_core::crowd::{Presence, Range};
use vicinity_core::sight::SenseRange;

pub use self::answers::{InBand, Seen, Sensed, Unseen, Unsensed};
pub use self::components::{
    CooperativeSight, SeenFrom, Sense, Senses, Sight, SightLayers, Stationary,
};
pub use vicinity_core::sight::SightEvent;

use crate::engine::Engine;
use crate::players::{ClientOwned, PlayerId, Tracked};
use crate::positions::WorldPositions;
use crate::stages::{Kind, Step};
use crate::touched::{Touched, Watch};

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<Sight>()
        .register_type::<Senses>()
        .register_type::<SightLayers>()
        .register_type::<SeenFrom>()
        .register_type::<Stationary>()
        .register_type::<CooperativeSight>()
        .add_message::<Seen>()
        .add_message::<Unseen>()
        .add_message::<Sensed>()
        .add_message::<Unsensed>()
        .add_message::<InBand>()
        .watch::<Sight, Sight>()
        .watch::<Sight, Senses>()
        .watch::<Sight, SightLayers>()
        .watch::<Sight, SeenFrom>()
        .watch::<Sight, Stationary>()
        .watch::<Sight, CooperativeSight>()
        .watch::<Sight, Tracked>()
        .watch::<Sight, ClientOwned>()
        .watch::<Sight, PlayerId>()
        .add_systems(schedule, define.in_set(Step::Define(Kind::Sight)))
        .add_systems(
            schedule,
            answers::announce.in_set(Step::Announce(Kind::Sight)),
        );
}

type Looking = (
    Option<&'static Sight>,
    Option<&'static Senses>,
    Has<CooperativeSight>,
);
type Showing = (
    Option<&'static SightLayers>,
    Option<&'static SeenFrom>,
    Has<Stationary>,
    Has<ClientOwned>,
);

fn define(
    mut touched: ResMut<Touched<Sight>>,
    mut engine: ResMut<Engine>,
    players: Query<(Looking, Showing), Allow<Disabled>>,
    positions: WorldPositions,
) {
    for entity in touched.take() {
        let (Some(slot), Ok((looking, showing))) = (engine.slot(entity), players.get(entity))
        else {
            continue;
        };
        let ((sight, senses, cooperative), (layers, seen_from, stationary, client_owned)) =
            (looking, showing);
        let named = senses
            .into_iter()
            .flat_map(|senses| &senses.0)
            .map(|(sense, sight)| (*sense, sight));
        let all = sight
            .map(|sight| (Sense::SIGHT, sight))
            .into_iter()
            .chain(named);
        let result = engine
            .server
            .set_senses(slot, all.map(sense_range), cooperative);
        engine.accept(entity, result);

        let SeenFrom { at_least, at_most } = seen_from.copied().unwrap_or_default();
        let layers = layers.copied().unwrap_or_default().0;
        let result = engine.server.set_presence(
            slot,
            Presence {
                layers,
                at_least,
                at_most,
            },
            stationary,
        );
        engine.accept(entity, result);
        if stationary
            && !client_owned
            && let Some(at) = positions.of(entity)
        {
            let at = engine.axes.project(at);
            let result = engine.server.set_position(slot, at);
            engine.accept(entity, result);
        }
    }
}

fn sense_range((sense, sight): (Sense, &Sight)) -> SenseRange<'_> {
    let &Sight {
        radius,
        margin,
        mask,
        limit,
        ref bands,
        ignores_seen_from: fixed,
    } = sight;
    SenseRange {
        range: Range {
            index: sense.0,
            radius,
            margin,
            mask,
            limit,
            fixed,
        },
        bands,
    }
}
