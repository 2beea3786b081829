//! The plugin, in servers that join by themselves and spawn only the players that they have.

use std::time::Duration;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_time::Time;
use bevy_transform::components::Transform;
use bevy_vicinity::link::{LinkSystems, ServerLink};
use bevy_vicinity::{
    Area, ClientOwned, Engine, Exchange, PlayerId, Seen, Sight, Tracked, Unseen, VicinityPlugin,
    Visit, Zone, ZoneId,
};
use vicinity_channel::{Clients, ServerEnd};
use vicinity_cluster::{
    Cluster, ClusterPlugin, Hub, Mirror, ShardEvent, ShardId, SharedId, Standing,
};
use vicinity_core::link::ClientEvent;
use vicinity_core::protocol::Notice;
use vicinity_core::rules::RuleNotice;
use vicinity_core::workers::Serial;

const PLAYERS: u64 = 20;
const TICK: Duration = Duration::from_millis(10);
/// In ticks.
const EPOCH: u32 = 20;

#[derive(Resource)]
struct Wire(ServerEnd, Clients);

fn carry(wire: ResMut<Wire>, mut link: ResMut<ServerLink>, engine: Res<Engine>) {
    let (Wire(end, clients), server) = (wire.into_inner(), &engine.server);
    end.send(link.gateway_mut());
    clients.run(server.now(), server.epoch(), &Serial).unwrap();
    end.receive(link.gateway_mut());
}

/// Servers that tick in turn. Players stand 6 apart on a line, and see 10.
#[derive(Default)]
struct Game {
    hub: Hub,
    clients: bool,
    servers: Vec<App>,
    now: Duration,
    /// Looker, target, and whether seen.
    sights: Vec<(u64, u64, bool)>,
    events: Vec<(ShardId, ShardEvent)>,
}

impl Game {
    fn new(clients: bool) -> Self {
        let mut game = Self {
            clients,
            ..Self::default()
        };
        game.add(0);
        (0..PLAYERS).for_each(|id| game.log_in(0, id));
        game.until(|game| game.sights.len() as u64 == 2 * (PLAYERS - 1));
        game.sights.clear();
        game
    }

    fn add(&mut self, shard: u32) {
        let cluster = ClusterPlugin::new(self.hub.link(ShardId(shard)).unwrap(), 10.0).unwrap();
        let (mut app, cluster) = (App::new(), cluster.with_patience(Duration::ZERO));
        if self.clients {
            let (end, mut clients) = vicinity_channel::connect(PLAYERS as usize, 0);
            clients.place((0..PLAYERS).map(|id| Some([6.0 * id as f32, 0.0, 0.0])));
            (0..PLAYERS as usize).for_each(|client| clients.leave(client));
            let timed = VicinityPlugin::default().with_timing(EPOCH * TICK, TICK);
            app.add_plugins((timed, cluster.with_clients()))
                .insert_resource(Wire(end, clients))
                .add_systems(Exchange, carry.in_set(LinkSystems::Transport));
        } else {
            app.add_plugins((VicinityPlugin::default(), cluster));
        }
        app.init_resource::<Time>();
        app.add_observer(|event: On<ShardEvent>, mut commands: Commands| {
            if let ShardEvent::Arrived(player) = *event {
                commands.entity(player).insert(Sight::new(10.0));
            }
        });
        self.servers.push(app);
    }

    fn log_in(&mut self, server: usize, id: u64) {
        let world = self.servers[server].world_mut();
        let mut all = world.query::<(Entity, &PlayerId)>();
        let known = all.iter(world).find(|it| it.1.0 == id).map(|it| it.0);
        let player = known.unwrap_or_else(|| world.spawn(PlayerId(id)).id());
        let at = Transform::from_xyz(6.0 * id as f32, 0.0, 0.0);
        let mut player = world.entity_mut(player);
        player.remove::<Mirror>().insert((Sight::new(10.0), at));
        if self.clients {
            player.insert(ClientOwned);
            world.resource_mut::<Wire>().1.reconnect(id as usize);
        }
    }

    fn cluster(&self, server: usize) -> &Cluster {
        self.servers[server].world().resource()
    }

    fn residents(&mut self, server: usize) -> Vec<u64> {
        let world = self.servers[server].world_mut();
        let mut players = world.query_filtered::<&PlayerId, (With<Tracked>, Without<Mirror>)>();
        players.iter(world).map(|id| id.0).collect()
    }

