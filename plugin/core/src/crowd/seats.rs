//! The members in spatial order, so that neighbours share cache lines.

use fearless_simd::Level;

use super::{Member, Presence, sort::Curve};
use crate::geometry::Point;

/// The seat of nobody: infinitely far away and on no layer. It pads lists and fills holes.
pub(super) const NOWHERE: u32 = 0;
/// In place of a slot: there is no position to read.
const UNREAD: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Seat {
    pub(super) slot: u32,
    pub(super) world: u32,
    pub(super) presence: Presence,
    pub(super) still: bool,
    pub(super) looks: bool,
    /// It joined, changed or jumped since it was sorted, so the sorted indexes misplace it.
    pub(super) loose: bool,
    /// It was removed. The seat is kept until its leave events are out.
    pub(super) gone: bool,
}

const EMPTY: Seat = Seat {
    slot: UNREAD,
    world: 0,
    presence: Presence {
        layers: 0,
        at_least: 0.0,
        at_most: 0.0,
    },
    still: true,
    looks: false,
    loose: false,
    gone: true,
};

/// Seats run: [`NOWHERE`], the sorted still members, the sorted moving ones, later arrivals.
#[derive(Debug)]
pub(super) struct Seats {
    pub(super) at: Vec<Point>,
    pub(super) info: Vec<Seat>,
    /// The slots of `info`, in fewer cache lines.
    pub(super) slots: Vec<u32>,
    /// The slot whose position each seat follows.
    pub(super) source: Vec<u32>,
    /// By slot; [`NOWHERE`] for a slot that is no member.
    pub(super) of_slot: Vec<u32>,
    /// By slot.
    pub(super) ids: Vec<u64>,
    pub(super) first_moving: usize,
    pub(super) first_unsorted: usize,
    pub(super) loose: Vec<u32>,
    /// Whether any of the sorted still members has a range.
    pub(super) still_lookers: bool,
    /// After a sort, the new place of each seat from `first_moved` on.
    moved_to: Vec<u32>,
    pub(super) first_moved: usize,
    /// The moving seats in their next order, if that has been worked out; `ordered` seats existed then.
    order: Vec<u32>,
    ordered: usize,
    /// The work that misplaced still members have caused since they were last sorted.
    still_waste: usize,
    spare_at: Vec<Point>,
    spare_info: Vec<Seat>,
}

impl Default for Seats {
    fn default() -> Self {
        Self {
            at: vec![[f32::INFINITY; 3]],
            info: vec![EMPTY],
            slots: vec![UNREAD],
            source: vec![UNREAD],
            of_slot: Vec::new(),
            ids: Vec::new(),
            first_moving: 1,
            first_unsorted: 1,
            loose: Vec::new(),
            still_lookers: false,
            moved_to: Vec::new(),
            first_moved: 1,
            order: Vec::new(),
            ordered: 0,
            still_waste: 0,
            spare_at: Vec::new(),
            spare_info: Vec::new(),
        }
    }
}

impl Seats {
    pub(super) fn find(&self, slot: u32) -> Option<u32> {
        self.of_slot
            .get(slot as usize)
            .copied()
            .filter(|&seat| seat != NOWHERE)
    }

    /// Seats a new member, or updates one in place.
    pub(super) fn put(&mut self, slot: u32, member: &Member, at: Point) -> u32 {
        if self.of_slot.len() <= slot as usize {
            self.of_slot.resize(slot as usize + 1, NOWHERE);
            self.ids.resize(slot as usize + 1, 0);
        }
        let seat = self.find(slot).unwrap_or_else(|| {
            self.at.push(at);
            self.info.push(EMPTY);
            self.slots.push(slot);
            self.source.push(UNREAD);
            self.at.len() as u32 - 1
        });
        self.loosen(seat);
        let &Member {
            id,
            world,
            still,
            presence,
            ..
        } = member;
        let looks = !member.ranges.is_empty();
        (self.of_slot[slot as usize], self.ids[slot as usize]) = (seat, id);
        self.at[seat as usize] = at;
        self.info[seat as usize] = Seat {
            slot,
            world,
            presence,
            still,
            looks,
            loose: true,
            gone: false,
        };
        self.source[seat as usize] = if still { UNREAD } else { slot };
        seat
    }

    pub(super) fn vacate(&mut self, seat: u32) {
        self.loosen(seat);
        let info = &mut self.info[seat as usize];
        self.of_slot[info.slot as usize] = NOWHERE;
        (info.gone, info.looks, info.presence) = (true, false, EMPTY.presence);
        self.source[seat as usize] = UNREAD;
    }

