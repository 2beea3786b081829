//! Large groups whose members are all near each other by one distance, found as sight is.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::watch::{Definition, Watch};
use crate::crowd::Range;
use crate::geometry::Point;
use crate::ids::Slot;
use crate::planner::Doubts;
use crate::room::Room;
use crate::server::Players;
use crate::view::View;

/// Which pairs of each realm are near. A player may be in several realms.
///
/// Call each method from the [`Query`](crate::query::Query) method of the same name.
#[derive(Debug, Default)]
pub(crate) struct Realms {
    watch: Watch,
    /// Each player's realms, and their member in each.
    members: FxHashMap<Slot, SmallVec<[(u64, u32); 2]>>,
    /// By member. An entry outlives its member, for the changes that end its pairs.
    players: Vec<Slot>,
    positions: Vec<Point>,
    /// Members who have left, until both clocks have ended their pairs.
    leaving: Vec<u32>,
    free: Vec<u32>,
}

impl Realms {
    /// Puts a player in a realm, or changes their distance in it. All its members need the same.
    pub(crate) fn join(&mut self, slot: Slot, realm: u64, distance: f32, margin: f32) {
        let realms = self.members.entry(slot).or_default();
        let member = realms
            .iter()
            .find(|held| held.0 == realm)
            .map(|held| held.1)
            .unwrap_or_else(|| {
                let member = self.free.pop().unwrap_or(self.players.len() as u32);
                realms.push((realm, member));
                member
            });
        *Slot(member).entry(&mut self.players) = slot;
        let ranges = [Range {
            margin,
            ..Range::new(distance)
        }]
        .into();
        self.watch.define(member, |old| {
            *old = Definition {
                player: Some(slot),
                realm,
                ranges,
                ..Definition::default()
            }
        });
    }

    /// Takes a player out of a realm, if they are in it.
    pub(crate) fn leave(&mut self, slot: Slot, realm: u64) {
        let Some(realms) = self.members.get_mut(&slot) else {
            return;
        };
        if let Some(place) = realms.iter().position(|held| held.0 == realm) {
            let (_, member) = realms.swap_remove(place);
            self.watch
                .define(member, |old| *old = Definition::default());
            self.leaving.push(member);
        }
        if realms.is_empty() {
            self.members.remove(&slot);
        }
    }

    pub(crate) fn prepare(&mut self, players: &Players) {
        if !self.members.is_empty() {
            let changed = players
                .roster_changes()
                .iter()
                .filter_map(|slot| self.members.get(slot));
            changed
                .flatten()
                .for_each(|&(_, member)| self.watch.touch(member));
            self.watch.hand_over(players);
        }
    }

    pub(crate) fn tick(&mut self, view: &View) {
        let positions = view.players.positions();
        self.positions.clear();
        self.positions
            .extend(self.players.iter().map(|slot| positions[slot.index()]));
        self.watch.tick(view, &self.positions);
    }

    pub(crate) fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        self.watch.screen(view, doubts);
    }

    pub(crate) fn settle(&mut self, view: &View) {
        self.watch.settle(view);
    }

    /// Calls `changed` once for each pair and realm in which it has come near or is far again.
    pub(crate) fn publish(&mut self, view: &View, mut changed: impl FnMut([Slot; 2], bool)) {
        let done = self.watch.is_up_to_date(view);
        let changes = self.watch.publish(view);
        for change in changes
            .iter()
            .filter(|change| change.looker < change.target)
        {
            changed(
                [change.looker, change.target].map(|member| self.players[member as usize]),
                change.entered,
            );
        }
        if done {
            self.free.append(&mut self.leaving);
        }
    }

    pub(crate) fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        for &(_, member) in self.members.get(&slot).into_iter().flatten() {
            self.watch
                .regional()
                .room(view, self.watch.members(), member, room);
        }
    }

    /// Has the next test treat these two as having been near in every realm that they share.
    pub(crate) fn remember(&mut self, players: &Players, ends: [Slot; 2]) {
        let [own, others] = ends.map(|end| self.members.get(&end).map_or(&[][..], |all| all));
        for &(realm, a) in own {
            if let Some(&(_, b)) = others.iter().find(|other| other.0 == realm) {
                self.watch.remember(players, a, 0, b);
                self.watch.remember(players, b, 0, a);
            }
        }
    }

    pub(crate) fn forget(&mut self, slot: Slot) {
        for (realm, _) in self.members.get(&slot).cloned().unwrap_or_default() {
            self.leave(slot, realm);
        }
    }
}
