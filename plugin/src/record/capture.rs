//! The recorder's work on the game's thread: noting what changed, and copying positions.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bevy_app::App;
use bevy_ecs::entity::{Entities, EntityHashMap};
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use vicinity_core::ids::{Epoch, Slot};
use vicinity_core::server::{Settled, Source};

use super::format::{Actor, ENTITY, Part, Settings, encode};
use super::parts::{self, Queries};
use super::seats::Seat;
use super::writer::{Frame, Writer};
use super::{Recorder, witness};
use crate::engine::Engine;
use crate::meeting::PlaceIds;
use crate::players::Handle;
use crate::positions::WorldPositions;
use crate::stages::announce;
use crate::touched::{Touched, Watch};
use crate::{Area, InWorld, Place, PlaceId, PlayerId, SafeRegion, Tracked};

/// One recording.
pub(super) struct Session {
    pub(super) path: PathBuf,
    writer: Writer,
    origin: f64,
    ticks: u64,
    actors: EntityHashMap<Actor>,
    last_actor: u64,
    /// Who has each slot, or last had it.
    slots: Vec<Actor>,
    /// The places and anchors, where they were last noted.
    fixtures: EntityHashMap<Option<Vec3>>,
    /// What each rule or zone follows.
    anchors: BTreeMap<Entity, Entity>,
    /// Ticks of epochs that are open, whose clients' positions are still to come.
    held: VecDeque<(Epoch, Frame)>,
    /// The client-owned players as of the last epoch that settled.
    clients: Vec<Option<Seat>>,
}

pub(super) fn watch(app: &mut App) {
    parts::watch(app);
    app.watch::<Recorder, Handle>()
        .watch::<Recorder, Tracked>()
        .watch::<Recorder, PlayerId>()
        .watch::<Recorder, PlaceId>()
        .watch::<Recorder, InWorld>()
        .watch::<Recorder, Name>()
        .watch::<Recorder, ChildOf>();
}

type Identity = (
    Option<&'static Name>,
    Option<&'static PlayerId>,
    Option<&'static PlaceId>,
    Option<&'static InWorld>,
    Has<Tracked>,
    Has<Disabled>,
);
type MayHaveMoved = (With<Place>, Or<(Changed<Transform>, With<ChildOf>)>);

/// Everything that is recorded of an entity.
#[derive(SystemParam)]
pub(super) struct Scene<'w, 's> {
    all: Query<'w, 's, (Entity, Identity, Queries), Allow<Disabled>>,
    moved: Query<'w, 's, Entity, MayHaveMoved>,
    positions: WorldPositions<'w, 's>,
    places: Res<'w, PlaceIds>,
    entities: &'w Entities,
}

impl Scene<'_, '_> {
    /// The entity's slot, unless it has one only because a query names it.
    fn player(&self, entity: Entity, engine: &Engine) -> Option<Slot> {
        let (_, (_, id, .., tracked, _), _) = self.all.get(entity).ok()?;
        engine.slot(entity).filter(|_| tracked || id.is_some())
    }

    /// Where a place or an anchor is; nowhere while it is disabled.
    fn spot(&self, entity: Entity) -> Option<Vec3> {
        let (_, (.., disabled), _) = self.all.get(entity).ok()?;
        self.positions.of(entity).filter(|_| !disabled)
    }
}

/// Notes the tick as the engine is about to see it.
pub(super) fn open_tick(
    mut recorder: ResMut<Recorder>,
    mut touched: ResMut<Touched<Recorder>>,
    mut engine: ResMut<Engine>,
    scene: Scene,
    time: Option<Res<Time>>,
) {
    let mut entities = touched.take();
    engine.server.log_settled(recorder.is_recording());
    let Some(session) = &mut recorder.session else {
        return;
    };
    let mut items = Vec::new();
    if session.ticks == 0 {
        let settings = engine.server.settings();
        let settings = Settings {
            axes: engine.axes.into(),
            epoch: settings.epoch,
            latency: settings.latency,
            policy: format!("{:?}", settings.policy.method).to_lowercase(),
            origin: session.origin,
        };
        encode(settings, &mut items);
        entities = scene.all.iter().map(|(entity, ..)| entity).collect();
        entities.sort_unstable_by_key(|entity| entity.index_u32());
    }
    for entity in entities {
        session.note(entity, &engine, &scene, false, &mut items);
    }
    let anchors: Vec<Entity> = session.anchors.values().copied().collect();
    // The engine follows a player by itself.
    let loose = anchors
        .into_iter()
        .filter(|&anchor| scene.player(anchor, &engine).is_none());
    for entity in scene.moved.iter().chain(loose) {
        if session.fixtures.get(&entity).copied().flatten() != scene.spot(entity) {
            session.note(entity, &engine, &scene, true, &mut items);
        }
    }

    let players = engine.server.players();
    let seat = |(&actor, slot): (&Actor, Slot)| {
        players
            .source(slot)
            .filter(|&source| source == Source::Server)?;
        let (at, _) = players.ball(slot, Epoch(0))?;
        Some(Seat {
            actor,
            world: players.world(slot).0,
            at,
        })
    };
    let seats = session
        .slots
        .iter()
        .zip((0..).map(Slot))
        .map(seat)
        .collect();
    // An app with no clock, such as a test's, counts ticks.
    let time = time.map_or(Duration::from_secs(session.ticks), |time| time.elapsed());
    session
        .held
        .push_back((Epoch(u64::MAX), Frame { time, items, seats }));
    session.ticks += 1;
}

