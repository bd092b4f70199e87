//! Deadlines, and what has come due.

use super::{Due, Slot, Store, wheel::tick};

/// How an entry ranks among those due in the same millisecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ties {
    InScheduleOrder,
    /// Lets a later deadline be noted without moving the entry in the wheel, which saves two cache misses.
    AnyOrder,
}

impl Store {
    #[inline]
    pub fn deadline(&self, slot: Slot) -> f64 {
        self.entries[slot as usize].deadline
    }

    /// Sets the deadline, at which [`Store::next_due`] will name the entry.
    /// Returns whether [`Store::next_work`] may have moved earlier.
    #[inline(always)]
    pub fn schedule(&mut self, slot: Slot, deadline: f64, now: f64, ties: Ties) -> bool {
        if deadline == f64::INFINITY {
            self.set_deadline(slot, deadline);
            return false;
        }
        let previous = std::mem::replace(&mut self.entries[slot as usize].deadline, deadline);
        if ties == Ties::AnyOrder && deadline >= previous && self.wheel.contains(slot) {
            return false;
        }
        self.wheel.schedule(slot, deadline, now);
        true
    }

    /// Sets a deadline that the caller will watch itself.
    #[inline]
    pub fn set_deadline(&mut self, slot: Slot, deadline: f64) {
        self.entries[slot as usize].deadline = deadline;
        self.wheel.cancel(slot);
    }

    /// The scheduled entry with the earliest deadline in or before the millisecond of `now`.
    #[inline]
    pub fn next_due(&mut self, now: f64) -> Due {
        self.wheel.next_due(now, |slot| self.entries[slot as usize].deadline)
    }

    /// The millisecond in which to call [`Store::next_due`] again.
    #[inline]
    pub fn next_work(&self) -> Option<u64> {
        self.wheel.next_work()
    }

    /// How many entries are due at `now`. One sequential pass: far quicker than removing them.
    pub fn count_due(&self, now: f64) -> usize {
        let end = tick(now) as f64 + 1.0;
        self.entries.iter().filter(|entry| (entry.deadline < end) & entry.head.is_live()).count()
    }
}
