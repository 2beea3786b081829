//! What shards say to each other, and the bytes of it.

use bincode::config::standard;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use vicinity_core::geometry::Point;
use vicinity_core::server::Answers;

use crate::error::ClusterError;
use crate::map::{RegionMap, ShardId};

/// The first byte of every message and of the stored map.
const VERSION: u8 = 1;
/// The most memory that reading one message may claim.
const LIMIT: usize = 1 << 30;

/// The bytes of a message.
pub fn encode<T: Serialize>(message: &T) -> Vec<u8> {
    let mut bytes = vec![VERSION];
    bincode::serde::encode_into_std_write(message, &mut bytes, standard())
        .expect("a vector takes any bytes, and every sequence of ours knows its length");
    bytes
}

/// Reads what [`encode`] wrote.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, ClusterError> {
    let Some((&VERSION, rest)) = bytes.split_first() else {
        return Err(ClusterError::Invalid(format!(
            "a message or region map is not of version {VERSION}: run the same build on every shard"
        )));
    };
    bincode::serde::decode_from_slice(rest, standard().with_limit::<LIMIT>())
        .map(|(message, _)| message)
        .map_err(|error| ClusterError::Invalid(format!("malformed message: {error}")))
}

/// Starts a message that is not for the cluster, but for the program that runs a shard.
pub const NOTE: u8 = 0xff;

/// A generation, and a step within it. A round is two steps.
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
}

/// The first step of a round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Claims {
    /// Parties and rules whose members are not all on one shard, each with a shard that has one.
    pub(crate) groups: Vec<(GroupKey, ShardId)>,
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
    pub(crate) mirrors: Vec<Likeness>,
    pub(crate) handovers: Vec<Handover>,
    /// What was last announced of groups that the receiver has a member of.
    pub(crate) answers: Vec<(GroupKey, u64)>,
    /// From the leader: the map for the next round.
    pub(crate) map: Option<RegionMap>,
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
    /// In the game's own coordinates.
    pub(crate) at: [f32; 3],
    pub(crate) world: u32,
    pub(crate) client_owned: bool,
    /// Their client did not answer, so the position is a guess.
    pub(crate) stale: bool,
    pub(crate) luggage: Vec<u8>,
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
