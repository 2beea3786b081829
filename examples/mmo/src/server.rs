//! The headless server.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use bevy::prelude::*;
use bevy_replicon::prelude::*;
use bevy_replicon::shared::backend::connected_client::{NetworkId, NetworkIdMap};
use bevy_replicon_renet::RenetServer;
use bevy_replicon_renet::netcode::{NetcodeServerTransport, ServerAuthentication, ServerConfig};
use bevy_vicinity::link::{LinkSystems, ServerLink};
use bevy_vicinity::{
    Allied, Axes, ClientOwned, Exchange, MemberOf, MobileRegion, Party, Place, PlayerId, Sight,
    Tracked, Vicinity, VicinityPlugin,
};
use bevy_vicinity_replicon::{AvatarOf, VicinityRepliconPlugin};

use crate::audit::{self, Accounts};
use crate::protocol::{
    self, ALLY_DISTANCE, Creature, Curfew, Down, PARTY_SIZE, PROTOCOL_ID, Position, SIGHT, Up,
    Walker,
};
use crate::{Options, Outcome};

/// The server reads its socket more often than it replicates, to keep probes quick.
const FRAME: Duration = Duration::from_millis(20);
/// A bot's tick, a frame of ours, and the error of a bot's clock.
const LATENCY: Duration = Duration::from_millis(180);
const EPOCH: Duration = Duration::from_secs(1);
/// How long to wait for the bots to join, and for their answers at the end.
const PATIENCE: Duration = Duration::from_secs(60);
const MONSTER_SPEED: f32 = 4.0;
const INN_SPACING: f32 = 100.0;

#[derive(Resource)]
struct Parties(Vec<Entity>);

fn app(options: &Options, socket: UdpSocket, private_key: [u8; 32]) -> Outcome<App> {
    let config = ServerConfig {
        current_time: protocol::unix_time(),
        max_clients: options.bots as usize,
        protocol_id: PROTOCOL_ID,
        public_addresses: vec![socket.local_addr()?],
        authentication: ServerAuthentication::Secure { private_key },
    };
    let vicinity = VicinityPlugin::default()
        .with_axes(Axes::Xy)
        .with_timing(EPOCH, LATENCY);
    let mut app = protocol::app();
    let server = RenetServer::new(protocol::channels(&app));
    let walk = protocol::walk.run_if(not(any_with_component::<Curfew>));
    app.add_plugins((vicinity, VicinityRepliconPlugin))
        .insert_resource(server)
        .insert_resource(NetcodeServerTransport::new(config, socket)?)
        .init_resource::<Accounts>()
        .add_observer(join)
        .add_observer(leave)
        .add_systems(Exchange, carry.in_set(LinkSystems::Transport))
        .add_systems(FixedUpdate, (walk, publish_positions).chain())
        .add_systems(Update, audit::collect);
    populate(app.world_mut(), options);
    app.finish();
    Ok(app)
}

fn populate(world: &mut World, options: &Options) {
    let side = protocol::map_side(options.bots);
    for id in options.bots..options.bots + options.monsters {
        let walker = Walker::bundle(id, side, MONSTER_SPEED);
        world.spawn((
            walker,
            Tracked,
            Replicated,
            Creature(id),
            Position::default(),
        ));
    }
    let inns = (side / INN_SPACING).ceil() as u32;
    for inn in 0..inns * inns {
        let [x, y] = [inn % inns, inn / inns].map(|step| (step as f32 + 0.5) * INN_SPACING);
        world.spawn((Place::default(), Transform::from_xyz(x, y, 0.0)));
    }
    let party = |_| {
        world
            .spawn((Party::default(), Allied::within(ALLY_DISTANCE)))
            .id()
    };
    let parties = (0..options.bots.div_ceil(PARTY_SIZE)).map(party).collect();
    world.insert_resource(Parties(parties));
}

fn join(
    on: On<Add<AuthorizedClient>>,
    ids: Query<&NetworkId>,
    parties: Res<Parties>,
    mut commands: Commands,
) -> Result {
    // The id comes from a connect token that we signed.
    let id = ids.get(on.entity)?.get();
    commands.spawn((
        (Replicated, Creature(id), Position::default()),
        (ClientOwned, PlayerId(id), Sight::new(SIGHT)),
        MemberOf(parties.0[(id / PARTY_SIZE) as usize]),
        AvatarOf(on.entity),
    ));
    Ok(())
}

