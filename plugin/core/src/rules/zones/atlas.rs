//! The zones, and where they are: most stand still, and a few roam.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::index::{Entry, Index};
use crate::geometry::{Point, ROUNDING, distance};
use crate::ids::{Slot, WorldId};
use crate::rules::ZoneId;
use crate::rules::shapes::{Area, Side};
use crate::server::{Players, Source};
use crate::view::{Clock, Presence, Spot, View};

/// A circle that its owner has left alone for this many ticks stands still again.
const SETTLED: u32 = 256;

/// A longer way is counted afresh, before its sum gets too coarse.
const LONGEST_WAY: f64 = 1e9;

const NOWHERE: Area = Area::Box {
    min: [f32::INFINITY; 3],
    max: [f32::INFINITY; 3],
};

/// A player's spot. Zones need no speed limits, so the tick clock's spots may lag behind.
#[inline]
pub(super) fn locate(view: &View, slot: Slot) -> Spot {
    match view.clock {
        Clock::Tick => Spot {
            at: view.players.positions()[slot.index()],
            ..*view.spot(slot)
        },
        Clock::Epoch => *view.spot(slot),
    }
}

#[derive(Debug)]
pub(super) struct Zone {
    pub(super) area: Area,
    /// `None` if every world has it. One that follows a player is in theirs.
    pub(super) world: Option<WorldId>,
    pub(super) dwell: Option<Duration>,
    pub(super) id: ZoneId,
    pub(super) occupants: BTreeSet<Slot>,
}

impl Zone {
    /// Where a player stands, and the radius of the region of whomever the zone follows.
    #[inline]
    pub(super) fn side(&self, view: &View, slot: Slot, at: Point) -> (Side, f32) {
        match self.area.anchor() {
            None => (self.area.side(at, at), 0.0),
            Some(anchor) if anchor == slot => (Side::NOWHERE, 0.0),
            Some(anchor) => (
                self.area.side(at, locate(view, anchor).at),
                view.spot(anchor).radius,
            ),
        }
    }

    /// Whether a player can be in it at all.
    pub(super) fn admits<'a>(&self, spot: &Spot, spots: impl Fn(Slot) -> &'a Spot) -> bool {
        match self.area.anchor() {
            Some(anchor) => spot.shares_world(spots(anchor)),
            None => spot.is_online() && self.world.is_none_or(|world| world == spot.world),
        }
    }

    /// Whether this view's clock says if the player is inside.
    #[inline]
    pub(super) fn is_judged(&self, view: &View, client: bool) -> bool {
        let follows_client = |anchor| view.players.source(anchor) == Some(Source::Client);
        (client || self.area.anchor().is_some_and(follows_client)) == (view.clock == Clock::Epoch)
    }

    fn entry(&self, zone: u32) -> Entry {
        Entry {
            zone,
            world: self.world,
            bounds: self.area.bounds([0.0; 3]),
        }
    }
}

/// A circle that follows a player, or that its owner keeps changing.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Rover {
    zone: u32,
    centre: Point,
    radius: f32,
    /// The radius of the region that holds the true centre.
    blur: f32,
    world: Option<WorldId>,
}

#[derive(Debug, Default)]
pub(super) struct Atlas {
    /// A free number holds a zone that is nowhere.
    zones: Vec<Zone>,
    free: Vec<u32>,
    pub(super) still: Index,
    /// What `still` has yet to gain (`true`) and lose.
    edits: Vec<(Entry, bool)>,
    /// The roaming zones, each with the ticks since its owner last changed it.
    roaming: BTreeMap<u32, u32>,
    /// Per clock, where they were in its last view, and their index.
    rovers: [Vec<Rover>; 2],
    roving: [Index; 2],
    /// The sum of the longest step of a roaming zone's edge in each tick.
    way: f64,
    /// Per clock, whether a roaming zone has been removed, or its player has come, gone or changed
    /// hands, since its last view.
    shaken: [bool; 2],
    /// Whether a zone follows a client-owned player.
    pub(super) follows_clients: bool,
}

impl Atlas {
    #[inline]
    pub(super) fn zone(&self, index: u32) -> &Zone {
        &self.zones[index as usize]
    }

    pub(super) fn zone_mut(&mut self, index: u32) -> &mut Zone {
        &mut self.zones[index as usize]
    }

    pub(super) fn roving(&self, clock: Clock) -> &Index {
        &self.roving[clock as usize]
    }

    /// How far roaming zones may have come on the tick clock, if there are any.
    pub(super) fn way(&self) -> Option<f64> {
        (!self.roving(Clock::Tick).is_empty()).then_some(self.way)
    }

    /// The zones that follow this player.
    pub(super) fn followers(&self, slot: Slot) -> Vec<ZoneId> {
        let zones = self.roaming.keys().map(|&index| self.zone(index));
        zones
            .filter(|zone| zone.area.anchor() == Some(slot))
            .map(|zone| zone.id)
            .collect()
    }

