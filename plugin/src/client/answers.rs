//! A client's current answers.

use std::collections::BTreeSet;

use bevy_ecs::entity::Entity;
use vicinity_core::protocol::Notice;

use super::{Alert, AllyAlert};
use crate::{Axes, Epoch, PlayerId};

/// What one client has been told. An observer of an alert finds it here already.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    allies: BTreeSet<PlayerId>,
    /// The newest epoch that the client knows of.
    epoch: Epoch,
}

impl Answers {
    /// The allies who are near, in ascending order.
    pub fn near_allies(&self) -> impl Iterator<Item = PlayerId> + '_ {
        self.allies.iter().copied()
    }

    /// Whether this ally is near.
    pub fn is_near(&self, ally: PlayerId) -> bool {
        self.allies.contains(&ally)
    }

    pub(super) fn edit<'a>(
        &'a mut self,
        link: Entity,
        axes: Axes,
        alerts: &'a mut Vec<Alert>,
    ) -> Editor<'a> {
        Editor {
            held: self,
            link,
            axes,
            alerts,
        }
    }
}

/// Changes answers, with one alert for each change.
pub(super) struct Editor<'a> {
    held: &'a mut Answers,
    link: Entity,
    axes: Axes,
    alerts: &'a mut Vec<Alert>,
}

/// Whether that changed the set.
fn toggle<T: Ord>(set: &mut BTreeSet<T>, value: T, on: bool) -> bool {
    if on {
        set.insert(value)
    } else {
        set.remove(&value)
    }
}

impl Editor<'_> {
    pub(super) fn alert(&mut self, alert: impl Into<Alert>) {
        self.alerts.push(alert.into());
    }

    pub(super) fn apply(&mut self, epoch: Epoch, notice: Notice) {
        match notice {
            Notice::AllyNear(ally) => self.ally(ally.into(), true, epoch),
            Notice::AllyFar(ally) => self.ally(ally.into(), false, epoch),
            _ => {}
        }
    }

    pub(super) fn advance(&mut self, epoch: Epoch) {
        self.held.epoch = epoch;
    }

    pub(super) fn end_all(&mut self) {
        let old = self.held.clone();
        old.near_allies()
            .for_each(|ally| self.ally(ally, false, old.epoch));
    }

    fn ally(&mut self, ally: PlayerId, near: bool, epoch: Epoch) {
        if toggle(&mut self.held.allies, ally, near) {
            let link = self.link;
            self.alert(AllyAlert {
                link,
                ally,
                near,
                epoch,
            });
        }
    }
}
