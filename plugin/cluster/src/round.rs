//! One meeting of the shards, step by step.
//!
//! In the first step each shard says where the members of its divided parties and rules will be. In
//! the second it sends the mirrors and handovers. Both carry the whole state, so a round that fails
//! leaves nothing to repair.
//!
//! Only a player's home speaks to their client. It probes those whom others need, and the others
//! get exact positions, so no region ever depends on two shards.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch, Exchange};
use vicinity_core::server::Server;

use crate::components::{ShardEvent, slot_of};
use crate::departures::Census;
use crate::map::{RegionMap, ShardId};
use crate::member::Standing;
use crate::plugin::Cluster;
use crate::wire::{Batch, Claims, Handover, Load, Players};

/// The shards are balanced in one round out of this many.
const BALANCE_EVERY: u64 = 4;
/// When more epochs than this are waiting for a round, the oldest go on without one.
const BACKLOG: usize = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Phase {
    #[default]
    Idle,
    /// Waits until then for clients' own reports.
    Listening(Duration),
    /// Waits until then for the positions of those near a border.
    Locating(Duration),
    /// Waits for the other shards' first step.
    Claiming,
    /// Waits until then for the positions of those whose groups are divided.
    Fetching(Duration),
    /// Waits for the other shards' second step.
    Sharing,
    /// The entities are in place, and the engine has yet to read them.
    Met,
    /// Waits for the engine to settle the epoch.
    Settling,
}

#[derive(Default)]
pub(crate) struct Round {
    phase: Phase,
    /// With clients, the epoch that is held for it.
    pub(crate) epoch: Option<Epoch>,
    /// The moment from which times are counted when they cross to a shard with another clock.
    pub(crate) time: Duration,
    pub(crate) census: Census,
    /// The slots of the clients that have been probed.
    asked: Vec<vicinity_core::ids::Slot>,
    /// The last handovers, until the next round shows that they arrived.
    pub(crate) unconfirmed: Vec<(ShardId, Handover)>,
    /// Whether the last round failed, so that those must be sent again.
    pub(crate) failed: bool,
    pub(crate) stale: bool,
    /// The leader's plan for the next map.
    plan: Option<RegionMap>,
    pub(crate) events: Vec<ShardEvent>,
}

impl Round {
    pub(crate) fn is_idle(&self) -> bool {
        self.phase == Phase::Idle
    }

    pub(crate) fn has_met(&self) -> bool {
        self.phase == Phase::Met
    }

    pub(crate) fn deadline(&self) -> Option<Duration> {
        match self.phase {
            Phase::Listening(until) | Phase::Locating(until) | Phase::Fetching(until) => {
                Some(until)
            }
            _ => None,
        }
    }
}

pub(crate) fn server(world: &mut World) -> &mut Server {
    &mut world.resource_mut::<Engine>().into_inner().server
}

impl Cluster {
    pub(crate) fn before_detect(&mut self, world: &mut World) {
        if self.terms.clients {
            server(world).keep_epochs();
        } else {
            self.advance(world);
        }
    }

    pub(crate) fn before_screen(&mut self, world: &mut World) {
        if self.terms.clients {
            server(world).hold_epochs(BACKLOG);
        }
        if self.round.phase == Phase::Met {
            self.land(world);
            self.round.phase = Phase::Settling;
        }
        if self.round.phase == Phase::Settling {
            self.guests.restore(server(world), self.round.epoch);
        } else if self.terms.clients {
            self.advance(world);
        }
    }

    pub(crate) fn before_notify(&mut self, world: &mut World) {
        let (open, newest) = (server(world).oldest_open_epoch(), server(world).epoch());
        let epoch = self.round.epoch.unwrap_or(newest);
        let closing = self.round.phase == Phase::Settling && open.is_none_or(|open| open > epoch);
        if closing {
            self.round.phase = Phase::Idle;
        }
        // While a round is held up for good, this shard's own groups must not be.
        let at_rest = self.round.stale || self.round.is_idle() && open.is_none();
        let stamp = if closing { epoch } else { newest };
        self.report(world, stamp, closing, closing || at_rest);
    }

    /// Takes the round as far as it can go in this tick.
    fn advance(&mut self, world: &mut World) {
        loop {
            let before = self.round.phase;
            self.round.phase = self.step(world).unwrap_or(before);
            if self.round.phase != Phase::Met
                && let Some(lost) = self.member.regrouped.take()
            {
                self.give_up(world, lost);
            }
            if self.round.phase == before || self.round.phase == Phase::Met {
                return;
            }
        }
    }

    fn step(&mut self, world: &mut World) -> Option<Phase> {
        let now = server(world).now();
        match self.round.phase {
            Phase::Idle => self.begin(world),
            Phase::Listening(until) if now >= until => {
                self.guests.bridge(server(world), self.round.epoch);
                self.take_census(world);
                Some(Phase::Locating(self.locate(world)))
            }
            Phase::Locating(until) if self.have_replied(world, until) => {
                self.claim(world);
                Some(Phase::Claiming)
            }
            Phase::Claiming => {
                let batches = self.collect()?;
                self.take_claims(batches);
                Some(Phase::Fetching(self.locate(world)))
            }
            Phase::Fetching(until) if self.have_replied(world, until) => {
                let mut batches = self.pack(world);
                let plan = self.round.plan.take();
                let map = plan.and_then(|plan| self.member.propose(plan));
                self.member.post(|to| {
                    Batch::Players(Players {
                        map: map.clone(),
                        ..batches.remove(&to).unwrap_or_default()
                    })
                });
                Some(Phase::Sharing)
            }
            Phase::Sharing => {
                let batches = self.collect()?;
                self.take_players(world, batches);
                Some(Phase::Met)
            }
            _ => None,
        }
    }

