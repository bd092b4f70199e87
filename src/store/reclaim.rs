//! The one rule for what a write removes. `lib/engine/portable/store.ts` follows it too.
//!
//! 1. A write that adds a key also removes up to two entries that are due. That is more than
//!    it adds, so writers cannot outrun expiry, even if no timer ever runs.
//! 2. While the store is over its bounds, entries that are due leave before any is evicted.
//!    So the choice of a victim does not depend on whether a timer has run.
//! 3. The entry just written never leaves.

use super::{Due, Slot, Store, wheel::tick};
use std::hint::black_box;

const EXPIRIES_PER_ADD: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removal {
    Expired(Slot),
    Evicted(Slot),
}

/// The write whose removals are being made.
#[derive(Default)]
pub(super) struct LastWrite {
    slot: Slot,
    expiries_owed: u8,
}

impl Store {
    /// Ends a write to `slot`, after which the caller removes each [`Store::next_removal`].
    /// `weight` is ignored unless the bounds have a `max_weight`.
    #[inline(always)]
    pub fn finish_write(&mut self, slot: Slot, weight: f64, is_added: bool) {
        if !is_added {
            self.clear_tags(slot);
        }
        let is_reweighed = self.eviction.bounds.max_weight.is_some() && weight != self.eviction.weight(slot);
        if is_reweighed && self.uncount(slot) {
            self.deadline_counts.add(tick(self.deadline(slot)), weight);
        }
        self.eviction.write(slot, weight, is_added);
        self.last_write = LastWrite { slot, expiries_owed: if is_added { EXPIRIES_PER_ADD } else { 0 } };
    }

    /// For a write that keeps the entry's weight and tags, and so removes nothing.
    #[inline]
    pub fn note_overwrite(&mut self, slot: Slot) {
        self.eviction.write(slot, self.eviction.weight(slot), false);
    }

    /// `false` if [`Store::next_removal`] would give `None` at `now` or earlier.
    #[inline]
    pub fn may_owe_removal(&self, now: f64) -> bool {
        self.is_over_bounds() || (self.last_write.expiries_owed > 0 && self.has_work(now))
    }

    /// The next entry that the last write must remove. The caller removes it before asking again.
    #[inline]
    pub fn next_removal(&mut self, now: f64) -> Option<Removal> {
        while self.may_owe_removal(now) {
            let LastWrite { slot: written, expiries_owed } = self.last_write;
            self.last_write.expiries_owed = expiries_owed.saturating_sub(1);
            match self.next_due(now) {
                Due::Slot(slot) if slot != written => return Some(Removal::Expired(slot)),
                Due::Busy if self.wheel.may_have_due(now - self.stale_window) => {}
                _ => {
                    self.last_write.expiries_owed = 0;
                    return self
                        .is_over_bounds()
                        .then(|| self.victim(written))
                        .flatten()
                        .map(Removal::Evicted);
                }
            }
        }
        None
    }

    #[inline]
    pub fn is_over_bounds(&self) -> bool {
        self.live > 1 && self.eviction.is_exceeded(self.live)
    }

    fn victim(&mut self, spare: Slot) -> Option<Slot> {
        let Store { entries, hasher, index, order, wheel, eviction, .. } = self;
        eviction.victim(spare, order.iter(), |slot| {
            // The removal will need these. Read now, their cache misses overlap with the policy's.
            black_box((order.prev(slot), order.stamp(slot), wheel.contains(slot)));
            let hash = entries[slot as usize].head.hash(hasher);
            black_box(index.first_candidate(hash));
            hash
        })
    }
}
