//! The `--rules` file.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bevy_ecs::entity::Entity;
use bevy_math::{Vec2, Vec3};
use bevy_vicinity::{Area, Axes, Centre, Condition, Footprint, Rule, Zone};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use toml::Value;

use super::entry::{Entry, Keys, Lines, finite, list, name, number};
use super::sheet::{Named, Sheet, stand_in};
use crate::input::{self, FileOptions, Source, shown};

/// The most bytes in a rules file, which is read whole.
const MAX_SIZE: u64 = 64 << 20;

const KINDS: &str = "together, apart, at, away, inside and nearest";
const AREA_KEYS: &[&str] = &[
    "min", "max", "polygon", "holes", "height", "point", "follow", "distance", "world",
];

/// What a rules file may name, each with its number.
#[derive(Debug, Default)]
pub struct Names<'a> {
    pub axes: Axes,
    pub players: FxHashMap<&'a str, u32>,
    pub places: FxHashMap<&'a str, u32>,
    pub worlds: FxHashMap<&'a str, u32>,
    pub parties: FxHashMap<&'a str, &'a [u32]>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    rule: Vec<Keys>,
    #[serde(default)]
    zone: Vec<Keys>,
}

/// Reads a rules file. The first mistake ends the reading.
pub fn read(source: Source, files: &FileOptions, names: &Names) -> Result<Sheet> {
    let (file, mut bytes) = (source.name().to_owned(), Vec::new());
    let mut source = source.into_text(files.encoding)?.take(MAX_SIZE + 1);
    source
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {file}"))?;
    ensure!(
        bytes.len() as u64 <= MAX_SIZE,
        "{file} is over the limit of {} MiB",
        MAX_SIZE >> 20
    );
    let text = match (std::str::from_utf8(&bytes), files.encoding) {
        (Ok(text), _) => text.into(),
        (Err(_), Some(encoding)) => encoding.decode(&bytes).0,
        (Err(_), None) => {
            input::warn(format_args!(
                "{file}: not UTF-8, so read as Windows-1252; if that is wrong, give --encoding"
            ));
            input::lenient(&bytes).into()
        }
    };
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let lines = Lines::new(&file, &text);
    let File { rule, zone } =
        toml::from_str(&text).map_err(|error| syntax_error(&lines, &text, &error))?;
    if rule.is_empty() && zone.is_empty() {
        bail!("{file} has no [[rule]] and no [[zone]]");
    }
    Ok(Sheet {
        rules: names.each(&lines, "rule", &rule, Names::rule)?,
        zones: names.each(&lines, "zone", &zone, Names::zone)?,
    })
}

fn syntax_error(lines: &Lines, text: &str, error: &toml::de::Error) -> anyhow::Error {
    let offset = error.span().map_or(0, |span| span.start);
    let line = text
        .lines()
        .nth(lines.of(offset) - 1)
        .unwrap_or_default()
        .trim();
    let hint = match line {
        "[rule]" | "[zone]" => "; each needs double brackets, as in [[rule]]",
        _ if line.contains(['“', '”', '‘', '’']) => "; use straight quotes",
        _ if line.contains('\u{a0}') => "; replace the no-break space with a plain one",
        _ if line.starts_with("```") => "; remove the Markdown fence",
        _ => "",
    };
    lines.error(
        offset,
        format_args!("{}, in {}{hint}", error.message().trim(), shown(line)),
    )
}

