//! `vicinity bench rules` and `vicinity bench zones`: server-owned tick time beside the baselines.

mod baselines;
mod crowd;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_math::Vec2;
use bevy_transform::components::Transform;
use bevy_vicinity::{
    Axes, Engine, Place, RuleFails, RuleHolds, Tracked, VicinityPlugin, ZoneEntered, ZoneLeft,
};
use clap::{Args, ValueEnum, value_parser};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::random::{Kind, Maker};
use super::sheet::{Named, Sheet};
use super::{RuleMethod, ScreeningName};
use crate::commands::print;
use crate::queries::distance;
use crate::run::name_of;
use baselines::Turned;
use crowd::{Crowd, SQUAD, Spread};

/// There is one place for this many players.
const PLAYERS_PER_PLACE: usize = 100;

/// The flags that both benchmarks have.
#[derive(Args, Clone, Debug)]
struct CrowdArgs {
    /// How many players walk, in squads of 8
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u32).range(2..=4_000_000))]
    players: u32,
    /// How the squads are spread
    #[arg(long, default_value = "uniform")]
    crowd: Spread,
    /// The longest step in one tick
    #[arg(long, value_name = "D", default_value_t = 0.5, value_parser = distance)]
    speed: f32,
    /// How many ticks are timed
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(1..))]
    ticks: u32,
    /// How many ticks come before those
    #[arg(long, value_name = "N", default_value_t = 100)]
    warm_up: u32,
    /// Seeds the crowd, the rules and the zones
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The flags of `bench rules`.
#[derive(Args, Clone, Debug)]
pub struct RulesArgs {
    /// How many rules, each over 2 to 8 members of a squad, at distances from 30 to 400
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    rules: u32,
    /// The kinds of rule [default: all]
    #[arg(long, value_delimiter = ',')]
    kinds: Vec<Kind>,
    /// Draw each rule's players from the whole crowd
    #[arg(long)]
    strangers: bool,
    /// The kinds of screening to time
    #[arg(
        long,
        value_name = "KINDS",
        value_delimiter = ',',
        default_value = "regions"
    )]
    screening: Vec<ScreeningName>,
    /// Never let one rule's answer settle another
    #[arg(long)]
    no_implications: bool,
    #[command(flatten)]
    crowd: CrowdArgs,
}

/// The flags of `bench zones`.
#[derive(Args, Clone, Debug)]
pub struct ZonesArgs {
    /// How many circles, boxes and polygons, which reach 10 to 60 from their middle
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    zones: u32,
    #[command(flatten)]
    crowd: CrowdArgs,
}

type Baseline = fn(&mut App, &Sheet, &[Vec2], &[Entity]);

enum Entrant {
    Plugin(RuleMethod),
    Baseline(Baseline),
}

impl CrowdArgs {
    fn start(&self, distances: std::ops::RangeInclusive<f32>) -> (Crowd, Maker) {
        let crowd = Crowd::new(self.players as usize, self.crowd, self.speed, self.seed);
        (
            crowd,
            Maker {
                rng: ChaCha8Rng::seed_from_u64(!self.seed),
                axes: Axes::Xy,
                distances,
            },
        )
    }
}

/// Each rule's point, area or place lies near its squad, so that answers keep changing.
pub fn rules(args: &RulesArgs) -> Result<ExitCode> {
    let (mut crowd, mut maker) = args.crowd.start(30.0..=400.0);
    let players = args.crowd.players;
    let places: Vec<Vec2> = (0..=players as usize / PLAYERS_PER_PLACE)
        .map(|_| Vec2::new(maker.rng.random(), maker.rng.random()) * crowd.side)
        .collect();
    let numbered = places
        .iter()
        .zip(0..)
        .map(|(place, number)| rstar::primitives::GeomWithData::new(place.to_array(), number));
    let tree = rstar::RTree::bulk_load(numbered.collect());
    let kinds = if args.kinds.is_empty() {
        Kind::value_variants()
    } else {
        &args.kinds
    };
    let mut sheet = Sheet::default();
    for _ in 0..args.rules {
        let (squad, size) = (
            maker.rng.random_range(0..crowd.squads.len()),
            maker.rng.random_range(2..=SQUAD),
        );
        let (kind, point) = (
            kinds[maker.rng.random_range(0..kinds.len())],
            crowd.near(squad, 300.0),
        );
        let place = tree
            .nearest_neighbor(point.to_array())
            .map_or(0, |place| place.data);
        let strangers = [(); SQUAD].map(|()| maker.rng.random_range(0..players));
        let pool = if args.strangers {
            &strangers[..]
        } else {
            &crowd.squads[squad]
        };
        let terms = maker.rule(kind, pool, size, ([point.x, point.y, 0.0], place));
        sheet.rules.push(Named {
            id: String::new(),
            world: None,
            terms,
        });
    }
    let mut entrants = vec![
        (
            "every rule".to_owned(),
            Entrant::Baseline(baselines::every_rule),
        ),
        (
            "every rule, dense".to_owned(),
            Entrant::Baseline(baselines::every_rule_dense),
        ),
    ];
    entrants.extend(args.screening.iter().map(|&screening| {
        let method = RuleMethod {
            screening,
            no_implications: args.no_implications,
            ..RuleMethod::default()
        };
        (
            format!("plugin, {}", name_of(screening)),
            Entrant::Plugin(method),
        )
    }));
    race(&args.crowd, crowd, &sheet, &places, &entrants)
}

