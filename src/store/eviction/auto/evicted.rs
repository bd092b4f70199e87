//! The usages of evicted keys, in a table with one cell for each hash.
//!
//! ```text
//! | fingerprint of the hash, never 0: 12 | low bits of the usage: 20 |
//! ```
//!
//! A new key overwrites whatever is in its cell. Unlike a queue, that keeps a few keys
//! long enough to reveal distant reuse. A false match, or an age that outgrows its 16 bits, only
//! misjudges one key.

use super::usage::Usage;
use crate::store::bytes_of;

const CELLS_PER_ENTRY: usize = 2;
/// So that a tiny cache still remembers enough keys to learn from.
const MIN_CELLS: usize = 64;
const USAGE_MASK: u32 = (1 << 20) - 1;
const EMPTY: u32 = 0;

#[derive(Default)]
pub struct EvictedKeys {
    cells: Vec<u32>,
}

impl EvictedKeys {
    /// Sizes the table for `len` entries, unless it is close enough already.
    /// The keys are dropped, which spares a rehash; zeroed pages cost nothing until used.
    pub fn fit(&mut self, len: usize) {
        if self.cells.len() < cells_for(len) / 2 || self.is_too_large_for(len) {
            self.cells = vec![EMPTY; cells_for(len)];
        }
    }

    pub fn is_too_large_for(&self, len: usize) -> bool {
        self.cells.len() > cells_for(len) * 2
    }

    /// Returns the usage of the key that it overwrites. `fit` must have been called.
    pub fn add(&mut self, hash: u32, usage: Usage, now: u32) -> Option<Usage> {
        let (at, fingerprint) = self.locate(hash);
        usage_in(std::mem::replace(&mut self.cells[at], fingerprint | usage.0 & USAGE_MASK), now)
    }

    pub fn take(&mut self, hash: u32, now: u32) -> Option<Usage> {
        let (at, fingerprint) = self.locate(hash);
        let cell = self.cells.get_mut(at).filter(|cell| **cell & !USAGE_MASK == fingerprint)?;
        usage_in(std::mem::replace(cell, EMPTY), now)
    }

    pub fn cells(&self) -> &[u32] {
        &self.cells
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.cells)
    }

    /// The high bits of the hash choose the cell and the low bits are the fingerprint.
    fn locate(&self, hash: u32) -> (usize, u32) {
        let at = (u64::from(hash) * self.cells.len() as u64) >> 32;
        (at as usize, (hash << USAGE_MASK.count_ones()).max(USAGE_MASK + 1))
    }
}

/// The usage in a cell, dated at the latest tick up to `now` that matches its low bits.
pub fn usage_in(cell: u32, now: u32) -> Option<Usage> {
    let latest = Usage::first(now.wrapping_add(1)).0.wrapping_sub(1);
    (cell != EMPTY).then(|| Usage(latest.wrapping_sub(latest.wrapping_sub(cell) & USAGE_MASK)))
}

fn cells_for(len: usize) -> usize {
    (len * CELLS_PER_ENTRY).max(MIN_CELLS)
}
