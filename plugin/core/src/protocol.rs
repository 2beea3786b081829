//! What a client and the server say to each other. Both expect each message once and in order.

use serde::{Deserialize, Serialize};

use crate::fence::{Fence, FenceKey};
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId};
use crate::policy::Plan;
use crate::region::Region;
use crate::wire::short::Short;

/// How a message is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A report that nobody asked for.
    Update,
    /// A request for a position.
    Probe,
    /// The answer to a probe.
    Reply,
    /// A message that carries only a region.
    Region,
    /// A changed answer.
    Notification,
    /// Connecting, leaving, clock sync, acknowledgements, resends and keep-alives.
    Link,
}

/// From a client to the server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Up {
    /// The player has left a region, or has only now appeared.
    Update(Region),
    /// The answer to a probe of the client's latest epoch.
    Reply(Region),
    /// The answer to a probe that came after the client had sampled again.
    LateReply {
        /// The epoch that the probe named.
        asked: Epoch,
        /// Where the player was then.
        #[serde(with = "crate::wire::point")]
        was: Point,
        /// The region that holds from the client's latest epoch on.
        region: Region,
    },
    /// A position and no region: all that a polling client says.
    Poll {
        /// When the sample was taken.
        epoch: Epoch,
        /// The sample.
        #[serde(with = "crate::wire::point")]
        at: Point,
    },
    /// From this epoch on, the client has no player.
    Gone(Epoch),
    /// The client comes from another server, and still holds that one's answers.
    Followed,
}

impl Up {
    /// How it is counted.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Update(_) | Self::Poll { .. } => Kind::Update,
            Self::Reply(_) | Self::LateReply { .. } => Kind::Reply,
            Self::Gone(_) | Self::Followed => Kind::Link,
        }
    }

    /// The newest position in it, with its epoch.
    pub fn sample(&self) -> Option<(Epoch, Point)> {
        match *self {
            Self::Update(region) | Self::Reply(region) | Self::LateReply { region, .. } => {
                Some((region.since, region.at))
            }
            Self::Poll { epoch, at } => Some((epoch, at)),
            Self::Gone(_) | Self::Followed => None,
        }
    }
}

/// From the server to a client. None of these holds another player's position or region, unless
/// the game has chosen cooperative sight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Down {
    /// Where were you?
    Probe(Probe),
    /// New regions.
    Regions(Box<Regions>),
    /// An answer has changed.
    Notify {
        /// The epoch in which it changed.
        epoch: Epoch,
        /// The new answer.
        notice: Notice,
        /// New regions, which ride along for no extra message.
        regions: Option<Box<Regions>>,
    },
    /// Where were you? Say nothing if you were close enough to your centre.
    QuietProbe {
        /// The epoch in question.
        epoch: Epoch,
        /// How close is enough; 0 if only a reply will do.
        enough: Short,
        /// How many epochs later the plan starts.
        lead: u8,
        /// The radius from then on, with or without a reply.
        plan: Plan,
    },
}

impl Down {
    pub(crate) fn cleared(epoch: Epoch) -> Self {
        Self::Notify {
            epoch,
            notice: Notice::Cleared,
            regions: None,
        }
    }

    /// How it is counted.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Probe(_) | Self::QuietProbe { .. } => Kind::Probe,
            Self::Regions(_) => Kind::Region,
            Self::Notify { .. } => Kind::Notification,
        }
    }
}

/// A request for the position at one epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Probe {
    /// The epoch in question.
    pub epoch: Epoch,
    /// Whether the size of the mobile region caused the doubt, so that it should shrink.
    pub shrink: bool,
}

/// Changes to a client's regions.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Regions {
    /// The first epoch in which they hold: one that no client samples before they arrive.
    pub from: Epoch,
    /// Fences to set, or with `None` to lift.
    pub fences: Vec<(FenceKey, Option<Fence>)>,
    /// A new schedule for the radius of the mobile region.
    pub plan: Option<Plan>,
}

/// A changed answer, as a client is told it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// This ally has come near.
    AllyNear(PlayerId),
    /// This ally is far again.
    AllyFar(PlayerId),
    /// What the player sees has changed.
    Sight(crate::sight::SightNotice),
    /// The party's meeting point has changed.
    Meeting(crate::meeting::MeetingNotice),
    /// A rule or a zone has changed.
    Rule(crate::rules::RuleNotice),
    /// The client's player has left the game, or has passed to the server: every answer has ended.
    Cleared,
    /// For a client that has followed its player: no answer holds but those of this session.
    Retold,
}
