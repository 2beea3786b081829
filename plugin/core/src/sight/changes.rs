//! What has changed in everyone's sight.

use super::senses::{index_of, is_band, sense_of};
use crate::crowd::Changes;
use crate::ids::{Epoch, Slot};

/// A target has come into sight, or gone out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SetChange {
    /// Who looks.
    pub looker: Slot,
    /// Who is seen.
    pub target: Slot,
    /// With which of the looker's senses.
    pub sense: u8,
    /// Whether it is seen now.
    pub seen: bool,
}

/// A target that is seen has come into a distance band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BandChange {
    /// Who looks.
    pub looker: Slot,
    /// Who is seen.
    pub target: Slot,
    /// With which of the looker's senses.
    pub sense: u8,
    /// The band, counted from the nearest.
    pub band: u8,
}

/// Changes that share a stamp. Both lists are in order of looker, sense and target.
#[derive(Debug)]
pub struct SightChanges {
    /// When they happened.
    pub epoch: Epoch,
    /// The changes of band, which follow those of the sets.
    pub bands: Vec<BandChange>,
    pub(super) flips: Changes,
}

impl SightChanges {
    /// Who has come into sight or gone out of it.
    pub fn sets(&self) -> impl Iterator<Item = SetChange> + '_ {
        self.flips
            .iter()
            .filter(|flip| !is_band(flip.range))
            .map(|flip| SetChange {
                looker: Slot(flip.looker),
                target: Slot(flip.target),
                sense: sense_of(flip.range),
                seen: flip.entered,
            })
    }

    /// Those of [`sets`](Self::sets) that are not of sense 0.
    pub fn other_senses(&self) -> impl Iterator<Item = SetChange> + '_ {
        let any = self.flips.may_have_range(index_of(1));
        self.sets()
            .take(if any { usize::MAX } else { 0 })
            .filter(|change| change.sense != 0)
    }

    pub(super) fn into_parts(self) -> impl Iterator<Item = Self> {
        let Self {
            epoch,
            bands,
            flips,
        } = self;
        let sets = flips.into_parts().map(move |flips| Self {
            epoch,
            bands: Vec::new(),
            flips,
        });
        sets.chain([Self {
            epoch,
            bands,
            flips: Changes::default(),
        }])
    }
}
