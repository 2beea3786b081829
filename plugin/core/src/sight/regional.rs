//! The pairs with a client-owned player: a three-valued test over regions, once per epoch.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::ranking::{Cut, Rival};
use super::survey::{Eye, Survey, spot_of};
use super::watch::Definition;
use crate::crowd::{Change, Crowd, Range};
use crate::geometry::compare;
use crate::ids::{Epoch, Slot};
use crate::planner::Doubts;
use crate::room::Room;
use crate::view::{Presence, Spot, View};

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

/// Marks on the targets of the range in hand.
const WAS_NEAR: u8 = 1;
const WAS_SEEN: u8 = 2;
const TESTED: u8 = 4;

#[derive(Debug, Default)]
pub(super) struct Regional {
    /// By member. No entry is empty.
    held: Vec<SmallVec<[Held; 1]>>,
    ranges_held: usize,
    /// The epochs that have been screened and not settled, oldest first. A survey is dropped when
    /// a definition changes.
    open: VecDeque<(Epoch, Option<Survey>)>,
    settled: Option<Survey>,
    changes: Vec<Change>,
    /// The ranges whose `whole` has changed.
    turned: Vec<(u32, u8)>,
    marks: Vec<u8>,
    rivals: Vec<Rival>,
    near: Vec<u32>,
}

/// One range, in one epoch.
struct Case<'a> {
    view: &'a View<'a>,
    members: &'a [Definition],
    eye: &'a Eye,
    own: Spot,
}

