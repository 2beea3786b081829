//! The bytes between the server and its clients.
//!
//! A game carries them over any transport: it hands [`ServerLink`] what each connection has sent,
//! and sends what the link has for each.
//!
//! ```
//! use bevy_app::App;
//! use bevy_ecs::prelude::*;
//! use bevy_vicinity::link::{LinkSystems, ServerLink};
//! use bevy_vicinity::{Exchange, PlayerId, VicinityPlugin};
//!
//! #[derive(Resource, Default)]
//! struct MyTransport {
//!     arrived: Vec<(PlayerId, Vec<u8>)>,
//!     leaving: Vec<(PlayerId, Vec<u8>)>,
//! }
//!
//! fn carry(mut link: ResMut<ServerLink>, mut transport: ResMut<MyTransport>) {
//!     link.send(|player, packet| transport.leaving.push((player, packet.to_vec())));
//!     for (player, packet) in transport.arrived.drain(..) {
//!         link.receive(player, &packet);
//!     }
//! }
//!
//! App::new()
//!     .add_plugins(VicinityPlugin::default())
//!     .init_resource::<MyTransport>()
//!     .add_systems(Exchange, carry.in_set(LinkSystems::Transport))
//!     .update();
//! ```

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_math::Vec3;
use vicinity_core::link::{self, Gateway};
pub use vicinity_core::link::{
    Delivery, KeepAlive, Limits, LinkChange, LinkSettings, MAX_CLIENT_PACKET, Offence,
    PROTOCOL_VERSION, Reason, SpotChecks, Traffic,
};

use crate::stages::{Exchange, announce};
use crate::{Axes, Engine, Error, PlayerId};

/// The steps of the [`Exchange`] schedule, in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkSystems {
    /// The server's messages become packets.
    Pack,
    /// The game's transport. It may run in any other schedule instead, at the price of a tick.
    Transport,
    /// The server reads the packets that have arrived.
    Unpack,
}

/// The server's end of every client's link.
///
/// The transport says which player a connection belongs to, by the [`PlayerId`] of their entity.
/// No packet names a player, so a connection speaks only for its own. The entity need not exist
/// yet.
///
/// [`VicinityPlugin`](crate::VicinityPlugin) adds one for a reliable transport, with no limits. For
/// anything else, insert one made by [`new`](Self::new) before clients connect.
#[derive(Resource, Debug, Default)]
pub struct ServerLink {
    gateway: Gateway,
    teleports: Vec<(PlayerId, Vec3)>,
}

impl ServerLink {
    /// A link with these settings.
    pub fn new(settings: LinkSettings) -> Result<Self, Error> {
        Ok(Self {
            gateway: Gateway::new(settings)?,
            teleports: Vec::new(),
        })
    }

    /// Takes one packet from this player's client, whole.
    pub fn receive(&mut self, player: PlayerId, packet: &[u8]) {
        self.gateway.receive(player.into(), packet);
    }

    /// Hands each packet that is waiting to `transport`, with the player whose client it is for.
    pub fn send(&mut self, mut transport: impl FnMut(PlayerId, &[u8])) {
        let outgoing = self.gateway.outgoing();
        for ((player, _), packet) in outgoing.iter() {
            transport(player.into(), packet);
        }
        outgoing.clear();
    }

    /// Says that this player's connection has closed. They are offline until a client reports for
    /// them again, and nothing carries over to it.
    pub fn disconnect(&mut self, player: PlayerId) {
        self.gateway.disconnect(player.into());
    }

    /// Says whether the transport has lost touch with this player's client. While it has, their
    /// answers are [stale](crate::Vicinity::is_stale).
    pub fn set_timed_out(&mut self, player: PlayerId, timed_out: bool) {
        self.gateway.set_timed_out(player.into(), timed_out);
    }

    /// Lets this player appear at `to` once in the next 30 seconds, whatever the
    /// [speed limit](Limits::speed). Before their first report, it is the only place they may start.
    pub fn grant_teleport(&mut self, player: PlayerId, to: Vec3) {
        self.teleports.push((player, to));
    }

    /// Whether this player's client has a session.
    pub fn is_connected(&self, player: PlayerId) -> bool {
        self.gateway.is_connected(player.into())
    }

    /// Everything that the server has sent and received.
    pub fn traffic(&self) -> Traffic {
        self.gateway.traffic()
    }

    #[doc(hidden)]
    pub fn gateway(&self) -> &Gateway {
        &self.gateway
    }

    #[doc(hidden)]
    pub fn gateway_mut(&mut self) -> &mut Gateway {
        &mut self.gateway
    }
}

/// Something has happened on a client's link. They come in the order in which they happened.
#[derive(Event, Message, Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkEvent {
    /// Whose link it is.
    pub player: PlayerId,
    /// What happened.
    pub change: LinkChange,
}

impl From<Axes> for link::Axes {
    fn from(axes: Axes) -> Self {
        match axes {
            Axes::Xy => Self::Xy,
            Axes::Xz => Self::Xz,
            Axes::Xyz => Self::Xyz,
        }
    }
}

impl From<link::Axes> for Axes {
    fn from(axes: link::Axes) -> Self {
        match axes {
            link::Axes::Xy => Self::Xy,
            link::Axes::Xz => Self::Xz,
            link::Axes::Xyz => Self::Xyz,
        }
    }
}

pub(crate) fn build(app: &mut App, _: InternedScheduleLabel) {
    use LinkSystems::{Pack, Transport, Unpack};
    app.init_resource::<ServerLink>()
        .add_message::<LinkEvent>()
        .configure_sets(Exchange, (Pack, Transport, Unpack).chain())
        .add_systems(Exchange, (pack.in_set(Pack), unpack.in_set(Unpack)));
}

fn pack(mut link: ResMut<ServerLink>, mut engine: ResMut<Engine>) {
    let ServerLink { gateway, teleports } = &mut *link;
    gateway.set_axes(engine.axes.into());
    for (player, to) in teleports.drain(..) {
        gateway.grant_teleport(&engine.server, player.into(), engine.axes.project(to));
    }
    gateway.send(&mut engine.server);
}

fn unpack(mut link: ResMut<ServerLink>, mut engine: ResMut<Engine>, mut commands: Commands) {
    link.gateway.deliver(&mut engine.server);
    let events = link
        .gateway
        .drain_changes()
        .map(|(player, change)| LinkEvent {
            player: player.into(),
            change,
        });
    announce(&mut commands, events.collect());
}
