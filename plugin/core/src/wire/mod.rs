//! The only module that knows the encoding, so that it can be swapped.

pub(crate) mod region;
pub mod short;

use bincode::config::{Config, standard};
use bincode::enc::write::Writer;
use bincode::error::EncodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;
use smallvec::SmallVec;

/// The most bytes that one message may take.
pub const MAX_MESSAGE: usize = 1 << 16;

/// Encoded bytes. Reports and probes fit with no allocation.
pub type Bytes = SmallVec<[u8; 40]>;

/// Why bytes are not a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// There are more than [`MAX_MESSAGE`] of them.
    #[error("a message of {0} bytes is over the limit of {MAX_MESSAGE}")]
    TooLong(usize),
    /// They do not follow the format.
    #[error("malformed message: {0}")]
    Malformed(String),
    /// Some are left over after the message.
    #[error("{0} bytes follow the end of the message")]
    Trailing(usize),
}

fn config() -> impl Config {
    // bincode counts a number's size in memory, up to eight times its size on the wire.
    standard().with_limit::<{ 8 * MAX_MESSAGE }>()
}

struct Append<'a>(&'a mut Bytes);

impl Writer for Append<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> Result<(), EncodeError> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

/// Appends the encoding of `message` to `bytes`.
pub fn encode<T: Serialize>(message: &T, bytes: &mut Bytes) {
    bincode::serde::encode_into_writer(message, Append(bytes), config())
        .expect("the writer never fails, and every sequence of ours knows its length");
}

/// Reads one message, which must fill `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, WireError> {
    if bytes.len() > MAX_MESSAGE {
        return Err(WireError::TooLong(bytes.len()));
    }
    match bincode::serde::decode_from_slice(bytes, config()) {
        Ok((message, read)) if read == bytes.len() => Ok(message),
        Ok((_, read)) => Err(WireError::Trailing(bytes.len() - read)),
        Err(error) => Err(WireError::Malformed(error.to_string())),
    }
}

/// A point on the wire: a flat world pays for two coordinates, and standing still for none.
pub(crate) mod point {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::geometry::Point;

    #[derive(Serialize, Deserialize)]
    enum Packed {
        Zero,
        Flat([f32; 2]),
        Full(Point),
    }

    pub(crate) fn serialize<S: Serializer>(point: &Point, to: S) -> Result<S::Ok, S::Error> {
        match *point {
            [0.0, 0.0, 0.0] => Packed::Zero,
            [x, y, 0.0] => Packed::Flat([x, y]),
            full => Packed::Full(full),
        }
        .serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Point, D::Error> {
        Ok(match Packed::deserialize(from)? {
            Packed::Zero => [0.0; 3],
            Packed::Flat([x, y]) => [x, y, 0.0],
            Packed::Full(point) => point,
        })
    }
}