impl Case<'_> {
    fn member(&self, number: u32) -> &Definition {
        &self.members[number as usize]
    }

    fn slot(&self, number: u32) -> Slot {
        self.member(number).player.unwrap_or_default()
    }

    fn spot(&self, number: u32) -> Spot {
        spot_of(self.view, self.member(number))
    }

    /// The distance at which a target comes into range, or with `near` goes out of it.
    fn limit(&self, target: u32, near: bool) -> f64 {
        let radius = self.eye.range.radius_for(&self.member(target).presence);
        f64::from(radius.unwrap_or(0.0))
            + if near {
                f64::from(self.eye.range.margin)
            } else {
                0.0
            }
    }

    /// Whether a target is within `limit`, and if that is in doubt, the gap for the planner.
    fn test(&self, other: &Spot, limit: f64) -> Result<bool, f64> {
        if limit == f64::INFINITY {
            return Ok(true);
        }
        let blur =
            f64::from(self.view.pair_radius(&self.own)) + f64::from(self.view.pair_radius(other));
        let comparison = compare(self.own.at, other.at, blur, limit);
        comparison.within.ok_or(comparison.gap)
    }

    fn is_unheard(&self, other: &Spot) -> bool {
        self.own.presence == Presence::Unheard || other.presence == Presence::Unheard
    }

    fn competes(&self, target: u32) -> bool {
        self.eye.range.limit.is_some() && !self.eye.range.exempts(&self.member(target).presence)
    }

    fn places(&self) -> usize {
        self.eye
            .range
            .limit
            .map_or(usize::MAX, |limit| limit as usize)
    }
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

    /// Puts a target in range without its being seen, as if a limit had cut it.
    pub(super) fn remember(&mut self, looker: u32, range: u8, target: u32) {
        let all = Slot(looker).entry(&mut self.held);
        match all.iter_mut().find(|held| held.range == range) {
            Some(held) if held.near.contains(&target) => {}
            Some(held) => held.near.push(target),
            None => {
                all.push(Held {
                    range,
                    near: vec![target],
                    ..Held::default()
                });
                self.ranges_held += 1;
            }
        }
        self.redefine();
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
        (
            std::mem::take(&mut self.changes),
            std::mem::take(&mut self.turned),
        )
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

    pub(super) fn screen(&mut self, view: &View, members: &[Definition], doubts: &mut Doubts) {
        let place = self.open.partition_point(|&(epoch, _)| epoch < view.epoch);
        if self
            .open
            .get(place)
            .is_none_or(|&(epoch, _)| epoch != view.epoch)
        {
            self.open.insert(place, (view.epoch, None));
        }
        let kept = self.open[place].1.take();
        let survey = self.survey(view, members, kept);
        for eye in survey.eyes.iter().filter(|eye| !eye.open.is_empty()) {
            let case = Case {
                view,
                members,
                eye,
                own: spot_of(view, &members[eye.looker as usize]),
            };
            if case.own.presence != Presence::Unheard {
                self.screen_eye(&case, &survey.open[eye.open.clone()], place == 0, doubts);
            }
        }
        self.open[place].1 = Some(survey);
    }

    /// Unless this is the `oldest` open epoch, an earlier one may yet change who lingers in the margin.
    fn screen_eye(&mut self, case: &Case, targets: &[u32], oldest: bool, doubts: &mut Doubts) {
        let Eye { looker, range, .. } = *case.eye;
        let mut unsure: SmallVec<[(u32, f64); 8]> = SmallVec::new();
        self.rivals.clear();
        for &target in targets {
            let other = case.spot(target);
            let states: &[bool] = match () {
                () if range.margin == 0.0 => &[false],
                () if !oldest || !(case.own.is_client() || other.is_client()) => &[false, true],
                () if self.is_near(looker, range.index, target) => &[true],
                () => &[false],
            };
            let (mut may, mut must, mut gap) = (false, true, f64::INFINITY);
            for &near in states {
                let test = if case.is_unheard(&other) {
                    Err(f64::INFINITY)
                } else {
                    case.test(&other, case.limit(target, near))
                };
                (may, must, gap) = (
                    may || test != Ok(false),
                    must && test == Ok(true),
                    gap.min(test.err().unwrap_or(gap)),
                );
            }
            if gap.is_finite() {
                unsure.push((target, gap));
            }
            if may && case.competes(target) {
                self.rivals
                    .push(Rival::new(target, must, &case.own, &other));
            }
        }
        let cut = Cut::new(&mut self.rivals, case.places());
        for (target, gap) in unsure {
            // With no margin to remember, it does not matter whether a loser is in range.
            let lost = || cut.has_lost(&Rival::new(target, false, &case.own, &case.spot(target)));
            if range.margin > 0.0 || !case.competes(target) || !lost() {
                doubts.pair(case.slot(looker), case.slot(target), gap);
            }
        }
        let doubtful = || {
            self.rivals
                .iter()
                .filter(|rival| cut.is_in_doubt(rival))
                .map(|rival| rival.member)
        };
        if let Some(widest) = doubtful()
            .map(|member| case.spot(member).radius)
            .reduce(f32::max)
        {
            let least = if case.view.is_last_round() {
                0.0
            } else {
                0.5 * widest.max(case.own.radius)
            };
            for member in doubtful()
                .chain([looker])
                .filter(|&member| case.spot(member).radius >= least)
            {
                doubts.need(case.slot(member), 0.0);
            }
        }
    }

    pub(super) fn settle(&mut self, view: &View, members: &[Definition], crowd: Option<&Crowd>) {
        let mut kept = None;
        while let Some((epoch, survey)) = self.open.pop_front_if(|(epoch, _)| *epoch <= view.epoch)
        {
            kept = survey.filter(|_| epoch == view.epoch);
        }
        self.settled = None;
        if members.is_empty() && self.is_empty() {
            return;
        }
        let survey = self.survey(view, members, kept);
        for eye in &survey.eyes {
            let case = Case {
                view,
                members,
                eye,
                own: spot_of(view, &members[eye.looker as usize]),
            };
            let all = &mut self.held[eye.looker as usize];
            let place = all
                .iter()
                .position(|held| held.range == eye.range.index)
                .unwrap_or_else(|| {
                    all.push(Held {
                        range: eye.range.index,
                        ..Held::default()
                    });
                    all.len() - 1
                });
            let mut held = std::mem::take(&mut all[place]);
            self.settle_eye(&case, &survey, crowd, &mut held);
            self.held[eye.looker as usize][place] = held;
        }
        self.ranges_held = 0;
        for (looker, all) in (0..).zip(&mut self.held) {
            all.retain(
                |Held {
                     range,
                     near,
                     seen,
                     whole,
                     epoch,
                     ..
                 }| {
                    if *epoch != view.epoch {
                        let left = near[..*seen].iter().map(|&target| Change {
                            looker,
                            range: *range,
                            target,
                            entered: false,
                        });
                        self.changes.extend(left);
                        self.turned.extend(whole.then_some((looker, *range)));
                    }
                    *epoch == view.epoch && !near.is_empty()
                },
            );
            self.ranges_held += all.len();
        }
        self.settled = Some(survey);
    }

    fn settle_eye(&mut self, case: &Case, survey: &Survey, crowd: Option<&Crowd>, held: &mut Held) {
        let Eye { looker, range, .. } = *case.eye;
        let (marks, near) = (&mut self.marks, &mut self.near);
        for (place, &target) in held.near.iter().enumerate() {
            marks[target as usize] = if place < held.seen {
                WAS_NEAR | WAS_SEEN
            } else {
                WAS_NEAR
            };
        }
        near.clear();
        near.extend_from_slice(&survey.sure[case.eye.sure.clone()]);
        for &target in &survey.open[case.eye.open.clone()] {
            let other = case.spot(target);
            let was = match case.own.is_client() || other.is_client() {
                true => marks[target as usize] & WAS_NEAR != 0,
                false => {
                    range.margin > 0.0
                        && crowd.is_some_and(|crowd| {
                            crowd
                                .in_range(looker, range.index)
                                .any(|near| near == target)
                        })
                }
            };
            if if case.is_unheard(&other) {
                was
            } else {
                case.test(&other, case.limit(target, was)).unwrap_or(was)
            } {
                near.push(target);
            }
        }
        near.iter()
            .for_each(|&target| marks[target as usize] |= TESTED);
        // The ball of a player who is not heard from means nothing, so the survey may have missed them.
        for &target in held
            .near
            .iter()
            .filter(|&&target| marks[target as usize] & TESTED == 0)
        {
            let (other, member) = (case.spot(target), case.member(target));
            let together =
                case.own.shares_world(&other) && member.realm == case.member(looker).realm;
            if case.is_unheard(&other) && together && range.radius_for(&member.presence).is_some() {
                near.push(target);
            }
        }

        let shared = range.limit.is_some() && !case.own.is_client();
        let whole = shared && near.iter().any(|&target| case.spot(target).is_client());
        if shared && !whole {
            near.drain(..)
                .for_each(|target| marks[target as usize] &= !TESTED);
        }
        let seen;
        (seen, held.cut) = if range.limit.is_some() {
            rank(case, near, marks, &mut self.rivals)
        } else {
            (near.len(), None)
        };
        let change = |target, entered| Change {
            looker,
            range: range.index,
            target,
            entered,
        };
        for &target in &near[..seen] {
            if std::mem::take(&mut marks[target as usize]) & WAS_SEEN == 0 {
                self.changes.push(change(target, true));
            }
        }
        for &target in held.near.iter().chain(&near[seen..]) {
            if std::mem::take(&mut marks[target as usize]) & WAS_SEEN != 0 {
                self.changes.push(change(target, false));
            }
        }
        if whole != held.whole {
            self.turned.push((looker, range.index));
        }
        held.near.clone_from(near);
        (held.seen, held.whole, held.epoch) = (seen, whole, case.view.epoch);
    }
}

