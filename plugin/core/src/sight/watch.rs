//! Who sees whom among players of either source.
//!
//! Pairs of server-owned players go through the [`Crowd`] in every tick, and the others through
//! [`Regional`] in every epoch. This joins the two into one set of answers and one list of changes.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::regional::Regional;
use crate::crowd::{Change, Changes, Crowd, Member, Presence, Range};
use crate::geometry::Point;
use crate::ids::{Slot, WorldId};
use crate::planner::Doubts;
use crate::server::Players;
use crate::view::{self, View};

/// One member: a player, in one realm.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Definition {
    /// `None` for a number that is not in use.
    pub(super) player: Option<Slot>,
    /// Members meet only if they share both a realm and a world.
    pub(super) realm: u64,
    pub(super) still: bool,
    pub(super) presence: Presence,
    pub(super) ranges: SmallVec<[Range; 1]>,
}

/// Small numbers for the combinations of realm and world that are in use.
#[derive(Debug, Default)]
struct Spaces {
    numbers: FxHashMap<(u64, WorldId), u32>,
    /// By number: its key, and how many members are in it.
    users: Vec<((u64, WorldId), u32)>,
    free: Vec<u32>,
}

impl Spaces {
    fn enter(&mut self, key: (u64, WorldId)) -> u32 {
        let number = *self
            .numbers
            .entry(key)
            .or_insert_with(|| self.free.pop().unwrap_or(self.users.len() as u32));
        let entry = Slot(number).entry(&mut self.users);
        *entry = (key, entry.1 + 1);
        number
    }

