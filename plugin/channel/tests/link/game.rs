//! A server and its clients with no Bevy, and an oracle for them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use vicinity_channel::{Clients, Link, ServerEnd};
use vicinity_core::allies::{Nearness, TeamId};
use vicinity_core::ids::{Epoch, PlayerId, Slot, WorldId};
use vicinity_core::link::{ClientEvent, Gateway, LinkChange, LinkSettings, Offence};
use vicinity_core::policy::{Method, Policy};
use vicinity_core::protocol::Notice;
use vicinity_core::server::{Server, Source};
use vicinity_core::settings::Settings;
use vicinity_core::workers::{Job, Workers};

use crate::queries::{Queries, Told};

pub(crate) const MS: Duration = Duration::from_millis(1);
pub(crate) const SECOND: Duration = Duration::from_secs(1);
/// Teammates are near at this distance.
pub(crate) const RANGE: f32 = 10.0;
const TEAM: usize = 16;

pub(crate) type Pairs = BTreeSet<[usize; 2]>;

pub(crate) fn distance(a: [f32; 3], b: [f32; 3]) -> f64 {
    let squares = (0..3).map(|k| (f64::from(a[k]) - f64::from(b[k])).powi(2));
    squares.sum::<f64>().sqrt()
}

/// The link of the targets.
pub(crate) fn lossy() -> Link {
    let mut link = delayed();
    (link.loss, link.duplicate) = (0.05, 0.1);
    link
}

pub(crate) fn delayed() -> Link {
    let mut link = Link::default();
    (link.latency, link.jitter) = (80 * MS, 40 * MS);
    link
}

/// Loses everything, at the delays of [`delayed`].
pub(crate) fn dead() -> Link {
    let mut link = delayed();
    link.loss = 1.0;
    link
}

#[derive(Clone)]
pub(crate) struct Setup {
    pub(crate) players: usize,
    pub(crate) seed: u64,
    pub(crate) method: Method,
    pub(crate) epoch: Duration,
    /// The link that the server is timed for. The game starts on it.
    pub(crate) link: Link,
    pub(crate) settings: LinkSettings,
    pub(crate) threads: usize,
    pub(crate) udp: bool,
    pub(crate) queries: Queries,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            players: 2,
            seed: 0,
            method: Method::Eps,
            epoch: SECOND,
            link: Link::default(),
            settings: LinkSettings::default(),
            threads: 1,
            udp: false,
            queries: Queries::default(),
        }
    }
}

struct Threads(usize);

impl Workers for Threads {
    fn threads(&self) -> usize {
        self.0
    }

    fn run(&self, jobs: Vec<Job<'_>>) {
        std::thread::scope(|scope| jobs.into_iter().for_each(|job| drop(scope.spawn(job))));
    }
}

pub(crate) struct Game {
    pub(crate) server: Server,
    pub(crate) gateway: Gateway,
    pub(crate) clients: Clients,
    /// Where each client has its player.
    pub(crate) at: Vec<Option<[f32; 3]>>,
    /// Who has said goodbye.
    pub(crate) absent: BTreeSet<usize>,
    /// Every ally event: its epoch, the pair, and whether they are near.
    pub(crate) events: Vec<(u64, [usize; 2], bool)>,
    pub(crate) changes: Vec<(usize, LinkChange)>,
    /// Whom each client believes near.
    pub(crate) told: Vec<BTreeSet<usize>>,
    /// The epoch that was played last.
    pub(crate) epoch: u64,
    others: Vec<Told>,
    queries: Queries,
    truths: BTreeMap<u64, Pairs>,
    end: ServerEnd,
    tick: Option<Duration>,
    threads: Threads,
}

impl Game {
    /// Everyone is connected and spawned, in teams of 16, and has no position yet.
    pub(crate) fn new(setup: Setup) -> Self {
        let timing = setup.link.timing(setup.epoch);
        let mut settings = Settings::default();
        (settings.epoch, settings.latency) = (setup.epoch, timing.latency);
        settings.policy = Policy::new(setup.method, RANGE / 5.0);
        let mut link_settings = setup.settings;
        link_settings.delivery = timing.delivery;
        let (end, mut clients) = vicinity_channel::connect(setup.players, setup.seed);
        clients.keep_events();
        if setup.udp {
            #[cfg(feature = "udp")]
            clients.open_sockets().unwrap();
        }
        let mut game = Self {
            server: Server::new(settings).unwrap(),
            gateway: Gateway::new(link_settings).unwrap(),
            clients,
            at: vec![None; setup.players],
            absent: BTreeSet::new(),
            events: Vec::new(),
            changes: Vec::new(),
            told: vec![BTreeSet::new(); setup.players],
            epoch: 0,
            others: vec![Told::default(); setup.players],
            queries: setup.queries,
            truths: BTreeMap::new(),
            end,
            tick: timing.tick,
            threads: Threads(setup.threads),
        };
        for team in 0..setup.players.div_ceil(TEAM) as u64 {
            game.server
                .set_team(TeamId(team), Nearness::new(RANGE, 0.0).ok());
        }
        (0..setup.players).for_each(|player| game.spawn(player));
        game.tick(Duration::ZERO);
        game.clients.set_link(&setup.link).unwrap();
        game
    }

