//! A server and its clients against all pairs, with both sources of position in one world.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::client::Client;
use crate::crowd::Range;
use crate::geometry::Point;
use crate::ids::{PlayerId, WorldId};
use crate::policy::{Method, Policy};
use crate::protocol::{Down, Notice, Up};
use crate::server::Source;
use crate::settings::Settings;
use crate::workers::Serial;

const BANDS: [f32; 2] = [4.0, 7.0];
const EPOCH: Duration = Duration::from_secs(1);

/// By looker, sense and target: the band.
type Answers = BTreeMap<(u64, u8, u64), u8>;

struct Player {
    slot: Slot,
    client: Option<Client>,
    at: Point,
    heading: Point,
    online: bool,
    world: u32,
    senses: Vec<(Range, bool)>,
    presence: Presence,
    lookout: Lookout,
    /// What the client makes of its notices, by sense and target.
    told: BTreeSet<(u8, u64)>,
}

struct Game {
    rng: ChaCha8Rng,
    server: Server,
    players: BTreeMap<u64, Player>,
    next_id: u64,
    /// How likely a player is to be client-owned, and to differ from the plain one in each respect.
    clients: f64,
    variety: f64,
    margin: f32,
    limit: Option<u32>,
    /// How many ticks a message takes, and those on their way with the tick of their arrival.
    delay: u64,
    up: VecDeque<(u64, Slot, Up)>,
    down: VecDeque<(u64, Slot, Down)>,
    /// The oracle's memory for margins: looker, sense, edge and target.
    near: BTreeSet<(u64, u8, usize, u64)>,
}

impl Game {
    fn vector(&mut self, size: f32) -> Point {
        let depth = f32::from(!self.server.settings().flat) * 0.3;
        [1.0, 1.0, depth].map(|k| (k * size * (self.rng.random::<f32>() - 0.5) * 4.0).round() / 4.0)
    }

    fn vary<T: Copy>(&mut self, options: &[T]) -> T {
        let differs = self.rng.random_bool(self.variety);
        options[if differs {
            self.rng.random_range(0..options.len())
        } else {
            0
        }]
    }

    fn join(&mut self) {
        let id = self.next_id * 37 % 1009;
        self.next_id += 1;
        let terms = self.server.settings().terms();
        let player = Player {
            slot: self.server.add_player(PlayerId(id)).unwrap(),
            client: self
                .rng
                .random_bool(self.clients)
                .then(|| Client::new(terms)),
            at: self.vector(40.0),
            heading: self.vector(2.0),
            online: true,
            world: 0,
            senses: Vec::new(),
            presence: Presence::default(),
            lookout: Lookout::default(),
            told: BTreeSet::new(),
        };
        self.players.insert(id, player);
        self.redefine(id);
    }

    fn redefine(&mut self, id: u64) {
        let presence = Presence {
            layers: self.vary(&[1, 0, 2, 3]),
            at_least: self.vary(&[0.0, 0.0, 15.0, f32::INFINITY]),
            at_most: self.vary(&[f32::INFINITY, f32::INFINITY, 4.0]),
        };
        let count = self.vary(&[1, 0, 2]);
        let sense = |index| {
            let range = Range {
                index,
                radius: self.vary(&[10.0, 0.0, 6.0, 25.0]),
                margin: self.vary(&[self.margin, 2.0]),
                mask: self.vary(&[u32::MAX, 1, 2]),
                limit: self.vary(&[self.limit, None, Some(0), Some(2)]),
                fixed: self.vary(&[false, true]),
            };
            (range, self.vary(&[false, true]))
        };
        let senses: Vec<_> = (0..count).map(sense).collect();
        let (world, cooperative) = (self.vary(&[0, 0, 1]), self.rng.random_bool(0.3));
        let player = self.players.get_mut(&id).unwrap();
        let ranges = senses.iter().map(|&(range, banded)| SenseRange {
            range,
            bands: if banded { &BANDS } else { &[] },
        });
        self.server
            .set_senses(player.slot, ranges, cooperative)
            .unwrap();
        self.server
            .set_presence(player.slot, presence, false)
            .unwrap();
        (player.senses, player.presence, player.world) = (senses, presence, world);
    }

