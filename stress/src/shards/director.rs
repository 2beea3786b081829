//! The host of a run on shards.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bevy_math::Vec3;
use bevy_vicinity::Epoch;
use vicinity_cluster::carrier::{Address, Carrier};
use vicinity_cluster::{RegionMap, ShardId};

use super::crew::Crew;
use super::options::{Reshape, ShardOptions};
use super::orders::{self, Order, Placed, Play, REPEAT, Report, Word};
use super::tally::Tally;
use super::told::Told;
use super::{process, worker};
use crate::input;
use crate::movement::Sample;
use crate::queries::Change;
use crate::run::{Host, Played, Setup, Stage, Summary, Traffic};

/// A run ends when the message system has been out of reach for this long, and ten leases.
const OUTAGE: Duration = Duration::from_secs(10);

pub(super) struct Director<'scope, 'env> {
    setup: &'env Setup,
    options: &'env ShardOptions,
    /// Dropped before the crew, so that a shard that missed the order to stop sees the run go.
    carrier: Box<dyn Carrier>,
    crew: Crew<'scope, 'env>,
    /// `None` before the first epoch.
    map: Option<RegionMap>,
    /// The shards that are set up and have no place in the map yet.
    ready: BTreeSet<ShardId>,
    draining: BTreeSet<ShardId>,
    /// By number: the home of each player who is online.
    homes: Vec<Option<ShardId>>,
    beat: u64,
    own_sight: f32,
    mended: bool,
    told: Told,
    tally: Tally,
}

impl<'scope, 'env> Director<'scope, 'env> {
    pub(super) fn new(
        setup: &'env Setup,
        options: &'env ShardOptions,
        crew: Crew<'scope, 'env>,
    ) -> Result<Self> {
        let mut director = Self {
            setup,
            options,
            carrier: crew.connect()?,
            crew,
            map: None,
            ready: BTreeSet::new(),
            draining: BTreeSet::new(),
            homes: vec![None; setup.cast.names.len()],
            beat: 0,
            own_sight: 0.0,
            mended: false,
            told: Told::default(),
            tally: Tally::default(),
        };
        let count = options.count();
        let own = options.spawn.unwrap_or(count);
        director.start(own)?;
        if own < count {
            eprintln!("note: waiting for {} more of `vicinity shard`", count - own);
        }
        while director.ready.len() < count as usize {
            director.hear(REPEAT)?;
        }
        Ok(director)
    }

    /// Starts this many shards, and waits until they are ready.
    fn start(&mut self, count: u32) -> Result<()> {
        let shards: Result<Vec<ShardId>> = (0..count).map(|_| self.crew.start()).collect();
        for shard in shards? {
            while !self.ready.contains(&shard) {
                if self.hear(REPEAT)?.is_none() {
                    self.crew.check(shard)?;
                }
            }
        }
        Ok(())
    }

    fn send(&self, shard: ShardId, order: &Order) {
        self.carrier
            .send(Address::Shard(shard), &orders::write(order));
    }

    /// The next word of a shard. Newcomers are seen to here.
    fn hear(&mut self, wait: Duration) -> Result<Option<(ShardId, Word)>> {
        let heard = self.carrier.receive(wait);
        let Some((shard, word)) = heard.and_then(|note| orders::read(&note)) else {
            return Ok(None);
        };
        let member = self.map.as_ref().filter(|map| map.has(shard));
        match (&word, member) {
            // It was restarted so soon that nobody saw its lease lapse.
            (Word::Hello, Some(map)) => drop(self.carrier.expel(map, &[shard])),
            (Word::Hello, None) => {
                let cast = self.setup.cast.clone();
                self.send(shard, &Order::Brief(process::command_line(), cast));
            }
            (Word::Ready, None) => drop(self.ready.insert(shard)),
            (Word::Failed(why), None) if self.map.is_some() => {
                input::warn(format_args!("{shard}: {why}"));
            }
            (Word::Failed(why), _) if why != worker::FENCED => bail!("{shard}: {why}"),
            _ => {}
        }
        Ok(Some((shard, word)))
    }

