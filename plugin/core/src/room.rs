//! The server's part of `auto`: a radius that follows the room that a player's queries leave.

use crate::ids::{Epoch, Slot};
use crate::policy::{KNOTS, POLLING, Plan};
use crate::query::Queries;
use crate::territory::Territory;
use crate::view::{Presence, Spot, View};

/// The share of the room that a radius takes. The rest is for the others' next reports, each of
/// which moves a centre.
const SHARE: f32 = 0.75;
/// The same for the way to the edge of the territory.
const BORDER_SHARE: f64 = 0.8;
/// A plan is worth a message of its own if it is this many times as wide as the present radius,
/// with these shares of the error per epoch and of the way covered in a region's usual life.
const WIDENING: f32 = 2.9;
const ERROR_SHARE: f32 = 0.46;
const LIFE_SHARE: f32 = 0.14;
/// No radius is wider than this, so that sums of radii stay finite.
const WIDEST: f32 = 1e30;

type Radii = [f32; KNOTS.len()];

/// For each knot of a plan, how far one player could stray from their forecast, were everyone else
/// to stray as far, before an answer is in doubt. It sizes regions, so it may be rough.
#[derive(Clone, Debug)]
pub(crate) struct Room {
    own: Spot,
    /// How many epochs after the view's each knot comes.
    aheads: Radii,
    least: Radii,
    /// The largest of `least`.
    most: f32,
    /// With no more room than this, the plan will not be sent.
    hopeless: f32,
}

impl Room {
    /// Whether there is already too little room for a plan to be sent, so that a query may stop.
    #[inline]
    pub(crate) fn is_hopeless(&self) -> bool {
        self.most <= self.hopeless
    }

    /// An answer turns on whether `other` is within `limit`.
    #[inline]
    pub(crate) fn pair(&mut self, view: &View, other: Slot, limit: f64) {
        let (own, others, limit) = (&self.own, view.spot(other), limit as f32);
        let offset = |axis: usize| others.at[axis] - own.at[axis];
        let [x, y, z] = [offset(0), offset(1), offset(2)];
        // Half the gap is fair, and what the other's radius leaves is safe: take the middle.
        let taken = if others.presence == Presence::Reported {
            0.5 * others.reach
        } else {
            others.radius
        };
        let room = |gap: f32| 0.3 * (gap + larger(gap - taken, 0.15 * gap));
        let gap = |x: f32, y: f32, z: f32| ((x * x + y * y + z * z).sqrt() - limit).abs();
        if self.is_hopeless()
            || room(gap(x, y, z) - self.aheads[7] * (own.drift + others.drift)) > self.most
        {
            return;
        }
        let speed = |axis: usize| {
            (f32::from(others.heading[axis]) * others.drift
                - f32::from(own.heading[axis]) * own.drift)
                * (1.0 / 127.0)
        };
        let ([dx, dy, dz], mut rooms) = ([speed(0), speed(1), speed(2)], self.aheads);
        for ahead in &mut rooms {
            *ahead = room(gap(x + dx * *ahead, y + dy * *ahead, z + dz * *ahead));
        }
        self.limit(rooms);
    }

    /// Any other answer: `slack` gives the room so many epochs ahead, from 1 on.
    pub(crate) fn forecast(&mut self, mut slack: impl FnMut(u64) -> f64) {
        if !self.is_hopeless() {
            self.limit(
                self.aheads
                    .map(|ahead| (slack(ahead as u64) as f32).max(0.0)),
            );
        }
    }

    #[inline]
    fn limit(&mut self, rooms: Radii) {
        for (least, room) in self.least.iter_mut().zip(rooms) {
            *least = if room < *least { room } else { *least };
        }
        let [a, b, c, d, e, f, g, h] = self.least;
        self.most = larger(
            larger(larger(a, e), larger(b, f)),
            larger(larger(c, g), larger(d, h)),
        );
    }
}

/// One instruction, where `f32::max` takes several to pass over a NaN.
#[inline]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// What the server has seen of a client's regions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    /// The usual number of epochs between reports.
    life: f32,
    /// The usual error of the centre, per epoch.
    error: f32,
}

