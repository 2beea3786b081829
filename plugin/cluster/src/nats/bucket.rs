//! Opens a key-value bucket.
//!
//! The client's own `create_key_value` and `query_account` cannot read the account of a server
//! before 2.10, which Debian 12 ships. So this makes the stream that NATS defines a bucket to be.

use std::time::Duration;

use async_nats::jetstream::Context;
use async_nats::jetstream::kv::Store;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{Config, DiscardPolicy};
use serde::de::IgnoredAny;

pub(super) struct Bucket {
    pub(super) name: String,
    /// How long a key lasts after it was written; for ever if zero.
    pub(super) expiry: Duration,
    pub(super) replicas: usize,
}

impl Bucket {
    /// Makes it, unless it exists with the same settings.
    pub(super) async fn open(&self, jetstream: &Context) -> Result<Store, async_nats::Error> {
        let stream = Config {
            name: format!("KV_{}", self.name),
            subjects: vec![format!("$KV.{}.>", self.name)],
            max_messages_per_subject: 1,
            max_age: self.expiry,
            num_replicas: self.replicas.max(1),
            discard: DiscardPolicy::New,
            allow_rollup: true,
            allow_direct: true,
            deny_delete: true,
            ..Config::default()
        };
        jetstream.create_stream(stream).await?;
        Ok(jetstream.get_key_value(&self.name).await?)
    }
}

/// Fails unless the account may use JetStream.
pub(super) async fn check_account(jetstream: &Context) -> Result<(), async_nats::Error> {
    match jetstream.request("INFO", &()).await? {
        Response::Ok(IgnoredAny) => Ok(()),
        Response::Err { error } => Err(error.into()),
    }
}
