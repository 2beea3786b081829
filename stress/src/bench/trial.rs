//! One method on one movement, in a Bevy app.

use std::time::Instant;

use anyhow::{Result, ensure};
use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::record::{Recorder, RecorderPlugin};
use bevy_vicinity::{Axes, InWorld, Seen, Sight, Tracked, Unseen, VicinityPlugin};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::baselines::{self, AllPairs, Baseline, Eye, Kiddo, Rstar, Sighting};
use super::grid::Grid;
use crate::movement::{Movement, Sample};
use crate::run::numbers_by_index;

/// A way to find who sees whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Method {
    /// This plugin
    Vicinity,
    /// This plugin, and its recorder writing to a temporary file
    Recorded,
    /// A flat grid that is rebuilt in every tick, and keeps no sets
    Grid,
    /// A k-d tree that is rebuilt in every tick, and hash sets
    Kiddo,
    /// An R-tree that is rebuilt in every tick, and hash sets
    Rstar,
    /// Every pair; by default only up to 5,000 players
    Pairs,
}

/// What one trial measured. Times and events leave out the first tick.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) ticks: usize,
    pub(super) mean_ms: f64,
    pub(super) p99_ms: f64,
    pub(super) events: u64,
    /// Sums every event with its tick, the first included, in any order.
    pub(super) checksum: u64,
    /// The whole process's, where the system tells.
    pub(super) peak_mib: Option<f64>,
}

pub(super) fn run(
    method: Method,
    movement: &mut dyn Movement,
    radius: f32,
    axes: Axes,
    most_ticks: u64,
) -> Result<Outcome> {
    let mut app = App::new();
    let count = movement.cast().names.len();
    let players: Vec<Entity> = app
        .world_mut()
        .spawn_batch((0..count).map(|_| Transform::default()))
        .collect();
    let numbers = numbers_by_index(&players);
    let (plugin, mut folder) = (VicinityPlugin::default().with_axes(axes), None);
    match method {
        Method::Vicinity => _ = app.add_plugins(plugin),
        Method::Recorded => {
            let path = folder.insert(tempfile::tempdir()?).path().join("bench");
            app.add_plugins((plugin, RecorderPlugin::new(path)));
        }
        Method::Grid => add::<Grid>(&mut app, axes, &players),
        Method::Kiddo => add::<Kiddo>(&mut app, axes, &players),
        Method::Rstar => add::<Rstar>(&mut app, axes, &players),
        Method::Pairs => add::<AllPairs>(&mut app, axes, &players),
    }

    let ours = matches!(method, Method::Vicinity | Method::Recorded);
    let (mut outcome, mut times, mut standings) =
        (Outcome::default(), Vec::new(), vec![None; count]);
    for tick in 0..=most_ticks {
        let Some(samples) = movement.next_epoch()? else {
            break;
        };
        for (number, (sample, standing)) in (0..).zip(samples.iter().zip(&mut standings)) {
            let mut player = app.world_mut().entity_mut(players[number as usize]);
            let now = sample.map(|sample| (sample.sight.unwrap_or(radius), sample.world));
            match (std::mem::replace(standing, now) == now, now) {
                (true, _) => {}
                (_, None) => _ = player.remove::<(Tracked, Eye)>(),
                (_, Some((radius, world))) if ours => {
                    _ = player.insert((Tracked, Sight::new(radius), InWorld(world)))
                }
                (_, Some((radius, world))) => drop(player.insert(Eye {
                    number,
                    radius,
                    world,
                })),
            }
            if let (Some(Sample { at, .. }), Some(mut transform)) =
                (sample, player.get_mut::<Transform>())
            {
                transform.translation = (*at).into();
            }
        }
        let began = Instant::now();
        app.update();
        times.extend((tick > 0).then(|| began.elapsed().as_secs_f64() * 1e3));

        let mut note = |ends: [Entity; 2], seen: bool| {
            let [looker, target]: [u64; 2] =
                ends.map(|end| numbers[end.index_u32() as usize].into());
            outcome.checksum = outcome.checksum.wrapping_add(mix(
                mix(looker << 32 | target) ^ (2 * tick + u64::from(seen))
            ));
            outcome.events += u64::from(tick > 0);
        };
        drain(&mut app, |event: Seen| {
            note([event.looker, event.target], true)
        });
        drain(&mut app, |event: Unseen| {
            note([event.looker, event.target], false)
        });
        drain(&mut app, |event: Sighting| {
            note([event.looker, event.target], event.seen)
        });
    }
    if let Some(mut recorder) = app.world_mut().get_resource_mut::<Recorder>() {
        ensure!(recorder.is_recording(), "the recorder has given up");
        recorder.stop()?;
    }
    times.sort_by(f64::total_cmp);
    outcome.ticks = times.len();
    outcome.mean_ms = times.iter().sum::<f64>() / times.len().max(1) as f64;
    outcome.p99_ms = times.get(times.len() * 99 / 100).copied().unwrap_or(0.0);
    outcome.peak_mib = peak_mib();
    Ok(outcome)
}

fn add<B: Baseline<2> + Baseline<3> + Sync>(app: &mut App, axes: Axes, players: &[Entity]) {
    match axes {
        Axes::Xyz => baselines::add::<3, B>(app, axes, players.to_vec()),
        _ => baselines::add::<2, B>(app, axes, players.to_vec()),
    }
}

fn drain<M: Message>(app: &mut App, each: impl FnMut(M)) {
    if let Some(mut messages) = app.world_mut().get_resource_mut::<Messages<M>>() {
        messages.drain().for_each(each);
    }
}

fn mix(bits: u64) -> u64 {
    let product = u128::from(bits ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn peak_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}
