//! The client's side of cooperative sight: it works out who it sees from how they move.
//!
//! The idea is from "Cooperative Scalable Moving Continuous Query Processing" by Li, Karras, Shi,
//! Tan and Jensen. The server runs a copy of each [`Lookout`], and corrects it where it is wrong.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::SightNotice;
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId};

const NEVER: Epoch = Epoch(u64::MAX);

/// A straight course: a position at the epoch of the notice, and a step per epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Course {
    #[serde(with = "crate::wire::point")]
    pub(super) at: Point,
    #[serde(with = "crate::wire::point")]
    pub(super) velocity: Point,
}

/// A candidate who is new, has turned, or was predicted wrongly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub(super) id: PlayerId,
    pub(super) course: Course,
    /// The radius for this candidate; `None` if the answer stands until the server changes it.
    pub(super) radius: Option<f32>,
    pub(super) seen: bool,
}

/// What a cooperative client is told in one epoch. Give it to a [`Lookout`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Candidates {
    /// The player's own course and margin, if they have changed.
    pub(super) own: Option<(Course, f32)>,
    pub(super) set: Vec<Candidate>,
    pub(super) dropped: Vec<PlayerId>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Path {
    since: Epoch,
    course: Course,
}

impl Path {
    fn at(&self, epoch: Epoch) -> [f64; 3] {
        let age = epoch.since(self.since) as f64;
        [0, 1, 2].map(|k| f64::from(self.course.at[k]) + f64::from(self.course.velocity[k]) * age)
    }
}

#[derive(Clone, Copy, Debug)]
struct Track {
    path: Path,
    radius: Option<f32>,
    /// It is seen from the first of these epochs until just before the second.
    window: [Epoch; 2],
}

impl Track {
    fn is_seen(&self, epoch: Epoch) -> bool {
        self.window[0] <= epoch && epoch < self.window[1]
    }

    /// Works out when it is seen from `epoch` on, given the answer at `epoch`.
    fn predict(&mut self, own: &Path, margin: f32, epoch: Epoch, seen: bool) {
        let (here, there) = (own.at(epoch), self.path.at(epoch));
        let apart = [0, 1, 2].map(|k| there[k] - here[k]);
        let closing = [0, 1, 2]
            .map(|k| f64::from(self.path.course.velocity[k]) - f64::from(own.course.velocity[k]));
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        // The times at which the two straight courses are `limit` apart, if they ever are.
        let crossings = |limit: f64| {
            let (speed, along) = (dot(closing, closing), dot(apart, closing));
            let root = (along * along - speed * (dot(apart, apart) - limit * limit)).sqrt();
            Some([(-along - root) / speed, (-along + root) / speed]).filter(|times| times[1] >= 0.0)
        };
        let radius = self.radius.map_or(f64::NAN, f64::from);
        // Where the courses contradict the server's answer, it stands until the next correction.
        let enter = crossings(radius)
            .filter(|times| times[0] > 0.0)
            .map_or(NEVER, |times| epoch.after(times[0].ceil() as u64));
        let exit = crossings(radius + f64::from(margin))
            .map_or(NEVER, |times| epoch.after(times[1] as u64).after(1));
        self.window = [if seen { epoch } else { enter }, exit];
    }
}

/// What a cooperative client sees.
///
/// Give it each sight notice, and [`advance`](Self::advance) it in each epoch. Once the notices
/// of an epoch have arrived, its answer for that epoch is exactly the server's. For a later epoch
/// it is a prediction.
#[derive(Clone, Debug, Default)]
pub struct Lookout {
    own: Path,
    margin: f32,
    now: Epoch,
    tracks: BTreeMap<PlayerId, Track>,
    /// The next entry or exit of each candidate who has one coming.
    queue: BTreeSet<(Epoch, PlayerId)>,
    seen: BTreeSet<PlayerId>,
}

