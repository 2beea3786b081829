//! The flags of rules and zones.

use std::path::PathBuf;

use bevy_vicinity::{RuleSettings, Screening};
use clap::{Args, ValueEnum};

use crate::queries::distance;

/// The flags.
#[derive(Args, Clone, Debug, Default, PartialEq)]
#[command(next_help_heading = "Rules and zones")]
pub struct RuleOptions {
    /// A TOML file of rules and zones
    #[arg(long, value_name = "FILE")]
    pub rules: Option<PathBuf>,
    /// Make up this many rules of every kind, each over 2 to 4 members of a squad
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    pub random_rules: Option<u32>,
    /// Make up this many zones
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    pub random_zones: Option<u32>,
    /// The distances of made-up rules and zones [default: from 0.5% to 7% of the map]
    #[arg(long, num_args = 2, value_names = ["LEAST", "MOST"], value_parser = distance, allow_negative_numbers = true)]
    pub rule_distances: Vec<f32>,
    /// Parties that rules are about, but that need no meeting point: party,id [default: --parties]
    #[arg(long, value_name = "FILE")]
    pub squads: Option<PathBuf>,
    #[command(flatten)]
    pub method: RuleMethod,
}

/// The flags that change what rules cost, and never an answer.
#[derive(Args, Clone, Copy, Debug, Default, PartialEq)]
pub struct RuleMethod {
    /// How the rules that cannot have changed are kept from being tested
    #[arg(long, value_name = "KIND", default_value = "regions")]
    pub screening: ScreeningName,
    /// Never let one rule's answer settle another
    #[arg(long)]
    pub no_implications: bool,
    /// Give clients no safe regions for rules
    #[arg(long)]
    pub no_rule_regions: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum ScreeningName {
    /// Mobile regions and speed limits
    #[default]
    Regions,
    /// An adaptive k-d tree
    Akdt,
    /// An adaptive multi-layer grid
    Amlg,
}

impl RuleOptions {
    /// Whether any rule or zone is asked for.
    pub fn is_used(&self) -> bool {
        self.rules.is_some() || self.random_rules.is_some() || self.random_zones.is_some()
    }
}

impl RuleMethod {
    pub fn settings(self) -> RuleSettings {
        let mut settings = RuleSettings::default();
        settings.screening = match self.screening {
            ScreeningName::Regions => Screening::Regions,
            ScreeningName::Akdt => Screening::KdTree,
            ScreeningName::Amlg => Screening::Grid,
        };
        (settings.implications, settings.safe_regions) =
            (!self.no_implications, !self.no_rule_regions);
        settings
    }
}
