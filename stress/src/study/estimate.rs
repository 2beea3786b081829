//! `vicinity estimate`: what the cost models predict, and how far off they are.

use std::collections::VecDeque;
use std::fmt::Write;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use bevy_math::Vec3;
use clap::Args;
use serde::Serialize;
use serde_json::json;

use super::model::Model;
use super::subject::Subject;
use crate::commands::{print, table};
use crate::movement::Sample;
use crate::queries::{Fact, Script, ScriptKind, distance};
use crate::run::{Fixture, PolicyName, Source};

/// A velocity's error is measured over this many epochs.
const AHEAD: usize = 8;
/// Allies are counted in about this many epochs.
const CENSUSES: u64 = 20;

#[derive(Args, Debug)]
pub struct EstimateArgs {
    /// How far a reported velocity is from the true one, per second. With it and no trace, nothing
    /// is played: --players, --friends, --size, --ally-distance and --epoch describe the game.
    /// Otherwise all are taken from the movement, and the estimate is checked against real runs
    #[arg(long, value_name = "SPEED", value_parser = distance, allow_negative_numbers = true)]
    velocity_error: Option<f32>,
    /// For the best partition, the range over which rules' distances are spread [default: the world's side]
    #[arg(long, value_name = "D", value_parser = distance, allow_negative_numbers = true)]
    rule_range: Option<f32>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    subject: Subject,
}

/// Tracking messages per epoch for one policy and radius.
#[derive(Serialize)]
struct Row {
    policy: String,
    radius: f64,
    expected: f64,
    measured: Option<f64>,
    /// The estimate's error, as a share of the measurement.
    error: Option<f64>,
}

