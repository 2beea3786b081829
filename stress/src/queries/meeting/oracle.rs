//! The meeting point by brute force: every place is priced, with none of the engine's geometry.

use bevy_vicinity::{Faction, Objective, Party};

/// Costs within this share of each other are equal.
const TIE: f64 = 1e-12;

/// An online member.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub at: [f32; 3],
    pub world: u32,
    pub speed: f32,
}

/// An open place. `None` sets no limit.
#[derive(Clone, Copy, Debug)]
pub struct Venue {
    pub at: [f32; 3],
    pub world: Option<u32>,
    pub faction: Option<Faction>,
}

/// The index of the party's place, given the one that it had `before`. The places are in the order
/// of their ids, and every position is projected onto the axes that count.
pub fn meeting_point(
    party: &Party,
    members: &[Member],
    places: &[Venue],
    before: Option<usize>,
) -> Option<usize> {
    let heads = |world: u32| {
        members
            .iter()
            .filter(|member| member.world == world)
            .count()
    };
    let worlds = members.iter().map(|member| member.world);
    let world = worlds.min_by_key(|&world| (std::cmp::Reverse(heads(world)), world))?;
    let price = |place: &Venue| {
        if ![None, Some(world)].contains(&place.world)
            || ![None, party.faction].contains(&place.faction)
        {
            return f64::INFINITY;
        }
        let trips = members
            .iter()
            .filter(|member| member.world == world)
            .map(|member| {
                let offsets = [0, 1, 2].map(|k| f64::from(member.at[k]) - f64::from(place.at[k]));
                offsets.iter().map(|part| part * part).sum::<f64>().sqrt() / f64::from(member.speed)
            });
        if party.objective == Objective::Sum {
            trips.sum()
        } else {
            trips.fold(0.0, f64::max)
        }
    };
    let costs: Vec<f64> = places.iter().map(price).collect();
    let least = costs
        .iter()
        .copied()
        .reduce(f64::min)
        .filter(|cost| cost.is_finite())?;
    let good = |cost: f64| cost <= least * (1.0 + TIE);
    let hold = 1.0 - f64::from(party.stickiness);
    let kept = before.filter(|&index| costs.get(index).is_some_and(|&cost| good(cost * hold)));
    kept.or_else(|| costs.iter().position(|&cost| good(cost)))
}
