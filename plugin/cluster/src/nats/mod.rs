//! The carrier for shards in separate processes: subjects for traffic, and key-value buckets for
//! the region map and the leases.

mod bucket;
mod lease;
mod parts;

use std::fmt::{Display, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::kv::{self, Operation, Store, UpdateErrorKind};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectOptions, ServerAddr};
use crossbeam_channel::{Receiver, bounded};
use futures_util::StreamExt;
use tokio::runtime::{Builder, Runtime};

use self::bucket::Bucket;
use self::lease::Lease;
use self::parts::Assembler;
use crate::carrier::{Address, Carrier};
use crate::error::ClusterError;
use crate::hub::Link;
use crate::map::ShardId;

/// How long connecting may take, and then setting up the buckets.
const CONNECTING: Duration = Duration::from_secs(4);
/// How long one request may hold up a tick.
const REQUEST: Duration = Duration::from_secs(1);
/// How many whole messages may wait to be read. What does not fit is asked for again.
const MAILBOX: usize = 4096;
const MAP: &str = "map";

/// How to reach a cluster on NATS. The server needs JetStream.
#[derive(Clone)]
#[non_exhaustive]
pub struct Nats {
    /// One address or several, separated by commas: `nats://host:4222`, or `tls://` to insist on
    /// TLS. `user:password@` or `token@` may come before the host.
    pub url: String,
    /// Tells the clusters on one NATS server apart. Any text of 1 to 64 bytes.
    pub cluster: String,
    /// How long a shard may be silent before the others take over. All shards need the same.
    pub lease: Duration,
    /// On how many servers of a NATS cluster the buckets are kept.
    pub replicas: usize,
    /// A `.creds` file.
    pub credentials: Option<PathBuf>,
    /// The certificate authority to trust, as PEM. It makes TLS required.
    pub authority: Option<PathBuf>,
    /// A client certificate and its key, as PEM.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Nats {
    /// The cluster of this name at `url`, with leases of three seconds.
    pub fn new(url: impl Into<String>, cluster: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            cluster: cluster.into(),
            lease: Duration::from_secs(3),
            replicas: 1,
            credentials: None,
            authority: None,
            identity: None,
        }
    }

    /// Connects, and takes this shard's lease until the link is dropped. It blocks for a few
    /// seconds at most, and must not be called from an async task.
    pub fn link(&self, shard: ShardId) -> Result<Link, ClusterError> {
        self.link_as(Address::Shard(shard))
    }

    #[doc(hidden)]
    pub fn link_as(&self, address: Address) -> Result<Link, ClusterError> {
        let runtime = runtime()?;
        let (bus, lease, mailbox) = runtime.block_on(async {
            let bus = Arc::new(self.connect().await?);
            let mut subscription = (bus.client.subscribe(bus.subject(address)).await)
                .map_err(|error| bus.failed("subscribe", error))?;
            let lease = Lease::take(bus.clone(), address).await?;
            let (sender, mailbox) = bounded(MAILBOX);
            tokio::spawn(async move {
                let mut assembler = Assembler::default();
                while let Some(part) = subscription.next().await {
                    if let Some(message) = assembler.add(&part.payload) {
                        sender.try_send(message).ok();
                    }
                }
            });
            Ok((bus, lease, mailbox))
        })?;
        Ok(Link(Box::new(Port {
            address,
            bus,
            lease,
            mailbox,
            sent: AtomicU64::new(0),
            runtime,
        })))
    }

    /// Deletes the buckets of a cluster whose shards have all stopped.
    pub fn erase(&self) -> Result<(), ClusterError> {
        runtime()?.block_on(async {
            let bus = self.connect().await?;
            for bucket in [&bus.maps, &bus.leases] {
                let deleted = bus.jetstream.delete_key_value(&bucket.name).await;
                deleted.map_err(|error| bus.failed("delete a bucket", error))?;
            }
            Ok(())
        })
    }

    async fn options(&self, first: &ServerAddr) -> Result<ConnectOptions, ClusterError> {
        let mut options = ConnectOptions::new()
            .name("vicinity")
            .connection_timeout(CONNECTING)
            .reconnect_delay_callback(|tries| Duration::from_millis(25 * tries.min(8) as u64));
        options = match (first.username().map(unescape), first.password()) {
            (Some(user), Some(password)) => options.user_and_password(user, unescape(password)),
            (Some(token), None) => options.token(token),
            _ => options,
        };
        let identity = self.identity.iter().flat_map(|(cert, key)| [cert, key]);
        let unreadable = |path: &PathBuf, error| {
            ClusterError::Invalid(format!("cannot use {}: {error}", path.display()))
        };
        for path in identity.chain(&self.authority) {
            std::fs::File::open(path).map_err(|error| unreadable(path, error))?;
        }
        if let Some(path) = &self.credentials {
            let loaded = options.credentials_file(path).await;
            options = loaded.map_err(|error| unreadable(path, error))?;
        }
        if let Some(path) = self.authority.clone() {
            options = options.add_root_certificates(path).require_tls(true);
        }
        if let Some((cert, key)) = self.identity.clone() {
            options = options.add_client_certificate(cert, key).require_tls(true);
        }
        Ok(options)
    }

    async fn connect(&self) -> Result<Bus, ClusterError> {
        let invalid = |text: String| Err(ClusterError::Invalid(text));
        if !(1..=64).contains(&self.cluster.len()) {
            return invalid("a cluster's name must have 1 to 64 bytes".into());
        }
        if !(0.2..=3600.0).contains(&self.lease.as_secs_f64()) {
            let lease = self.lease;
            return invalid(format!(
                "a lease must be 0.2 to 3600 s, but it is {lease:?}"
            ));
        }
        // No message repeats the URL, which may hold a password.
        let servers: Result<Vec<ServerAddr>, _> = self.url.split(',').map(str::parse).collect();
        let Some(servers) = servers.ok().filter(|all| all.iter().all(has_host)) else {
            return invalid("the NATS URL should look like nats://host:4222".into());
        };
        let server = format!("{}:{}", servers[0].host(), servers[0].port());
        let unreachable = |why: &dyn Display| {
            ClusterError::Unreachable(format!("cannot connect to NATS at {server}: {why}"))
        };
        let connecting = self.options(&servers[0]).await?.connect(servers);
        let client = match tokio::time::timeout(CONNECTING, connecting).await {
            Ok(client) => client.map_err(|error| unreachable(&error))?,
            Err(_) => return Err(unreachable(&"it did not answer")),
        };
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(CONNECTING);
        if let Err(error) = bucket::check_account(&jetstream).await {
            return Err(ClusterError::Unreachable(format!(
                "NATS at {server} offers no JetStream ({error}): start it with `nats-server -js`"
            )));
        }
        let name = token(&self.cluster);
        let buckets = [("map", Duration::ZERO), ("leases", self.lease)];
        let buckets = buckets.map(|(purpose, expiry)| Bucket {
            name: format!("vicinity-{name}-{purpose}"),
            expiry,
            replicas: self.replicas,
        });
        let open = async |bucket: &Bucket| {
            let opened = bucket.open(&jetstream).await;
            opened.map_err(|error| {
                ClusterError::Unreachable(format!(
                    "cannot open the bucket {} at {server}: {error}. If it exists, it was made \
                     with another lease time or number of replicas",
                    bucket.name
                ))
            })
        };
        Ok(Bus {
            maps: open(&buckets[0]).await?,
            leases: open(&buckets[1]).await?,
            lease: self.lease,
            client,
            jetstream,
            buckets,
            name,
            server,
        })
    }
}

