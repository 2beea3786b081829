//! The crowd's worlds: one for each combination of realm and world.

use rustc_hash::FxHashMap;

use crate::ids::{Slot, WorldId};

/// Small numbers for the combinations of realm and world that are in use.
#[derive(Debug, Default)]
pub(super) struct Spaces {
    numbers: FxHashMap<(u64, WorldId), u32>,
    /// By number: its key, and how many members are in it.
    users: Vec<((u64, WorldId), u32)>,
    free: Vec<u32>,
}

impl Spaces {
    pub(super) fn enter(&mut self, key: (u64, WorldId)) -> u32 {
        let number = *self
            .numbers
            .entry(key)
            .or_insert_with(|| self.free.pop().unwrap_or(self.users.len() as u32));
        let entry = Slot(number).entry(&mut self.users);
        *entry = (key, entry.1 + 1);
        number
    }

    pub(super) fn leave(&mut self, number: u32) {
        let (key, users) = &mut self.users[number as usize];
        *users -= 1;
        if *users == 0 {
            self.numbers.remove(key);
            self.free.push(number);
        }
    }
}
