//! Who has dwelt in a zone, by the recorded clock.
//!
//! A replay's epochs are evenly spaced and a live server's ticks are not, so the replaying plugin's
//! own dwell events could fall a tick off. They are worked out here from who is inside.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use bevy_vicinity::record::format::Part;
use bevy_vicinity::record::playback::Frame;
use rustc_hash::FxHashMap;

use super::survey::Roll;
use crate::queries::{Fact, Relation};

/// Zones, and the dwell time that each has now.
type Terms = Vec<(u32, Option<Duration>)>;

#[derive(Default)]
pub(super) struct Dwelling {
    /// The ticks that are still to be settled.
    ticks: VecDeque<(Duration, Terms)>,
    terms: FxHashMap<u32, Option<Duration>>,
    /// When each stay began.
    stays: BTreeMap<Fact, Duration>,
    pub(super) facts: BTreeSet<Fact>,
}

impl Dwelling {
    pub(super) fn see(&mut self, frame: &Frame, zones: &Roll) {
        let parts = frame
            .entities
            .iter()
            .flat_map(|(actor, parts)| parts.iter().flatten().map(move |part| (actor, part)));
        let terms = parts.filter_map(|(&actor, part)| match part {
            Part::Zone { dwell, .. } => Some((zones.number(actor)?, *dwell)),
            _ => None,
        });
        self.ticks.push_back((frame.time, terms.collect()));
    }

    /// Settles the oldest tick that was seen, given who is inside in it.
    pub(super) fn settle(&mut self, inside: impl Iterator<Item = Fact>) {
        let Some((now, terms)) = self.ticks.pop_front() else {
            return;
        };
        self.terms.extend(terms);
        let stays = inside.map(|fact| Fact {
            relation: Relation::Dwells,
            ..fact
        });
        self.stays = stays
            .map(|stay| (stay, *self.stays.get(&stay).unwrap_or(&now)))
            .collect();
        let dwells = |(stay, since): &(&Fact, &Duration)| {
            let dwell = self.terms.get(&stay.subject).copied().flatten();
            self.facts.contains(stay) || dwell.is_some_and(|dwell| now - **since >= dwell)
        };
        self.facts = self
            .stays
            .iter()
            .filter(dwells)
            .map(|(&stay, _)| stay)
            .collect();
    }
}
