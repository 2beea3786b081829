//! The check at the end of the game, by plain distance loops. A real game needs none of this.

use std::collections::{BTreeMap, BTreeSet};

use bevy::prelude::*;
use bevy_replicon::prelude::*;
use bevy_replicon::shared::backend::connected_client::NetworkId;
use bevy_vicinity::Place;
use serde::{Deserialize, Serialize};

use crate::protocol::{ALLY_DISTANCE, Creature, PARTY_SIZE, SIGHT, Walker};

/// How many alerts a bot has had.
#[derive(Resource, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Alerts {
    pub(crate) allies: u64,
    pub(crate) meetings: u64,
}

/// Where a bot really is, and what it has been told.
#[derive(Message, Clone, Serialize, Deserialize)]
pub(crate) struct Account {
    pub(crate) at: [f32; 2],
    pub(crate) creatures: BTreeSet<u64>,
    pub(crate) allies: BTreeSet<u64>,
    pub(crate) inn: Option<[f32; 2]>,
    pub(crate) alerts: Alerts,
}

/// Each bot's latest account.
#[derive(Resource, Default)]
pub(crate) struct Accounts(BTreeMap<u64, Account>);

pub(crate) fn collect(
    mut messages: MessageReader<FromClient<Account>>,
    ids: Query<&NetworkId>,
    mut accounts: ResMut<Accounts>,
) {
    for message in messages.read() {
        if let Some(Ok(id)) = message.client_id.entity().map(|client| ids.get(client)) {
            accounts.0.insert(id.get(), message.message.clone());
        }
    }
}

fn distance(a: [f32; 2], b: [f32; 2]) -> f64 {
    let [x, y] = [0, 1].map(|axis| f64::from(a[axis]) - f64::from(b[axis]));
    x.hypot(y)
}

/// A summary if every one of the bots is right, or else the first thing that is wrong.
pub(crate) fn check(
    In(bots): In<u64>,
    accounts: Res<Accounts>,
    monsters: Query<(&Creature, &Transform), With<Walker>>,
    inns: Query<&Transform, With<Place>>,
) -> Result<String, String> {
    let accounts = &accounts.0;
    if let Some(id) = (0..bots).find(|id| !accounts.contains_key(id)) {
        return Err(format!("bot {id} has not been heard from"));
    }
    let flat = |at: &Transform| [at.translation.x, at.translation.y];
    let players = || accounts.iter().map(|(&id, account)| (id, account.at));
    let monsters = monsters.iter().map(|(id, at)| (id.0, flat(at)));
    let creatures: Vec<_> = players().chain(monsters).collect();
    for (&id, account) in accounts {
        let party = || players().filter(|(other, _)| other / PARTY_SIZE == id / PARTY_SIZE);
        let within = |limit: f32| {
            move |(other, at)| (distance(account.at, at) <= limit.into()).then_some(other)
        };
        let seen: BTreeSet<u64> = creatures
            .iter()
            .copied()
            .filter_map(within(SIGHT))
            .collect();
        if seen != account.creatures {
            let held = &account.creatures;
            return Err(format!("bot {id} holds {held:?}, and should hold {seen:?}"));
        }
        let mut near: BTreeSet<u64> = party().filter_map(within(ALLY_DISTANCE)).collect();
        near.remove(&id);
        if near != account.allies {
            let told = &account.allies;
            return Err(format!("bot {id} has allies {told:?} near, not {near:?}"));
        }
        let trip = |inn| party().map(|(_, at)| distance(at, inn)).fold(0.0, f64::max);
        let best = inns.iter().map(flat).map(trip).fold(f64::MAX, f64::min);
        if account.inn.is_none_or(|inn| trip(inn) > best + 1e-6) {
            let told = account.inn;
            return Err(format!(
                "bot {id} would meet at {told:?}: another inn is nearer"
            ));
        }
    }
    let total = |count: fn(&Account) -> u64| accounts.values().map(count).sum::<u64>();
    Ok(format!(
        "bots had {} ally alerts and {} meeting points, and hold {} of {} creatures on average\n\
         all {bots} bots hold exactly the right creatures, allies and meeting point",
        total(|account| account.alerts.allies),
        total(|account| account.alerts.meetings),
        total(|account| account.creatures.len() as u64) / bots,
        creatures.len(),
    ))
}
