//! What shards say to each other, and the bytes of it.

use bevy_math::Vec3;
use bevy_vicinity::Axes;
use bincode::config::standard;
use bincode::serde::decode_from_slice;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use vicinity_core::geometry::Point;
use vicinity_core::server::{Answers, Question, Sample};

use crate::components::Luggage;
use crate::error::ClusterError;
use crate::map::{RegionMap, ShardId};

/// The first byte of every message and of the stored map.
const VERSION: u8 = 1;
/// The most memory that reading one message may claim.
const LIMIT: usize = 1 << 30;

/// The bytes of a message.
pub fn encode<T: Serialize>(message: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec((VERSION, message), standard())
        .expect("a vector takes any bytes, and every sequence of ours knows its length")
}

/// Reads what [`encode`] wrote.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, ClusterError> {
    let Some((&VERSION, rest)) = bytes.split_first() else {
        return Err(ClusterError::Invalid(format!(
            "a message or region map is not of version {VERSION}: run the same build on every shard"
        )));
    };
    decode_from_slice(rest, standard().with_limit::<LIMIT>())
        .map(|(message, _)| message)
        .map_err(|error| ClusterError::Invalid(format!("malformed message: {error}")))
}

/// Starts a message that is not for the cluster, but for the program that runs a shard.
pub const NOTE: u8 = 0xff;

/// A generation, and a step within it.
pub(crate) type Turn = (u64, u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Letter {
    /// One shard's whole word to another in one step.
    Batch(ShardId, Turn, Batch),
    /// Asks for a batch that has not come.
    Again(ShardId, Turn),
    /// Asks the leader for a place in the map.
    Join(ShardId),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Batch {
    Claims(Claims),
    Players(Players),
    Questions(Questions),
    Replies(Replies),
}

/// The first step of a round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Claims {
    /// Parties and rules whose members are not all on one shard, each with a shard that has one.
    pub(crate) groups: Vec<(GroupKey, ShardId)>,
    /// The positions of players who have moved to the receiver, and whose clients have not.
    pub(crate) escorted: Vec<(u64, Point)>,
    /// Only to the leader, and only in some rounds.
    pub(crate) load: Option<Load>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    pub(crate) players: u32,
    pub(crate) sample: Vec<Point>,
    pub(crate) draining: bool,
}

/// The second step.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Players {
    pub(crate) mirrors: Mirrors,
    pub(crate) handovers: Vec<Handover>,
    /// What was last announced of groups that the receiver has a member of.
    pub(crate) answers: Vec<(GroupKey, u64)>,
    /// From the leader: the map for the next round.
    pub(crate) map: Option<RegionMap>,
}

/// Likenesses that are kept as bytes from sender to reader, in a third of the memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mirrors(#[serde(serialize_with = "stow", deserialize_with = "unstow")] Vec<u8>);

impl Mirrors {
    pub(crate) fn push(&mut self, player: &Likeness) {
        bincode::serde::encode_into_std_write(player, &mut self.0, standard())
            .expect("a vector takes any bytes");
    }

    /// As many as can be read.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Likeness> + '_ {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let next = (!rest.is_empty()).then(|| decode_from_slice(rest, standard()))?;
            let warn = |error: &_| tracing::warn!("malformed mirrors are ignored: {error}");
            let (player, read) = next.inspect_err(warn).ok()?;
            rest = &rest[read..];
            Some(player)
        })
    }
}

/// With clients, the first step of each round of probes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Questions {
    /// The receiver's players, by id.
    pub(crate) about: Vec<(u64, Question)>,
    /// Whether the sender probes anyone at all.
    pub(crate) busy: bool,
}

/// And the second.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Replies {
    pub(crate) samples: Vec<(u64, Sample)>,
    /// Whether the sender may have more questions.
    pub(crate) more: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum GroupKey {
    Party(u64),
    Rule(u64),
}

/// What another shard needs to know of a player.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Likeness {
    pub(crate) id: u64,
    pub(crate) position: Position,
    pub(crate) world: u32,
    #[serde(serialize_with = "stow", deserialize_with = "unstow")]
    pub(crate) luggage: Luggage,
}

/// Writes bytes at once, and not one by one.
fn stow<S: Serializer>(bytes: &impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes.as_ref())
}

fn unstow<'de, D: Deserializer<'de>, T: From<&'de [u8]>>(deserializer: D) -> Result<T, D::Error> {
    <&[u8]>::deserialize(deserializer).map(T::from)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Position {
    /// In the game's own coordinates.
    Server([f32; 3]),
    /// In the engine's.
    Client(Sample),
}

impl Position {
    pub(crate) fn translation(self, axes: Axes) -> Vec3 {
        match self {
            Self::Server(at) => at.into(),
            Self::Client(sample) => axes.lift(sample.at),
        }
    }

    /// The centre and radius of the ball that holds the player.
    pub(crate) fn ball(self, axes: Axes) -> (Point, f32) {
        match self {
            Self::Server(at) => (axes.project(at.into()), 0.0),
            Self::Client(sample) => (sample.at, sample.radius),
        }
    }

    pub(crate) fn sample(self) -> Option<Sample> {
        match self {
            Self::Server(_) => None,
            Self::Client(sample) => Some(sample),
        }
    }

    /// Makes a client's position a guess.
    pub(crate) fn doubt(&mut self) {
        if let Self::Client(sample) = self {
            sample.stale = true;
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Handover {
    pub(crate) player: Likeness,
    /// Zones are named by their [`SharedId`](crate::SharedId).
    pub(crate) answers: Answers,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_map_keeps_its_format() {
        let (low, high) = ([0, 0, 0x80, 0xff].repeat(3), [0, 0, 0x80, 0x7f].repeat(3));
        let sample = [&[1, 0, 0, 1, 7, 1][..], &low, &high, &[7]].concat();
        assert_eq!(encode(&RegionMap::alone(ShardId(7))), sample);
        assert_eq!(decode(&sample), Ok(RegionMap::alone(ShardId(7))));
        for end in 0..sample.len() {
            assert!(decode::<RegionMap>(&sample[..end]).is_err());
        }
    }
}
