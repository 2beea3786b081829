//! Exact proximity for Bevy game servers.

mod allies;
mod axes;
pub mod client;
mod diagnostics;
mod engine;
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
pub use meeting::*;
pub use players::{ClientOwned, InWorld, PlayerId, Tracked};
pub use plugin::VicinityPlugin;
pub use regions::{MobileRegion, SafeRegion};
pub use rules::*;
pub use sight::*;
pub use stages::{Exchange, VicinitySystems};
pub use vicinity_core::error::Error;
pub use vicinity_core::ids::Epoch;
pub use vicinity_core::policy::{Costs, Method, Policy};
