//! One shard: a Bevy app with both public plugins, fed as a game's would be.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bevy_app::PostUpdate;
use bevy_ecs::prelude::{Entity, Or, With, World};
use bevy_ecs::schedule::SingleThreadedExecutor;
use bevy_transform::components::Transform;
use bevy_vicinity::{Alliance, Allied, Area, ClientOwned, InWorld, Party, Rule, Tracked, Zone};
use cpu_time::{ProcessTime, ThreadTime};
use vicinity_cluster::carrier::Address;
use vicinity_cluster::wire::{decode, encode};
use vicinity_cluster::{
    Cluster, ClusterPlugin, Link, Luggage, Mirror, ShardEvent, ShardId, SharedId,
};

use super::orders::{self, Cost, Order, Placed, Play, REPEAT, Report, Word};
use crate::clients;
use crate::movement::Sample;
use crate::run::{Setup, Source, Stage};

/// On virtual time nothing is gained by going on without a shard, so this only ends a dead run.
const PATIENCE: Duration = Duration::from_secs(120);

/// Whose CPU time is the shard's.
#[derive(Clone, Copy)]
pub(super) enum Clock {
    Thread,
    Process,
}

impl Clock {
    fn read(self) -> Duration {
        match self {
            Self::Thread => ThreadTime::now().as_duration(),
            Self::Process => ProcessTime::now().as_duration(),
        }
    }
}

struct Worker<'a> {
    setup: &'a Setup,
    stage: Stage,
    clock: Clock,
    /// The plugin's number for the first beat.
    first: u64,
    /// The reach of the queries that do not depend on a sample.
    reach: f32,
    /// Who is at home here, and by number what each was last told apart from their position.
    residents: Vec<u32>,
    standings: Vec<Option<Sample>>,
    /// By number: one more than the last beat that had the player online here.
    listed: Vec<u64>,
}

/// Follows the director's orders until it says stop.
pub(super) fn work(setup: &Setup, link: Link, clock: Clock) -> Result<()> {
    let Address::Shard(shard) = link.0.address() else {
        bail!("a shard needs a number");
    };
    let failed =
        |error: &anyhow::Error| orders::write(&(shard, Word::Failed(format!("{error:#}"))));
    let worker = Worker::new(setup, clock);
    let mut worker = worker.inspect_err(|error| link.0.send(Address::Director, &failed(error)))?;
    worker.join(link)?;
    worker
        .obey(shard)
        .inspect_err(|error| worker.say(&failed(error)))
}

impl<'a> Worker<'a> {
    fn new(setup: &'a Setup, clock: Clock) -> Result<Self> {
        let (options, players) = (&setup.options, setup.cast.names.len());
        // On a link that loses packets, one server would wait longer for a resend than a shard can.
        let wait = match options.source {
            Source::Client => options
                .link
                .wait(setup.epoch)
                .min(setup.epoch / super::trips(setup)),
            Source::Server => Duration::ZERO,
        };
        let plugin = setup.plugin.clone().with_timing(setup.epoch, wait);
        let mut stage = Stage::sparse(plugin, players);
        // Shards in one process share a pool, whose threads must not wait for each other.
        stage.app.edit_schedule(PostUpdate, |schedule| {
            schedule.set_executor(SingleThreadedExecutor::new());
        });
        for script in &setup.scripts {
            script.set_up(&mut stage);
        }
        let reach = share_queries(stage.world());
        let mut first = 0;
        if options.source == Source::Client {
            clients::connect(&mut stage, &options.link, options.seed, options.threads())?;
            first = stage.engine().server.epoch().0 + 1;
        }
        Ok(Self {
            setup,
            stage,
            clock,
            first,
            reach,
            residents: Vec::new(),
            standings: vec![None; players],
            listed: vec![0; players],
        })
    }

    fn join(&mut self, link: Link) -> Result<()> {
        let slack = self.reach(0.0).max(self.setup.scale) / 8.0;
        let mut plugin = ClusterPlugin::new(link, 0.0)?.with_slack(slack)?;
        if self.setup.options.source == Source::Client {
            plugin = plugin.with_clients();
        }
        self.stage.app.add_plugins(plugin.with_patience(PATIENCE));
        Ok(())
    }

    fn reach(&self, own_sight: f32) -> f32 {
        let sight = &self.setup.options.queries.sight;
        let used = sight.sight.is_some() || sight.sight_margin.is_some();
        let used = used || sight.sight_limit.is_some() || sight.sight_cooperative;
        let radius = sight.sight.unwrap_or(0.0).max(own_sight) + sight.sight_margin.unwrap_or(0.0);
        self.reach.max(if used { radius } else { 0.0 })
    }

