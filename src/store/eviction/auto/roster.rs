//! The occupied slots, packed without gaps so that sampling is O(1) however sparse they are.

use crate::store::{Slot, bytes_of, shrink};

/// 2^32 divided by the golden ratio. Its multiples spread evenly, so every sample spans the whole
/// roster and no entry is overlooked for long.
const GOLDEN_STEP: u32 = 0x9E37_79B9;
/// Successive samples take neighbouring places for the length of a cache line, then jump.
const RUN: u32 = 16;
const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub struct Roster {
    slots: Vec<Slot>,
    /// By slot: its index in `slots`, or `ABSENT`.
    places: Vec<u32>,
    samples_taken: u32,
}

impl Roster {
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.places.get(slot as usize).is_some_and(|&place| place != ABSENT)
    }

    pub fn add(&mut self, slot: Slot) {
        self.set_place(slot, self.slots.len() as u32);
        self.slots.push(slot);
    }

    pub fn remove(&mut self, slot: Slot) {
        let place = std::mem::replace(&mut self.places[slot as usize], ABSENT);
        self.slots.swap_remove(place as usize);
        if let Some(&moved) = self.slots.get(place as usize) {
            self.places[moved as usize] = place;
        }
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        let place = std::mem::replace(&mut self.places[from as usize], ABSENT);
        self.slots[place as usize] = to;
        self.set_place(to, place);
    }

    /// The roster must not be empty. A short one yields some slots twice.
    #[inline]
    pub fn sample<const N: usize>(&mut self) -> [Slot; N] {
        self.samples_taken = self.samples_taken.wrapping_add(1);
        let (run, step) = (self.samples_taken / RUN, self.samples_taken % RUN);
        let len = self.slots.len() as u32;
        let mut fraction = run.wrapping_mul(N as u32).wrapping_mul(GOLDEN_STEP);
        std::array::from_fn(|_| {
            fraction = fraction.wrapping_add(GOLDEN_STEP);
            let start = ((u64::from(fraction) * u64::from(len)) >> 32) as u32;
            self.slots[((start + step) % len) as usize]
        })
    }

    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.slots, slots);
        shrink(&mut self.places, slots);
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.slots) + bytes_of(&self.places)
    }

    pub fn validate(&self) {
        assert_eq!(self.places.iter().filter(|&&place| place != ABSENT).count(), self.len());
        for (place, &slot) in self.slots.iter().enumerate() {
            assert_eq!(self.places[slot as usize] as usize, place);
        }
    }

    fn set_place(&mut self, slot: Slot, place: u32) {
        if self.places.len() <= slot as usize {
            self.places.resize(slot as usize + 1, ABSENT);
        }
        self.places[slot as usize] = place;
    }
}