    fn stir(&mut self, churn: f64) {
        for id in Vec::from_iter(self.players.keys().copied()) {
            let [leaves, changes, toggles, teleports, switches] =
                [0; 5].map(|_| self.rng.random_bool(churn));
            if leaves || switches {
                let slot = self.players[&id].slot;
                self.up.retain(|sent| sent.1 != slot);
                self.down.retain(|sent| sent.1 != slot);
            }
            if leaves {
                self.server
                    .remove_player(self.players.remove(&id).unwrap().slot);
                self.join();
                continue;
            }
            if changes {
                self.redefine(id);
            }
            let (anywhere, heading, turns) = (
                self.vector(40.0),
                self.vector(2.0),
                self.rng.random_bool(0.1),
            );
            let player = self.players.get_mut(&id).unwrap();
            if switches {
                let terms = self.server.settings().terms();
                player.client = player.client.is_none().then(|| Client::new(terms));
                (player.lookout, player.told) = Default::default();
                self.server.reset_client(player.slot);
            }
            player.online ^= toggles;
            player.heading = if turns { heading } else { player.heading };
            player.at = if teleports {
                anywhere
            } else {
                [0, 1, 2].map(|k| player.at[k] + player.heading[k])
            };
        }
    }

    fn truth(&mut self) -> Answers {
        let (mut answers, before) = (Answers::new(), std::mem::take(&mut self.near));
        let online = || self.players.iter().filter(|(_, player)| player.online);
        for (&a, looker) in online() {
            for &(range, banded) in &looker.senses {
                let (mut always, mut ranked) = (Vec::new(), Vec::new());
                for (&b, target) in online() {
                    let Presence {
                        layers,
                        at_least,
                        at_most,
                    } = target.presence;
                    if a == b || looker.world != target.world || range.mask & layers == 0 {
                        continue;
                    }
                    let squared: f64 = (0..3)
                        .map(|k| (f64::from(looker.at[k]) - f64::from(target.at[k])).powi(2))
                        .sum();
                    let radius = if range.fixed {
                        range.radius
                    } else {
                        range.radius.max(at_least).min(at_most)
                    };
                    let edges = [radius]
                        .into_iter()
                        .chain(BANDS.into_iter().filter(|_| banded));
                    let test = |(edge, radius): (usize, f32)| {
                        let key = (a, range.index, edge, b);
                        let margin = if before.contains(&key) {
                            range.margin
                        } else {
                            0.0
                        };
                        squared <= f64::from(radius + margin).powi(2) && self.near.insert(key)
                    };
                    let inside: Vec<bool> = edges.enumerate().map(test).collect();
                    let band = inside[1..].iter().take_while(|&&inside| !inside).count() as u8;
                    if inside[0] {
                        let exempt = !range.fixed && at_least.is_infinite();
                        if exempt { &mut always } else { &mut ranked }.push((
                            squared.to_bits(),
                            b,
                            band,
                        ));
                    }
                }
                ranked.sort_unstable();
                ranked.truncate(range.limit.map_or(usize::MAX, |limit| limit as usize));
                answers.extend(
                    always
                        .iter()
                        .chain(&ranked)
                        .map(|&(_, b, band)| ((a, range.index, b), band)),
                );
            }
        }
        answers
    }

    fn exchange(&mut self, tick: u64) {
        self.down.extend(
            self.server
                .drain_messages()
                .map(|(slot, message)| (tick + self.delay, slot, message)),
        );
        while let Some((_, slot, message)) = self.down.pop_front_if(|sent| sent.0 <= tick) {
            let player = self.players.values_mut().find(|player| player.slot == slot);
            let Some(Player {
                client: Some(client),
                lookout,
                told,
                ..
            }) = player
            else {
                continue;
            };
            let response = client.receive(message);
            self.up
                .extend(response.send.map(|reply| (tick + self.delay, slot, reply)));
            let Some((epoch, Notice::Sight(notice))) = response.notice else {
                continue;
            };
            lookout.receive(epoch, &notice, |_, _| ());
            if let SightNotice::Changed { sense, changes } = notice {
                for (PlayerId(id), event) in changes {
                    match event {
                        SightEvent::Seen => assert!(told.insert((sense, id))),
                        SightEvent::Unseen => assert!(told.remove(&(sense, id))),
                        SightEvent::InBand(_) => {}
                    }
                }
            }
        }
        while let Some((_, slot, message)) = self.up.pop_front_if(|sent| sent.0 <= tick) {
            self.server.receive(slot, message).unwrap();
        }
    }