    fn cluster(&mut self) -> &mut Cluster {
        self.stage.world().resource_mut::<Cluster>().into_inner()
    }

    fn say(&mut self, note: &[u8]) {
        self.cluster().carrier().send(Address::Director, note);
    }

    fn obey(&mut self, shard: ShardId) -> Result<()> {
        let word = |word: Word| orders::write(&(shard, word));
        // The last beat and its report.
        let mut done: Option<(u64, Vec<u8>)> = None;
        let (mut heard, mut wait) = (Instant::now(), Duration::ZERO);
        loop {
            let order = self.cluster().note(wait);
            match order.and_then(|note| orders::read(&note)) {
                Some(Order::Play(play)) if done.as_ref().is_none_or(|it| it.0 < play.beat) => {
                    let report = word(Word::Done(Box::new(self.play(&play)?)));
                    self.say(&report);
                    (done, heard, wait) =
                        (Some((play.beat, report)), Instant::now(), Duration::ZERO);
                }
                // The nudges that piled up during an epoch have just been answered.
                Some(Order::Nudge(beat)) => match &done {
                    Some((last, _)) if *last >= beat && wait.is_zero() => {}
                    Some((last, report)) if *last >= beat => self.say(report),
                    _ => self.say(&word(Word::Missed(beat))),
                },
                Some(Order::Stop) => return Ok(()),
                Some(Order::Dismiss) => bail!(FENCED),
                Some(_) => {}
                None => {
                    wait = REPEAT;
                    if heard.elapsed() >= REPEAT {
                        let lapsed = self.cluster().carrier().has_lapsed(Address::Director);
                        ensure!(lapsed != Ok(true), "the run is gone");
                        heard = if lapsed.is_ok() {
                            Instant::now()
                        } else {
                            heard
                        };
                        ensure!(heard.elapsed() < PATIENCE, "NATS is gone");
                    }
                    if done.is_none() {
                        self.say(&word(Word::Ready));
                    }
                }
            }
        }
    }

    fn play(&mut self, play: &Play) -> Result<Report> {
        let reach = self.reach(play.own_sight);
        let cluster = self.cluster();
        cluster.adopt(play.map.clone());
        cluster.set_reach(reach)?;
        play.admit.iter().for_each(|&shard| cluster.admit(shard));
        if play.drain {
            cluster.drain();
        }
        if play.restate {
            cluster.restate();
        }
        if play.mend {
            clients::mend(self.stage.world());
        }
        self.move_players(play)?;
        let (mut changes, mut arrived, mut cost) = (Vec::new(), Vec::new(), Cost::default());
        let start = self.setup.epoch.as_nanos() * u128::from(self.first.saturating_add(play.beat));
        let mut now = Duration::from_nanos(start as u64);
        let (end, began) = (now + self.setup.epoch, Instant::now());
        loop {
            let (cpu, wall) = (self.clock.read(), Instant::now());
            if self.setup.options.source == Source::Server {
                ensure!(
                    Cluster::meet(self.stage.world()),
                    "the other shards are gone"
                );
            }
            self.greet(&mut arrived)?;
            self.stage.tick(now);
            (cost.cpu, cost.wall) = (
                cost.cpu + (self.clock.read() - cpu),
                cost.wall + wall.elapsed(),
            );
            let (known, was_idle) = (changes.len(), self.cluster().is_idle());
            for script in &self.setup.scripts {
                script.collect(&mut self.stage, &mut changes);
            }
            if play.restate && self.stage.engine().server.oldest_open_epoch().is_some() {
                changes.truncate(known);
            }
            ensure!(began.elapsed() < 2 * PATIENCE, "the other shards are gone");
            match self.next_tick(now).filter(|&next| next < end) {
                Some(next) => now = next,
                None if was_idle => break,
                None => bail!("an epoch did not settle within its length: use a longer --epoch"),
            }
        }
        clients::check(self.stage.world())?;
        cost.traffic = clients::traffic(self.stage.world());
        cost.stats = self.cluster().stats();
        Ok(Report {
            beat: play.beat,
            map: self.cluster().map().clone(),
            changes: changes.iter().map(|it| (it.fact, it.on)).collect(),
            arrived,
            cost,
        })
    }

