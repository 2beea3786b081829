//! What one player sees, as it moves from one server to another.

use super::senses::{index_of, is_band, sense_of};
use super::{BandChange, Server, SightChanges, Sights};
use crate::crowd::Change;
use crate::ids::{Epoch, Slot};
use crate::server::Players;

/// A sense, a target that it sees, and the target's band if the sense has bands.
pub(crate) type Sighting = (u8, Slot, Option<u8>);

impl Sights {
    /// Everything that a player sees, in ascending order.
    pub(crate) fn sightings(&self, looker: Slot) -> Vec<Sighting> {
        let member = self.watch.members().get(looker.index());
        let ranges = member.into_iter().flat_map(|member| &member.ranges);
        let mut all = Vec::new();
        for range in ranges.filter(|range| !is_band(range.index)) {
            let sense = sense_of(range.index);
            let sighting = |target| (sense, target, self.bands.of(looker, sense, target));
            all.extend(self.seen(looker, sense).map(sighting));
        }
        all.sort_unstable();
        all
    }

    /// Whom each range with a margin holds, whatever its limit.
    pub(crate) fn lingering(&self, looker: Slot) -> Vec<(u8, Slot)> {
        let member = self.watch.members().get(looker.index());
        let ranges = member.into_iter().flat_map(|member| &member.ranges);
        let held = |index| {
            let targets = self.watch.in_range(looker.0, index);
            targets.map(move |target| (index, Slot(target)))
        };
        let ranges = ranges.filter(|range| range.margin > 0.0);
        ranges.flat_map(|range| held(range.index)).collect()
    }

    pub(crate) fn remember(&mut self, players: &Players, looker: Slot, range: u8, target: Slot) {
        self.watch.remember(players, looker.0, range, target.0);
    }

    /// Adds the changes that lead from what each looker saw, in ascending order, to what they see.
    pub(crate) fn announce_differences(
        &mut self,
        lookers: impl Iterator<Item = (Slot, Vec<Sighting>)>,
        epoch: Epoch,
        counts: &dyn Fn(Slot) -> bool,
    ) {
        let (mut flips, mut bands) = (Vec::new(), Vec::new());
        for (looker, before) in lookers {
            let mut now = self.sightings(looker);
            now.retain(|sighting| counts(sighting.1));
            for (these, others, entered) in [(&before, &now, false), (&now, &before, true)] {
                for &(sense, target, band) in these {
                    let found = others.binary_search_by_key(&(sense, target), |s| (s.0, s.1));
                    flips.extend(found.is_err().then_some(Change {
                        looker: looker.0,
                        range: index_of(sense),
                        target: target.0,
                        entered,
                    }));
                    let new = entered && found.ok().and_then(|found| others[found].2) != band;
                    bands.extend(band.filter(|_| new).map(|band| BandChange {
                        looker,
                        target,
                        sense,
                        band,
                    }));
                }
            }
        }
        bands.sort_by_key(|band| band.looker);
        if !flips.is_empty() || !bands.is_empty() {
            self.changes.push(SightChanges {
                epoch,
                bands,
                flips: flips.into_iter().collect(),
            });
        }
    }
}

impl Server {
    /// Keeps only the changes of sight whose looker and target pass `keep`.
    pub fn retain_sight_changes(&mut self, keep: impl Fn(Slot, Slot) -> bool) {
        for SightChanges { flips, bands, .. } in &mut self.queries.sights.changes {
            flips.retain(|flip| keep(Slot(flip.looker), Slot(flip.target)));
            bands.retain(|band| keep(band.looker, band.target));
        }
    }
}