    fn tick(&mut self, tick: u64) {
        for player in self.players.values_mut() {
            let source = if player.client.is_some() {
                Source::Client
            } else {
                Source::Server
            };
            let present = player.online || player.client.is_some();
            self.server.set_player(
                player.slot,
                present.then_some(source),
                WorldId(player.world),
            );
            if let Some(client) = &mut player.client {
                let update = client.sample(Epoch(tick), player.online.then_some(player.at));
                self.up
                    .extend(update.map(|update| (tick + self.delay, player.slot, update)));
            } else if player.online {
                self.server.set_position(player.slot, player.at).unwrap();
            }
        }
        self.server.detect(EPOCH * tick as u32);
        self.exchange(tick);
        self.server.screen(&Serial);
        while self.server.probe() {
            self.exchange(tick);
            self.server.screen(&Serial);
        }
        self.server.settle(&Serial);
        self.exchange(tick);
    }

    /// The events of the last tick, while their slots still have their ids.
    fn events(&mut self) -> Vec<(u64, (u64, u8, u64), SightEvent)> {
        let mut events = Vec::new();
        for changes in self.server.take_sight_changes() {
            let id = |slot| self.server.players().id(slot).0;
            for SetChange {
                looker,
                target,
                sense,
                seen,
            } in changes.sets()
            {
                let event = if seen {
                    SightEvent::Seen
                } else {
                    SightEvent::Unseen
                };
                events.push((changes.epoch.0, (id(looker), sense, id(target)), event));
            }
            for &BandChange {
                looker,
                target,
                sense,
                band,
            } in &changes.bands
            {
                events.push((
                    changes.epoch.0,
                    (id(looker), sense, id(target)),
                    SightEvent::InBand(band),
                ));
            }
        }
        events
    }

    fn check_sets(&mut self, tick: u64, truth: &Answers) {
        let (sights, players) = (self.server.sights(), self.server.players());
        let mut sets = Vec::new();
        for (&id, player) in &mut self.players {
            for sense in 0..2 {
                let band = |target| sights.band(player.slot, sense, target).unwrap();
                sets.extend(
                    sights
                        .seen(player.slot, sense)
                        .map(|target| ((id, sense, players.id(target).0), band(target))),
                );
            }
            if player.client.is_some() {
                player.lookout.advance(Epoch(tick), |_, _| ());
                let mut known: Vec<_> = player
                    .lookout
                    .seen()
                    .map(|target| (0, target.0))
                    .chain(player.told.iter().copied())
                    .collect();
                known.sort_unstable();
                let own = truth
                    .keys()
                    .filter(|key| key.0 == id)
                    .map(|key| (key.1, key.2));
                assert_eq!(
                    known,
                    Vec::from_iter(own),
                    "the client of {id} in tick {tick}"
                );
            }
        }
        sets.sort_unstable();
        assert_eq!(sets, Vec::from_iter(truth.clone()), "tick {tick}");
    }
}