fn leave(
    on: On<Remove<ConnectedClient>>,
    ids: Query<&NetworkId>,
    vicinity: Vicinity,
    mut link: ResMut<ServerLink>,
    mut commands: Commands,
) -> Result {
    let player = PlayerId(ids.get(on.entity)?.get());
    link.disconnect(player);
    if let Some(avatar) = vicinity.player(player) {
        commands.entity(avatar).despawn();
    }
    Ok(())
}

/// Vicinity's packets travel as replicon messages, on the connection that the game already has.
fn carry(
    mut link: ResMut<ServerLink>,
    mut arrived: MessageReader<FromClient<Up>>,
    mut leaving: MessageWriter<ToClients<Down>>,
    ids: Query<&NetworkId>,
    connections: Res<NetworkIdMap>,
) {
    link.send(|player, packet| {
        if let Some(&connection) = connections.get(&NetworkId::new(player.0)) {
            leaving.write(ToClients {
                targets: SendTargets::Single(connection.into()),
                message: Down(packet.to_vec()),
            });
        }
    });
    for packet in arrived.read() {
        if let Some(Ok(id)) = packet.client_id.entity().map(|client| ids.get(client)) {
            link.receive(PlayerId(id.get()), &packet.message.0);
        }
    }
}

/// Of a player, the server knows only a region. Others see them at its centre.
fn publish_positions(
    vicinity: Vicinity,
    mut creatures: Query<(&mut Position, AnyOf<(&Transform, &MobileRegion)>)>,
) {
    for (mut position, (transform, region)) in &mut creatures {
        let guess = region.and_then(|region| region.centre(vicinity.epoch()));
        if let Some(at) = guess.or(transform.map(|at| at.translation)) {
            position.set_if_neq(Position([at.x, at.y]));
        }
    }
}

fn players_online(vicinity: Vicinity, players: Query<Entity, With<ClientOwned>>) -> u64 {
    let online = players.iter().filter(|&player| vicinity.is_online(player));
    online.count() as u64
}

fn run_for(app: &mut App, length: Duration) {
    let began = Instant::now();
    while began.elapsed() < length {
        let frame = Instant::now();
        app.update();
        std::thread::sleep(FRAME.saturating_sub(frame.elapsed()));
    }
}

/// Runs the server until `goal` is met, or else fails with what it last said.
fn run_until<T>(app: &mut App, mut goal: impl FnMut(&mut World) -> Outcome<T>) -> Outcome<T> {
    let began = Instant::now();
    loop {
        run_for(app, EPOCH / 2);
        match goal(app.world_mut()) {
            Err(_) if began.elapsed() < PATIENCE => {}
            outcome => return outcome,
        }
    }
}

fn play(app: &mut App, options: &Options) -> Outcome {
    run_until(app, |world| {
        match world.run_system_cached(players_online)? {
            online if online == options.bots => Ok(()),
            online => Err(format!("only {online} bots have joined").into()),
        }
    })?;
    println!("every bot is in; playing for {} s", options.seconds);
    run_for(app, Duration::from_secs(options.seconds));

    app.world_mut().spawn((Curfew, Replicated));
    let curfew = Instant::now();
    let summary = run_until(app, |world| {
        let checked: Result<String, String> =
            world.run_system_cached_with(audit::check, options.bots)?;
        Ok(checked?)
    })?;
    let settled = curfew.elapsed().as_secs_f32();
    println!("checked {settled:.1} s after everyone was told to stand still\n{summary}");
    Ok(())
}

/// Plays one game, and then lets the bots go.
pub(crate) fn run(options: &Options, socket: UdpSocket, key: [u8; 32]) -> Outcome {
    let mut app = app(options, socket, key)?;
    let outcome = play(&mut app, options);
    // On this message, renet disconnects everyone.
    app.world_mut().write_message(AppExit::Success);
    app.update();
    outcome
}
