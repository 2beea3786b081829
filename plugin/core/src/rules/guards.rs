//! Safe regions for the rules that keep costing probes: which are in force, and when to draw one.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::each;
use super::fences::{self, Posts};
use super::rule::Rule;
use crate::fence::{Fence, FenceKey};
use crate::ids::{Epoch, Slot};
use crate::outbox::Outbox;
use crate::view::{Presence, Spot, View};

/// The share of a rule's heat that is left after an epoch. Each epoch with a doubt adds 1.
const COOLING: f32 = 0.98;
/// The heat at which each shape is worth its messages.
const HOT_RING: f32 = 1.0;
const HOT_CIRCLE: f32 = 1.5;
const HOT_STRIPE: f32 = 4.0;
/// A fence that a player is forecast to cross within this many epochs is not drawn.
const MIN_LIFE: u64 = 8;

const NEVER: Epoch = Epoch(u64::MAX);

/// Fences that, while all are kept, say whether a rule is met; or one that says whether a member
/// passes.
#[derive(Debug)]
struct Guard {
    posts: Posts,
    /// Who was sent their fence. For anyone else, silence says nothing about it.
    sent: SmallVec<[bool; 8]>,
    says: bool,
    /// It is in force from the first epoch up to the second. Open epochs still need a lifted one.
    from: Epoch,
    until: Epoch,
}

impl Guard {
    fn is_kept(&self, view: &View) -> bool {
        let keeps = |((slot, fence), &sent): (&(Slot, Fence), &bool)| match view.spot(*slot) {
            Spot {
                presence: Presence::Silent,
                ..
            } => sent,
            Spot {
                presence: Presence::Reported | Presence::Server,
                at,
                ..
            } => fence.contains(*at),
            _ => false,
        };
        self.posts.iter().zip(&self.sent).all(keeps)
    }

    fn is_live(&self) -> bool {
        self.until == NEVER
    }

    /// A client outside its fence reports in every epoch, so this must be lifted.
    fn is_breached(&self, view: &View) -> bool {
        let outside = |(slot, fence): &(Slot, Fence)| {
            let spot = view.spot(*slot);
            matches!(spot.presence, Presence::Reported | Presence::Server)
                && !fence.contains(spot.at)
        };
        self.is_live() && self.from <= view.epoch && self.posts.iter().any(outside)
    }

    fn names(&self, slot: Slot) -> bool {
        self.posts.iter().any(|post| post.0 == slot)
    }
}

/// One rule's history of doubts, and its guards.
#[derive(Debug, Default)]
struct Ward {
    heat: f32,
    last_doubt: Epoch,
    /// The members whose own regions caused the last doubt.
    doubted: SmallVec<[Slot; 4]>,
    guards: Vec<Guard>,
}

#[derive(Debug, Default)]
pub(super) struct Guards {
    wards: FxHashMap<u32, Ward>,
    /// Fences that are no longer trusted, and that their clients have yet to hear of.
    lifts: Vec<(Slot, u32)>,
}

impl Guards {
    pub(super) fn is_empty(&self) -> bool {
        self.wards.is_empty()
    }

    fn of(&self, index: u32) -> &[Guard] {
        self.wards.get(&index).map_or(&[], |ward| &ward.guards)
    }

    pub(super) fn has_fences(&self, index: u32) -> bool {
        self.of(index).iter().any(Guard::is_live)
    }

    /// What fences say in this epoch about a rule on the players' spread, or about one `member` of
    /// any other.
    pub(super) fn says(&self, view: &View, index: u32, member: Option<Slot>) -> Option<bool> {
        let applies = |guard: &&Guard| {
            (guard.from..guard.until).contains(&view.epoch)
                && member.is_none_or(|slot| guard.names(slot))
                && guard.is_kept(view)
        };
        self.of(index).iter().find(applies).map(|guard| guard.says)
    }

    /// Whether fences spare this player's mobile region from the rule.
    pub(super) fn covers(&self, view: &View, index: u32, rule: &Rule, slot: Slot) -> bool {
        self.of(index).iter().any(|guard| {
            let settles = !guard.says || rule.condition.diameter().is_some();
            guard.is_live() && !guard.is_breached(view) && (settles || guard.names(slot))
        })
    }

