//! The few places that can be best while a party stays near where it was.
//!
//! This is the buffering of "Efficient Notification of Meeting Points for Moving Groups via
//! Independent Safe Regions" by Li, Thomsen, Yiu and Mamoulis, with tighter thresholds.

use smallvec::SmallVec;

use super::cost::{Objective, SLACK, TIE, Traveller, Trips, larger, swing, widen};
use super::lanes::{Lanes, Quote};
use super::places::{Bounds, Scope, Search, Site};
use super::search::Scene;
use super::{Place, PlaceId};
use crate::geometry::{Point, distance, round_down};

/// About how many places a party keeps at hand.
const LENGTH: usize = 36;
/// How many of them are looked at to size a mobile region.
const FAVOURITES: usize = 8;
/// A party is scattered if its mean trip is this many times as long as its list's range.
const SCATTERED: f64 = 8.0;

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

/// The place that the others are measured against.
#[derive(Clone, Copy, Debug, Default)]
struct Pivot {
    at: Point,
    /// Its cost, with everyone at their anchor.
    cost: f64,
    /// The most that a difference of costs changes per unit that everyone moves.
    rate: f64,
    /// Whether leeways allow for the directions in which members see the places. That takes longer,
    /// and pays for a total whose members are far apart.
    scattered: bool,
}

impl Pivot {
    /// The leeway of a place of this cost, whatever its direction.
    #[inline]
    fn plain(&self, cost: f64) -> f64 {
        (cost * (1.0 - SLACK) - self.cost) * ((1.0 - 1e-6) / self.rate)
    }

    /// The leeway of the place at `at`, or anything above `range` if it is no less.
    #[inline(always)]
    fn leeway(&self, trips: &Trips, at: Point, range: f32) -> f64 {
        let cost = trips.cost(at);
        let plain = self.plain(cost);
        if !self.scattered || plain <= 0.0 || plain > range.into() {
            return plain;
        }
        let apart = distance(self.at, at);
        let span = |who: &Traveller| distance(who.at, self.at) + distance(who.at, at);
        let within = |stray: f64| {
            plain * self.rate / trips.combine(|who| swing(apart, span(who) - 2.0 * stray))
        };
        // The swing grows with the stray, so the one at an overestimate is safe.
        within(within(0.0))
    }
}

/// Every place whose leeway is less than `range`.
#[derive(Debug, Default)]
pub(super) struct Shortlist {
    /// The travellers that it was made for. Empty when there is no list.
    anchors: SmallVec<[Traveller; 3]>,
    scope: Scope,
    pivot: Pivot,
    range: f32,
    entries: Vec<Entry>,
    lanes: Lanes,
}

impl Shortlist {
    /// The `length` or so places with the least leeway against `pivot`, in that order, and the
    /// leeway below which none is missing. That is no more than `range`.
    pub(super) fn around(
        scene: &Scene,
        pivot: Point,
        length: usize,
        range: f32,
    ) -> (Vec<Entry>, f32) {
        let mut list = Self::default();
        list.gather(scene, pivot, length, range, true);
        // Leeways are never negative, so their bits are in the same order.
        list.entries
            .sort_unstable_by_key(|entry| entry.leeway.to_bits());
        (list.entries, list.range)
    }

    pub(super) fn clear(&mut self) {
        self.anchors.clear();
        self.entries.clear();
    }

    /// Reads from the list's own fields, to bring them into the cache.
    #[inline]
    pub(super) fn touch_head(&self) -> usize {
        let last = self.anchors.last().map_or(0, |anchor| anchor.slot.index());
        self.entries.len() ^ last ^ self.pivot.rate.to_bits() as usize
    }

    /// Reads from its places, likewise.
    #[inline]
    pub(super) fn touch(&self) -> usize {
        self.lanes.touch() as usize
    }

    /// The few places on the list that cost `trips` least.
    pub(super) fn favourites(&self, trips: &Trips) -> SmallVec<[Point; FAVOURITES]> {
        let priced = self
            .entries
            .iter()
            .map(|entry| (trips.cost(entry.at), entry.at));
        let mut priced: SmallVec<[_; 2 * LENGTH]> = priced.collect();
        if priced.len() > FAVOURITES {
            priced.select_nth_unstable_by_key(FAVOURITES, |entry| entry.0.to_bits());
        }
        priced
            .iter()
            .take(FAVOURITES)
            .map(|entry| entry.1)
            .collect()
    }

