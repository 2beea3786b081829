//! The five stages of a tick.

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{InternedScheduleLabel, ScheduleLabel, SingleThreadedExecutor};
use bevy_tasks::ComputeTaskPool;
use bevy_time::Time;
use vicinity_core::workers::{Job, Serial, Workers};

use crate::engine::{Engine, Rejected};

/// The stages of a tick, in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VicinitySystems {
    /// Reads components, transforms and clients' reports: who has left a region?
    Detect,
    /// Which queries do the regions leave in doubt?
    Screen,
    /// Asks the fewest clients who can settle them.
    Probe,
    /// Commits exact answers, and draws new regions.
    Settle,
    /// Tells the game and the clients what has changed.
    Notify,
}

/// The schedule in which messages leave for clients and arrive from them.
///
/// It runs at the end of [`Detect`](VicinitySystems::Detect), after each round of probes, and at
/// the end of [`Notify`](VicinitySystems::Notify). So on a link with no delay, an epoch opens and
/// closes within one tick.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exchange;

/// The kinds of query, in the order in which they take their turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Allies,
    Sight,
    Meeting,
    Rules,
}

const KINDS: [Kind; 4] = [Kind::Allies, Kind::Sight, Kind::Meeting, Kind::Rules];

/// The steps within the first and the last stage, in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    /// Who is in the game.
    Roster,
    /// One kind's components go to the engine.
    Define(Kind),
    /// Transforms are read.
    Positions,
    /// The engine starts its tick.
    Begin,
    /// Region components are written.
    Regions,
    /// One kind's changes become events.
    Announce(Kind),
    /// Messages leave.
    End,
}

pub(crate) fn build(app: &mut App, schedule: InternedScheduleLabel) {
    use VicinitySystems::{Detect, Notify, Probe, Screen, Settle};
    app.edit_schedule(Exchange, |exchange| {
        exchange.set_executor(SingleThreadedExecutor::new());
    });
    app.configure_sets(schedule, (Detect, Screen, Probe, Settle, Notify).chain());
    let first = [
        &[Step::Roster],
        &KINDS.map(Step::Define)[..],
        &[Step::Positions, Step::Begin],
    ]
    .concat();
    let last = [
        &[Step::Regions],
        &KINDS.map(Step::Announce)[..],
        &[Step::End],
    ]
    .concat();
    for (stage, steps) in [(Detect, first), (Notify, last)] {
        for (index, &step) in steps.iter().enumerate() {
            app.configure_sets(schedule, step.in_set(stage));
            if index > 0 {
                app.configure_sets(schedule, step.after(steps[index - 1]));
            }
        }
    }
    app.add_systems(
        schedule,
        (
            begin.in_set(Step::Begin),
            screen.in_set(Screen),
            probe.in_set(Probe),
            settle.in_set(Settle),
            end.in_set(Step::End),
        ),
    );
}

/// Gives events to observers, and to readers of messages.
pub(crate) fn announce<E>(commands: &mut Commands, events: Vec<E>)
where
    E: Message + Clone + for<'a> Event<Trigger<'a>: Default>,
{
    if !events.is_empty() {
        commands.queue(move |world: &mut World| {
            events.into_iter().for_each(|event| raise(world, event))
        });
    }
}

/// Gives one event to observers, and to readers of messages.
pub(crate) fn raise<E>(world: &mut World, event: E)
where
    E: Message + Clone + for<'a> Event<Trigger<'a>: Default>,
{
    world.write_message(event.clone());
    world.trigger(event);
}

/// Bevy's compute pool, if the app has one.
pub(crate) struct Pool;

impl Workers for Pool {
    fn threads(&self) -> usize {
        ComputeTaskPool::try_get().map_or(1, |pool| pool.thread_num().max(1))
    }

    fn run(&self, mut jobs: Vec<Job<'_>>) {
        match ComputeTaskPool::try_get() {
            Some(pool) if jobs.len() > 1 && pool.thread_num() > 1 => {
                // This thread is awake already, so it takes a job too.
                let own = jobs.split_off(jobs.len() - 1);
                pool.scope(|scope| {
                    jobs.into_iter()
                        .for_each(|job| scope.spawn(async move { job() }));
                    Serial.run(own);
                });
            }
            _ => Serial.run(jobs),
        }
    }
}

fn begin(world: &mut World, mut started: Local<Option<std::time::Instant>>) {
    let now = match world.get_resource::<Time>() {
        Some(time) => time.elapsed(),
        None => started
            .get_or_insert_with(std::time::Instant::now)
            .elapsed(),
    };
    world.resource_mut::<Engine>().server.detect(now);
    world.run_schedule(Exchange);
}

fn screen(mut engine: ResMut<Engine>) {
    engine.server.screen(&Pool);
}

fn probe(world: &mut World) {
    while world.resource_mut::<Engine>().server.probe() {
        world.run_schedule(Exchange);
        world.resource_mut::<Engine>().server.screen(&Pool);
    }
}

fn settle(mut engine: ResMut<Engine>) {
    engine.server.settle(&Pool);
}

fn end(world: &mut World) {
    for rejected in std::mem::take(&mut world.resource_mut::<Engine>().rejected) {
        let Rejected { entity, error } = &rejected;
        tracing::warn!("{entity} is left out: {error}");
        raise(world, rejected);
    }
    world.run_schedule(Exchange);
}