    pub(super) fn insert(&mut self, zone: Zone) -> u32 {
        let index = self.free.pop().unwrap_or(self.zones.len() as u32);
        match self.zones.get_mut(index as usize) {
            Some(held) => *held = zone,
            None => self.zones.push(zone),
        }
        self.list(index, false);
        index
    }

    pub(super) fn change(&mut self, index: u32, area: Area, world: Option<WorldId>) {
        let zone = self.zone(index);
        if (&zone.area, zone.world) != (&area, world) {
            let roams = matches!((&zone.area, &area), (Area::Ball { .. }, Area::Ball { .. }));
            self.unlist(index);
            let zone = self.zone_mut(index);
            (zone.area, zone.world) = (area, world);
            self.list(index, roams);
        }
    }

    pub(super) fn remove(&mut self, index: u32) {
        if self.roaming.contains_key(&index) {
            self.shaken = [true; 2];
        }
        self.unlist(index);
        self.zone_mut(index).area = NOWHERE;
        self.free.push(index);
    }

    fn list(&mut self, index: u32, roams: bool) {
        if roams || self.zone(index).area.anchor().is_some() {
            self.roaming.insert(index, 0);
        } else {
            self.edits.push((self.zone(index).entry(index), true));
        }
    }

    fn unlist(&mut self, index: u32) {
        if self.roaming.remove(&index).is_none() {
            self.edits.push((self.zone(index).entry(index), false));
        }
    }

    /// Brings the index of still zones up to date, once a tick, and returns what has changed.
    pub(super) fn commit(&mut self, players: &Players) -> Vec<(Entry, bool)> {
        let zones = &self.zones;
        let mut anchors = self
            .roaming
            .keys()
            .filter_map(|&index| zones[index as usize].area.anchor());
        self.follows_clients = anchors
            .clone()
            .any(|anchor| players.now(anchor).is_client());
        if anchors.any(|anchor| players.roster_changes().binary_search(&anchor).is_ok()) {
            self.shaken = [true; 2];
        }
        self.roaming.retain(|&index, idle| {
            let fixed = Some(&zones[index as usize]).filter(|zone| zone.area.anchor().is_none());
            *idle += u32::from(fixed.is_some());
            self.edits.extend(
                fixed
                    .filter(|_| *idle > SETTLED)
                    .map(|zone| (zone.entry(index), true)),
            );
            *idle <= SETTLED
        });
        let edits = std::mem::take(&mut self.edits);
        if edits.len() * 8 > zones.len() {
            let still = (0..)
                .zip(zones)
                .filter(|(index, zone)| zone.area != NOWHERE && !self.roaming.contains_key(index));
            let entries: Vec<Entry> = still.map(|(index, zone)| zone.entry(index)).collect();
            self.still = Index::new(&entries);
        } else {
            for (entry, added) in &edits {
                if *added {
                    self.still.insert(entry)
                } else {
                    self.still.remove(entry)
                }
            }
        }
        edits
    }

    /// Places the roaming zones for this view. Says whether sleepers must wake: on the tick clock,
    /// because a zone has come or gone; on the epoch clock, if any has changed.
    pub(super) fn place_rovers(&mut self, view: &View) -> bool {
        let place = |&zone: &u32| match self.zone(zone).area {
            Area::Ball { centre, radius } => Some(Rover {
                zone,
                centre,
                radius,
                blur: 0.0,
                world: self.zone(zone).world,
            }),
            Area::Around { player, radius } => {
                let spot = locate(view, player);
                let known = spot.presence == Presence::Server
                    || view.clock == Clock::Epoch && spot.is_online();
                known.then_some(Rover {
                    zone,
                    centre: spot.at,
                    radius,
                    blur: spot.radius,
                    world: Some(spot.world),
                })
            }
            _ => None,
        };
        let new: Vec<Rover> = self.roaming.keys().filter_map(place).collect();
        let old = &mut self.rovers[view.clock as usize];
        let shaken = std::mem::take(&mut self.shaken[view.clock as usize]);
        if *old == new && !shaken {
            return false;
        }
        let same = !shaken
            && old
                .iter()
                .map(|rover| (rover.zone, rover.world))
                .eq(new.iter().map(|rover| (rover.zone, rover.world)));
        let steps = old.iter().zip(&new).map(|(a, b)| {
            distance(a.centre, b.centre) + (f64::from(a.radius) - f64::from(b.radius)).abs()
        });
        let step = if same { steps.fold(0.0, f64::max) } else { 0.0 };
        let entry = |rover: &Rover| Entry {
            zone: rover.zone,
            world: rover.world,
            bounds: Area::Ball {
                centre: rover.centre,
                radius: (rover.radius + rover.blur).next_up(),
            }
            .bounds(rover.centre),
        };
        self.roving[view.clock as usize] = Index::new(&new.iter().map(entry).collect::<Vec<_>>());
        *old = new;
        if view.clock == Clock::Epoch {
            return true;
        }
        self.way = (self.way + step * (1.0 + ROUNDING)).next_up();
        let afresh = !same || self.way > LONGEST_WAY;
        if afresh {
            self.way = 0.0;
        }
        afresh
    }
}
