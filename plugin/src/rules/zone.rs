//! Zones, which are for everyone.

use std::time::Duration;

use bevy_ecs::prelude::*;
use bevy_reflect::Reflect;
use vicinity_core::ids::Epoch;
use vicinity_core::rules::ZoneId;

use super::area::Area;
use super::pins::{Pin, Pins};
use crate::engine::Vicinity;
use crate::players::Roster;
use crate::touched::Touched;

/// An area that tells when any player enters, leaves or dwells in it. Insert it again to change
/// it: those who are still inside get no event.
///
/// It is in its entity's [`InWorld`](crate::InWorld). One that follows an entity is in that
/// entity's world, and leaves the entity itself out.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[component(immutable)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Zone {
    /// Where it is.
    #[entities]
    pub area: Area,
    /// How long a stay must last for a [`ZoneDwelt`].
    pub dwell: Option<Duration>,
    /// Whether a fixed zone exists in every world, as part of a map that they share.
    pub every_world: bool,
}

impl Zone {
    /// A zone with no dwell event.
    pub fn new(area: impl Into<Area>) -> Self {
        Self {
            area: area.into(),
            dwell: None,
            every_world: false,
        }
    }

    /// Raises [`ZoneDwelt`] once in each stay that lasts this long.
    #[must_use]
    pub fn with_dwell(self, dwell: Duration) -> Self {
        Self {
            dwell: Some(dwell),
            ..self
        }
    }

    /// Puts a fixed zone in every world.
    #[must_use]
    pub fn in_every_world(self) -> Self {
        Self {
            every_world: true,
            ..self
        }
    }
}

macro_rules! visit {
    ($(#[$about:meta])* $name:ident) => {
        $(#[$about])*
        ///
        /// Observe it, or read it as a message.
        #[derive(Event, Message, Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $name {
            /// The zone's entity.
            pub zone: Entity,
            /// The player.
            pub player: Entity,
            /// When it became true.
            pub epoch: Epoch,
        }
    };
}

visit! {
    /// A player has come into a zone.
    ZoneEntered
}

visit! {
    /// A player is no longer in a zone. Either may have been despawned.
    ZoneLeft
}

visit! {
    /// A player has been in a zone for its [dwell time](Zone::with_dwell).
    ZoneDwelt
}

impl Vicinity<'_> {
    /// The players who are in this zone.
    pub fn occupants(&self, zone: Entity) -> impl Iterator<Item = Entity> + '_ {
        let slots = self.engine.server.rules().occupants(ZoneId(zone.to_bits()));
        slots.map(|slot| self.engine.entity(slot))
    }

    /// The zones that this player is in, in the order of entering.
    pub fn zones_of(&self, player: Entity) -> impl Iterator<Item = Entity> + '_ {
        let zones = self
            .engine
            .slot(player)
            .into_iter()
            .flat_map(|slot| self.engine.server.rules().zones_of(slot));
        zones.filter_map(|zone| Entity::try_from_bits(zone.0))
    }

    /// Whether this player is in this zone.
    pub fn is_inside(&self, player: Entity, zone: Entity) -> bool {
        self.zones_of(player).any(|held| held == zone)
    }
}

pub(super) fn define_zones(
    mut touched: ResMut<Touched<Zone>>,
    mut roster: Roster,
    mut pins: Pins,
    zones: Query<&Zone>,
) {
    for entity in touched.take().into_iter().chain(pins.moved(&mut roster)) {
        let id = ZoneId(entity.to_bits());
        pins.release(entity);
        let Ok(zone) = zones.get(entity) else {
            roster.engine.server.remove_zone(id);
            continue;
        };
        let pin = pins.pin(&mut roster, entity, zone.area.anchor());
        let engine = &mut *roster.engine;
        let set = |pin: Pin| {
            let area = zone.area.lower(engine.axes, pin)?;
            let shared = zone.every_world && zone.area.anchor().is_none();
            engine.server.set_zone(
                id,
                area,
                (!shared).then(|| pin.world().unwrap_or_default()),
                zone.dwell,
            )
        };
        match pin.map(set) {
            Some(Ok(())) => continue,
            Some(error) => {
                engine.accept(entity, error);
                pins.release(entity);
            }
            None => {}
        }
        engine.server.remove_zone(id);
    }
}
