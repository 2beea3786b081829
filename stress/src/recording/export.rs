//! From a recording's relations to the tables that go beside a trace.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use bevy_vicinity::record::format::{Actor, Part};

use super::{Tape, is_distance};
use crate::input::{self, Output, csv_cell};

/// Writes the alliances, parties and places that there ever were, each as it last was. Returns
/// the files.
pub fn export(tape: &Tape, trace: &Path) -> Result<Vec<PathBuf>> {
    let (survey, mut written) = (&tape.survey, Vec::new());
    let mut table = |what: &str, header: &str, rows: Vec<String>| -> Result<()> {
        if !rows.is_empty() {
            let path = input::beside(trace, what);
            let mut output = Output::create(&path)?;
            writeln!(output, "{header}\n{}", rows.join("\n"))?;
            output.finish()?;
            written.push(path);
        }
        Ok(())
    };
    let player = |number: u32| csv_cell(&survey.players.names[number as usize]);

    let (mut pairs, mut reader) = (BTreeMap::new(), tape.reader()?);
    while let Some(frame) = reader.next()? {
        for part in frame.entities.iter().flat_map(|(_, parts)| parts).flatten() {
            if let &Part::Alliance { a, b, distance, .. } = part
                && let Some((a, b)) = survey.players.number(a).zip(survey.players.number(b))
                && is_distance(distance)
            {
                pairs.insert([player(a.min(b)), player(a.max(b))], distance);
            }
        }
    }
    table(
        "allies",
        "a,b,distance",
        pairs
            .iter()
            .map(|([a, b], distance)| format!("{a},{b},{distance}"))
            .collect(),
    )?;

    let members = survey.members();
    let parties = survey.parties.actors.iter().zip(&survey.parties.names);
    let rows = parties.flat_map(|(party, name)| {
        let members = members.get(party).into_iter().flatten();
        members.map(move |&member| format!("{},{}", csv_cell(name), player(member)))
    });
    table("parties", "party,id", rows.collect())?;

    let place = |(&place, name): (&Actor, &String)| {
        let [x, y, z] = survey.position(place)?;
        let z = if tape.cast.has_z {
            format!(",{z}")
        } else {
            String::new()
        };
        Some((name.clone(), format!("{},{x},{y}{z}", csv_cell(name))))
    };
    let mut places: Vec<_> = survey
        .places
        .actors
        .iter()
        .zip(&survey.places.names)
        .filter_map(place)
        .collect();
    places.dedup_by(|a, b| a.0 == b.0);
    let header = if tape.cast.has_z {
        "id,x,y,z"
    } else {
        "id,x,y"
    };
    table(
        "places",
        header,
        places.into_iter().map(|place| place.1).collect(),
    )?;
    Ok(written)
}
