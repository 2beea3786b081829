//! Bots that travel a network from one destination to the next by the quickest route, after
//! Brinkhoff, "A Framework for Generating Network-Based Moving Objects".
//!
//! Everyone shares a pool of destinations, each with one table of next links, so nobody searches
//! for a path. A squad's members draw the same destinations, and differ only in how far they lag.

use std::cell::OnceCell;

use super::network::Network;
use super::{Crowd, Dice, Terrain};
use crate::movement::Shape;

/// Entries in all the route tables together, which sets the number of destinations.
const ROUTE_ENTRIES: usize = 3_000_000;
const DESTINATIONS: (usize, usize) = (16, 512);
/// The slowest bot's pace, as a share of the fastest's.
const SLOWEST: f32 = 0.5;
/// The most that a member lags behind the front of its squad, in epochs.
const LAG: f32 = 4.0;
/// The most that a lag changes in an epoch.
const DRIFT: f32 = 0.15;
/// Links crossed in an epoch, at most: a network may be a speck in its world.
const MOST_LINKS: usize = 10_000;

pub(super) struct Traffic {
    crowd: Crowd,
    dice: Dice,
    ways: Ways,
    travellers: Vec<Traveller>,
}

struct Ways {
    network: Network,
    /// Each destination's node, and its routes once someone has set out for it.
    destinations: Vec<(u32, OnceCell<Box<[u32]>>)>,
    /// The cost of the links up to each one, to pick one by how long it takes to cross.
    totals: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Traveller {
    link: u32,
    /// How much of the link's cost is behind it.
    along: f32,
    /// Cost covered in an epoch.
    pace: f32,
    lag: f32,
    /// Its distance from the middle of the way.
    offset: [f32; 2],
    /// The state of the generator that picks its destinations; its top bits are the present one.
    itinerary: u64,
}

impl Traffic {
    pub(super) fn new(crowd: Crowd, network: Network, mut dice: Dice) -> Self {
        let ways = Ways::new(network, &mut dice);
        let in_squads = crowd.squad > 1;
        let top = crowd.speed / if in_squads { 1.0 + DRIFT } else { 1.0 };
        let mut travellers = Vec::with_capacity(crowd.players);
        while travellers.len() < crowd.players {
            let mut squad = ways.somewhere(&mut dice);
            squad.pace = top * dice.between(SLOWEST, 1.0);
            for _ in 0..crowd.squad.min(crowd.players - travellers.len()) {
                let mut member = Traveller {
                    offset: ways.offset(&mut dice),
                    ..squad
                };
                if in_squads {
                    let lead = dice.between(0.0, LAG);
                    member.lag = LAG - lead;
                    ways.advance(&mut member, lead);
                }
                travellers.push(member);
            }
        }
        Self {
            crowd,
            dice,
            ways,
            travellers,
        }
    }
}

impl Ways {
    fn new(network: Network, dice: &mut Dice) -> Self {
        let nodes = network.nodes.len();
        let count = (ROUTE_ENTRIES / nodes).clamp(DESTINATIONS.0, DESTINATIONS.1);
        let destinations = (0..count).map(|_| (dice.below(nodes) as u32, OnceCell::new()));
        let totals = network.links.iter().scan(0.0, |total, link| {
            *total += f64::from(link.cost);
            Some(*total)
        });
        Self {
            destinations: destinations.collect(),
            totals: totals.collect(),
            network,
        }
    }

    fn offset(&self, dice: &mut Dice) -> [f32; 2] {
        [(); 2].map(|()| dice.between(-1.0, 1.0) * self.network.leeway)
    }

    /// Someone standing at a random point.
    fn somewhere(&self, dice: &mut Dice) -> Traveller {
        let last = self.totals.len() - 1;
        let pick = self.totals[last] * (dice.word() as f64 / u64::MAX as f64);
        let link = self.totals.partition_point(|&total| total < pick).min(last);
        Traveller {
            link: link as u32,
            along: dice.between(0.0, self.network.links[link].cost),
            pace: 0.0,
            lag: 0.0,
            offset: self.offset(dice),
            itinerary: dice.word(),
        }
    }

    #[inline]
    fn advance(&self, traveller: &mut Traveller, epochs: f32) {
        traveller.along += traveller.pace * epochs;
        for _ in 0..MOST_LINKS {
            let link = self.network.links[traveller.link as usize];
            if traveller.along <= link.cost {
                return;
            }
            traveller.along -= link.cost;
            if self.destination(traveller).0 == link.to {
                // Knuth's linear congruential generator, whose top bits are good.
                let state = traveller.itinerary.wrapping_mul(6_364_136_223_846_793_005);
                traveller.itinerary = state.wrapping_add(1_442_695_040_888_963_407);
            }
            let (goal, routes) = self.destination(traveller);
            traveller.link = routes.get_or_init(|| self.network.routes_to(*goal))[link.to as usize];
        }
        traveller.along = 0.0;
    }

    fn destination(&self, traveller: &Traveller) -> &(u32, OnceCell<Box<[u32]>>) {
        let index = ((traveller.itinerary >> 32) * self.destinations.len() as u64) >> 32;
        &self.destinations[index as usize]
    }

    fn position(&self, traveller: &Traveller) -> [f32; 2] {
        let network = &self.network;
        let link = network.links[traveller.link as usize];
        let (from, to) = (
            network.nodes[link.from as usize],
            network.nodes[link.to as usize],
        );
        let share = traveller.along / link.cost;
        let at =
            |axis: usize| from[axis] + (to[axis] - from[axis]) * share + traveller.offset[axis];
        [0, 1].map(|axis| at(axis).clamp(0.0, network.corner[axis]))
    }
}

impl Terrain for Traffic {
    fn step(&mut self) {
        for traveller in &mut self.travellers {
            let before = traveller.lag;
            if self.crowd.squad > 1 {
                traveller.lag = (before + self.dice.between(-DRIFT, DRIFT)).clamp(0.0, LAG);
            }
            let epochs = 1.0 + before - traveller.lag;
            self.ways.advance(traveller, epochs);
        }
    }

    fn position(&self, bot: usize) -> [f32; 2] {
        self.ways.position(&self.travellers[bot])
    }

    fn spot(&self, dice: &mut Dice) -> [f32; 2] {
        self.ways.position(&self.ways.somewhere(dice))
    }

    fn corner(&self) -> [f32; 2] {
        self.ways.network.corner
    }

    fn scenery(&self) -> &[Shape] {
        &self.ways.network.scenery
    }
}
