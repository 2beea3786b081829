//! Exact proximity for Bevy game servers: which allies are near each other, who sees whom, which
//! group rules hold, and where each party should meet.
//!
//! The plugin keeps a region around each player, and looks closer only where a region leaves an
//! answer in doubt. That saves CPU time where the server owns positions, and messages where
//! [clients do](ClientOwned).
//!
//! ```
//! use bevy_app::prelude::*;
//! use bevy_ecs::prelude::*;
//! use bevy_transform::components::Transform;
//! use bevy_vicinity::{Alliance, AllyNear, Seen, Sight, Tracked, Vicinity, VicinityPlugin};
//!
//! let mut app = App::new();
//! app.add_plugins(VicinityPlugin::default());
//! app.add_observer(|near: On<AllyNear>, vicinity: Vicinity| {
//!     assert!(vicinity.are_near(near.a, near.b));
//! });
//!
//! let world = app.world_mut();
//! let ana = world.spawn((Tracked, Sight::new(80.0), Transform::default())).id();
//! let bo = world.spawn((Tracked, Transform::from_xyz(20.0, 0.0, 0.0))).id();
//! world.spawn(Alliance::new(ana, bo, 30.0));
//! app.update();
//!
//! let seen: Vec<Seen> = app.world_mut().resource_mut::<Messages<Seen>>().drain().collect();
//! assert_eq!((seen[0].looker, seen[0].target), (ana, bo));
//! ```
//!
//! | Question | Components | Events |
//! |---|---|---|
//! | Are these allies near? | [`Alliance`], [`Allied`] | [`AllyNear`], [`AllyFar`] |
//! | Who is in sight? | [`Sight`] | [`Seen`], [`Unseen`] |
//! | Does this rule hold? Who is in this zone? | [`Rule`], [`Zone`] | [`RuleHolds`], [`RuleFails`] |
//! | Where should this party meet? | [`Party`], [`Place`] | [`MeetingPointChanged`] |
//!
//! [`Vicinity`] has the current answers. [`link`] and [`client`] are the two ends of a client-owned
//! position, [`record`] writes a match to a file, and [`testing`] is for a game's own tests.
//!
//! # Guarantees
//!
//! - **Exact.** Every answer is what comparing the true positions would give, and a distance equal
//!   to the limit is within it. For client-owned positions that holds at each epoch, as long as
//!   messages take no longer than the [stated latency](VicinityPlugin::with_timing).
//! - **Only changes.** Events add up to the current answers. A despawn, a removal, `Disabled` and a
//!   change of world each end a relation with one event.
//! - **Deterministic.** The same input gives the same events in the same order, at any number of
//!   threads.
//! - **No panic on bad values.** A position or distance that cannot be used is [`Rejected`] and left
//!   out, and everyone else's answers stay right.
//!
//! The components that define queries are immutable: to change one, insert it again.

mod allies;
mod axes;
pub mod client;
mod diagnostics;
mod engine;
#[cfg(feature = "gizmos")]
pub mod gizmos;
mod groups;
pub mod link;
mod meeting;
mod players;
mod plugin;
mod positions;
pub mod record;
mod regions;
mod rules;
mod sight;
mod stages;
pub mod testing;
mod touched;

pub use allies::{Alliance, Allied, AllyFar, AllyNear};
pub use axes::Axes;
pub use diagnostics::VicinityDiagnosticsPlugin;
pub use engine::{Engine, Rejected, Vicinity};
pub use groups::{GuildMembers, InGuild, MemberOf, Members, OnTeam, TeamMembers};
pub use meeting::{
    Faction, MeetingPointChanged, Objective, Party, Place, PlaceId, SafeRegionKind, TravelSpeed,
    Trip,
};
pub use players::{ClientOwned, InWorld, PlayerId, Tracked};
pub use plugin::VicinityPlugin;
pub use regions::{MobileRegion, SafeRegion};
pub use rules::{
    Area, Centre, Condition, Footprint, Group, Outline, Rule, RuleFails, RuleHolds, RuleId,
    RuleSettings, Screening, Visit, Zone, ZoneDwelt, ZoneEntered, ZoneId, ZoneLeft,
};
pub use sight::{
    CooperativeSight, InBand, Seen, SeenFrom, Sense, Sensed, Senses, Sight, SightEvent,
    SightLayers, Stationary, Unseen, Unsensed,
};
pub use stages::{Exchange, VicinitySystems};
pub use vicinity_core::error::Error;
pub use vicinity_core::ids::Epoch;
pub use vicinity_core::policy::{Costs, Method, Policy};
