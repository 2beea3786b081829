//! Commits an epoch's answers, and lists what has changed.

use super::case::Case;
use super::{Held, Regional};
use crate::crowd::{Change, Crowd};
use crate::ids::Epoch;
use crate::sight::ranking::{Cut, Rival};
use crate::sight::survey::{Eye, Survey};
use crate::sight::watch::Definition;
use crate::view::{Clock, Presence, Spot, View};

/// Marks on the targets of the range in hand.
const WAS_NEAR: u8 = 1;
const WAS_SEEN: u8 = 2;
const TESTED: u8 = 4;

impl Regional {
    pub(in crate::sight) fn settle(
        &mut self,
        view: &View,
        members: &[Definition],
        crowd: Option<&Crowd>,
    ) {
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
            let case = Case::new(view, members, eye);
            let place = self.place(eye.looker, eye.range.index);
            let mut held = std::mem::take(&mut self.held[eye.looker as usize][place]);
            self.settle_eye(&case, &survey, crowd, &mut held);
            self.held[eye.looker as usize][place] = held;
        }
        self.keep_only(Some(view.epoch));
        self.awaits_epoch = !self.is_empty() && view.spots.iter().any(Spot::is_client);
        self.settled = Some(survey);
    }

    /// Ends the answers that were handed over, if the last client has gone before an epoch saw
    /// one: the server then opens no epoch that could end them.
    pub(in crate::sight) fn expire(&mut self, view: &View) {
        let orphaned = view.clock == Clock::Tick && view.players.clients() == 0;
        if orphaned && !self.awaits_epoch && !self.is_empty() {
            self.keep_only(None);
        }
    }

    /// Ends every answer that this epoch has not confirmed.
    fn keep_only(&mut self, epoch: Option<Epoch>) {
        self.ranges_held = 0;
        for (looker, all) in (0..).zip(&mut self.held) {
            all.retain(|held| {
                let (confirmed, range) = (Some(held.epoch) == epoch, held.range);
                if !confirmed {
                    let left = held.near[..held.seen].iter().map(|&target| Change {
                        looker,
                        range,
                        target,
                        entered: false,
                    });
                    self.changes.extend(left);
                    self.turned.extend(held.whole.then_some((looker, range)));
                }
                confirmed && !held.near.is_empty()
            });
            self.ranges_held += all.len();
        }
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