    /// The places that can be best, or tie for it, wherever in their balls the travellers are.
    /// `None` if the list does not reach so far.
    pub(super) fn contenders(&self, scene: &Scene) -> Option<impl Iterator<Item = Point>> {
        let [strayed, _] = self.strayed(scene, 1.0);
        let entries = self.entries.iter();
        let entries = entries.filter(move |entry| f64::from(entry.leeway) <= strayed);
        (strayed < f64::from(self.range)).then(|| entries.map(|entry| entry.at))
    }

    /// How far from their anchor the farthest traveller is, with `blur` of their radius added, and
    /// the most by which any cost has changed.
    #[inline]
    fn strayed(&self, scene: &Scene, blur: f64) -> [f64; 2] {
        let travellers = scene.trips.travellers;
        let mut same = self.anchors.len() == travellers.len() && self.scope == scene.scope;
        let (mut farthest, mut longest, mut total) = (0.0, 0.0, 0.0);
        for (who, anchor) in travellers.iter().zip(&self.anchors) {
            let stray = distance(who.at, anchor.at) + blur * who.radius;
            same &= who.slot == anchor.slot;
            (farthest, longest) = (larger(farthest, stray), larger(longest, stray * who.pace));
            total += stray * who.pace;
        }
        match scene.trips.objective {
            _ if !same => [f64::INFINITY; 2],
            Objective::Max => [farthest, longest],
            Objective::Sum => [farthest, total],
        }
    }

    /// Drops the list if a place that opened or closed belongs on it. Says whether there is now
    /// no list.
    pub(super) fn review(&mut self, objective: Objective, place: &Place) -> bool {
        let trips = Trips {
            objective,
            travellers: &self.anchors,
        };
        let near = || round_down(self.pivot.leeway(&trips, place.at, self.range)) < self.range;
        if self.scope.admits(place) && (self.entries.is_empty() || near()) {
            self.clear();
        }
        self.anchors.is_empty()
    }

    /// The meeting point, were everyone at their centre: `current` unless another place beats it,
    /// and then the lowest id among the cheapest. With it, how far everyone can surely move before
    /// that may change.
    #[inline]
    pub(super) fn choose(&mut self, scene: &Scene, current: Option<Site>) -> (Option<Site>, f64) {
        let [strayed, shift] = self.strayed(scene, 0.0);
        let mut quote = strayed
            .is_finite()
            .then(|| self.lanes.quote(&scene.trips))
            .flatten();
        let mut reach = self.reach(quote, strayed, shift);
        if reach <= 0.0 {
            self.renew(
                scene,
                quote.filter(|_| strayed < 3.0 * f64::from(self.range)),
            );
            quote = self.lanes.quote(&scene.trips);
            reach = self.reach(quote, 0.0, 0.0);
        }
        match quote.and_then(|quote| self.clear_winner(scene, quote, current)) {
            Some((site, lead)) => (Some(site), reach.min(lead / self.pivot.rate) * (1.0 - 1e-6)),
            None if self.entries.is_empty() => (None, f64::INFINITY),
            None => (self.close_call(scene, current), 0.0),
        }
    }

    /// How much farther everyone can move with the cheapest place still on the list.
    #[inline]
    fn reach(&self, quote: Option<Quote>, strayed: f64, shift: f64) -> f64 {
        let (range, pivot) = (f64::from(self.range), &self.pivot);
        // A list of plain leeways is also one of all places below some cost. That lasts longer,
        // since a party that leaves its pivot behind finds another place that is as good.
        let by_cost = quote.filter(|_| !pivot.scattered).map_or(0.0, |quote| {
            let ceiling = (pivot.cost + range * pivot.rate) * (1.0 - SLACK);
            (ceiling - shift - quote.cost[1]) / pivot.rate
        });
        // With no list both may be NaN, which `larger` passes over.
        larger(larger(0.0, range - strayed), by_cost)
    }

    /// The answer and the least by which it wins, if rounding cannot matter.
    #[inline]
    fn clear_winner(
        &self,
        scene: &Scene,
        quote: Quote,
        current: Option<Site>,
    ) -> Option<(Site, f64)> {
        let [least, most] = quote.cost;
        let site = match current {
            Some(site) if site.at == quote.at => site,
            Some(site) if scene.hold < 1.0 => {
                let held = scene.trips.cost(site.at) * scene.hold;
                if held <= most {
                    return (held < least).then_some((site, least - held));
                }
                self.entries[quote.index].site()
            }
            _ => self.entries[quote.index].site(),
        };
        let hold = if current == Some(site) {
            scene.hold
        } else {
            1.0
        };
        Some((site, quote.second - most * hold)).filter(|&(_, lead)| lead > 0.0)
    }

