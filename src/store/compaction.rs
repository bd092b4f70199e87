//! Giving memory back after most entries have gone.
//!
//! A few survivors in high slots would keep every column at its full length, so they
//! move down into free slots, a bounded number to a call.

use super::{Entry, Head, Slot, Store};

/// Below this, the memory is not worth the moves.
const MIN_SLOTS: usize = if cfg!(any(test, fuzzing)) { 8 } else { 1024 };
const STEPS_PER_CALL: usize = if cfg!(any(test, fuzzing)) { 5 } else { 512 };

impl Store {
    /// The slots are `0..slot_count()`.
    pub fn slot_count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn wants_compaction(&self) -> bool {
        self.is_compacting
            || (self.entries.len() >= MIN_SLOTS && self.slots_in_use() * 4 < self.entries.len())
    }

    /// Does a share of the work, and reports each move as `(from, to)`.
    pub fn compact(&mut self, mut on_move: impl FnMut(Slot, Slot)) {
        for _ in 0..STEPS_PER_CALL {
            let Some(free) = self.order.first_free() else { break };
            let top = self.entries.len() as Slot - 1;
            if self.entries[top as usize].head == Head::VACANT {
                self.order.withdraw(top);
            } else if (free as usize) < self.slots_in_use() {
                self.relocate(top, free);
                on_move(top, free);
            } else {
                // An entry moved here would have to move again.
                self.order.reuse_last(free);
                continue;
            }
            self.entries.pop();
        }
        let slots = self.entries.len();
        self.is_compacting = slots > self.slots_in_use();
        super::shrink(&mut self.entries, slots);
        self.order.truncate(slots);
        self.wheel.truncate(slots);
        self.eviction.truncate(slots);
    }

    #[inline]
    fn slots_in_use(&self) -> usize {
        self.live + self.retired
    }

    fn relocate(&mut self, from: Slot, to: Slot) {
        let entry = std::mem::replace(&mut self.entries[from as usize], Entry::VACANT);
        self.entries[to as usize] = entry;
        self.order.relocate(from, to);
        self.wheel.relocate(from, to);
        if !entry.head.is_live() {
            return;
        }
        self.index.relocate(entry.head.hash(&self.hasher), from, to);
        self.eviction.relocate(from, to);
        if let Some((length, cell)) = entry.head.spilled() {
            self.long_keys.set_owner(length, cell, to);
        }
        if let Some(tags) = &mut self.tags {
            tags.relocate(from, to);
        }
    }
}
