//! The shapes of rules' safe regions: a ring, a circle and a stripe, after Xu and Jacobsen.
//!
//! The midpoint or the bisector of two players would tell each where the other is. So a circle's
//! centre and a stripe's edges lie on a coarse grid, and a stripe has one of a few directions.

use smallvec::{SmallVec, smallvec};

use super::rule::{Condition, Rule};
use super::shapes::Area;
use super::shapes::enclosing::{Enclosing, dot, offset};
use super::{each, spread};
use crate::fence::Fence;
use crate::geometry::{Point, distance, is_finite};
use crate::ids::Slot;
use crate::view::{Spot, View};

/// The grid's pitch, as a share of the rule's distance.
const PITCH: f64 = 1.0 / 8.0;

/// Who is to keep to which fence.
pub(super) type Posts = SmallVec<[(Slot, Fence); 2]>;

/// The fixed circle that the rule is about.
pub(super) fn circle_of(rule: &Rule) -> Option<(Point, f32)> {
    match rule.condition {
        Condition::Inside(Area::Ball { centre, radius })
        | Condition::Outside(Area::Ball { centre, radius }) => Some((centre, radius)),
        _ => None,
    }
}

/// Sets of fences that would keep the answer `met`, each with what it says while it is kept.
pub(super) fn draw(
    view: &View,
    (rule, met): (&Rule, bool),
    spots: &[Spot],
    doubted: &[Slot],
) -> Vec<(Posts, bool)> {
    let posts = match rule.condition.diameter() {
        None => return rings(view, (rule, met), spots, doubted),
        Some(limit) if limit < f32::MIN_POSITIVE * 16.0 => None,
        Some(limit) if met => circle(&rule.members, spots, limit),
        Some(limit) => stripe(&rule.members, spots, limit),
    };
    posts.into_iter().map(|posts| (posts, met)).collect()
}

/// Each doubted player keeps to their side of the circle; if the rule is not met, one is enough.
/// A player with several such fences roams the ring between them.
fn rings(
    view: &View,
    (rule, met): (&Rule, bool),
    spots: &[Spot],
    doubted: &[Slot],
) -> Vec<(Posts, bool)> {
    let Some((centre, radius)) = circle_of(rule) else {
        return Vec::new();
    };
    let fence = if met == matches!(rule.condition, Condition::Inside(_)) {
        Fence::Ball { centre, radius }
    } else {
        Fence::Ring {
            centre,
            inner: radius,
            outer: f32::INFINITY,
        }
    };
    let mut players: Vec<each::Standing> = each::standings(rule, view, spots)
        .filter(|standing| standing.passes() == Some(met) && doubted.contains(&standing.slot))
        .collect();
    players.sort_by(|a, b| b.side.gap.total_cmp(&a.side.gap));
    players.truncate(if met { usize::MAX } else { 1 });
    players
        .iter()
        .map(|standing| (smallvec![(standing.slot, fence.clone())], met))
        .collect()
}

/// The middle of the grid's cell that holds `value`.
fn snap(value: f64, limit: f32) -> f64 {
    let pitch = f64::from(limit) * PITCH;
    ((value / pitch).floor() + 0.5) * pitch
}

/// Everyone keeps to one circle of the rule's diameter.
fn circle(members: &[Slot], spots: &[Spot], limit: f32) -> Option<Posts> {
    let points: Vec<Point> = spots.iter().map(|spot| spot.at).collect();
    let ball = Enclosing::of(&points);
    let centre = [0, 1, 2].map(|k| {
        let level = k == 2 && points.iter().all(|point| point[2] == 0.0);
        if level {
            0.0
        } else {
            snap(f64::from(ball.origin[k]) + ball.centre[k], limit) as f32
        }
    });
    let fence = Fence::Ball {
        centre,
        radius: (limit / 2.0).next_down(),
    };
    is_finite(centre).then(|| members.iter().map(|&slot| (slot, fence.clone())).collect())
}

/// Two sentinels keep to either side of a stripe that is wider than the rule's distance.
fn stripe(members: &[Slot], spots: &[Spot], limit: f32) -> Option<Posts> {
    let [a, b] = spread::far_pair(spots);
    let between = offset(spots[a].at, spots[b].at);
    let longest = between
        .into_iter()
        .fold(0.0, |most: f64, length| most.max(length.abs()));
    // Small whole numbers: sixteen directions in a flat world.
    let normal = between.map(|length| (2.0 * length / longest).round() as f32);
    let scale = distance(normal, [0.0; 3]);
    let along = |index: usize| dot(normal.map(f64::from), spots[index].at.map(f64::from)) / scale;
    let middle = snap((along(a) + along(b)) / 2.0, limit) * scale;
    let half = scale * f64::from(limit) * 0.500_001 + middle.abs() * 1e-9;
    middle.is_finite().then(|| {
        smallvec![
            (
                members[a],
                Fence::Side {
                    normal,
                    offset: middle - half
                }
            ),
            (
                members[b],
                Fence::Side {
                    normal: normal.map(|k| -k),
                    offset: -(middle + half)
                }
            ),
        ]
    })
}
