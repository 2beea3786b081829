//! The meeting point as a three-valued test over balls, and whom to ask when it is unsure.

use smallvec::SmallVec;

use super::cost::{Duel, Objective, SLACK, TIE, Traveller, Trips, norm, tilt};
use super::places::Site;
use super::search::Scene;
use super::shortlist::Shortlist;
use crate::geometry::{Point, distance};
use crate::ids::Slot;
use crate::planner::Doubts;

/// With this many open duels, the rest are not looked for and everyone is taken to matter.
const CROWDED: usize = 32;

/// The duels that the favourite is not sure to win.
#[derive(Debug)]
pub(super) struct Contest {
    duels: Vec<Duel>,
    /// The indices of the travellers whose unknown position may decide one.
    deciders: SmallVec<[usize; 8]>,
}

impl Contest {
    /// The meeting point wherever in their balls the travellers are, or what leaves it in doubt.
    pub(super) fn judge(
        scene: &Scene,
        list: &mut Shortlist,
        current: Option<Site>,
    ) -> Result<Option<Site>, Self> {
        let trips = scene.trips;
        let (chosen, _) = list.choose(scene, current);
        let Some(favourite) = chosen.filter(|_| !trips.are_exact()) else {
            return Ok(chosen);
        };
        let weight = if chosen == current { scene.hold } else { 1.0 };
        let against = |loser: Point, of_loser: f64| {
            let duel = Duel {
                winner: favourite.at,
                loser,
                weights: [weight, of_loser],
            };
            (loser != favourite.at && trips.lead(&duel) <= 0.0).then_some(duel)
        };
        let mut duels = match list.contenders(scene) {
            Some(places) => places
                .filter_map(|at| against(at, 1.0))
                .take(CROWDED)
                .collect(),
            None => scene.threats(favourite.at, weight, CROWDED),
        };
        let sticky = current.filter(|_| scene.hold < 1.0);
        duels.extend(sticky.and_then(|current| against(current.at, scene.hold)));
        let deciders = deciders(&trips, &duels);
        if deciders.is_empty() {
            return Ok(chosen);
        }
        Err(Self { duels, deciders })
    }

    /// Names the members to probe, and tells `asked` of each.
    pub(super) fn ask(
        mut self,
        trips: &Trips,
        last_round: bool,
        doubts: &mut Doubts,
        mut asked: impl FnMut(Slot),
    ) {
        let complete = self.duels.len() < CROWDED;
        let mut supposed: SmallVec<[Traveller; 8]> = trips.travellers.into();
        for &index in &self.deciders {
            supposed[index].radius = 0.0;
        }
        if !last_round && complete {
            self.spare_some(trips, &mut supposed);
        }
        // In the last round a smaller ball must do whatever the others reply.
        let share = match complete && (!last_round || self.deciders.len() == 1) {
            true => self.share_that_will_do(trips, &mut supposed),
            false => 0.0,
        };
        for &index in &self.deciders {
            let who = &trips.travellers[index];
            doubts.need(who.slot, share * who.radius);
            asked(who.slot);
        }
    }

    fn is_won(&self, trips: &Trips, travellers: &[Traveller]) -> bool {
        let trips = Trips {
            travellers,
            ..*trips
        };
        self.duels.iter().all(|duel| trips.lead(duel) > 0.0)
    }

    /// Drops the deciders, least weighty first, whose balls leave no doubt if the rest turn out to
    /// be at their centres.
    fn spare_some(&mut self, trips: &Trips, supposed: &mut [Traveller]) {
        let weight = |index: usize| {
            let who = &trips.travellers[index];
            let slopes = self.duels.iter().map(|duel| norm(tilt(who.at, duel)));
            let slope = match trips.objective {
                Objective::Max => 1.0,
                Objective::Sum => slopes.fold(0.0, f64::max),
            };
            who.radius * who.pace * slope
        };
        let mut order: SmallVec<[_; 8]> = self.deciders.iter().map(|&i| (weight(i), i)).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, index) in order {
            supposed[index].radius = trips.travellers[index].radius;
            if self.deciders.len() > 1 && self.is_won(trips, supposed) {
                self.deciders.retain(|other| *other != index);
            } else {
                supposed[index].radius = 0.0;
            }
        }
    }

    /// The share of their radii within which the deciders would leave no doubt.
    fn share_that_will_do(&self, trips: &Trips, supposed: &mut [Traveller]) -> f64 {
        // Bisects the exponent, from 2^-16 to 1.
        let (mut share, mut low, mut high) = (0.0, -16.0, 0.0);
        for _ in 0..7 {
            let middle: f64 = 0.5 * (low + high);
            for &index in &self.deciders {
                supposed[index].radius = middle.exp2() * trips.travellers[index].radius;
            }
            if self.is_won(trips, supposed) {
                (share, low) = (middle.exp2(), middle);
            } else {
                high = middle;
            }
        }
        share
    }
}

