//! What a party with client-owned members must remember: what each was told, and their regions.

use super::contest;
use super::cost::Traveller;
use super::habit::Habit;
use super::party::Member;
use super::places::Site;
use super::plan::{Plans, Post, circles};
use super::search::Scene;
use super::shortlist::Shortlist;
use super::tiling::{self, Course};
use super::{MeetingNotice, SafeRegionKind};
use crate::fence::FenceKey;
use crate::ids::{Epoch, Slot};
use crate::outbox::Outbox;
use crate::policy::Method;
use crate::protocol::Notice;
use crate::view::{Presence, View};

#[derive(Debug, Default)]
pub(super) struct Seat {
    slot: Slot,
    /// What their client believes, unless it is new or has been away.
    told: Option<Option<Site>>,
    /// Their client may lack a fence until this epoch.
    trusted: Epoch,
    pub(super) habit: Habit,
    course: Course,
}

/// In an open epoch, a sticky answer of `before` turns into `after`, if that is sure.
#[derive(Debug)]
struct Outlook {
    epoch: Epoch,
    before: Option<Site>,
    after: Option<Option<Site>>,
}

#[derive(Debug, Default)]
pub(super) struct Remote {
    pub(super) plans: Plans,
    /// In ascending order of slot.
    seats: Vec<Seat>,
    /// In ascending order of epoch.
    outlooks: Vec<Outlook>,
}

fn counts(scene: &Scene, slot: Slot) -> Option<usize> {
    let travellers = scene.trips.travellers;
    travellers.binary_search_by_key(&slot, |who| who.slot).ok()
}

/// What a member should believe. One in another world is meeting nobody.
fn news(view: &View, scene: &Scene, slot: Slot, place: Option<Site>) -> Option<Option<Site>> {
    let place = place.filter(|_| counts(scene, slot).is_some());
    view.spot(slot).is_client().then_some(place)
}

impl Remote {
    pub(super) fn seat(&mut self, slot: Slot) -> &mut Seat {
        let found = self.seats.binary_search_by_key(&slot, |seat| seat.slot);
        let index = found.unwrap_or_else(|index| {
            let seat = Seat {
                slot,
                ..Seat::default()
            };
            self.seats.insert(index, seat);
            index
        });
        &mut self.seats[index]
    }

    /// The place that this member's client is taken to know of.
    pub(super) fn told(&self, slot: Slot) -> Option<Site> {
        self.seats.iter().find(|seat| seat.slot == slot)?.told?
    }

    pub(super) fn unseat(&mut self, slot: Slot) {
        self.seats.retain(|seat| seat.slot != slot);
        self.plans.distrust(slot);
    }

    /// This member has a new client, which holds its fences from epoch `trusted` on.
    pub(super) fn reseat(&mut self, slot: Slot, trusted: Epoch) {
        self.unseat(slot);
        self.seat(slot).trusted = trusted;
    }

    /// Lifts the fences of a party that has no client-owned member left.
    pub(super) fn dismiss(self, view: &View, out: &mut Outbox) {
        for seat in self.seats {
            lift(view, out, seat.slot);
        }
    }

    /// The answer with which `epoch` is expected to start, and whether that is certain.
    pub(super) fn presume(&self, epoch: Epoch, settled: Option<Site>) -> (Option<Site>, bool) {
        let mut place = settled;
        for outlook in self.outlooks.iter().filter(|other| other.epoch < epoch) {
            match outlook.after.filter(|_| outlook.before == place) {
                Some(after) => place = after,
                None => return (place, false),
            }
        }
        (place, true)
    }

    pub(super) fn foresee(
        &mut self,
        epoch: Epoch,
        before: Option<Site>,
        after: Option<Option<Site>>,
    ) {
        let outlook = Outlook {
            epoch,
            before,
            after,
        };
        match self
            .outlooks
            .binary_search_by_key(&epoch, |other| other.epoch)
        {
            Ok(index) => self.outlooks[index] = outlook,
            Err(index) => self.outlooks.insert(index, outlook),
        }
    }

    /// Whether an epoch that keeps the answer leaves nothing to tell, draw or learn.
    pub(super) fn is_at_rest(&mut self, view: &View, members: &[Member], scene: &Scene) -> bool {
        let at_rest = |&Member { slot, .. }: &Member| {
            let told = self.seat(slot).told.map(|place| place.is_some());
            let spot = view.spot(slot);
            let counted = spot.is_client().then(|| counts(scene, slot).is_some());
            spot.presence != Presence::Reported && told == counted
        };
        members.iter().all(at_rest) && self.outlooks.is_empty() && self.plans.are_intact()
    }

