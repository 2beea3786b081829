//! The safe regions that a party has been given, and from which epoch each set holds.

use std::collections::VecDeque;

use super::cost::{Duel, Objective, SLACK, Traveller, Trips};
use super::places::{Scope, Site};
use super::search::Scene;
use super::{PartySettings, Place};
use crate::fence::Fence;
use crate::geometry::round_down;
use crate::ids::{Epoch, Slot};
use crate::view::{Presence, View};

/// One member's safe region.
#[derive(Clone, Debug)]
pub(super) struct Post {
    /// Where they were when it was drawn, with a radius that holds all of it.
    pub(super) who: Traveller,
    /// `None` is everywhere.
    pub(super) fence: Option<Fence>,
    /// From when their client keeps it. The server checks its own players' itself.
    pub(super) kept_from: Option<Epoch>,
}

impl Post {
    fn is_kept(&self, epoch: Epoch) -> bool {
        self.kept_from.is_some_and(|from| from <= epoch)
    }

    /// A ball around the traveller. With a radius of 0 it is a pin: silence is then a position.
    pub(super) fn ball(who: &Traveller, radius: f64) -> Self {
        let rounded = round_down(radius);
        let ball = Fence::Ball {
            centre: who.at,
            radius: rounded,
        };
        let (radius, fence) = match radius.is_finite() {
            true => (rounded.into(), Some(ball)),
            false => (radius, None),
        };
        Self {
            who: Traveller { radius, ..*who },
            fence,
            kept_from: None,
        }
    }
}

/// The largest circles of one cost around known positions within which `place` stays the meeting
/// point, after Li, Thomsen, Yiu and Mamoulis. A tie leaves pins.
pub(super) fn circles(scene: &Scene, place: Site) -> Vec<Post> {
    let trips = scene.trips;
    let gap = scene
        .cheapest(Some(place.at))
        .map_or(f64::INFINITY, |(_, second)| {
            second * (1.0 - 2.0 * SLACK) - scene.hold * trips.cost(place.at)
        });
    let sharers = match trips.objective {
        Objective::Max => 1.0,
        Objective::Sum => trips.travellers.len() as f64,
    };
    let each = gap / ((1.0 + scene.hold) * sharers);
    let travellers = trips.travellers.iter();
    travellers
        .map(|who| Post::ball(who, each / who.pace))
        .collect()
}

#[derive(Debug)]
pub(super) struct Plan {
    from: Epoch,
    /// In the order of the party's members.
    posts: Vec<Post>,
    /// The place that stays best while everyone is at their post, if the posts promise that.
    promise: Option<(Site, Scope)>,
}

impl Plan {
    /// This member's post, if their silence in `epoch` says that they are at it.
    pub(super) fn kept(&self, slot: Slot, epoch: Epoch) -> Option<&Post> {
        let index = self.posts.binary_search_by_key(&slot, |post| post.who.slot);
        Some(&self.posts[index.ok()?]).filter(|post| post.is_kept(epoch))
    }

    /// The promised place, if these are the travellers that it was promised for and each is known
    /// to be at their post. No later plan may be in force.
    pub(super) fn keeps(&self, view: &View, scene: &Scene) -> Option<Site> {
        let travellers = scene.trips.travellers;
        let inside = |(post, who): (&Post, &Traveller)| {
            let silent = view.spot(who.slot).presence == Presence::Silent;
            let within = |fence: &Fence| {
                silent && post.is_kept(view.epoch) || who.radius == 0.0 && fence.contains(who.at)
            };
            post.who.slot == who.slot && post.fence.as_ref().is_none_or(within)
        };
        let (place, scope) = self.promise?;
        let same = scope == scene.scope && self.posts.len() == travellers.len();
        (same && self.posts.iter().zip(travellers).all(inside)).then_some(place)
    }

    /// Everyone where they were when it was drawn.
    pub(super) fn anchors(&self) -> impl Iterator<Item = Traveller> {
        self.posts.iter().map(|post| Traveller {
            radius: 0.0,
            ..post.who
        })
    }
}

/// The plan in force in the oldest open epoch, and those sent since.
#[derive(Debug, Default)]
pub(super) struct Plans {
    plans: VecDeque<Plan>,
    /// Whether something has been taken back since the newest was drawn.
    damaged: bool,
}

impl Plans {
    pub(super) fn in_force(&self, epoch: Epoch) -> Option<&Plan> {
        self.plans.iter().rfind(|plan| plan.from <= epoch)
    }

    pub(super) fn newest(&self) -> Option<&Plan> {
        self.plans.back()
    }

    /// The plan in force in `epoch`, if no other is to follow it.
    pub(super) fn lasting(&self, epoch: Epoch) -> Option<&Plan> {
        self.newest().filter(|plan| plan.from <= epoch)
    }

    pub(super) fn are_intact(&self) -> bool {
        !self.damaged
    }

    /// Whether the newest plan is these pins and no more.
    pub(super) fn are_pins(&self, pins: &[Post]) -> bool {
        let key = |post: &Post| (post.who.slot, post.who.at, post.who.radius);
        let posts = self.newest().into_iter().flat_map(|plan| &plan.posts);
        !self.damaged && posts.map(key).eq(pins.iter().map(key))
    }

    /// Makes a point of each traveller who is silent on a pin.
    pub(super) fn apply_pins(&self, view: &View, travellers: &mut [Traveller]) {
        let Some(plan) = self.in_force(view.epoch) else {
            return;
        };
        for who in travellers {
            let pin = plan
                .kept(who.slot, view.epoch)
                .filter(|post| post.who.radius == 0.0);
            if let Some(pin) = pin.filter(|_| view.spot(who.slot).presence == Presence::Silent) {
                (who.at, who.radius) = (pin.who.at, 0.0);
            }
        }
    }

    /// Notes posts that were sent when `settled` was, and hold `from` a later epoch.
    pub(super) fn add(
        &mut self,
        settled: Epoch,
        from: Epoch,
        posts: Vec<Post>,
        promise: Option<(Site, Scope)>,
    ) {
        while self.plans.get(1).is_some_and(|next| next.from <= settled) {
            self.plans.pop_front();
        }
        self.damaged = false;
        self.plans.push_back(Plan {
            from,
            posts,
            promise,
        });
    }

    /// Takes back every promise. The fences stay where they are, so pins still tell positions.
    pub(super) fn break_promises(&mut self) {
        self.damaged = true;
        self.plans.iter_mut().for_each(|plan| plan.promise = None);
    }

    /// Stops relying on this player's fences.
    pub(super) fn distrust(&mut self, slot: Slot) {
        self.break_promises();
        for plan in &mut self.plans {
            plan.posts.retain(|post| post.who.slot != slot);
        }
    }

    /// Takes back the promises that a place may break by opening or closing.
    pub(super) fn review(&mut self, settings: &PartySettings, place: &Place, opened: bool) {
        for Plan { posts, promise, .. } in &mut self.plans {
            let broken = promise.take_if(|(promised, scope)| {
                let travellers: Vec<Traveller> = posts.iter().map(|post| post.who).collect();
                let trips = Trips {
                    objective: settings.objective,
                    travellers: &travellers,
                };
                let duel = Duel {
                    winner: promised.at,
                    loser: place.at,
                    weights: [settings.hold(), 1.0],
                };
                let boundless = posts.iter().any(|post| post.fence.is_none());
                let threatens = || boundless || trips.lead(&duel) <= 0.0;
                scope.admits(place) && (promised.at == place.at || opened && threatens())
            });
            self.damaged |= broken.is_some();
        }
    }
}
