//! The client's half: it keeps its own position, and speaks only when it must.

use smallvec::SmallVec;

use crate::fence::{Fence, FenceKey};
use crate::geometry::{Point, is_finite};
use crate::ids::Epoch;
use crate::policy::{Cause, Method, Scaling};
use crate::protocol::{Down, Notice, Probe, Regions, Up};
use crate::region::Region;
use crate::settings::{MAX_OPEN_EPOCHS, Terms};

/// One player's client. Feed it a sample in each epoch and the server's messages; send what it
/// returns.
#[derive(Clone, Debug)]
pub struct Client {
    terms: Terms,
    /// Recent samples, oldest first. Empty while there is no player.
    samples: SmallVec<[Sample; 2]>,
    region: Region,
    scaling: Scaling,
    fences: Vec<(FenceKey, Fence)>,
    /// Messages about an epoch that has not been sampled yet.
    early: Vec<Early>,
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    epoch: Epoch,
    at: Point,
    reported: bool,
}

#[derive(Clone, Debug)]
enum Early {
    Probe(Probe),
    Regions(Box<Regions>),
}

/// What a message from the server leads to.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// A message to send.
    pub send: Option<Up>,
    /// A changed answer for the game, with its epoch.
    pub notice: Option<(Epoch, Notice)>,
}

impl Client {
    /// A client with no player yet.
    pub fn new(terms: Terms) -> Self {
        Self {
            terms,
            samples: SmallVec::new(),
            region: Region::default(),
            scaling: Scaling::default(),
            fences: Vec::new(),
            early: Vec::new(),
        }
    }

    /// The mobile region, while there is a player.
    pub fn region(&self) -> Option<&Region> {
        (!self.samples.is_empty()).then_some(&self.region)
    }

    /// The safe regions in force.
    pub fn fences(&self) -> &[(FenceKey, Fence)] {
        &self.fences
    }

    /// Takes the player's position at `epoch`: `None`, or not finite, if there is no player.
    /// An epoch that is not later than the last is ignored.
    pub fn sample(&mut self, epoch: Epoch, at: Option<Point>) -> Option<Up> {
        if self.samples.last().is_some_and(|last| last.epoch >= epoch) {
            return None;
        }
        let Some(at) = at.filter(|&at| is_finite(at)) else {
            let had_player = !self.samples.is_empty();
            self.samples.clear();
            return had_player.then_some(Up::Gone(epoch));
        };
        let first = self.samples.is_empty();
        if self.samples.len() >= usize::from(self.terms.history).max(2) {
            self.samples.remove(0);
        }
        self.samples.push(Sample {
            epoch,
            at,
            reported: false,
        });
        let waiting = self.catch_up(epoch);
        if self.terms.policy.method == Method::Periodic {
            self.region = Region {
                since: epoch,
                at,
                ..Region::default()
            };
            return Some(Up::Poll { epoch, at });
        }
        if first {
            self.region.radius = self.terms.policy.first_radius;
            return self.report(Cause::Other).map(Up::Update);
        }
        self.check().or_else(|| self.answer(waiting?))
    }

    /// Takes a message from the server.
    pub fn receive(&mut self, message: Down) -> Response {
        let (send, notice) = match message {
            Down::Probe(probe) => (self.answer(probe), None),
            Down::Regions(regions) => (self.accept(regions), None),
            Down::Notify {
                epoch,
                notice,
                regions,
            } => (
                regions.and_then(|regions| self.accept(regions)),
                Some((epoch, notice)),
            ),
        };
        Response { send, notice }
    }

    /// Applies what was waiting for `epoch`, and returns the probe for it if there is one.
    #[inline]
    fn catch_up(&mut self, epoch: Epoch) -> Option<Probe> {
        let mut asked = None;
        if self.early.is_empty() {
            return asked;
        }
        for early in std::mem::take(&mut self.early) {
            match early {
                Early::Probe(probe) if probe.epoch <= epoch => asked = Some(probe),
                Early::Regions(regions) if regions.from <= epoch => self.apply(*regions),
                later => self.early.push(later),
            }
        }
        asked
    }

    /// An update, if the latest sample is outside a region and has not been reported.
    #[inline]
    fn check(&mut self) -> Option<Up> {
        let &Sample { epoch, at, .. } = self.samples.last().filter(|last| !last.reported)?;
        let cause = if !self.region.holds(epoch, at, self.region.radius) {
            Cause::Left
        } else if self.fences.iter().any(|(_, fence)| !fence.contains(at)) {
            Cause::Other
        } else {
            return None;
        };
        self.report(cause).map(Up::Update)
    }

    fn answer(&mut self, probe: Probe) -> Option<Up> {
        let latest = self.samples.last()?.epoch;
        if probe.epoch > latest {
            if self.early.len() < MAX_OPEN_EPOCHS {
                self.early.push(Early::Probe(probe));
            }
            return None;
        }
        let cause = if probe.shrink {
            Cause::Probed
        } else {
            Cause::Other
        };
        match self
            .samples
            .iter_mut()
            .find(|sample| sample.epoch == probe.epoch)
        {
            // The report and the probe crossed on the way.
            Some(sample) if sample.reported => None,
            Some(sample) if sample.epoch < latest => {
                sample.reported = true;
                let was = sample.at;
                let region = self.report(cause)?;
                Some(Up::LateReply {
                    asked: probe.epoch,
                    was,
                    region,
                })
            }
            _ => self.report(cause).map(Up::Reply),
        }
    }

    fn accept(&mut self, regions: Box<Regions>) -> Option<Up> {
        let ahead = self
            .samples
            .last()
            .is_none_or(|last| last.epoch < regions.from);
        if ahead && self.early.len() < 2 * MAX_OPEN_EPOCHS {
            self.early.push(Early::Regions(regions));
            return None;
        }
        // They came later than promised. Earlier ones go first, and the server hears at once of a
        // player who is outside.
        self.catch_up(regions.from);
        self.apply(*regions);
        self.check()
    }

    fn apply(&mut self, regions: Regions) {
        for (key, fence) in regions.fences {
            self.fences.retain(|&(held, _)| held != key);
            self.fences.extend(fence.map(|fence| (key, fence)));
        }
    }

    /// Starts a new region at the latest sample, unless one starts there already.
    fn report(&mut self, cause: Cause) -> Option<Region> {
        let (latest, earlier) = self.samples.split_last_mut()?;
        if !std::mem::replace(&mut latest.reported, true) {
            let step = earlier.last().map(|last| {
                let epochs = latest.epoch.since(last.epoch) as f32;
                [0, 1, 2].map(|k| (latest.at[k] - last.at[k]) / epochs)
            });
            self.region = Region {
                since: latest.epoch,
                at: latest.at,
                velocity: step.filter(|&step| is_finite(step)).unwrap_or_default(),
                radius: self
                    .scaling
                    .next(&self.terms.policy, self.region.radius, cause),
            };
        }
        Some(self.region)
    }
}
