//! From a trace to a recording: the trace is played on a server that has the recorder.

use std::path::Path;

use anyhow::Result;
use bevy_ecs::prelude::*;
use bevy_vicinity::record::{Recorder, RecorderPlugin, RecordingFailed};
use bevy_vicinity::{Allied, Party, Place, Rule, Zone};

use crate::movement::{Movement, Sample};
use crate::report::Group;
use crate::run::{Game, Host, Played, RunOptions, Setup, Stage};

/// Plays the movement as `options` ask, and records it.
pub fn import(movement: &mut dyn Movement, options: &RunOptions, path: &Path) -> Result<()> {
    let setup = Setup::new(options, movement.cast(), None)?;
    let mut game = Game::new(&setup)?;
    name_everything(&mut game.stage, &setup);
    let teams = spawn_plain_teams(game.stage.world(), &setup.cast.teams);
    game.stage.app.add_plugins(RecorderPlugin::default());
    let mut recorder = game.stage.world().resource_mut::<Recorder>();
    recorder.run_offline(setup.cast.start);
    recorder.start(path);

    let mut epoch = 0;
    while let Some(players) = movement.next_epoch()? {
        if !teams.is_empty() {
            join_teams(&mut game.stage, players, &teams);
        }
        game.play(epoch, players, &mut Played::default())?;
        game.stage
            .drain::<RecordingFailed>()
            .pop()
            .map_or(Ok(()), Err)?;
        epoch += 1;
    }
    Ok(game.stage.world().resource_mut::<Recorder>().stop()?)
}

/// Gives the scripts' entities the names that the files have for them.
fn name_everything(stage: &mut Stage, setup: &Setup) {
    fn names(groups: &[Group]) -> impl Iterator<Item = &String> {
        groups.iter().map(|group| &group.name)
    }
    for (number, name) in (0..).zip(&setup.cast.names) {
        stage.player(number).insert(Name::new(name.clone()));
    }
    let (world, backdrop) = (stage.world(), setup.backdrop());
    name_all::<Allied>(world, setup.cast.teams.iter());
    name_all::<Place>(world, backdrop.places.iter().map(|place| &place.0));
    name_all::<Party>(world, names(&backdrop.parties));
    name_all::<Rule>(world, names(&backdrop.rules));
    name_all::<Zone>(world, names(&backdrop.zones));
}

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

/// Teams that make nobody an ally. There are none if the allies' script has its own.
fn spawn_plain_teams(world: &mut World, names: &[String]) -> Vec<Entity> {
    if world.query::<&Allied>().iter(world).next().is_some() {
        return Vec::new();
    }
    let spawn = |name: &String| world.spawn(Name::new(name.clone())).id();
    names.iter().map(spawn).collect()
}

fn join_teams(stage: &mut Stage, players: &[Option<Sample>], teams: &[Entity]) {
    for (number, sample) in (0..).zip(players) {
        if let Some(sample) = sample {
            stage.set_team(number, sample.team.map(|team| teams[team as usize]));
        }
    }
}
