//! A client-owned player between their handover and their client's arrival at the new home.
//!
//! The old home still has the client. It probes it in every epoch and passes the position on, so
//! answers stay exact while the client connects. With no word from either, they are stale.

use vicinity_core::geometry::Point;
use vicinity_core::ids::{Epoch, PlayerId, Slot};
use vicinity_core::server::{Question, Sample, Server};

use crate::map::ShardId;

/// For how many epochs a player who was handed over waits for their client to follow.
const CLIENT_FOLLOWS_WITHIN: u64 = 64;

#[derive(Clone, Copy)]
struct Move {
    player: PlayerId,
    epoch: Epoch,
}

impl Move {
    fn slot(self, server: &Server) -> Option<Slot> {
        let players = server.players();
        players
            .slot(self.player)
            .filter(|&it| players.is_relayed(it))
    }

    fn is_overdue(self, now: Epoch) -> bool {
        now.since(self.epoch) > CLIENT_FOLLOWS_WITHIN
    }
}

#[derive(Default)]
pub(crate) struct Escorts {
    /// Who has left, and for which shard.
    leaving: Vec<(Move, ShardId)>,
    /// Who has come, and has not been heard from here.
    awaited: Vec<Move>,
}

impl Escorts {
    pub(crate) fn leave(&mut self, id: u64, to: ShardId, epoch: Epoch) {
        let player = PlayerId(id);
        self.awaited.retain(|held| held.player != player);
        self.leaving.push((Move { player, epoch }, to));
    }

    pub(crate) fn arrive(&mut self, id: u64, epoch: Epoch) {
        let player = PlayerId(id);
        self.leaving.retain(|held| held.0.player != player);
        self.awaited.push(Move { player, epoch });
    }

    /// A client that is moving may have gone without a word, so its silence is not trusted.
    pub(crate) fn questions(&mut self, server: &Server, epoch: Epoch) -> Vec<(Slot, Question)> {
        self.leaving.retain(|(held, _)| {
            let slot = held.slot(server).filter(|_| !held.is_overdue(epoch));
            slot.is_some_and(|slot| server.players().region(slot).is_some())
        });
        let moving = self.leaving.iter().map(|held| &held.0).chain(&self.awaited);
        let slots = moving.filter_map(|held| held.slot(server));
        slots.map(|slot| (slot, Question::WHERE)).collect()
    }

    /// Where those who have left for `home` are, if their clients have said so here.
    pub(crate) fn reports(
        &self,
        server: &Server,
        epoch: Epoch,
        home: ShardId,
    ) -> Vec<(u64, Point)> {
        let report = |(held, _): &(Move, ShardId)| {
            let region = server.players().region(held.slot(server)?)?;
            (region.since == epoch).then_some((held.player.0, region.at))
        };
        let theirs = self.leaving.iter().filter(|held| held.1 == home);
        theirs.filter_map(report).collect()
    }

    /// Leaves arrivals to their clients once those have spoken, and keeps the rest where they were.
    pub(crate) fn review(&mut self, server: &mut Server, epoch: Epoch) {
        self.awaited.retain(|held| {
            let Some(slot) = held.slot(server) else {
                return false;
            };
            let region = server.players().region(slot);
            let followed = region.is_some_and(|region| region.since > held.epoch);
            let last = server.players().ball(slot, epoch);
            match last.filter(|_| !followed && !held.is_overdue(epoch)) {
                Some((at, _)) => server.relay(slot, epoch, point(at, true)),
                None => server.end_relay(slot),
            }
            server.players().is_relayed(slot)
        });
    }

    /// Places an arrival by their old home's word, and returns their slot.
    pub(crate) fn place(
        &self,
        server: &mut Server,
        epoch: Epoch,
        (id, at): (u64, Point),
    ) -> Option<Slot> {
        let held = self.awaited.iter().find(|held| held.player.0 == id)?;
        let slot = held.slot(server)?;
        // Beyond the slack, the mirrors here are not all who can matter. The next round moves them.
        let strayed = server.territory().leeway(at) < 0.0;
        server.relay(slot, epoch, point(at, strayed));
        Some(slot)
    }
}

fn point(at: Point, stale: bool) -> Sample {
    Sample {
        at,
        stale,
        ..Sample::default()
    }
}
