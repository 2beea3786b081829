//! What a client's game is told. Each is an event for observers, and a message for readers.

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec3;

use crate::link::Reason;
use crate::stages::raise;
use crate::{Epoch, PlaceId, PlayerId, RuleId, Sense, SightEvent, Visit, ZoneId};

/// A session has begun. Alerts follow for every answer that holds.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Connected {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
}

/// The session is over, or the server has refused one. Each answer has just been ended by an alert.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Disconnected {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// Why.
    pub reason: Reason,
}

/// An ally has come near, or is far again.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllyAlert {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// Who.
    pub ally: PlayerId,
    /// Whether they are near now.
    pub near: bool,
    /// When it happened.
    pub epoch: Epoch,
}

/// A player is now seen, unseen, or in another distance band.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SightAlert {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// By which sense.
    pub sense: Sense,
    /// Who.
    pub target: PlayerId,
    /// What became of them.
    pub change: SightEvent,
    /// When it happened.
    pub epoch: Epoch,
}

/// Where a party meets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeetingPoint {
    /// Which place.
    pub id: PlaceId,
    /// Where it is, with 0 on an axis that the server does not measure.
    pub at: Vec3,
}

/// The player's party has a new meeting point, or none.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeetingAlert {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// Where it meets now.
    pub place: Option<MeetingPoint>,
    /// When it happened.
    pub epoch: Epoch,
}

/// A rule over the player has begun or ceased to hold.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleAlert {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// Which rule.
    pub rule: RuleId,
    /// Whether it holds now.
    pub holds: bool,
    /// When it happened.
    pub epoch: Epoch,
}

/// The player has entered, dwelt in or left a zone.
#[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ZoneAlert {
    /// The entity with the [`ClientLink`](super::ClientLink).
    pub link: Entity,
    /// Which zone.
    pub zone: ZoneId,
    /// What the player did.
    pub visit: Visit,
    /// When it happened.
    pub epoch: Epoch,
}

macro_rules! alerts {
    ($($alert:ident),*) => {
        /// Any of them, so that they can be raised in the order in which they happened.
        #[derive(Debug)]
        #[allow(clippy::enum_variant_names, reason = "each variant is named for its type")]
        pub(crate) enum Alert {
            $($alert($alert)),*
        }

        $(impl From<$alert> for Alert {
            fn from(alert: $alert) -> Self {
                Self::$alert(alert)
            }
        })*

        impl Alert {
            pub(super) fn raise(self, world: &mut World) {
                match self {
                    $(Self::$alert(alert) => raise(world, alert)),*
                }
            }
        }

        pub(super) fn register(app: &mut App) {
            $(app.add_message::<$alert>();)*
        }
    };
}

alerts!(
    Connected,
    Disconnected,
    AllyAlert,
    SightAlert,
    MeetingAlert,
    RuleAlert,
    ZoneAlert
);