/// Zones lie evenly over the field.
pub fn zones(args: &ZonesArgs) -> Result<ExitCode> {
    let (crowd, mut maker) = args.crowd.start(10.0..=60.0);
    let zone = |number| {
        let [x, y] = [(); 2].map(|()| maker.rng.random::<f32>() * crowd.side);
        maker.zone(number, [x, y, 0.0])
    };
    let sheet = Sheet {
        rules: Vec::new(),
        zones: (0..args.zones as usize).map(zone).collect(),
    };
    let entrants = [
        (
            "rstar per player".to_owned(),
            Entrant::Baseline(baselines::every_player),
        ),
        ("plugin".to_owned(), Entrant::Plugin(RuleMethod::default())),
    ];
    race(&args.crowd, crowd, &sheet, &[], &entrants)
}

fn drain<M: Message>(app: &mut App) -> usize {
    app.world_mut()
        .get_resource_mut::<Messages<M>>()
        .map_or(0, |mut messages| messages.drain().count())
}

/// Times `App::update` for one entrant, and counts its events.
fn time(
    args: &CrowdArgs,
    mut crowd: Crowd,
    sheet: &Sheet,
    places: &[Vec2],
    entrant: &Entrant,
) -> Value {
    let mut app = App::new();
    let players: Vec<Entity> = app
        .world_mut()
        .spawn_batch((0..args.players).map(|_| (Tracked, Transform::default())))
        .collect();
    match entrant {
        Entrant::Baseline(add) => add(app.add_message::<Turned>(), sheet, places, &players),
        Entrant::Plugin(method) => {
            let world = app
                .add_plugins(VicinityPlugin::default().with_axes(Axes::Xy))
                .insert_resource(method.settings())
                .world_mut();
            let places = places.iter().map(|place| {
                (
                    Place::default(),
                    Transform::from_translation(place.extend(0.0)),
                )
            });
            let places: Vec<Entity> = world.spawn_batch(places).collect();
            sheet.spawn(world, &players, &places);
        }
    }
    let effort = |app: &App| {
        app.world()
            .get_resource::<Engine>()
            .map(|engine| engine.server.rules().effort())
    };
    let (mut times, mut events, mut first, mut before) = (Vec::new(), 0, Duration::ZERO, None);
    for tick in 0..=u64::from(args.warm_up) + u64::from(args.ticks) {
        for (&player, at) in players.iter().zip(crowd.positions()) {
            if let Some(mut transform) = app.world_mut().get_mut::<Transform>(player) {
                transform.translation = at.extend(0.0);
            }
        }
        let began = Instant::now();
        app.update();
        let took = began.elapsed();
        first = if tick == 0 { took } else { first };
        before = if tick == u64::from(args.warm_up) {
            effort(&app)
        } else {
            before
        };
        times.extend((tick > u64::from(args.warm_up)).then_some(took.as_secs_f64() * 1e3));
        let kinds = [
            drain::<Turned>,
            drain::<RuleHolds>,
            drain::<RuleFails>,
            drain::<ZoneEntered>,
            drain::<ZoneLeft>,
        ];
        events += kinds
            .into_iter()
            .map(|drain| drain(&mut app))
            .sum::<usize>();
        crowd.walk();
    }
    times.sort_unstable_by(f64::total_cmp);
    let ticks = f64::from(args.ticks);
    let work = before
        .zip(effort(&app))
        .filter(|_| !sheet.rules.is_empty())
        .map(|(from, to)| {
            json!({
                "tests": (to.tests - from.tests) as f64 / ticks,
                "implied": (to.implied - from.implied) as f64 / ticks,
                "cell_tests": (to.cell_tests - from.cell_tests) as f64 / ticks,
                "cell_updates": (to.cell_updates - from.cell_updates) as f64 / ticks,
                "cells": to.cells,
                "cell_side": to.cell_side,
            })
        });
    json!({
        "tick_ms": { "mean": times.iter().sum::<f64>() / ticks, "p99": times[times.len() * 99 / 100], "first": first.as_secs_f64() * 1e3 },
        "events": events,
        "per_tick": work,
    })
}

/// Runs each entrant on the same movement. Exits with 1 if they disagree on the count of events.
fn race(
    args: &CrowdArgs,
    crowd: Crowd,
    sheet: &Sheet,
    places: &[Vec2],
    entrants: &[(String, Entrant)],
) -> Result<ExitCode> {
    let results: serde_json::Map<String, Value> = entrants
        .iter()
        .map(|(name, entrant)| {
            (
                name.clone(),
                time(args, crowd.clone(), sheet, places, entrant),
            )
        })
        .collect();
    let (first, ms) = (&results[&entrants[0].0], |result: &Value, key: &str| {
        result["tick_ms"][key].as_f64().unwrap_or(0.0)
    });
    let agree = results
        .values()
        .all(|result| result["events"] == first["events"]);
    if args.json {
        print(&format!("{}\n", Value::Object(results)))?;
    } else {
        let mut text = format!(
            "{} players, {} rules, {} zones, {} ticks\n",
            args.players,
            sheet.rules.len(),
            sheet.zones.len(),
            args.ticks
        );
        text += &format!(
            "{:<20}{:>10}{:>10}{:>10}{:>10}\n",
            "", "mean ms", "p99 ms", "speed-up", "events"
        );
        for (name, result) in &results {
            let (mean, events) = (ms(result, "mean"), result["events"].to_string());
            text += &format!(
                "{name:<20}{mean:>10.3}{:>10.3}{:>10.1}{events:>10}\n",
                ms(result, "p99"),
                ms(first, "mean") / mean
            );
        }
        print(&text)?;
    }
    if !agree {
        eprintln!("the plugin and the baselines disagree on the number of events");
    }
    Ok(ExitCode::from(u8::from(!agree)))
}
