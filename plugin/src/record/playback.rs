//! Reads a recording, and gives a world its components again. This is for the `vicinity` command.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::prelude::*;
use bincode::error::DecodeError;
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;

use super::chunks::Chunks;
use super::format::{Actor, END, ENTITY, ENTITY_BYTES, MAGIC, Part, Settings, TICK, Tick, VERSION};
use super::parts;
pub use super::seats::Seat;
use super::seats::Seats;

/// Bytes in a tick's own item, as decoded.
const TICK_BYTES: usize = 256 << 20;
/// Memory for one tick's entities.
const FRAME_BYTES: u64 = 1 << 30;

/// Why a recording cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// It lacks the first bytes of one.
    #[error("this is not a recording")]
    Foreign,
    /// A later release wrote it.
    #[error(
        "this is a recording of format version {0}, and this program reads version {VERSION}; use a newer one"
    )]
    Version(u32),
    /// Not even the first chunk is whole.
    #[error("the recording is cut off or damaged before its first tick")]
    Empty,
    /// Its checksums are right and its contents are not.
    #[error("the recording is not valid: {0}")]
    Invalid(String),
    /// The system could not read it.
    #[error("cannot be read: {0}")]
    Io(io::Error),
}

/// How a recording ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The recorder finished it.
    Finished,
    /// It just stops, as after a crash.
    CutOff,
    /// A chunk fails its checksum.
    Damaged,
}

/// One tick's changes.
#[derive(Debug, Default)]
pub struct Frame {
    /// The server's time.
    pub time: Duration,
    /// All that each changed entity has now; `None` if it was despawned.
    pub entities: Vec<(Actor, Option<Vec<Part>>)>,
}

/// A recording, read one tick at a time.
pub struct Recording<R> {
    chunks: Chunks<R>,
    settings: Settings,
    seats: Seats,
    time: Duration,
    ending: Option<Ending>,
}

impl<R: Read> Recording<R> {
    /// Reads up to the first tick.
    pub fn open(mut file: R) -> Result<Self, ReadError> {
        let (mut magic, mut version) = ([0; 8], [0; 4]);
        file.read_exact(&mut magic)
            .ok()
            .filter(|()| magic == MAGIC)
            .ok_or(ReadError::Foreign)?;
        file.read_exact(&mut version)
            .map_err(|_| ReadError::Empty)?;
        if u32::from_le_bytes(version) != VERSION {
            return Err(ReadError::Version(u32::from_le_bytes(version)));
        }
        let mut chunks = Chunks::new(file);
        let settings: Settings = decode::<_, 4096>(&mut chunks)?.ok_or(ReadError::Empty)?;
        if !settings.origin.is_finite() {
            return Err(ReadError::Invalid("its first time is not a number".into()));
        }
        Ok(Self {
            chunks,
            settings,
            seats: Seats::default(),
            time: Duration::ZERO,
            ending: None,
        })
    }