    fn leave(&mut self, number: u32) {
        let (key, users) = &mut self.users[number as usize];
        *users -= 1;
        if *users == 0 {
            self.numbers.remove(key);
            self.free.push(number);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Watch {
    members: Vec<Definition>,
    /// How many members have a range. With none, nothing runs.
    lookers: usize,
    had_lookers: bool,
    touched: Vec<u32>,
    /// For the crowd, which may not exist yet: looker, range and target.
    remembered: Vec<(u32, u8, u32)>,
    crowd: Option<Crowd>,
    spaces: Spaces,
    /// By member: its space, while it is in the crowd.
    space_of: Vec<Option<u32>>,
    /// The crowd's changes, until they are published.
    ticked: Changes,
    regional: Regional,
}

impl Watch {
    pub(super) fn members(&self) -> &[Definition] {
        &self.members
    }

    pub(super) fn regional(&self) -> &Regional {
        &self.regional
    }

    pub(super) fn has_lookers(&self) -> bool {
        self.lookers > 0
    }

    pub(super) fn define(&mut self, member: u32, change: impl FnOnce(&mut Definition)) {
        let definition = Slot(member).entry(&mut self.members);
        self.lookers -= usize::from(!definition.ranges.is_empty());
        change(definition);
        self.lookers += usize::from(!definition.ranges.is_empty());
        self.regional.redefine();
        self.touch(member);
    }

    /// Notes that a member's player has come, gone, or changed world or source.
    pub(super) fn touch(&mut self, member: u32) {
        if self.had_lookers && (member as usize) < self.members.len() {
            self.touched.push(member);
        }
    }

    /// Tells the crowd what has changed, and runs it on `positions`, which are by member.
    pub(super) fn tick(&mut self, view: &View, positions: &[Point]) {
        if self.had_lookers != self.has_lookers() {
            self.had_lookers = self.has_lookers();
            self.touched = (0..self.members.len() as u32).collect();
            self.crowd.get_or_insert_with(|| Crowd::new(view.flat));
        }
        self.touched.sort_unstable();
        self.touched.dedup();
        for member in std::mem::take(&mut self.touched) {
            self.seat(member, view.players);
        }
        if let Some(crowd) = &mut self.crowd {
            for (looker, range, target) in self.remembered.drain(..) {
                crowd.remember(looker, range, target);
            }
            self.ticked = crowd.tick(positions, view.workers);
        }
    }

    fn seat(&mut self, member: u32, players: &Players) {
        let Some(crowd) = &mut self.crowd else { return };
        let Definition {
            player,
            realm,
            still,
            presence,
            ref ranges,
        } = self.members[member as usize];
        let player = player.filter(|&slot| {
            self.had_lookers && players.now(slot).presence == view::Presence::Server
        });
        let space = player.map(|slot| self.spaces.enter((realm, players.world(slot))));
        let old = std::mem::replace(Slot(member).entry(&mut self.space_of), space);
        old.into_iter().for_each(|old| self.spaces.leave(old));
        match player.zip(space) {
            Some((slot, world)) => crowd.set(
                member,
                Member {
                    id: players.id(slot).0,
                    world,
                    still,
                    presence,
                    ranges: ranges.clone(),
                },
            ),
            None if old.is_some() => crowd.remove(member),
            None => {}
        }
    }

    pub(super) fn screen(&mut self, view: &View, doubts: &mut Doubts) {
        if self.has_lookers() {
            self.regional.screen(view, &self.members, doubts);
        }
    }

    pub(super) fn settle(&mut self, view: &View) {
        let members = if self.has_lookers() {
            &self.members[..]
        } else {
            &[]
        };
        self.regional.settle(view, members, self.crowd.as_ref());
    }

    /// Whether, once `view` is published, no answer names a member who is no longer defined.
    pub(super) fn is_up_to_date(&self, view: &View) -> bool {
        self.touched.is_empty()
            && self.had_lookers == self.has_lookers()
            && (view.clock == view::Clock::Epoch || self.regional.is_empty())
    }

    /// What has changed since the last call.
    pub(super) fn publish(&mut self) -> Changes {
        let by_tick = std::mem::take(&mut self.ticked);
        let (by_epoch, turned) = self.regional.take_changes();
        if self.regional.is_empty() && by_epoch.is_empty() && turned.is_empty() {
            return by_tick;
        }
        if by_tick.is_empty() && self.crowd.as_ref().is_none_or(Crowd::is_empty) {
            return by_epoch.into_iter().collect();
        }

        // A pair can pass from one clock to the other, so it is seen while either says so.
        const TICK: u8 = 1;
        const EPOCH: u8 = 2;
        let key = |change: Change| (change.looker, change.range, change.target);
        let mut out = Vec::new();
        let mut flips: Vec<_> = by_tick
            .iter()
            .map(|change| (key(change), TICK, change.entered))
            .collect();
        flips.extend(
            by_epoch
                .into_iter()
                .map(|change| (key(change), EPOCH, change.entered)),
        );
        for &(looker, range) in &turned {
            let seen = self
                .crowd
                .iter()
                .flat_map(|crowd| crowd.seen(looker, range));
            flips.extend(seen.map(|target| ((looker, range, target), 0, false)));
        }
        flips.sort_by_key(|flip| flip.0);
        for flips in flips.chunk_by(|a, b| a.0 == b.0) {
            let (looker, range, target) = flips[0].0;
            let history = |clock: u8, sees: &dyn Fn() -> bool| match flips
                .iter()
                .find(|flip| flip.1 == clock)
            {
                Some(&(_, _, entered)) => [!entered, entered],
                None => [sees(); 2],
            };
            let crowd = history(TICK, &|| {
                self.crowd
                    .as_ref()
                    .is_some_and(|crowd| crowd.sees(looker, range, target))
            });
            let regional = history(EPOCH, &|| {
                self.regional.seen(looker, range).contains(&target)
            });
            let whole = self.regional.is_whole(looker, range);
            let whole = [
                whole != turned.binary_search(&(looker, range)).is_ok(),
                whole,
            ];
            let [was, entered] = [0, 1].map(|when| regional[when] || crowd[when] && !whole[when]);
            if was != entered {
                out.push(Change {
                    looker,
                    range,
                    target,
                    entered,
                });
            }
        }
        out.into_iter().collect()
    }

    /// Who is in one range, whatever its limit.
    pub(super) fn in_range(&self, looker: u32, range: u8) -> impl Iterator<Item = u32> + '_ {
        let crowd = self.crowd.iter();
        let by_tick = crowd.flat_map(move |crowd| crowd.in_range(looker, range));
        by_tick.chain(self.regional.in_range(looker, range).iter().copied())
    }

    /// Has the next test treat `target` as having been in range, as it was on another server.
    pub(super) fn remember(&mut self, players: &Players, looker: u32, range: u8, target: u32) {
        let member = |number: u32| self.members.get(number as usize);
        let presence = |number| Some(players.now(member(number)?.player?).presence);
        let has_range = |own: &Definition| own.ranges.iter().any(|held| held.index == range);
        if looker == target || !member(looker).is_some_and(has_range) {
            return;
        }
        match [looker, target].map(presence) {
            [None | Some(view::Presence::Offline), _] => {}
            [_, None | Some(view::Presence::Offline)] => {}
            [Some(view::Presence::Server), Some(view::Presence::Server)] => {
                self.touch(looker);
                self.remembered.push((looker, range, target));
            }
            _ => self.regional.remember(looker, range, target),
        }
    }

    fn crowd_for(&self, looker: u32, range: u8) -> Option<&Crowd> {
        self.crowd
            .as_ref()
            .filter(|_| !self.regional.is_whole(looker, range))
    }

    pub(super) fn seen(&self, looker: u32, range: u8) -> impl Iterator<Item = u32> + '_ {
        let crowd = self.crowd_for(looker, range);
        let regional = self.regional.seen(looker, range).iter().copied();
        let regional = regional
            .filter(move |&target| crowd.is_none_or(|crowd| !crowd.sees(looker, range, target)));
        crowd
            .into_iter()
            .flat_map(move |crowd| crowd.seen(looker, range))
            .chain(regional)
    }

    pub(super) fn sees(&self, looker: u32, range: u8, target: u32) -> bool {
        self.regional.seen(looker, range).contains(&target)
            || self
                .crowd_for(looker, range)
                .is_some_and(|crowd| crowd.sees(looker, range, target))
    }
}
