//! The flags that settle what a file leaves open.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

/// How to read any table.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading files")]
pub struct FileOptions {
    /// The encoding of files that are neither UTF-8 nor UTF-16, such as windows-1251 or shift_jis [default: windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// The decimal mark, which settles numbers such as 1,234 [default: as the file's other numbers]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The ally file's columns (a, b, distance), written as for a trace's --columns
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true)]
    pub ally_columns: Option<String>,
    /// The party file's columns (party, id, speed, faction)
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true)]
    pub party_columns: Option<String>,
    /// The place file's columns (id, x, y, z, faction, world)
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true)]
    pub place_columns: Option<String>,
}

/// How to read a trace and cut it into epochs.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Trace")]
pub struct TraceOptions {
    /// The length of an epoch [default: the file's usual sampling interval]
    #[arg(long, value_name = "SECONDS", value_parser = positive, allow_negative_numbers = true)]
    pub epoch: Option<f64>,
    /// A player is offline across a longer gap between samples [default: three sampling intervals]
    #[arg(long, value_name = "SECONDS", value_parser = not_negative, allow_negative_numbers = true)]
    pub max_gap: Option<f64>,
    /// Which columns hold t (or frame), id, x, y, z, team, sight and world: by name or number,
    /// as in `t=clock,id=3,z=-`, or all in order, as in `frame,id,x,-,y`; `-` leaves one out
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true)]
    pub columns: Option<String>,
    /// Times are frame numbers, this many to a second (1000 for milliseconds)
    #[arg(long, visible_alias = "fps", value_name = "HZ", value_parser = positive, allow_negative_numbers = true)]
    pub frame_rate: Option<f64>,
    /// Whether 01/02/2024 starts with the day or the month
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

fn encoding(label: &str) -> Result<&'static Encoding, String> {
    // Windows' own names for its code pages, which the WHATWG list lacks.
    let label = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "not a known encoding; try windows-1251, gbk or shift_jis".into())
}

pub(crate) fn positive(text: &str) -> Result<f64, String> {
    let value = text.parse().ok();
    value
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or_else(|| "must be a number above 0".into())
}

fn not_negative(text: &str) -> Result<f64, String> {
    let value = text.parse().ok();
    value
        .filter(|value: &f64| *value >= 0.0)
        .ok_or_else(|| "must be a number, 0 or more".into())
}
