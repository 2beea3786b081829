//! Replays the events, and compares the answers that they add up to with the oracle's.

use std::collections::{BTreeMap, BTreeSet};

use bevy_math::Vec3;

use super::Setup;
use crate::movement::Sample;
use crate::queries::{Change, Fact, Relation};

/// How many wrong answers are spelled out on standard error.
const SHOWN: u64 = 5;

/// What the oracle has found so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// Wrong answers, once for each epoch, and events that changed nothing.
    pub mismatches: u64,
    /// On a bad link, wrong answers that healed in time, once for each epoch.
    pub late: u64,
    /// True facts, once for each epoch.
    pub facts: u64,
}

/// The check of one run.
pub struct Verifier<'a> {
    setup: &'a Setup,
    /// What the events so far add up to.
    answers: BTreeSet<Fact>,
    /// For how many epochs in a row each wrong answer has been wrong.
    streaks: BTreeMap<Fact, u64>,
    pub findings: Findings,
}

impl<'a> Verifier<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        Self {
            setup,
            answers: BTreeSet::new(),
            streaks: BTreeMap::new(),
            findings: Findings::default(),
        }
    }

    /// Checks one epoch. An answer may stay wrong for `patience` epochs in a row.
    pub fn check(
        &mut self,
        epoch: u64,
        players: &[Option<Sample>],
        changes: &[Change],
        patience: u64,
    ) {
        let project = |sample: Sample| Sample {
            at: self.setup.axes.project(Vec3::from(sample.at)),
            ..sample
        };
        let players: Vec<Option<Sample>> =
            players.iter().map(|sample| sample.map(project)).collect();
        let mut truth = Vec::new();
        self.setup
            .scripts
            .iter()
            .for_each(|script| script.truth(&players, &self.answers, &mut truth));
        let truth = BTreeSet::from_iter(truth);
        self.findings.facts += truth.len() as u64;
        for change in changes {
            if !self.apply(change) {
                self.fail(
                    epoch,
                    change.fact,
                    &format!("the event `{}` changed nothing", change.name()),
                );
            }
        }
        let wrong = truth.symmetric_difference(&self.answers);
        let streaks: BTreeMap<Fact, u64> = wrong
            .map(|fact| (*fact, self.streaks.get(fact).map_or(1, |n| n + 1)))
            .collect();
        for (&fact, &streak) in &streaks {
            if streak <= patience {
                self.findings.late += 1;
            } else {
                let verdict = if truth.contains(&fact) {
                    "true"
                } else {
                    "false"
                };
                self.fail(
                    epoch,
                    fact,
                    &format!("the oracle says that {:?} is {verdict}", fact.relation),
                );
            }
        }
        self.streaks = streaks;
    }

    /// Whether the change changed anything.
    fn apply(&mut self, &Change { fact, on, .. }: &Change) -> bool {
        if fact.relation != Relation::Meets {
            return if on {
                self.answers.insert(fact)
            } else {
                self.answers.remove(&fact)
            };
        }
        let places = Fact { object: 0, ..fact }..=Fact {
            object: u32::MAX,
            ..fact
        };
        let old = self.answers.extract_if(places, |_| true).last();
        let new = on.then_some(fact);
        self.answers.extend(new);
        old != new
    }

    fn fail(&mut self, epoch: u64, fact: Fact, why: &str) {
        self.findings.mismatches += 1;
        if self.findings.mismatches <= SHOWN {
            let [subject, object] = self.setup.names(fact);
            eprintln!(
                "wrong answer at t = {}, for {subject:?} and {object:?}: {why}",
                self.setup.time(epoch)
            );
        }
    }
}
