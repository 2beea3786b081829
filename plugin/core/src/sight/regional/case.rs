//! The three-valued test of one range against one target.

use crate::geometry::compare;
use crate::ids::Slot;
use crate::sight::survey::{Eye, spot_of};
use crate::sight::watch::Definition;
use crate::view::{Presence, Spot, View};

/// One range, in one epoch.
pub(super) struct Case<'a> {
    pub(super) view: &'a View<'a>,
    members: &'a [Definition],
    pub(super) eye: &'a Eye,
    pub(super) own: Spot,
}

impl<'a> Case<'a> {
    pub(super) fn new(view: &'a View<'a>, members: &'a [Definition], eye: &'a Eye) -> Self {
        let own = spot_of(view, &members[eye.looker as usize]);
        Self {
            view,
            members,
            eye,
            own,
        }
    }

    pub(super) fn member(&self, number: u32) -> &Definition {
        &self.members[number as usize]
    }

    pub(super) fn slot(&self, number: u32) -> Slot {
        self.member(number).player.unwrap_or_default()
    }

    pub(super) fn spot(&self, number: u32) -> Spot {
        spot_of(self.view, self.member(number))
    }

    /// The distance at which a target comes into range, or with `near` goes out of it.
    pub(super) fn limit(&self, target: u32, near: bool) -> f64 {
        let radius = self.eye.range.radius_for(&self.member(target).presence);
        f64::from(radius.unwrap_or(0.0))
            + if near {
                f64::from(self.eye.range.margin)
            } else {
                0.0
            }
    }

    /// Whether a target is within `limit`, and if that is in doubt, the gap for the planner.
    pub(super) fn test(&self, other: &Spot, limit: f64) -> Result<bool, f64> {
        if limit == f64::INFINITY {
            return Ok(true);
        }
        let blur =
            f64::from(self.view.pair_radius(&self.own)) + f64::from(self.view.pair_radius(other));
        let comparison = compare(self.own.at, other.at, blur, limit);
        comparison.within.ok_or(comparison.gap)
    }

    pub(super) fn is_unheard(&self, other: &Spot) -> bool {
        self.own.presence == Presence::Unheard || other.presence == Presence::Unheard
    }

    pub(super) fn competes(&self, target: u32) -> bool {
        self.eye.range.limit.is_some() && !self.eye.range.exempts(&self.member(target).presence)
    }

    pub(super) fn places(&self) -> usize {
        self.eye
            .range
            .limit
            .map_or(usize::MAX, |limit| limit as usize)
    }
}
