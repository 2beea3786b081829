//! Lets [`Sight`](bevy_vicinity::Sight) decide what [`bevy_replicon`] sends to each client.

mod groups;
mod reasons;
mod visibility;

use bevy_app::{App, Plugin, PostUpdate};
use bevy_ecs::prelude::*;
use bevy_replicon::prelude::ServerSystems;
use bevy_replicon::server::visibility::registry::FilterRegistry;
use bevy_vicinity::{VicinityPlugin, VicinitySystems};

pub use groups::{ShownAlong, ShownWith};
pub use reasons::{AvatarOf, Avatars, Reveal};

/// Replicates a [`Tracked`](bevy_vicinity::Tracked) entity only to the clients whose
/// [avatars](AvatarOf) see it. Add it on the server, after replicon's plugins.
///
/// It takes one of replicon's 32 visibility filters, and touches no other.
#[derive(Clone, Copy, Debug, Default)]
pub struct VicinityRepliconPlugin;

/// Hands this tick's sight to the replication library. It runs in `PostUpdate`, after
/// [`VicinitySystems::Notify`] and before anything is sent.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ApplySight;

impl Plugin for VicinityRepliconPlugin {
    fn build(&self, app: &mut App) {
        assert!(
            app.world().contains_resource::<FilterRegistry>(),
            "add `VicinityRepliconPlugin` after `RepliconPlugins`, with its `ServerPlugin` enabled"
        );
        app.register_type::<AvatarOf>()
            .register_type::<Avatars>()
            .register_type::<Reveal>()
            .register_type::<ShownWith>()
            .register_type::<ShownAlong>()
            .configure_sets(
                PostUpdate,
                ApplySight
                    .after(VicinitySystems::Notify)
                    .before(ServerSystems::Send),
            );
        visibility::build(app);
        reasons::build(app);
    }

    fn finish(&self, app: &mut App) {
        assert!(
            app.is_plugin_added::<VicinityPlugin>(),
            "sight cannot decide what is replicated without `VicinityPlugin`: add it too"
        );
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/replicon.md")]
struct Manual;
