//! The simulated clients of a run, and the link between them and the server.

mod options;

use std::time::Duration;

use anyhow::{Result, ensure};
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_tasks::ComputeTaskPool;
use bevy_vicinity::link::{LinkEvent, LinkSettings, LinkSystems, ServerLink};
use bevy_vicinity::{Engine, Exchange, PlayerId};
use vicinity_channel::{ChannelError, Clients, Link, ServerEnd};
use vicinity_core::workers::{Job, Workers};

use crate::movement::Sample;
use crate::run::{Stage, Traffic};
pub use options::{LinkOptions, Transport};

#[derive(Resource)]
struct Channel {
    server: ServerEnd,
    clients: Clients,
    link: Link,
    /// The time between ticks, on a link that needs more than the epochs' own.
    tick: Option<Duration>,
    pool: Pool,
    failure: Option<ChannelError>,
}

/// This many threads of Bevy's compute pool.
struct Pool(usize);

impl Workers for Pool {
    fn threads(&self) -> usize {
        self.0
    }

    fn run(&self, jobs: Vec<Job<'_>>) {
        ComputeTaskPool::get().scope(|scope| {
            jobs.into_iter()
                .for_each(|job| scope.spawn(async move { job() }));
        });
    }
}

/// Adds a client for each player, whose `PlayerId` is their number, and ticks until all are
/// connected. Delays and faults begin after that.
pub fn connect(stage: &mut Stage, options: &LinkOptions, seed: u64, threads: usize) -> Result<()> {
    let players = stage.parts().1.len();
    let epoch = stage.engine().server.settings().epoch;
    let link = options.link(stage.now() + epoch);
    let timing = link.timing(epoch);
    let mut settings = LinkSettings::default();
    settings.delivery = timing.delivery;
    let (server, mut clients) = vicinity_channel::connect(players, seed);
    if options.transport == Transport::Udp {
        clients.open_sockets()?;
    }
    let pooled = ComputeTaskPool::try_get().is_some();
    stage
        .app
        .insert_resource(ServerLink::new(settings)?)
        .insert_resource(Channel {
            server,
            clients,
            link,
            tick: timing.tick,
            pool: Pool(if pooled { threads } else { 1 }),
            failure: None,
        })
        .add_systems(Exchange, carry.in_set(LinkSystems::Transport));
    stage.tick(stage.now());
    let world = stage.world();
    check(world)?;
    let connected = |number| {
        world
            .resource::<ServerLink>()
            .is_connected(PlayerId(number))
    };
    ensure!(
        (0..players as u64).all(connected),
        "a client could not connect"
    );
    world.insert_resource(Messages::<LinkEvent>::default());
    let channel = world.resource_mut::<Channel>().into_inner();
    Ok(channel.clients.set_link(&channel.link)?)
}

/// The clients' turn. It reads the server's clock, and nothing else of the server's.
fn carry(channel: ResMut<Channel>, mut link: ResMut<ServerLink>, engine: Res<Engine>) {
    let (channel, gateway) = (channel.into_inner(), link.gateway_mut());
    channel.server.send(gateway);
    if channel.failure.is_none() {
        let (now, epoch) = (engine.server.now(), engine.server.epoch());
        channel.failure = channel.clients.run(now, epoch, &channel.pool).err();
    }
    channel.server.receive(gateway);
}

/// Fails if a socket has.
pub fn check(world: &World) -> Result<()> {
    match world
        .get_resource::<Channel>()
        .and_then(|channel| channel.failure.as_ref())
    {
        Some(failure) => anyhow::bail!("{failure}"),
        None => Ok(()),
    }
}

/// Tells each client where its player is for the next epoch. Positions are as the file has them.
pub fn place(world: &mut World, players: &[Option<Sample>]) {
    let axes = world.resource::<Engine>().axes;
    let project = |sample: &Option<Sample>| Some(axes.project(Vec3::from(sample.as_ref()?.at)));
    world
        .resource_mut::<Channel>()
        .clients
        .place(players.iter().map(project));
}

/// When the link next needs a tick, apart from the epochs' own deadlines.
pub fn next_tick(world: &World) -> Option<Duration> {
    let channel = world.get_resource::<Channel>()?;
    let tick = channel.tick?.as_nanos();
    let gateway = world.resource::<ServerLink>().gateway();
    let due = [channel.clients.next_event(), gateway.next_deadline()]
        .into_iter()
        .flatten()
        .min()?;
    let now = world.resource::<Engine>().server.now();
    let ticks = due.as_nanos().div_ceil(tick).max(now.as_nanos() / tick + 1);
    Some(Duration::from_nanos((ticks * tick).try_into().ok()?))
}

/// Ends every fault, so that answers can heal.
pub fn mend(world: &mut World) {
    if let Some(channel) = world.get_resource_mut::<Channel>().map(Mut::into_inner) {
        channel.link = channel.link.mended();
        channel.failure = channel
            .failure
            .take()
            .or(channel.clients.set_link(&channel.link).err());
    }
}

/// What has crossed the link so far.
pub fn traffic(world: &World) -> Traffic {
    let total = world
        .get_resource::<Channel>()
        .map(|channel| channel.clients.ledger().total());
    total.unwrap_or_default()
}

/// What has crossed one player's link so far.
pub fn traffic_of(world: &World, player: u32) -> Traffic {
    let channel = world.get_resource::<Channel>();
    let own = channel.and_then(|channel| channel.clients.ledger().client(player as usize));
    own.unwrap_or_default()
}