/// A game of 40 players, and how often things other than movement should change in it.
fn random_game(seed: u64, delay: u64) -> (Game, f64) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut pick = |count: usize| rng.random_range(0..count);
    let mut policy = Policy::new(
        [Method::Auto, Method::Eps, Method::Rmd, Method::Periodic][pick(4)],
        2.0,
    );
    policy.rounds = 1 + pick(3) as u8;
    let settings = Settings {
        flat: pick(2) == 0,
        policy,
        epoch: EPOCH,
        latency: EPOCH * delay as u32,
    };
    let churn = if delay == 0 {
        [0.0, 0.02][pick(2)]
    } else {
        0.0
    };
    let mut game = Game {
        server: Server::new(settings).unwrap(),
        clients: if delay == 0 {
            [1.0, 0.5, 0.05][pick(3)]
        } else {
            1.0
        },
        variety: [0.0, 0.4][pick(2)],
        margin: [0.0, 1.5][pick(2)],
        limit: [None, Some(3)][pick(2)],
        rng,
        players: BTreeMap::new(),
        next_id: 0,
        delay,
        up: VecDeque::new(),
        down: VecDeque::new(),
        near: BTreeSet::new(),
    };
    (0..40).for_each(|_| game.join());
    (game, churn)
}

/// With a delay, several epochs are open at once, and only movement changes.
fn random_run(seed: u64, delay: u64) {
    let (mut game, churn) = random_game(seed, delay);
    let (mut truths, mut changes, mut answers) = (VecDeque::new(), VecDeque::new(), Answers::new());
    for tick in 0..50 {
        game.stir(churn);
        let truth = game.truth();
        game.tick(tick);
        changes.extend(game.events());
        if delay == 0 {
            game.check_sets(tick, &truth);
        }
        truths.push_back((tick, truth));
        let open = game
            .server
            .oldest_open_epoch()
            .map_or(u64::MAX, |epoch| epoch.0);
        while let Some((epoch, truth)) = truths.pop_front_if(|(epoch, _)| *epoch < open) {
            while let Some((_, key, event)) = changes.pop_front_if(|change| change.0 == epoch) {
                match event {
                    SightEvent::Seen => assert_eq!(answers.insert(key, 0), None),
                    SightEvent::Unseen => assert!(answers.remove(&key).is_some()),
                    SightEvent::InBand(band) => assert!(answers.insert(key, band).is_some()),
                }
            }
            assert_eq!(answers, truth, "epoch {epoch}");
        }
    }
    assert!(truths.len() < 20, "epochs do not settle");
}

/// Players come, go and change source while epochs are open, and then everyone stands still.
fn churning_run(seed: u64) {
    let (mut game, _) = random_game(seed, 1);
    let mut announced = BTreeSet::new();
    for tick in 0..60 {
        if tick < 40 {
            game.stir(0.03);
        }
        game.tick(tick);
        for (_, key, event) in game.events() {
            match event {
                SightEvent::Seen => assert!(announced.insert(key)),
                SightEvent::Unseen => assert!(announced.remove(&key)),
                SightEvent::InBand(_) => {}
            }
        }
    }
    let (sights, players) = (game.server.sights(), game.server.players());
    let mut sets = BTreeSet::new();
    for (&id, player) in &game.players {
        for sense in 0..2 {
            let seen = sights.seen(player.slot, sense);
            sets.extend(seen.map(|target| (id, sense, players.id(target).0)));
        }
    }
    assert_eq!(announced, sets);
    // Within a margin either answer is right, so the oracle starts from the server's.
    for (&id, player) in &game.players {
        for (index, target) in sights.lingering(player.slot) {
            let (sense, target) = (senses::sense_of(index), players.id(target).0);
            game.near
                .insert((id, sense, usize::from(index - index_of(sense)), target));
        }
    }
    assert_eq!(sets, game.truth().into_keys().collect());
}

fn run_seeds(run: fn(u64)) {
    for seed in 0..std::env::var("VICINITY_RUNS").map_or(60, |runs| runs.parse().unwrap()) {
        assert!(
            std::panic::catch_unwind(|| run(seed)).is_ok(),
            "seed {seed}"
        );
    }
}

#[test]
fn events_sets_and_clients_match_all_pairs() {
    run_seeds(|seed| random_run(seed, 0));
}

#[test]
fn overlapping_epochs_match_all_pairs() {
    run_seeds(|seed| random_run(seed, 1));
}

#[test]
fn changes_of_source_among_open_epochs_add_up_and_heal() {
    run_seeds(churning_run);
}
