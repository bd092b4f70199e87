//! What the policy has learned about one store.

use crate::policy::{CELLS, COUNTERS, Counter, Counts, Ghost, SHORTEST_WINDOW, Storage};
use crate::store::bytes_of;

/// So that a tiny cache still remembers enough keys to learn from.
const MIN_GHOSTS: usize = 64;

/// The vectors are empty until the first eviction.
#[derive(Default)]
pub struct HeapStorage {
    counters: [u64; COUNTERS],
    counts: Vec<Counts>,
    hit_densities: Vec<f32>,
    /// Plain numbers, which are allocated as zeroed pages that cost nothing until used.
    ghosts: Vec<u32>,
}

impl HeapStorage {
    #[inline]
    pub fn is_allocated(&self) -> bool {
        !self.ghosts.is_empty()
    }

    /// If the table of ghosts is far from the size for `len` entries, they are dropped, which spares a rehash.
    pub fn allocate_for(&mut self, len: usize) {
        self.counts.resize(CELLS, Counts::default());
        self.hit_densities.resize(CELLS, 0.0);
        if self.ghosts.len() < ghosts_for(len) / 2 || self.is_too_large_for(len) {
            self.ghosts = vec![Ghost::NONE.0; ghosts_for(len)];
        }
    }

    pub fn is_too_large_for(&self, len: usize) -> bool {
        self.ghosts.len() > ghosts_for(len) * 2
    }

    /// Keeps the clock, by which the entries are dated.
    pub fn free(&mut self) {
        *self = HeapStorage { counters: self.counters, ..HeapStorage::default() };
        self.set(Counter::RevisionInterval, 0);
    }

    pub fn ghost_bits(&self) -> &[u32] {
        &self.ghosts
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.counts) + bytes_of(&self.hit_densities) + bytes_of(&self.ghosts)
    }

    #[inline]
    fn place_of(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.ghosts.len() as u64) >> 32) as usize
    }
}

impl Storage for HeapStorage {
    #[inline]
    fn window(&self) -> u32 {
        SHORTEST_WINDOW
    }

    #[inline]
    fn get(&self, counter: Counter) -> u64 {
        self.counters[counter as usize]
    }

    #[inline]
    fn set(&mut self, counter: Counter, value: u64) {
        self.counters[counter as usize] = value;
    }

    #[inline]
    fn counts(&self, cell: usize) -> Counts {
        self.counts[cell]
    }

    #[inline]
    fn set_counts(&mut self, cell: usize, counts: Counts) {
        self.counts[cell] = counts;
    }

    #[inline]
    fn hit_density(&self, cell: usize) -> f32 {
        self.hit_densities[cell]
    }

    #[inline]
    fn set_hit_density(&mut self, cell: usize, density: f32) {
        self.hit_densities[cell] = density;
    }

    #[inline]
    fn ghost(&self, hash: u32) -> Ghost {
        self.ghosts.get(self.place_of(hash)).map_or(Ghost::NONE, |&bits| Ghost(bits))
    }

    #[inline]
    fn set_ghost(&mut self, hash: u32, ghost: Ghost) {
        let place = self.place_of(hash);
        self.ghosts[place] = ghost.0;
    }
}

/// Just under two for each entry, which leaves the rest of 8 bytes to the queue of newcomers.
fn ghosts_for(len: usize) -> usize {
    (len * 15 / 8).max(MIN_GHOSTS)
}
