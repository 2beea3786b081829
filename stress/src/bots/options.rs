//! The flags of `vicinity bots`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use crate::input::{beside, limits, positive};

const PLAYERS: u32 = 1000;
const EPOCHS: u64 = 100;

/// How many bots there are, and where and how they move.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Bots")]
pub struct BotOptions {
    /// How many bots; their ids count from 0
    #[arg(long, value_name = "N", default_value_t = PLAYERS, allow_negative_numbers = true,
          value_parser = value_parser!(u32).range(1..=limits::PLAYERS as i64))]
    pub players: u32,
    /// How many epochs they play
    #[arg(long, value_name = "E", default_value_t = EPOCHS, allow_negative_numbers = true,
          value_parser = value_parser!(u64).range(1..=limits::EPOCHS))]
    pub epochs: u64,
    /// Random allies per bot, on average [default: 10, or 0 with --squad]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    pub friends: Option<u32>,
    /// Bots travel in squads of this many; each squad is a team
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(u32).range(1..))]
    pub squad: Option<u32>,
    /// The longest step in one epoch [default: 8, or one cell of a --map]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    pub speed: Option<f32>,
    /// The world's longer side [default: 1000, or 1 for each cell of a --map]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true, value_parser = positive)]
    pub size: Option<f64>,
    /// Walk on the floor of a Moving AI grid, not in an open field
    #[arg(long, value_name = "FILE", conflicts_with = "roads")]
    pub map: Option<PathBuf>,
    /// Drive on a road network: tables of `id,x,y` and `a,b[,class]`
    #[arg(long, num_args = 2, value_names = ["NODES", "EDGES"], action = clap::ArgAction::Set)]
    pub roads: Option<Vec<PathBuf>>,
    /// The node file's columns (id, x, y), written as for a trace's --columns
    #[arg(
        long,
        value_name = "COLUMNS",
        requires = "roads",
        allow_hyphen_values = true
    )]
    pub node_columns: Option<String>,
    /// The edge file's columns (a, b, class)
    #[arg(
        long,
        value_name = "COLUMNS",
        requires = "roads",
        allow_hyphen_values = true
    )]
    pub edge_columns: Option<String>,
    /// Write the movement as a trace; for `run.csv`, the friends go to `run.allies.csv`
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
}

impl BotOptions {
    /// The files that the flags name to be read.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.map.iter().chain(self.roads.iter().flatten())
    }

    /// The files that `--record` may write.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let both = |trace: &PathBuf| [trace.clone(), beside(trace, "allies")];
        self.record.iter().flat_map(both).collect()
    }
}

impl Default for BotOptions {
    fn default() -> Self {
        Self {
            players: PLAYERS,
            epochs: EPOCHS,
            friends: None,
            squad: None,
            speed: None,
            size: None,
            map: None,
            roads: None,
            node_columns: None,
            edge_columns: None,
            record: None,
        }
    }
}
