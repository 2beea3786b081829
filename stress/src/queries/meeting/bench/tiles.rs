//! Times the drawing of tiles. It drives the engine itself, since a game has no reason to turn the
//! buffer off and the plugin does not offer it.

use std::time::{Duration, Instant};

use anyhow::Result;
use vicinity_core::client::Client;
use vicinity_core::ids::{Epoch, PlayerId, Slot, WorldId};
use vicinity_core::meeting::{
    MeetingChange, PartyId, PartySettings, Place, PlaceId, SafeRegionKind,
};
use vicinity_core::server::{Server, Source};
use vicinity_core::settings::Settings;
use vicinity_core::workers::Serial;

use super::Trial;
use crate::movement::Movement;

pub(super) struct Drawn {
    /// The time spent settling epochs, which is when regions are drawn.
    pub(super) ms: f64,
    pub(super) updates: u64,
    pub(super) changes: Vec<MeetingChange>,
}

fn deliver(server: &mut Server, clients: &mut [Client]) -> Result<()> {
    for (slot, message) in server.drain_messages().collect::<Vec<_>>() {
        if let Some(reply) = clients[slot.index()].receive(message).send {
            server.receive(slot, reply)?;
        }
    }
    Ok(())
}

/// Plays the trial with `buffer` places kept at hand.
pub(super) fn draw(mut trial: Trial, buffer: usize) -> Result<Drawn> {
    let (mut settings, mut terms) = (Settings::default(), PartySettings::default());
    settings.flat = true;
    (terms.objective, terms.safe_region) = (trial.objective, SafeRegionKind::DirectedTiles);
    let mut clients = vec![Client::new(settings.terms()); trial.bots.cast().names.len()];
    let mut server = Server::new(settings)?;
    server.set_tile_buffer(buffer);
    for (id, &at) in (0..).zip(&trial.places) {
        server.set_place(PlaceId(id), Place::new(at))?;
    }
    for number in 0..clients.len() {
        let slot = server.add_player(PlayerId(number as u64))?;
        let party = PartyId((number / trial.party_size) as u64);
        server.set_player(slot, Some(Source::Client), WorldId(0));
        server.set_party(party, terms)?;
        server.set_party_of(slot, Some(party));
    }
    let (mut epoch, mut time, mut updates) = (Epoch(0), Duration::ZERO, 0);
    while let Some(samples) = trial.bots.next_epoch()? {
        server.detect(Duration::from_secs(epoch.0));
        for ((client, sample), slot) in clients.iter_mut().zip(samples).zip(0..) {
            if let Some(update) = client.sample(epoch, sample.map(|sample| sample.at)) {
                updates += 1;
                server.receive(Slot(slot), update)?;
            }
        }
        server.screen(&Serial);
        while server.probe() {
            deliver(&mut server, &mut clients)?;
            server.screen(&Serial);
        }
        let began = Instant::now();
        server.settle(&Serial);
        time += began.elapsed();
        deliver(&mut server, &mut clients)?;
        server.drain_new_fences();
        epoch = epoch.after(1);
    }
    Ok(Drawn {
        ms: 1e3 * time.as_secs_f64(),
        updates,
        changes: server.drain_meeting_changes().collect(),
    })
}