    fn tick(&mut self) {
        self.now += TICK;
        for app in &mut self.servers {
            app.world_mut().resource_mut::<Time>().advance_to(self.now);
            app.update();
            let world = app.world_mut();
            let seen = drain::<Seen>(world).map(|it| (it.looker, it.target, true));
            let unseen = drain::<Unseen>(world).map(|it| (it.looker, it.target, false));
            let id = |entity| world.get::<PlayerId>(entity).unwrap().0;
            let sights = seen.chain(unseen).map(|(a, b, on)| (id(a), id(b), on));
            self.sights.extend(sights);
            let shard = world.resource::<Cluster>().id();
            let events = drain::<ShardEvent>(world);
            self.events.extend(events.map(|event| (shard, event)));
        }
    }

    /// Joining and failing over go by the wall clock.
    fn until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        for _ in 0..10_000 {
            if done(self) {
                return;
            }
            self.tick();
            std::thread::sleep(Duration::from_millis(1));
        }
        panic!("it never happened: {:?} {:?}", self.events, self.sights);
    }

    fn rest(&mut self) {
        (0..3 * EPOCH).for_each(|_| self.tick());
    }

    fn grow(&mut self, shard: u32) {
        self.add(shard);
        self.until(|game| game.residents(1).len() >= 8);
        self.rest();
    }
}

fn drain<M: Message>(world: &mut World) -> impl Iterator<Item = M> + use<M> {
    Vec::from_iter(world.resource_mut::<Messages<M>>().drain()).into_iter()
}

#[test]
fn servers_join_and_drain_with_no_event_even_if_messages_are_lost() {
    let mut game = Game::new(false);
    game.grow(1);
    assert_eq!(game.residents(0).len() + game.residents(1).len(), 20);
    assert!(game.cluster(0).stats().mirrors <= 2);
    game.hub.lose(3);
    let world = game.servers[0].world_mut();
    world.resource_mut::<Cluster>().drain();
    game.until(|game| game.events.contains(&(ShardId(0), ShardEvent::Drained)));
    drop(game.servers.remove(0));
    game.rest();
    assert_eq!(game.residents(0).len(), 20);
    assert_eq!(game.cluster(0).map().regions().len(), 1);
    assert!(!game.cluster(0).is_stale());
    assert_eq!(game.sights, []);
}

#[test]
fn a_player_who_logs_out_while_a_round_waits_is_not_handed_over() {
    let mut game = Game::new(false);
    game.grow(1);
    let beyond = Transform::from_xyz(6.0 * game.residents(1)[0] as f32, 0.0, 0.0);
    let mut logged_out = Vec::new();
    // A round takes a few ticks here, so the moves fall in each of its steps.
    for (wait, id) in game.residents(0).into_iter().take(4).enumerate() {
        let engine = game.servers[0].world().resource::<Engine>();
        let player = engine.entity(engine.server.players().slot(PlayerId(id).into()).unwrap());
        (0..wait).for_each(|_| game.tick());
        let world = game.servers[0].world_mut();
        world.entity_mut(player).insert(beyond);
        game.tick();
        let mut player = game.servers[0].world_mut().entity_mut(player);
        if !player.contains::<Mirror>() {
            player.remove::<Tracked>();
            logged_out.push(id);
        }
        game.rest();
    }
    let online = [game.residents(0), game.residents(1)].concat();
    assert!(!logged_out.is_empty());
    assert!(logged_out.iter().all(|id| !online.contains(id)));
}

#[test]
fn a_client_takes_its_time_to_follow_its_player() {
    let mut game = Game::new(true);
    game.grow(1);
    let moved = game.residents(1);
    for server in [0, 1] {
        let mut wire = game.servers[server].world_mut().resource_mut::<Wire>();
        for &id in &moved {
            [Clients::leave, Clients::reconnect][server](&mut wire.1, id as usize);
        }
        game.rest();
    }
    assert_eq!(game.sights, []);
    // The new home hears the client: everyone there now stands far from everyone else.
    let mut wire = game.servers[1].world_mut().resource_mut::<Wire>();
    let apart = (0..PLAYERS).map(|id| Some([6.0 * id as f32, 50.0 * (id + 1) as f32, 0.0]));
    wire.1.place(apart);
    game.rest();
    assert_eq!(game.sights.len(), 2 * moved.len());
    assert!(game.sights.iter().all(|sight| !sight.2));
}

