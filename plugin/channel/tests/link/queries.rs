//! The other kinds of query, for the simulation: what each client should have been told.

use std::collections::BTreeSet;

use vicinity_core::crowd::Range;
use vicinity_core::meeting::{
    MeetingNotice, PartyId, PartySettings, Place, PlaceId, SafeRegionKind,
};
use vicinity_core::protocol::Notice;
use vicinity_core::rules::{Condition, RuleId, RuleNotice};
use vicinity_core::sight::{SenseRange, SightEvent, SightNotice};

use crate::game::{Game, distance};

const SIGHT: f32 = 8.0;
/// Each two players in a row have a rule that they be this close.
const TOGETHER: f32 = 15.0;
const PARTY: usize = 3;
const PLACES: [[f32; 3]; 5] = [
    [3.0, 4.0, 0.0],
    [25.0, 6.0, 1.0],
    [14.0, 15.5, 2.0],
    [6.0, 27.0, 0.5],
    [24.0, 23.0, 3.0],
];

/// Which queries a game has, besides allies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Queries {
    pub(crate) sight: bool,
    pub(crate) rules: bool,
    pub(crate) meeting: Option<SafeRegionKind>,
}

/// One client's answers to them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Told {
    seen: BTreeSet<u64>,
    holds: bool,
    place: Option<u64>,
}

impl Told {
    pub(crate) fn apply(&mut self, notice: Notice) {
        match notice {
            Notice::Sight(SightNotice::Changed { changes, .. }) => {
                for (target, change) in changes {
                    self.seen.remove(&target.0);
                    self.seen
                        .extend((change != SightEvent::Unseen).then_some(target.0));
                }
            }
            Notice::Rule(notice) => self.holds = matches!(notice, RuleNotice::Holds(_)),
            Notice::Meeting(MeetingNotice::At { place, .. }) => self.place = Some(place.0),
            Notice::Meeting(_) => self.place = None,
            _ => {}
        }
    }
}

impl Queries {
    /// Gives a player who has just been spawned their part in each.
    pub(crate) fn enrol(self, game: &mut Game, player: usize) {
        let slots = [player, player ^ 1].map(|player| game.slot(player));
        let (server, slot) = (&mut game.server, slots[0].unwrap());
        let sense = SenseRange {
            range: Range::new(SIGHT),
            bands: &[],
        };
        server
            .set_senses(slot, self.sight.then_some(sense), false)
            .unwrap();
        if let (true, Some(other)) = (self.rules, slots[1]) {
            let (id, together) = (RuleId(player as u64 / 2), Condition::Together(TOGETHER));
            server.set_rule(id, together, [slot, other], None).unwrap();
        }
        if let Some(safe_region) = self.meeting {
            if server.places().get(PlaceId(0)).is_none() {
                for (at, id) in PLACES.into_iter().zip(0..) {
                    server.set_place(PlaceId(id), Place::new(at)).unwrap();
                }
            }
            let (party, mut settings) =
                (PartyId((player / PARTY) as u64), PartySettings::default());
            settings.safe_region = safe_region;
            server.set_party(party, settings).unwrap();
            server.set_party_of(slot, Some(party));
        }
    }

    /// An online player's answers, by brute force.
    pub(crate) fn truth(self, game: &Game, player: usize, here: [f32; 3]) -> Told {
        let everyone = || (0..game.at.len()).filter_map(|other| Some((other, game.online(other)?)));
        let within = |limit: f32| {
            everyone()
                .filter(move |&(other, at)| other != player && distance(here, at) <= limit.into())
        };
        let longest_trip = |place: &usize| {
            let members = everyone().filter(|(other, _)| other / PARTY == player / PARTY);
            members
                .map(|(_, at)| distance(at, PLACES[*place]).to_bits())
                .max()
        };
        let place = self.meeting.and((0..PLACES.len()).min_by_key(longest_trip));
        Told {
            seen: within(SIGHT)
                .filter(|_| self.sight)
                .map(|(other, _)| other as u64)
                .collect(),
            holds: self.rules && within(TOGETHER).any(|(other, _)| other == player ^ 1),
            place: place.map(|place| place as u64),
        }
    }
}
