//! What the server knows about everyone at one moment: all that a query gets to see.

use std::time::Duration;

use crate::geometry::{Point, distance};
use crate::ids::{Epoch, PlayerId, Slot, WorldId};
use crate::meeting::Places;
use crate::policy::Policy;
use crate::server::{Players, Source};
use crate::workers::Workers;

/// How a player takes part in a [`View`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Presence {
    /// Not in the game, or with no usable position.
    #[default]
    Offline,
    /// Server-owned: a point.
    Server,
    /// Client-owned and silent: inside the ball and inside every fence in force; a relayed
    /// player must be given none. On the tick clock every client-owned player is this, and the ball
    /// means nothing.
    Silent,
    /// Client-owned, and has reported in this epoch: a point, which may be outside a fence.
    Reported,
    /// Client-owned, on a link that is in trouble. Silence means nothing, so a query that names
    /// this player keeps its last answer and asks nobody.
    Unheard,
}

/// One player in a [`View`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(crate) struct Spot {
    /// The position, or the centre of the ball that holds it.
    pub(crate) at: Point,
    /// The radius of that ball: 0 when the position is known.
    pub(crate) radius: f32,
    /// Until the player is next listed as changed, their ball `n` steps from now lies within
    /// `reach + n * drift` of `at`.
    pub(crate) reach: f32,
    pub(crate) drift: f32,
    pub(crate) world: WorldId,
    pub(crate) presence: Presence,
    /// For forecasts, the velocity of a mobile region, in 127ths of `drift`.
    pub(crate) heading: [i8; 3],
}

impl Spot {
    /// Has only a drift and a heading.
    #[inline]
    pub(crate) fn moving(velocity: Point) -> Self {
        let drift = distance(velocity, [0.0; 3]) as f32 * (1.0 + 4.0 * f32::EPSILON);
        let scale = 127.0 / drift;
        let heading = |axis: usize| (velocity[axis] * scale) as i8;
        Self {
            drift,
            heading: [heading(0), heading(1), heading(2)],
            ..Self::default()
        }
    }

    /// What those roughly come to.
    pub(crate) fn velocity(&self) -> Point {
        let unit = self.drift.min(f32::MAX) / 128.0;
        self.heading.map(|part| f32::from(part) * unit)
    }

    #[inline]
    pub(crate) fn is_online(&self) -> bool {
        self.presence != Presence::Offline
    }

    #[inline]
    pub(crate) fn is_client(&self) -> bool {
        !matches!(self.presence, Presence::Offline | Presence::Server)
    }

    /// Whether both are online in one world.
    #[inline]
    pub(crate) fn shares_world(&self, other: &Self) -> bool {
        self.is_online() & other.is_online() & (self.world == other.world)
    }
}

/// The two rates at which answers change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clock {
    /// For queries whose online players are all server-owned.
    Tick,
    /// For queries with a client-owned player.
    Epoch,
}

/// Everyone, in this tick or in one open epoch.
pub(crate) struct View<'a> {
    pub(crate) clock: Clock,
    /// The stamp for what changes.
    pub(crate) epoch: Epoch,
    /// The time of the tick, or of the epoch's samples.
    pub(crate) time: Duration,
    /// The rounds of probes already made in this epoch.
    pub(crate) round: u8,
    pub(crate) policy: &'a Policy,
    pub(crate) flat: bool,
    /// One per slot. On the tick clock, `at` and `drift` are kept up only while a query
    /// [watches them](crate::query::Query::watches_spots); [`Players::positions`] always is.
    pub(crate) spots: &'a [Spot],
    /// Who has broken the promise of their last spot, or has come, gone, or changed world or
    /// source, since the previous step of this clock. A slot may be listed twice.
    pub(crate) changed: &'a [Slot],
    /// Everyone as they are now, which for an epoch may be some ticks later than `spots`.
    pub(crate) players: &'a Players,
    pub(crate) places: &'a Places,
    pub(crate) workers: &'a dyn Workers,
}

impl View<'_> {
    #[inline]
    pub(crate) fn spot(&self, slot: Slot) -> &Spot {
        &self.spots[slot.index()]
    }

    pub(crate) fn id(&self, slot: Slot) -> PlayerId {
        self.players.id(slot)
    }

    /// Whether this is the last chance to probe, so that a query must ask for all it may need.
    pub(crate) fn is_last_round(&self) -> bool {
        self.round + 1 >= self.policy.rounds
    }

    /// Whether a query over `members` is answered on this view's clock.
    pub(crate) fn owns(&self, members: impl IntoIterator<Item = Slot>) -> bool {
        let client = |slot: Slot| self.players.source(slot) == Some(Source::Client);
        members.into_iter().any(client) == (self.clock == Clock::Epoch)
    }

    /// The radius with which a player enters the test of a pair.
    #[inline]
    pub(crate) fn pair_radius(&self, spot: &Spot) -> f32 {
        let full =
            spot.presence == Presence::Reported && self.round == 0 && self.policy.probes_both();
        if full { spot.reach } else { spot.radius }
    }

    /// Where the player is expected `ahead` epochs from now. For choosing, never for answering.
    pub(crate) fn forecast(&self, slot: Slot, ahead: u64) -> Point {
        match self.players.region(slot) {
            _ if self.players.is_relayed(slot) => {
                let (at, velocity) = (self.spot(slot).at, self.spot(slot).velocity());
                [0, 1, 2].map(|k| at[k] + velocity[k] * ahead as f32)
            }
            Some(region) if self.spot(slot).is_client() => region.centre(self.epoch.after(ahead)),
            _ => self.spot(slot).at,
        }
    }
}