#[test]
fn the_old_home_speaks_for_a_client_that_has_not_followed_yet() {
    let mut game = Game::new(true);
    game.grow(1);
    // The new home's player nearest the border steps out of sight of both neighbours.
    let (theirs, ours) = (game.residents(1), game.residents(0));
    let next_to_ours = |id: &&u64| ours.iter().any(|other| other.abs_diff(**id) == 1);
    let mover = *theirs.iter().find(next_to_ours).unwrap();
    let at = |id| Some([6.0 * id as f32, if id == mover { 9.0 } else { 0.0 }, 0.0]);
    let mut wire = game.servers[0].world_mut().resource_mut::<Wire>();
    wire.1.place((0..PLAYERS).map(at));
    game.rest();
    let ended = |(a, b): (u64, u64)| game.sights.contains(&(a, b, false));
    let neighbour = *ours.iter().find(|it| it.abs_diff(mover) == 1).unwrap();
    assert!(
        ended((mover, neighbour)) && ended((neighbour, mover)),
        "{:?}",
        game.sights
    );
    assert!(
        game.sights
            .iter()
            .all(|it| !it.2 && (it.0 == mover || it.1 == mover))
    );
}

#[test]
fn clients_know_a_zone_by_its_shared_id_on_every_shard() {
    let mut game = Game::new(true);
    game.grow(1);
    for id in game.residents(1) {
        let mut wire = game.servers[1].world_mut().resource_mut::<Wire>();
        wire.1.reconnect(id as usize);
    }
    let zones = Vec::from_iter(game.servers.iter_mut().map(|app| {
        let world = app.world_mut();
        world.resource_mut::<Wire>().1.keep_events();
        let zone = Zone::new(Area::circle(Vec3::ZERO, 1000.0));
        world.spawn((zone, SharedId(77))).id()
    }));
    for visit in [Visit::Entered, Visit::Left] {
        game.rest();
        let mut told = Vec::new();
        for (app, &zone) in game.servers.iter_mut().zip(&zones) {
            let mut wire = app.world_mut().resource_mut::<Wire>();
            told.extend(wire.1.drain_events().filter_map(|(_, event)| match event {
                ClientEvent::Notice(_, Notice::Rule(notice)) => Some(notice),
                _ => None,
            }));
            app.world_mut().try_despawn(zone).ok();
        }
        assert_eq!(told, vec![RuleNotice::Zone(ZoneId(77), visit); 20]);
    }
}

#[test]
fn a_frozen_server_is_replaced_and_fenced_off() {
    let mut game = Game::new(false);
    game.grow(1);
    let lost = game.residents(1);
    let sleeper = game.servers.pop().unwrap();
    game.rest();
    assert!(game.cluster(0).is_stale());
    assert_eq!(game.sights, []);
    game.hub.set_cut_off(ShardId(1), true);
    let failover = (ShardId(0), ShardEvent::Failover(vec![ShardId(1)]));
    game.until(|game| game.events.contains(&failover));
    game.rest();
    assert!(!game.cluster(0).is_stale());
    assert!(
        matches!(game.sights[..], [(_, _, false)]),
        "{:?}",
        game.sights
    );
    game.sights.clear();
    lost.iter().for_each(|&id| game.log_in(0, id));
    game.rest();
    assert_eq!(game.sights.len(), 2 * lost.len());

    game.hub.set_cut_off(ShardId(1), false);
    game.servers.push(sleeper);
    game.sights.clear();
    game.until(|game| game.cluster(1).standing() == Standing::Fenced);
    game.rest();
    assert!(game.events.contains(&(ShardId(1), ShardEvent::Fenced)));
    assert_eq!(game.sights, []);
    assert!(game.hub.link(ShardId(1)).is_err());
}

#[test]
fn a_server_that_is_restarted_joins_again() {
    let mut game = Game::new(false);
    game.grow(1);
    let lost = game.residents(1);
    game.servers.pop();
    game.add(1);
    game.until(|game| game.cluster(1).standing() == Standing::Serving);
    lost.iter().for_each(|&id| game.log_in(0, id));
    game.until(|game| game.residents(1).len() >= 8);
    assert_eq!(game.cluster(0).map().generation(), 1);
}
