//! Meeting points: which place is best for this party?

use serde::{Deserialize, Serialize};

use crate::ids::Slot;
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::query::Query;
use crate::room::Room;
use crate::view::View;

/// A changed answer, as a client is told it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MeetingNotice {}

/// Every query of this kind.
#[derive(Default)]
pub struct Meetings {}

/// Every open place.
#[derive(Default)]
pub struct Places {}

impl Meetings {
    /// Takes in the places that have opened, moved or closed. Called at the start of every tick.
    pub fn see_places(&mut self, _: &mut Places) {}
}

impl Query for Meetings {
    fn tick(&mut self, _: &View, _: &mut Outbox) {}
    fn screen(&mut self, _: &View, _: &mut Doubts) {}
    fn settle(&mut self, _: &View, _: &mut Outbox) {}
    fn room(&self, _: &View, _: Slot, _: &mut Room) {}
    fn forget(&mut self, _: Slot) {}
    fn watches_spots(&self) -> bool {
        false
    }
}
