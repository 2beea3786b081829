//! A server and its clients on a pretend link, with a brute-force oracle.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::client::Client;
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId, Slot, WorldId};
use crate::meeting::*;
use crate::policy::{Method, Policy};
use crate::protocol::{Down, Kind, Notice, Up};
use crate::server::{Server, Source};
use crate::settings::Settings;
use crate::wire;
use crate::workers::Serial;

pub(super) const KINDS: [SafeRegionKind; 4] = [
    SafeRegionKind::Auto,
    SafeRegionKind::Circle,
    SafeRegionKind::Tiles,
    SafeRegionKind::DirectedTiles,
];
pub(super) const OBJECTIVES: [Objective; 2] = [Objective::Max, Objective::Sum];
pub(super) const PARTY: PartyId = PartyId(7);

const TICK: Duration = Duration::from_millis(10);
const TICKS_PER_EPOCH: u32 = 4;

pub(super) fn terms(objective: Objective, safe_region: SafeRegionKind) -> PartySettings {
    PartySettings {
        objective,
        safe_region,
        ..PartySettings::default()
    }
}

pub(super) struct Player {
    pub(super) slot: Slot,
    pub(super) at: Option<Point>,
    pub(super) world: WorldId,
    pub(super) speed: f32,
    pub(super) member: bool,
    pub(super) client: Option<Client>,
    /// The place that the client last heard of.
    pub(super) believes: Option<PlaceId>,
}

/// One party and its places.
pub(super) struct Rig {
    pub(super) server: Server,
    pub(super) players: Vec<Player>,
    pub(super) places: BTreeMap<PlaceId, Place>,
    pub(super) terms: PartySettings,
    pub(super) changes: Vec<MeetingChange>,
    pub(super) tracking: u64,
    pub(super) notices: u64,
    /// Where the players were in each epoch so far.
    history: Vec<Vec<Option<Point>>>,
    ups: VecDeque<(Duration, Slot, Up)>,
    downs: VecDeque<(Duration, Slot, Down)>,
}

impl Rig {
    /// Messages take `delay` ticks each way.
    pub(super) fn new(terms: PartySettings, method: Method, flat: bool, delay: u32) -> Self {
        let mut server = Server::new(Settings {
            flat,
            policy: Policy::new(method, 2.0),
            epoch: TICK * TICKS_PER_EPOCH,
            latency: TICK * delay,
            ..Settings::default()
        })
        .unwrap();
        server.set_party(PARTY, terms).unwrap();
        Self {
            server,
            players: Vec::new(),
            places: BTreeMap::new(),
            terms,
            changes: Vec::new(),
            tracking: 0,
            notices: 0,
            history: Vec::new(),
            ups: VecDeque::new(),
            downs: VecDeque::new(),
        }
    }

    pub(super) fn add(&mut self, source: Source, at: Point) {
        let slot = self
            .server
            .add_player(PlayerId(self.players.len() as u64))
            .unwrap();
        self.server.set_player(slot, Some(source), WorldId(0));
        self.server.set_party_of(slot, Some(PARTY));
        let client = Client::new(self.server.settings().terms());
        self.players.push(Player {
            slot,
            at: Some(at),
            world: WorldId(0),
            speed: 1.0,
            member: true,
            client: (source == Source::Client).then_some(client),
            believes: None,
        });
    }

    pub(super) fn open(&mut self, id: u64, place: Place) {
        self.server.set_place(PlaceId(id), place).unwrap();
        self.places.insert(PlaceId(id), place);
    }

    pub(super) fn close(&mut self, id: u64) {
        self.server.remove_place(PlaceId(id));
        self.places.remove(&PlaceId(id));
    }

    pub(super) fn answer(&self) -> Option<PlaceId> {
        self.server.meetings().place(PARTY)
    }

    /// The meeting point that follows `before`, were the players at `positions`.
    pub(super) fn oracle(
        &self,
        positions: &[Option<Point>],
        before: Option<PlaceId>,
    ) -> Option<PlaceId> {
        let online = self
            .players
            .iter()
            .zip(positions)
            .filter(|(player, _)| player.member);
        let online: Vec<_> = online
            .filter_map(|(player, at)| Some((player, (*at)?)))
            .collect();
        let heads = |world| {
            online
                .iter()
                .filter(|(player, _)| player.world == world)
                .count()
        };
        let worlds = online.iter().map(|(player, _)| player.world);
        let world = worlds.min_by_key(|&world| (usize::MAX - heads(world), world))?;
        let cost = |place: &Place| {
            let here = online.iter().filter(|(player, _)| player.world == world);
            let trips = here.map(|(player, at)| {
                let [x, y, z] = [0, 1, 2].map(|k| f64::from(at[k]) - f64::from(place.at[k]));
                x.hypot(y).hypot(z) / f64::from(player.speed)
            });
            match self.terms.objective {
                Objective::Max => trips.fold(0.0, f64::max),
                Objective::Sum => trips.sum(),
            }
        };
        let usable = self.places.iter().filter(|(_, place)| {
            [None, Some(world)].contains(&place.world)
                && [None, self.terms.faction].contains(&place.faction)
        });
        let costs: Vec<(PlaceId, f64)> = usable.map(|(&id, place)| (id, cost(place))).collect();
        let least = costs.iter().map(|entry| entry.1).reduce(f64::min)? * (1.0 + 1e-12);
        let hold = 1.0 - f64::from(self.terms.stickiness);
        let kept = costs
            .iter()
            .find(|&&(id, cost)| Some(id) == before && cost * hold <= least);
        kept.or(costs.iter().find(|entry| entry.1 <= least))
            .map(|entry| entry.0)
    }

