//! The marks of evicted keys, in a table with one cell for each hash.
//!
//! ```text
//! | fingerprint of the hash, never 0: 12 | low bits of the mark: 20 |
//! ```
//!
//! A new ghost overwrites whatever is in its cell. Unlike a queue, that lets a few ghosts live
//! long enough to reveal distant reuse. A false match, or an age that outgrows its 16 bits, only
//! misjudges one key.

use super::mark::Mark;
use crate::store::bytes_of;

const CELLS_PER_ENTRY: usize = 2;
/// Gives a tiny cache a useful memory.
const MIN_CELLS: usize = 64;
const MARK_MASK: u32 = (1 << 20) - 1;
const EMPTY: u32 = 0;

#[derive(Default)]
pub struct Ghosts {
    cells: Vec<u32>,
}

impl Ghosts {
    /// Sizes the table for `len` entries, unless it is close enough already.
    /// The ghosts are dropped, which spares a rehash; zeroed pages cost nothing until used.
    pub fn fit(&mut self, len: usize) {
        if self.cells.len() < cells_for(len) / 2 || self.too_many_for(len) {
            self.cells = vec![EMPTY; cells_for(len)];
        }
    }

    pub fn too_many_for(&self, len: usize) -> bool {
        self.cells.len() > cells_for(len) * 2
    }

    /// Returns the ghost that had to make room. `fit` must have been called.
    pub fn add(&mut self, hash: u32, mark: Mark, now: u32) -> Option<Mark> {
        let (at, fingerprint) = self.locate(hash);
        mark_in(std::mem::replace(&mut self.cells[at], fingerprint | mark.0 & MARK_MASK), now)
    }

    pub fn take(&mut self, hash: u32, now: u32) -> Option<Mark> {
        let (at, fingerprint) = self.locate(hash);
        let cell = self.cells.get_mut(at).filter(|cell| **cell & !MARK_MASK == fingerprint)?;
        mark_in(std::mem::replace(cell, EMPTY), now)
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
        (at as usize, (hash << MARK_MASK.count_ones()).max(MARK_MASK + 1))
    }
}

/// The mark in a cell, dated at the latest tick up to `now` that matches its low bits.
pub fn mark_in(cell: u32, now: u32) -> Option<Mark> {
    let latest = Mark::first_use(now.wrapping_add(1)).0.wrapping_sub(1);
    (cell != EMPTY).then(|| Mark(latest.wrapping_sub(latest.wrapping_sub(cell) & MARK_MASK)))
}

fn cells_for(len: usize) -> usize {
    (len * CELLS_PER_ENTRY).max(MIN_CELLS)
}
