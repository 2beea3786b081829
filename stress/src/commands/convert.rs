//! `vicinity convert`: between recordings and CSV.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::input::{self, FileOptions, Source, Trace, TraceOptions, TraceWriter, keep_apart};
use crate::movement::Movement;
use crate::queries::QueryOptions;
use crate::recording::{self, Tape};
use crate::run::{self, Plane, RunOptions};

#[derive(clap::Args, Debug)]
pub struct Args {
    /// A recording or any trace; `-` for standard input
    input: PathBuf,
    /// A name that ends in .csv or .csv.gz gets a clean trace, with one row per player and epoch.
    /// One that ends in .vicinity gets a recording, which holds the queries given here
    output: PathBuf,
    /// The recording measures distances in this plane only
    #[arg(long, value_enum)]
    plane: Option<Plane>,
    #[command(flatten)]
    queries: QueryOptions,
    #[command(flatten)]
    trace: TraceOptions,
    #[command(flatten)]
    files: FileOptions,
}

/// Writes the output, and names each file that was written.
pub fn run(args: Args) -> Result<()> {
    keep_apart(args.queries.files().chain([&args.input]), [&args.output])?;
    let name = args.output.to_string_lossy().to_lowercase();
    let to_csv = name.ends_with(".csv") || name.ends_with(".csv.gz");
    ensure!(
        to_csv || name.ends_with(".vicinity"),
        "{}: the output's name must end in .csv, .csv.gz or .vicinity",
        args.output.display()
    );
    ensure!(
        !to_csv || args.plane.is_none() && args.queries == QueryOptions::default(),
        "a CSV file holds no queries; leave out their flags and --plane, or write a .vicinity file"
    );
    let source = Source::open(&args.input)?;
    let mut written = vec![args.output.clone()];
    if recording::is_recording(&source) {
        ensure!(
            to_csv,
            "{} is a recording already; name an output that ends in .csv",
            source.name()
        );
        let tape = Tape::read(source, &args.input, &args.trace)?;
        tape.notes.print_warnings();
        write_trace(&mut tape.movement()?, &args.output)?;
        written.extend(recording::export(&tape, &args.output)?);
    } else {
        let mut trace = Trace::read(source, &args.trace, &args.files)?;
        trace.notes().print_warnings();
        if to_csv {
            write_trace(&mut trace, &args.output)?;
        } else {
            if trace.cast().has_sight && !args.queries.sight.is_used() {
                input::warn("the `sight` column is recorded only with --sight");
            }
            let options = RunOptions {
                source: run::Source::Server,
                plane: args.plane,
                queries: args.queries,
                files: args.files,
                ..RunOptions::default()
            };
            recording::import(&mut trace, &options, &args.output)?;
        }
    }
    let lines = written
        .iter()
        .map(|path| format!("wrote {}\n", path.display()));
    super::print(&lines.collect::<String>())
}

fn write_trace(movement: &mut dyn Movement, path: &Path) -> Result<()> {
    let (cast, mut epoch) = (movement.cast().clone(), 0);
    let mut writer = TraceWriter::create(path, &cast)?;
    while let Some(samples) = movement.next_epoch()? {
        writer.write(&cast, epoch, samples)?;
        epoch += 1;
    }
    writer.finish()
}
