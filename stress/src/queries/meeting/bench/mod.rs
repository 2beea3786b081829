//! `vicinity bench meeting`: server-owned meeting points beside a tree search in every tick, and
//! what the buffer of places saves when tiles are drawn.

mod baseline;
mod ticks;
mod tiles;

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use bevy_vicinity::Objective;
use clap::value_parser;
use serde_json::json;

use crate::bots::{BotOptions, Bots};
use crate::commands::print;
use crate::input::FileOptions;
use crate::queries::distance;

/// How many parties draw tiles. Each takes far longer than a server-owned one.
const TILED_PARTIES: u32 = 10;

/// The flags.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// How many parties, on a world of 1000 by 1000
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=100_000))]
    parties: u32,
    /// How many members each has
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..=40))]
    party_size: u32,
    /// How many places
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = value_parser!(u32).range(1..=1_000_000))]
    places: u32,
    /// The longest step in one tick
    #[arg(long, value_name = "DISTANCE", default_value_t = 0.3, value_parser = distance, allow_negative_numbers = true)]
    speed: f32,
    /// How many ticks to time, after the first
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u64).range(1..=100_000))]
    ticks: u64,
    /// Drive on a road network, not in an open field: tables of `id,x,y` and `a,b[,class]`
    #[arg(long, num_args = 2, value_names = ["NODES", "EDGES"], action = clap::ArgAction::Set)]
    roads: Option<Vec<PathBuf>>,
    /// Seeds the movement and the places
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
}

/// One crowd among its places.
struct Trial {
    bots: Bots,
    places: Vec<[f32; 3]>,
    party_size: usize,
    objective: Objective,
}

impl Args {
    fn trial(&self, parties: u32, together: bool, objective: Objective) -> Result<Trial> {
        let options = BotOptions {
            players: parties * self.party_size,
            epochs: self.ticks + 1,
            friends: Some(0),
            squad: together.then_some(self.party_size),
            speed: Some(self.speed),
            roads: self.roads.clone(),
            ..BotOptions::default()
        };
        let bots = Bots::new(&options, self.seed, 1.0, &FileOptions::default())?;
        Ok(Trial {
            places: bots.random_places(self.places as usize),
            bots,
            party_size: self.party_size as usize,
            objective,
        })
    }
}

/// Runs every trial on one thread. It exits with 1 if two methods disagree.
pub fn run(args: &Args) -> Result<ExitCode> {
    let (mut server_owned, mut buffering, mut mismatches) = (Vec::new(), Vec::new(), 0);
    let mut ticks_table = format!(
        "Server-owned: {} parties of {} among {} places, mean ms per tick\n  {:22}{:>12}{:>12}{:>12}\n",
        args.parties, args.party_size, args.places, "members", "tree search", "plugin", "speed-up"
    );
    let tiled = args.parties.min(TILED_PARTIES);
    let mut tiles_table = format!(
        "Directed tiles: {tiled} parties, ms in all to draw them, and updates\n  {:22}{:>12}{:>12}{:>12}{:>12}{:>12}\n",
        "members", "no buffer", "buffer", "speed-up", "updates", "with buffer"
    );
    for (members, together) in [("scattered", false), ("together", true)] {
        for (name, objective) in [("max", Objective::Max), ("sum", Objective::Sum)] {
            let label = format!("{members}, {name}");
            let found = ticks::race(args.trial(args.parties, together, objective)?)?;
            let (search, plugin) = (found.search_ms, found.plugin_ms);
            writeln!(
                ticks_table,
                "  {label:22}{search:12.2}{plugin:12.2}{:12.1}",
                search / plugin
            )?;
            mismatches += found.mismatches;
            server_owned.push(json!({
                "members": members, "objective": name, "search_ms": search, "plugin_ms": plugin,
            }));

            let draw = |buffer| tiles::draw(args.trial(tiled, together, objective)?, buffer);
            let (bare, buffered) = (draw(0)?, draw(vicinity_core::meeting::TILE_BUFFER)?);
            writeln!(
                tiles_table,
                "  {label:22}{:12.1}{:12.1}{:12.1}{:12}{:12}",
                bare.ms,
                buffered.ms,
                bare.ms / buffered.ms,
                bare.updates,
                buffered.updates
            )?;
            mismatches += u64::from(bare.changes != buffered.changes);
            buffering.push(json!({
                "members": members, "objective": name,
                "unbuffered": {"ms": bare.ms, "updates": bare.updates},
                "buffered": {"ms": buffered.ms, "updates": buffered.updates},
            }));
        }
    }
    print(&if args.json {
        let all =
            json!({"server_owned": server_owned, "tiles": buffering, "mismatches": mismatches});
        format!("{all}\n")
    } else if mismatches == 0 {
        format!("{ticks_table}\n{tiles_table}\nThe methods agree on every answer.\n")
    } else {
        format!("{ticks_table}\n{tiles_table}\nThe methods disagree {mismatches} times.\n")
    })?;
    Ok(ExitCode::from(u8::from(mismatches > 0)))
}
