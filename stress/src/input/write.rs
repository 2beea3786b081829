//! Writing tables that read back as they were written.

use std::borrow::Cow;
use std::fmt::{Arguments, Write as _};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::movement::{Cast, Sample};

/// A name as a CSV cell: quoted if need be, and never a formula to a spreadsheet.
pub fn csv_cell(name: &str) -> Cow<'_, str> {
    let guard = if looks_like_formula(name) { "'" } else { "" };
    if name.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{guard}{}\"", name.replace('"', "\"\"")).into()
    } else if guard.is_empty() {
        name.into()
    } else {
        format!("{guard}{name}").into()
    }
}

/// Counts a name that already starts with the guard, so that a reader can always take one off.
pub(super) fn looks_like_formula(name: &str) -> bool {
    let bare = name.trim_start_matches('\'');
    let negative = |digits: &str| !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
    bare.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !bare.strip_prefix('-').is_some_and(negative)
}

/// A time without the noise that arithmetic leaves in it: 0.3 for 0.30000000000000004.
pub fn seconds(time: f64) -> f64 {
    let scale = if time.abs() < 1e6 { 1e9 } else { 1e6 };
    if time.abs() < 9e9 {
        (time * scale).round() / scale + 0.0
    } else {
        time
    }
}

/// The path of a table that goes with a trace: `match.allies.csv` beside `match.csv.gz`.
pub fn beside(trace: &Path, what: &str) -> PathBuf {
    let bare = if is_gzip(trace) {
        trace.with_extension("")
    } else {
        trace.to_owned()
    };
    bare.with_extension(format!("{what}.csv"))
}

/// Refuses outputs that would replace an input, or each other.
pub fn keep_apart<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    // A pipe or a device may be named twice.
    let identity = |path: &Path| match path.canonicalize() {
        Ok(real) => real.is_file().then_some(real),
        Err(_) if path.exists() => None,
        Err(_) => {
            let whole = std::path::absolute(path).ok()?;
            Some(
                whole
                    .parent()?
                    .canonicalize()
                    .ok()?
                    .join(whole.file_name()?),
            )
        }
    };
    let read: Vec<_> = inputs
        .into_iter()
        .filter_map(|path| identity(path))
        .collect();
    let mut written = Vec::new();
    for output in outputs {
        ensure!(
            output != Path::new("-"),
            "an output needs a file's name, not `-`"
        );
        let Some(file) = identity(output) else {
            continue;
        };
        let name = output.display();
        ensure!(
            !read.contains(&file),
            "{name} is a file being read; write to another"
        );
        ensure!(
            !written.contains(&file),
            "{name} is named for two outputs; give each its own"
        );
        written.push(file);
    }
    Ok(())
}

fn is_gzip(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

/// A text file being written, gzipped if its name ends in `.gz`. Errors name it.
pub struct Output {
    path: PathBuf,
    file: BufWriter<Sink>,
}

enum Sink {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Plain(file) => file.write(bytes),
            Self::Gzip(file) => file.write(bytes),
        }
    }

    /// Called once, at the end.
    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Plain(file) => file.flush(),
            Self::Gzip(file) => file.try_finish(),
        }
    }
}

impl Output {
    /// Creates the file, or empties it.
    pub fn create(path: &Path) -> Result<Self> {
        let file =
            File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        let sink = match is_gzip(path) {
            true => Sink::Gzip(Box::new(GzEncoder::new(file, Compression::new(4)))),
            false => Sink::Plain(file),
        };
        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::with_capacity(1 << 16, sink),
        })
    }

    /// What `write!` and `writeln!` call.
    pub fn write_fmt(&mut self, text: Arguments) -> Result<()> {
        let result = self.file.write_fmt(text);
        result.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Ends the file.
    pub fn finish(mut self) -> Result<()> {
        let result = self.file.flush();
        result.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Writes movement as a trace, with only the columns that it needs.
pub struct TraceWriter {
    output: Output,
    line: String,
}

impl TraceWriter {
    /// Creates the file and writes its header.
    pub fn create(path: &Path, cast: &Cast) -> Result<Self> {
        let mut output = Output::create(path)?;
        let optional = [
            (",z", cast.has_z),
            (",team", !cast.teams.is_empty()),
            (",sight", cast.has_sight),
            (",world", !cast.worlds.is_empty()),
        ];
        let extra: String = optional
            .iter()
            .filter(|column| column.1)
            .map(|column| column.0)
            .collect();
        writeln!(output, "t,id,x,y{extra}")?;
        Ok(Self {
            output,
            line: String::new(),
        })
    }

    /// Writes a row for everyone who is online in an epoch. Times are evenly spaced, so that each
    /// row is an epoch when it is read back.
    pub fn write(&mut self, cast: &Cast, epoch: u64, samples: &[Option<Sample>]) -> Result<()> {
        let time = seconds(cast.start + epoch as f64 * cast.epoch).to_string();
        for (name, sample) in cast.names.iter().zip(samples) {
            let Some(sample) = sample else { continue };
            let (line, [x, y, z]) = (&mut self.line, sample.at);
            line.clear();
            write!(line, "{time},{},{x},{y}", csv_cell(name))?;
            if cast.has_z {
                write!(line, ",{z}")?;
            }
            if !cast.teams.is_empty() {
                let team = sample.team.map_or("", |team| &cast.teams[team as usize]);
                write!(line, ",{}", csv_cell(team))?;
            }
            match sample.sight {
                Some(sight) if cast.has_sight => write!(line, ",{sight}")?,
                _ if cast.has_sight => line.push(','),
                _ => {}
            }
            if let Some(world) = cast.worlds.get(sample.world as usize) {
                write!(line, ",{}", csv_cell(world))?;
            }
            writeln!(self.output, "{line}")?;
        }
        Ok(())
    }

    /// Ends the file.
    pub fn finish(self) -> Result<()> {
        self.output.finish()
    }
}
