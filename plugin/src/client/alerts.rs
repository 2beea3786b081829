//! What a client's game is told. Each is an event for observers, and a message for readers.

use bevy_app::App;
use bevy_ecs::prelude::*;

use crate::link::Reason;
use crate::stages::raise;
use crate::{Epoch, PlayerId};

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

alerts!(Connected, Disconnected, AllyAlert);
