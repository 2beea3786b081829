//! Margins' memory, brought from another server.

use super::Crowd;
use super::batch::Special;
use super::seats::NOWHERE;

impl Crowd {
    /// Has the next tick treat `target` as having been in one range of `looker`, who must be
    /// [set](Self::set) for that tick. If it still is, it is reported as newly seen.
    pub(crate) fn remember(&mut self, looker: u32, range: u8, target: u32) {
        self.remembered.push((looker, range, target));
    }

    /// The lookers' blocks have just been made, so a target that they do not list is out of reach.
    pub(super) fn recall(&mut self) {
        for (looker, range, target) in self.remembered.drain(..) {
            let seats = &self.scene.seats;
            let home = seats
                .find(looker)
                .and_then(|seat| self.roster.home(seat, range.into()));
            let Some((home, seat)) = home.zip(seats.find(target)) else {
                continue;
            };
            let batch = &mut self.roster.batches[home.batch()];
            let block = &mut batch.blocks[home.block()];
            // Only a special entry tells being in range from having been reported.
            if let Some(entry) = block.entries().find(|&entry| batch.targets[entry] == seat) {
                let near = std::mem::take(&mut batch.near[entry]);
                batch.targets[entry] = NOWHERE;
                block.special.push(Special {
                    seat,
                    near,
                    seen: near,
                    wake: 0.0,
                });
            }
            if let Some(entry) = block.special.iter_mut().find(|entry| entry.seat == seat) {
                (entry.near, entry.wake) = (entry.near | 1 << home.lane(), 0.0);
            }
        }
    }
}