/// Once these are known, so is the cost of every place in the duels.
fn deciders(trips: &Trips, duels: &[Duel]) -> SmallVec<[usize; 8]> {
    let Some(first) = duels.first() else {
        return SmallVec::new();
    };
    let everyone = trips.objective == Objective::Sum || duels.len() >= CROWDED;
    let places = duels.iter().map(|duel| duel.loser).chain([first.winner]);
    let floors: SmallVec<[_; 8]> = places.map(|at| (at, trips.least_cost(at))).collect();
    let may_be_longest = |who: &Traveller| {
        let longest = |place| (distance(who.at, place) + who.radius) * who.pace * (1.0 + TIE);
        floors.iter().any(|&(at, floor)| longest(at) >= floor)
    };
    let travellers = trips.travellers.iter().enumerate();
    travellers
        .filter(|(_, who)| who.radius > 0.0 && (everyone || may_be_longest(who)))
        .map(|(index, _)| index)
        .collect()
}

/// Roughly how far traveller `index` could stray from their centre with no doubt, were each
/// traveller with a radius to use as much of the lead. Only `places` are looked at.
pub(super) fn room(scene: &Scene, places: &[Point], current: Option<Site>, index: usize) -> f64 {
    let trips = scene.trips;
    let priced: SmallVec<[_; 8]> = places.iter().map(|&at| (at, trips.cost(at))).collect();
    let held = current.map(|site| (site.at, trips.cost(site.at) * scene.hold));
    let all = || held.into_iter().chain(priced.iter().copied());
    let Some((winner, cost)) = all().min_by(|a, b| a.1.total_cmp(&b.1)) else {
        return f64::INFINITY;
    };
    let me = &trips.travellers[index];
    let trip = |who: &Traveller, place| distance(who.at, place) * who.pace;
    let sharers = trips.travellers.iter().filter(|who| who.radius > 0.0);
    let sharers = sharers.count().max(1) as f64;
    let room = |(loser, dearer): (Point, f64)| {
        let duel = Duel {
            winner,
            loser,
            weights: [1.0; 2],
        };
        let gap = (dearer * (1.0 - SLACK) - cost).max(0.0);
        let slope = norm(tilt(me.at, &duel));
        // At a place itself there is no slope, and the steepest is assumed.
        let slope = me.pace * if slope.is_nan() { 2.0 } else { slope.max(1e-3) };
        if trips.objective == Objective::Sum {
            return gap / (sharers * slope);
        }
        // A traveller matters only once their trip to the winner is as long as the loser's cost,
        // or if nobody else keeps the loser dear.
        let others = trips.travellers.iter().filter(|who| who.slot != me.slot);
        let dear = others.map(|who| trip(who, loser)).fold(0.0, f64::max);
        let others = trips.travellers.iter().filter(|who| who.slot != me.slot);
        let long = others.map(|who| trip(who, winner)).fold(0.0, f64::max);
        let (mine, theirs) = (trip(me, winner), trip(me, loser));
        let rising = ((dear - mine) / (2.0 * me.pace)).max((theirs - mine) / slope);
        let falling = match dear > long {
            true => f64::INFINITY,
            false => (theirs - long) / (2.0 * me.pace),
        };
        rising.min(falling).max(gap / (2.0 * me.pace))
    };
    // No lead falls faster than this, so most places need no closer look.
    let steepest = 2.0
        * me.pace
        * if trips.objective == Objective::Sum {
            sharers
        } else {
            1.0
        };
    all().fold(f64::INFINITY, |least, (at, dearer)| {
        match at != winner && dearer - cost < least * steepest {
            true => least.min(room((at, dearer))),
            false => least,
        }
    })
}
