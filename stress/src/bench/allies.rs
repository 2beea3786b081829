//! `vicinity bench allies`: server-owned pairs, beside the system that a user would write.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use bevy_app::{App, Update};
use bevy_ecs::prelude::*;
use bevy_math::Vec3;
use bevy_transform::components::Transform;
use clap::Args;
use serde_json::json;

use crate::bots::{BotOptions, Bots};
use crate::commands::{print, table};
use crate::input::keep_apart;
use crate::movement::{Movement, Sample};
use crate::queries::distance;
use crate::run::{Game, Host, Played, RunOptions, Setup, Source, TickTimes};

#[derive(Args, Debug)]
pub(super) struct AllyArgs {
    /// Friends are near at this distance or less
    #[arg(long, value_name = "D", default_value_t = 10.0, value_parser = distance, allow_negative_numbers = true)]
    ally_distance: f32,
    /// Seeds the bots
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    bots: BotOptions,
}

/// Every pair, with its last answer. One vector is faster to walk than an entity for each.
#[derive(Resource)]
struct Pairs {
    pairs: Vec<([Entity; 2], bool)>,
    limit: f32,
}

#[derive(Message)]
struct Changed(#[expect(dead_code, reason = "a game would read it")] [Entity; 2]);

fn compare_all(
    mut all: ResMut<Pairs>,
    transforms: Query<&Transform>,
    mut changes: MessageWriter<Changed>,
) {
    let limit = f64::from(all.limit).powi(2);
    for (ends, was_near) in &mut all.pairs {
        let (Ok(a), Ok(b)) = (transforms.get(ends[0]), transforms.get(ends[1])) else {
            continue;
        };
        let near = a
            .translation
            .as_dvec3()
            .distance_squared(b.translation.as_dvec3())
            <= limit;
        if std::mem::replace(was_near, near) != near {
            changes.write(Changed(*ends));
        }
    }
}

struct Plain {
    app: App,
    players: Vec<Entity>,
}

impl Plain {
    fn new(bots: &Bots, limit: f32) -> Self {
        let mut app = App::new();
        let players: Vec<Entity> = app
            .world_mut()
            .spawn_batch(bots.cast().names.iter().map(|_| Transform::default()))
            .collect();
        let pairs = bots
            .friends()
            .iter()
            .map(|&(a, b)| ([a, b].map(|end| players[end as usize]), false))
            .collect();
        app.insert_resource(Pairs { pairs, limit })
            .add_message::<Changed>()
            .add_systems(Update, compare_all);
        Self { app, players }
    }

    /// How long the tick took, and how many changes it found.
    fn play(&mut self, samples: &[Option<Sample>]) -> (Duration, usize) {
        for (&player, sample) in self.players.iter().zip(samples) {
            if let (Some(sample), Some(mut transform)) =
                (sample, self.app.world_mut().get_mut::<Transform>(player))
            {
                transform.translation = Vec3::from(sample.at);
            }
        }
        let began = Instant::now();
        self.app.update();
        (
            began.elapsed(),
            self.app
                .world_mut()
                .resource_mut::<Messages<Changed>>()
                .drain()
                .count(),
        )
    }
}

/// Plays each epoch on both, in turn, so that a change in the machine's speed hits both alike.
pub(super) fn run(args: &AllyArgs) -> Result<ExitCode> {
    keep_apart(args.bots.files(), &args.bots.outputs())?;
    let mut options = RunOptions {
        source: Source::Server,
        threads: Some(1),
        seed: args.seed,
        ..RunOptions::default()
    };
    options.queries.allies.ally_distance = Some(args.ally_distance);
    let mut bots = Bots::new(&args.bots, args.seed, 1.0, &options.files)?;
    ensure!(
        !bots.friends().is_empty() && args.bots.epochs > 1,
        "there is nothing to time without friends and two epochs"
    );
    let setup = Setup::new(&options, bots.cast(), Some(&bots))?;
    let (mut game, mut plain) = (Game::new(&setup)?, Plain::new(&bots, args.ally_distance));
    let [mut ours, mut theirs] = [TickTimes::default(), TickTimes::default()];
    for epoch in 0..args.bots.epochs {
        let (samples, mut played) = (
            bots.next_epoch()?
                .ok_or_else(|| anyhow!("the bots stopped early"))?,
            Played::default(),
        );
        game.play(epoch, samples, &mut played)?;
        let (time, changes) = plain.play(samples);
        if changes != played.changes.len() {
            eprintln!(
                "in epoch {epoch} the plugin has {} events and the plain system {changes}",
                played.changes.len()
            );
            return Ok(ExitCode::from(1));
        }
        if epoch > 0 {
            ours.add(played.ticks.iter().sum());
            theirs.add(time);
        }
    }
    let ratio = theirs.mean() / ours.mean();
    if args.json {
        print(&format!(
            "{}\n",
            json!({"plugin": ours.json(), "plain": theirs.json(), "ratio": ratio})
        ))?;
    } else {
        let row = |name: &str, times: &TickTimes| {
            vec![
                name.into(),
                format!("{:.3}", times.mean()),
                format!("{:.3}", times.quantile(0.99)),
            ]
        };
        print(&table(
            &["method", "mean ms", "p99 ms"],
            &[row("plugin", &ours), row("plain system", &theirs)],
            1,
        ))?;
        print(&format!("The plugin is {ratio:.2} times as fast.\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}
