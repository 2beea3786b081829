//! One party: who counts, and what their positions or regions prove.

use smallvec::SmallVec;

use super::contest::{self, Contest};
use super::cost::{Traveller, Trips};
use super::places::{Change, Scope, Site};
use super::remote::Remote;
use super::search::Scene;
use super::shortlist::Shortlist;
use super::{PartyId, PartySettings, Place, PlaceId, SafeRegionKind};
use crate::agenda::{Finding, Sleep, Tethers};
use crate::ids::{Slot, WorldId};
use crate::outbox::Outbox;
use crate::planner::Doubts;
use crate::policy::Method;
use crate::room::Room;
use crate::view::{Clock, Presence, View};

/// The share of a member's room that is offered for their mobile region. Each report by another
/// member moves the forecast, and there are many places to be in doubt about.
const ROOM_SHARE: f64 = 0.4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) slot: Slot,
    pub(super) pace: f64,
}

enum Verdict {
    Sure(Option<Site>),
    /// The mobile regions leave a doubt.
    Contested(Contest),
    /// Someone is outside their safe region, so everyone's position is wanted.
    Unfenced,
    /// Asking cannot help.
    Unheard,
}

#[derive(Debug)]
pub(super) struct Party {
    pub(super) id: PartyId,
    pub(super) settings: PartySettings,
    /// In ascending order of slot.
    pub(super) members: SmallVec<[Member; 3]>,
    /// The answer.
    pub(super) place: Option<Site>,
    /// Whether that place may have closed, moved or changed hands since it was chosen.
    shaken: bool,
    /// Where the answer was found.
    pub(super) scope: Scope,
    pub(super) list: Shortlist,
    /// Only while a member is client-owned.
    pub(super) remote: Option<Box<Remote>>,
}

impl Party {
    pub(super) fn new(id: PartyId, settings: PartySettings) -> Self {
        Self {
            id,
            settings,
            members: SmallVec::new(),
            place: None,
            shaken: false,
            scope: Scope::default(),
            list: Shortlist::default(),
            remote: None,
        }
    }

    /// Forgets every proof: the terms have changed.
    pub(super) fn start_over(&mut self) {
        self.list.clear();
        self.shaken = true;
        if let Some(remote) = &mut self.remote {
            remote.plans.break_promises();
        }
    }

    pub(super) fn join(&mut self, member: Member) {
        match self.members.binary_search_by_key(&member.slot, |m| m.slot) {
            Ok(index) => self.members[index] = member,
            Err(index) => self.members.insert(index, member),
        }
        self.start_over();
    }

    pub(super) fn leave(&mut self, slot: Slot) {
        self.members.retain(|member| member.slot != slot);
        if let Some(remote) = &mut self.remote {
            remote.unseat(slot);
        }
    }

    /// Forgets the proofs that a changed place breaks, and says whether to look at the party.
    pub(super) fn review(&mut self, change: &Change) -> bool {
        let mut wake = self.place.is_some_and(|place| place.id == change.id);
        self.shaken |= wake;
        for (place, opened) in [(&change.old, false), (&change.new, true)] {
            let Some(place) = place else { continue };
            wake |= self.list.review(self.settings.objective, place);
            if let Some(remote) = &mut self.remote {
                remote.plans.review(&self.settings, place, opened);
            }
        }
        wake || self.remote.is_some()
    }

    /// Reads from all over the party, to bring it into the cache. The result means nothing.
    #[inline]
    pub(super) fn touch(&self) -> usize {
        let place = self.place.map_or(0, |place| place.id.0 as usize);
        self.members.len() ^ place ^ usize::from(self.shaken) ^ self.list.touch_head()
    }

    fn is_on(&self, view: &View) -> bool {
        view.owns(self.members.iter().map(|member| member.slot))
    }

    /// The world of most of the online members; of several, the lowest.
    #[cold]
    fn vote(&self, view: &View) -> WorldId {
        let spots = self.members.iter().map(|member| view.spot(member.slot));
        let online = spots.filter(|spot| spot.is_online());
        let mut worlds: SmallVec<[WorldId; 8]> = online.map(|spot| spot.world).collect();
        worlds.sort_unstable();
        let largest = worlds.chunk_by(|a, b| a == b).rev().max_by_key(|w| w.len());
        largest.map_or(self.scope.world, |same| same[0])
    }

