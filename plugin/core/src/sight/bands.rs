//! Which distance band each seen target is in.

use rustc_hash::FxHashMap;

use super::BandChange;
use super::senses::{index_of, is_band, sense_of};
use super::watch::Watch;
use crate::crowd::Changes;
use crate::ids::Slot;
use crate::view::{Clock, View};

#[derive(Debug, Default)]
pub(super) struct Bands {
    /// By looker, sense and target: the band that was last announced.
    announced: FxHashMap<(u32, u8, u32), u8>,
    /// Lookers whose bands were changed, until both clocks have applied the change.
    redefined: Vec<Slot>,
    used: bool,
}

impl Bands {
    pub(super) fn of(&self, looker: Slot, sense: u8, target: Slot) -> Option<u8> {
        self.announced.get(&(looker.0, sense, target.0)).copied()
    }

    pub(super) fn redefine(&mut self, looker: Slot) {
        self.used = true;
        self.redefined.push(looker);
    }

    /// The band of each target that is newly seen or has crossed an edge.
    pub(super) fn publish(
        &mut self,
        view: &View,
        watch: &Watch,
        changes: &Changes,
    ) -> Vec<BandChange> {
        let mut out = Vec::new();
        if !self.used {
            return out;
        }
        let mut pairs: Vec<_> = changes
            .iter()
            .map(|change| (change.looker, sense_of(change.range), change.target))
            .collect();
        let due = self
            .redefined
            .iter()
            .filter(|&&slot| view.clock == Clock::Epoch || view.owns([slot]));
        for &Slot(looker) in due {
            for range in watch.members()[looker as usize]
                .ranges
                .iter()
                .filter(|range| !is_band(range.index))
            {
                pairs.extend(
                    watch
                        .seen(looker, range.index)
                        .map(|target| (looker, sense_of(range.index), target)),
                );
            }
        }
        if watch.is_up_to_date(view) {
            self.redefined.clear();
        }
        pairs.sort_unstable();
        pairs.dedup();
        for pair @ (looker, sense, target) in pairs {
            let ranges = &watch.members()[looker as usize].ranges;
            let mut edges = ranges
                .iter()
                .filter(|range| sense_of(range.index) == sense && is_band(range.index))
                .peekable();
            let banded = edges.peek().is_some();
            if !banded && !self.announced.contains_key(&pair) {
                continue;
            } else if !watch.sees(looker, index_of(sense), target) {
                self.announced.remove(&pair);
                continue;
            }
            let band = edges
                .take_while(|edge| !watch.sees(looker, edge.index, target))
                .count() as u8;
            // A sense that has lost its bands has everyone in band 0.
            let before = match banded {
                true => self.announced.insert(pair, band),
                false => self.announced.remove(&pair),
            };
            if before != Some(band) {
                let (looker, target) = (Slot(looker), Slot(target));
                out.push(BandChange {
                    looker,
                    target,
                    sense,
                    band,
                });
            }
        }
        out
    }
}
