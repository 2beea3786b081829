//! One epoch's pairs that may be in range, among those with a client-owned player.
//!
//! A reply only shrinks a ball, so one survey serves all of an epoch's rounds of probes.

use std::ops::Range as Span;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::watch::Definition;
use crate::crowd::{Ball, Balls, Range};
use crate::geometry::{distance_squared, within};
use crate::ids::Epoch;
use crate::room::Room;
use crate::view::{Presence, Spot, View};

/// The share of a reach out to which others are taken to limit a player's room.
const OUTLOOK: f32 = 1.5;

/// One range of one online looker.
#[derive(Debug)]
pub(super) struct Eye {
    pub(super) looker: u32,
    pub(super) range: Range,
    /// In [`Survey::sure`]: the targets that are certainly within the radius.
    pub(super) sure: Span<usize>,
    /// In [`Survey::open`]: the others that may be in range. Under a limit, all are here.
    pub(super) open: Span<usize>,
}

#[derive(Debug)]
pub(super) struct Survey {
    pub(super) epoch: Epoch,
    pub(super) eyes: Vec<Eye>,
    pub(super) sure: Vec<u32>,
    pub(super) open: Vec<u32>,
    /// By member, as they were when it was made.
    spots: Vec<Spot>,
    /// By member: a number for its realm and world.
    spaces: Vec<u32>,
    clients: Balls,
    servers: Balls,
    /// Everyone, as large as the distances at which they see and are seen; and the least such distance.
    outlooks: OnceLock<(Balls, f32)>,
}

/// A member in the view's epoch. One whom a client has taken over since it opened counts as having
/// reported, for the crowd has given up their pairs.
#[inline]
pub(super) fn spot_of(view: &View, member: &Definition) -> Spot {
    let Some(slot) = member.player else {
        return Spot::default();
    };
    let mut spot = view.spots.get(slot.index()).copied().unwrap_or_default();
    if spot.presence == Presence::Server && view.players.now(slot).is_client() {
        spot.presence = Presence::Reported;
    }
    spot
}

fn outlook(member: &Definition) -> f32 {
    let reach = member
        .ranges
        .iter()
        .map(|range| range.radius + range.margin)
        .fold(0.0, f32::max);
    let seen_from = Some(member.presence.at_least).filter(|far| far.is_finite());
    OUTLOOK * reach.max(seen_from.unwrap_or(0.0))
}

impl Survey {
    /// `holds` says whether a member has answers from an earlier epoch.
    pub(super) fn new(view: &View, members: &[Definition], holds: impl Fn(u32) -> bool) -> Self {
        let spots: Vec<Spot> = members.iter().map(|member| spot_of(view, member)).collect();
        let mut numbers = FxHashMap::default();
        let space = |(member, spot): (&Definition, &Spot)| {
            let next = numbers.len() as u32;
            *numbers.entry((member.realm, spot.world)).or_insert(next)
        };
        let spaces: Vec<u32> = members.iter().zip(&spots).map(space).collect();
        let balls = |client: bool| {
            let present = (0..)
                .zip(&spots)
                .filter(move |(_, spot)| spot.is_online() && spot.is_client() == client);
            Balls::new(present.map(|(number, spot): (u32, _)| {
                let radius = view.pair_radius(spot) + members[number as usize].presence.at_least;
                Ball {
                    number,
                    world: spaces[number as usize],
                    at: spot.at,
                    radius,
                }
            }))
        };
        let (clients, servers) = (balls(true), balls(false));

        let (mut eyes, mut sure, mut open, mut found) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for looker in clients.numbers().chain(servers.numbers()) {
            let (own, space) = (&spots[looker as usize], spaces[looker as usize]);
            let own_blur = view.pair_radius(own);
            for &range in &members[looker as usize].ranges {
                let gap = range.radius + range.margin + own_blur;
                found.clear();
                clients.around(space, own.at, gap, 0.0, &mut found);
                if found.is_empty() && !holds(looker) && !own.is_client() {
                    continue;
                }
                // Under a limit, server-owned targets compete with the client-owned ones.
                if own.is_client() || range.limit.is_some() {
                    servers.around(space, own.at, gap, 0.0, &mut found);
                }
                let (first_sure, first_open) = (sure.len(), open.len());
                for &target in found.iter().filter(|&&target| target != looker) {
                    let Some(radius) = range.radius_for(&members[target as usize].presence) else {
                        continue;
                    };
                    let other = &spots[target as usize];
                    let core = f64::from(radius) * (1.0 - 1e-9)
                        - f64::from(own_blur)
                        - f64::from(view.pair_radius(other));
                    let unheard =
                        own.presence == Presence::Unheard || other.presence == Presence::Unheard;
                    let inside = (core > 0.0) & (distance_squared(own.at, other.at) < core * core);
                    if inside && !unheard && range.limit.is_none() {
                        &mut sure
                    } else {
                        &mut open
                    }
                    .push(target);
                }
                eyes.push(Eye {
                    looker,
                    range,
                    sure: first_sure..sure.len(),
                    open: first_open..open.len(),
                });
            }
        }
        Self {
            epoch: view.epoch,
            eyes,
            sure,
            open,
            spots,
            spaces,
            clients,
            servers,
            outlooks: OnceLock::new(),
        }
    }

