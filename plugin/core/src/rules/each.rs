//! `Inside`, `Outside` and `Nearest`: rules that each player passes or fails alone.

use smallvec::SmallVec;

use super::nearest;
use super::rule::{Condition, Rule, Verdict};
use super::shapes::Side;
use crate::agenda::Sleep;
use crate::geometry::Point;
use crate::ids::Slot;
use crate::planner::Doubts;
use crate::room::Room;
use crate::view::{Spot, View};

/// One member against the rule. `side.inside` says whether their centre passes.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub(super) slot: Slot,
    pub(super) side: Side,
    /// The member's and the anchor's lengths, added up.
    blur: f64,
    reach: f64,
    drift: f64,
}

impl Standing {
    #[inline]
    pub(super) fn passes(&self) -> Option<bool> {
        self.side.sure(self.blur)
    }
}

/// Where a member with this spot would stand at `at`, with any anchor at `anchor_at`.
#[inline]
fn side(
    rule: &Rule,
    view: &View,
    (spot, at): (&Spot, Point),
    (anchor, anchor_at): (Option<&Spot>, Point),
) -> Side {
    match &rule.condition {
        Condition::Inside(area) | Condition::Outside(area) => {
            let world = anchor.map(|anchor| anchor.world).or(rule.world);
            let here = world.is_none_or(|world| world == spot.world);
            let side = if here {
                area.side(at, anchor_at)
            } else {
                Side::NOWHERE
            };
            Side {
                inside: side.inside == matches!(rule.condition, Condition::Inside(_)),
                ..side
            }
        }
        &Condition::Nearest { place, k } => {
            nearest::side(view, (place, k), rule.neighbours.as_deref(), spot.world, at)
        }
        Condition::Together(_) | Condition::Apart(_) => Side::NOWHERE,
    }
}

#[inline]
pub(super) fn standings<'a>(
    rule: &'a Rule,
    view: &'a View,
    spots: &'a [Spot],
) -> impl Iterator<Item = Standing> + 'a {
    let (anchor, anchor_slot) = (spots.get(rule.members.len()), rule.condition.anchor());
    let middle = anchor.copied().unwrap_or_default();
    rule.members.iter().zip(spots).map(move |(&slot, spot)| {
        // Wherever a player is, they are at no distance from themselves.
        let share = f64::from(u8::from(anchor_slot != Some(slot)));
        let both = |own: f32, others: f32| share * (f64::from(own) + f64::from(others));
        Standing {
            slot,
            side: side(rule, view, (spot, spot.at), (anchor, middle.at)),
            blur: both(spot.radius, middle.radius),
            reach: both(spot.reach, middle.reach),
            drift: both(spot.drift, middle.drift),
        }
    })
}

/// One player who fails settles the rule, and only that player's steps can unsettle it. `known`
/// is what fences say about a member whose mobile region leaves a doubt.
#[inline]
pub(super) fn test(
    rule: &Rule,
    view: &View,
    spots: &[Spot],
    known: impl Fn(Slot) -> Option<bool>,
) -> Verdict {
    let (mut all, mut failing) = (Verdict::Sure(true, Sleep::FOREVER), None);
    for standing in standings(rule, view, spots) {
        let (passes, sleep) = match standing.passes() {
            None => (known(standing.slot), Sleep::NONE),
            sure => (
                sure,
                Sleep::until(standing.side.gap - standing.reach, standing.drift),
            ),
        };
        match (passes, all) {
            // A better witness is not worth looking for.
            (Some(false), _) if sleep >= Sleep::until(64.0, 1.0) => {
                return Verdict::Sure(false, sleep);
            }
            (Some(false), _) => failing = failing.max(Some(sleep)),
            (Some(true), Verdict::Sure(_, least)) => all = Verdict::Sure(true, least.min(sleep)),
            _ => all = Verdict::Unsure,
        }
    }
    failing.map_or(all, |sleep| Verdict::Sure(false, sleep))
}

/// Asks the one player who is likeliest to fail, if there is one and a round to spare; otherwise
/// everyone in doubt.
pub(super) fn doubt(
    rule: &Rule,
    view: &View,
    spots: &[Spot],
    known: impl Fn(Slot) -> Option<bool>,
    doubts: &mut Doubts,
) {
    let open = standings(rule, view, spots)
        .filter(|standing| standing.passes().or_else(|| known(standing.slot)).is_none());
    let open: Vec<Standing> = open.collect();
    let odds = |standing: &Standing| standing.side.gap / standing.blur;
    let likeliest = open
        .iter()
        .filter(|standing| !standing.side.inside && !view.is_last_round())
        .max_by(|a, b| odds(a).total_cmp(&odds(b)));
    for standing in likeliest.map_or(&open[..], std::slice::from_ref) {
        match rule.condition.anchor() {
            Some(anchor) => doubts.pair(standing.slot, anchor, standing.side.gap),
            None => doubts.need(standing.slot, standing.side.gap),
        }
    }
}

/// A rule that is met needs room from everyone; one that is not, only from its best witness.
pub(super) fn room(rule: &Rule, view: &View, spots: &[Spot], slot: Slot, room: &mut Room) {
    let all: SmallVec<[Standing; 8]> = standings(rule, view, spots).collect();
    let failing = all.iter().filter(|standing| !standing.side.inside);
    let witness = failing.max_by(|a, b| a.side.gap.total_cmp(&b.side.gap));
    let (anchor, anchor_slot) = (spots.get(rule.members.len()), rule.condition.anchor());
    for (standing, spot) in all.iter().zip(spots) {
        let member = standing.slot;
        let matters = witness.is_none_or(|witness| witness.slot == member);
        if !matters || (member == slot) == (anchor_slot == Some(slot)) {
            continue;
        }
        let share = if spot.is_client() && anchor.is_some_and(Spot::is_client) {
            0.5
        } else {
            1.0
        };
        room.forecast(|ahead| {
            // Far from the edge, the worst case is as good a forecast as any.
            let way = ahead as f64 * standing.drift;
            if standing.side.gap > 8.0 * way {
                return share * (standing.side.gap - way);
            }
            let middle = anchor_slot.map_or([0.0; 3], |anchor| view.forecast(anchor, ahead));
            share
                * side(
                    rule,
                    view,
                    (spot, view.forecast(member, ahead)),
                    (anchor, middle),
                )
                .gap
        });
    }
}
