//! Lets `bevy_vicinity`'s `Sight` decide what [`lightyear`] sends to each client.
//!
//! Lightyear replicates through `bevy_replicon`, so this is [`bevy_vicinity_replicon`] fitted to
//! lightyear's schedule and to its [`ReplicateLike`].

use bevy_app::{App, Plugin, PostUpdate};
use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_vicinity::Tracked;
use bevy_vicinity_replicon::VicinityRepliconPlugin;
use lightyear::prelude::{NetworkVisibilityPlugin, ReplicateLike, ReplicationSystems};

pub use bevy_vicinity_replicon::{ApplySight, AvatarOf, Avatars, Reveal, ShownAlong, ShownWith};

/// Replicates a [`Tracked`] entity only to the links whose [avatars](AvatarOf) see it. Add it on
/// the server, after lightyear's `ServerPlugins`.
///
/// Replication targets, rooms and `lose_visibility` keep working: each of them can still hide what
/// is in sight.
#[derive(Clone, Copy, Debug, Default)]
pub struct VicinityLightyearPlugin;

impl Plugin for VicinityLightyearPlugin {
    fn build(&self, app: &mut App) {
        assert!(
            app.is_plugin_added::<NetworkVisibilityPlugin>(),
            "add `VicinityLightyearPlugin` after lightyear's `ServerPlugins`"
        );
        app.add_plugins(VicinityRepliconPlugin)
            // Lightyear starts to replicate new children just before this set.
            .configure_sets(PostUpdate, ApplySight.in_set(ReplicationSystems::Send))
            .add_observer(follow_root)
            .add_observer(stop_following);
    }
}

/// Its [`ShownWith`] is a copy of its [`ReplicateLike`], and not the game's.
#[derive(Component)]
struct FollowsRoot;

/// A child already follows its parent, and a tracked entity has a position of its own.
type Placeless = (
    Without<ChildOf>,
    Without<Tracked>,
    Or<(Without<ShownWith>, With<FollowsRoot>)>,
    Allow<Disabled>,
);

fn follow_root(
    on: On<Insert<ReplicateLike>>,
    placeless: Query<&ReplicateLike, Placeless>,
    mut commands: Commands,
) {
    if let Ok(like) = placeless.get(on.entity) {
        let copy = (ShownWith(like.root), FollowsRoot);
        commands.entity(on.entity).try_insert(copy);
    }
}

fn stop_following(
    on: On<Remove<ReplicateLike>>,
    followers: Query<(), (With<FollowsRoot>, Allow<Disabled>)>,
    mut commands: Commands,
) {
    if followers.contains(on.entity) {
        let mut entity = commands.entity(on.entity);
        entity.try_remove::<(ShownWith, FollowsRoot)>();
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/lightyear.md")]
struct Manual;
