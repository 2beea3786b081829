//! What the command does with the plugin's counts of messages.

use bevy_vicinity::link::Traffic;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The kinds of message, in the order of [`by_kind`].
pub const KINDS: [&str; 6] = [
    "updates",
    "probes",
    "replies",
    "regions",
    "notifications",
    "link",
];

pub fn by_kind(traffic: &Traffic) -> [u64; 6] {
    [
        traffic.updates,
        traffic.probes,
        traffic.replies,
        traffic.regions,
        traffic.notifications,
        traffic.link,
    ]
}

pub fn sum(parts: impl Iterator<Item = Traffic>) -> Traffic {
    let mut total = Traffic::default();
    parts.for_each(|part| total += part);
    total
}

/// For `#[serde(with)]`, as is [`deserialize`].
pub fn serialize<S: Serializer>(traffic: &Traffic, to: S) -> Result<S::Ok, S::Error> {
    (by_kind(traffic), traffic.bytes_up, traffic.bytes_down).serialize(to)
}

pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Traffic, D::Error> {
    let mut traffic = Traffic::default();
    (
        [
            traffic.updates,
            traffic.probes,
            traffic.replies,
            traffic.regions,
            traffic.notifications,
            traffic.link,
        ],
        traffic.bytes_up,
        traffic.bytes_down,
    ) = Deserialize::deserialize(from)?;
    Ok(traffic)
}