fn has_host(server: &ServerAddr) -> bool {
    let url = server.clone().into_inner();
    url.host_str().is_some_and(|host| !host.is_empty())
}

fn runtime() -> Result<Runtime, ClusterError> {
    let mut builder = Builder::new_multi_thread();
    let built = builder.worker_threads(1).enable_all().build();
    built.map_err(|error| ClusterError::Unreachable(format!("cannot start a thread: {error}")))
}

fn unescape(text: &str) -> String {
    let decoded = percent_encoding::percent_decode_str(text);
    decoded.decode_utf8_lossy().into_owned()
}

/// Any text as one token of a subject or a bucket's name. No two texts share one.
fn token(text: &str) -> String {
    text.bytes().fold(String::new(), |mut token, byte| {
        if byte.is_ascii_alphanumeric() {
            token.push(byte.into());
        } else {
            write!(token, "_{byte:02x}").ok();
        }
        token
    })
}

fn key(address: Address) -> String {
    match address {
        Address::Shard(shard) => shard.0.to_string(),
        Address::Director => "director".into(),
    }
}

/// A connection, and one cluster's names on it.
struct Bus {
    client: Client,
    jetstream: Context,
    buckets: [Bucket; 2],
    maps: Store,
    leases: Store,
    lease: Duration,
    name: String,
    server: String,
}

