//! What a kind of query must do. The server gives all kinds the same five stages.

use crate::allies::Allies;
use crate::ids::{Epoch, Slot};
use crate::meeting::Meetings;
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::room::Room;
use crate::rules::Rules;
use crate::server::Players;
use crate::sight::Sights;
use crate::view::View;

/// One kind of query.
///
/// An epoch is screened once, and again after each round of probes but the last; then it is
/// settled. Epochs get their first screening in order and are settled in order, but on a slow
/// link one may be screened before the one before it is settled.
pub(crate) trait Query {
    /// Takes in the caller's changes and the roster's, at the start of every tick.
    fn prepare(&mut self, _players: &Players) {}

    /// Brings the answers among server-owned players up to date. Called once in every tick.
    fn tick(&mut self, view: &View, out: &mut Outbox);

    /// Names the doubts that the regions leave. It changes no answer.
    fn screen(&mut self, view: &View, doubts: &mut Doubts);

    /// Commits the epoch's answers. One that is still in doubt keeps its last value, and is stale.
    fn settle(&mut self, view: &View, out: &mut Outbox);

    /// Follows `tick`, `settle` or both, once for all changes that share a stamp.
    fn publish(&mut self, _view: &View, _out: &mut Outbox) {}

    /// Says how far a client-owned player could stray in the coming epochs with no doubt.
    fn room(&self, view: &View, slot: Slot, room: &mut Room);

    /// A player's client has started afresh, and holds no fence before epoch `from`.
    fn reset(&mut self, _slot: Slot, _from: Epoch) {}

    /// Notifies a client that has started afresh of every answer that holds for its player. It
    /// comes before the changes of this tick.
    fn retell(&self, _view: &View, _slot: Slot, _out: &mut Outbox) {}

    /// Drops every mention of a player, whose slot is about to be reused. Both clocks have by now
    /// shown them offline.
    fn forget(&mut self, slot: Slot);

    /// Whether `tick` reads positions from spots. Keeping them up costs a pass over everyone.
    fn watches_spots(&self) -> bool;
}

/// Every kind of query.
#[derive(Default)]
pub(crate) struct Queries {
    pub(crate) allies: Allies,
    pub(crate) sights: Sights,
    pub(crate) rules: Rules,
    pub(crate) meetings: Meetings,
}

impl Queries {
    pub(crate) fn all(&self) -> [&dyn Query; 4] {
        [&self.allies, &self.sights, &self.rules, &self.meetings]
    }

    pub(crate) fn each(&mut self) -> [&mut dyn Query; 4] {
        [
            &mut self.allies,
            &mut self.sights,
            &mut self.rules,
            &mut self.meetings,
        ]
    }
}