    fn begin(&mut self, world: &mut World) -> Option<Phase> {
        let server = server(world);
        let (mut time, mut until) = (server.now(), Duration::ZERO);
        if self.terms.clients {
            let (epoch, sampled) = server.held_epoch()?;
            (self.round.epoch, time) = (Some(epoch), sampled);
            until = sampled.saturating_add(server.settings().latency);
        }
        self.round.time = time;
        self.member.look_around();
        if self.member.standing == Standing::Serving || self.member.regrouped.is_some() {
            return Some(Phase::Listening(until)).filter(|_| self.member.regrouped.is_none());
        }
        self.guests.expire(world, &mut self.round.events);
        Some(Phase::Met)
    }

    /// Ends a round that a failure has cut short. The mirrors stay where they were.
    fn give_up(&mut self, world: &mut World, lost: Vec<ShardId>) {
        let round = &mut self.round;
        (round.phase, round.plan) = (Phase::Met, None);
        (round.failed, round.stale) = (true, true);
        if self.member.standing == Standing::Fenced {
            self.guests.expire(world, &mut round.events);
            round.events.push(ShardEvent::Fenced);
        } else {
            self.guests.doubt();
            round.events.push(ShardEvent::Failover(lost));
        }
    }

    fn collect(&mut self) -> Option<BTreeMap<ShardId, Batch>> {
        let batches = self.member.collect(self.terms.patience);
        self.round.stale |= batches.is_none();
        batches
    }

    /// Probes the silent among those whom other shards may need, and returns how long to wait.
    fn locate(&mut self, world: &mut World) -> Duration {
        let round = &mut self.round;
        round.asked.clear();
        let Some(epoch) = round.epoch else {
            return Duration::ZERO;
        };
        for traveller in round.census.travellers.iter_mut().filter(|who| !who.asked) {
            traveller.asked = true;
            let slot = slot_of(world, traveller.entity);
            let silent = slot.filter(|&slot| server(world).locate(slot, epoch));
            round.asked.extend(silent);
        }
        if !round.asked.is_empty() {
            world.run_schedule(Exchange);
        }
        let server = server(world);
        let trip = server.settings().latency.saturating_mul(2);
        server.now().saturating_add(trip)
    }

    fn have_replied(&self, world: &mut World, until: Duration) -> bool {
        let (server, epoch) = (server(world), self.round.epoch.unwrap_or_default());
        let replied = |&slot| server.sample(slot, epoch).is_none_or(|sample| sample.exact);
        server.now() >= until || self.round.asked.iter().all(replied)
    }

    pub(crate) fn is_balancing(&self) -> bool {
        self.member.map.members.len() > 1 && (self.member.step / 2).is_multiple_of(BALANCE_EVERY)
    }

    fn claim(&mut self, world: &mut World) {
        self.choose_homes(world);
        let groups = self.claim_groups(world);
        let mut load = self.is_balancing().then(|| Load {
            players: self.member.stats.residents as u32,
            sample: std::mem::take(&mut self.round.census.sample),
            draining: self.draining,
        });
        let leader = self.member.map.leader();
        self.member.post(|to| {
            Batch::Claims(Claims {
                groups: groups.clone(),
                load: load.take_if(|_| to == leader),
            })
        });
    }

    fn take_claims(&mut self, batches: BTreeMap<ShardId, Batch>) {
        let (mut groups, mut loads) = (Vec::new(), Vec::new());
        for (from, batch) in batches {
            if let Batch::Claims(claims) = batch {
                groups.extend(claims.groups);
                loads.extend(claims.load.map(|load| (from, load)));
            }
        }
        self.gather_groups(groups);
        if self.member.map.leader() == self.member.id {
            self.round.plan = self.plan(&loads);
        }
    }

    /// The next map, if it differs: with the applicants, balanced, and without the drained.
    fn plan(&self, loads: &[(ShardId, Load)]) -> Option<RegionMap> {
        let now = &self.member.map;
        let mut next = now.clone();
        next.members.extend(&self.member.applicants);
        if !loads.is_empty() {
            let (mut samples, mut draining) = (Vec::new(), BTreeSet::new());
            for (shard, load) in loads {
                let weight = load.players as f32 / load.sample.len() as f32;
                samples.extend(load.sample.iter().map(|&at| (at, weight)));
                draining.extend(load.draining.then_some(*shard));
            }
            next.balance(&samples, &draining);
            for (shard, load) in loads {
                let mut regions = now.regions.iter().chain(&next.regions);
                if load.draining && load.players == 0 && regions.all(|r| r.owner != *shard) {
                    next.members.remove(shard);
                }
            }
        }
        (next != *now).then_some(next)
    }

    fn take_players(&mut self, world: &mut World, batches: BTreeMap<ShardId, Batch>) {
        let mut all = Players::default();
        for batch in batches.into_values() {
            if let Batch::Players(players) = batch {
                all.mirrors.extend(players.mirrors);
                all.handovers.extend(players.handovers);
                all.answers.extend(players.answers);
                all.map = all.map.or(players.map);
            }
        }
        self.ledger.take_over(&self.round.census, all.answers);
        self.welcome(world, all.mirrors, all.handovers);
        self.round.stale = false;
        all.map.into_iter().for_each(|map| self.member.follow(map));
        if self.member.standing == Standing::Drained {
            self.round.events.push(ShardEvent::Drained);
        }
    }
}
