//! A radius that follows a schedule: small where an answer is expected to turn, large elsewhere.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::ids::Epoch;
use crate::region::Region;
use crate::wire::short::Short;

/// The epochs, counted from a plan's first, for which it states a radius. Between two the radius
/// is interpolated, and after the last it stays.
pub(crate) const KNOTS: [u64; 8] = [0, 1, 2, 3, 5, 7, 11, 15];

/// For each age up to the last knot: the stretch between two knots that it lies on, and how far
/// along.
const STRETCHES: [(usize, f32); KNOTS[7] as usize + 1] = {
    let (mut table, mut age, mut index) = ([(0, 0.0); KNOTS[7] as usize + 1], 0, 0);
    while age <= KNOTS[7] {
        index += (age == KNOTS[index + 1] && age < KNOTS[7]) as usize;
        table[age as usize] = (
            index,
            (age - KNOTS[index]) as f32 / (KNOTS[index + 1] - KNOTS[index]) as f32,
        );
        age += 1;
    }
    table
};

/// The highest of the levels in which a radius is stated.
const LEVELS: f32 = 15.0;

/// A radius for each of the coming epochs, in six bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    top: Short,
    /// Four bits per knot: the square root of its share of `top`, so small radii keep detail.
    levels: [u8; 4],
}

impl Plan {
    pub(crate) fn new(radii: [f32; KNOTS.len()]) -> Self {
        let top = Short::at_most(radii.into_iter().fold(0.0, f32::max));
        let levels =
            radii.map(|radius| ((radius / top.get()).sqrt() * LEVELS + 0.5).min(LEVELS) as u8);
        Self {
            top,
            levels: [0, 2, 4, 6].map(|knot| levels[knot] | levels[knot + 1] << 4),
        }
    }

    #[inline]
    fn knot(self, index: usize) -> f32 {
        let level = f32::from(self.levels[index / 2] >> (index % 2 * 4) & 15);
        self.top.get() * (level * level * (1.0 / (LEVELS * LEVELS))).min(1.0)
    }

    /// The radius `age` epochs after the plan's first. Client and server get the same bits.
    #[inline]
    pub(crate) fn radius(self, age: u64) -> f32 {
        let (index, along) = STRETCHES[age.min(KNOTS[7]) as usize];
        let [from, to] = [self.knot(index), self.knot(index + 1)];
        (from * (1.0 - along) + to * along).min(self.top.get())
    }

    /// The most that the radius is from `age` on.
    #[inline]
    fn most(self, age: u64) -> f32 {
        if age >= KNOTS[7] {
            self.knot(7)
        } else {
            self.top.get()
        }
    }
}

/// A region's [`fade`](Region::fade) when it takes nothing from a plan.
pub(crate) const FADED: u8 = 14;
/// Its fade when, besides, the client wants no plan, since it has fallen back to polling.
pub(crate) const POLLING: u8 = 15;

/// The plans that one client has been sent, oldest first, each with its first epoch.
///
/// Which plan is in force depends on the epoch alone, and a report says how much of it the new
/// region keeps. So a plan and a report may cross on the way, and both sides still agree.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plans(SmallVec<[(Epoch, Plan); 1]>);

impl Plans {
    pub(crate) fn none() -> &'static Self {
        static NONE: Plans = Plans(SmallVec::new_const());
        &NONE
    }

    /// Adds a plan that holds `from` then on, and drops those that no epoch from `oldest` on needs.
    pub(crate) fn add(&mut self, from: Epoch, plan: Plan, oldest: Epoch) {
        self.0.retain(|held| held.0 < from);
        let spent = self
            .0
            .iter()
            .rposition(|held| held.0 <= oldest)
            .unwrap_or(0);
        self.0
            .drain(..if from <= oldest { self.0.len() } else { spent });
        self.0.push((from, plan));
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// The plan in force at `epoch`, and its age.
    #[inline]
    fn at(&self, epoch: Epoch) -> Option<(Plan, u64)> {
        self.0
            .iter()
            .rev()
            .find(|held| held.0 <= epoch)
            .map(|&(from, plan)| (plan, epoch.since(from)))
    }

    /// A region's own part of its radius at `epoch`, and its fade. A plan that starts after the
    /// region did replaces its radius.
    #[inline]
    pub(crate) fn parts(&self, region: &Region, epoch: Epoch) -> (f32, u8) {
        match self.at(epoch) {
            Some((_, age)) if age < epoch.since(region.since) => (0.0, 0),
            Some(_) => (region.radius, region.fade.unwrap_or(FADED)),
            None => (region.radius, FADED),
        }
    }

    /// Whether the plan in force still says something about the epochs after `epoch`.
    pub(crate) fn looks_ahead(&self, epoch: Epoch) -> bool {
        self.at(epoch).is_some_and(|(_, age)| age < KNOTS[7])
    }

    /// How far from the centre of `region` the player may be at `epoch`.
    #[inline]
    pub fn radius(&self, region: &Region, epoch: Epoch) -> f32 {
        let Some((plan, age)) = self.at(epoch) else {
            return region.radius;
        };
        let (own, fade) = self.parts(region, epoch);
        own + weight(fade) * plan.radius(age)
    }

    /// The radius at `epoch`, and the most that it is from then on.
    #[inline]
    pub(crate) fn bounds(&self, region: &Region, epoch: Epoch) -> [f32; 2] {
        let Some(&(last, _)) = self.0.last() else {
            return [region.radius; 2];
        };
        let (own, fade) = self.parts(region, epoch);
        let (plan, age) = self.at(epoch).unwrap_or_default();
        let mut most = own + weight(fade) * plan.most(age);
        if last > epoch {
            most = self
                .0
                .iter()
                .filter(|held| held.0 > epoch)
                .fold(most, |most, (_, plan)| most.max(plan.most(0)));
        }
        [own + weight(fade) * plan.radius(age), most]
    }

    /// The most that the radius is from `epoch` on.
    pub fn reach(&self, region: &Region, epoch: Epoch) -> f32 {
        self.bounds(region, epoch)[1]
    }
}

#[inline]
fn weight(fade: u8) -> f32 {
    if fade < FADED {
        f32::from_bits((127 - u32::from(fade)) << 23)
    } else {
        0.0
    }
}
