//! Who sees whom among players of either source.
//!
//! Pairs of server-owned players go through the [`Crowd`] in every tick, and the others through
//! [`Regional`] in every epoch. This joins the two into one set of answers and one list of changes.

mod handover;
mod spaces;

use smallvec::SmallVec;

use self::spaces::Spaces;
use super::regional::Regional;
use crate::crowd::{Change, Changes, Crowd, Member, Presence, Range};
use crate::geometry::Point;
use crate::ids::Slot;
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

/// Where a member was put in the last tick.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Seat {
    #[default]
    Absent,
    /// Server-owned, in this one of the crowd's spaces.
    Crowd(u32),
    Client,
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
    /// By member.
    seats: Vec<Seat>,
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
        let player = player.filter(|_| self.had_lookers);
        let seat = match player.map(|slot| (slot, players.now(slot).presence)) {
            None | Some((_, view::Presence::Offline)) => Seat::Absent,
            Some((slot, view::Presence::Server)) => {
                Seat::Crowd(self.spaces.enter((realm, players.world(slot))))
            }
            Some(_) => Seat::Client,
        };
        if let Seat::Crowd(old) = std::mem::replace(Slot(member).entry(&mut self.seats), seat) {
            self.spaces.leave(old);
            if !matches!(seat, Seat::Crowd(_)) {
                crowd.remove(member);
            }
        }
        if let (Some(slot), Seat::Crowd(world)) = (player, seat) {
            crowd.set(
                member,
                Member {
                    id: players.id(slot).0,
                    world,
                    still,
                    presence,
                    ranges: ranges.clone(),
                },
            );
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
    pub(super) fn publish(&mut self, view: &View) -> Changes {
        self.regional.expire(view);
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