    pub(super) fn note_doubt(&mut self, view: &View, index: u32, rule: &Rule, spots: &[Spot]) {
        let alone = rule.condition.diameter().is_none();
        if alone && fences::circle_of(rule).is_none() {
            return;
        }
        let ward = self.wards.entry(index).or_default();
        if ward.last_doubt < view.epoch {
            ward.heat =
                1.0 + ward.heat * COOLING.powi(view.epoch.since(ward.last_doubt).min(1024) as i32);
            ward.last_doubt = view.epoch;
            ward.doubted.clear();
            if alone {
                let open = each::standings(rule, view, spots)
                    .filter(|standing| standing.passes().is_none());
                ward.doubted.extend(open.map(|standing| standing.slot));
            }
        }
    }

    /// Whether the rule should be reviewed when this epoch settles, though its answer stands.
    pub(super) fn wants_review(&self, view: &View, index: u32) -> bool {
        self.wards.get(&index).is_some_and(|ward| {
            ward.last_doubt == view.epoch || ward.guards.iter().any(|guard| guard.is_breached(view))
        })
    }

    /// Lifts what has been crossed, and draws fences for a rule that is hot. Exactness does not
    /// depend on where they are drawn: a client outside one says so.
    pub(super) fn review(
        &mut self,
        view: &View,
        index: u32,
        (rule, met): (&Rule, bool),
        spots: &[Spot],
        out: &mut Outbox,
    ) {
        self.lift_breached(view, index, out);
        let Some(ward) = self.wards.get_mut(&index) else {
            return;
        };
        let hot = match rule.condition.diameter() {
            None => HOT_RING,
            Some(_) if met => HOT_CIRCLE,
            Some(_) => HOT_STRIPE,
        };
        if ward.last_doubt < view.epoch || ward.heat < hot {
            return;
        }
        for (posts, says) in fences::draw(view, (rule, met), spots, &ward.doubted) {
            let ahead = out.from.since(view.epoch);
            let lasts = |(slot, fence): &(Slot, Fence)| {
                !view.players.is_relayed(*slot)
                    && [ahead, ahead + MIN_LIFE]
                        .into_iter()
                        .all(|ahead| fence.contains(view.forecast(*slot, ahead)))
            };
            let clashes = |guard: &Guard| {
                guard.is_live() && (rule.condition.diameter().is_some() || guard.names(posts[0].0))
            };
            if !posts.iter().all(lasts) || ward.guards.iter().any(clashes) {
                continue;
            }
            let sent: SmallVec<[bool; 8]> = posts
                .iter()
                .map(|post| view.players.now(post.0).is_client())
                .collect();
            for ((slot, fence), _) in posts.iter().zip(&sent).filter(|post| *post.1) {
                out.fence(*slot, FenceKey::Rule(index), Some(fence.clone()));
            }
            ward.guards.push(Guard {
                posts,
                sent,
                says,
                from: out.from,
                until: NEVER,
            });
        }
    }

    pub(super) fn lift_breached(&mut self, view: &View, index: u32, out: &mut Outbox) {
        self.lift(view, index, out, |guard| guard.is_breached(view));
    }

    pub(super) fn lift_all(&mut self, view: &View, index: u32, out: &mut Outbox) {
        self.lift(view, index, out, Guard::is_live);
    }

    fn lift(&mut self, view: &View, index: u32, out: &mut Outbox, wanted: impl Fn(&Guard) -> bool) {
        let Some(ward) = self.wards.get_mut(&index) else {
            return;
        };
        for guard in ward.guards.iter_mut().filter(|guard| wanted(guard)) {
            for ((slot, _), _) in guard.posts.iter().zip(&guard.sent).filter(|post| *post.1) {
                out.fence(*slot, FenceKey::Rule(index), None);
            }
            guard.until = out.from;
        }
        ward.guards
            .retain(|guard| guard.until > view.epoch.after(1));
    }

    /// Stops trusting a rule's fences at once, and has them lifted.
    pub(super) fn clear(&mut self, index: u32) {
        let guards = self
            .wards
            .remove(&index)
            .map(|ward| ward.guards)
            .unwrap_or_default();
        for guard in guards.iter().filter(|guard| guard.is_live()) {
            self.lifts
                .extend(guard.posts.iter().map(|post| (post.0, index)));
        }
    }

    pub(super) fn forget(&mut self, slot: Slot) {
        self.lifts.retain(|lift| lift.0 != slot);
    }

    /// Call before drawing any fence: a rule's number may have been reused.
    pub(super) fn flush(&mut self, out: &mut Outbox) {
        for (slot, index) in self.lifts.drain(..) {
            out.fence(slot, FenceKey::Rule(index), None);
        }
    }
}
