//! Reading files, the bots, reports and recordings.

mod assets;
mod bots;
mod forms;
mod limits;
mod lists;
mod live;
mod published;
mod recording;
mod report;
mod timeline;

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;
use flate2::Compression;
use flate2::write::GzEncoder;
use vicinity_stress::bots::BotOptions;
use vicinity_stress::input::{FileOptions, Source, Trace, TraceOptions};
use vicinity_stress::movement::{Cast, Movement, Sample};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    trace: TraceOptions,
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    bots: BotOptions,
}

fn flags(text: &str) -> Flags {
    Flags::try_parse_from(std::iter::once("vicinity").chain(text.split_whitespace())).unwrap()
}

fn source(bytes: impl AsRef<[u8]>) -> Result<Source> {
    Source::new("file.csv", Cursor::new(bytes.as_ref().to_vec()))
}

/// A whole movement, in memory.
#[derive(Debug)]
struct Played {
    cast: Cast,
    epochs: Vec<Vec<Option<Sample>>>,
    warnings: String,
}

fn play(movement: &mut dyn Movement) -> Played {
    let mut epochs = Vec::new();
    while let Some(samples) = movement.next_epoch().unwrap() {
        epochs.push(samples.to_vec());
    }
    let cast = movement.cast().clone();
    assert_eq!(epochs.len() as u64, cast.epochs);
    Played {
        cast,
        epochs,
        warnings: String::new(),
    }
}

fn read_from(source: Source, options: &str) -> Result<Played> {
    let flags = flags(options);
    let mut trace = Trace::read(source, &flags.trace, &flags.files)?;
    Ok(Played {
        warnings: trace.notes().warnings().join("\n"),
        ..play(&mut trace)
    })
}

fn read(bytes: impl AsRef<[u8]>, options: &str) -> Result<Played> {
    read_from(source(bytes)?, options)
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text:?}");
    }
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, parts: &[&str]) {
    let Err(error) = result else {
        panic!("accepted; expected an error with {parts:?}")
    };
    assert_says(&format!("{error:#}"), parts);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Runs the command in a folder, and returns its exit status, output and errors.
fn vicinity(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_vicinity"));
    let output = command
        .current_dir(folder)
        .args(arguments.split_whitespace())
        .output()
        .unwrap();
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, errors)
}

/// Runs the command, which must succeed, and returns its output.
#[track_caller]
fn succeed(folder: &Path, arguments: &str) -> String {
    let (status, out, errors) = vicinity(folder, arguments);
    assert_eq!(status, 0, "{arguments}: {errors}{out}");
    out
}

/// A file of the real data, which is not part of the repository.
fn real(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../shared/data")
        .join(name);
    if !path.exists() {
        println!("skipped: no {}", path.display());
    }
    path.exists().then_some(path)
}
