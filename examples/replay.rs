//! Replays a trace through the plugin, and counts how often teammates come near each other.
//!
//! `cargo run --example replay [TRACE.csv]`. The trace has the columns `t,id,x,y,team` in this
//! order and is sorted by time. The `vicinity` command reads any other.

use std::collections::{HashMap, HashSet};
use std::error::Error;

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_transform::components::Transform;
use bevy_vicinity::{Allied, AllyNear, Axes, OnTeam, Tracked, VicinityPlugin};

#[derive(Resource, Default)]
struct Meetings(usize);

fn main() -> Result<(), Box<dyn Error>> {
    let trace = match std::env::args().nth(1) {
        Some(path) => std::fs::read_to_string(path)?,
        None => include_str!("../assets/match.csv").into(),
    };
    let rows: Vec<Vec<&str>> = trace
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();

    let mut app = App::new();
    app.add_plugins(VicinityPlugin::default().with_axes(Axes::Xy))
        .init_resource::<Meetings>()
        .add_observer(|_: On<AllyNear>, mut meetings: ResMut<Meetings>| meetings.0 += 1);

    let mut players: HashMap<&str, Entity> = HashMap::new();
    let mut teams: HashMap<&str, Entity> = HashMap::new();
    for moment in rows.chunk_by(|a, b| a[0] == b[0]) {
        let world = app.world_mut();
        let mut online = HashSet::new();
        for row in moment {
            let &[_, id, x, y, team] = row.as_slice() else {
                return Err(format!("expected t,id,x,y,team but found {row:?}").into());
            };
            let team = *teams
                .entry(team)
                .or_insert_with(|| world.spawn(Allied::within(40.0)).id());
            let player = *players
                .entry(id)
                .or_insert_with(|| world.spawn((Tracked, OnTeam(team))).id());
            world
                .entity_mut(player)
                .insert(Transform::from_xyz(x.parse()?, y.parse()?, 0.0));
            online.insert(id);
        }
        for (_, player) in players.extract_if(|id, _| !online.contains(id)) {
            world.despawn(player);
        }
        app.update();
    }
    println!(
        "teammates came near each other {} times",
        app.world().resource::<Meetings>().0
    );
    Ok(())
}
