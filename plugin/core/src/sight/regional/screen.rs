//! Names the doubts that the regions leave: who is in range, and who has a place under a limit.

use smallvec::SmallVec;

use super::Regional;
use super::case::Case;
use crate::planner::Doubts;
use crate::sight::ranking::{Cut, Rival};
use crate::sight::survey::Eye;
use crate::sight::watch::Definition;
use crate::view::{Presence, View};

impl Regional {
    pub(in crate::sight) fn screen(
        &mut self,
        view: &View,
        members: &[Definition],
        doubts: &mut Doubts,
    ) {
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
            let case = Case::new(view, members, eye);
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
}
