//! The plugin, and the resource through which a game steers its shard.

use std::time::Duration;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use bevy_vicinity::{Engine, VicinitySystems};
use parking_lot::Mutex;

use crate::arrivals::Guests;
use crate::carrier::Carrier;
use crate::components::ShardEvent;
use crate::error::ClusterError;
use crate::escorts::Escorts;
use crate::hub::Link;
use crate::ledger::Ledger;
use crate::map::{RegionMap, ShardId};
use crate::member::{Member, ShardStats, Standing};
use crate::names::{self, Retired};
use crate::residents::Residents;
use crate::round::Round;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    pub(crate) reach: f32,
    pub(crate) slack: f32,
    pub(crate) patience: Duration,
    pub(crate) clients: bool,
}

impl Terms {
    /// A shard's players are within the slack of its regions, so nobody farther than this from those
    /// regions is within their reach.
    pub(crate) fn halo(&self) -> f64 {
        (f64::from(self.reach) + f64::from(self.slack)) * (1.0 + 1e-6)
    }
}

fn length(what: &str, value: f32) -> Result<f32, ClusterError> {
    let bad = || ClusterError::Invalid(format!("{what} must be 0 or more, but it is {value}"));
    (value >= 0.0).then_some(value).ok_or_else(bad)
}

/// Makes a server one shard of a cluster. Add it after `VicinityPlugin`, with the same settings on
/// every shard. The first shard serves everything, and each that joins is given a share.
///
/// Only players with a `PlayerId` cross borders. Other tracked entities are their shard's own.
pub struct ClusterPlugin {
    link: Mutex<Option<Link>>,
    terms: Terms,
}

impl ClusterPlugin {
    /// `reach` is the longest distance, with its margin, at which one player can be seen by, near
    /// to or in the zone of another. Parties and rules work at any distance.
    pub fn new(link: Link, reach: f32) -> Result<Self, ClusterError> {
        Ok(Self {
            link: Mutex::new(Some(link)),
            terms: Terms {
                reach: length("a cluster's reach", reach)?,
                slack: (reach / 8.0).min(f32::MAX),
                patience: Duration::from_millis(250),
                clients: false,
            },
        })
    }

    /// A player is handed over only when this far past a border; by default an eighth of the reach.
    pub fn with_slack(mut self, slack: f32) -> Result<Self, ClusterError> {
        self.terms.slack = length("a cluster's slack", slack)?.min(f32::MAX);
        Ok(self)
    }

    /// How long a tick waits for a late shard before it goes on with [stale](Cluster::is_stale)
    /// mirrors; by default a quarter of a second.
    #[must_use]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.terms.patience = patience;
        self
    }

    /// For a game with client-owned positions: shards meet once per epoch and not once per tick.
    /// An epoch then takes up to seven latencies to settle.
    #[must_use]
    pub fn with_clients(mut self) -> Self {
        self.terms.clients = true;
        self
    }
}

impl Plugin for ClusterPlugin {
    fn build(&self, app: &mut App) {
        use VicinitySystems::{Detect, Notify, Screen, Settle};
        let engine = app.world().get_resource::<Engine>();
        let schedule = engine
            .expect("add VicinityPlugin before ClusterPlugin")
            .schedule;
        let Link(carrier) = self.link.lock().take().expect("a plugin is built once");
        let cluster = Cluster {
            member: Member::new(carrier),
            terms: self.terms,
            draining: false,
            round: Round::default(),
            residents: Residents::new(app.world_mut()),
            guests: Guests::default(),
            escorts: Escorts::default(),
            ledger: Ledger::default(),
        };
        let system = |step: fn(&mut Cluster, &mut World)| {
            move |world: &mut World| Cluster::scope(world, step)
        };
        app.insert_resource(cluster)
            .add_message::<ShardEvent>()
            .add_systems(
                schedule,
                (
                    system(Cluster::before_detect).before(Detect),
                    system(Cluster::before_screen).after(Detect).before(Screen),
                    system(Cluster::before_notify).after(Settle).before(Notify),
                ),
            );
        if self.terms.clients {
            app.init_resource::<Retired>()
                .add_observer(names::retire)
                .add_systems(schedule, names::rename.after(Settle).before(Notify));
        }
    }
}

