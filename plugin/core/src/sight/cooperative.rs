//! The server's side of cooperative sight: it keeps each client's candidates up to date.

use std::collections::{BTreeMap, BTreeSet};

use super::SightNotice;
use super::lookout::{Candidate, Candidates, Course, Lookout};
use super::watch::Watch;
use crate::geometry::{Point, distance, is_finite};
use crate::ids::{Epoch, Slot};
use crate::outbox::Outbox;
use crate::policy::Method;
use crate::protocol::Notice;
use crate::view::{Clock, Spot, View};

/// The alert region, as a multiple of the distance at which a candidate goes out of sight.
const ALERT: f64 = 1.25;
/// A player has turned when they are off their course by this share of the looker's radius.
const STRAY: f64 = 0.1;
/// The most candidates in one notice, which keeps it under the size limit of a message.
const PER_NOTICE: usize = 1000;

#[derive(Debug, Default)]
pub(super) struct Cooperation {
    /// A copy of each cooperative client's state.
    lookouts: BTreeMap<Slot, Lookout>,
    /// Everyone at the last epoch: without a region, a velocity comes from the last step.
    last: (Epoch, Vec<Spot>),
}

impl Cooperation {
    pub(super) fn includes(&self, slot: Slot) -> bool {
        self.lookouts.contains_key(&slot)
    }

    /// Takes the client to know nothing.
    pub(super) fn start(&mut self, slot: Slot) {
        self.lookouts.insert(slot, Lookout::default());
    }

    pub(super) fn stop(&mut self, view: &View, slot: Slot, out: &mut Outbox) {
        if let Some(mut lookout) = self.lookouts.remove(&slot) {
            send(view, slot, farewell(&lookout), &mut lookout, out);
        }
    }

    pub(super) fn forget(&mut self, slot: Slot) {
        self.lookouts.remove(&slot);
    }

    pub(super) fn publish(&mut self, view: &View, watch: &Watch, out: &mut Outbox) {
        if view.clock != Clock::Epoch || self.lookouts.is_empty() {
            return;
        }
        for (&slot, lookout) in &mut self.lookouts {
            send(
                view,
                slot,
                brief(view, watch, &self.last, slot, lookout),
                lookout,
                out,
            );
        }
        self.last.0 = view.epoch;
        view.spots.clone_into(&mut self.last.1);
    }
}

fn send(view: &View, slot: Slot, mut news: Candidates, lookout: &mut Lookout, out: &mut Outbox) {
    while news != Candidates::default() {
        let set = news
            .set
            .split_off(news.set.len().saturating_sub(PER_NOTICE));
        let dropped = news
            .dropped
            .split_off(news.dropped.len().saturating_sub(PER_NOTICE));
        let part = Candidates {
            own: news.own.take(),
            set,
            dropped,
        };
        lookout.apply(view.epoch, &part, |_, _| ());
        out.notify(
            view,
            slot,
            Notice::Sight(SightNotice::Candidates(Box::new(part))),
        );
    }
}

fn farewell(lookout: &Lookout) -> Candidates {
    Candidates {
        dropped: lookout.candidates().collect(),
        ..Candidates::default()
    }
}

fn course(view: &View, (then, last): &(Epoch, Vec<Spot>), slot: Slot) -> Course {
    let spot = view.spot(slot);
    let velocity = if spot.is_client() && view.policy.method != Method::Periodic {
        let [next, after] = [view.forecast(slot, 1), view.forecast(slot, 2)];
        [0, 1, 2].map(|k| after[k] - next[k])
    } else {
        let was = last
            .get(slot.index())
            .filter(|was| was.shares_world(spot))
            .map_or(spot.at, |was| was.at);
        [0, 1, 2].map(|k| (spot.at[k] - was[k]) / view.epoch.since(*then) as f32)
    };
    Course {
        at: spot.at,
        velocity: Some(velocity)
            .filter(|&velocity| is_finite(velocity))
            .unwrap_or_default(),
    }
}

/// What one client must be told for its answer to be right in this epoch.
fn brief(
    view: &View,
    watch: &Watch,
    last: &(Epoch, Vec<Spot>),
    slot: Slot,
    lookout: &Lookout,
) -> Candidates {
    let (epoch, members, regional) = (view.epoch, watch.members(), watch.regional());
    let own = view.spots.get(slot.index()).filter(|own| own.is_client());
    let range = members[slot.index()]
        .ranges
        .iter()
        .find(|range| range.index == 0);
    let (Some(own), Some(range), Some(survey)) = (own, range, regional.settled()) else {
        return farewell(lookout);
    };
    let turned =
        |expected: Point, at: Point| distance(expected, at) > STRAY * f64::from(range.radius);
    let seen: BTreeSet<u32> = regional.seen(slot.0, 0).iter().copied().collect();
    let mut around: Vec<u32> = seen.iter().copied().collect();
    survey.around(slot.0, 2.0 * (range.radius + range.margin), &mut around);
    around.sort_unstable();
    around.dedup();

    let (mut news, mut kept) = (Candidates::default(), BTreeSet::new());
    for target in around
        .into_iter()
        .filter(|&target| target != slot.0)
        .map(Slot)
    {
        let Some(radius) = range.radius_for(&members[target.index()].presence) else {
            continue;
        };
        let (id, at, seen) = (
            view.id(target),
            view.spot(target).at,
            seen.contains(&target.0),
        );
        let belief = lookout.belief(id, epoch);
        // One who is known already is kept a little longer, so that the edge does not flap.
        let alert = (f64::from(radius) + f64::from(range.margin))
            * if belief.is_some() {
                ALERT + STRAY
            } else {
                ALERT
            };
        if !seen && distance(own.at, at) > alert {
            continue;
        }
        kept.insert(id);
        let cut = !seen && range.limit.is_some() && regional.is_near(slot.0, 0, target.0);
        let radius = Some(radius).filter(|radius| radius.is_finite() && !cut);
        if belief != Some((radius, seen))
            || lookout
                .position(id, epoch)
                .is_none_or(|expected| turned(expected, at))
        {
            news.set.push(Candidate {
                id,
                course: course(view, last, target),
                radius,
                seen,
            });
        }
    }
    news.dropped
        .extend(lookout.candidates().filter(|id| !kept.contains(id)));
    let own_changed =
        turned(lookout.own_position(epoch), own.at) || lookout.margin() != range.margin;
    if !news.set.is_empty() || (own_changed && !kept.is_empty()) {
        news.own = Some((course(view, last, slot), range.margin));
    }
    news
}
