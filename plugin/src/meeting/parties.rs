//! Parties, and their members' speeds.

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::prelude::*;
use bevy_reflect::{Reflect, ReflectDeserialize, ReflectSerialize};
use serde::{Deserialize, Serialize};
use vicinity_core::meeting::{Faction, Objective, PartySettings, SafeRegionKind};

use super::party_id;
use crate::groups::{MemberOf, Members};
use crate::players::Roster;
use crate::touched::Touched;

/// Gives a meeting point to the players who are [`MemberOf`] this entity: the
/// [`Place`](crate::Place) that is best for those who are online. Insert it again to change it.
///
/// The party keeps its place until another is better, so a tie never moves it. Of several that are
/// equally good it then takes the lowest [`PlaceId`](crate::PlaceId). A party that is split between
/// worlds meets in the one that holds most of it, or the lowest of those, and the rest do not count.
///
/// ```
/// # use bevy_ecs::prelude::*;
/// # use bevy_transform::components::Transform;
/// # use bevy_vicinity::*;
/// fn set_up(mut commands: Commands) {
///     let party = commands.spawn(Party::new(Objective::Sum).with_stickiness(0.1)).id();
///     commands.spawn((Tracked, MemberOf(party), Transform::default()));
///     commands.spawn((Place::default(), Transform::from_xyz(40.0, 0.0, 9.0)));
/// }
/// ```
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect, Serialize, Deserialize)]
#[component(immutable)]
#[reflect(opaque, Component, Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Party {
    /// What makes a place best.
    pub objective: Objective,
    /// The party moves on only for a place that costs less by more than this share of the current
    /// one's cost. From 0, and below 1.
    pub stickiness: f32,
    /// Whose places it may use, besides those open to all.
    pub faction: Option<Faction>,
    /// What guards the answer while clients are silent.
    pub safe_region: SafeRegionKind,
}

impl Party {
    /// A party that meets where `objective` is least.
    pub fn new(objective: Objective) -> Self {
        Self {
            objective,
            ..Self::default()
        }
    }

    /// Keeps a map marker from flickering: with 0.1, another place must be a tenth better.
    #[must_use]
    pub fn with_stickiness(self, stickiness: f32) -> Self {
        Self { stickiness, ..self }
    }

    /// Lets the party use this faction's places too.
    #[must_use]
    pub fn with_faction(self, faction: Faction) -> Self {
        let faction = Some(faction);
        Self { faction, ..self }
    }

    /// Chooses the safe regions of client-owned members. No answer depends on it.
    #[must_use]
    pub fn with_safe_region(self, safe_region: SafeRegionKind) -> Self {
        Self {
            safe_region,
            ..self
        }
    }

    fn settings(&self) -> PartySettings {
        let mut settings = PartySettings::default();
        (settings.objective, settings.stickiness) = (self.objective, self.stickiness);
        (settings.faction, settings.safe_region) = (self.faction, self.safe_region);
        settings
    }
}

/// How fast a member travels, so that their party's best place is the soonest. It is 1 without
/// this, and must be above 0. It limits nobody's movement.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect, Serialize, Deserialize)]
#[component(immutable)]
#[reflect(Component)]
pub struct TravelSpeed(pub f32);

type Membership = (Option<&'static MemberOf>, Option<&'static TravelSpeed>);

pub(super) fn define(
    (mut touched, mut joined): (ResMut<Touched<Party>>, ResMut<Touched<MemberOf>>),
    mut roster: Roster,
    parties: Query<(&Party, Option<&Members>)>,
    memberships: Query<Membership, Allow<Disabled>>,
) {
    let mut players = joined.take();
    for entity in touched.take() {
        let (id, engine) = (party_id(entity), &mut *roster.engine);
        let started = parties.get(entity).ok().and_then(|(party, members)| {
            let result = engine.server.set_party(id, party.settings());
            engine.accept(entity, result).map(|()| members)
        });
        match started {
            Some(members) => players.extend(members.into_iter().flat_map(Members::iter)),
            None => engine.server.remove_party(id),
        }
    }
    players.sort_unstable_by_key(|player| (player.index_u32(), player.to_bits()));
    players.dedup();
    for player in players {
        let (party, speed) = memberships.get(player).unwrap_or_default();
        let slot = match party {
            Some(_) => roster.slot(player),
            None => roster.engine.slot(player),
        };
        let (Some(slot), engine) = (slot, &mut *roster.engine) else {
            continue;
        };
        let result = engine
            .server
            .set_speed(slot, speed.map_or(1.0, |speed| speed.0));
        engine.accept(player, result);
        engine
            .server
            .set_party_of(slot, party.map(|party| party_id(party.0)));
    }
}
