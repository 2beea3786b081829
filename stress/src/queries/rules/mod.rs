//! Rules and zones: those of a TOML file, and made-up ones.

pub mod bench;
mod entry;
pub mod file;
mod options;
pub mod oracle;
mod random;
mod script;
pub mod sheet;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use bevy_math::Vec3;
use clap::ValueEnum;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{QueryOptions, Scene, Script, warn_of_strangers};
use crate::input::{self, Source};
pub use options::{RuleMethod, RuleOptions, ScreeningName};
use random::{Kind, Maker};
use script::Rules;
use sheet::{Named, Sheet, stand_in};

/// Where there are no squads, made-up rules are about this many players in a row.
const SQUAD: usize = 8;

/// The script, if its flags are given.
pub fn script(options: &QueryOptions, scene: &Scene) -> Result<Option<Box<dyn Script>>> {
    let own = &options.rules;
    if !own.is_used() {
        return Ok(None);
    }
    let (places, parties) = (options.meeting.places(scene)?, parties(options, scene)?);
    let mut sheet = Sheet::default();
    if let Some(path) = &own.rules {
        let names = file::Names {
            axes: scene.axes,
            players: scene.numbers(),
            places: places
                .iter()
                .map(|place| place.name.as_str())
                .zip(0..)
                .collect(),
            worlds: scene
                .cast
                .worlds
                .iter()
                .map(String::as_str)
                .zip(0..)
                .collect(),
            parties: parties
                .iter()
                .map(|(name, members)| (name.as_str(), &members[..]))
                .collect(),
        };
        sheet = file::read(Source::open(path)?, scene.files, &names)?;
    }
    let points: Vec<[f32; 3]> = places
        .iter()
        .map(|place| scene.axes.project(place.at.into()))
        .collect();
    if own.random_rules.or(own.random_zones).is_some() {
        make_up(
            own,
            scene,
            parties.into_values().collect(),
            &points,
            &mut sheet,
        )?;
    }
    let places = (0..)
        .zip(points)
        .zip(&places)
        .map(|((number, at), place)| (stand_in(number), at, place.world));
    Ok(Some(Box::new(Rules::new(
        sheet,
        places.collect(),
        scene,
        own.method.settings(),
    ))))
}

/// Each party's members that the trace has.
fn parties(options: &QueryOptions, scene: &Scene) -> Result<BTreeMap<String, Vec<u32>>> {
    let mut parties = BTreeMap::<String, Vec<u32>>::new();
    let Some(path) = options
        .rules
        .squads
        .as_ref()
        .or(options.meeting.parties.as_ref())
    else {
        return Ok(parties);
    };
    let (rows, notes) = input::parties(Source::open(path)?, scene.files)?;
    let (numbers, mut strangers) = (scene.numbers(), BTreeSet::new());
    for row in &rows {
        match numbers.get(row.id.as_str()) {
            Some(&number) => parties.entry(row.party.clone()).or_default().push(number),
            None => drop(strangers.insert(row.id.as_str())),
        }
    }
    // Meeting points have already warned of what is amiss in their own file.
    if options.rules.squads.is_some() {
        notes.print_warnings();
        warn_of_strangers(path, &strangers);
    }
    Ok(parties)
}

/// Adds rules of each kind by turns, and zones. They are about the places, if there are any.
fn make_up(
    options: &RuleOptions,
    scene: &Scene,
    mut squads: Vec<Vec<u32>>,
    places: &[[f32; 3]],
    sheet: &mut Sheet,
) -> Result<()> {
    let distances = match options.rule_distances[..] {
        [.., least, most] => least..=most,
        _ => 0.005 * scene.extent()..=0.07 * scene.extent(),
    };
    ensure!(
        !distances.is_empty(),
        "--rule-distances takes the least distance and then the most"
    );
    if squads.is_empty() {
        squads = scene.bots.map(|bots| bots.squads()).unwrap_or_default();
    }
    squads.retain(|squad| squad.len() >= 2);
    if squads.is_empty() {
        let everyone: Vec<u32> = (0..scene.cast.names.len() as u32).collect();
        squads = everyone.chunks(SQUAD).map(<[u32]>::to_vec).collect();
    }
    ensure!(
        !squads.is_empty(),
        "there are no players to make up rules for"
    );
    let mut maker = Maker {
        rng: ChaCha8Rng::seed_from_u64(scene.seed),
        axes: scene.axes,
        distances,
    };
    let [min, max] =
        [scene.cast.min, scene.cast.max].map(|corner| scene.axes.project(Vec3::from(corner)));
    let spot = |rng: &mut ChaCha8Rng| match places.len() {
        0 => (
            [0, 1, 2].map(|k| min[k] + (max[k] - min[k]) * rng.random::<f32>()),
            0,
        ),
        count => {
            let index = rng.random_range(0..count);
            (places[index], index as u32)
        }
    };
    let kinds = Kind::value_variants()
        .iter()
        .filter(|&&kind| kind != Kind::Nearest || !places.is_empty());
    for (number, &kind) in (1..=options.random_rules.unwrap_or(0)).zip(kinds.cycle()) {
        let (squad, size) = (
            maker.rng.random_range(0..squads.len()),
            maker.rng.random_range(2..=4),
        );
        let about = spot(&mut maker.rng);
        let terms = maker.rule(kind, &squads[squad], size, about);
        sheet.rules.push(Named {
            id: format!("random-{number}"),
            world: None,
            terms,
        });
    }
    for number in 0..options.random_zones.unwrap_or(0) as usize {
        let (point, _) = spot(&mut maker.rng);
        sheet.zones.push(maker.zone(number, point));
    }
    Ok(())
}
