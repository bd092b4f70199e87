//! The occupied slots, packed without gaps so that sampling is O(1) however sparse they are.

use crate::policy::GOLDEN_STEP;
use crate::store::{Slot, bytes_of, shrink};

/// Successive samples take neighbouring indexes for the length of a cache line, then jump.
const RUN: u32 = 16;
const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub struct Residents {
    slots: Vec<Slot>,
    /// By slot: its index in `slots`, or `ABSENT`.
    indexes: Vec<u32>,
    samples_taken: u32,
}

impl Residents {
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.indexes.get(slot as usize).is_some_and(|&index| index != ABSENT)
    }

    #[inline]
    pub fn index_of(&self, slot: Slot) -> u32 {
        self.indexes[slot as usize]
    }

    /// Swaps the slot with the one at `index`.
    #[inline]
    pub fn move_to(&mut self, slot: Slot, index: u32) {
        let old_index = self.index_of(slot);
        if old_index != index {
            let other = std::mem::replace(&mut self.slots[index as usize], slot);
            self.slots[old_index as usize] = other;
            self.indexes[other as usize] = old_index;
            self.indexes[slot as usize] = index;
        }
    }

    pub fn add(&mut self, slot: Slot) {
        self.set_index(slot, self.slots.len() as u32);
        self.slots.push(slot);
    }

    pub fn remove(&mut self, slot: Slot) {
        let index = std::mem::replace(&mut self.indexes[slot as usize], ABSENT);
        self.slots.swap_remove(index as usize);
        if let Some(&moved) = self.slots.get(index as usize) {
            self.indexes[moved as usize] = index;
        }
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        let index = std::mem::replace(&mut self.indexes[from as usize], ABSENT);
        self.slots[index as usize] = to;
        self.set_index(to, index);
    }

    /// The list must not be empty. A short one yields some slots twice.
    #[inline]
    pub fn sample<const N: usize>(&mut self) -> [Slot; N] {
        self.samples_taken = self.samples_taken.wrapping_add(1);
        let (run, step) = (self.samples_taken / RUN, self.samples_taken % RUN);
        let len = self.slots.len() as u32;
        let mut fraction = run.wrapping_mul(N as u32).wrapping_mul(GOLDEN_STEP);
        std::array::from_fn(|_| {
            fraction = fraction.wrapping_add(GOLDEN_STEP);
            let start = ((u64::from(fraction) * u64::from(len)) >> 32) as u32;
            // Seldom true, so it spares the division.
            let index = if start + step >= len { (start + step) % len } else { start + step };
            self.slots[index as usize]
        })
    }

    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.slots, slots);
        shrink(&mut self.indexes, slots);
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.slots) + bytes_of(&self.indexes)
    }

    pub fn validate(&self) {
        assert_eq!(self.indexes.iter().filter(|&&index| index != ABSENT).count(), self.len());
        for (index, &slot) in self.slots.iter().enumerate() {
            assert_eq!(self.indexes[slot as usize] as usize, index);
        }
    }

    fn set_index(&mut self, slot: Slot, index: u32) {
        if self.indexes.len() <= slot as usize {
            self.indexes.resize(slot as usize + 1, ABSENT);
        }
        self.indexes[slot as usize] = index;
    }
}
