//! The groups that a player can be in: one party, one team and one guild at a time.

use bevy_ecs::prelude::*;
use bevy_reflect::Reflect;

macro_rules! membership {
    ($(#[$about:meta])* $member:ident, $(#[$about_all:meta])* $all:ident) => {
        $(#[$about])*
        #[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
        #[relationship(relationship_target = $all)]
        #[reflect(Component)]
        pub struct $member(#[entities] pub Entity);

        $(#[$about_all])*
        #[derive(Component, Debug, Default, Reflect)]
        #[relationship_target(relationship = $member)]
        #[reflect(Component)]
        pub struct $all(Vec<Entity>);
    };
}

membership! {
    /// The party that a player is in.
    MemberOf,
    /// A party's members. Bevy keeps it in step with [`MemberOf`].
    Members
}

membership! {
    /// The team that a player is on.
    OnTeam,
    /// A team's members. Bevy keeps it in step with [`OnTeam`].
    TeamMembers
}

membership! {
    /// The guild that a player is in.
    InGuild,
    /// A guild's members. Bevy keeps it in step with [`InGuild`].
    GuildMembers
}
