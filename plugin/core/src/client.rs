//! The client's half: it keeps its own position, and speaks only when it must.

use smallvec::{SmallVec, smallvec};

use crate::fence::{Fence, FenceKey};
use crate::geometry::{Point, is_finite};
use crate::ids::Epoch;
use crate::policy::{Cause, FADED, Habit, Method, Plan, Plans, Scaling};
use crate::protocol::{Down, Notice, Regions, Up};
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
    /// Only under `auto`.
    auto: Option<Box<Auto>>,
    fences: Vec<(FenceKey, Fence)>,
    /// Messages about an epoch that has not been sampled yet.
    early: Vec<Early>,
    /// Whether the server has yet to hear of the region.
    owes_report: bool,
}

#[derive(Clone, Debug)]
struct Auto {
    habit: Habit,
    plans: Plans,
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    epoch: Epoch,
    at: Point,
    reported: bool,
}

/// A probe of either kind.
#[derive(Clone, Copy, Debug)]
struct Question {
    epoch: Epoch,
    cause: Cause,
    /// Silence says that the player was this close to the centre.
    enough: Option<f32>,
}

#[derive(Clone, Debug)]
enum Early {
    Question(Question),
    Fences(Box<Regions>),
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
        let auto = || {
            Box::new(Auto {
                habit: Habit::new(Epoch(0), [0.0; 3], &terms.policy.costs),
                plans: Plans::default(),
            })
        };
        Self {
            terms,
            samples: SmallVec::new(),
            region: Region::default(),
            scaling: Scaling::default(),
            auto: (terms.policy.method == Method::Auto).then(auto),
            fences: Vec::new(),
            early: Vec::new(),
            owes_report: false,
        }
    }

    /// The client for a session with another server, which calls the last sample's epoch `epoch`. It
    /// keeps its mobile region and what it has learned, and reports at its next sample.
    pub(crate) fn carried_over(mut self, terms: Terms, epoch: Option<Epoch>) -> Self {
        let same_policy = terms.policy == self.terms.policy;
        let Some((last, epoch)) = self.samples.pop().zip(epoch).filter(|_| same_policy) else {
            return Self::new(terms);
        };
        self.region = Region {
            since: epoch,
            at: self.region.centre(last.epoch),
            radius: self.radius(last.epoch),
            fade: self.region.fade.map(|fade| fade.max(FADED)),
            ..self.region
        };
        if let Some(auto) = &mut self.auto {
            auto.habit.renumber(epoch);
            auto.plans = Plans::default();
        }
        Self {
            terms,
            samples: smallvec![Sample {
                epoch,
                at: last.at,
                reported: true
            }],
            fences: Vec::new(),
            early: Vec::new(),
            owes_report: true,
            ..self
        }
    }

    /// The mobile region, while there is a player.
    pub fn region(&self) -> Option<&Region> {
        (!self.samples.is_empty()).then_some(&self.region)
    }

    /// How far from the centre of that region the player may be at `epoch`, with no report.
    #[inline]
    pub fn radius(&self, epoch: Epoch) -> f32 {
        match &self.auto {
            Some(auto) if auto.habit.is_polling(epoch) => 0.0,
            Some(auto) => auto.plans.radius(&self.region, epoch),
            None => self.region.radius,
        }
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
        let policy = &self.terms.policy;
        if policy.method == Method::Periodic {
            self.region = Region {
                since: epoch,
                at,
                ..Region::default()
            };
            return Some(Up::Poll { epoch, at });
        }
        if first {
            self.region = Region {
                since: epoch,
                at,
                radius: policy.first_radius,
                ..Region::default()
            };
            if let Some(auto) = &mut self.auto {
                auto.habit = Habit::new(epoch, at, &policy.costs);
                (self.region.radius, self.region.fade) = (0.0, Some(FADED));
            }
            self.samples[0].reported = true;
            return Some(Up::Update(self.region));
        }
        if let Some(auto) = &mut self.auto {
            auto.habit.watch(epoch, at);
        }
        if std::mem::take(&mut self.owes_report) {
            return self
                .check()
                .or_else(|| self.report(Cause::Other).map(Up::Update));
        }
        self.check().or_else(|| self.answer(waiting?))
    }

    /// Takes a message from the server.
    pub fn receive(&mut self, message: Down) -> Response {
        let for_the_radius = match &message {
            Down::Regions(regions) => regions.fences.is_empty(),
            other => matches!(other, Down::QuietProbe { .. }),
        };
        if let (Some(auto), true) = (&mut self.auto, for_the_radius) {
            auto.habit.pay_for_message(&self.terms.policy.costs);
        }
        let (send, notice) = match message {
            Down::Probe(probe) => {
                let cause = if probe.shrink {
                    Cause::Probed
                } else {
                    Cause::Other
                };
                (
                    self.answer(Question {
                        epoch: probe.epoch,
                        cause,
                        enough: None,
                    }),
                    None,
                )
            }
            Down::QuietProbe {
                epoch,
                enough,
                lead,
                plan,
            } => {
                self.follow(epoch.after(lead.into()), plan);
                let enough = Some(enough.get()).filter(|&enough| enough > 0.0);
                (
                    self.answer(Question {
                        epoch,
                        cause: Cause::Probed,
                        enough,
                    })
                    .or_else(|| self.check()),
                    None,
                )
            }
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

    /// Applies what was waiting for `epoch`, and returns the question about it if there is one.
    #[inline]
    fn catch_up(&mut self, epoch: Epoch) -> Option<Question> {
        let mut asked = None;
        if self.early.is_empty() {
            return asked;
        }
        for early in std::mem::take(&mut self.early) {
            match early {
                Early::Question(question) if question.epoch <= epoch => asked = Some(question),
                Early::Fences(regions) if regions.from <= epoch => self.apply(*regions),
                later => self.early.push(later),
            }
        }
        asked
    }

    /// An update, if the latest sample is outside a region and has not been reported.
    #[inline]
    fn check(&mut self) -> Option<Up> {
        let &Sample { epoch, at, .. } = self.samples.last().filter(|last| !last.reported)?;
        let cause = if !self.region.holds(epoch, at, self.radius(epoch)) {
            Cause::Left
        } else if self.fences.iter().any(|(_, fence)| !fence.contains(at)) {
            Cause::Other
        } else {
            return None;
        };
        self.report(cause).map(Up::Update)
    }

    fn answer(&mut self, question: Question) -> Option<Up> {
        let Question {
            epoch,
            cause,
            enough,
        } = question;
        let (latest, region) = (self.samples.last()?.epoch, self.region);
        if epoch > latest {
            if self.early.len() < MAX_OPEN_EPOCHS {
                self.early.push(Early::Question(question));
            }
            return None;
        }
        let inside = |at: Point| {
            region.since < epoch && enough.is_some_and(|enough| region.holds(epoch, at, enough))
        };
        match self.samples.iter_mut().find(|sample| sample.epoch == epoch) {
            // A report that crossed the probe on the way answers it.
            Some(sample) if sample.reported || inside(sample.at) => None,
            Some(sample) if sample.epoch < latest => {
                sample.reported = true;
                let was = sample.at;
                Some(Up::LateReply {
                    asked: epoch,
                    was,
                    region: self.report(cause)?,
                })
            }
            _ => self.report(cause).map(Up::Reply),
        }
    }

    fn follow(&mut self, from: Epoch, plan: Plan) {
        let Some(auto) = &mut self.auto else { return };
        let oldest = match self.samples.last() {
            Some(latest) if auto.plans.len() < 2 * MAX_OPEN_EPOCHS => latest.epoch,
            _ => Epoch(from.0.saturating_sub(MAX_OPEN_EPOCHS as u64)),
        };
        auto.plans.add(from, plan, oldest);
    }

    fn accept(&mut self, regions: Box<Regions>) -> Option<Up> {
        if let Some(plan) = regions.plan {
            self.follow(regions.from, plan);
        }
        let ahead = self
            .samples
            .last()
            .is_none_or(|last| last.epoch < regions.from);
        if ahead && self.early.len() < 2 * MAX_OPEN_EPOCHS {
            self.early
                .extend((!regions.fences.is_empty()).then_some(Early::Fences(regions)));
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
        if std::mem::replace(&mut latest.reported, true) {
            return Some(self.region);
        }
        let policy = &self.terms.policy;
        self.region = match self.auto.as_deref_mut() {
            Some(Auto { habit, plans }) => habit.next(&self.region, plans, cause, &policy.costs),
            None => {
                let step = earlier.last().map(|last| {
                    let epochs = latest.epoch.since(last.epoch) as f32;
                    [0, 1, 2].map(|k| (latest.at[k] - last.at[k]) / epochs)
                });
                Region {
                    since: latest.epoch,
                    at: latest.at,
                    velocity: step.filter(|&step| is_finite(step)).unwrap_or_default(),
                    radius: self.scaling.next(policy, self.region.radius, cause),
                    fade: None,
                }
            }
        };
        Some(self.region)
    }
}