    /// Whether everyone is still where it assumed. A late report can say otherwise.
    pub(super) fn is_current(&self, view: &View, members: &[Definition]) -> bool {
        members.iter().zip(&self.spots).all(|(member, was)| {
            let now = spot_of(view, member);
            let replied = || {
                (was.presence, now.presence) == (Presence::Silent, Presence::Reported)
                    && was.world == now.world
                    && within(was.at, now.at, was.radius.into())
            };
            let narrowed = || {
                now.radius <= was.radius
                    && now
                        == Spot {
                            radius: now.radius,
                            ..*was
                        }
            };
            narrowed() || replied()
        })
    }

    /// Appends the members of `member`'s realm and world who may be within `reach` of its ball,
    /// or may be seen from there by their own range.
    pub(super) fn around(&self, member: u32, reach: f32, found: &mut Vec<u32>) {
        if let Some(own) = self
            .spots
            .get(member as usize)
            .filter(|own| own.is_online())
        {
            for balls in [&self.clients, &self.servers] {
                balls.around(
                    self.spaces[member as usize],
                    own.at,
                    reach + own.radius,
                    0.0,
                    found,
                );
            }
        }
    }

    /// Tells `room` of the pairs with `member`. `limits` gives the distances at which a looker's
    /// sight of a target changes; NaN is none.
    pub(super) fn room(
        &self,
        view: &View,
        members: &[Definition],
        member: u32,
        limits: impl Fn(u32, &Range, u32) -> [f32; 2],
        room: &mut Room,
    ) {
        let Some(own) = self
            .spots
            .get(member as usize)
            .filter(|own| own.is_online())
        else {
            return;
        };
        let (outlooks, least) = self.outlooks.get_or_init(|| {
            let online = (0..)
                .zip(self.spots.iter().zip(members))
                .filter(|(_, (spot, _))| spot.is_online());
            let least = members
                .iter()
                .map(outlook)
                .filter(|&reach| reach > 0.0)
                .reduce(f32::min);
            let balls = Balls::new(online.map(|(number, (spot, member)): (u32, _)| Ball {
                number,
                world: self.spaces[number as usize],
                at: spot.at,
                radius: outlook(member),
            }));
            (balls, least.unwrap_or(0.0))
        });
        // One who is only a target must not get a region so wide that everyone doubts it.
        let reach = outlook(&members[member as usize]).max(*least);
        let mut found = Vec::with_capacity(128);
        outlooks.around(self.spaces[member as usize], own.at, 0.0, reach, &mut found);
        if reach > 0.0 {
            // Anyone who was not found is this far from the edge of the range, and gets half.
            room.forecast(|_| 0.5 * f64::from(reach - reach / OUTLOOK));
        }
        for other in found.into_iter().filter(|&other| other != member) {
            let Some(slot) = members[other as usize].player else {
                continue;
            };
            let mut last = f32::NAN;
            for [looker, target] in [[member, other], [other, member]] {
                for range in &members[looker as usize].ranges {
                    for limit in limits(looker, range, target) {
                        if limit.is_finite() && std::mem::replace(&mut last, limit) != limit {
                            room.pair(view, slot, limit.into());
                        }
                    }
                }
            }
        }
    }
}
