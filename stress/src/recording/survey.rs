//! The first pass over a recording: who and what is in it, and what they are called.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use bevy_math::Vec3;
use bevy_vicinity::Axes;
use bevy_vicinity::record::format::{Actor, Part};
use bevy_vicinity::record::playback::{Ending, Frame};
use rustc_hash::FxHashMap;

use super::{Reader, is_distance};
use crate::input::{Notes, limits, seconds};
use crate::movement::Cast;
use crate::queries::Relation;

/// The actors of one kind, numbered.
#[derive(Default)]
pub(super) struct Roll {
    pub(super) actors: Vec<Actor>,
    pub(super) names: Vec<String>,
    numbers: FxHashMap<Actor, u32>,
}

#[derive(Default)]
pub(super) struct Survey {
    pub(super) players: Roll,
    pub(super) teams: Roll,
    pub(super) parties: Roll,
    pub(super) places: Roll,
    pub(super) rules: Roll,
    pub(super) zones: Roll,
    /// The server's numbers for the worlds that are named anywhere, in order.
    worlds: Vec<u32>,
    /// The last of each kind of part that each actor had; alliances are not kept.
    last: FxHashMap<Actor, Vec<Part>>,
    /// Each player's senses other than sight.
    pub(super) senses: BTreeSet<(Actor, u8)>,
    /// The first distance that a query has.
    pub(super) scale: Option<f32>,
    alliances: u64,
}

impl Roll {
    pub(super) fn number(&self, actor: Actor) -> Option<u32> {
        self.numbers.get(&actor).copied()
    }

    fn add(&mut self, actor: Actor) {
        self.numbers.entry(actor).or_insert_with(|| {
            self.actors.push(actor);
            self.actors.len() as u32 - 1
        });
    }

    /// Puts them in the order of their ids, by which the server broke ties, and names them.
    fn finish(&mut self, last: &FxHashMap<Actor, Vec<Part>>) {
        let parts = |actor: Actor| last.get(&actor).into_iter().flatten();
        let id = |actor| {
            parts(actor).find_map(|part| match *part {
                Part::Player(id) | Part::Place { id, .. } => Some(id),
                _ => None,
            })
        };
        self.actors.sort_by_cached_key(|&actor| (id(actor), actor));
        self.numbers = self.actors.iter().copied().zip(0..).collect();
        let label = |actor: Actor| {
            let label = parts(actor).find_map(|part| {
                if let Part::Label(label) = part {
                    Some(label)
                } else {
                    None
                }
            });
            label
                .filter(|label| !label.is_empty())
                .cloned()
                .unwrap_or_else(|| format!("#{}", actor.0))
        };
        // One id under two entities is one player who came back. Others who share a name differ.
        let key = |actor: Actor| id(actor).unwrap_or(actor.0);
        let mut holders = FxHashMap::<String, BTreeSet<u64>>::default();
        for &actor in &self.actors {
            holders.entry(label(actor)).or_default().insert(key(actor));
        }
        let name = |&actor: &Actor| match label(actor) {
            label if holders[&label].len() > 1 => format!("{label}#{}", key(actor)),
            label => label,
        };
        self.names = self.actors.iter().map(name).collect();
    }
}

impl Survey {
    pub(super) fn of(reader: &mut Reader, notes: &mut Notes) -> Result<(Self, Cast, Axes)> {
        let settings = reader.recording.settings().clone();
        let axes = Axes::from(settings.axes);
        let (mut survey, mut times, mut worlds) =
            (Self::default(), Vec::new(), BTreeSet::from([0]));
        let (mut min, mut max) = (Vec3::MAX, Vec3::MIN);
        while let Some(frame) = reader.next()? {
            times.push(settings.origin + frame.time.as_secs_f64());
            survey.add(frame, &mut worlds);
            for seat in reader.recording.online() {
                survey.players.add(seat.actor);
                worlds.insert(seat.world);
                (min, max) = (min.min(axes.lift(seat.at)), max.max(axes.lift(seat.at)));
            }
            if survey.last.len().max(survey.players.actors.len()) > limits::PLAYERS
                || times.len() as u64 > limits::EPOCHS
            {
                let (players, ticks) = (limits::PLAYERS, limits::EPOCHS);
                return Err(notes.error(
                    0,
                    format_args!("it is over the limit of {players} entities or {ticks} ticks"),
                ));
            }
        }
        if min.x > max.x {
            return Err(notes.error(0, "no player is online in any whole tick of the recording"));
        }
        let ticks = times.len();
        match reader.recording.ending() {
            Some(Ending::Finished) => {}
            Some(Ending::Damaged) => notes.warn(
                "end",
                0,
                format_args!(
                    "a damaged chunk fails its checksum; using the {ticks} ticks before it"
                ),
            ),
            _ => notes.warn(
                "end",
                0,
                format_args!(
                    "the recording is cut off, as after a crash; using its {ticks} whole ticks"
                ),
            ),
        }
        notes.fact("format", "a recording, version 1");
        notes.fact("axes", format!("{axes:?}").to_lowercase());
        let (policy, epoch, latency) = (
            settings.policy.escape_debug(),
            settings.epoch,
            settings.latency,
        );
        notes.fact(
            "server",
            format_args!("policy {policy}, epoch {epoch:?}, latency {latency:?}"),
        );
        notes.fact("queries", survey.queries());

        survey.worlds = worlds.into_iter().collect();
        let Self {
            players,
            teams,
            parties,
            places,
            rules,
            zones,
            last,
            ..
        } = &mut survey;
        [players, teams, parties, places, rules, zones]
            .into_iter()
            .for_each(|roll| roll.finish(last));
        let span = times[ticks - 1] - times[0];
        let several = survey.worlds.len() > 1;
        let cast = Cast {
            names: survey.players.names.clone(),
            teams: survey.teams.names.clone(),
            worlds: survey
                .worlds
                .iter()
                .filter(|_| several)
                .map(u32::to_string)
                .collect(),
            has_z: axes != Axes::Xy,
            has_sight: survey.any(|part| matches!(part, Part::Sight(_))),
            start: times[0],
            // A clock that never ran leaves the ticks to be counted.
            epoch: if span > 0.0 {
                seconds(span / (ticks - 1) as f64).max(1e-6)
            } else {
                1.0
            },
            epochs: ticks as u64,
            times: if span > 0.0 {
                times.into()
            } else {
                Default::default()
            },
            min: min.into(),
            max: max.into(),
        };
        Ok((survey, cast, axes))
    }

