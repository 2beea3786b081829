//! A player's state, as it moves from one server to another.

use serde::{Deserialize, Serialize};

use super::{Server, Source};
use crate::error::Error;
use crate::geometry::Point;
use crate::ids::{PlayerId, Slot, WorldId};
use crate::policy::Plans;
use crate::region::Region;

/// What a server knows about where a player is. Servers that exchange it must share their epochs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlayerState {
    /// Who it is.
    pub id: PlayerId,
    /// Their world.
    pub world: WorldId,
    /// Who owns the position; `None` for a player who is out of the game.
    pub source: Option<Source>,
    /// The server-owned position.
    pub position: Option<Point>,
    /// The client's mobile region.
    pub region: Option<Region>,
    /// The plans for its radius that the client has been sent.
    pub plans: Plans,
}

impl Server {
    /// Copies a player's state, for [`import`](Self::import) on another server.
    pub fn export(&self, slot: Slot) -> Option<PlayerState> {
        let players = &self.players;
        let source = players.source(slot);
        let ball = players
            .ball(slot, self.epoch())
            .filter(|_| source == Some(Source::Server));
        players.contains(slot).then(|| PlayerState {
            id: players.id(slot),
            world: players.world(slot),
            source,
            position: ball.map(|(at, _)| at),
            region: players.region(slot).copied(),
            plans: players.plans(slot).clone(),
        })
    }

    /// Adds the player, or brings them up to date. Their client need not report again.
    pub fn import(&mut self, state: &PlayerState) -> Result<Slot, Error> {
        let slot = match self.players.slot(state.id) {
            Some(slot) => slot,
            None => self.add_player(state.id)?,
        };
        self.set_player(slot, state.source, state.world);
        if let Some(at) = state.position {
            self.set_position(slot, at)?;
        }
        if self.players.plans(slot) != &state.plans {
            slot.entry(&mut self.players.guidance)
                .0
                .clone_from(&state.plans);
            self.changed.push(slot);
        }
        if let Some(region) = state
            .region
            .filter(|region| self.players.region(slot) != Some(region))
        {
            self.place(slot, crate::protocol::Up::Update(region))?;
        }
        Ok(slot)
    }
}
