//! An epoch's rounds of probes, across shards.
//!
//! A mirror of a client-owned player is the ball that holds them. Where that leaves a doubt, the
//! question goes to their home, which merges it with its own: a client gets one probe in a round,
//! however many shards want it.

use std::collections::BTreeMap;
use std::time::Duration;

use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, Epoch, Exchange};
use vicinity_core::ids::{PlayerId, Slot};
use vicinity_core::server::Question;

use crate::map::ShardId;
use crate::plugin::Cluster;
use crate::round::server;
use crate::wire::{Batch, Questions, Replies};

#[derive(Default)]
pub(crate) struct Probes {
    /// Each player who was sent as a ball: to whom, and with which radius.
    pub(crate) blurred: Vec<(ShardId, u64, f32)>,
    /// For this shard's own clients, in the coming round.
    questions: Vec<(Slot, Question)>,
    /// How many rounds this shard may still ask in.
    pub(crate) left: u8,
}

/// Probes this shard's clients, and returns when to stop waiting for them.
pub(crate) fn ask(world: &mut World, epoch: Epoch, questions: Vec<(Slot, Question)>) -> Duration {
    let any = !questions.is_empty();
    let until = server(world).ask(epoch, questions, &Engine::workers());
    if any {
        world.run_schedule(Exchange);
    }
    until
}

impl Cluster {
    /// Screens the epoch, and sends each shard the questions about its players.
    pub(crate) fn post_questions(&mut self, world: &mut World, epoch: Epoch) {
        let (server, probes) = (server(world), &mut self.round.probes);
        probes.questions = server.screen_held(epoch, &Engine::workers());
        let busy = !probes.questions.is_empty();
        probes.left = if busy {
            probes.left.saturating_sub(1)
        } else {
            0
        };
        let (players, mut foreign) = (server.players(), BTreeMap::<_, Vec<_>>::new());
        let relayed = |question: &mut (Slot, Question)| players.is_relayed(question.0);
        for (slot, question) in probes.questions.extract_if(.., relayed) {
            let id = players.id(slot).0;
            if let Some(home) = self.guests.home(id) {
                foreign.entry(home).or_default().push((id, question));
            }
        }
        self.member.post(|to| {
            let about = foreign.remove(&to).unwrap_or_default();
            Batch::Questions(Questions { about, busy })
        });
    }

    /// Probes for every shard. `None` if none has a doubt left.
    pub(crate) fn take_questions(
        &mut self,
        world: &mut World,
        epoch: Epoch,
        batches: BTreeMap<ShardId, Batch>,
    ) -> Option<Duration> {
        let mut questions = std::mem::take(&mut self.round.probes.questions);
        let (players, mut busy) = (server(world).players(), false);
        for batch in batches.into_values() {
            if let Batch::Questions(theirs) = batch {
                let known = |(id, question)| Some((players.slot(PlayerId(id))?, question));
                questions.extend(theirs.about.into_iter().filter_map(known));
                busy |= theirs.busy;
            }
        }
        busy.then(|| ask(world, epoch, questions))
    }

    /// Sends every ball that has become smaller, whoever asked.
    pub(crate) fn post_replies(&mut self, world: &mut World, epoch: Epoch) {
        let (server, mut news) = (server(world), BTreeMap::<_, Vec<_>>::new());
        for (to, id, radius) in &mut self.round.probes.blurred {
            let slot = server.players().slot(PlayerId(*id));
            let sample = slot.and_then(|slot| server.sample(slot, epoch));
            if let Some(sample) = sample.filter(|sample| sample.radius < *radius) {
                *radius = sample.radius;
                news.entry(*to).or_default().push((*id, sample));
            }
        }
        let more = self.round.probes.left > 0;
        self.member.post(|to| {
            let samples = news.remove(&to).unwrap_or_default();
            Batch::Replies(Replies { samples, more })
        });
    }

    /// Says whether any shard wants another round.
    pub(crate) fn take_replies(
        &mut self,
        world: &mut World,
        epoch: Epoch,
        batches: BTreeMap<ShardId, Batch>,
    ) -> bool {
        let (server, mut more) = (server(world), false);
        for batch in batches.into_values() {
            let Batch::Replies(replies) = batch else {
                continue;
            };
            more |= replies.more;
            for (id, sample) in replies.samples {
                let slot = server.players().slot(PlayerId(id));
                if let Some(slot) = slot.filter(|&slot| server.players().is_relayed(slot)) {
                    server.relay(slot, epoch, sample);
                }
            }
        }
        more
    }
}