impl Bus {
    fn subject(&self, address: Address) -> String {
        format!("vicinity.{}.{}", self.name, key(address))
    }

    fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    fn failed(&self, action: &str, why: impl Display) -> ClusterError {
        ClusterError::Unreachable(format!("cannot {action} at {}: {why}", self.server))
    }

    /// Gives up at once while there is no connection, and soon if there is no answer.
    async fn ask<T, E: Display>(
        &self,
        action: &str,
        request: impl Future<Output = Result<T, E>>,
    ) -> Result<T, ClusterError> {
        if !self.is_connected() {
            return Err(self.failed(action, "the connection to NATS is lost"));
        }
        match tokio::time::timeout(REQUEST, request).await {
            Ok(answer) => answer.map_err(|error| self.failed(action, error)),
            Err(_) => Err(self.failed(action, "NATS did not answer")),
        }
    }

    async fn get(&self, store: &Store, key: &str) -> Result<Option<kv::Entry>, ClusterError> {
        self.ask("read a key", store.entry(key)).await
    }

    /// Compare-and-set. Returns the new revision, or `None` if the key's was another.
    async fn set(
        &self,
        store: &Store,
        key: &str,
        revision: u64,
        value: Vec<u8>,
    ) -> Result<Option<u64>, ClusterError> {
        let update = async {
            match store.update(key, value.into(), revision).await {
                Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => Ok(None),
                other => other.map(Some),
            }
        };
        self.ask("write a key", update).await
    }
}

struct Port {
    address: Address,
    bus: Arc<Bus>,
    lease: Arc<Lease>,
    mailbox: Receiver<Vec<u8>>,
    sent: AtomicU64,
    runtime: Runtime,
}

impl Carrier for Port {
    fn address(&self) -> Address {
        self.address
    }

    fn send(&self, to: Address, message: &[u8]) {
        // Two processes must never speak under one name.
        if self.lease.is_usurped() {
            return;
        }
        let (bus, number) = (&self.bus, self.sent.fetch_add(1, Ordering::Relaxed));
        let parts = parts::split(self.lease.holder, number, message, bus.client.max_payload());
        self.runtime.block_on(async {
            for part in parts {
                let publish = bus.client.publish(bus.subject(to), part.into());
                if bus.ask("publish", publish).await.is_err() {
                    break;
                }
            }
        });
    }

    fn receive(&self, wait: Duration) -> Option<Vec<u8>> {
        self.lease.touch();
        self.mailbox.recv_timeout(wait).ok()
    }

    fn load(&self) -> Result<Option<(u64, Vec<u8>)>, ClusterError> {
        let entry = self.runtime.block_on(self.bus.get(&self.bus.maps, MAP))?;
        let entry = entry.filter(|entry| entry.operation == Operation::Put);
        Ok(entry.map(|entry| (entry.revision, entry.value.into())))
    }

    fn swap(&self, mut revision: u64, map: Vec<u8>) -> Result<bool, ClusterError> {
        let bus = &self.bus;
        self.runtime.block_on(async {
            // A key that was deleted by hand still has a revision.
            if revision == 0 {
                let entry = bus.get(&bus.maps, MAP).await?;
                let deleted = entry.filter(|entry| entry.operation != Operation::Put);
                revision = deleted.map_or(0, |entry| entry.revision);
            }
            Ok(bus.set(&bus.maps, MAP, revision, map).await?.is_some())
        })
    }

    fn has_lapsed(&self, holder: Address) -> Result<bool, ClusterError> {
        self.runtime.block_on(self.lease.has_lapsed(holder))
    }

    fn is_replaced(&self) -> bool {
        self.lease.is_usurped()
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.runtime.block_on(self.lease.give_up());
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_name_alters_a_subject() {
        assert_eq!(
            super::token("eu.1 *>\r\n_é"),
            "eu_2e1_20_2a_3e_0d_0a_5f_c3_a9"
        );
    }
}