    /// Ticks 20 times in an epoch, as a real server does, whatever the link needs.
    pub(crate) fn ticking(mut self) -> Self {
        self.tick = self.tick.or(Some(self.server.settings().epoch / 20));
        self
    }

    pub(crate) fn slot(&self, player: usize) -> Option<Slot> {
        self.server.players().slot(PlayerId(player as u64))
    }

    pub(crate) fn spawn(&mut self, player: usize) {
        if let Ok(slot) = self.server.add_player(PlayerId(player as u64)) {
            self.server
                .set_player(slot, Some(Source::Client), WorldId(0));
            self.server
                .set_teams_of(slot, [TeamId((player / TEAM) as u64)]);
            self.queries.enrol(self, player);
        }
    }

    pub(crate) fn despawn(&mut self, player: usize) {
        self.slot(player)
            .inspect(|&slot| self.server.remove_player(slot));
    }

    pub(crate) fn leave(&mut self, player: usize) {
        self.absent.insert(player);
        self.clients.leave(player);
    }

    pub(crate) fn reconnect(&mut self, player: usize) {
        self.absent.remove(&player);
        self.clients.reconnect(player);
    }

    pub(crate) fn set_link(&mut self, link: &Link) {
        self.clients.set_link(link).unwrap();
    }

    /// Plays an epoch with the first players at these points of a line.
    pub(crate) fn stand(&mut self, xs: &[f32]) {
        for (at, &x) in self.at.iter_mut().zip(xs) {
            *at = Some([x, 0.0, 0.0]);
        }
        self.play(1);
    }

    pub(crate) fn play(&mut self, epochs: u64) {
        for _ in 0..epochs {
            self.epoch += 1;
            self.truths.insert(self.epoch, self.truth());
            self.clients.place(self.at.iter().copied());
            let length = self.server.settings().epoch;
            let mut next = Some(length * self.epoch as u32);
            while let Some(now) = next.filter(|&now| now < length * (self.epoch as u32 + 1)) {
                self.tick(now);
                let busy = [self.clients.next_event(), self.gateway.next_deadline()];
                let link = self
                    .tick
                    .zip(busy.into_iter().flatten().min())
                    .map(|(tick, due)| tick * (due.max(now).div_duration_f64(tick) as u32 + 1));
                let deadlines = [self.server.next_deadline(), link].into_iter().flatten();
                next = deadlines.map(|time| time.max(now + MS / 1000)).min();
            }
        }
    }

    fn tick(&mut self, now: Duration) {
        self.server.detect(now);
        self.exchange();
        self.server.screen(&self.threads);
        while self.server.probe() {
            self.exchange();
            self.server.screen(&self.threads);
        }
        self.server.settle(&self.threads);
        for change in self.server.drain_ally_changes().collect::<Vec<_>>() {
            let mut pair = change
                .players
                .map(|slot| self.server.players().id(slot).0 as usize);
            pair.sort_unstable();
            self.events.push((change.epoch.0, pair, change.near));
        }
        self.server.drain_new_regions();
        self.server.drain_new_fences();
        self.exchange();
    }

    fn exchange(&mut self) {
        self.gateway.send(&mut self.server);
        self.end.send(&mut self.gateway);
        self.clients
            .run(self.server.now(), self.server.epoch(), &self.threads)
            .unwrap();
        self.end.receive(&mut self.gateway);
        self.gateway.deliver(&mut self.server);
        let changes = self.gateway.drain_changes();
        self.changes
            .extend(changes.map(|(player, change)| (player.0 as usize, change)));
        for (client, event) in self.clients.drain_events() {
            let (allies, others) = (&mut self.told[client], &mut self.others[client]);
            match event {
                ClientEvent::Notice(_, Notice::AllyNear(ally)) => allies.extend([ally.0 as usize]),
                ClientEvent::Notice(_, Notice::AllyFar(ally)) => {
                    allies.retain(|&near| near as u64 != ally.0)
                }
                ClientEvent::Closed(_) | ClientEvent::Notice(_, Notice::Cleared) => {
                    (*allies, *others) = Default::default();
                }
                ClientEvent::Notice(_, notice) => others.apply(notice),
                ClientEvent::Connected => {}
            }
        }
    }