impl Default for Record {
    fn default() -> Self {
        Self {
            life: 3.0,
            error: 0.0,
        }
    }
}

impl Record {
    /// A region has lasted `age` epochs, and its centre has ended up `miss` from the player.
    pub(crate) fn note(&mut self, age: f32, miss: f32) {
        self.life += 0.3 * (age.min(40.0) - self.life);
        self.error += 0.3 * ((miss / age).min(WIDEST) - self.error);
    }
}

/// Draws plans that start at `from`, by what one epoch knows.
pub(crate) struct Drafter<'a> {
    pub(crate) view: &'a View<'a>,
    pub(crate) queries: &'a Queries,
    pub(crate) territory: &'a Territory,
    pub(crate) from: Epoch,
}

impl Drafter<'_> {
    /// The plan that a probe carries.
    pub(crate) fn for_probe(&self, slot: Slot) -> Plan {
        Plan::new(self.radii(slot, -1.0))
    }

    /// The same before the queries have seen the epoch: no wider than now, and within the territory.
    pub(crate) fn for_border(&self, slot: Slot) -> Plan {
        let mut room = self.room(slot, -1.0);
        room.limit([room.own.radius; KNOTS.len()]);
        Plan::new(room.least)
    }

    /// A plan for a client that is being sent a message anyway, if it is worth its bytes.
    pub(crate) fn for_free(&self, slot: Slot) -> Option<Plan> {
        let players = self.view.players;
        let region = players
            .region(slot)
            .filter(|region| region.fade != Some(POLLING))?;
        let radii = self.radii(slot, -1.0);
        let held = |knot: usize| {
            players
                .plans(slot)
                .radius(region, self.from.after(KNOTS[knot]))
        };
        // Below one epoch's error, one radius is as useless as another.
        let noise = 0.25 * players.record(slot).error;
        let bar = 1.25 + 2.0 * self.view.policy.costs.share_of_bytes();
        let differs = |knot: usize| {
            radii[knot].max(held(knot)) + noise > bar * (radii[knot].min(held(knot)) + noise)
        };
        (0..4).any(differs).then(|| Plan::new(radii))
    }

    /// A plan for a client that has just reported, if it is so much wider than the client's own
    /// radius as to be worth a message.
    pub(crate) fn for_widening(&self, slot: Slot) -> Option<Plan> {
        let players = self.view.players;
        let region = players
            .region(slot)
            .filter(|region| region.fade != Some(POLLING))?;
        let (record, held) = (
            players.record(slot),
            players.plans(slot).radius(region, self.from.after(1)),
        );
        // A player who keeps a straight course is silent at any radius.
        let way = record.life * self.view.spot(slot).drift;
        let price = self.view.policy.costs.down_per_up().sqrt();
        let bar =
            WIDENING.powf(price) * (held + price * (ERROR_SHARE * record.error + LIFE_SHARE * way));
        let radii = self.radii(slot, bar);
        (radii[1] + radii[3] + radii[5] > 3.0 * bar).then(|| Plan::new(radii))
    }

    fn radii(&self, slot: Slot, hopeless: f32) -> Radii {
        // The dearer a probe, the more room is left unused.
        let share = SHARE * (2.0 / (1.0 + self.view.policy.costs.down_per_up())).powf(0.3);
        let mut room = self.room(slot, hopeless / share);
        self.queries
            .all()
            .into_iter()
            .for_each(|query| query.room(self.view, slot, &mut room));
        room.least.map(|room| share * room)
    }

    /// The room that the territory leaves.
    #[inline]
    fn room(&self, slot: Slot, hopeless: f32) -> Room {
        let lead = self.from.since(self.view.epoch);
        let mut room = Room {
            own: *self.view.spot(slot),
            aheads: KNOTS.map(|knot| (lead + knot) as f32),
            least: [WIDEST; KNOTS.len()],
            most: WIDEST,
            hopeless,
        };
        if !self.territory.foreign.is_empty() {
            let leeway = |ahead| self.territory.leeway(self.view.forecast(slot, ahead));
            room.forecast(|ahead| BORDER_SHARE * leeway(ahead));
        }
        room
    }
}