    pub(super) fn positions(&self) -> Vec<Option<Point>> {
        self.players.iter().map(|player| player.at).collect()
    }

    fn exchange(&mut self, now: Duration) {
        let due = now + self.server.settings().latency;
        for (slot, message) in self.server.drain_messages() {
            let mut bytes = wire::Bytes::new();
            wire::encode(&message, &mut bytes);
            self.downs
                .push_back((due, slot, wire::decode(&bytes).unwrap()));
        }
        while let Some((_, slot, message)) = self.downs.pop_front_if(|next| next.0 <= now) {
            match message.kind() {
                Kind::Notification => self.notices += 1,
                _ => self.tracking += 1,
            }
            let player = &mut self.players[slot.index()];
            let response = player.client.as_mut().unwrap().receive(message);
            self.ups.extend(response.send.map(|up| (due, slot, up)));
            match response.notice {
                Some((_, Notice::Meeting(MeetingNotice::At { place, .. }))) => {
                    player.believes = Some(place);
                }
                Some(_) => player.believes = None,
                None => {}
            }
        }
        while let Some((_, slot, message)) = self.ups.pop_front_if(|next| next.0 <= now) {
            self.tracking += u64::from(message.kind() != Kind::Link);
            self.server.receive(slot, message).unwrap();
        }
    }

    /// Plays one epoch.
    pub(super) fn play(&mut self) {
        let epoch = Epoch(self.history.len() as u64);
        self.history.push(self.positions());
        let start = TICK * TICKS_PER_EPOCH * epoch.0 as u32;
        let due = start + self.server.settings().latency;
        for player in &mut self.players {
            let (slot, source) = (player.slot, self.server.players().source(player.slot));
            self.server.set_player(slot, source, player.world);
            self.server.set_speed(slot, player.speed).unwrap();
            self.server
                .set_party_of(slot, player.member.then_some(PARTY));
            match &mut player.client {
                Some(client) => self
                    .ups
                    .extend(client.sample(epoch, player.at).map(|up| (due, slot, up))),
                None => drop(
                    self.server
                        .set_position(slot, player.at.unwrap_or([f32::NAN; 3])),
                ),
            }
        }
        for now in (0..TICKS_PER_EPOCH).map(|tick| start + TICK * tick) {
            self.server.detect(now);
            self.exchange(now);
            self.server.screen(&Serial);
            while self.server.probe() {
                self.exchange(now);
                self.server.screen(&Serial);
            }
            self.server.settle(&Serial);
            self.exchange(now);
            self.changes.extend(self.server.drain_meeting_changes());
        }
    }

    /// Plays one epoch on a link with no delay, and checks the answer and what clients believe.
    pub(super) fn step(&mut self) {
        let truth = self.oracle(&self.positions(), self.answer());
        let (before, events) = (self.answer(), self.changes.len());
        self.play();
        let (epoch, terms) = (self.history.len() - 1, self.terms);
        assert_eq!(self.answer(), truth, "epoch {epoch}, {terms:?}");
        let announced = self.changes[events..].iter().map(|change| change.place);
        assert!(
            announced.eq((truth != before).then_some(truth)),
            "epoch {epoch}, {terms:?}"
        );
        assert!(
            !self.server.meetings().is_stale(PARTY),
            "epoch {epoch}, {terms:?}"
        );
        for player in self
            .players
            .iter()
            .filter(|p| p.client.is_some() && p.at.is_some())
        {
            let expected = self.server.trip(player.slot).and(self.answer());
            assert_eq!(player.believes, expected, "epoch {epoch}, {terms:?}");
        }
    }

    /// Checks that the events add up to the oracle's answer in each settled epoch, but for those
    /// about which a client could not be asked because its player had gone by then.
    pub(super) fn check_history(&self, what: &str) {
        let open = self.server.oldest_open_epoch();
        let settled = open.map_or(self.history.len(), |epoch| epoch.0 as usize);
        let lag = self
            .server
            .settings()
            .settling_time()
            .div_duration_f64(TICK * TICKS_PER_EPOCH);
        let (mut answer, mut changes) = (None, self.changes.iter().peekable());
        for (epoch, positions) in self.history[..settled].iter().enumerate() {
            let truth = self.oracle(positions, answer);
            if let Some(change) = changes.next_if(|change| change.epoch.0 == epoch as u64) {
                assert_ne!(
                    change.place, answer,
                    "{what}: an idle event in epoch {epoch}"
                );
                answer = change.place;
            }
            let goes = |later: &Vec<Option<Point>>| {
                later
                    .iter()
                    .zip(positions)
                    .any(|(then, now)| then.is_none() && now.is_some())
            };
            if !self.history[epoch..]
                .iter()
                .take(lag as usize + 1)
                .any(goes)
            {
                assert_eq!(answer, truth, "{what}: epoch {epoch}, {:?}", self.terms);
            }
        }
    }
}
