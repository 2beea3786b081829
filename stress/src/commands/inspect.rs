//! `vicinity inspect`: what was understood of a file.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::bots::Map;
use crate::input::{self, FileOptions, Kind, Notes, Source, Trace, TraceOptions, seconds};
use crate::movement::Movement;
use crate::recording::{self, Tape};

/// How many names or rows are shown as examples.
const EXAMPLES: usize = 5;

#[derive(clap::Args, Debug)]
pub struct Args {
    /// A trace, a recording, an ally, party or place file, or a map; `-` for standard input
    file: PathBuf,
    /// What the file holds [default: told from its columns]
    #[arg(long = "as", value_name = "KIND")]
    kind: Option<Kind>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    trace: TraceOptions,
    #[command(flatten)]
    files: FileOptions,
}

/// Reads the whole file, and prints its facts and warnings.
pub fn run(args: &Args) -> Result<()> {
    let (source, files) = (Source::open(&args.file)?, &args.files);
    let kind = args
        .kind
        .unwrap_or_else(|| Kind::of(&source, &args.trace, files));
    let (holds, notes) = match kind {
        _ if recording::is_recording(&source) => {
            let tape = Tape::read(source, &args.file, &args.trace)?;
            (
                "a recording",
                movement(&mut tape.movement()?, tape.notes.clone())?,
            )
        }
        Kind::Trace => {
            let mut trace = Trace::read(source, &args.trace, files)?;
            let notes = trace.notes().clone();
            ("a trace", movement(&mut trace, notes)?)
        }
        Kind::Allies => {
            let (rows, notes) = input::allies(source, files)?;
            let pairs = rows.iter().map(|row| match row.distance {
                Some(distance) => format!("{:?} and {:?} within {distance}", row.a, row.b),
                None => format!("{:?} and {:?}", row.a, row.b),
            });
            ("allies", with_examples(notes, pairs))
        }
        Kind::Parties => {
            let (rows, notes) = input::parties(source, files)?;
            let members = rows
                .iter()
                .map(|row| format!("{:?} in {:?}", row.id, row.party));
            ("parties", with_examples(notes, members))
        }
        Kind::Places => {
            let (places, notes) = input::places(source, files)?;
            let rows = places.rows.iter();
            let rows = rows.map(|row| format!("{:?} at {}", row.id, point(row.at, places.has_z)));
            ("places", with_examples(notes, rows))
        }
        Kind::Map => ("a map", map(source)?),
    };
    notes.print_warnings();
    super::print(&if args.json {
        as_json(holds, &notes)
    } else {
        as_text(holds, &notes)
    })
}

fn movement(trace: &mut dyn Movement, mut notes: Notes) -> Result<Notes> {
    let cast = trace.cast().clone();
    for (label, examples, names) in [
        ("players", "player ids", &cast.names),
        ("teams", "team names", &cast.teams),
        ("worlds", "world names", &cast.worlds),
    ] {
        if !names.is_empty() {
            notes.fact(label, names.len());
            notes.fact(
                examples,
                some_of(names.iter().map(|name| format!("{name:?}"))),
            );
        }
    }
    notes.fact("epochs", cast.epochs);
    notes.fact("epoch", format_args!("{} s", seconds(cast.epoch)));
    let [start, end] = [0, cast.epochs - 1].map(|epoch| cast.time(epoch));
    notes.fact("span", format_args!("{start} s to {end} s"));
    let [min, max] = [cast.min, cast.max].map(|corner| point(corner, cast.has_z));
    notes.fact("extent", format_args!("{min} to {max}"));
    let first = trace
        .next_epoch()?
        .unwrap_or_default()
        .iter()
        .zip(&cast.names);
    let first = first.filter_map(|(sample, name)| {
        Some(format!(
            "{name:?} at {}",
            point(sample.as_ref()?.at, cast.has_z)
        ))
    });
    Ok(with_examples(notes, first))
}

fn map(source: Source) -> Result<Notes> {
    let mut notes = Notes::new(source.name().to_owned());
    let map = Map::read(source)?;
    let row = |y| (0..map.width).filter(|&x| map.is_floor(x, y)).count();
    notes.fact("width", map.width);
    notes.fact("height", map.height);
    notes.fact("floor cells", (0..map.height).map(row).sum::<usize>());
    Ok(notes)
}

fn with_examples(mut notes: Notes, rows: impl Iterator<Item = String>) -> Notes {
    notes.fact("starts with", some_of(rows));
    notes
}

fn some_of(mut items: impl Iterator<Item = String>) -> String {
    let shown: Vec<_> = items.by_ref().take(EXAMPLES).collect();
    shown.join(", ") + items.next().map_or("", |_| ", ...")
}

fn point([x, y, z]: [f32; 3], has_z: bool) -> String {
    if has_z {
        format!("({x}, {y}, {z})")
    } else {
        format!("({x}, {y})")
    }
}

fn as_json(holds: &str, notes: &Notes) -> String {
    let mut object = json!({ "file": notes.file, "holds": holds });
    for (label, text) in &notes.facts {
        let count = text.parse::<u64>();
        object[label.replace(' ', "_")] = count.map_or_else(|_| json!(text), |count| json!(count));
    }
    object["warnings"] = json!(notes.warnings());
    format!("{object}\n")
}

fn as_text(holds: &str, notes: &Notes) -> String {
    let facts = notes
        .facts
        .iter()
        .map(|(label, text)| format!("  {label:<13}{text}\n"));
    format!(
        "{} holds {holds}\n{}",
        notes.file,
        facts.collect::<String>()
    )
}
