//! Which slots are in use, in insertion order, and which are free.
//!
//! Each live slot has a stamp that rises along the order. A [`Cursor`] remembers a
//! stamp, so it survives any change without being registered, and an abandoned
//! iterator costs nothing.
//!
//! A cursor usually goes on from the entry that it last gave, or from a neighbour. When all
//! three have been removed or moved, it starts from the nearest earlier entry in a sorted
//! index. As in a skip list, a hash picks the indexed entries, so whatever is removed, the
//! walk from there is about [`INDEX_SPACING`] steps, and few writes touch the index.

use super::{Slot, bytes_of, lists::Lists, shrink};
use std::collections::BTreeMap;

const LIVE: usize = 0;
const FREE: usize = 1;

/// The stamp of a slot that is not live.
const UNSTAMPED: u64 = 0;

/// One entry in this many is indexed.
const INDEX_SPACING: u64 = if cfg!(any(test, fuzzing)) { 4 } else { 32 };

#[inline]
fn is_indexed(stamp: u64) -> bool {
    // Multiplied twice, because one round leaves a pattern that regular deletions could match.
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let mixed = stamp.wrapping_mul(GOLDEN_RATIO);
    (mixed ^ (mixed >> 32)).wrapping_mul(GOLDEN_RATIO) > u64::MAX - u64::MAX / INDEX_SPACING
}

/// A place in the order. The default is before the first entry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    pub stamp: u64,
    /// The slot that had the stamp, then its neighbours. Only shortcuts: any values give the right answer.
    pub near: [Slot; 3],
}

#[derive(Default)]
pub(super) struct Order {
    lists: Lists<2>,
    /// Empty if `is_unstamped`.
    stamps: Vec<u64>,
    /// The live slots whose stamps pass [`is_indexed`].
    by_stamp: BTreeMap<u64, Slot>,
    is_unstamped: bool,
    last_stamp: u64,
}

impl Order {
    pub fn unstamped() -> Self {
        Order { is_unstamped: true, ..Order::default() }
    }

    /// An empty order in which the cursors of this one are at the start.
    pub fn emptied(&self) -> Self {
        Order { last_stamp: self.last_stamp, is_unstamped: self.is_unstamped, ..Order::default() }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Slot> {
        self.lists.iter(LIVE)
    }

    #[inline]
    pub fn prev(&self, slot: Slot) -> Option<Slot> {
        self.lists.prev(slot)
    }

    #[inline]
    pub fn first_free(&self) -> Option<Slot> {
        self.lists.front(FREE)
    }

    /// Makes `slot` the newest, whether it is new, free or live.
    #[inline]
    pub fn append(&mut self, slot: Slot) {
        self.lists.unlink(slot);
        self.lists.push_back(LIVE, slot);
        if self.is_unstamped {
            return;
        }
        self.last_stamp += 1;
        if slot as usize == self.stamps.len() {
            self.stamps.push(UNSTAMPED);
        }
        self.restamp(slot, self.last_stamp);
    }

    /// Leaves `slot` neither live nor free.
    #[inline]
    pub fn withdraw(&mut self, slot: Slot) {
        self.lists.unlink(slot);
        if !self.is_unstamped {
            self.restamp(slot, UNSTAMPED);
        }
    }

    /// The slot freed last is reused first, while it is still in the processor's cache.
    #[inline]
    pub fn free(&mut self, withdrawn: Slot) {
        self.lists.push_front(FREE, withdrawn);
    }

    pub fn reuse_last(&mut self, free: Slot) {
        self.lists.unlink(free);
        self.lists.push_back(FREE, free);
    }

    /// Gives the place of `from` to the free slot `to`, and leaves `from` withdrawn.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.lists.unlink(to);
        self.lists.relocate(from, to);
        if !self.is_unstamped {
            let stamp = std::mem::replace(&mut self.stamps[from as usize], UNSTAMPED);
            self.restamp(to, stamp);
        }
    }

    pub fn truncate(&mut self, slots: usize) {
        self.lists.truncate(slots);
        shrink(&mut self.stamps, slots);
    }