/// Hands over the ticks whose epochs have settled. Safe regions are still those that were in force.
pub(super) fn close_tick(
    mut recorder: ResMut<Recorder>,
    mut engine: ResMut<Engine>,
    regions: Query<&SafeRegion, Allow<Disabled>>,
    mut commands: Commands,
) {
    let settled = engine.server.take_settled();
    if let Some(session) = &mut recorder.session {
        if let Some((epoch, _)) = session.held.back_mut() {
            *epoch = engine.server.epoch();
        }
        let mut going = true;
        for settled in settled {
            going &= session.release(Some(settled.epoch));
            session.seat_clients(&settled, &engine, &regions);
        }
        if !(going && session.release(engine.server.oldest_open_epoch())) {
            recorder.end();
        }
    }
    announce(&mut commands, std::mem::take(&mut recorder.failures));
}

impl Session {
    pub(super) fn start(path: &Path, offline: Option<f64>) -> io::Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            writer: Writer::start(path, offline.is_some())?,
            origin: offline.unwrap_or(0.0),
            ticks: 0,
            actors: EntityHashMap::default(),
            last_actor: 0,
            slots: Vec::new(),
            fixtures: EntityHashMap::default(),
            anchors: BTreeMap::new(),
            held: VecDeque::new(),
            clients: Vec::new(),
        })
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.release(None);
        self.writer.finish()
    }

    fn actor(&mut self, entity: Entity, entities: &Entities) -> Actor {
        match self.actors.get(&entity) {
            Some(&actor) => actor,
            None if entities.contains(entity) => {
                self.last_actor += 1;
                self.actors.insert(entity, Actor(self.last_actor));
                Actor(self.last_actor)
            }
            None => Actor(0),
        }
    }

    /// Writes all that an entity is now, if it has to do with any query.
    fn note(
        &mut self,
        entity: Entity,
        engine: &Engine,
        scene: &Scene,
        fixture: bool,
        items: &mut Vec<u8>,
    ) {
        self.anchors.remove(&entity);
        let fixture = self.fixtures.remove(&entity).is_some() || fixture;
        let Ok((_, identity, queries)) = scene.all.get(entity) else {
            self.actors
                .remove(&entity)
                .into_iter()
                .for_each(|actor| encode((ENTITY, actor, None::<Vec<Part>>), items));
            return;
        };
        let (name, player_id, place_id, world, _, disabled) = identity;
        self.anchors.extend(
            queries
                .area()
                .and_then(Area::anchor)
                .map(|anchor| (entity, anchor)),
        );
        let mut parts = queries.parts(scene.places.id(entity), &mut |other| {
            self.actor(other, scene.entities)
        });
        let slot = scene.player(entity, engine);
        if parts.is_empty() && slot.is_none() && !fixture && !self.actors.contains_key(&entity) {
            return;
        }
        let actor = self.actor(entity, scene.entities);
        if slot.is_some() || name.is_some() || queries.is_in_events() {
            let id = player_id.map(|id| id.0).or(place_id.map(|id| id.0));
            let label = name.map(Name::to_string).or(id.map(|id| id.to_string()));
            parts.push(Part::Label(label.unwrap_or_else(|| entity.to_string())));
        }
        if let Some(slot) = slot {
            *slot.entry(&mut self.slots) = actor;
            parts.push(Part::Player(engine.server.players().id(slot).0));
        } else {
            parts.extend(world.map(|world| Part::InWorld(world.0)));
            parts.extend(disabled.then_some(Part::Disabled));
        }
        if fixture || queries.is_place() {
            let at = scene.spot(entity);
            self.fixtures.insert(entity, at);
            parts.extend(at.map(|at| Part::At(at.to_array())));
        }
        encode((ENTITY, actor, Some(parts)), items);
    }

    fn seat_clients(
        &mut self,
        settled: &Settled,
        engine: &Engine,
        regions: &Query<&SafeRegion, Allow<Disabled>>,
    ) {
        self.clients.resize(self.slots.len(), None);
        let players = self
            .clients
            .iter_mut()
            .zip(&self.slots)
            .zip(&settled.clients);
        for (((seat, &actor), client), slot) in players.zip((0..).map(Slot)) {
            *seat = client.map(|(ball, world)| {
                let region = regions.get(engine.entity(slot)).ok();
                let safe = |at| region.is_none_or(|region| region.contains(engine.axes.lift(at)));
                let report = engine
                    .server
                    .players()
                    .region(slot)
                    .map_or(ball.0, |region| region.at);
                let hints = [seat.map_or(report, |seat| seat.at), report];
                let at = witness::find(ball, &hints, engine.server.settings().flat, safe);
                Seat {
                    actor,
                    world: world.0,
                    at,
                }
            });
        }
    }

    /// Sends the ticks of the epochs before `open`, or all. Says whether the recording goes on.
    fn release(&mut self, open: Option<Epoch>) -> bool {
        let ready = |(epoch, _): &mut (Epoch, Frame)| open.is_none_or(|open| *epoch < open);
        while let Some((_, mut frame)) = self.held.pop_front_if(ready) {
            for (seat, client) in frame.seats.iter_mut().zip(&self.clients) {
                *seat = seat.or(*client);
            }
            if !self.writer.send(frame) {
                self.held.clear();
                return false;
            }
        }
        true
    }
}
