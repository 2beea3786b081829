//! Keeps circles on the entities that they follow.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use vicinity_core::geometry::{Point, is_finite};
use vicinity_core::ids::{Slot, WorldId};

use crate::players::{ClientOwned, InWorld, PlayerId, Roster, Tracked};
use crate::positions::WorldPositions;

/// Where an area is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pin {
    /// On a player, whom the engine follows by itself.
    Player(Slot),
    /// On a point, in one world or in all.
    At(Point, Option<WorldId>),
}

impl Pin {
    pub(super) fn world(self) -> Option<WorldId> {
        match self {
            Self::Player(_) => None,
            Self::At(_, world) => world,
        }
    }
}

type PlayerLike = Or<(With<Tracked>, With<ClientOwned>, With<PlayerId>)>;

/// The pins of one system's rules or zones.
#[derive(SystemParam)]
pub(super) struct Pins<'w, 's> {
    players: Query<'w, 's, (), PlayerLike>,
    worlds: Query<'w, 's, Option<&'static InWorld>>,
    positions: WorldPositions<'w, 's>,
    /// For each that follows something other than a player: what, and where that last was.
    loose: Local<'s, BTreeMap<Entity, (Entity, Option<Pin>)>>,
}

impl Pins<'_, '_> {
    /// Where the area of `owner` is; `None` while what it follows is gone.
    pub(super) fn pin(
        &mut self,
        roster: &mut Roster,
        owner: Entity,
        anchor: Option<Entity>,
    ) -> Option<Pin> {
        let Some(anchor) = anchor else {
            return Some(Pin::At([0.0; 3], self.world(owner)?));
        };
        let pin = self.locate(roster, anchor);
        if !matches!(pin, Some(Pin::Player(_))) {
            self.loose.insert(owner, (anchor, pin));
        }
        pin
    }

    /// Stops following on behalf of `owner`.
    pub(super) fn release(&mut self, owner: Entity) {
        self.loose.remove(&owner);
    }

    /// The owners whose areas have moved.
    pub(super) fn moved(&self, roster: &mut Roster) -> Vec<Entity> {
        let moved = self
            .loose
            .iter()
            .filter(|&(_, &(anchor, pin))| self.locate(roster, anchor) != pin);
        moved.map(|(&owner, _)| owner).collect()
    }

    fn locate(&self, roster: &mut Roster, anchor: Entity) -> Option<Pin> {
        if self.players.contains(anchor) {
            return roster.slot(anchor).map(Pin::Player);
        }
        let at = roster.engine.axes.project(self.positions.of(anchor)?);
        Some(Pin::At(at, self.world(anchor)?.or(Some(WorldId(0))))).filter(|_| is_finite(at))
    }

    fn world(&self, entity: Entity) -> Option<Option<WorldId>> {
        Some(self.worlds.get(entity).ok()?.map(|world| WorldId(world.0)))
    }
}
