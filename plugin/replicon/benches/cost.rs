//! What a replicon server's tick costs, and what it sends, under four ways of deciding visibility.
//! The clients are real replicon apps; only the server is timed.

use std::time::{Duration, Instant};

use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy::time::{TimePlugin, TimeUpdateStrategy};
use bevy_replicon::prelude::*;
use bevy_replicon::server::visibility::client_visibility::ClientVisibility;
use bevy_replicon::server::visibility::filters_mask::FilterBit;
use bevy_replicon::server::visibility::registry::FilterRegistry;
use bevy_replicon::shared::replication::registry::ReplicationRegistry;
use bevy_replicon::test_app::{ServerTestAppExt, TestClientEntity};
use bevy_vicinity::{Axes, Sight, Tracked, VicinityPlugin, VicinitySystems};
use bevy_vicinity_replicon::{ApplySight, AvatarOf, VicinityRepliconPlugin};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

const RADIUS: f32 = 100.0;
/// How many entities are in an avatar's sight, away from the walls.
const NEIGHBOURS: f32 = 50.0;
const TOP_STEP: f32 = 0.5;
/// Ticks that are not counted: the first ones spawn or hide everything.
const WARM_UP: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    /// Everything goes to everyone.
    NoVisibility,
    /// Tests every pair and tells replicon every answer.
    PlainLoop,
    /// Tests every pair over flat arrays, and tells replicon only what has changed.
    TunedLoop,
    Vicinity,
}

struct Size {
    entities: usize,
    clients: usize,
    ticks: usize,
}

#[derive(Component, Serialize, Deserialize)]
struct Position([f32; 2]);

#[derive(Component)]
struct Step(Vec3);

#[derive(Resource)]
struct LoopBit(FilterBit);

#[derive(Resource)]
struct Stopwatch(Instant, Duration);

fn plain_loop(
    bit: Res<LoopBit>,
    avatars: Query<(&Transform, &AvatarOf)>,
    entities: Query<(Entity, &Transform)>,
    mut clients: Query<&mut ClientVisibility>,
) {
    for (eye, owner) in &avatars {
        let visibility = clients.get_mut(owner.0).unwrap().into_inner();
        for (entity, at) in &entities {
            let near = eye.translation.distance_squared(at.translation) <= RADIUS * RADIUS;
            visibility.set(entity, bit.0, near);
        }
    }
}

/// It may rely on the order of its queries, since nothing spawns or despawns here.
fn tuned_loop(
    bit: Res<LoopBit>,
    avatars: Query<(&Transform, &AvatarOf)>,
    entities: Query<(Entity, &Transform)>,
    mut clients: Query<&mut ClientVisibility>,
    mut before: Local<Vec<Vec<bool>>>,
    mut now: Local<Vec<bool>>,
) {
    let (ids, (xs, ys)): (Vec<Entity>, (Vec<f32>, Vec<f32>)) = entities
        .iter()
        .map(|(entity, at)| (entity, (at.translation.x, at.translation.y)))
        .unzip();
    before.resize_with(avatars.iter().len(), || vec![true; ids.len()]);
    for ((eye, owner), before) in avatars.iter().zip(before.iter_mut()) {
        let Vec3 { x: ex, y: ey, .. } = eye.translation;
        let near = |(x, y): (&f32, &f32)| (x - ex).powi(2) + (y - ey).powi(2) <= RADIUS * RADIUS;
        now.clear();
        now.extend(xs.iter().zip(&ys).map(near));
        if *now == *before {
            continue;
        }
        let visibility = clients.get_mut(owner.0).unwrap().into_inner();
        for ((now, before), ids) in now.chunks(256).zip(before.chunks(256)).zip(ids.chunks(256)) {
            if now != before {
                for index in (0..ids.len()).filter(|&index| now[index] != before[index]) {
                    visibility.set(ids[index], bit.0, now[index]);
                }
            }
        }
        std::mem::swap(&mut *now, before);
    }
}

fn replicon_app() -> App {
    let mut app = App::new();
    let replicon = RepliconPlugins.set(ServerPlugin::new(PostUpdate));
    let tick = Duration::from_secs(1) / 30;
    app.add_plugins((TimePlugin, StatesPlugin, replicon))
        .insert_resource(TimeUpdateStrategy::ManualDuration(tick))
        .replicate::<Position>();
    app
}

fn server(way: Way) -> App {
    let mut app = replicon_app();
    let start = |mut watch: ResMut<Stopwatch>| watch.0 = Instant::now();
    let stop = |mut watch: ResMut<Stopwatch>| watch.1 = watch.0.elapsed();
    app.insert_resource(Stopwatch(Instant::now(), Duration::ZERO))
        .add_systems(
            PostUpdate,
            (
                start.before(VicinitySystems::Detect).before(ApplySight),
                stop.after(ApplySight).before(ServerSystems::Send),
            )
                .chain(),
        );
    if matches!(way, Way::PlainLoop | Way::TunedLoop) {
        let world = app.world_mut();
        let bit = world.resource_scope(|world, mut filters: Mut<FilterRegistry>| {
            world.resource_scope(|world, mut registry: Mut<ReplicationRegistry>| {
                filters.register_scope::<Entity>(world, &mut registry, ScopeLifetime::WhileVisible)
            })
        });
        app.insert_resource(LoopBit(bit));
    }
    let vicinity = VicinityPlugin::default().with_axes(Axes::Xy);
    match way {
        Way::NoVisibility => &mut app,
        Way::PlainLoop => app.add_systems(PostUpdate, plain_loop.in_set(ApplySight)),
        Way::TunedLoop => app.add_systems(PostUpdate, tuned_loop.in_set(ApplySight)),
        Way::Vicinity => app.add_plugins((vicinity, VicinityRepliconPlugin)),
    };
    app.finish();
    app
}

