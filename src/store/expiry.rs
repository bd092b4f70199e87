//! Deadlines, and what has come due.
//!
//! An entry is *overdue* from the millisecond of its deadline. It comes *due*, to be removed,
//! once the store's stale window has passed as well; most stores have none.

use super::{Count, Due, Slot, Store, wheel::tick};

/// How an entry ranks among those due in the same millisecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ties {
    InScheduleOrder,
    /// Lets a later deadline be noted without moving the entry in the wheel, which saves two cache misses.
    AnyOrder,
}

impl Store {
    /// Keeps entries for this many whole milliseconds past their deadlines. It may be infinite.
    pub fn with_stale_window(self, stale_window: f64) -> Self {
        Store { stale_window, ..self }
    }

    pub fn set_stale_window(&mut self, stale_window: f64) {
        self.stale_window = stale_window;
    }

    #[inline]
    pub fn deadline(&self, slot: Slot) -> f64 {
        self.entries[slot as usize].deadline
    }

    /// Sets the deadline, for [`Store::next_due`] and [`Store::count_overdue`] to go by.
    /// Returns whether [`Store::next_work`] may have moved earlier.
    #[inline(always)]
    pub fn schedule(&mut self, slot: Slot, deadline: f64, now: f64, ties: Ties) -> bool {
        if deadline == f64::INFINITY {
            self.set_deadline(slot, deadline);
            return false;
        }
        let previous = std::mem::replace(&mut self.entries[slot as usize].deadline, deadline);
        let was_scheduled =
            previous != f64::INFINITY && (!self.has_unscheduled_deadlines || self.wheel.contains(slot));
        if !was_scheduled || previous != deadline {
            let weight = self.eviction.weight(slot);
            self.deadline_counts.add(tick(deadline), weight);
            if was_scheduled {
                self.deadline_counts.remove(tick(previous), weight);
            }
        }
        if was_scheduled && ties == Ties::AnyOrder && deadline >= previous {
            return false;
        }
        self.wheel.schedule(slot, deadline, now - self.stale_window);
        true
    }

    /// Sets a deadline that the caller will watch and count itself.
    #[inline]
    pub fn set_deadline(&mut self, slot: Slot, deadline: f64) {
        if self.deadline(slot) != f64::INFINITY {
            self.uncount(slot);
            self.wheel.cancel(slot);
        }
        self.has_unscheduled_deadlines |= deadline != f64::INFINITY;
        self.entries[slot as usize].deadline = deadline;
    }

    /// The scheduled entry with the earliest deadline, if it is due in or before the millisecond of `now`.
    #[inline]
    pub fn next_due(&mut self, now: f64) -> Due {
        if !self.has_work(now) {
            return Due::Nothing;
        }
        self.wheel.next_due(now - self.stale_window, |slot| self.entries[slot as usize].deadline)
    }

    /// The millisecond in which to call [`Store::next_due`] again. `None` if nothing will come due.
    #[inline]
    pub fn next_work(&self) -> Option<u64> {
        self.wheel.next_work()?.checked_add(self.stale_window as u64).filter(|&time| time != u64::MAX)
    }

    /// Whether any entry is scheduled.
    pub fn has_deadlines(&self) -> bool {
        self.wheel.next_work().is_some()
    }

    /// The entries whose deadlines are in or before the millisecond of `now`. It visits none of them.
    pub fn count_overdue(&self, now: f64) -> Count {
        match self.wheel.next_work() {
            Some(work) if work as f64 <= now => self.deadline_counts.through(tick(now)),
            _ => Count::default(),
        }
    }

    #[inline]
    pub(super) fn has_work(&self, now: f64) -> bool {
        self.wheel.next_work().is_some_and(|work| work as f64 <= now - self.stale_window)
    }

    /// Takes a live entry out of the counts. Returns whether it was in them.
    #[inline]
    pub(super) fn uncount(&mut self, slot: Slot) -> bool {
        let is_counted = self.wheel.contains(slot);
        if is_counted {
            self.deadline_counts.remove(tick(self.deadline(slot)), self.eviction.weight(slot));
        }
        is_counted
    }
}
