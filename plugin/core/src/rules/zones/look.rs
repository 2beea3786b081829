//! One player against the zones around them.

use smallvec::SmallVec;

use super::atlas::{Atlas, locate};
use super::index::Survey;
use crate::agenda::Sleep;
use crate::geometry::{ROUNDING, distance};
use crate::ids::Slot;
use crate::planner::Doubts;
use crate::room::Room;
use crate::rules::Area;
use crate::server::Source;
use crate::view::{Clock, Presence, Spot, View};

/// A survey lists about this many edges. More make it last longer, and each look cost more.
const EDGES: usize = 3;

/// What the regions say about one player, for the zones that the view's clock answers for.
#[derive(Debug, Default)]
pub(super) struct Look {
    pub(super) inside: SmallVec<[u32; 8]>,
    /// With the gap, unless asking cannot help.
    pub(super) unsure: SmallVec<[(u32, Option<f64>); 2]>,
    /// Whether the player's link is in trouble, so that every answer stays.
    pub(super) unheard: bool,
    /// How far it is to the nearest edge of a still zone, and of a roaming one.
    pub(super) slack: [f64; 2],
}

impl Look {
    /// Looks. `survey` is the player's last of the still zones.
    #[inline]
    pub(super) fn take(
        &mut self,
        view: &View,
        atlas: &Atlas,
        slot: Slot,
        survey: &mut Option<Survey>,
    ) {
        self.inside.clear();
        self.unsure.clear();
        self.slack = [f64::INFINITY; 2];
        let spot = locate(view, slot);
        self.unheard = spot.presence == Presence::Unheard;
        if !spot.is_online() || self.unheard || view.clock == Clock::Tick && spot.is_client() {
            return;
        }
        let client =
            view.clock == Clock::Epoch && view.players.source(slot) == Some(Source::Client);
        let (radius, reach) = (
            f64::from(spot.radius),
            f64::from(spot.reach.max(spot.radius)),
        );
        if !atlas.still.is_empty() && (client || view.clock == Clock::Tick) {
            let left = |survey: &Survey| {
                f64::from(survey.skin) - distance(survey.home, spot.at) * (1.0 + ROUNDING)
            };
            // Renewing it early spares a run of ever shorter sleeps toward its rim.
            let fresh = |survey: &Survey| {
                survey.world == spot.world
                    && left(survey) > radius.max(f64::from(survey.skin) / 4.0)
            };
            survey.take_if(|survey| !fresh(survey));
            let survey = survey.get_or_insert_with(|| {
                let side = |zone| atlas.zone(zone).area.side(spot.at, spot.at);
                atlas
                    .still
                    .survey((spot.world, spot.at), 1.5 * reach, EDGES, side)
            });
            let mut slack = left(survey);
            for &zone in &survey.zones {
                let side = atlas.zone(zone).area.side(spot.at, spot.at);
                slack = slack.min(side.gap);
                self.note(zone, side.sure(radius), Some(side.gap));
            }
            self.slack[0] = slack;
        }
        let judged = view.clock == Clock::Tick || client || atlas.follows_clients;
        if judged && !atlas.roving(view.clock).is_empty() {
            self.take_rovers(view, atlas, slot, client);
        }
    }

    /// When to look again on the epoch clock.
    pub(super) fn sleep(&self, spot: &Spot) -> Sleep {
        match self.slack {
            [f64::INFINITY, f64::INFINITY] => Sleep::FOREVER,
            [still, f64::INFINITY] => Sleep::until(
                still - f64::from(spot.reach.max(spot.radius)),
                spot.drift.into(),
            ),
            _ => Sleep::NONE,
        }
    }

    fn take_rovers(&mut self, view: &View, atlas: &Atlas, slot: Slot, client: bool) {
        let spot = locate(view, slot);
        let survey = survey_rovers(view, atlas, slot, 0);
        let mut slack = f64::from(survey.skin);
        for &index in survey
            .zones
            .iter()
            .filter(|&&zone| atlas.zone(zone).is_judged(view, client))
        {
            let zone = atlas.zone(index);
            let (side, blur) = zone.side(view, slot, spot.at);
            slack = slack.min(side.gap);
            match zone.area.anchor().map(|anchor| view.spot(anchor).presence) {
                Some(Presence::Unheard) => self.note(index, None, None),
                _ => self.note(
                    index,
                    side.sure(f64::from(spot.radius) + f64::from(blur)),
                    Some(side.gap),
                ),
            }
        }
        self.slack[1] = slack;
    }

    #[inline]
    fn note(&mut self, zone: u32, inside: Option<bool>, gap: Option<f64>) {
        match inside {
            Some(true) => self.inside.push(zone),
            Some(false) => {}
            None => self.unsure.push((zone, gap)),
        }
    }

    pub(super) fn is_sure(&self) -> bool {
        self.unsure.is_empty() && !self.unheard
    }

    /// Whether a player who was in this zone is surely not.
    pub(super) fn excludes(&self, zone: u32) -> bool {
        !self.unheard
            && !self.inside.contains(&zone)
            && self.unsure.iter().all(|unsure| unsure.0 != zone)
    }

    pub(super) fn doubt(&self, atlas: &Atlas, slot: Slot, doubts: &mut Doubts) {
        for &(zone, gap) in &self.unsure {
            match (atlas.zone(zone).area.anchor(), gap) {
                (Some(anchor), Some(gap)) => doubts.pair(slot, anchor, gap),
                (None, Some(gap)) => doubts.need(slot, gap),
                (_, None) => {}
            }
        }
    }
}

fn survey_rovers(view: &View, atlas: &Atlas, slot: Slot, edges: usize) -> Survey {
    let spot = locate(view, slot);
    let side = |zone| {
        let (mut side, blur) = atlas.zone(zone).side(view, slot, spot.at);
        side.gap = (side.gap - f64::from(blur)).max(0.0);
        side
    };
    atlas
        .roving(view.clock)
        .survey((spot.world, spot.at), spot.radius.into(), edges, side)
}

/// The room that the nearest edges leave.
pub(super) fn room(view: &View, atlas: &Atlas, slot: Slot, room: &mut Room) {
    let spot = view.spot(slot);
    let still = atlas
        .still
        .survey((spot.world, spot.at), 0.0, EDGES, |zone| {
            atlas.zone(zone).area.side(spot.at, spot.at)
        });
    for &zone in still
        .zones
        .iter()
        .chain(&survey_rovers(view, atlas, slot, EDGES).zones)
    {
        match &atlas.zone(zone).area {
            &Area::Around { player, radius } => room.pair(view, player, radius.into()),
            area => room.forecast(|ahead| area.side(view.forecast(slot, ahead), spot.at).gap),
        }
    }
}
