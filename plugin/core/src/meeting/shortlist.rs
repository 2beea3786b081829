//! The few places that can be best while a party stays near where it was.
//!
//! This is the buffering of "Efficient Notification of Meeting Points for Moving Groups via
//! Independent Safe Regions" by Li, Thomsen, Yiu and Mamoulis, with tighter thresholds.

use smallvec::SmallVec;

use super::cost::{Objective, SLACK, TIE, Traveller, Trips, larger, round_down, swing, widen};
use super::places::{Bounds, Scope, Search, Site};
use super::search::Scene;
use super::{Place, PlaceId};
use crate::geometry::{Point, distance};

/// How many places a party keeps at hand.
const LENGTH: usize = 16;

/// A place that is dearer than the pivot until someone is `leeway` from their anchor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) at: Point,
    pub(super) leeway: f32,
    id: PlaceId,
}

impl Entry {
    fn site(&self) -> Site {
        Site {
            id: self.id,
            at: self.at,
        }
    }
}

/// Every place whose leeway is less than `range`.
#[derive(Debug, Default)]
pub(super) struct Shortlist {
    /// The travellers that it was made for. Empty when there is no list.
    anchors: SmallVec<[Traveller; 3]>,
    scope: Scope,
    /// The place that the others were measured against.
    pivot: Point,
    range: f32,
    /// In ascending order of leeway.
    entries: Vec<Entry>,
}

impl Shortlist {
    /// Up to about `length` places around `pivot`, and none with a leeway of `range` or more.
    pub(super) fn around(scene: &Scene, pivot: Point, length: usize, range: f32) -> Self {
        let mut list = Self::default();
        list.gather(scene, pivot, length, range);
        list
    }

