//! One rule: what it asks, of whom, and its three-valued test.

use std::sync::Arc;

use smallvec::SmallVec;

use super::nearest::Neighbours;
use super::shapes::Area;
use super::{each, spread};
use crate::agenda::Sleep;
use crate::error::{Error, length};
use crate::ids::{Slot, WorldId};
use crate::meeting::PlaceId;
use crate::planner::Doubts;
use crate::view::{Presence, Spot, View};

/// What a rule asks of its players.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Condition {
    /// The smallest ball around them has this diameter or less.
    Together(f32),
    /// That diameter is greater.
    Apart(f32),
    /// Every player is in the area.
    Inside(Area),
    /// No player is in the area.
    Outside(Area),
    /// For every player, fewer than `k` places are nearer than `place`.
    Nearest {
        /// The place.
        place: PlaceId,
        /// How many of the nearest places count, 1 or more.
        k: u32,
    },
}

impl Condition {
    /// Checks every number.
    pub fn validate(&self) -> Result<(), Error> {
        match self {
            &Self::Together(limit) | &Self::Apart(limit) => {
                length("a rule's distance", limit).map(drop)
            }
            Self::Inside(area) | Self::Outside(area) => area.validate(),
            Self::Nearest { k: 0, .. } => {
                Err(Error::Invalid("k must be 1 or more, but it is 0".into()))
            }
            Self::Nearest { .. } => Ok(()),
        }
    }

    /// The diameter on which the answer turns, if it is about the players' spread.
    #[inline]
    pub(super) fn diameter(&self) -> Option<f32> {
        match *self {
            Self::Together(limit) | Self::Apart(limit) => Some(limit),
            _ => None,
        }
    }

    /// The player whom its area follows.
    #[inline]
    pub(super) fn anchor(&self) -> Option<Slot> {
        match self {
            Self::Inside(area) | Self::Outside(area) => area.anchor(),
            _ => None,
        }
    }
}

/// What the regions say about a rule.
///
/// Tests ask whether a rule is *met*, which for `Apart` is the opposite of holding. That way, what
/// some players meet, any subset of them meets too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Sure(bool, Sleep),
    Unsure,
}

impl Verdict {
    #[inline]
    pub(super) fn met(self) -> Option<bool> {
        match self {
            Self::Sure(met, _) => Some(met),
            Self::Unsure => None,
        }
    }
}

/// Whether a rule's players can be judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Roll {
    /// One is offline, or there are none.
    Absent,
    /// One is on a link that is in trouble.
    Unheard,
    /// One is client-owned.
    Clients,
    /// All are server-owned.
    Servers,
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) condition: Condition,
    /// Ascending, each once. Empty for a rule that can never hold.
    pub(super) members: SmallVec<[Slot; 8]>,
    /// The world of a fixed area; `None` if every world has it.
    pub(super) world: Option<WorldId>,
    /// For `Nearest`, a shortcut.
    pub(super) neighbours: Option<Arc<Neighbours>>,
    pub(super) holds: bool,
    /// Whether it has implications.
    pub(super) linked: bool,
}

impl Rule {
    pub(super) fn new(
        condition: Condition,
        members: impl IntoIterator<Item = Slot>,
        world: Option<WorldId>,
    ) -> Self {
        let mut members: SmallVec<[Slot; 8]> = members.into_iter().collect();
        members.sort_unstable();
        members.dedup();
        Self {
            condition,
            members,
            world,
            neighbours: None,
            holds: false,
            linked: false,
        }
    }

    /// What a free number holds.
    pub(super) fn vacant() -> Self {
        Self::new(Condition::Together(0.0), [], None)
    }

    /// The members, and then whomever the area follows.
    #[inline]
    pub(super) fn named(&self) -> impl Iterator<Item = Slot> + '_ {
        self.members.iter().copied().chain(self.condition.anchor())
    }

    /// Turns "met" into "holds", and back.
    #[inline]
    pub(super) fn polarity(&self, answer: bool) -> bool {
        answer != matches!(self.condition, Condition::Apart(_))
    }

    /// Copies the spots of everyone [named](Self::named) into `spots`.
    #[inline]
    pub(super) fn muster(&self, view: &View, spots: &mut Vec<Spot>) -> Roll {
        spots.clear();
        spots.extend(self.members.iter().map(|&slot| *view.spot(slot)));
        if let Some(anchor) = self.condition.anchor() {
            spots.push(*view.spot(anchor));
        }
        let seen = spots
            .iter()
            .fold(0, |seen, spot| seen | 1 << spot.presence as u8);
        let any = |presence: Presence| seen >> presence as u8 & 1 == 1;
        match () {
            () if self.members.is_empty() || any(Presence::Offline) => Roll::Absent,
            () if any(Presence::Unheard) => Roll::Unheard,
            () if any(Presence::Silent) || any(Presence::Reported) => Roll::Clients,
            () => Roll::Servers,
        }
    }

    /// Tests the rule on the balls in `spots`, as mustered.
    #[inline]
    pub(super) fn test(&self, view: &View, spots: &[Spot]) -> Verdict {
        match self.condition.diameter() {
            Some(limit) => spread::test(spots, limit.into()),
            None => each::test(self, view, spots, |_| None),
        }
    }

    /// Names who can settle a rule that is unsure. `known` is what fences say about a member.
    pub(super) fn doubt(
        &self,
        view: &View,
        spots: &[Spot],
        known: impl Fn(Slot) -> Option<bool>,
        doubts: &mut Doubts,
    ) {
        match self.condition.diameter() {
            Some(limit) => spread::doubt(view, &self.members, spots, limit.into(), doubts),
            None => each::doubt(self, view, spots, known, doubts),
        }
    }
}
