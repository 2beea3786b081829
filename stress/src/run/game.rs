//! Plays movement on one server, as a game would: it moves the players, and ticks.

use std::time::Duration;

use anyhow::Result;
use bevy_transform::components::Transform;
use bevy_vicinity::{ClientOwned, Epoch, InWorld, Tracked};

use super::{Host, Played, Setup, Source, Stage, Traffic};
use crate::clients;
use crate::movement::Sample;

/// One server, with its clients if they own the positions.
pub struct Game<'a> {
    pub stage: Stage,
    setup: &'a Setup,
    /// What each entity was last told, apart from its position.
    standings: Vec<Option<Sample>>,
    /// The plugin's number for the movement's epoch 0.
    first: Epoch,
}

impl<'a> Game<'a> {
    pub fn new(setup: &'a Setup) -> Result<Self> {
        let (options, players) = (&setup.options, setup.cast.names.len());
        let mut stage = match options.source {
            Source::Server => Stage::new(setup.plugin.clone(), players),
            Source::Client => Stage::with(setup.plugin.clone(), players, ()),
        };
        setup
            .scripts
            .iter()
            .for_each(|script| script.set_up(&mut stage));
        let mut first = Epoch(0);
        if options.source == Source::Client {
            clients::connect(&mut stage, &options.link, options.seed, options.threads())?;
            first = stage.engine().server.epoch().after(1);
        }
        Ok(Self {
            stage,
            setup,
            standings: vec![None; players],
            first,
        })
    }

    fn move_players(&mut self, players: &[Option<Sample>]) {
        let source = self.setup.options.source;
        for ((sample, standing), number) in players.iter().zip(&mut self.standings).zip(0..) {
            let now = sample.map(|sample| Sample {
                at: [0.0; 3],
                ..sample
            });
            if std::mem::replace(standing, now) != now {
                let mut player = self.stage.player(number);
                let Some(sample) = sample else {
                    player.remove::<Tracked>();
                    continue;
                };
                match source {
                    Source::Client => player.insert((Tracked, ClientOwned)),
                    Source::Server => player.insert(Tracked),
                };
                if !self.setup.cast.worlds.is_empty() {
                    player.insert(InWorld(sample.world));
                }
                self.setup
                    .scripts
                    .iter()
                    .for_each(|script| script.follow(&mut self.stage, number, sample));
            }
            if let (Some(sample), Source::Server) = (sample, source)
                && let Some(mut transform) = self.stage.player(number).get_mut::<Transform>()
                && transform.translation != sample.at.into()
            {
                transform.translation = sample.at.into();
            }
        }
        if source == Source::Client {
            clients::place(self.stage.world(), players);
        }
    }

    fn start_of(&self, epoch: u64) -> Duration {
        Duration::from_nanos(
            (self.setup.epoch.as_nanos() * u128::from(self.first.0 + epoch)) as u64,
        )
    }
}

impl Host for Game<'_> {
    fn play(&mut self, epoch: u64, players: &[Option<Sample>], played: &mut Played) -> Result<()> {
        self.move_players(players);
        let (mut next, end) = (Some(self.start_of(epoch)), self.start_of(epoch + 1));
        let known = played.changes.len();
        while let Some(now) = next.filter(|&now| now < end) {
            played.ticks.push(self.stage.tick(now));
            self.setup
                .scripts
                .iter()
                .for_each(|script| script.collect(&mut self.stage, &mut played.changes));
            let deadlines = [
                self.stage.engine().server.next_deadline(),
                clients::next_tick(self.stage.app.world()),
            ];
            next = deadlines
                .into_iter()
                .flatten()
                .filter(|&later| later > now)
                .min();
        }
        for change in &mut played.changes[known..] {
            change.epoch = Epoch(change.epoch.since(self.first));
        }
        let open = self.stage.engine().server.oldest_open_epoch();
        played.settled = open.map_or(epoch + 1, |open| open.since(self.first));
        clients::check(self.stage.app.world())
    }

    fn mend(&mut self) {
        clients::mend(self.stage.world());
    }

    fn traffic(&self) -> Traffic {
        clients::traffic(self.stage.app.world())
    }

    fn stage(&mut self) -> Option<&mut Stage> {
        Some(&mut self.stage)
    }
}
