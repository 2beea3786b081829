//! Real sockets on loopback, through renet and its netcode transport.
//!
//! A run is on virtual time, so each batch is carried across at once: it is sent, and the sockets
//! are read until all of it has arrived. The transport's own clock moves only while something is
//! missing, which is when it must resend.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::net::{Ipv4Addr, UdpSocket};
use std::time::Duration;

use renet::{ConnectionConfig, DefaultChannel, RenetClient, RenetServer};
use renet_netcode::{
    ClientAuthentication, ConnectToken, NetcodeClientTransport, NetcodeServerTransport,
    ServerAuthentication, ServerConfig, generate_random_bytes,
};
use vicinity_core::link::{PROTOCOL_VERSION, Packets};

use crate::ChannelError;
use crate::server_end::Downs;

/// The clients behind one server socket. All may speak at once without filling its buffer.
const GROUP: usize = 64;
const CHANNEL: DefaultChannel = DefaultChannel::ReliableOrdered;
/// What the transport's clock gains in a round in which nothing arrives.
const STEP: Duration = Duration::from_millis(100);
/// After this many such rounds in a row, the sockets are taken to be broken.
const PATIENCE: u32 = 2000;
/// One round in this many carries everyone's acknowledgements.
const FULL_ROUND: u64 = 64;
/// How long a connect token is valid, in seconds of the transport's clock.
const TOKEN_LIFE: u64 = 3600;
/// Netcode's value for a connection that never times out.
const NO_TIMEOUT: i32 = -1;

/// The sockets of one troupe.
pub(crate) struct Loopback {
    groups: Vec<Group>,
}

struct Group {
    server: RenetServer,
    transport: NetcodeServerTransport,
    clients: Vec<(RenetClient, NetcodeClientTransport)>,
    rounds: u64,
}

fn failed(error: impl Display) -> ChannelError {
    ChannelError::Udp(error.to_string())
}

fn socket() -> Result<UdpSocket, ChannelError> {
    UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).map_err(|error| {
        failed(format!(
            "cannot open a socket: {error}. Each client needs one: raise `ulimit -n`, or use fewer"
        ))
    })
}

