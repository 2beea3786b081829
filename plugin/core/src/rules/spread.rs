//! `Together` and `Apart`: is the smallest ball around the players narrow enough?

use std::f64::consts::FRAC_1_SQRT_2;

use smallvec::SmallVec;

use super::rule::Verdict;
use super::shapes::enclosing::{Enclosing, Vector, apart_squared, offset};
use crate::agenda::Sleep;
use crate::geometry::{Point, ROUNDING, compare, distance, distance_squared};
use crate::ids::Slot;
use crate::planner::Doubts;
use crate::room::Room;
use crate::view::{Spot, View};

/// Up to this many players, every pair of them is worth a look.
const FEW: usize = 16;

#[inline]
pub(super) fn test(spots: &[Spot], limit: f64) -> Verdict {
    if spots.iter().any(|spot| spot.world != spots[0].world) {
        return Verdict::Sure(false, Sleep::FOREVER);
    }
    match spots {
        [_] => Verdict::Sure(true, Sleep::FOREVER),
        [a, b] => of_pair(a, b, limit),
        _ => glance(spots, limit).unwrap_or_else(|| study(spots, limit)),
    }
}

#[inline]
fn of_pair(a: &Spot, b: &Spot, limit: f64) -> Verdict {
    let both = |length: fn(&Spot) -> f32| f64::from(length(a)) + f64::from(length(b));
    let found = compare(a.at, b.at, both(|spot| spot.radius), limit);
    let sleep = Sleep::until(found.gap - both(|spot| spot.reach), both(|spot| spot.drift));
    found
        .within
        .map_or(Verdict::Unsure, |met| Verdict::Sure(met, sleep))
}

#[inline]
fn largest(spots: &[Spot], length: impl Fn(&Spot) -> f64) -> f64 {
    spots
        .iter()
        .map(length)
        .fold(0.0, |most, next| if next > most { next } else { most })
}

/// Two players who are about the farthest apart, in linear time.
#[inline]
pub(super) fn far_pair(spots: &[Spot]) -> [usize; 2] {
    let farthest = |from: usize| {
        let distances = spots
            .iter()
            .map(|spot| distance_squared(spots[from].at, spot.at));
        distances
            .enumerate()
            .fold(
                (0, -1.0),
                |best, next| if next.1 > best.1 { next } else { best },
            )
            .0
    };
    let first = farthest(0);
    [first, farthest(first)]
}

/// Most groups are plainly too wide, which two players prove, or plainly narrow, which the ball
/// about those two's midpoint proves.
#[inline]
fn glance(spots: &[Spot], limit: f64) -> Option<Verdict> {
    let [a, b] = far_pair(spots).map(|index| &spots[index]);
    let width = distance(a.at, b.at);
    if width > limit {
        return Some(of_pair(a, b, limit)).filter(|verdict| verdict.met() == Some(false));
    }
    let middle = offset(a.at, b.at).map(|length| length / 2.0);
    let radius = largest(spots, |spot| apart_squared(offset(a.at, spot.at), middle)).sqrt();
    let blur = largest(spots, |spot| spot.reach.max(spot.radius).into());
    let slack = limit - 2.0 * (radius + blur) * (1.0 + ROUNDING);
    (slack > (limit - width) / 4.0).then(|| Verdict::Sure(true, sleep(spots, slack)))
}

/// The diameter changes by no more than twice the longest step.
#[inline]
fn sleep(spots: &[Spot], slack: f64) -> Sleep {
    Sleep::until(slack, 2.0 * largest(spots, |spot| spot.drift.into()))
}

fn centres(spots: &[Spot]) -> SmallVec<[Point; 8]> {
    spots.iter().map(|spot| spot.at).collect()
}

fn study(spots: &[Spot], limit: f64) -> Verdict {
    let points = centres(spots);
    let ball = Enclosing::of(&points);
    let gap = (limit - 2.0 * ball.most).max(2.0 * ball.least - limit);
    let slack = gap - 2.0 * largest(spots, |spot| spot.reach.max(spot.radius).into());
    if slack > 0.0 || spots.iter().all(|spot| spot.radius == 0.0) {
        return Verdict::Sure(ball.fits(&points, limit), sleep(spots, slack));
    }
    // Moving the points that hold the ball open shrinks it by at most their weighted mean step.
    let give: f64 = ball
        .support
        .iter()
        .map(|&(index, weight)| weight * f64::from(spots[index].radius))
        .sum();
    let proves = |&[a, b]: &[usize; 2]| of_pair(&spots[a], &spots[b], limit).met() == Some(false);
    if 2.0 * (ball.least - give * (1.0 + ROUNDING)) > limit
        || pairs(spots, &ball).iter().any(proves)
    {
        return Verdict::Sure(false, Sleep::NONE);
    }
    if 2.0 * cover(spots, &ball).1 < limit {
        return Verdict::Sure(true, Sleep::NONE);
    }
    let rim: SmallVec<[Spot; 8]> = outer(spots, limit).map(|index| spots[index]).collect();
    let met = match rim.len() {
        0 => Some(true),
        count if count < spots.len() => test(&rim, limit).met(),
        _ => None,
    };
    met.map_or(Verdict::Unsure, |met| Verdict::Sure(met, Sleep::NONE))
}