    pub(super) fn clear(&mut self) {
        self.anchors.clear();
        self.entries.clear();
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The places that can be best, or tie for it, while nobody is more than `strayed` from their
    /// anchor. `None` if the list does not reach so far.
    #[inline]
    pub(super) fn within(&self, strayed: f64) -> Option<&[Entry]> {
        let count = self.entries.iter();
        let count = count.take_while(|entry| f64::from(entry.leeway) <= strayed);
        (strayed < f64::from(self.range)).then(|| &self.entries[..count.count()])
    }

    /// How far from their anchor the farthest traveller is, with `blur` of their radius added.
    #[inline]
    pub(super) fn strayed(&self, scene: &Scene, blur: f64) -> f64 {
        let travellers = scene.trips.travellers;
        if self.anchors.len() != travellers.len() || self.scope != scene.scope {
            return f64::INFINITY;
        }
        let stray = |(who, anchor): (&Traveller, &Traveller)| match who.slot == anchor.slot {
            true => distance(who.at, anchor.at) + blur * who.radius,
            false => f64::INFINITY,
        };
        let strays = travellers.iter().zip(&self.anchors).map(stray);
        strays.fold(0.0, larger)
    }

    /// Drops the list if a place that opened or closed belongs on it. Says whether there
    /// is now no list.
    pub(super) fn review(&mut self, objective: Objective, place: &Place) -> bool {
        let trips = Trips {
            objective,
            travellers: &self.anchors,
        };
        let pair = [self.pivot, place.at];
        let leeway = trips.leeway(pair, pair.map(|place| trips.cost(place)));
        if self.scope.admits(place) && (self.entries.is_empty() || round_down(leeway) < self.range)
        {
            self.clear();
        }
        self.anchors.is_empty()
    }

    /// The meeting point, were everyone at their centre: `current` unless another place beats it,
    /// and then the lowest id among the cheapest.
    #[inline]
    pub(super) fn choose(&mut self, scene: &Scene, current: Option<Site>) -> Option<Site> {
        self.choose_for(scene, current, 0.0).0
    }

    /// The meeting point, and how far, up to `ahead`, everyone can move before it may change.
    pub(super) fn choose_for(
        &mut self,
        scene: &Scene,
        current: Option<Site>,
        ahead: f64,
    ) -> (Option<Site>, f64) {
        let trips = scene.trips;
        let mut strayed = self.strayed(scene, 0.0);
        if strayed >= f64::from(self.range) {
            self.renew(scene, strayed);
            strayed = 0.0;
        }
        let mut safe = ahead.min(f64::from(self.range) - strayed) * (1.0 - 1e-6);
        let entries = self.within(strayed + safe).unwrap_or(&self.entries);
        let costs = entries.iter().map(|entry| trips.cost(entry.at));
        let costs: SmallVec<[f64; 2 * LENGTH]> = costs.collect();
        let cheap = costs.iter().fold(f64::MAX, |a, &b| a.min(b)) * (1.0 + TIE);
        let priced = || entries.iter().zip(costs.iter().copied());
        let kept = current.map(|site| (site, trips.cost(site.at)));
        let Some((site, cost)) = kept
            .filter(|kept| kept.1 * scene.hold <= cheap)
            .or_else(|| {
                let ties = priced().filter(|&(_, cost)| cost <= cheap);
                let first = ties.min_by_key(|(entry, _)| entry.id);
                first.map(|(entry, cost)| (entry.site(), cost))
            })
        else {
            return (None, f64::INFINITY);
        };
        let rate = trips.combine(|_| 2.0);
        for (entry, dearer) in priced() {
            let gap = dearer * (1.0 - SLACK) - cost * scene.hold;
            if gap < safe * rate && entry.at != site.at {
                let leeway = trips.leeway([site.at, entry.at], [cost, dearer]);
                safe = safe.min(larger(leeway, gap / rate));
            }
        }
        (Some(site), safe)
    }

    #[cold]
    fn renew(&mut self, scene: &Scene, strayed: f64) {
        // Any place will do as the pivot, and after a short way the old list has a good one.
        let near = strayed < 1.5 * f64::from(self.range);
        let priced = self.entries.iter().filter(|_| near);
        let priced = priced.map(|entry| (entry.site(), scene.trips.cost(entry.at)));
        let pivot = priced.min_by(|a, b| a.1.total_cmp(&b.1));
        let growth = (LENGTH as f32 / self.entries.len() as f32).sqrt();
        let range = match pivot {
            Some(_) => self.range * growth.min(2.0),
            None => f32::INFINITY,
        };
        let pivot = pivot.or_else(|| scene.cheapest(None));
        let pivot = pivot.map_or([0.0; 3], |(site, _)| site.at);
        self.gather(scene, pivot, LENGTH, range);
    }

    fn gather(&mut self, scene: &Scene, pivot: Point, length: usize, range: f32) {
        self.clear();
        self.anchors.extend_from_slice(scene.trips.travellers);
        (self.scope, self.pivot) = (scene.scope, pivot);
        let mut search = Gather {
            trips: scene.trips,
            pivot,
            cost: scene.trips.cost(pivot),
            rate: scene.trips.combine(|_| 2.0),
            range: range.max(f32::MIN_POSITIVE),
            length,
            full: length + length / 2,
            entries: &mut self.entries,
        };
        scene.places.search(scene.scope, &mut search);
        self.range = search.range;
        // Leeways are never negative, so their bits are in the same order.
        self.entries
            .sort_unstable_by_key(|entry| entry.leeway.to_bits());
    }
}

struct Gather<'a> {
    trips: Trips<'a>,
    pivot: Point,
    cost: f64,
    /// The most that a difference of costs changes per unit that everyone moves.
    rate: f64,
    range: f32,
    length: usize,
    /// At this many entries, the range is cut to leave `length`.
    full: usize,
    entries: &'a mut Vec<Entry>,
}

impl Search for Gather<'_> {
    #[inline]
    fn bound(&self, bounds: &Bounds) -> f64 {
        let gap = (self.trips.floor(bounds) * (1.0 - SLACK) - self.cost) * (1.0 - 1e-6);
        let range = self.limit();
        if self.trips.objective == Objective::Max || gap <= 0.0 || gap > range * self.rate {
            return gap / self.rate;
        }
        let apart = bounds.farthest(widen(self.pivot));
        gap / self.trips.combine(|who| {
            let span = bounds.nearest(widen(who.at)) + distance(who.at, self.pivot);
            swing(apart, span - 2.0 * range)
        })
    }

    #[inline]
    fn limit(&self) -> f64 {
        self.range.into()
    }

    #[inline]
    fn visit(&mut self, Site { id, at }: Site) {
        let cost = self.trips.cost(at);
        if (cost * (1.0 - SLACK) - self.cost) * (1.0 - 1e-6) > self.limit() * self.rate {
            return;
        }
        let leeway = round_down(self.trips.leeway([self.pivot, at], [self.cost, cost]));
        if leeway < self.range {
            self.entries.push(Entry { at, leeway, id });
        }
        if self.entries.len() >= self.full {
            let key = |entry: &Entry| entry.leeway.to_bits();
            let cut = self.entries.select_nth_unstable_by_key(self.length, key);
            // Places with no leeway stay, however many they are.
            self.range = cut.1.leeway.max(f32::MIN_POSITIVE);
            self.entries.retain(|entry| entry.leeway < self.range);
            let kept = self.entries.len().max(self.length);
            self.full = kept + kept / 2 + 1;
        }
    }
}
