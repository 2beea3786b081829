//! One shard's place in the cluster: joining, keeping in step, and noticing who has gone.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use crate::carrier::{Address, Carrier};
use crate::error::ClusterError;
use crate::map::{RegionMap, ShardId};
use crate::wire::{Batch, Letter, NOTE, Turn, decode, encode};

/// How often a shard that is kept waiting looks at the map and the leases.
const NUDGE: Duration = Duration::from_millis(100);
/// How often one that is not looks at the map. One that was frozen does so as soon as it wakes.
const ROUTINE: Duration = Duration::from_secs(1);
/// A round starts at a multiple of this step, and never needs so many.
const ROUND: u64 = 1024;
/// No shard is more than one step ahead of another.
const STEPS_KEPT: usize = 2;
/// Batches for more steps than this, or more notes, are from nobody who can be answered.
const MAX_HELD: usize = 64;

/// Where a shard stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It is waiting for a place in the map.
    Joining,
    /// It is one of the cluster.
    Serving,
    /// It has handed over every region and player, and may be stopped.
    Drained,
    /// The others have taken over its regions. It announces nothing more, and must be restarted.
    Fenced,
}

/// What has crossed between one shard and the others, and what it has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct ShardStats {
    /// The messages sent to other shards.
    pub messages: u64,
    /// Their size.
    pub bytes: u64,
    /// The players handed over to other shards.
    pub handovers: u64,
    /// How many players were at home here in the last round.
    pub residents: u64,
    /// How many were mirrored here.
    pub mirrors: u64,
}

pub(crate) struct Member {
    pub(crate) id: ShardId,
    pub(crate) carrier: Box<dyn Carrier>,
    pub(crate) standing: Standing,
    pub(crate) map: RegionMap,
    step: u64,
    /// Who has asked to join.
    pub(crate) applicants: BTreeSet<ShardId>,
    /// Who was lost, if a new generation has begun since this was last taken.
    pub(crate) regrouped: Option<Vec<ShardId>>,
    pub(crate) notes: VecDeque<Vec<u8>>,
    pub(crate) stats: ShardStats,
    inbox: BTreeMap<Turn, BTreeMap<ShardId, Batch>>,
    sent: VecDeque<(Turn, BTreeMap<ShardId, Vec<u8>>)>,
    posted: Instant,
    /// How long after that to ask again. It grows, since a slow batch is not a lost one.
    ask_after: Duration,
    reviewed: Option<Instant>,
    /// Whether it has seen a map that does not name it, so that one that does is meant for it.
    applied: bool,
}

impl Member {
    pub(crate) fn new(carrier: Box<dyn Carrier>) -> Self {
        let id = match carrier.address() {
            Address::Shard(id) => id,
            Address::Director => ShardId(u32::MAX),
        };
        Self {
            id,
            carrier,
            standing: Standing::Joining,
            map: RegionMap::alone(id),
            step: 0,
            applicants: BTreeSet::new(),
            regrouped: None,
            notes: VecDeque::new(),
            stats: ShardStats::default(),
            inbox: BTreeMap::new(),
            sent: VecDeque::new(),
            posted: Instant::now(),
            ask_after: NUDGE,
            reviewed: None,
            applied: false,
        }
    }

    fn turn(&self) -> Turn {
        (self.map.generation, self.step)
    }

    /// Takes a map that lets it in, or that starts a new generation. Any other is ignored.
    pub(crate) fn adopt(&mut self, map: RegionMap) {
        match self.standing {
            Standing::Joining if map.has(self.id) => self.standing = Standing::Serving,
            Standing::Serving if map.generation > self.map.generation => {
                let lost = self.map.members.difference(&map.members);
                self.regrouped.get_or_insert_default().extend(lost);
                if !map.has(self.id) {
                    self.standing = Standing::Fenced;
                }
            }
            _ => return,
        }
        (self.step, self.map) = (map.from, map);
    }

    pub(crate) fn round(&self) -> u64 {
        self.step / ROUND
    }

    /// Ends the round, and takes the map that the leader sent in it.
    pub(crate) fn end_round(&mut self, map: Option<RegionMap>) {
        self.step = self.step.next_multiple_of(ROUND);
        let due = |map: &RegionMap| map.is_sound() && (map.generation, map.from) == self.turn();
        if let Some(map) = map.filter(due) {
            if !map.has(self.id) {
                self.standing = Standing::Drained;
            }
            self.applicants.retain(|&applicant| !map.has(applicant));
            self.map = map;
        }
    }

    /// As the leader, stores `next` to hold from the coming round. `None` if it could not.
    pub(crate) fn propose(&mut self, mut next: RegionMap) -> Option<RegionMap> {
        let (revision, stored) = self.carrier.map().ok()??;
        if stored == self.map {
            next.from = (self.round() + 1) * ROUND;
            let stored = self.carrier.swap(revision, encode(&next)).ok()?;
            return stored.then_some(next);
        }
        if stored.generation == self.map.generation {
            // An earlier proposal was stored, but its answer was lost. A newcomer may have read it.
            let afresh = stored.without(&[], None)?;
            self.carrier.swap(revision, encode(&afresh)).ok();
        }
        self.reviewed = None;
        None
    }

    fn send(&mut self, to: ShardId, bytes: &[u8]) {
        self.stats.messages += 1;
        self.stats.bytes += bytes.len() as u64;
        self.carrier.send(Address::Shard(to), bytes);
    }