    fn add(&mut self, frame: Frame, worlds: &mut BTreeSet<u32>) {
        for (actor, parts) in frame.entities {
            for part in parts.into_iter().flatten() {
                let distance = match part {
                    Part::Alliance { distance, .. } | Part::Allied { distance, .. } => distance,
                    Part::Sight(ref sight) => sight.radius,
                    _ => 0.0,
                };
                self.scale = self
                    .scale
                    .or((is_distance(distance) && distance > 0.0).then_some(distance));
                match part {
                    Part::Alliance { .. } => {
                        self.alliances += 1;
                        continue;
                    }
                    Part::Player(_) => self.players.add(actor),
                    Part::OnTeam(team) => self.teams.add(team),
                    Part::Party { .. } => self.parties.add(actor),
                    Part::Place { .. } => self.places.add(actor),
                    Part::Rule(..) => self.rules.add(actor),
                    Part::Zone { .. } => self.zones.add(actor),
                    Part::InWorld(world) => drop(worlds.insert(world)),
                    Part::Senses(ref senses) => self
                        .senses
                        .extend(senses.iter().map(|sense| (actor, sense.0))),
                    _ => {}
                }
                let kept = self.last.entry(actor).or_default();
                kept.retain(|old| std::mem::discriminant(old) != std::mem::discriminant(&part));
                kept.push(part);
            }
        }
    }

    /// The cast's number for one of the server's worlds. Both are in the same order.
    pub(super) fn world(&self, world: u32) -> u32 {
        self.worlds.partition_point(|&other| other < world) as u32
    }

    /// What the subject and the object of a relation's facts are numbered by.
    pub(super) fn rolls(&self, relation: Relation) -> [&Roll; 2] {
        match relation {
            Relation::Near | Relation::Sees => [&self.players; 2],
            Relation::Meets => [&self.parties, &self.places],
            Relation::Holds => [&self.rules; 2],
            Relation::Inside | Relation::Dwells => [&self.zones, &self.players],
        }
    }

    /// The last of each kind of part that an actor had.
    pub(super) fn parts(&self, actor: Actor) -> &[Part] {
        self.last.get(&actor).map_or(&[], |parts| parts)
    }

    pub(super) fn any(&self, wanted: impl Fn(&Part) -> bool) -> bool {
        self.last.values().flatten().any(wanted)
    }

    /// Where a place or an anchor last was.
    pub(super) fn position(&self, actor: Actor) -> Option<[f32; 3]> {
        self.parts(actor).iter().find_map(|part| {
            if let Part::At(at) = part {
                Some(*at)
            } else {
                None
            }
        })
    }

    /// The numbers of the players whose last party each one was.
    pub(super) fn members(&self) -> BTreeMap<Actor, Vec<u32>> {
        let mut members = BTreeMap::<_, Vec<_>>::new();
        for (&player, number) in self.players.actors.iter().zip(0..) {
            for part in self.parts(player) {
                if let Part::MemberOf(party) = part {
                    members.entry(*party).or_default().push(number);
                }
            }
        }
        members
    }

    /// What was asked, in a few words.
    pub(super) fn queries(&self) -> String {
        let count = |wanted: fn(&Part) -> bool| {
            self.last
                .values()
                .filter(|parts| parts.iter().any(wanted))
                .count()
        };
        let counts = [
            ("alliances", self.alliances as usize),
            (
                "allied groups",
                count(|part| matches!(part, Part::Allied { .. })),
            ),
            (
                "lookers",
                count(|part| matches!(part, Part::Sight(_) | Part::Senses(_))),
            ),
            ("parties", self.parties.actors.len()),
            ("places", self.places.actors.len()),
            ("rules", self.rules.actors.len()),
            ("zones", self.zones.actors.len()),
        ];
        let present = counts.iter().filter(|(_, count)| *count > 0);
        let words: Vec<_> = present
            .map(|(what, count)| format!("{what} {count}"))
            .collect();
        if words.is_empty() {
            "none".into()
        } else {
            words.join(", ")
        }
    }
}
