//! What a handle's reads have left for the next writer, since a reader may not change the cache.

use super::Found;
use crate::contract::Reading;
use crate::store::{Slot, Store};

/// How many of a handle's latest reads since the last write the eviction policy learns of.
const NOTED: usize = 1024;

#[derive(Clone, Copy)]
enum Use {
    Entry(Slot),
    MissingKey { hash: u32 },
}

#[derive(Default)]
pub struct Reads {
    pub(super) hits: u64,
    pub(super) misses: u64,
    uses: usize,
    /// A ring, in which use number `n` is at `n % NOTED`.
    latest: Vec<Use>,
}

impl Reads {
    #[inline]
    pub fn note(&mut self, found: Found, reading: Reading, hash: impl FnOnce() -> u32) {
        match found {
            Found::Live(_) => self.hits += 1,
            _ => self.misses += u64::from(reading == Reading::Counted),
        }
        let new = found.slot().map_or_else(|| Use::MissingKey { hash: hash() }, Use::Entry);
        match self.latest.get_mut(self.uses % NOTED) {
            Some(oldest) => *oldest = new,
            None => self.latest.push(new),
        }
        self.uses += 1;
    }

    /// Passes the uses on to the eviction policy, oldest first.
    pub(super) fn tell(&mut self, store: &mut Store) {
        let (newer, older) = self.latest.split_at(std::mem::take(&mut self.uses) % NOTED);
        for &noted in older.iter().chain(newer) {
            match noted {
                Use::Entry(slot) => store.touch(slot),
                Use::MissingKey { hash } => store.note_miss(hash),
            }
        }
        self.latest.clear();
    }
}