pub fn estimate(args: &EstimateArgs) -> Result<ExitCode> {
    let mut subject = args.subject.clone();
    subject.run.source = Source::Client;
    subject.keep_apart(None)?;
    let _input = subject.keep_input()?;
    let played = subject.trace.is_some() || args.velocity_error.is_none();
    let mut model = if played {
        survey(&subject)?
    } else {
        stated(&subject)
    };
    model.velocity_error = args.velocity_error.map_or(model.velocity_error, f64::from);
    ensure!(
        model.size > 0.0,
        "the world has no area, so the model has nothing to say"
    );
    let (best, alpha) = (
        model.best_radius(),
        f64::from(subject.run.alpha.unwrap_or(2.0)),
    );
    ensure!(
        alpha > 1.0 && alpha.is_finite(),
        "--alpha must be above 1, but it is {alpha}"
    );
    let first = subject
        .run
        .first_radius
        .map_or(0.2 * model.distance, f64::from)
        .max(1e-7 * model.size);

    let fixed = [0.25, 0.5, 1.0, 2.0, 4.0]
        .map(|times| (PolicyName::Fmd, times * best, model.fixed(times * best)));
    let mut rows = Vec::new();
    for (policy, radius, expected) in
        fixed
            .into_iter()
            .chain([(PolicyName::Rmd, first, model.reactive(first, alpha))])
    {
        (subject.run.policy, subject.run.first_radius) = (policy, Some(radius as f32));
        let summary = played.then(|| subject.play()).transpose()?;
        let measured =
            summary.map(|summary| summary.traffic.tracking() as f64 / summary.epochs as f64);
        let error = measured.map(|measured| expected / measured - 1.0);
        rows.push(Row {
            policy: crate::run::name_of(policy),
            radius,
            expected,
            measured,
            error,
        });
    }
    let mut states = model.states(first, alpha);
    states.retain(|&(_, share)| share >= 0.01);

    let partition = model.best_partition(args.rule_range.map_or(model.size, f64::from));
    if args.json {
        let states: Vec<_> = states
            .iter()
            .map(|(radius, share)| json!({"radius": radius, "share": share}))
            .collect();
        let object = json!({
            "model": model,
            "best_radius": best,
            "expected_messages": model.fixed(best),
            "rows": rows,
            "rmd_states": states,
            "best_partition": partition,
        });
        print(&format!("{object}\n"))?;
    } else {
        print(&describe(&model, &rows, &states, partition)?)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The game that the flags describe, with the bots' defaults.
fn stated(subject: &Subject) -> Model {
    let size = subject.bots.size.unwrap_or(1000.0);
    Model {
        players: subject.bots.players.into(),
        friends: subject.bots.friends.unwrap_or(10).into(),
        size,
        distance: subject
            .run
            .queries
            .allies
            .ally_distance
            .map_or(size / 100.0, f64::from),
        epoch_seconds: subject.reading.epoch.unwrap_or(1.0),
        velocity_error: 0.0,
        step: subject.bots.speed.unwrap_or(8.0).into(),
    }
}

/// The game that the movement shows.
fn survey(subject: &Subject) -> Result<Model> {
    let Fixture {
        setup,
        mut movement,
        ..
    } = subject.open()?;
    let only_allies = matches!(&setup.scripts[..], [only] if only.kind() == ScriptKind::Allies);
    ensure!(
        only_allies,
        "the cost model is for allies: give --ally-distance or --ally-file, and no other query"
    );
    let mut recent: VecDeque<Vec<Option<Vec3>>> = VecDeque::new();
    let [mut online, mut allies, mut steps, mut errors] = [Mean::default(); 4];
    for epoch in 0.. {
        let Some(players) = movement.next_epoch()? else {
            break;
        };
        let count = players.iter().flatten().count() as f64;
        online.add(count, 1.0);
        if epoch % setup.cast.epochs.div_ceil(CENSUSES) == 0 {
            allies.add(
                2.0 * alliances(setup.scripts[0].as_ref(), players) as f64,
                count,
            );
        }
        recent.push_back(
            players
                .iter()
                .map(|sample| sample.map(|sample| setup.axes.project(sample.at.into()).into()))
                .collect(),
        );
        if recent.len() == AHEAD + 2 {
            for ((before, then), now) in recent[0].iter().zip(&recent[1]).zip(&recent[AHEAD + 1]) {
                let (Some(before), Some(then), Some(now)) = (before, then, now) else {
                    continue;
                };
                steps.add(before.distance(*then).into(), 1.0);
                errors.add(
                    (*then + (*then - *before) * AHEAD as f32)
                        .distance(*now)
                        .into(),
                    AHEAD as f64,
                );
            }
            recent.pop_front();
        }
    }
    ensure!(
        steps.weight > 0.0,
        "nobody is online for {} epochs, so velocities cannot be judged",
        AHEAD + 2
    );
    let mut sides = setup
        .axes
        .project(Vec3::from(setup.cast.max) - Vec3::from(setup.cast.min));
    sides.sort_by(f32::total_cmp);
    Ok(Model {
        players: online.get(),
        friends: allies.get(),
        size: (f64::from(sides[1]) * f64::from(sides[2])).sqrt(),
        distance: setup.scale.into(),
        epoch_seconds: setup.cast.epoch,
        velocity_error: errors.get() / setup.cast.epoch,
        step: steps.get(),
    })
}

/// How many pairs of online players are allies: those who would be near if all stood on one spot.
fn alliances(script: &dyn Script, players: &[Option<Sample>]) -> usize {
    let huddle: Vec<Option<Sample>> = players
        .iter()
        .map(|sample| {
            sample.map(|sample| Sample {
                at: [0.0; 3],
                ..sample
            })
        })
        .collect();
    let mut near: Vec<Fact> = Vec::new();
    script.truth(&huddle, &Default::default(), &mut near);
    near.len()
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, amount: f64, weight: f64) {
        (self.sum, self.weight) = (self.sum + amount, self.weight + weight);
    }

    fn get(self) -> f64 {
        self.sum / self.weight.max(1.0)
    }
}

fn describe(model: &Model, rows: &[Row], states: &[(f64, f64)], partition: f64) -> Result<String> {
    let Model {
        players,
        friends,
        size,
        distance,
        epoch_seconds,
        velocity_error,
        step,
    } = *model;
    let (best, short) = (model.best_radius(), |number: f64| {
        format!("{number:.2e}").parse().unwrap_or(number)
    });
    let [friends, size, distance, epoch, error, step] =
        [friends, size, distance, epoch_seconds, velocity_error, step].map(short);
    let mut text = format!(
        "{players:.0} players with {friends} allies each, on a square of side {size}\n\
         ally distance {distance}, epochs of {epoch} s, velocity error {error} per second, step {step}\n\n\
         The best fixed radius is {}, at {:.1} tracking messages per epoch: {:.3} of polling.\n\n",
        short(best),
        model.fixed(best),
        model.fixed(best) / players,
    );
    let cells = |row: &Row| {
        let mut cells = vec![
            row.policy.clone(),
            short(row.radius).to_string(),
            format!("{:.1}", row.expected),
        ];
        cells.extend(row.measured.map(|measured| format!("{measured:.1}")));
        cells.extend(row.error.map(|error| format!("{:+.0}%", 100.0 * error)));
        cells
    };
    let cells: Vec<Vec<String>> = rows.iter().map(cells).collect();
    text += &table(
        &["policy", "(first) radius", "expected", "measured", "error"][..cells[0].len()],
        &cells,
        1,
    );
    let shares: Vec<String> = states
        .iter()
        .map(|&(radius, share)| format!("{} ({:.0}%)", short(radius), 100.0 * share))
        .collect();
    writeln!(
        text,
        "\nrmd spends its time at the radii {}.",
        shares.join(", ")
    )?;
    writeln!(
        text,
        "For rules, the best partition has a side of {}.",
        short(partition)
    )?;
    Ok(text)
}
