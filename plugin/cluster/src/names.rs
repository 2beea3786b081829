//! Clients know a shared rule or zone by its [`SharedId`], so it stays the same when they move.

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch};
use rustc_hash::FxHashMap;
use vicinity_core::protocol::Notice;
use vicinity_core::rules::{RuleId, RuleNotice, ZoneId};

use crate::components::SharedId;

/// The end of a despawned rule or zone is told within this many epochs.
const TOLD_WITHIN: u64 = 2;

type Ids<'w, 's> = Query<'w, 's, &'static SharedId, Allow<Disabled>>;

/// By entity bits, the ids that have been removed, and when.
#[derive(Resource, Default)]
pub(crate) struct Retired(FxHashMap<u64, (SharedId, Epoch)>);

pub(crate) fn retire(
    removed: On<Remove<SharedId>>,
    ids: Ids,
    engine: Res<Engine>,
    mut retired: ResMut<Retired>,
) {
    if let Ok(&id) = ids.get(removed.entity) {
        let entry = (id, engine.server.epoch());
        retired.0.insert(removed.entity.to_bits(), entry);
    }
}

/// Renames the rules and zones in the notices that are about to leave.
pub(crate) fn rename(mut engine: ResMut<Engine>, ids: Ids, mut retired: ResMut<Retired>) {
    let server = &mut engine.server;
    for notice in server.notices_mut() {
        let Notice::Rule(
            RuleNotice::Holds(RuleId(name))
            | RuleNotice::Fails(RuleId(name))
            | RuleNotice::Zone(ZoneId(name), _),
        ) = notice
        else {
            continue;
        };
        let live = Entity::try_from_bits(*name).and_then(|entity| ids.get(entity).ok());
        let id = live.or_else(|| Some(&retired.0.get(name)?.0));
        *name = id.map_or(*name, |id| id.0);
    }
    let oldest = server.oldest_open_epoch().unwrap_or(server.epoch());
    retired.0.retain(|_, id| oldest.since(id.1) <= TOLD_WITHIN);
}
