//! The pairs with a client-owned player: a three-valued test over regions, once per epoch.

mod case;
mod screen;
mod settle;

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::ranking::Rival;
use super::survey::Survey;
use super::watch::Definition;
use crate::crowd::{Change, Range};
use crate::ids::{Epoch, Slot};
use crate::room::Room;
use crate::view::View;

/// The answer of one range.
#[derive(Debug, Default)]
struct Held {
    range: u8,
    /// Who is in range. The first `seen` are seen, and a limit cuts the rest.
    near: Vec<u32>,
    seen: usize,
    /// A server-owned looker's limit is shared with client-owned targets, so this is its whole
    /// answer, and the crowd's does not count.
    whole: bool,
    /// Halfway between the last who has a place under the limit and the first who has none.
    cut: Option<f32>,
    /// The epoch that last confirmed it.
    epoch: Epoch,
}

#[derive(Debug, Default)]
pub(super) struct Regional {
    /// By member. No entry is empty.
    held: Vec<SmallVec<[Held; 1]>>,
    ranges_held: usize,
    /// The epochs that have been screened and not settled, oldest first. A survey is dropped when
    /// a definition changes.
    open: VecDeque<(Epoch, Option<Survey>)>,
    settled: Option<Survey>,
    /// Whether that epoch had a client-owned player, so that the server will open another.
    awaits_epoch: bool,
    changes: Vec<Change>,
    /// The ranges whose `whole` has changed.
    turned: Vec<(u32, u8)>,
    marks: Vec<u8>,
    rivals: Vec<Rival>,
    near: Vec<u32>,
}

impl Regional {
    pub(super) fn is_empty(&self) -> bool {
        self.ranges_held == 0
    }

    pub(super) fn redefine(&mut self) {
        self.open.iter_mut().for_each(|(_, survey)| *survey = None);
    }

    fn held(&self, looker: u32, range: u8) -> Option<&Held> {
        self.held
            .get(looker as usize)?
            .iter()
            .find(|held| held.range == range)
    }

    pub(super) fn seen(&self, looker: u32, range: u8) -> &[u32] {
        self.held(looker, range)
            .map_or(&[], |held| &held.near[..held.seen])
    }

    pub(super) fn is_near(&self, looker: u32, range: u8, target: u32) -> bool {
        self.held(looker, range)
            .is_some_and(|held| held.near.contains(&target))
    }

    pub(super) fn in_range(&self, looker: u32, range: u8) -> &[u32] {
        self.held(looker, range).map_or(&[], |held| &held.near)
    }

    /// Where the looker's answer for this range is, which is made if there is none.
    #[inline]
    fn place(&mut self, looker: u32, range: u8) -> usize {
        let all = Slot(looker).entry(&mut self.held);
        let found = all.iter().position(|held| held.range == range);
        found.unwrap_or_else(|| {
            all.push(Held {
                range,
                ..Held::default()
            });
            self.ranges_held += 1;
            all.len() - 1
        })
    }

    /// Puts a target in range without its being seen, as if a limit had cut it.
    pub(super) fn remember(&mut self, looker: u32, range: u8, target: u32) {
        let place = self.place(looker, range);
        let near = &mut self.held[looker as usize][place].near;
        if !near.contains(&target) {
            near.push(target);
        }
        self.redefine();
    }

    /// Takes over targets that the crowd has in range, and those of them that it has announced as
    /// seen. They are no change. With `whole`, the crowd's answer stops counting.
    pub(super) fn adopt(
        &mut self,
        looker: u32,
        range: u8,
        [mut near, mut seen]: [Vec<u32>; 2],
        whole: bool,
    ) {
        let place = self.place(looker, range);
        let held = &mut self.held[looker as usize][place];
        seen.extend(&held.near[..held.seen]);
        near.extend(&held.near[held.seen..]);
        for list in [&mut seen, &mut near] {
            list.sort_unstable();
            list.dedup();
        }
        near.retain(|target| seen.binary_search(target).is_err());
        (held.seen, held.near) = (seen.len(), [seen, near].concat());
        if whole && !std::mem::replace(&mut held.whole, true) {
            self.turned.push((looker, range));
        }
    }

    pub(super) fn is_whole(&self, looker: u32, range: u8) -> bool {
        self.held(looker, range).is_some_and(|held| held.whole)
    }

    /// The survey of the epoch that was settled last.
    pub(super) fn settled(&self) -> Option<&Survey> {
        self.settled.as_ref()
    }

    /// The changes, and the turned ranges in order.
    pub(super) fn take_changes(&mut self) -> (Vec<Change>, Vec<(u32, u8)>) {
        self.turned.sort_unstable();
        // A range that was adopted whole may have turned back since.
        let turns = self.turned.chunk_by(|a, b| a == b);
        let turned = turns.filter(|turns| turns.len() % 2 == 1);
        let turned = turned.map(|turns| turns[0]).collect();
        self.turned.clear();
        (std::mem::take(&mut self.changes), turned)
    }

    pub(super) fn room(&self, view: &View, members: &[Definition], member: u32, room: &mut Room) {
        let open = self.open.iter().filter_map(|(_, survey)| survey.as_ref());
        if let Some(survey) = self
            .settled
            .iter()
            .chain(open)
            .min_by_key(|survey| survey.epoch.0.abs_diff(view.epoch.0))
        {
            let limits = |looker, range: &Range, target| {
                let Some(radius) = range.radius_for(&members[target as usize].presence) else {
                    return [f32::NAN; 2];
                };
                let cut = range
                    .limit
                    .and_then(|_| self.held(looker, range.index)?.cut);
                let edge = match () {
                    () if range.margin > 0.0 && self.is_near(looker, range.index, target) => {
                        radius + range.margin
                    }
                    () if range.margin == 0.0 && cut.is_some_and(|cut| cut < radius) => f32::NAN,
                    () => radius,
                };
                [edge, cut.unwrap_or(f32::NAN)]
            };
            survey.room(view, members, member, limits, room);
        }
    }

    fn survey(&mut self, view: &View, members: &[Definition], kept: Option<Survey>) -> Survey {
        self.held
            .resize_with(self.held.len().max(members.len()), SmallVec::new);
        self.marks.resize(self.held.len(), 0);
        let kept = kept.filter(|survey| survey.is_current(view, members));
        kept.unwrap_or_else(|| {
            Survey::new(view, members, |member| {
                !self.held[member as usize].is_empty()
            })
        })
    }
}
