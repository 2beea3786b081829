//! A bot: a whole game client, with its own world and socket, less the window.

use std::io::{BufRead, stdin};
use std::net::{Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};

use bevy::prelude::*;
use bevy::time::common_conditions::on_timer;
use bevy_replicon::prelude::*;
use bevy_replicon_renet::RenetClient;
use bevy_replicon_renet::netcode::{ClientAuthentication, ConnectToken, NetcodeClientTransport};
use bevy_vicinity::client::{self, AllyAlert, ClientLink, MeetingAlert, VicinityClientPlugin};

use crate::audit::{Account, Alerts};
use crate::protocol::{self, Creature, Curfew, Down, TICK, Up, Walker};
use crate::{Options, Outcome};

const SPEED: f32 = 15.0;

/// Plays a bot for each token on standard input, until the server has let them all go.
pub(crate) fn run(options: &Options) -> Outcome {
    let mut tokens = Vec::new();
    let mut input = stdin().lock();
    while !input.fill_buf()?.is_empty() {
        tokens.push(ConnectToken::read(&mut input)?);
    }
    let bots = tokens.into_iter().map(|token| bot(token, options));
    let mut bots = bots.collect::<Outcome<Vec<App>>>()?;
    while !bots.is_empty() {
        // They take turns through the tick, so that their packets do not all arrive at once.
        let (began, turn) = (Instant::now(), TICK / bots.len() as u32);
        for (bot, turns) in bots.iter_mut().zip(1..) {
            bot.update();
            std::thread::sleep((turn * turns).saturating_sub(began.elapsed()));
        }
        bots.retain(|bot| !bot.world().resource::<RenetClient>().is_disconnected());
    }
    Ok(())
}

fn bot(connect_token: ConnectToken, options: &Options) -> Outcome<App> {
    let side = protocol::map_side(options.bots);
    let avatar = Walker::bundle(connect_token.client_id, side, SPEED);
    let transport = NetcodeClientTransport::new(
        protocol::unix_time(),
        ClientAuthentication::Secure { connect_token },
        UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?,
    )?;
    let mut app = protocol::app();
    let client = RenetClient::new(protocol::channels(&app));
    let curfew = any_with_component::<Curfew>;
    let twice_a_second = on_timer(Duration::from_millis(500));
    app.add_plugins(VicinityClientPlugin::default())
        .insert_resource(client)
        .insert_resource(transport)
        .init_resource::<Alerts>()
        .add_systems(OnEnter(ClientState::Connected), open_link)
        .add_systems(PreUpdate, receive.after(ClientSystems::Receive))
        .add_systems(Update, protocol::walk.run_if(not(curfew)))
        .add_systems(Update, account.run_if(curfew.and_then(twice_a_second)))
        .add_systems(
            PostUpdate,
            send.after(client::ClientSystems)
                .before(ClientSystems::Send),
        )
        .add_observer(greet)
        .add_observer(head_for_the_inn);
    app.world_mut().spawn(avatar);
    app.finish();
    Ok(app)
}

fn open_link(avatar: Single<Entity, With<Walker>>, mut commands: Commands) {
    commands.entity(*avatar).insert(ClientLink::default());
}

fn receive(mut link: Single<&mut ClientLink>, mut packets: MessageReader<Down>) {
    packets.read().for_each(|packet| link.receive(&packet.0));
}

fn send(mut link: Single<&mut ClientLink>, mut packets: MessageWriter<Up>) {
    link.send(|packet| {
        packets.write(Up(packet.to_vec()));
    });
}

fn greet(alert: On<AllyAlert>, mut alerts: ResMut<Alerts>) {
    alerts.allies += u64::from(alert.near);
}

fn head_for_the_inn(
    alert: On<MeetingAlert>,
    mut walker: Single<&mut Walker>,
    mut alerts: ResMut<Alerts>,
) {
    if let Some(inn) = alert.place {
        walker.goal = inn.at;
        alerts.meetings += 1;
    }
}

fn account(
    avatar: Single<(&Transform, &ClientLink)>,
    creatures: Query<&Creature>,
    alerts: Res<Alerts>,
    mut accounts: MessageWriter<Account>,
) {
    let (at, answers) = (avatar.0.translation, avatar.1.answers());
    accounts.write(Account {
        at: [at.x, at.y],
        creatures: creatures.iter().map(|creature| creature.0).collect(),
        allies: answers.near_allies().map(|ally| ally.0).collect(),
        inn: answers.meeting_point().map(|inn| [inn.at.x, inn.at.y]),
        alerts: *alerts,
    });
}