    /// Lists in `travellers` the members who count.
    #[inline]
    fn scene<'a>(&self, view: &View<'a>, travellers: &'a mut Vec<Traveller>) -> Scene<'a> {
        let mut world = self.scope.world;
        let abroad = |member: &Member| {
            let spot = view.spot(member.slot);
            spot.is_online() & (spot.world != world)
        };
        if self.members.iter().any(abroad) {
            world = self.vote(view);
        }
        travellers.clear();
        for &Member { slot, pace } in &self.members {
            let spot = view.spot(slot);
            if spot.is_online() && spot.world == world {
                travellers.push(Traveller {
                    slot,
                    at: match view.clock {
                        Clock::Tick => view.players.positions()[slot.index()],
                        Clock::Epoch => spot.at,
                    },
                    radius: spot.radius.into(),
                    pace,
                });
            }
        }
        if let Some(remote) = &self.remote {
            remote.plans.apply_pins(view, travellers);
        }
        Scene {
            trips: Trips {
                objective: self.settings.objective,
                travellers,
            },
            places: view.places,
            scope: Scope {
                world,
                faction: self.settings.faction,
            },
            flat: view.flat,
            hold: self.settings.hold(),
        }
    }

    /// The answer as it is now, if the party may still use it.
    #[inline]
    fn current(&self, scene: &Scene) -> Option<Site> {
        if !self.shaken && scene.scope == self.scope {
            return self.place;
        }
        let id: PlaceId = self.place?.id;
        let place: &Place = scene.places.get(id)?;
        let site = Site { id, at: place.at };
        scene.scope.admits(place).then_some(site)
    }

    fn commit(&mut self, scene: &Scene, place: Option<Site>) {
        (self.place, self.scope, self.shaken) = (place, scene.scope, false);
    }

    /// Whether safe regions guard the answer, and not mobile ones.
    fn is_fenced(&self, view: &View) -> bool {
        let relayed = |member: &Member| view.players.is_relayed(member.slot);
        self.settings.safe_region != SafeRegionKind::Auto
            && view.policy.method != Method::Periodic
            && !self.members.iter().any(relayed)
    }

    /// Brings the answer up to date, if no member is client-owned.
    #[inline]
    pub(super) fn tick(
        &mut self,
        view: &View,
        out: &mut Outbox,
        buffer: &mut Vec<Traveller>,
        tethers: &mut Tethers,
    ) {
        if self
            .members
            .iter()
            .any(|member| view.spot(member.slot).is_client())
        {
            return;
        }
        if let Some(remote) = self.remote.take() {
            remote.dismiss(view, out);
        }
        let scene = self.scene(view, buffer);
        let travellers = scene.trips.travellers;
        if travellers.is_empty() {
            return self.commit(&scene, None);
        }
        let current = self.current(&scene);
        let (place, safe) = self.list.choose(&scene, current);
        self.commit(&scene, place);
        travellers
            .iter()
            .for_each(|who| tethers.tie(who.slot, who.at, safe));
    }

    fn judge(&mut self, view: &View, scene: &Scene, current: Option<Site>) -> Verdict {
        let trips = scene.trips;
        let unheard = |who: &Traveller| view.spot(who.slot).presence == Presence::Unheard;
        if trips.travellers.is_empty() || !scene.places.serve(scene.scope) {
            return Verdict::Sure(None);
        } else if trips.travellers.iter().any(unheard) {
            return Verdict::Unheard;
        } else if !self.is_fenced(view) || trips.are_exact() {
            let found = Contest::judge(scene, &mut self.list, current);
            return found.map_or_else(Verdict::Contested, Verdict::Sure);
        }
        let plan = self
            .remote
            .as_ref()
            .and_then(|r| r.plans.in_force(view.epoch));
        match plan.and_then(|plan| Some((plan, plan.keeps(view, scene)?))) {
            Some((_, promised)) if Some(promised) == current => Verdict::Sure(current),
            // On a slow link the answer may have left and come back. With no stickiness, every
            // position within the regions gives the answer that their anchors give.
            Some((plan, _)) if scene.hold == 1.0 => {
                let anchors: Vec<Traveller> = plan.anchors().collect();
                Verdict::Sure(self.list.choose(&scene.with(&anchors), current).0)
            }
            _ => Verdict::Unfenced,
        }
    }

