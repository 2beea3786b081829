//! What a pair remembers, as it passes between the two clocks or comes from another server.

use super::{Definition, Seat, Watch};
use crate::server::Players;
use crate::view::{self, Spot};

impl Watch {
    /// Hands the pairs of those who have changed source to the clock that now answers them. Call it
    /// once the tick's changes are known, and before any epoch is screened.
    pub(in crate::sight) fn hand_over(&mut self, players: &Players) {
        let (mut to_client, mut to_server) = (Vec::new(), Vec::new());
        for &member in &self.touched {
            let now = || self.now(players, member);
            match self.seats.get(member as usize) {
                Some(Seat::Crowd(_)) if now().is_client() => to_client.push(member),
                Some(Seat::Client) if is_server(now()) => to_server.push(member),
                _ => {}
            }
        }
        if !to_client.is_empty() {
            self.hand_to_epochs(players, &self.flags(&to_client));
        }
        if !to_server.is_empty() {
            self.hand_to_crowd(players, &self.flags(&to_server));
        }
    }

    /// The crowd is about to drop these members. Their answers stand until an epoch has judged them.
    fn hand_to_epochs(&mut self, players: &Players, moves: &[bool]) {
        let Some(crowd) = &self.crowd else { return };
        for (looker, definition) in (0..).zip(&self.members) {
            let names = |target: u32| moves[looker as usize] || moves[target as usize];
            for range in &definition.ranges {
                let index = range.index;
                if !crowd.in_range(looker, index).any(names)
                    || self.regional.is_whole(looker, index)
                {
                    continue;
                }
                // Under a limit, a server-owned looker's targets all go together.
                let whole = range.limit.is_some() && !moves[looker as usize];
                let own = self.now(players, looker);
                let passes = |&target: &u32| {
                    (whole || names(target)) && own.shares_world(&self.now(players, target))
                };
                let near: Vec<u32> = crowd.in_range(looker, index).filter(passes).collect();
                let seen = crowd.seen(looker, index).filter(passes).collect();
                if !near.is_empty() {
                    self.regional.adopt(looker, index, [near, seen], whole);
                }
            }
        }
        self.regional.redefine();
    }

    /// The crowd is about to gain these members. It needs only the margins' memory, since the
    /// epoch clock keeps their answers until an epoch shows them server-owned.
    fn hand_to_crowd(&mut self, players: &Players, moves: &[bool]) {
        let mut lingering = Vec::new();
        for (looker, definition) in (0..).zip(&self.members) {
            for range in &definition.ranges {
                let holds = !self.regional.in_range(looker, range.index).is_empty();
                if holds && moves[looker as usize] && range.limit.is_some() {
                    // Otherwise each clock would fill the limit.
                    self.regional
                        .adopt(looker, range.index, Default::default(), true);
                }
                if range.margin == 0.0 {
                    continue;
                }
                let targets = self.regional.in_range(looker, range.index).iter().copied();
                let passing = targets.filter(|&target| {
                    (moves[looker as usize] || moves[target as usize])
                        && [looker, target]
                            .iter()
                            .all(|&end| is_server(self.now(players, end)))
                });
                lingering.extend(passing.map(|target| (looker, range.index, target)));
            }
        }
        for (looker, range, target) in lingering {
            self.remember(players, looker, range, target);
        }
    }

    /// Has the next test treat `target` as having been in range, as it was elsewhere.
    pub(in crate::sight) fn remember(
        &mut self,
        players: &Players,
        looker: u32,
        range: u8,
        target: u32,
    ) {
        let member = |number: u32| self.members.get(number as usize);
        let presence = |number| Some(players.now(member(number)?.player?).presence);
        let has_range = |own: &Definition| own.ranges.iter().any(|held| held.index == range);
        if looker == target || !member(looker).is_some_and(has_range) {
            return;
        }
        match [looker, target].map(presence) {
            [None | Some(view::Presence::Offline), _] => {}
            [_, None | Some(view::Presence::Offline)] => {}
            [Some(view::Presence::Server), Some(view::Presence::Server)] => {
                self.touch(looker);
                self.remembered.push((looker, range, target));
            }
            _ => self.regional.remember(looker, range, target),
        }
    }

    /// A member on the tick clock.
    fn now(&self, players: &Players, member: u32) -> Spot {
        let player = self.members[member as usize].player;
        player.map_or_else(Spot::default, |slot| *players.now(slot))
    }

    /// By member, whether it is one of these.
    fn flags(&self, members: &[u32]) -> Vec<bool> {
        let mut flags = vec![false; self.members.len()];
        members
            .iter()
            .for_each(|&member| flags[member as usize] = true);
        flags
    }
}

fn is_server(spot: Spot) -> bool {
    spot.presence == view::Presence::Server
}