    /// Divides the world by where the players start, or by its extent if they are too few.
    fn found(&mut self, players: &[Option<Sample>]) -> Result<RegionMap> {
        let (cast, axes) = (&self.setup.cast, self.setup.axes);
        let shards = Vec::from_iter(std::mem::take(&mut self.ready));
        let mut points: Vec<Vec3> = players.iter().flatten().map(|it| it.at.into()).collect();
        if points.len() < 2 * shards.len() {
            let along = |k: usize| Vec3::from(cast.min).lerp(cast.max.into(), k as f32 / 127.0);
            points.extend((0..128).map(along).filter(|at| at.is_finite()));
        }
        let map = RegionMap::divide(&shards, points.into_iter().map(|at| axes.project(at)));
        Ok(self.carrier.found(map.context("there are no shards")?)?)
    }

    fn reshape(&mut self, epoch: u64, map: &RegionMap) -> Result<()> {
        for &(_, change) in self.options.reshape.iter().filter(|it| it.0 == epoch) {
            if let Reshape::Drain(shard) | Reshape::Kill(shard) = change {
                ensure!(
                    map.has(shard),
                    "--reshape: there is no {shard} in epoch {epoch}"
                );
            }
            match change {
                Reshape::Add => self.start(1)?,
                Reshape::Drain(shard) => drop(self.draining.insert(shard)),
                Reshape::Kill(shard) if self.crew.kill(shard) => {}
                Reshape::Kill(shard) => self.send(shard, &Order::Stop),
            }
        }
        Ok(())
    }

    /// Each shard's order. Whoever has no home logs in on the shard that serves their position.
    fn deal(
        &mut self,
        map: &RegionMap,
        players: &[Option<Sample>],
        restate: bool,
    ) -> BTreeMap<ShardId, Vec<u8>> {
        let mut lists: BTreeMap<_, _> = map.shards().map(|it| (it, Vec::new())).collect();
        for ((sample, home), number) in players.iter().zip(&mut self.homes).zip(0..) {
            let Some(sample) = *sample else {
                *home = None;
                continue;
            };
            let owner = || map.owner(self.setup.axes.project(sample.at.into()));
            let shard = *home.insert(home.filter(|&it| map.has(it)).unwrap_or_else(owner));
            lists.entry(shard).or_default().push(Placed(number, sample));
            self.own_sight = self.own_sight.max(sample.sight.unwrap_or(0.0));
        }
        self.ready.retain(|&shard| !map.has(shard));
        let order = |(shard, players)| {
            let play = Play {
                beat: self.beat,
                map: map.clone(),
                admit: self.ready.iter().copied().collect(),
                drain: self.draining.contains(&shard),
                restate,
                mend: self.mended,
                own_sight: self.own_sight,
                players,
            };
            (shard, orders::write(&Order::Play(play)))
        };
        lists.into_iter().map(order).collect()
    }

