//! Ways to reach many entries.

use super::{Cursor, Key, Slot, Store};
use std::hint::black_box;

/// The most keys that [`Store::find_batch`] takes.
pub const BATCH: usize = 16;

/// Up to this many entries stay in the processor's cache, and there are no misses to overlap.
const CACHE_RESIDENT: usize = if cfg!(test) { 8 } else { 8192 };

impl Store {
    /// In insertion order.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.order.iter()
    }

    /// The next entry in insertion order, whatever has changed since the cursor last moved.
    pub fn advance(&self, cursor: &mut Cursor) -> Option<Slot> {
        self.order.advance(cursor)
    }

    /// Text and number keys as `Object.keys` lists them: array indexes ascending, then the rest as inserted.
    pub fn slots_in_property_order(&self) -> Vec<Slot> {
        let mut indexed = Vec::new();
        let mut named = Vec::with_capacity(self.len());
        for slot in self.slots() {
            let key = self.key(slot);
            match key.array_index() {
                Some(index) => indexed.push((index, slot)),
                None if key.is_text() || key.as_number().is_some() => named.push(slot),
                None => {}
            }
        }
        indexed.sort_by_key(|&(index, _)| index);
        named.splice(..0, indexed.into_iter().map(|(_, slot)| slot));
        named
    }

    /// In no order. Costs the matches.
    pub fn tagged(&self, name: &[u16]) -> Vec<Slot> {
        self.tags.iter().flat_map(|tags| tags.members(name)).collect()
    }

    /// In no order. Costs one sequential pass; an index of prefixes would tax every write.
    pub fn prefixed(&self, prefix: &[u16]) -> Vec<Slot> {
        (0..self.entries.len() as Slot).filter(|&slot| self.key(slot).starts_with(prefix)).collect()
    }

    /// [`Store::find`] for each key. It goes a stage at a time, so that the cache misses of a stage overlap.
    pub fn find_batch(&self, keys: &[Key]) -> [Option<Slot>; BATCH] {
        let mut hashes = [0; BATCH];
        for (hash, key) in hashes.iter_mut().zip(keys) {
            *hash = key.hash(&self.hasher);
        }
        let hashes = &hashes[..keys.len()];
        if self.len() > CACHE_RESIDENT {
            self.prefetch(hashes);
        }
        let mut found = [None; BATCH];
        for ((found, key), &hash) in found.iter_mut().zip(keys).zip(hashes) {
            *found = self.find_hashed(key, hash);
        }
        found
    }

    fn prefetch(&self, hashes: &[u32]) {
        for &hash in hashes {
            black_box(self.index.first_candidate(hash));
        }
        for &hash in hashes {
            black_box(self.index.find(hash, |_| true).map(|slot| self.deadline(slot)));
        }
    }
}
