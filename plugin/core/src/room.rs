//! How much room a player's queries are expected to leave them in the coming epochs.

use crate::geometry::{Point, distance};
use crate::ids::Slot;
use crate::view::View;

/// How many epochs ahead the room is forecast.
pub(crate) const HORIZON: usize = 8;

/// For each coming epoch, how far one player could stray from their forecast, were everyone else
/// to stray as far, before an answer is in doubt. It sizes regions, so it may be rough.
#[derive(Clone, Debug)]
pub(crate) struct Room {
    path: [Point; HORIZON],
    least: [f32; HORIZON],
}

impl Room {
    pub(crate) fn new(view: &View, slot: Slot) -> Self {
        let path = std::array::from_fn(|k| view.forecast(slot, k as u64 + 1));
        Self {
            path,
            least: [f32::INFINITY; HORIZON],
        }
    }

    /// An answer turns on whether `other` is within `limit`.
    pub(crate) fn pair(&mut self, view: &View, other: Slot, limit: f64) {
        let (path, share) = (
            self.path,
            if view.spot(other).is_client() {
                0.5
            } else {
                1.0
            },
        );
        self.forecast(|ahead| {
            let apart = distance(path[ahead as usize - 1], view.forecast(other, ahead));
            share * (apart - limit).abs()
        });
    }

    /// Any other answer: `slack` gives the room so many epochs ahead, from 1 on.
    pub(crate) fn forecast(&mut self, mut slack: impl FnMut(u64) -> f64) {
        for (ahead, least) in (1..).zip(&mut self.least) {
            *least = least.min(slack(ahead) as f32);
        }
    }
}