    /// Sends the orders, and waits for the report of each shard that has not been given up.
    fn gather(
        &mut self,
        map: &mut RegionMap,
        mut orders: BTreeMap<ShardId, Vec<u8>>,
    ) -> Result<BTreeMap<ShardId, Box<Report>>> {
        for (&shard, order) in &orders {
            self.carrier.send(Address::Shard(shard), order);
        }
        let mut reports = BTreeMap::new();
        let (mut nudged, mut reached) = (Instant::now(), Instant::now());
        while !orders.is_empty() {
            match self.hear(REPEAT / 4)? {
                Some((shard, Word::Done(report))) if report.beat == self.beat => {
                    reports.extend(orders.remove(&shard).map(|_| (shard, report)));
                }
                Some((shard, Word::Missed(beat))) if beat == self.beat => {
                    let order = orders.get(&shard).into_iter();
                    order.for_each(|order| self.carrier.send(Address::Shard(shard), order));
                }
                _ => {}
            }
            if nudged.elapsed() < REPEAT {
                continue;
            }
            match self.carrier.review(map, orders.keys().copied()) {
                Ok(stored) if stored.generation() > map.generation() => {
                    orders.retain(|&shard, _| stored.has(shard));
                    *map = stored;
                }
                Ok(_) => reached = Instant::now(),
                Err(error) if reached.elapsed() > OUTAGE + 10 * self.crew.lease() => bail!(error),
                Err(_) => {}
            }
            let lapsed = |shard| self.carrier.has_lapsed(Address::Shard(shard)) == Ok(true);
            ensure!(!map.shards().all(lapsed), "every shard has stopped");
            for &shard in orders.keys() {
                self.send(shard, &Order::Nudge(self.beat));
            }
            nudged = Instant::now();
        }
        self.beat += 1;
        Ok(reports)
    }
}

impl Host for Director<'_, '_> {
    /// An epoch in which a shard fails is played again by the rest, who then say all that holds.
    fn play(&mut self, epoch: u64, players: &[Option<Sample>], played: &mut Played) -> Result<()> {
        let mut map = match self.map.clone() {
            Some(map) => map,
            None => self.found(players)?,
        };
        self.map = Some(map.clone());
        self.reshape(epoch, &map)?;
        let (began, mut restate) = (Instant::now(), false);
        let reports = loop {
            let (before, orders) = (map.clone(), self.deal(&map, players, restate));
            let reports = self.gather(&mut map, orders)?;
            for (&shard, report) in &reports {
                self.tally.add(shard, report.cost);
                if report.map.generation() >= map.generation() {
                    map.clone_from(&report.map);
                }
                for &number in &report.arrived {
                    let home = self.homes.get_mut(number as usize);
                    *home.context("a report names a player who is not in the run")? = Some(shard);
                }
            }
            let failed = map.generation() != before.generation();
            for shard in before.shards().filter(|&shard| !map.has(shard)) {
                if failed {
                    input::warn(format_args!("{shard} was lost in epoch {epoch}"));
                }
                self.draining.remove(&shard);
                self.send(
                    shard,
                    if failed {
                        &Order::Dismiss
                    } else {
                        &Order::Stop
                    },
                );
            }
            self.tally.splits += u64::from(map.regions().len() > before.regions().len());
            self.tally.merges += u64::from(map.regions().len() < before.regions().len());
            self.map = Some(map.clone());
            if !failed {
                break reports;
            }
            restate = true;
        };
        if epoch > 0 {
            self.tally.longest = self.tally.longest.max(began.elapsed());
        }
        let slowest = reports.values().map(|report| report.cost.wall).max();
        played.ticks.extend(slowest);
        let mut changes: Vec<_> = reports.into_values().flat_map(|it| it.changes).collect();
        if restate {
            self.tally.failovers.push(began.elapsed());
            changes = self.told.replace(changes);
        } else {
            self.told.note(&mut changes);
        }
        played.settled = epoch + 1;
        let epoch = Epoch(epoch);
        let changes = changes.into_iter();
        played
            .changes
            .extend(changes.map(|(fact, on)| Change { epoch, fact, on }));
        Ok(())
    }

    fn mend(&mut self) {
        self.mended = true;
    }

    fn traffic(&self) -> Traffic {
        self.tally.traffic()
    }

    fn stage(&mut self) -> Option<&mut Stage> {
        None
    }

    fn summarise(&mut self, summary: &mut Summary) {
        if let Some(map) = &self.map {
            self.tally.summarise(map, summary);
        }
    }
}

impl Drop for Director<'_, '_> {
    fn drop(&mut self) {
        let members = self.map.iter().flat_map(RegionMap::shards);
        for shard in members.chain(self.ready.iter().copied()) {
            self.send(shard, &Order::Stop);
        }
    }
}