/// Moves the targets that are seen under the limit to the front of `near`, and returns how many
/// they are and where the cut lies.
fn rank(
    case: &Case,
    near: &mut Vec<u32>,
    marks: &[u8],
    rivals: &mut Vec<Rival>,
) -> (usize, Option<f32>) {
    rivals.clear();
    near.retain(|&target| {
        if case.competes(target) {
            rivals.push(Rival::new(target, true, &case.own, &case.spot(target)));
        }
        !case.competes(target)
    });
    let places = case.places().min(rivals.len());
    if places < rivals.len() {
        let cut = Cut::new(rivals, places);
        // While the regions cannot tell, those who have a place keep it.
        let stale = case.own.presence == Presence::Unheard
            || rivals.iter().any(|rival| cut.is_in_doubt(rival));
        let waits = |rival: &Rival| stale && marks[rival.member as usize] & WAS_SEEN == 0;
        let id = |rival: &Rival| case.view.id(case.slot(rival.member));
        rivals.select_nth_unstable_by(places, |a, b| {
            waits(a)
                .cmp(&waits(b))
                .then(a.squared.total_cmp(&b.squared))
                .then_with(|| id(a).cmp(&id(b)))
        });
    }
    let seen = near.len() + places;
    near.extend(rivals.iter().map(|rival| rival.member));
    let last = rivals[..places]
        .iter()
        .map(|rival| rival.squared)
        .reduce(f64::max);
    let cut = last
        .zip(rivals.get(places))
        .map(|(last, next)| 0.5 * (last.sqrt() + next.squared.sqrt()) as f32);
    (seen, cut)
}
