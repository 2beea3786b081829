//! Searches of the places: for the cheapest, and for those that may beat a given one.

use super::cost::{Duel, Objective, SLACK, Traveller, Trips, swing, widen};
use super::places::{Bounds, Places, Scope, Search, Site};
use crate::geometry::{Point, distance};

/// One party at one moment, and the places that it may use.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) trips: Trips<'a>,
    pub(super) places: &'a Places,
    pub(super) scope: Scope,
    pub(super) flat: bool,
    /// The share of its cost at which the current place competes: 1 less the stickiness.
    pub(super) hold: f64,
}

impl<'a> Scene<'a> {
    /// The same party with other travellers.
    pub(super) fn with(&self, travellers: &'a [Traveller]) -> Self {
        let mut scene = *self;
        scene.trips.travellers = travellers;
        scene
    }

    /// A place of the least cost, with that cost, leaving out any that lie at `except`.
    pub(super) fn cheapest(&self, except: Option<Point>) -> Option<(Site, f64)> {
        let mut search = Cheapest {
            trips: self.trips,
            except,
            found: None,
            cost: f64::INFINITY,
        };
        self.places.search(self.scope, &mut search);
        Some((search.found?, search.cost))
    }

    /// Up to `most` places that `winner`, at `weight` of its cost, is not sure to beat.
    pub(super) fn threats(&self, winner: Point, weight: f64, most: usize) -> Vec<Duel> {
        let trips = self.trips;
        let mut search = Threats {
            trips,
            duel: Duel {
                winner,
                loser: winner,
                weights: [weight, 1.0],
            },
            cost: trips.cost(winner),
            highest: trips.combine(|who| distance(who.at, winner) + who.radius),
            most,
            found: Vec::new(),
        };
        self.places.search(self.scope, &mut search);
        search.found
    }
}

struct Cheapest<'a> {
    trips: Trips<'a>,
    except: Option<Point>,
    found: Option<Site>,
    cost: f64,
}

impl Search for Cheapest<'_> {
    #[inline]
    fn bound(&self, bounds: &Bounds) -> f64 {
        self.trips.floor(bounds)
    }

    #[inline]
    fn limit(&self) -> f64 {
        self.cost
    }

    #[inline]
    fn visit(&mut self, site: Site) {
        let cost = self.trips.cost(site.at);
        if cost < self.cost && self.except != Some(site.at) {
            (self.found, self.cost) = (Some(site), cost);
        }
    }
}

struct Threats<'a> {
    trips: Trips<'a>,
    duel: Duel,
    /// The winner's cost at the centres, and the most that it may be.
    cost: f64,
    highest: f64,
    most: usize,
    found: Vec<Duel>,
}

impl Search for Threats<'_> {
    fn bound(&self, bounds: &Bounds) -> f64 {
        let (trips, winner, weight) = (self.trips, self.duel.winner, self.duel.weights[0]);
        let lead = match trips.objective {
            Objective::Max => {
                trips.combine(|who| bounds.nearest(widen(who.at)) - who.radius)
                    - weight * self.highest
            }
            Objective::Sum => {
                let apart = bounds.farthest(widen(winner));
                let loss = trips.combine(|who| {
                    let span = bounds.nearest(widen(who.at)) + distance(who.at, winner);
                    who.radius * (weight * swing(apart, span - 2.0 * who.radius) + 1.0 - weight)
                });
                trips.floor(bounds) - weight * self.cost - loss
            }
        };
        lead - SLACK * self.highest
    }

    fn limit(&self) -> f64 {
        if self.found.len() < self.most {
            0.0
        } else {
            f64::NEG_INFINITY
        }
    }

    fn visit(&mut self, site: Site) {
        let duel = Duel {
            loser: site.at,
            ..self.duel
        };
        if self.found.len() < self.most && site.at != duel.winner && self.trips.lead(&duel) <= 0.0 {
            self.found.push(duel);
        }
    }
}
