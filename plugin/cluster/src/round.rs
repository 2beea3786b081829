//! One meeting of the shards, step by step.
//!
//! In the first step each shard says where the members of its divided parties and rules will be. In
//! the second it sends the mirrors and handovers. Both carry the whole state, so a round that fails
//! leaves nothing to repair.
//!
//! With clients, two more steps follow for each round of [probes](crate::probes).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch};
use vicinity_core::server::Server;

use crate::census::Census;
use crate::components::ShardEvent;
use crate::map::{RegionMap, ShardId};
use crate::member::Standing;
use crate::plugin::Cluster;
use crate::probes::{self, Probes};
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
    /// Waits until then for the positions of those who may have crossed a border.
    Locating(Duration),
    /// Waits for the other shards' first step.
    Claiming,
    /// Waits for the other shards' second step.
    Sharing,
    /// The entities are in place, and the engine has yet to read them.
    Met,
    /// Waits for the other shards' questions.
    Asking,
    /// Waits until then for this shard's clients to reply.
    Probing(Duration),
    /// Waits for the other shards' replies.
    Replying,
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
    pub(crate) probes: Probes,
    /// Whether the shards go on together once they have met.
    together: bool,
    /// The last handovers, until the next round shows that they arrived.
    pub(crate) unconfirmed: Vec<(ShardId, Handover)>,
    /// Whether the last round failed, so that those must be sent again.
    pub(crate) failed: bool,
    pub(crate) stale: bool,
    /// The leader's plan for the next map, and then the map that it has sent.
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
            Phase::Listening(until) | Phase::Locating(until) | Phase::Probing(until) => Some(until),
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
            self.round.phase = match self.round.epoch.filter(|_| self.round.together) {
                Some(epoch) => {
                    self.round.probes.left = server(world).settings().policy.rounds;
                    self.post_questions(world, epoch);
                    Phase::Asking
                }
                None => self.release(world),
            };
        }
        if self.terms.clients && self.round.phase != Phase::Settling {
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
            if !matches!(self.round.phase, Phase::Met | Phase::Settling)
                && let Some(lost) = self.member.regrouped.take()
            {
                self.give_up(world, lost);
            }
            if self.round.phase == before || self.round.phase == Phase::Met {
                return self.round.census.forget_likenesses();
            }
        }
    }

    fn step(&mut self, world: &mut World) -> Option<Phase> {
        let (now, epoch) = (server(world).now(), self.round.epoch.unwrap_or_default());
        match self.round.phase {
            Phase::Idle => self.begin(world),
            Phase::Listening(until) if now >= until => {
                self.take_census(world);
                Some(Phase::Locating(self.locate(world)))
            }
            Phase::Locating(until) if server(world).hear_replies(epoch, until) => {
                self.claim(world, epoch);
                Some(Phase::Claiming)
            }
            Phase::Claiming => {
                let batches = self.collect()?;
                self.take_claims(world, epoch, batches);
                self.share(world);
                Some(Phase::Sharing)
            }
            Phase::Sharing => {
                let batches = self.collect()?;
                self.take_players(world, batches);
                Some(Phase::Met)
            }
            Phase::Asking => {
                let batches = self.collect()?;
                let until = self.take_questions(world, epoch, batches);
                Some(until.map_or_else(|| self.release(world), Phase::Probing))
            }
            Phase::Probing(until) if server(world).hear_replies(epoch, until) => {
                self.post_replies(world, epoch);
                Some(Phase::Replying)
            }
            Phase::Replying => {
                let batches = self.collect()?;
                if !self.take_replies(world, epoch, batches) {
                    return Some(self.release(world));
                }
                self.post_questions(world, epoch);
                Some(Phase::Asking)
            }
            _ => None,
        }
    }

    /// Ends the round, and lets the engine settle its epoch.
    fn release(&mut self, world: &mut World) -> Phase {
        if std::mem::take(&mut self.round.together) {
            self.round.stale = false;
            self.member.end_round(self.round.plan.take());
            if self.member.standing == Standing::Drained {
                self.round.events.push(ShardEvent::Drained);
            }
        }
        if let Some(epoch) = self.round.epoch {
            server(world).release_epoch(epoch, &Engine::workers());
        }
        Phase::Settling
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
        if self.terms.clients {
            server.set_territory(self.member.map.territory(self.member.id, self.terms.slack));
        }
        if self.member.standing == Standing::Serving || self.member.regrouped.is_some() {
            return Some(Phase::Listening(until)).filter(|_| self.member.regrouped.is_none());
        }
        self.guests.expire(world, &mut self.round.events);
        Some(Phase::Met)
    }

    /// Ends a round that a failure has cut short. The mirrors stay where they were.
    fn give_up(&mut self, world: &mut World, lost: Vec<ShardId>) {
        let landed = std::mem::take(&mut self.round.together);
        let phase = if landed {
            self.release(world)
        } else {
            Phase::Met
        };
        let round = &mut self.round;
        (round.phase, round.plan) = (phase, None);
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

    /// Probes those who may have to move or are moving, and returns how long to wait.
    fn locate(&mut self, world: &mut World) -> Duration {
        let Some(epoch) = self.round.epoch else {
            return Duration::ZERO;
        };
        let mut questions = self.doubtful_residents(world, epoch);
        questions.extend(self.escorts.questions(server(world), epoch));
        probes::ask(world, epoch, questions)
    }

    pub(crate) fn is_balancing(&self) -> bool {
        self.member.map.members.len() > 1 && self.member.round().is_multiple_of(BALANCE_EVERY)
    }

    fn claim(&mut self, world: &mut World, epoch: Epoch) {
        self.escorts.review(server(world), epoch);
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
                escorted: self.escorts.reports(server(world), epoch, to),
                load: load.take_if(|_| to == leader),
            })
        });
    }

    fn take_claims(&mut self, world: &mut World, epoch: Epoch, batches: BTreeMap<ShardId, Batch>) {
        let (mut groups, mut loads) = (Vec::new(), Vec::new());
        for (from, batch) in batches {
            if let Batch::Claims(claims) = batch {
                groups.extend(claims.groups);
                for report in claims.escorted {
                    if let Some(slot) = self.escorts.place(server(world), epoch, report) {
                        let player = world.resource::<Engine>().entity(slot);
                        self.round.census.traveller(player, self.member.id);
                    }
                }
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

    fn share(&mut self, world: &mut World) {
        let mut batches = self.pack(world);
        let plan = self.round.plan.take();
        let map = plan.and_then(|plan| self.member.propose(plan));
        self.member.post(|to| {
            Batch::Players(Players {
                map: map.clone(),
                ..batches.remove(&to).unwrap_or_default()
            })
        });
    }

    fn take_players(&mut self, world: &mut World, batches: BTreeMap<ShardId, Batch>) {
        let (mut all, mut mirrors) = (Players::default(), Vec::new());
        for (from, batch) in batches {
            if let Batch::Players(players) = batch {
                mirrors.push((from, players.mirrors));
                all.handovers.extend(players.handovers);
                all.answers.extend(players.answers);
                all.map = all.map.or(players.map);
            }
        }
        self.ledger.take_over(&self.round.census, all.answers);
        self.welcome(world, mirrors, all.handovers);
        (self.round.plan, self.round.together) = (all.map, true);
    }
}
