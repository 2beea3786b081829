//! What the server has to say to clients, and the safe regions that it has given them.

use rustc_hash::FxHashMap;

use crate::fence::{Fence, FenceKey};
use crate::ids::{Epoch, Slot};
use crate::policy::Plan;
use crate::protocol::{Down, Notice, Regions};
use crate::server::Source;
use crate::view::View;

/// Collects notices and regions, so that a region rides on a notification when there is one.
#[derive(Debug, Default)]
pub(crate) struct Outbox {
    /// Ready to be sent.
    pub(crate) messages: Vec<(Slot, Down)>,
    /// The first epoch in which a region that is sent now holds.
    pub(crate) from: Epoch,
    /// Whose fences have changed since the caller last asked.
    pub(crate) refenced: Vec<Slot>,
    notices: Vec<(Slot, Epoch, Notice)>,
    regions: FxHashMap<Slot, Box<Regions>>,
    fences: FxHashMap<Slot, Vec<(FenceKey, Fence)>>,
}

impl Outbox {
    /// Tells a player's client of a changed answer. A player with no client is not told.
    #[inline]
    pub(crate) fn notify(&mut self, view: &View, slot: Slot, notice: Notice) {
        if view.players.source(slot) == Some(Source::Client) {
            self.notices.push((slot, view.epoch, notice));
        }
    }

    /// Sets a client's fence, or with `None` lifts it. Returns the first epoch in which the change
    /// holds: the next one, or a later one on a slow link. Until then the old fence is in force.
    pub(crate) fn fence(&mut self, slot: Slot, key: FenceKey, fence: Option<Fence>) -> Epoch {
        let held = self.fences.entry(slot).or_default();
        if held
            .iter()
            .find(|(other, _)| *other == key)
            .map(|(_, held)| held)
            != fence.as_ref()
        {
            held.retain(|(other, _)| *other != key);
            held.extend(fence.clone().map(|fence| (key, fence)));
            let changes = &mut self.regions.entry(slot).or_default().fences;
            changes.retain(|(other, _)| *other != key);
            changes.push((key, fence));
            self.refenced.push(slot);
        }
        self.from
    }

    /// Sends a client a plan that holds from [`from`](Self::from) on.
    pub(crate) fn plan(&mut self, slot: Slot, plan: Plan) {
        self.regions.entry(slot).or_default().plan = Some(plan);
    }

    /// Who is about to be sent a notice or a region, in any order and perhaps twice.
    pub(crate) fn addressees(&self) -> impl Iterator<Item = Slot> + '_ {
        self.notices
            .iter()
            .map(|notice| notice.0)
            .chain(self.regions.keys().copied())
    }

    /// The fences last given to this player.
    pub(crate) fn fences(&self, slot: Slot) -> &[(FenceKey, Fence)] {
        self.fences.get(&slot).map_or(&[], Vec::as_slice)
    }

    /// Sends a player's fences again, to a client that has none.
    pub(crate) fn resend(&mut self, slot: Slot) {
        for (key, fence) in self.fences.remove(&slot).unwrap_or_default() {
            self.fence(slot, key, Some(fence));
        }
    }

    /// Drops what is held for, or on its way to, a player whose slot is about to be reused.
    pub(crate) fn forget(&mut self, slot: Slot) {
        self.fences.remove(&slot);
        self.regions.remove(&slot);
    }

    /// Turns what was collected into messages.
    pub(crate) fn flush(&mut self) {
        self.regions
            .values_mut()
            .for_each(|regions| regions.from = self.from);
        for (slot, epoch, notice) in self.notices.drain(..) {
            let regions = self.regions.remove(&slot);
            self.messages.push((
                slot,
                Down::Notify {
                    epoch,
                    notice,
                    regions,
                },
            ));
        }
        let first = self.messages.len();
        self.messages.extend(
            self.regions
                .drain()
                .map(|(slot, regions)| (slot, Down::Regions(regions))),
        );
        self.messages[first..].sort_unstable_by_key(|&(slot, _)| slot);
    }
}
