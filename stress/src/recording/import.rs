//! From a trace to a recording: the trace is played on a server that has the recorder.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, anyhow};
use bevy_ecs::prelude::*;
use bevy_vicinity::record::{Recorder, RecorderPlugin, RecordingFailed};
use bevy_vicinity::{Allied, OnTeam, Party, Place, Rule, Zone};

use crate::movement::{Cast, Movement, Sample};
use crate::queries::{Change, Fact, Script};
use crate::report::{Backdrop, Group};
use crate::run::{self, Game, Host, RunOptions, Setup, Source, Stage};

/// Writes the movement, with the queries that `options` ask for, as a recording.
pub fn import(movement: &mut dyn Movement, options: RunOptions, path: &Path) -> Result<()> {
    let mut setup = Setup::new(
        &RunOptions {
            source: Source::Server,
            ..options
        },
        movement.cast(),
        None,
    )?;
    let mut backdrop = Backdrop::default();
    setup
        .scripts
        .iter()
        .for_each(|script| script.dress(&mut backdrop));
    setup.scripts.push(Box::new(Naming {
        cast: setup.cast.clone(),
        backdrop,
        path: path.into(),
    }));
    let mut game = Game::new(&setup)?;
    let ask = |game: &mut Game, stop: bool| -> Result<()> {
        let stage = game
            .stage()
            .ok_or_else(|| anyhow!("a game has one server"))?;
        stage.drain::<RecordingFailed>().pop().map_or(Ok(()), Err)?;
        let mut recorder = stage.world().resource_mut::<Recorder>();
        if stop || !recorder.is_recording() {
            recorder.stop()?;
        }
        Ok(())
    };
    ask(&mut game, false)?;
    let (mut played, mut epoch) = (run::Played::default(), 0);
    while let Some(players) = movement.next_epoch()? {
        game.play(epoch, players, &mut played)?;
        ask(&mut game, false)?;
        (played, epoch) = (run::Played::default(), epoch + 1);
    }
    ask(&mut game, true)
}

/// Runs after the queries' scripts: gives their entities the names of the files, and records.
struct Naming {
    cast: Cast,
    backdrop: Backdrop,
    path: std::path::PathBuf,
}

/// Teams that make nobody an ally, for a run whose allies are not teammates.
#[derive(Resource)]
struct Teams(Vec<Entity>);

/// A script spawns its entities in the order of their numbers.
fn name_all<'a, C: Component>(world: &mut World, names: impl Iterator<Item = &'a String>) {
    let mut entities: Vec<Entity> = world
        .query_filtered::<Entity, With<C>>()
        .iter(world)
        .collect();
    entities.sort_by_key(|entity| entity.index_u32());
    for (entity, name) in entities.into_iter().zip(names) {
        world.entity_mut(entity).insert(Name::new(name.clone()));
    }
}

impl Script for Naming {
    fn describe(&self) -> String {
        String::new()
    }

    fn scale(&self) -> Option<f32> {
        None
    }

    fn set_up(&self, stage: &mut Stage) {
        stage.app.add_plugins(RecorderPlugin::default());
        for (number, name) in (0..).zip(&self.cast.names) {
            stage.player(number).insert(Name::new(name.clone()));
        }
        fn names(groups: &[Group]) -> impl Iterator<Item = &String> {
            groups.iter().map(|group| &group.name)
        }
        let world = stage.world();
        name_all::<Allied>(world, self.cast.teams.iter());
        name_all::<Place>(world, self.backdrop.places.iter().map(|place| &place.0));
        name_all::<Party>(world, names(&self.backdrop.parties));
        name_all::<Rule>(world, names(&self.backdrop.rules));
        name_all::<Zone>(world, names(&self.backdrop.zones));
        if world.query::<&Allied>().iter(world).next().is_none() {
            let teams = self
                .cast
                .teams
                .iter()
                .map(|name| world.spawn(Name::new(name.clone())).id());
            let teams = Teams(teams.collect());
            world.insert_resource(teams);
        }
        let mut recorder = world.resource_mut::<Recorder>();
        recorder.run_offline(self.cast.start);
        recorder.start(&self.path);
    }

    fn follow(&self, stage: &mut Stage, player: u32, sample: &Sample) {
        let Some(Teams(teams)) = stage.world().get_resource() else {
            return;
        };
        match sample.team.map(|team| OnTeam(teams[team as usize])) {
            Some(team) => stage.player(player).insert(team),
            None => stage.player(player).remove::<OnTeam>(),
        };
    }

    fn collect(&self, _: &mut Stage, _: &mut Vec<Change>) {}

    fn truth(&self, _: &[Option<Sample>], _: &BTreeSet<Fact>, _: &mut Vec<Fact>) {}

    fn names<'a>(&'a self, _: Fact, _: &'a Cast) -> Option<[&'a str; 2]> {
        None
    }
}