/// One server with its clients and its crowd.
struct Game {
    server: App,
    clients: Vec<(Entity, App)>,
    /// In a fixed order, which a query's is not, so that every game has the same movement.
    crowd: Vec<Entity>,
    rng: ChaCha8Rng,
    side: f32,
}

impl Game {
    fn new(way: Way, size: &Size) -> Self {
        let mut server = server(way);
        let connect = |_| {
            let mut client = replicon_app();
            client.finish();
            server.connect_client(&mut client);
            (**client.world().resource::<TestClientEntity>(), client)
        };
        let clients: Vec<_> = (0..size.clients).map(connect).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let side = RADIUS * (size.entities as f32 * std::f32::consts::PI / NEIGHBOURS).sqrt();
        let mut crowd = Vec::new();
        for index in 0..size.entities {
            let [x, y] = [(); 2].map(|()| rng.random_range(0.0..side));
            let body = (Transform::from_xyz(x, y, 0.0), Step(step(&mut rng)));
            let world = server.world_mut();
            let mut entity = world.spawn((body, Position([x, y]), Replicated, Tracked));
            if let Some(&(connection, _)) = clients.get(index) {
                entity.insert((AvatarOf(connection), Sight::new(RADIUS)));
            }
            crowd.push(entity.id());
        }
        Self {
            server,
            clients,
            crowd,
            rng,
            side,
        }
    }

    fn walk(&mut self) {
        let world = self.server.world_mut();
        let mut walkers = world.query::<(&mut Transform, &mut Position, &mut Step)>();
        for &entity in &self.crowd {
            let (mut at, mut position, mut heading) = walkers.get_mut(world, entity).unwrap();
            if self.rng.random_bool(0.03) {
                heading.0 = step(&mut self.rng);
            }
            let next = at.translation + heading.0;
            at.translation = next.clamp(Vec3::ZERO, Vec3::splat(self.side));
            position.0 = [at.translation.x, at.translation.y];
        }
    }

    /// Milliseconds of the whole tick and of deciding visibility, and the bytes sent.
    fn tick(&mut self) -> [f64; 3] {
        self.walk();
        let began = Instant::now();
        self.server.update();
        let whole = began.elapsed();
        let world = self.server.world_mut();
        let deciding = world.resource::<Stopwatch>().1;
        let mut bytes = 0;
        for (to, channel, message) in world.resource_mut::<ServerMessages>().drain_sent() {
            bytes += message.len();
            let (_, client) = self.clients.iter_mut().find(|(own, _)| *own == to).unwrap();
            let mut inbox = client.world_mut().resource_mut::<ClientMessages>();
            inbox.insert_received(channel, message);
        }
        for (_, client) in &mut self.clients {
            client.update();
            self.server.exchange_with_client(client);
        }
        let [whole, deciding] = [whole, deciding].map(|time| time.as_secs_f64() * 1e3);
        [whole, deciding, bytes as f64]
    }

    /// The positions that each client holds, in order.
    fn held(&mut self) -> Vec<Vec<[u32; 2]>> {
        let held = |(_, client): &mut (Entity, App)| {
            let mut positions = client.world_mut().query::<&Position>();
            let positions = positions.iter(client.world());
            let mut held: Vec<_> = positions.map(|at| at.0.map(f32::to_bits)).collect();
            held.sort_unstable();
            held
        };
        self.clients.iter_mut().map(held).collect()
    }
}

fn step(rng: &mut ChaCha8Rng) -> Vec3 {
    let heading = Vec2::from_angle(rng.random_range(0.0..std::f32::consts::TAU));
    (heading * rng.random_range(0.3..1.0) * TOP_STEP).extend(0.0)
}

fn main() {
    let [entities, clients, ticks] = if std::env::args().any(|arg| arg == "--bench") {
        [5000, 200, 30]
    } else {
        [200, 5, 10]
    };
    let size = Size {
        entities,
        clients,
        ticks,
    };
    let ways = [
        Way::NoVisibility,
        Way::PlainLoop,
        Way::TunedLoop,
        Way::Vicinity,
    ];
    let mut games = ways.map(|way| Game::new(way, &size));
    // The games take turns, so that a change in the machine's speed reaches them all alike.
    let samples: Vec<_> = (0..WARM_UP + size.ticks)
        .map(|_| games.each_mut().map(Game::tick))
        .skip(WARM_UP)
        .collect();
    let held = games.each_mut().map(Game::held);

    println!("{entities} moving entities, {clients} clients; means of {ticks} ticks\n");
    println!("| Visibility | Deciding, ms | Whole tick, ms | Sent, kB | Entities per client |");
    println!("|---|---|---|---|---|");
    for (row, way) in ways.iter().enumerate() {
        let [whole, deciding, bytes] = [0, 1, 2].map(|column| {
            samples.iter().map(|tick| tick[row][column]).sum::<f64>() / size.ticks as f64
        });
        let each = held[row].iter().map(Vec::len).sum::<usize>() / size.clients;
        let kilobytes = bytes / 1e3;
        println!("| {way:?} | {deciding:.3} | {whole:.1} | {kilobytes:.1} | {each} |");
    }
    let [_, plain, tuned, ours] = held;
    assert!(
        plain == tuned && plain == ours,
        "the loops and the adapter gave the clients different entities"
    );
}
