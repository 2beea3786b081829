//! The server's half: players, and the five stages of a tick.

mod epochs;
mod frame;
mod hold;
mod pace;
mod players;
mod positions;
mod relay;
mod reports;
mod settled;
mod transfer;

use std::collections::VecDeque;
use std::time::Duration;

use crate::error::Error;
use crate::fence::{Fence, FenceKey};
use crate::geometry::Point;
use crate::ids::{Epoch, PlayerId, Slot, WorldId};
use crate::meeting::Places;
use crate::outbox::Outbox;
use crate::planner::Planner;
use crate::protocol::{Down, Kind, Up};
use crate::query::Queries;
use crate::settings::Settings;
use crate::territory::Territory;
use crate::view::Spot;
use frame::Frame;
pub use hold::Question;
pub use players::{Players, Source};
pub use relay::Sample;
pub use settled::Settled;
pub use transfer::{Answers, Subject};

/// The server's state machine. It never waits and does no I/O. One tick is:
///
/// 1. change players and queries, [set positions](Self::set_position), and
///    [`detect`](Self::detect); then [`receive`](Self::receive) what has arrived;
/// 2. [`screen`](Self::screen);
/// 3. while [`probe`](Self::probe) has probes: send them, receive, and `screen` again;
/// 4. [`settle`](Self::settle);
/// 5. drain each query's events and the [messages](Self::drain_messages).
pub struct Server {
    settings: Settings,
    pub(crate) players: Players,
    pub(crate) places: Places,
    pub(crate) queries: Queries,
    /// Mobile regions are sized to stay in it.
    territory: Territory,
    planner: Planner,
    outbox: Outbox,
    now: Duration,
    /// `None` before the first tick.
    epoch: Option<Epoch>,
    /// The open epochs, oldest first.
    frames: VecDeque<Frame>,
    /// The spots of the last frame that was settled.
    last_spots: Vec<Spot>,
    /// Whether that frame had a client-owned player, so that one more is needed to see them go.
    had_clients: bool,
    /// Who will be listed as changed in the next frame.
    changed: Vec<Slot>,
    /// Reports from clients whose clocks run ahead, until their epoch opens.
    early: Vec<(Slot, Up)>,
    /// Whose mobile region has changed since the caller last asked.
    reported: Vec<Slot>,
    /// Whose client has started afresh in this tick.
    fresh: Vec<Slot>,
    /// Whose client is to hear that it has been told everything, once a later epoch settles.
    followers: Vec<(Slot, Epoch)>,
    /// Removed players, with the first epoch whose frame shows them gone.
    leaving: VecDeque<(Slot, Epoch)>,
    /// How many of those both clocks are done with.
    left: usize,
    /// Messages so far, by kind.
    tally: [u64; 6],
    /// The epochs that have settled, while a recorder wants them.
    settled: Option<Vec<Settled>>,
}

impl Server {
    /// A server with no players.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            settings,
            players: Players::default(),
            places: Places::default(),
            queries: Queries::default(),
            territory: Territory::default(),
            planner: Planner::default(),
            outbox: Outbox::default(),
            now: Duration::ZERO,
            epoch: None,
            frames: VecDeque::new(),
            last_spots: Vec::new(),
            had_clients: false,
            changed: Vec::new(),
            early: Vec::new(),
            reported: Vec::new(),
            fresh: Vec::new(),
            followers: Vec::new(),
            leaving: VecDeque::new(),
            left: 0,
            tally: [0; 6],
            settled: None,
        })
    }

    /// How it runs.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Where it keeps its players: everywhere, unless it is one of several.
    pub fn territory(&self) -> &Territory {
        &self.territory
    }

    /// Changes that.
    pub fn set_territory(&mut self, territory: Territory) {
        self.territory = territory;
    }

    /// Everyone it knows.
    pub fn players(&self) -> &Players {
        &self.players
    }

    /// The time of the current tick.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// The newest epoch.
    pub fn epoch(&self) -> Epoch {
        self.epoch.unwrap_or_default()
    }

    /// The oldest epoch that is still open. Every event stamped earlier is out.
    pub fn oldest_open_epoch(&self) -> Option<Epoch> {
        self.frames.front().map(|frame| frame.epoch)
    }

    /// Makes a player known, so that queries can name them. They start out of the game.
    pub fn add_player(&mut self, id: PlayerId) -> Result<Slot, Error> {
        let slot = self.players.add(id)?;
        for frame in &mut self.frames {
            slot.entry(&mut frame.spots);
        }
        Ok(slot)
    }

    /// Gives a known player another id.
    pub fn set_player_id(&mut self, slot: Slot, id: PlayerId) -> Result<(), Error> {
        if self.players.contains(slot) && self.players.id(slot) != id {
            self.players.rename(slot, id)?;
            // The client of the old id no longer speaks for this player.
            if self.players.region(slot).is_some() {
                self.reset_client(slot);
            }
            self.players.roster.push(slot);
        }
        Ok(())
    }

    /// Ends a player's relations and forgets them. The slot is reused only after the last event
    /// that names it could be drained.
    pub fn remove_player(&mut self, slot: Slot) {
        if self.players.contains(slot) {
            self.set_player(slot, None, self.players.world(slot));
            self.players.remove(slot);
            self.leaving
                .push_back((slot, self.epoch.map_or(Epoch(0), |epoch| epoch.after(1))));
        }
    }

    /// Puts a player in the game, in `world`, or with no `source` takes them out. They are online
    /// from their first position on.
    pub fn set_player(&mut self, slot: Slot, source: Option<Source>, world: WorldId) {
        if !self.players.contains(slot) {
            return;
        }
        if source.is_none() && self.players.source(slot).is_some() {
            self.vanish(slot, Epoch(0));
        }
        match [self.players.source(slot), source].map(|source| source == Some(Source::Client)) {
            [true, false] => self
                .outbox
                .messages
                .push((slot, Down::cleared(self.epoch()))),
            [false, true] => self.fresh.push(slot),
            _ => {}
        }
        self.players.enter(slot, source, world);
    }

    /// Moves a server-owned player. A position that is not finite takes them offline until they
    /// have a good one, and is an error the first time.
    #[inline]
    pub fn set_position(&mut self, slot: Slot, at: Point) -> Result<(), Error> {
        self.players.set_position(slot, at)
    }

    /// The safe regions last sent to this player's client.
    pub fn fences(&self, slot: Slot) -> &[(FenceKey, Fence)] {
        self.outbox.fences(slot)
    }

    /// Takes the messages for clients. Drain them in every tick.
    pub fn drain_messages(&mut self) -> std::vec::Drain<'_, (Slot, Down)> {
        for (_, message) in &self.outbox.messages {
            self.tally[message.kind() as usize] += 1;
        }
        self.outbox.messages.drain(..)
    }

    /// How many messages of this kind the server has taken in or given out.
    pub fn tally(&self, kind: Kind) -> u64 {
        self.tally[kind as usize]
    }

    /// Takes the list of players whose mobile region has changed in this tick.
    pub fn drain_new_regions(&mut self) -> std::vec::Drain<'_, Slot> {
        self.reported.drain(..)
    }

    /// Takes the list of players whose safe regions have changed in this tick.
    pub fn drain_new_fences(&mut self) -> std::vec::Drain<'_, Slot> {
        self.outbox.refenced.drain(..)
    }
}
