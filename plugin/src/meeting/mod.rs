//! Meeting points: the place that is best for each party, kept up to date.

mod parties;
mod places;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use vicinity_core::ids::Epoch;
use vicinity_core::meeting::{self, MeetingChange, PartyId};
pub use vicinity_core::meeting::{Faction, Objective, SafeRegionKind, Trip};

use crate::engine::{Engine, Vicinity};
use crate::groups::MemberOf;
use crate::players::InWorld;
use crate::stages::{Kind, Step, raise};
use crate::touched::Watch;
pub use parties::{Party, TravelSpeed};
pub(crate) use places::PlaceIds;
pub use places::{Place, PlaceId};

/// A party has a new meeting point, or none. Observe it, or read it as a message.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeetingPointChanged {
    /// The party. It may have been despawned, which ends its meeting point.
    pub party: Entity,
    /// Where it meets now: `None` if no member is online, or no place is open to it.
    pub place: Option<Entity>,
    /// When it became true.
    pub epoch: Epoch,
}

impl Vicinity<'_> {
    /// The place where this party meets.
    pub fn meeting_point(&self, party: Entity) -> Option<Entity> {
        let place = self.engine.server.meetings().place(party_id(party));
        place_entity(&self.engine, place?)
    }

    /// This member's way to their party's meeting point. `None` if there is none, or if the member
    /// is offline or in another world.
    pub fn trip(&self, member: Entity) -> Option<Trip> {
        self.engine.server.trip(self.engine.slot(member)?)
    }

    /// Whether the party has had to keep its last meeting point, because a member's client has
    /// missed a reply or its link is in trouble.
    pub fn is_meeting_point_stale(&self, party: Entity) -> bool {
        self.engine.server.meetings().is_stale(party_id(party))
    }
}

fn party_id(party: Entity) -> PartyId {
    PartyId(party.to_bits())
}

fn place_entity(engine: &Engine, id: meeting::PlaceId) -> Option<Entity> {
    Entity::try_from_bits(engine.server.places().get(id)?.tag)
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    app.register_type::<Party>()
        .register_type::<TravelSpeed>()
        .register_type::<Place>()
        .register_type::<PlaceId>()
        .init_resource::<PlaceIds>()
        .add_message::<MeetingPointChanged>()
        .watch::<Party, Party>()
        .watch::<MemberOf, MemberOf>()
        .watch::<MemberOf, TravelSpeed>()
        .watch::<Place, Place>()
        .watch::<Place, PlaceId>()
        .watch::<Place, InWorld>()
        .add_observer(places::notice_orphan)
        .add_systems(
            schedule,
            (places::define, parties::define)
                .chain()
                .in_set(Step::Define(Kind::Meeting)),
        )
        .add_systems(schedule, announce.in_set(Step::Announce(Kind::Meeting)));
}

fn announce(world: &mut World, mut changes: Local<Vec<MeetingChange>>) {
    changes.extend(
        world
            .resource_mut::<Engine>()
            .server
            .drain_meeting_changes(),
    );
    for change in changes.drain(..) {
        let Some(party) = Entity::try_from_bits(change.party.0) else {
            continue;
        };
        let event = MeetingPointChanged {
            party,
            place: change
                .place
                .and_then(|id| place_entity(world.resource(), id)),
            epoch: change.epoch,
        };
        raise(world, event);
    }
}