/// Calls `round`, which says how much is still missing, until nothing is.
fn until_done(
    mut round: impl FnMut(Duration) -> Result<usize, ChannelError>,
) -> Result<(), ChannelError> {
    let (mut missing, mut idle) = (usize::MAX, 0);
    while missing > 0 {
        let before = missing;
        missing = round(if idle > 1 { STEP } else { Duration::ZERO })?;
        idle = if missing < before { 0 } else { idle + 1 };
        if idle > PATIENCE {
            return Err(failed("packets have stopped arriving"));
        }
        if idle > 4 {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    Ok(())
}

impl Loopback {
    pub(crate) fn open(clients: usize) -> Result<Self, ChannelError> {
        let sizes = (0..clients)
            .step_by(GROUP)
            .map(|first| GROUP.min(clients - first));
        let groups = sizes.map(Group::open).collect::<Result<_, _>>()?;
        Ok(Self { groups })
    }

    /// The same packets in the same order, as the clients' sockets gave them.
    pub(crate) fn carry_down(&mut self, downs: &Downs) -> Result<Downs, ChannelError> {
        self.carry(downs, |(member, _)| member, true)
    }

    /// The same packets in the same order, as the server's sockets gave them.
    pub(crate) fn carry_up(&mut self, ups: &Packets<u32>) -> Result<Packets<u32>, ChannelError> {
        self.carry(ups, |member| member, false)
    }

    fn carry<L: Copy>(
        &mut self,
        packets: &Packets<L>,
        member: impl Fn(L) -> u32,
        down: bool,
    ) -> Result<Packets<L>, ChannelError> {
        // For each member, the places in the batch of its packets, last first.
        let mut places: BTreeMap<usize, BTreeMap<usize, Vec<usize>>> = BTreeMap::new();
        for (place, (label, packet)) in packets.iter().enumerate() {
            let (group, client) = (
                member(label) as usize / GROUP,
                member(label) as usize % GROUP,
            );
            let Group {
                server, clients, ..
            } = &mut self.groups[group];
            if down {
                server.send_message(client as u64, CHANNEL, packet.to_vec());
            } else {
                clients[client].0.send_message(CHANNEL, packet.to_vec());
            }
            places
                .entry(group)
                .or_default()
                .entry(client)
                .or_default()
                .push(place);
        }
        let mut arrived = vec![renet::Bytes::new(); packets.len()];
        for (group, mut waiting) in places {
            let group = &mut self.groups[group];
            waiting.values_mut().for_each(|places| places.reverse());
            until_done(|elapsed| {
                group.pump(elapsed, &waiting, down)?;
                for (&client, places) in &mut waiting {
                    while let Some(&place) = places.last()
                        && let Some(packet) = group.read(client, down)
                    {
                        arrived[place] = packet;
                        places.pop();
                    }
                }
                Ok(waiting.values().map(Vec::len).sum())
            })?;
        }
        let mut carried = Packets::default();
        for ((label, _), packet) in packets.iter().zip(&arrived) {
            carried.push(label, packet);
        }
        Ok(carried)
    }
}

impl Group {
    fn open(size: usize) -> Result<Self, ChannelError> {
        let (listener, private_key) = (socket()?, generate_random_bytes());
        let address = listener.local_addr().map_err(failed)?;
        let (now, protocol_id) = (Duration::ZERO, PROTOCOL_VERSION.into());
        let config = ServerConfig {
            current_time: now,
            max_clients: size,
            protocol_id,
            public_addresses: vec![address],
            authentication: ServerAuthentication::Secure { private_key },
        };
        let client = |id: u64| {
            let servers = vec![address];
            let connect_token = ConnectToken::generate(
                now,
                protocol_id,
                TOKEN_LIFE,
                id,
                NO_TIMEOUT,
                servers,
                None,
                &private_key,
            )
            .map_err(failed)?;
            let authentication = ClientAuthentication::Secure { connect_token };
            let transport = NetcodeClientTransport::new(now, authentication, socket()?);
            Ok((
                RenetClient::new(ConnectionConfig::default()),
                transport.map_err(failed)?,
            ))
        };
        let mut group = Self {
            server: RenetServer::new(ConnectionConfig::default()),
            transport: NetcodeServerTransport::new(config, listener).map_err(failed)?,
            clients: (0..size as u64)
                .map(client)
                .collect::<Result<_, ChannelError>>()?,
            rounds: 0,
        };
        until_done(|elapsed| {
            for (client, transport) in &mut group.clients {
                transport.update(elapsed, client).map_err(failed)?;
            }
            group
                .transport
                .update(elapsed, &mut group.server)
                .map_err(failed)?;
            Ok(group
                .clients
                .iter()
                .filter(|(client, _)| !client.is_connected())
                .count())
        })?;
        while group.server.get_event().is_some() {}
        Ok(group)
    }

    /// The sender sends and the receiver reads. Acknowledgements ride on later batches, but when
    /// something is missing, and every so often, everyone does both.
    fn pump(
        &mut self,
        elapsed: Duration,
        busy: &BTreeMap<usize, Vec<usize>>,
        down: bool,
    ) -> Result<(), ChannelError> {
        self.rounds += 1;
        let everyone = !elapsed.is_zero() || self.rounds.is_multiple_of(FULL_ROUND);
        self.server.update(elapsed);
        if down || everyone {
            self.transport.send_packets(&mut self.server);
        }
        for (number, (client, transport)) in self.clients.iter_mut().enumerate() {
            if down || everyone {
                client.update(elapsed);
                transport.update(elapsed, client).map_err(failed)?;
            }
            if everyone || !down && busy.contains_key(&number) {
                transport.send_packets(client).map_err(failed)?;
            }
        }
        if !down || everyone {
            self.transport
                .update(elapsed, &mut self.server)
                .map_err(failed)?;
        }
        Ok(())
    }

    fn read(&mut self, client: usize, down: bool) -> Option<renet::Bytes> {
        if down {
            self.clients[client].0.receive_message(CHANNEL)
        } else {
            self.server.receive_message(client as u64, CHANNEL)
        }
    }
}