    /// The definition of the answer.
    #[cold]
    fn close_call(&self, scene: &Scene, current: Option<Site>) -> Option<Site> {
        let cost = |at: Point| scene.trips.cost(at);
        let costs = self.entries.iter().map(|entry| cost(entry.at));
        let cheap = costs.fold(f64::INFINITY, f64::min) * (1.0 + TIE);
        current
            .filter(|site| cost(site.at) * scene.hold <= cheap)
            .or_else(|| {
                let ties = self.entries.iter().filter(|entry| cost(entry.at) <= cheap);
                ties.min_by_key(|entry| entry.id).map(Entry::site)
            })
    }

    /// Any place will do as the pivot, and after a short way the old list has a good one.
    #[inline(never)]
    fn renew(&mut self, scene: &Scene, near: Option<Quote>) {
        let found = near.map(|quote| (quote.at, quote.cost[0]));
        let found = found.or_else(|| scene.cheapest(None).map(|(site, cost)| (site.at, cost)));
        let (pivot, cost) = found.unwrap_or_default();
        let scattered = scene.trips.objective == Objective::Sum
            && cost > scene.trips.combine(|_| SCATTERED * f64::from(self.range));
        let growth = (LENGTH as f32 / self.entries.len() as f32).sqrt();
        let range = match near.is_some() && scattered == self.pivot.scattered {
            true => self.range * growth.min(2.0),
            false => f32::INFINITY,
        };
        self.gather(scene, pivot, LENGTH, range, scattered);
    }

    fn gather(&mut self, scene: &Scene, pivot: Point, length: usize, range: f32, scattered: bool) {
        let trips = scene.trips;
        self.clear();
        self.anchors.extend_from_slice(trips.travellers);
        self.scope = scene.scope;
        self.pivot = Pivot {
            at: pivot,
            cost: trips.cost(pivot),
            rate: trips.combine(|_| 2.0),
            scattered: scattered && trips.objective == Objective::Sum,
        };
        let mut search = Gather {
            trips,
            pivot: self.pivot,
            range: range.max(f32::MIN_POSITIVE),
            length,
            full: length + length / 2,
            entries: &mut self.entries,
        };
        scene.places.search(scene.scope, &mut search);
        self.range = search.range;
        self.lanes
            .fill(self.entries.iter().map(|entry| entry.at), scene.flat);
    }
}

struct Gather<'a> {
    trips: Trips<'a>,
    pivot: Pivot,
    range: f32,
    length: usize,
    /// At this many entries, the range is cut to leave `length`.
    full: usize,
    entries: &'a mut Vec<Entry>,
}

impl Gather<'_> {
    #[cold]
    fn cut(&mut self) {
        let key = |entry: &Entry| entry.leeway.to_bits();
        let (_, first_out, _) = self.entries.select_nth_unstable_by_key(self.length, key);
        // Places with no leeway stay, however many they are.
        self.range = first_out.leeway.max(f32::MIN_POSITIVE);
        self.entries.retain(|entry| entry.leeway < self.range);
        let kept = self.entries.len().max(self.length);
        self.full = kept + kept / 2 + 1;
    }
}

impl Search for Gather<'_> {
    #[inline(always)]
    fn bound(&self, bounds: &Bounds) -> f64 {
        let (plain, range) = (self.pivot.plain(self.trips.floor(bounds)), self.limit());
        if !self.pivot.scattered || plain <= 0.0 || plain > range {
            return plain;
        }
        let apart = bounds.farthest(widen(self.pivot.at));
        let rate = self.trips.combine(|who| {
            let span = bounds.nearest(widen(who.at)) + distance(who.at, self.pivot.at);
            swing(apart, span - 2.0 * range)
        });
        plain * self.pivot.rate / rate
    }

    #[inline]
    fn limit(&self) -> f64 {
        self.range.into()
    }

    #[inline(always)]
    fn visit(&mut self, Site { id, at }: Site) {
        let leeway = self.pivot.leeway(&self.trips, at, self.range);
        if leeway < self.limit() {
            let leeway = round_down(leeway);
            self.entries.push(Entry { at, leeway, id });
            if self.entries.len() > self.full {
                self.cut();
            }
        }
    }
}