    /// How the server was set up.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Who is online in the tick that was read last.
    pub fn online(&self) -> impl Iterator<Item = Seat> + '_ {
        self.seats.online()
    }

    /// How it ended, once it has.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// The next tick that is all there.
    pub fn next_frame(&mut self) -> Result<Option<Frame>, ReadError> {
        let frame = if self.ending.is_none() {
            self.read_frame()?
        } else {
            None
        };
        if frame.is_none() {
            self.ending.get_or_insert(if self.chunks.damaged {
                Ending::Damaged
            } else {
                Ending::CutOff
            });
        }
        Ok(frame)
    }

    fn read_frame(&mut self) -> Result<Option<Frame>, ReadError> {
        let invalid = |why: &str| Err(ReadError::Invalid(why.into()));
        let (mut entities, mut parts, start) = (Vec::new(), 0, self.chunks.given);
        loop {
            match decode::<u8, 1>(&mut self.chunks)? {
                Some(ENTITY) => {
                    let Some(entity) =
                        decode::<(Actor, Option<Vec<Part>>), ENTITY_BYTES>(&mut self.chunks)?
                    else {
                        return Ok(None);
                    };
                    parts += 1 + entity.1.as_ref().map_or(0, Vec::len);
                    entities.push(entity);
                    // A byte may decode to a whole actor's number.
                    if (self.chunks.given - start) * 8 + (parts * size_of::<Part>()) as u64
                        > FRAME_BYTES
                    {
                        return invalid(
                            "one tick changes more than the limit of 1 GiB of components",
                        );
                    }
                }
                Some(TICK) => {
                    let Some(tick) = decode::<Tick, TICK_BYTES>(&mut self.chunks)? else {
                        return Ok(None);
                    };
                    if self.seats.unpack(&tick).is_none() {
                        return invalid("a tick's positions do not fit its players");
                    }
                    self.time = self.time.saturating_add(Duration::from_nanos(tick.step));
                    return Ok(Some(Frame {
                        time: self.time,
                        entities,
                    }));
                }
                Some(END) => {
                    self.ending = Some(Ending::Finished);
                    return Ok(None);
                }
                Some(_) => return invalid("it has an item of no known kind"),
                None => return Ok(None),
            }
        }
    }
}

/// `None` where the whole chunks run out.
fn decode<T: DeserializeOwned, const LIMIT: usize>(
    bytes: &mut impl Read,
) -> Result<Option<T>, ReadError> {
    match bincode::serde::decode_from_std_read(
        bytes,
        bincode::config::standard().with_limit::<LIMIT>(),
    ) {
        Ok(value) => Ok(Some(value)),
        Err(DecodeError::Io { inner, .. }) if inner.kind() == ErrorKind::UnexpectedEof => Ok(None),
        Err(DecodeError::Io { inner, .. }) => Err(ReadError::Io(inner)),
        Err(DecodeError::LimitExceeded) => Err(ReadError::Invalid(format!(
            "an item is over the limit of {LIMIT} bytes"
        ))),
        Err(error) => Err(ReadError::Invalid(error.to_string())),
    }
}

/// Which entity of a world plays each actor.
#[derive(Resource, Default)]
pub struct Playback {
    /// Each one's entity, and whether it is a player's.
    entities: FxHashMap<Actor, (Entity, bool)>,
    actors: EntityHashMap<Actor>,
}

impl Playback {
    /// The caller spawns the players, moves them, and says when they are tracked.
    pub fn new(players: impl IntoIterator<Item = (Actor, Entity)>) -> Self {
        let entities: FxHashMap<_, _> = players
            .into_iter()
            .map(|(actor, entity)| (actor, (entity, true)))
            .collect();
        let actors = entities
            .iter()
            .map(|(&actor, &(entity, _))| (entity, actor))
            .collect();
        Self { entities, actors }
    }

    /// Whom an entity plays, or played.
    pub fn actor(&self, entity: Entity) -> Option<Actor> {
        self.actors.get(&entity).copied()
    }

    /// Makes a tick's changes.
    pub fn apply(&mut self, frame: &Frame, world: &mut World) {
        for (actor, parts) in &frame.entities {
            let named = parts.iter().flatten().flat_map(Part::actors);
            for actor in named.chain([*actor]).filter(|&actor| actor != Actor(0)) {
                self.entities.entry(actor).or_insert_with(|| {
                    let entity = world.spawn_empty().id();
                    self.actors.insert(entity, actor);
                    (entity, false)
                });
            }
            let Some(&(entity, is_player)) = self.entities.get(actor) else {
                continue;
            };
            // An alliance goes by itself when what it names does.
            let Ok(target) = world.get_entity_mut(entity) else {
                continue;
            };
            if parts.is_none() && !is_player {
                target.despawn();
                self.entities.remove(actor);
            } else {
                let entity = |actor| {
                    self.entities
                        .get(&actor)
                        .map_or(Entity::PLACEHOLDER, |found| found.0)
                };
                parts::apply(
                    target,
                    parts.as_deref().unwrap_or_default(),
                    is_player,
                    &entity,
                );
            }
        }
        world.flush();
    }
}
