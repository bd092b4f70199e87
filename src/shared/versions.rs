//! A number for each entry that changes with each write. It takes no memory until a handle asks for one.

use crate::store::{self, Slot};

#[derive(Default)]
pub struct Versions {
    by_slot: Vec<u64>,
    /// 0 until versions are kept.
    last: u64,
}

impl Versions {
    /// The entries so far share one version, which no later write gets.
    pub fn start(&mut self, slot_count: usize) {
        self.last = self.last.max(1);
        self.set_slot_count(slot_count);
    }

    /// Never 0. It needs [`Versions::start`] first.
    #[inline]
    pub fn of(&self, slot: Slot) -> u64 {
        self.by_slot[slot as usize]
    }

    #[inline]
    pub fn note_write(&mut self, slot: Slot) {
        if let Some(version) = self.by_slot.get_mut(slot as usize) {
            self.last += 1;
            *version = self.last;
        }
    }

    #[inline]
    pub fn set_slot_count(&mut self, count: usize) {
        if count < self.by_slot.len() {
            store::shrink(&mut self.by_slot, count);
        } else if self.last > 0 {
            self.by_slot.resize(count, 1);
        }
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        if self.last > 0 {
            self.by_slot.swap(from as usize, to as usize);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.by_slot)
    }
}