    /// Sends every member, itself too, its batch for this step.
    pub(crate) fn post(&mut self, mut batch_for: impl FnMut(ShardId) -> Batch) {
        let (turn, mut sent) = (self.turn(), BTreeMap::new());
        for to in self.map.members.clone() {
            if to == self.id {
                let own = self.inbox.entry(turn).or_default();
                own.insert(to, batch_for(to));
            } else {
                let bytes = encode(&Letter::Batch(self.id, turn, batch_for(to)));
                self.send(to, &bytes);
                sent.insert(to, bytes);
            }
        }
        self.sent.truncate(STEPS_KEPT - 1);
        self.sent.push_front((turn, sent));
        (self.posted, self.ask_after) = (Instant::now(), 2 * NUDGE);
    }

    fn missing(&self) -> Vec<ShardId> {
        let arrived = self.inbox.get(&self.turn());
        let is_missing = |from: &ShardId| arrived.is_none_or(|all| !all.contains_key(from));
        self.map.shards().filter(is_missing).collect()
    }

    /// How long ago this step's batches were sent.
    pub(crate) fn waited(&self) -> Duration {
        self.posted.elapsed()
    }

    /// Everyone's batches for this step, which ends it. `None` if they have not all come within
    /// `patience` of posting, or the shards have regrouped.
    pub(crate) fn collect(&mut self, patience: Duration) -> Option<BTreeMap<ShardId, Batch>> {
        self.listen(Duration::ZERO);
        while self.regrouped.is_none() {
            let missing = self.missing();
            if missing.is_empty() {
                let batches = self.inbox.remove(&self.turn());
                self.step += 1;
                self.inbox = self.inbox.split_off(&self.turn());
                return batches;
            }
            if self.waited() >= self.ask_after {
                self.ask_after = self.waited() + self.waited().min(5 * NUDGE);
                let again = encode(&Letter::Again(self.id, self.turn()));
                missing.iter().for_each(|&to| self.send(to, &again));
            }
            if self.waited() >= NUDGE {
                self.review(NUDGE, &missing);
            }
            let left = patience.checked_sub(self.waited())?;
            self.listen(left.min(NUDGE));
        }
        None
    }

    /// Reads the mailbox, waiting at most `wait` for the first message.
    pub(crate) fn listen(&mut self, mut wait: Duration) {
        while let Some(bytes) = self.carrier.receive(std::mem::take(&mut wait)) {
            if bytes.first() == Some(&NOTE) {
                self.notes.truncate(MAX_HELD);
                self.notes.push_back(bytes);
                continue;
            }
            match decode(&bytes) {
                Ok(Letter::Batch(from, turn, batch)) if turn >= self.turn() => {
                    self.inbox.entry(turn).or_default().insert(from, batch);
                    if self.inbox.len() > MAX_HELD {
                        self.inbox.pop_last();
                    }
                    if turn.0 > self.map.generation || self.standing == Standing::Joining {
                        self.reviewed = None;
                    }
                }
                Ok(Letter::Batch(..)) => {}
                Ok(Letter::Again(to, turn)) => {
                    let sent = self.sent.iter().find(|sent| sent.0 == turn);
                    if let Some(bytes) = sent.and_then(|sent| sent.1.get(&to)).cloned() {
                        self.send(to, &bytes);
                    }
                }
                Ok(Letter::Join(shard)) => self.admit(shard),
                Err(error) => tracing::warn!("{} ignored a message: {error}", self.id),
            }
        }
    }

    pub(crate) fn admit(&mut self, shard: ShardId) {
        if !self.map.has(shard) && self.map.leader() == self.id {
            self.applicants.insert(shard);
        }
    }

    /// What is due between rounds.
    pub(crate) fn look_around(&mut self) {
        self.listen(Duration::ZERO);
        let joining = self.standing == Standing::Joining;
        self.review(if joining { NUDGE } else { ROUTINE }, &[]);
    }

    fn review(&mut self, every: Duration, suspects: &[ShardId]) {
        if self.reviewed.is_some_and(|last| last.elapsed() < every) {
            return;
        }
        let found = match self.standing {
            Standing::Joining | Standing::Serving if self.carrier.is_replaced() => {
                (self.standing, self.regrouped) = (Standing::Fenced, Some(Vec::new()));
                Ok(())
            }
            Standing::Joining => self.apply(),
            Standing::Serving => {
                let stored = self.carrier.review(&self.map, suspects.iter().copied());
                stored.map(|map| self.adopt(map))
            }
            Standing::Drained | Standing::Fenced => Ok(()),
        };
        match found {
            Err(ClusterError::Unreachable(why)) => tracing::debug!("{}: {why}", self.id),
            Err(error) => tracing::warn!("{} cannot use the region map: {error}", self.id),
            Ok(()) => {}
        }
        self.reviewed = Some(Instant::now());
    }

    /// Founds the cluster, or asks to be let in.
    fn apply(&mut self) -> Result<(), ClusterError> {
        let (revision, next) = match self.carrier.map()? {
            None => (0, Some(RegionMap::alone(self.id))),
            // The lease was free, so the shard that the map means is an earlier one, and has died.
            Some((revision, map)) if map.has(self.id) && !self.applied => {
                (revision, map.without(&[self.id], Some(self.id)))
            }
            Some((_, map)) => {
                self.applied = true;
                let map = self.carrier.review(&map, [map.leader()])?;
                if !map.has(self.id) {
                    self.send(map.leader(), &encode(&Letter::Join(self.id)));
                }
                self.adopt(map);
                return Ok(());
            }
        };
        if let Some(next) = next
            && self.carrier.swap(revision, encode(&next))?
        {
            self.applied = true;
            self.adopt(next);
        }
        Ok(())
    }
}