    pub(super) fn screen(
        &mut self,
        view: &View,
        doubts: &mut Doubts,
        buffer: &mut Vec<Traveller>,
    ) -> Finding {
        if !self.is_on(view) {
            return Finding::Same(Sleep::FOREVER);
        }
        let scene = self.scene(view, buffer);
        let (trips, settled) = (scene.trips, self.current(&scene));
        let remote = self.remote.get_or_insert_default();
        let (current, known) = remote.presume(view.epoch, settled);
        let mut verdict = self.judge(view, &scene, current);
        let sleep = self.sleep(view, &scene);
        let remote = self.remote.get_or_insert_default();
        let outcome = match verdict {
            Verdict::Sure(place) => Some(place),
            _ => None,
        };
        let quiet =
            known && outcome == Some(self.place) && !self.shaken && scene.scope == self.scope;
        if quiet && remote.is_at_rest(view, &self.members, &scene) {
            return Finding::Same(sleep);
        }
        // A sticky answer depends on the one before it. While that is open, only positions will do.
        if scene.hold < 1.0 {
            remote.foresee(view.epoch, current, outcome);
            if !known && !trips.are_exact() && !matches!(verdict, Verdict::Unheard) {
                verdict = Verdict::Unfenced;
            }
        }
        match verdict {
            Verdict::Sure(_) => return Finding::Changed,
            Verdict::Contested(contest) => {
                contest.ask(&trips, view.is_last_round(), doubts, |slot| {
                    remote.seat(slot).habit.asked = Some(view.epoch);
                })
            }
            Verdict::Unfenced => {
                let unknown = trips.travellers.iter().filter(|who| who.radius > 0.0);
                unknown.for_each(|who| doubts.locate(who.slot));
            }
            Verdict::Unheard => {}
        }
        Finding::Unsure
    }

    /// How long a sure answer stands on the epoch clock.
    fn sleep(&self, view: &View, scene: &Scene) -> Sleep {
        let plans = self.remote.as_ref().map(|remote| &remote.plans);
        let lasting = plans.and_then(|plans| plans.lasting(view.epoch));
        let fenced = lasting.is_some_and(|plan| plan.keeps(view, scene).is_some());
        match fenced || scene.trips.travellers.is_empty() {
            true => Sleep::FOREVER,
            false => Sleep::NONE,
        }
    }

    /// Commits an epoch's answer, tells the members, and draws their safe regions.
    pub(super) fn settle(
        &mut self,
        view: &View,
        out: &mut Outbox,
        buffer: &mut Vec<Traveller>,
        tile_buffer: usize,
    ) -> Option<Sleep> {
        if !self.is_on(view) {
            return Some(Sleep::FOREVER);
        }
        let scene = self.scene(view, buffer);
        let current = self.current(&scene);
        let sure = match self.judge(view, &scene, current) {
            Verdict::Sure(place) => Some(place),
            _ => None,
        };
        // An answer in doubt stays, but not at a place that has closed.
        self.commit(&scene, sure.unwrap_or(current));
        let (place, fenced) = (self.place, self.is_fenced(view));
        let remote = self.remote.get_or_insert_default();
        remote.tell(view, out, &self.members, &scene, place);
        sure?;
        match place {
            Some(place) if fenced => {
                let kind = self.settings.safe_region;
                remote.fence(view, out, &scene, place, (kind, tile_buffer));
            }
            _ => remote.pin(view, out, &scene, &self.list, place),
        }
        Some(self.sleep(view, &scene))
    }

    pub(super) fn room(&self, view: &View, slot: Slot, room: &mut Room) {
        if self.is_fenced(view) || view.clock == Clock::Tick {
            return;
        }
        let mut buffer = Vec::new();
        let scene = self.scene(view, &mut buffer);
        let mut ahead = scene.trips.travellers.to_vec();
        let Some(index) = ahead.iter().position(|who| who.slot == slot) else {
            return;
        };
        let mut places = None;
        room.forecast(|epochs| {
            let go_to = |epochs: u64, ahead: &mut [Traveller]| {
                for who in ahead {
                    who.at = view.forecast(who.slot, epochs);
                    who.radius = f64::from(u8::from(view.spot(who.slot).is_client()));
                }
            };
            let places = places.get_or_insert_with(|| {
                go_to(epochs + 3, &mut ahead);
                self.list.favourites(&scene.with(&ahead).trips)
            });
            go_to(epochs, &mut ahead);
            ROOM_SHARE * contest::room(&scene.with(&ahead), places, self.place, index)
        });
    }
}
