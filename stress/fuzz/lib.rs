//! What the fuzz targets do. Any error is fine; a panic, a hang or a broken promise is not.

use std::io::Cursor;

use bevy_ecs::world::World;
use bevy_vicinity::Axes;
use bevy_vicinity::record::format::{MAGIC, VERSION};
use bevy_vicinity::record::playback::{Playback, Recording};
use vicinity_stress::bots::Map;
use vicinity_stress::input::{self, FileOptions, Source, Trace, TraceOptions};
use vicinity_stress::movement::Movement;
use vicinity_stress::queries::rules::file::{self, Names};

/// A legal trace may have millions of empty epochs.
const EPOCHS: usize = 200;

fn source(bytes: &[u8]) -> Option<Source> {
    Source::new("fuzz", Cursor::new(bytes.to_vec())).ok()
}

/// A first line that starts with `!` is the value of `--columns`.
pub fn trace(bytes: &[u8]) -> Option<()> {
    let (mut options, mut bytes) = (TraceOptions::default(), bytes);
    if let Some(rest) = bytes.strip_prefix(b"!") {
        let (flag, file) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')?);
        (options.columns, bytes) = (Some(String::from_utf8_lossy(flag).into()), file);
    }
    let mut trace = Trace::read(source(bytes)?, &options, &FileOptions::default()).ok()?;
    let cast = trace.cast().clone();
    assert!(cast.epoch > 0.0 && cast.epoch.is_finite() && cast.start.is_finite());
    for epoch in 0..EPOCHS {
        let Some(samples) = trace.next_epoch().unwrap() else {
            break;
        };
        assert_eq!(samples.len(), cast.names.len());
        assert!(epoch > 0 || samples.iter().any(Option::is_some));
        for sample in samples.iter().flatten() {
            assert!(sample.at.iter().all(|axis| axis.is_finite()));
            assert!(
                sample
                    .team
                    .is_none_or(|team| (team as usize) < cast.teams.len())
            );
            assert!((sample.world as usize) < cast.worlds.len().max(1));
        }
    }
    Some(())
}

pub fn json(bytes: &[u8]) -> Option<()> {
    trace(&[br#"{"t":0,"id":"a","x":0,"y":0}"#, bytes].concat())
}

pub fn allies(bytes: &[u8]) -> Option<()> {
    let (rows, _) = input::allies(source(bytes)?, &FileOptions::default()).ok()?;
    for row in rows {
        assert!(row.a != row.b && row.distance.is_none_or(|distance| distance >= 0.0));
    }
    Some(())
}

pub fn parties(bytes: &[u8]) -> Option<()> {
    let (rows, _) = input::parties(source(bytes)?, &FileOptions::default()).ok()?;
    assert!(
        rows.iter()
            .all(|row| !row.id.is_empty() && !row.party.is_empty())
    );
    Some(())
}

pub fn places(bytes: &[u8]) -> Option<()> {
    let (places, _) = input::places(source(bytes)?, &FileOptions::default()).ok()?;
    assert!(
        places
            .rows
            .iter()
            .flat_map(|row| row.at)
            .all(f32::is_finite)
    );
    Some(())
}

/// The nodes, a `~`, then the edges.
pub fn roads(bytes: &[u8]) -> Option<()> {
    let mut files = bytes.splitn(2, |&byte| byte == b'~').map(source);
    let (nodes, edges) = (files.next()??, files.next()??);
    let (roads, _) = input::roads((nodes, None), (edges, None), &FileOptions::default()).ok()?;
    let mut ends = roads.edges.iter().flat_map(|edge| edge.ends);
    assert!(ends.all(|end| (end as usize) < roads.nodes.len()));
    Some(())
}

pub fn map(bytes: &[u8]) -> Option<()> {
    let map = Map::read(source(bytes)?).ok()?;
    map.is_floor(map.width - 1, map.height - 1).then_some(())
}

/// The file may name the first players and one place of the bundled match.
pub fn rules(bytes: &[u8]) -> Option<()> {
    let names = Names {
        axes: [Axes::Xy, Axes::Xz, Axes::Xyz][bytes.len() % 3],
        players: ["ana", "bo", "cyd", "dev"].into_iter().zip(0..).collect(),
        places: [("mike", 0)].into_iter().collect(),
        worlds: [("cave", 0)].into_iter().collect(),
        parties: [("red-1", &[0, 1][..])].into_iter().collect(),
    };
    let sheet = file::read(source(bytes)?, &FileOptions::default(), &names).ok()?;
    for zone in sheet.zones {
        assert!(zone.terms.area.validate(names.axes).is_ok());
    }
    Some(())
}

/// The bytes as a file, and as the contents of a chunk whose checksum is right.
pub fn recording(bytes: &[u8]) -> Option<()> {
    let packed = miniz_oxide::deflate::compress_to_vec(bytes, 0);
    let words = [VERSION, packed.len() as u32, crc32fast::hash(&packed)].map(u32::to_le_bytes);
    for file in [bytes, &[&MAGIC, words.as_flattened(), &packed].concat()] {
        let Ok(mut recording) = Recording::open(file) else {
            continue;
        };
        let (mut world, mut playback) = (World::new(), Playback::default());
        while let Ok(Some(frame)) = recording.next_frame() {
            playback.apply(&frame, &mut world);
            assert!(
                recording
                    .online()
                    .flat_map(|seat| seat.at)
                    .all(f32::is_finite)
            );
        }
    }
    Some(())
}
