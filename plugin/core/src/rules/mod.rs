//! Rules: is this group together, apart, at a point, in a zone?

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
pub enum RuleNotice {}

/// Every query of this kind.
#[derive(Default)]
pub struct Rules {}

impl Query for Rules {
    fn tick(&mut self, _: &View, _: &mut Outbox) {}
    fn screen(&mut self, _: &View, _: &mut Doubts) {}
    fn settle(&mut self, _: &View, _: &mut Outbox) {}
    fn room(&self, _: &View, _: Slot, _: &mut Room) {}
    fn forget(&mut self, _: Slot) {}
    fn watches_spots(&self) -> bool {
        false
    }
}