    pub(crate) fn online(&self, player: usize) -> Option<[f32; 3]> {
        self.at[player].filter(|_| self.slot(player).is_some() && !self.absent.contains(&player))
    }

    /// The near pairs, by brute force.
    pub(crate) fn truth(&self) -> Pairs {
        let near = |&[a, b]: &[usize; 2]| {
            let both = self.online(a).zip(self.online(b));
            both.is_some_and(|(a, b)| distance(a, b) <= RANGE.into())
        };
        let pairs = (0..self.at.len()).flat_map(|b| (b / TEAM * TEAM..b).map(move |a| [a, b]));
        pairs.filter(near).collect()
    }

    /// For each settled epoch: its number, the pairs that the events have wrong, and how many
    /// were truly near.
    pub(crate) fn verdicts(&self) -> Vec<(u64, Pairs, usize)> {
        let open = self.server.oldest_open_epoch().unwrap_or(Epoch(u64::MAX));
        let mut events = self.events.clone();
        events.sort_by_key(|event| event.0);
        let mut events = events.into_iter().peekable();
        // A respawned player may come near before their old self is far.
        let mut counts: BTreeMap<[usize; 2], i32> = BTreeMap::new();
        let settled = self.truths.range(..open.0).map(|(&epoch, truth)| {
            while let Some((_, pair, near)) = events.next_if(|event| event.0 <= epoch) {
                *counts.entry(pair).or_default() += if near { 1 } else { -1 };
            }
            let answers: Pairs = counts
                .iter()
                .filter(|(_, count)| **count != 0)
                .map(|(pair, _)| *pair)
                .collect();
            (epoch, &answers ^ truth, truth.len())
        });
        settled.collect()
    }

    /// The epochs from `first` on that have a wrong answer, with those answers.
    pub(crate) fn wrong_since(&self, first: u64) -> Vec<(u64, Pairs)> {
        let wrong = self
            .verdicts()
            .into_iter()
            .map(|(epoch, wrong, _)| (epoch, wrong));
        wrong
            .filter(|(epoch, wrong)| *epoch >= first && !wrong.is_empty())
            .collect()
    }

    pub(crate) fn are_near(&self, a: usize, b: usize) -> bool {
        let slots = self.slot(a).zip(self.slot(b));
        slots.is_some_and(|(a, b)| self.server.allies().are_near(a, b))
    }

    pub(crate) fn is_stale(&self, player: usize) -> bool {
        self.slot(player)
            .is_some_and(|slot| self.server.players().is_stale(slot))
    }

    pub(crate) fn offences(&self) -> Vec<(usize, Offence)> {
        let offence = |(player, change): &(usize, LinkChange)| match change {
            LinkChange::Offence(offence) => Some((*player, offence.clone())),
            _ => None,
        };
        self.changes.iter().filter_map(offence).collect()
    }

    /// Once everyone has stood still for a while, both ends must hold the same of everything.
    pub(crate) fn check_agreement(&self) -> Result<(), String> {
        let truth = self.truth();
        for player in (0..self.at.len()).filter(|player| !self.absent.contains(player)) {
            let client = self.clients.connection(player).client();
            let client = client.ok_or(format!("{player} has no session"))?;
            let allies = truth.iter().filter(|pair| pair.contains(&player));
            let allies: BTreeSet<usize> = allies.map(|[a, b]| a + b - player).collect();
            if self.told[player] != allies {
                return Err(format!(
                    "{player} was told {:?}, not {allies:?}",
                    self.told[player]
                ));
            }
            let Some(slot) = self.slot(player) else {
                continue;
            };
            if let Some(at) = self.online(player) {
                let (told, truth) = (&self.others[player], self.queries.truth(self, player, at));
                if *told != truth {
                    return Err(format!("{player} was {told:?}, not {truth:?}"));
                }
                // The server lists a fence from when it is sent, the client from when it holds.
                let mut later = client.clone();
                later.sample(self.server.epoch().after(2), Some(at));
                let (theirs, ours) = (later.fences(), self.server.fences(slot));
                if theirs.len() != ours.len() || !theirs.iter().all(|fence| ours.contains(fence)) {
                    return Err(format!("{player} holds {theirs:?}, not {ours:?}"));
                }
            }
            let held = self.server.players().region(slot);
            if held != client.region() || self.is_stale(player) {
                return Err(format!(
                    "{player} is stale, or holds {:?} and not {held:?}",
                    client.region()
                ));
            }
        }
        Ok(())
    }
}
