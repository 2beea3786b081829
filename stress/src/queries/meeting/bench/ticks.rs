//! The plugin and the baseline, each in its own app, on the same movement.

use std::time::{Duration, Instant};

use anyhow::Result;
use bevy_app::{App, Update};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemState;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use bevy_vicinity::{Axes, MemberOf, Objective, Party, Place, Tracked, Vicinity, VicinityPlugin};

use super::Trial;
use super::baseline::{self, Best, Index, Moved};
use crate::movement::{Movement, Sample};

/// By this share the baseline's `f32` costs may differ from the plugin's.
const ROUNDING: f32 = 1e-5;

pub(super) struct Times {
    pub(super) search_ms: f64,
    pub(super) plugin_ms: f64,
    /// Answers of different cost, once for each tick.
    pub(super) mismatches: u64,
}

struct Runner {
    app: App,
    parties: Vec<Entity>,
    players: Vec<Entity>,
    /// Each tick's time.
    ticks: Vec<Duration>,
}

impl Runner {
    fn new(mut app: App, trial: &Trial, party: impl Fn(&mut World) -> Entity) -> Self {
        let (world, count) = (app.world_mut(), trial.bots.cast().names.len());
        let parties: Vec<Entity> = (0..count / trial.party_size)
            .map(|_| party(world))
            .collect();
        let player = |number: usize| {
            let party = MemberOf(parties[number / trial.party_size]);
            world.spawn((Tracked, Transform::default(), party)).id()
        };
        let players = (0..count).map(player).collect();
        Self {
            app,
            parties,
            players,
            ticks: Vec::new(),
        }
    }

    fn tick(&mut self, positions: &[Vec3]) {
        for (&player, &at) in self.players.iter().zip(positions) {
            if let Some(mut transform) = self.app.world_mut().get_mut::<Transform>(player) {
                transform.translation = at;
            }
        }
        let began = Instant::now();
        self.app.update();
        self.ticks.push(began.elapsed());
    }

    fn mean_ms(&self) -> f64 {
        let timed = &self.ticks[1..];
        1e3 * timed.iter().sum::<Duration>().as_secs_f64() / timed.len() as f64
    }
}

fn spawn_places(app: &mut App, trial: &Trial) -> Vec<Entity> {
    let place = |&at: &[f32; 3]| (Place::default(), Transform::from_translation(at.into()));
    app.world_mut()
        .spawn_batch(trial.places.iter().map(place))
        .collect()
}

pub(super) fn race(mut trial: Trial) -> Result<Times> {
    let objective = trial.objective;
    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default().with_axes(Axes::Xy));
    spawn_places(&mut app, &trial);
    let mut plugin = Runner::new(app, &trial, |world| world.spawn(Party::new(objective)).id());

    let mut app = App::new();
    let places = spawn_places(&mut app, &trial).into_iter();
    let places = places.zip(trial.places.iter().map(|&at| Vec3::from(at).truncate()));
    app.insert_resource(Index::new(places, objective))
        .add_message::<Moved>()
        .add_systems(Update, baseline::search);
    let mut search = Runner::new(app, &trial, |world| world.spawn(Best::default()).id());

    let mut answers = SystemState::<Vicinity>::new(plugin.app.world_mut());
    let mut mismatches = 0;
    while let Some(samples) = trial.bots.next_epoch()? {
        let position = |sample: &Sample| Vec3::from(sample.at);
        let positions: Vec<Vec3> = samples.iter().flatten().map(position).collect();
        plugin.tick(&positions);
        search.tick(&positions);
        let (world, vicinity) = (plugin.app.world(), answers.get(plugin.app.world())?);
        for (number, members) in positions.chunks(trial.party_size).enumerate() {
            let cost = |place: Vec3| {
                let trips = members.iter().map(|member| member.distance(place));
                match objective {
                    Objective::Sum => trips.sum(),
                    _ => trips.fold(0.0, f32::max),
                }
            };
            let ours = vicinity.meeting_point(plugin.parties[number]);
            let ours = ours.and_then(|place| Some(world.get::<Transform>(place)?.translation));
            let theirs = search.app.world().get::<Best>(search.parties[number]);
            let theirs = theirs.and_then(|best| Some(best.0?.1.extend(0.0)));
            let costs = ours.map(cost).zip(theirs.map(cost));
            mismatches += u64::from(costs.is_none_or(|(a, b)| (a - b).abs() > ROUNDING * b));
        }
    }
    Ok(Times {
        search_ms: search.mean_ms(),
        plugin_ms: plugin.mean_ms(),
        mismatches,
    })
}