    /// Tells each member who believes otherwise that the party meets at `place`.
    pub(super) fn tell(
        &mut self,
        view: &View,
        out: &mut Outbox,
        members: &[Member],
        scene: &Scene,
        place: Option<Site>,
    ) {
        self.outlooks.retain(|outlook| outlook.epoch > view.epoch);
        for &Member { slot, .. } in members {
            let news = news(view, scene, slot, place);
            let seat = self.seat(slot);
            match news {
                None => seat.habit = Habit::default(),
                Some(place) if seat.told != news => notify(view, out, slot, place),
                Some(_) => {}
            }
            seat.told = news;
        }
    }

    /// Draws safe regions that keep `place`, unless the newest ones still do.
    pub(super) fn fence(
        &mut self,
        view: &View,
        out: &mut Outbox,
        scene: &Scene,
        place: Site,
        (kind, tile_buffer): (SafeRegionKind, usize),
    ) {
        let kept = self.plans.newest().and_then(|plan| plan.keeps(view, scene));
        if kept == Some(place) || !scene.trips.are_exact() {
            return;
        }
        let mut posts = circles(scene, place);
        if kind != SafeRegionKind::Circle {
            let steer = |who: &Traveller| match kind {
                SafeRegionKind::DirectedTiles => self.seat(who.slot).course.steer(who.at),
                _ => None,
            };
            let cones: Vec<_> = scene.trips.travellers.iter().map(steer).collect();
            tiling::cover(scene, place, &mut posts, &cones, tile_buffer);
        }
        self.issue(view, out, posts, Some((place, scene.scope)));
    }

    /// Pins the members for whom that is cheapest, and frees the rest.
    pub(super) fn pin(
        &mut self,
        view: &View,
        out: &mut Outbox,
        scene: &Scene,
        list: &Shortlist,
        place: Option<Site>,
    ) {
        let mut posts = Vec::new();
        let useful = place.is_some() && view.policy.method != Method::Periodic;
        for (index, who) in scene.trips.travellers.iter().enumerate() {
            if useful && view.spot(who.slot).is_client() && !view.players.is_relayed(who.slot) {
                let habit = &mut self.seat(who.slot).habit;
                habit.learn(view, who, || {
                    contest::room(scene, &list.favourites(&scene.trips), place, index)
                });
                let pinned = habit.pin.map(|at| Traveller { at, ..*who });
                posts.extend(pinned.map(|who| Post::ball(&who, 0.0)));
            }
        }
        let mut clients = self.seats.iter().map(|seat| seat.slot);
        let stale = |slot: Slot| {
            let post = posts.iter().find(|post| post.who.slot == slot);
            let held = out.fences(slot).iter();
            let held = held.filter(|(key, _)| *key == FenceKey::Meeting);
            view.spot(slot).is_client()
                && !held
                    .map(|(_, fence)| fence)
                    .eq(post.and_then(|post| post.fence.as_ref()))
        };
        if clients.any(stale) || !self.plans.are_pins(&posts) {
            self.issue(view, out, posts, None);
        }
    }

    fn issue(
        &mut self,
        view: &View,
        out: &mut Outbox,
        mut posts: Vec<Post>,
        promise: Option<(Site, super::places::Scope)>,
    ) {
        for seat in self.seats.iter().filter(|s| view.spot(s.slot).is_client()) {
            let post = posts.iter_mut().find(|post| post.who.slot == seat.slot);
            let fence = post.as_ref().and_then(|post| post.fence.clone());
            let from = out.fence(seat.slot, FenceKey::Meeting, fence);
            if let Some(post) = post {
                post.kept_from = Some(from.max(seat.trusted));
            }
        }
        self.plans.add(view.epoch, out.from, posts, promise);
    }
}

pub(super) fn notify(view: &View, out: &mut Outbox, slot: Slot, place: Option<Site>) {
    let notice = place.map_or(MeetingNotice::Nowhere, |Site { id, at }| {
        MeetingNotice::At { place: id, at }
    });
    out.notify(view, slot, Notice::Meeting(notice));
}

pub(super) fn lift(view: &View, out: &mut Outbox, slot: Slot) {
    if view.players.contains(slot) && !out.fences(slot).is_empty() {
        out.fence(slot, FenceKey::Meeting, None);
    }
}
