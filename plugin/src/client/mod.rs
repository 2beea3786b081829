//! The client of a client-owned position.
//!
//! An entity with a [`ClientLink`] connects to the server, samples its avatar's position in each
//! epoch, keeps its regions and answers probes. The game carries the link's bytes, and reads the
//! alerts.
//!
//! ```
//! use bevy_app::{App, PostUpdate, PreUpdate};
//! use bevy_ecs::prelude::*;
//! use bevy_transform::components::Transform;
//! use bevy_vicinity::client::{AllyAlert, ClientLink, ClientSystems, VicinityClientPlugin};
//!
//! #[derive(Resource, Default)]
//! struct MyTransport {
//!     arrived: Vec<Vec<u8>>,
//!     leaving: Vec<Vec<u8>>,
//! }
//!
//! fn receive(mut link: Single<&mut ClientLink>, mut transport: ResMut<MyTransport>) {
//!     transport.arrived.drain(..).for_each(|packet| link.receive(&packet));
//! }
//!
//! fn send(mut link: Single<&mut ClientLink>, mut transport: ResMut<MyTransport>) {
//!     link.send(|packet| transport.leaving.push(packet.to_vec()));
//! }
//!
//! let mut app = App::new();
//! app.add_plugins(VicinityClientPlugin::default())
//!     .init_resource::<MyTransport>()
//!     .add_systems(PreUpdate, receive)
//!     .add_systems(PostUpdate, send.after(ClientSystems))
//!     .add_observer(|alert: On<AllyAlert>| println!("{:?} near: {}", alert.ally, alert.near));
//! app.world_mut().spawn((ClientLink::default(), Transform::default()));
//! app.update();
//! ```

mod alerts;
mod answers;
mod link;

use std::time::Instant;

use bevy_app::{App, Plugin, PostUpdate};
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{InternedScheduleLabel, ScheduleLabel};
use bevy_time::{Real, Time};

use crate::positions::WorldPositions;
pub(crate) use alerts::Alert;
pub use alerts::{
    AllyAlert, Connected, Disconnected, MeetingAlert, MeetingPoint, RuleAlert, SightAlert,
    ZoneAlert,
};
pub use answers::Answers;
pub use link::ClientLink;

/// Runs every [`ClientLink`]. The server must have an
/// [epoch length](crate::VicinityPlugin::with_timing), for the client's clock to follow.
#[derive(Clone, Debug)]
pub struct VicinityClientPlugin {
    schedule: InternedScheduleLabel,
}

impl Default for VicinityClientPlugin {
    /// Runs in `PostUpdate`, after the game has moved the avatar.
    fn default() -> Self {
        Self::new(PostUpdate)
    }
}

impl VicinityClientPlugin {
    /// Runs in `schedule`.
    pub fn new(schedule: impl ScheduleLabel) -> Self {
        Self {
            schedule: schedule.intern(),
        }
    }
}

/// Where links read what they have received, sample, and raise alerts. Move the avatar and
/// receive before it; send after it.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClientSystems;

/// On an entity with a [`ClientLink`]: the entity whose world position is the player's. Without
/// it, that is the link's own entity. While that entity has no `Transform`, the player is offline.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avatar(#[entities] pub Entity);

impl Plugin for VicinityClientPlugin {
    fn build(&self, app: &mut App) {
        alerts::register(app);
        app.add_systems(self.schedule, run.in_set(ClientSystems));
    }
}

fn run(
    mut links: Query<(Entity, &mut ClientLink, Option<&Avatar>)>,
    positions: WorldPositions,
    (real, time): (Option<Res<Time<Real>>>, Option<Res<Time>>),
    mut started: Local<Option<Instant>>,
    mut commands: Commands,
) {
    // The server's clock does not stop when this game pauses or stutters.
    let now = match (real, time) {
        (Some(real), _) => real.elapsed(),
        (_, Some(time)) => time.elapsed(),
        _ => started.get_or_insert_with(Instant::now).elapsed(),
    };
    let mut alerts = Vec::new();
    for (entity, mut link, avatar) in &mut links {
        let at = positions.of(avatar.map_or(entity, |avatar| avatar.0));
        link.update(entity, now, None, at, &mut alerts);
    }
    if !alerts.is_empty() {
        commands.queue(|world: &mut World| alerts.into_iter().for_each(|alert| alert.raise(world)));
    }
}