/// This server's part in its cluster.
#[derive(Resource)]
pub struct Cluster {
    pub(crate) member: Member,
    pub(crate) terms: Terms,
    pub(crate) draining: bool,
    pub(crate) round: Round,
    pub(crate) residents: Residents,
    pub(crate) guests: Guests,
    pub(crate) escorts: Escorts,
    pub(crate) ledger: Ledger,
}

impl Cluster {
    /// This shard.
    pub fn id(&self) -> ShardId {
        self.member.id
    }

    /// Where it stands.
    pub fn standing(&self) -> Standing {
        self.member.standing
    }

    /// Who serves what. While it is joining, this names only itself.
    pub fn map(&self) -> &RegionMap {
        &self.member.map
    }

    /// Whether answers that involve other shards' players may be out of date, because a shard is
    /// late or has failed, or this one is not serving.
    pub fn is_stale(&self) -> bool {
        self.round.stale || self.standing() != Standing::Serving
    }

    /// Its traffic and load.
    pub fn stats(&self) -> ShardStats {
        self.member.stats
    }

    /// Starts handing every region and player to the others, which ends with
    /// [`ShardEvent::Drained`]. The last shard is never drained.
    pub fn drain(&mut self) {
        self.draining = true;
    }

    /// Changes the reach. Do so on every shard before any query needs the longer one.
    pub fn set_reach(&mut self, reach: f32) -> Result<(), ClusterError> {
        self.terms.reach = length("a cluster's reach", reach)?;
        Ok(())
    }

    /// Runs `action`, and then tells the game what came of it, with the resource back in place.
    pub(crate) fn scope(world: &mut World, action: impl FnOnce(&mut Self, &mut World)) {
        let events = world.resource_scope(|world, mut cluster: Mut<Self>| {
            action(&mut cluster, world);
            std::mem::take(&mut cluster.round.events)
        });
        for event in events {
            crate::components::raise(world, event);
        }
        world.resource_scope(|world, mut cluster: Mut<Self>| cluster.guests.blind(world));
    }
}

/// For a program that feeds shards, as the `vicinity` command does.
#[doc(hidden)]
impl Cluster {
    /// Holds the round that the next tick would, and says whether it is over.
    pub fn meet(world: &mut World) -> bool {
        Self::scope(world, Self::before_detect);
        world.resource::<Self>().round.has_met()
    }

    /// When a round that is waiting for clients goes on without them.
    pub fn deadline(&self) -> Option<Duration> {
        self.round.deadline()
    }

    /// Whether a round's entities are in place, and the next tick will read them.
    pub fn has_met(&self) -> bool {
        self.round.has_met()
    }

    /// Whether no round is under way.
    pub fn is_idle(&self) -> bool {
        self.round.is_idle()
    }

    /// Takes a map that lets this shard in, or that follows a failure.
    pub fn adopt(&mut self, map: RegionMap) {
        if map.is_sound() {
            self.member.adopt(map);
            self.member.regrouped.take();
        }
    }

    /// Lets a shard in, if this is the one that decides.
    pub fn admit(&mut self, shard: ShardId) {
        self.member.admit(shard);
    }

    /// Has the next round announce every answer that holds, in place of the changes. The caller
    /// has placed the players anew, so no handover is repeated.
    pub fn restate(&mut self) {
        self.ledger.restating = true;
        self.round.unconfirmed.clear();
    }

    /// Answers other shards until a note comes, for at most `wait`.
    pub fn note(&mut self, wait: Duration) -> Option<Vec<u8>> {
        if self.member.notes.is_empty() {
            self.member.listen(wait);
        }
        self.member.notes.pop_front()
    }

    pub fn carrier(&self) -> &dyn Carrier {
        &*self.member.carrier
    }
}