impl Names<'_> {
    fn each<T>(
        &self,
        lines: &Lines,
        what: &str,
        tables: &[Keys],
        read: impl Fn(&Self, &Entry) -> Result<T>,
    ) -> Result<Vec<Named<T>>> {
        let mut seen = FxHashMap::default();
        let named = |keys| {
            let entry = Entry::new(lines, what, keys)?;
            if let Some(first) = seen.insert(entry.id.clone(), entry.offset("id")) {
                return Err(entry.error(
                    "id",
                    format_args!("the {what} on line {} has this id too", lines.of(first)),
                ));
            }
            let terms = read(self, &entry)?;
            let world = entry
                .has("world")
                .then(|| find(&entry, "world", &self.worlds, "the trace has no such world"));
            Ok(Named {
                world: world.transpose()?,
                id: entry.id,
                terms,
            })
        };
        tables.iter().map(named).collect()
    }

    fn rule(&self, entry: &Entry) -> Result<Rule> {
        let allow = |keys| entry.allow(&[&["id", "kind", "players", "party"], keys]);
        if !entry.has("kind") {
            entry.allow(&[&["id", "kind", "players", "party", "place", "k"], AREA_KEYS])?;
        }
        let kind = entry.get("kind", &format!("one of {KINDS}"), name)?;
        let condition = match kind.to_ascii_lowercase().as_str() {
            kind @ ("together" | "apart") => {
                allow(&["distance"])?;
                let make = if kind == "apart" {
                    Condition::Apart
                } else {
                    Condition::Together
                };
                make(entry.length("distance")?)
            }
            kind @ ("at" | "away") => {
                allow(&["point", "follow", "distance", "height", "world"])?;
                let make = if kind == "away" {
                    Condition::Outside
                } else {
                    Condition::Inside
                };
                make(self.area(
                    entry,
                    &["point", "follow"],
                    &["id", "kind", "players", "party"],
                )?)
            }
            "inside" => {
                allow(AREA_KEYS)?;
                Condition::Inside(self.area(
                    entry,
                    &["min", "polygon", "point", "follow"],
                    &["id", "kind", "players", "party"],
                )?)
            }
            "nearest" => {
                allow(&["place", "k"])?;
                let absent = if self.places.is_empty() {
                    "give the places with --places"
                } else {
                    "--places has no such id"
                };
                let k = |value: &Value| {
                    number(value)
                        .filter(|k| *k >= 1.0 && k.fract() == 0.0)
                        .map(|k| k as u32)
                };
                let k = entry.get("k", "a whole number, 1 or more", k)?;
                Condition::Nearest {
                    place: stand_in(find(entry, "place", &self.places, absent)?),
                    k,
                }
            }
            _ => {
                return Err(entry.error(
                    "kind",
                    format_args!("unknown kind {}; the kinds are {KINDS}", shown(&kind)),
                ));
            }
        };
        Ok(Rule::new(self.members(entry)?, condition))
    }

    fn zone(&self, entry: &Entry) -> Result<Zone> {
        entry.allow(&[&["id", "dwell"], AREA_KEYS])?;
        let mut zone = Zone::new(self.area(
            entry,
            &["min", "polygon", "point", "follow"],
            &["id", "dwell"],
        )?);
        let seconds = |value: &Value| Duration::try_from_secs_f64(number(value)?).ok();
        zone.dwell = entry
            .has("dwell")
            .then(|| entry.get("dwell", "a number of seconds, 0 or more", seconds))
            .transpose()?;
        Ok(zone)
    }

    fn members(&self, entry: &Entry) -> Result<Vec<Entity>> {
        let key = entry.one_of(&["players", "party"])?;
        let numbers = if key == "party" {
            find(
                entry,
                key,
                &self.parties,
                "it is not in --parties or --squads, or the trace has none of its members",
            )?
            .to_vec()
        } else {
            let ids = entry.get(key, "a list of ids in quotes", |value| list(value, name))?;
            let unknown = |id| {
                entry.error(
                    key,
                    format_args!("unknown player {}: the trace has no such id", shown(id)),
                )
            };
            ids.iter()
                .map(|id| {
                    self.players
                        .get(id.as_str())
                        .copied()
                        .ok_or_else(|| unknown(id))
                })
                .collect::<Result<_>>()?
        };
        if numbers.is_empty() {
            return Err(entry.error(key, "the list of players is empty"));
        }
        Ok(numbers.into_iter().map(stand_in).collect())
    }

    /// The area that starts with one of the keys in `shapes`. The keys in `others` are not its own.
    fn area(&self, entry: &Entry, shapes: &[&'static str], others: &[&str]) -> Result<Area> {
        let shape = entry.one_of(shapes)?;
        let keys: &[&str] = match shape {
            "min" => &["min", "max", "height", "world"],
            "polygon" => &["polygon", "holes", "height", "world"],
            "point" => &["point", "distance", "height", "world"],
            _ => &["follow", "distance"],
        };
        entry.allow(&[others, keys])?;
        let range = |value: &Value| {
            list(value, number).filter(|ends| ends.len() == 2 && ends[0] <= ends[1])
        };
        let height = entry
            .has("height")
            .then(|| entry.get("height", "[low, high]", range))
            .transpose()?;
        let [low, high] = height.map_or([f32::NEG_INFINITY, f32::INFINITY], |ends| {
            [ends[0] as f32, ends[1] as f32]
        });
        let point = |key: &str| {
            let point = entry.get(key, "[x, y] or [x, y, z]", |value| {
                list(value, finite).filter(|point| matches!(point.len(), 2 | 3))
            })?;
            if point.len() == 3 && entry.has("height") {
                return Err(entry.error("height", format_args!("`{key}` has a z already")));
            }
            Ok(point)
        };
        let area = match shape {
            "min" => {
                let (min, max) = (point("min")?, point("max")?);
                if min.len() != max.len() {
                    return Err(
                        entry.error("max", "`min` and `max` must both have a z, or neither")
                    );
                }
                Area::Box {
                    min: self.lift(&min, low),
                    max: self.lift(&max, high),
                }
            }
            "polygon" => {
                let corner = |value: &Value| {
                    list(value, finite)
                        .filter(|corner| corner.len() == 2)
                        .map(|corner| Vec2::from_slice(&corner))
                };
                let ring = |value: &Value| list(value, corner);
                let mut polygon =
                    Footprint::polygon(entry.get(shape, "a list of corners [x, y]", ring)?);
                if entry.has("holes") {
                    polygon.holes =
                        entry.get("holes", "a list of lists of corners [x, y]", |value| {
                            list(value, ring)
                        })?;
                }
                polygon.between(low, high).z_up().into()
            }
            "point" => match (point(shape)?, entry.length("distance")?) {
                // In three dimensions, a point with no z stands for every height.
                (at, radius) if at.len() == 2 && self.axes == Axes::Xyz => {
                    Footprint::circle([at[0], at[1]], radius)
                        .between(low, high)
                        .z_up()
                        .into()
                }
                (at, radius) => Area::circle(self.lift(&at, 0.0), radius),
            },
            _ => {
                let player = find(entry, shape, &self.players, "the trace has no such player")?;
                Area::circle(Centre::Entity(stand_in(player)), entry.length("distance")?)
            }
        };
        area.validate(self.axes)
            .map_err(|error| entry.error(shape, error))?;
        Ok(area)
    }

    /// Two numbers are on the ground: x and y, or with `--plane xz`, x and z.
    fn lift(&self, point: &[f32], height: f32) -> Vec3 {
        match *point {
            [a, b] => self.axes.lift([a, b, height]),
            _ => Vec3::from_slice(point),
        }
    }
}

fn find<T: Copy>(entry: &Entry, key: &str, known: &FxHashMap<&str, T>, absent: &str) -> Result<T> {
    let name = entry.name_of(key)?;
    let what = if key == "follow" { "player" } else { key };
    known.get(name.as_str()).copied().ok_or_else(|| {
        entry.error(
            key,
            format_args!("unknown {what} {}: {absent}", shown(&name)),
        )
    })
}