    pub fn advance(&self, cursor: &mut Cursor) -> Option<Slot> {
        if self.is_unstamped {
            return self.advance_unstamped(cursor);
        }
        let slot = self.first_after(cursor)?;
        let neighbour = |beside: Option<Slot>| beside.unwrap_or(slot);
        cursor.near = [slot, neighbour(self.lists.prev(slot)), neighbour(self.lists.next(slot))];
        cursor.stamp = self.stamp(slot);
        Some(slot)
    }

    /// Right only while the order does not change.
    fn advance_unstamped(&self, cursor: &mut Cursor) -> Option<Slot> {
        let slot = if cursor.stamp == 0 { self.lists.front(LIVE) } else { self.lists.next(cursor.near[0]) }?;
        *cursor = Cursor { stamp: 1, near: [slot; 3] };
        Some(slot)
    }

    fn first_after(&self, cursor: &Cursor) -> Option<Slot> {
        let is_ahead = |slot: Slot| self.stamp(slot) > cursor.stamp;
        for slot in cursor.near.into_iter().filter(|&slot| self.stamp(slot) != UNSTAMPED) {
            let (before, after) = if is_ahead(slot) {
                (self.lists.prev(slot), Some(slot))
            } else {
                (Some(slot), self.lists.next(slot))
            };
            if !before.is_some_and(is_ahead) && after.is_none_or(is_ahead) {
                return after;
            }
        }
        self.walk_towards(cursor.stamp).find(|&slot| is_ahead(slot))
    }

    /// The order, from the last indexed entry that is not past `stamp`.
    fn walk_towards(&self, stamp: u64) -> impl Iterator<Item = Slot> {
        let indexed = self.by_stamp.range(..=stamp).next_back().map(|(_, &slot)| slot);
        std::iter::successors(indexed.or(self.lists.front(LIVE)), |&slot| self.lists.next(slot))
    }

    #[inline]
    fn restamp(&mut self, slot: Slot, stamp: u64) {
        let old = std::mem::replace(&mut self.stamps[slot as usize], stamp);
        if is_indexed(old) {
            self.by_stamp.remove(&old);
        }
        if is_indexed(stamp) {
            self.by_stamp.insert(stamp, slot);
        }
    }

    #[inline]
    pub fn stamp(&self, slot: Slot) -> u64 {
        self.stamps.get(slot as usize).copied().unwrap_or(UNSTAMPED)
    }

    /// The index counts at its expected size, so that equal contents give equal figures.
    pub fn bytes(&self) -> usize {
        // Keys that arrive in order leave a B-tree's nodes half full.
        let index = 2 * self.stamps.len() / INDEX_SPACING as usize * size_of::<(u64, Slot)>();
        self.lists.bytes() + bytes_of(&self.stamps) + index
    }

    /// Returns the free slots.
    pub fn validate(&self) -> impl Iterator<Item = Slot> {
        self.lists.validate();
        if !self.is_unstamped {
            assert!(self.iter().map(|slot| self.stamp(slot)).is_sorted_by(|a, b| a < b));
            assert_eq!(self.iter().count(), self.stamps.iter().filter(|&&stamp| stamp != UNSTAMPED).count());
            let indexed = self.iter().map(|slot| (self.stamp(slot), slot)).filter(|&(it, _)| is_indexed(it));
            assert!(indexed.eq(self.by_stamp.iter().map(|(&stamp, &slot)| (stamp, slot))));
        }
        self.lists.iter(FREE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_that_lost_its_neighbours_walks_a_few_steps_whatever_was_removed() {
        assert!(!is_indexed(UNSTAMPED));
        for kept_one_in in [1, 2, 3, 8, 13, 32, 55] {
            let mut order = Order::default();
            (0..100_000).for_each(|slot| order.append(slot));
            (0..100_000).filter(|slot| slot % kept_one_in != 0).for_each(|slot| order.withdraw(slot));
            let steps =
                |stamp| order.walk_towards(stamp).take_while(|&slot| order.stamp(slot) <= stamp).count();
            let longest = (0..100_000).map(steps).max().unwrap();
            assert!(longest < 16 * INDEX_SPACING as usize, "{longest} steps with one in {kept_one_in} kept");
        }
    }
}
