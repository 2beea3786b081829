//! The cost of a run, counted where messages cross.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use vicinity_core::link::Traffic;

use crate::troupe::TROUPE;

/// Every message that either end has sent, by kind and by client. One that the link loses counts;
/// a copy that the link makes does not. Clones read the same ledger.
#[derive(Clone, Debug)]
pub struct Ledger {
    /// One per troupe, so that threads never wait for each other.
    pages: Arc<[Mutex<Page>]>,
}

#[derive(Debug)]
pub(crate) struct Page {
    pub(crate) clients: Vec<Traffic>,
    pub(crate) faults: Faults,
}

/// What the link has done to packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// Packets that never arrived.
    pub lost: u64,
    /// Packets that arrived twice.
    pub duplicated: u64,
}

impl Ledger {
    pub(crate) fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let page = |size| Page {
            clients: vec![Traffic::default(); size],
            faults: Faults::default(),
        };
        Self {
            pages: sizes.map(page).map(Mutex::new).collect(),
        }
    }

    pub(crate) fn page(&self, troupe: usize) -> MutexGuard<'_, Page> {
        self.pages[troupe].lock()
    }

    /// Everyone's messages.
    pub fn total(&self) -> Traffic {
        let mut total = Traffic::default();
        for page in self.pages.iter() {
            page.lock()
                .clients
                .iter()
                .for_each(|&client| total += client);
        }
        total
    }

    /// The messages to and from one client.
    pub fn client(&self, client: usize) -> Option<Traffic> {
        let page = self.pages.get(client / TROUPE)?.lock();
        page.clients.get(client % TROUPE).copied()
    }

    /// What the link has done to them.
    pub fn faults(&self) -> Faults {
        let pages = self.pages.iter().map(|page| page.lock().faults);
        pages.fold(Faults::default(), |sum, faults| Faults {
            lost: sum.lost + faults.lost,
            duplicated: sum.duplicated + faults.duplicated,
        })
    }
}