    pub(super) fn loosen(&mut self, seat: u32) {
        if !std::mem::replace(&mut self.info[seat as usize].loose, true) {
            self.loose.push(seat);
        }
    }

    /// Sorts the moving members, and returns whether it was worth sorting the still ones too.
    ///
    /// `leaving` are the seats vacated in this tick, which survive this one sort.
    pub(super) fn sort(&mut self, level: Level, curve: &mut Curve, leaving: &[u32]) -> bool {
        let first_moving = self.first_moving;
        self.loose.retain(|&seat| (seat as usize) < first_moving);
        let late = self.info[first_moving..]
            .iter()
            .filter(|seat| seat.still && !seat.gone)
            .count();
        self.still_waste += self.loose.len() + late;
        let everyone = self.still_waste > 0 && self.still_waste * 4 >= first_moving;
        let first = if everyone { 1 } else { first_moving };

        self.first_moved = first;
        self.moved_to.clear();
        self.moved_to.resize(self.at.len() - first, NOWHERE);
        self.spare_at.clear();
        self.spare_info.clear();
        if everyone {
            self.find_order(level, curve, first, |seat| seat.still);
            self.append_ordered(first);
            self.first_moving = first + self.spare_at.len();
            self.still_lookers = self.spare_info.iter().any(|seat| seat.looks);
            self.still_waste = 0;
            self.loose.clear();
        }
        if everyone || self.ordered == 0 {
            self.find_order(level, curve, first, |seat| !(everyone && seat.still));
        }
        self.order.extend(self.ordered as u32..self.at.len() as u32);
        self.append_ordered(first);
        self.first_unsorted = first + self.spare_at.len();
        for &seat in leaving.iter().filter(|&&seat| seat as usize >= first) {
            self.moved_to[seat as usize - first] = (first + self.spare_at.len()) as u32;
            self.spare_at.push(self.at[seat as usize]);
            self.spare_info.push(self.info[seat as usize]);
        }

        self.at.truncate(first);
        self.at.extend_from_slice(&self.spare_at);
        self.info.truncate(first);
        self.info.extend_from_slice(&self.spare_info);
        self.slots.truncate(first);
        self.slots
            .extend(self.spare_info.iter().map(|seat| seat.slot));
        self.source.truncate(first);
        let source = |seat: &Seat| {
            if seat.still || seat.gone {
                UNREAD
            } else {
                seat.slot
            }
        };
        self.source.extend(self.spare_info.iter().map(source));
        for (seat, info) in (first..).zip(&self.info[first..self.first_unsorted]) {
            self.of_slot[info.slot as usize] = seat as u32;
        }
        everyone
    }

    /// Turns a seat from before the last sort into today's.
    #[inline]
    pub(super) fn renumber(&self, seat: &mut u32) {
        if let Some(&new) = self
            .moved_to
            .get((*seat as usize).wrapping_sub(self.first_moved))
        {
            *seat = new;
        }
    }

    /// Works out the order for the next sort. Whatever changes meanwhile, it is only a worse order.
    pub(super) fn order_ahead(&mut self, level: Level, curve: &mut Curve) {
        self.find_order(level, curve, self.first_moving, |_| true);
    }

    pub(super) fn free_buffers(&mut self) {
        (self.spare_at, self.spare_info, self.moved_to) = Default::default();
    }

    pub(super) fn forget_order(&mut self) {
        self.ordered = 0;
    }

    fn find_order(
        &mut self,
        level: Level,
        curve: &mut Curve,
        first: usize,
        pick: impl Fn(&Seat) -> bool,
    ) {
        let picked = (first as u32..)
            .zip(&self.info[first..])
            .filter(|(_, seat)| !seat.gone && pick(seat));
        self.order.clear();
        self.order.extend(curve.sort(
            level,
            picked.map(|(seat, info)| (seat, info.world)),
            &self.at,
        ));
        self.ordered = self.at.len();
    }

    fn append_ordered(&mut self, first: usize) {
        for &seat in self
            .order
            .iter()
            .filter(|&&seat| !self.info[seat as usize].gone)
        {
            self.moved_to[seat as usize - first] = (first + self.spare_at.len()) as u32;
            self.spare_at.push(self.at[seat as usize]);
            self.spare_info.push(Seat {
                loose: false,
                ..self.info[seat as usize]
            });
        }
        self.ordered = 0;
    }
}