/// The pairs that might prove the group too wide.
fn pairs(spots: &[Spot], ball: &Enclosing) -> SmallVec<[[usize; 2]; 8]> {
    let ends: SmallVec<[usize; FEW]> = if spots.len() <= FEW {
        (0..spots.len()).collect()
    } else {
        ball.support.iter().map(|corner| corner.0).collect()
    };
    let after = |(skip, &a): (usize, &usize)| ends[skip + 1..].iter().map(move |&b| [a, b]);
    ends.iter().enumerate().flat_map(after).collect()
}

/// The players who can matter. Whoever holds the smallest ball open is at least √2 radii from
/// another who does, so one who is within `limit / √2` of everyone cannot make it too wide.
fn outer(spots: &[Spot], limit: f64) -> impl Iterator<Item = usize> + '_ {
    let span =
        |a: &Spot, b: &Spot| distance(a.at, b.at) + f64::from(a.radius) + f64::from(b.radius);
    (0..spots.len()).filter(move |&index| {
        let far = |other: usize| {
            other != index
                && span(&spots[index], &spots[other]) * (1.0 + ROUNDING) >= limit * FRAC_1_SQRT_2
        };
        spots.len() > FEW || (0..spots.len()).any(far)
    })
}

/// A small ball around the players' regions: its centre from `ball.origin`, and its radius. It
/// starts at the ball around their centres and steps toward whichever region sticks out most.
fn cover(spots: &[Spot], ball: &Enclosing) -> (Vector, f64) {
    let (mut centre, mut best) = (ball.centre, (ball.centre, f64::INFINITY));
    let mut stride = largest(spots, |spot| spot.radius.into()) / 2.0;
    for _ in 0..8 {
        let extents = spots.iter().map(|spot| {
            let at = offset(ball.origin, spot.at);
            let away = apart_squared(at, centre).sqrt();
            (away + f64::from(spot.radius), away, at)
        });
        let Some((extent, away, at)) = extents.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            break;
        };
        if extent < best.1 {
            best = (centre, extent);
        }
        let share = (stride / away).min(1.0);
        centre = [0, 1, 2].map(|k| centre[k] + share * (at[k] - centre[k]));
        stride *= 0.6;
    }
    (best.0, best.1 * (1.0 + ROUNDING))
}

/// Asks for the least that would confirm what the centres suggest; in the last round, for
/// everyone who can matter.
pub(super) fn doubt(
    view: &View,
    members: &[Slot],
    spots: &[Spot],
    limit: f64,
    doubts: &mut Doubts,
) {
    let (members, spots): (SmallVec<[Slot; 8]>, SmallVec<[Spot; 8]>) = outer(spots, limit)
        .map(|index| (members[index], spots[index]))
        .unzip();
    let beyond = |[a, b]: [usize; 2]| distance(spots[a].at, spots[b].at) - limit;
    let mut ask_pair = |[a, b]: [usize; 2]| {
        doubts.pair(
            members[a],
            members[b],
            compare(spots[a].at, spots[b].at, 0.0, limit).gap,
        );
    };
    if spots.len() == 2 {
        return ask_pair([0, 1]);
    }
    let mut asks: SmallVec<[(usize, f64); 8]> = SmallVec::new();
    if !view.is_last_round() && !spots.is_empty() {
        let ball = Enclosing::of(&centres(&spots));
        let odds =
            |&[a, b]: &[usize; 2]| beyond([a, b]) / f64::from(spots[a].radius + spots[b].radius);
        let wide = pairs(&spots, &ball)
            .into_iter()
            .filter(|&pair| beyond(pair) > 0.0);
        if let Some(pair) = wide.max_by(|a, b| odds(a).total_cmp(&odds(b))) {
            return ask_pair(pair);
        } else if 2.0 * ball.least > limit {
            asks.extend(
                ball.support
                    .iter()
                    .map(|corner| (corner.0, ball.least - limit / 2.0)),
            );
        } else {
            asks.extend(
                spots
                    .iter()
                    .map(|spot| limit / 2.0 - ball.distance(spot.at))
                    .enumerate(),
            );
        }
        asks.retain(|&mut (index, enough)| f64::from(spots[index].radius) > enough.max(0.0));
    }
    if asks.is_empty() {
        asks.extend(
            (0..spots.len())
                .filter(|&index| spots[index].radius > 0.0)
                .map(|index| (index, 0.0)),
        );
    }
    for (index, enough) in asks {
        doubts.need(members[index], enough * 0.99);
    }
}

/// A narrow group needs room from everyone; a wide one only from the two who prove it.
pub(super) fn room(
    view: &View,
    members: &[Slot],
    spots: &[Spot],
    limit: f64,
    slot: Slot,
    room: &mut Room,
) {
    let [a, b] = far_pair(spots);
    let wide = distance(spots[a].at, spots[b].at) > limit;
    let ends = [members[a], members[b]];
    if spots.iter().any(|spot| spot.world != spots[0].world) || wide && !ends.contains(&slot) {
        return;
    }
    let others = if wide || members.len() > FEW {
        &ends
    } else {
        members
    };
    for &other in others.iter().filter(|&&other| other != slot) {
        room.pair(view, other, limit);
    }
}