    fn next_tick(&mut self, now: Duration) -> Option<Duration> {
        if self.cluster().has_met() {
            return Some(now);
        }
        let deadlines = [
            self.cluster().deadline(),
            self.stage.engine().server.next_deadline(),
            clients::next_tick(self.stage.world()),
        ];
        deadlines.into_iter().flatten().filter(|&it| it > now).min()
    }

    fn move_players(&mut self, play: &Play) -> Result<()> {
        let (source, stamp) = (self.setup.options.source, play.beat.saturating_add(1));
        let mut all = vec![None; self.listed.len() * usize::from(source == Source::Client)];
        let before = std::mem::take(&mut self.residents);
        for &Placed(number, sample) in &play.players {
            let listed = self.listed.get_mut(number as usize);
            *listed.context("an order names a player who is not in the run")? = stamp;
            self.residents.push(number);
            let standing = Sample {
                at: [0.0; 3],
                ..sample
            };
            if self.standings[number as usize].replace(standing) != Some(standing) {
                let luggage = Luggage::from(encode(&(sample.team, sample.sight)));
                let mut player = self.stage.player(number);
                player.remove::<Mirror>().insert((Tracked, luggage));
                if source == Source::Client {
                    player.insert(ClientOwned);
                }
                if !self.setup.cast.worlds.is_empty() {
                    player.insert(InWorld(sample.world));
                }
                self.follow(number, &sample)?;
            }
            if source == Source::Client {
                all[number as usize] = Some(sample);
            } else if let Some(mut transform) = self.stage.player(number).get_mut::<Transform>() {
                transform.translation = sample.at.into();
            }
        }
        for number in before {
            let index = number as usize;
            if self.listed[index] != stamp && self.standings[index].take().is_some() {
                self.stage.player(number).remove::<Tracked>();
            }
        }
        if source == Source::Client {
            clients::place(self.stage.world(), &all);
        }
        Ok(())
    }

    fn follow(&mut self, number: u32, sample: &Sample) -> Result<()> {
        let teams = self.setup.cast.teams.len();
        let known = sample.team.is_none_or(|team| (team as usize) < teams);
        ensure!(known, "a player is on a team that is not in the run");
        for script in &self.setup.scripts {
            script.follow(&mut self.stage, number, sample);
        }
        Ok(())
    }

    /// Does what a game's observers would for those who have come and gone.
    fn greet(&mut self, arrived: &mut Vec<u32>) -> Result<()> {
        self.stage.meet_newcomers();
        for event in self.stage.drain::<ShardEvent>() {
            let (player, home) = match event {
                ShardEvent::Arrived(player) => (player, true),
                ShardEvent::Mirrored(player) => (player, false),
                ShardEvent::Departed { player, .. } => {
                    self.standings[self.stage.number(player) as usize] = None;
                    continue;
                }
                ShardEvent::Fenced => bail!(FENCED),
                _ => continue,
            };
            let entity = self.stage.world().entity(player);
            let (team, sight) = decode(entity.get::<Luggage>().context("no luggage")?.as_ref())?;
            let sample = Sample {
                at: [0.0; 3],
                team,
                world: entity.get::<InWorld>().map_or(0, |world| world.0),
                sight,
            };
            let number = self.stage.number(player);
            self.follow(number, &sample)?;
            if home {
                self.standings[number as usize] = Some(sample);
                self.residents.push(number);
                arrived.push(number);
            }
        }
        Ok(())
    }
}

/// Why a shard stops when the others have taken over from it. The run goes on.
pub(super) const FENCED: &str = "this shard lost its lease, and is fenced off";

/// Names every party, rule and zone by its entity, which is the same on every shard. Returns the
/// longest distance at which an alliance or a zone relates two players.
fn share_queries(world: &mut World) -> f32 {
    let mut shared = world.query_filtered::<Entity, Or<(With<Party>, With<Rule>, With<Zone>)>>();
    let ids = shared.iter(world).map(|it| (it, SharedId(it.to_bits())));
    let ids: Vec<_> = ids.collect();
    world.insert_batch(ids);
    let mut reaches = Vec::new();
    let (mut pairs, mut teams) = (world.query::<&Alliance>(), world.query::<&Allied>());
    reaches.extend(pairs.iter(world).map(|it| it.distance + it.margin));
    reaches.extend(teams.iter(world).map(|it| it.distance + it.margin));
    for zone in world.query::<&Zone>().iter(world) {
        if let (Area::Circle { radius, .. }, Some(_)) = (&zone.area, zone.area.anchor()) {
            reaches.push(*radius);
        }
    }
    reaches.into_iter().fold(0.0, f32::max)
}
