//! Parties and rules, whose members may be any distance apart.
//!
//! Every shard that is home to a member mirrors all the others and works out the answer, so each
//! can guard and notify its own clients. The lowest of those shards announces it.

use bevy_ecs::prelude::*;
use bevy_vicinity::{self as vicinity, Members, Party, PlayerId, Rule};

use crate::components::SharedId;
use crate::map::ShardId;
use crate::plugin::Cluster;
use crate::wire::GroupKey;

pub(crate) struct Group {
    pub(crate) key: GroupKey,
    pub(crate) entity: Entity,
    /// Its members who were at home here when the round began.
    residents: Vec<Entity>,
    /// Whether this shard announces its answer.
    pub(crate) owned: bool,
}

impl Cluster {
    /// Lists the groups, and returns a claim for each home of this shard's members of those that
    /// do not stay here whole. A member who is not here may be anywhere, or offline.
    pub(crate) fn claim_groups(&mut self, world: &mut World) -> Vec<(GroupKey, ShardId)> {
        let mut parties = world.query_filtered::<(Entity, &SharedId), With<Party>>();
        let mut rules = world.query::<(Entity, &SharedId, &Rule)>();
        let world = &*world;
        let members = |party| {
            world
                .get::<Members>(party)
                .map_or(&[][..], |m| m.collection())
        };
        let parties = parties
            .iter(world)
            .map(|(entity, id)| (GroupKey::Party(id.0), entity, members(entity), None));
        let rules = rules.iter(world).map(|(entity, id, rule)| {
            let players = match &rule.players {
                vicinity::Group::List(players) => &players[..],
                &vicinity::Group::Party(party) => members(party),
                _ => &[],
            };
            let anchor = rule.condition.area().and_then(vicinity::Area::anchor);
            (GroupKey::Rule(id.0), entity, players, anchor)
        });
        let (id, epoch, census) = (self.member.id, self.round.epoch, &mut self.round.census);
        let mut claims = Vec::new();
        for (key, entity, players, anchor) in parties.chain(rules) {
            let named = players.iter().copied().chain(anchor);
            let (mut residents, mut whole, first) = (Vec::new(), true, claims.len());
            for player in named.filter(|&player| world.get::<PlayerId>(player).is_some()) {
                if self.residents.find(world, player, epoch).is_none() {
                    whole = false;
                    continue;
                }
                let home = census.new_home(player).unwrap_or(id);
                whole &= home == id;
                residents.push(player);
                if !claims[first..].contains(&(key, home)) {
                    claims.push((key, home));
                }
            }
            if whole {
                claims.truncate(first);
            }
            census.groups.push(Group {
                key,
                entity,
                residents,
                owned: whole,
            });
        }
        claims
    }

    /// Takes everyone's claims: decides who announces each divided group, and who needs whom.
    pub(crate) fn gather_groups(&mut self, mut claims: Vec<(GroupKey, ShardId)>) {
        let (id, census) = (self.member.id, &mut self.round.census);
        claims.sort_unstable();
        claims.dedup();
        for (key, host) in claims {
            census.hosts.entry(key).or_default().push(host);
        }
        let mut groups = std::mem::take(&mut census.groups);
        for group in &mut groups {
            let Some(hosts) = census.hosts.get(&group.key).cloned() else {
                continue;
            };
            group.owned = hosts[0] == id;
            if hosts != [id] {
                for &player in &group.residents {
                    census.traveller(player, id).wanted.extend(&hosts);
                }
            }
        }
        census.groups = groups;
    }
}