impl Lookout {
    /// Takes a notice for `epoch`, and calls `changed` with each player who is now seen or not.
    /// Notices that are not cooperative are ignored.
    pub fn receive(
        &mut self,
        epoch: Epoch,
        notice: &SightNotice,
        changed: impl FnMut(PlayerId, bool),
    ) {
        if let SightNotice::Candidates(candidates) = notice {
            self.apply(epoch, candidates, changed);
        }
    }

    pub(super) fn apply(
        &mut self,
        epoch: Epoch,
        candidates: &Candidates,
        mut changed: impl FnMut(PlayerId, bool),
    ) {
        let mut repaired = candidates.dropped.clone();
        repaired.extend(candidates.set.iter().map(|candidate| candidate.id));
        if candidates.own.is_some() {
            repaired.extend(self.tracks.keys());
        }
        for &id in &repaired {
            if let Some(next) = self.next_change(id) {
                self.queue.remove(&(next, id));
            }
        }
        if let Some((course, margin)) = candidates.own {
            (self.own, self.margin) = (
                Path {
                    since: epoch,
                    course,
                },
                margin,
            );
            for track in self.tracks.values_mut() {
                track.predict(&self.own, margin, epoch, track.is_seen(epoch));
            }
        }
        for id in &candidates.dropped {
            self.tracks.remove(id);
        }
        for &Candidate {
            id,
            course,
            radius,
            seen,
        } in &candidates.set
        {
            let mut track = Track {
                path: Path {
                    since: epoch,
                    course,
                },
                radius,
                window: [NEVER; 2],
            };
            track.predict(&self.own, self.margin, epoch, seen);
            self.tracks.insert(id, track);
        }
        self.now = self.now.max(epoch);
        repaired
            .into_iter()
            .for_each(|id| self.update(id, &mut changed));
        self.advance(epoch, changed);
    }

    /// Moves on to `epoch`, and calls `changed` with each player whose time has come.
    pub fn advance(&mut self, epoch: Epoch, mut changed: impl FnMut(PlayerId, bool)) {
        self.now = self.now.max(epoch);
        while let Some(&(_, id)) = self.queue.first().filter(|(due, _)| *due <= self.now) {
            self.queue.pop_first();
            self.update(id, &mut changed);
        }
    }

    /// The players who are seen, in order of id.
    pub fn seen(&self) -> impl ExactSizeIterator<Item = PlayerId> + '_ {
        self.seen.iter().copied()
    }

    /// Where a candidate, seen or not, is expected at `epoch`.
    pub fn position(&self, id: PlayerId, epoch: Epoch) -> Option<Point> {
        self.tracks
            .get(&id)
            .map(|track| track.path.at(epoch).map(|v| v as f32))
    }

    pub(super) fn own_position(&self, epoch: Epoch) -> Point {
        self.own.at(epoch).map(|v| v as f32)
    }

    pub(super) fn margin(&self) -> f32 {
        self.margin
    }

    pub(super) fn candidates(&self) -> impl Iterator<Item = PlayerId> + '_ {
        self.tracks.keys().copied()
    }

    /// The radius that it holds for a candidate, and whether it takes them to be seen at `epoch`.
    pub(super) fn belief(&self, id: PlayerId, epoch: Epoch) -> Option<(Option<f32>, bool)> {
        self.tracks
            .get(&id)
            .map(|track| (track.radius, track.is_seen(epoch)))
    }

    fn next_change(&self, id: PlayerId) -> Option<Epoch> {
        self.tracks
            .get(&id)?
            .window
            .into_iter()
            .find(|&epoch| self.now < epoch && epoch < NEVER)
    }

    fn update(&mut self, id: PlayerId, changed: &mut impl FnMut(PlayerId, bool)) {
        let seen = self
            .tracks
            .get(&id)
            .is_some_and(|track| track.is_seen(self.now));
        if if seen {
            self.seen.insert(id)
        } else {
            self.seen.remove(&id)
        } {
            changed(id, seen);
        }
        self.queue
            .extend(self.next_change(id).map(|next| (next, id)));
    }
}
