//! Which slots are in use, in insertion order, and which are free.
//!
//! Each live slot has a stamp that rises along the order. A [`Cursor`] remembers a
//! stamp, so it survives any change without being registered, and an abandoned
//! iterator costs nothing.

use super::{Slot, bytes_of, lists::Lists, shrink};

const LIVE: usize = 0;
const FREE: usize = 1;

/// The stamp of a slot that is not live.
const UNSTAMPED: u64 = 0;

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
        match self.stamps.get_mut(slot as usize) {
            Some(stamp) => *stamp = self.last_stamp,
            None => self.stamps.push(self.last_stamp),
        }
    }

    /// Leaves `slot` neither live nor free.
    #[inline]
    pub fn withdraw(&mut self, slot: Slot) {
        self.lists.unlink(slot);
        if !self.is_unstamped {
            self.stamps[slot as usize] = UNSTAMPED;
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
            self.stamps.swap(from as usize, to as usize);
        }
    }

    pub fn truncate(&mut self, slots: usize) {
        self.lists.truncate(slots);
        shrink(&mut self.stamps, slots);
    }

    pub fn advance(&self, cursor: &mut Cursor) -> Option<Slot> {
        assert!(!self.is_unstamped, "the store was made without cursors");
        let slot = self.first_after(cursor)?;
        let neighbour = |beside: Option<Slot>| beside.unwrap_or(slot);
        cursor.near = [slot, neighbour(self.lists.prev(slot)), neighbour(self.lists.next(slot))];
        cursor.stamp = self.stamp(slot);
        Some(slot)
    }

    /// Closes in on the cursor from both sides, so the nearer shortcut bounds the cost.
    fn first_after(&self, cursor: &Cursor) -> Option<Slot> {
        let is_ahead = |slot: &Slot| self.stamp(*slot) > cursor.stamp;
        let shortcuts = || cursor.near.into_iter().filter(|&slot| self.stamp(slot) != UNSTAMPED);
        let mut rising = shortcuts().find(|slot| !is_ahead(slot)).or(self.lists.front(LIVE))?;
        let mut falling = shortcuts().rfind(is_ahead).or(self.lists.back(LIVE)).filter(is_ahead)?;
        while !is_ahead(&rising) {
            rising = self.lists.next(rising)?;
            match self.lists.prev(falling).filter(is_ahead) {
                Some(earlier) => falling = earlier,
                None => return Some(falling),
            }
        }
        Some(rising)
    }

    #[inline]
    fn stamp(&self, slot: Slot) -> u64 {
        self.stamps.get(slot as usize).copied().unwrap_or(UNSTAMPED)
    }

    pub fn bytes(&self) -> usize {
        self.lists.bytes() + bytes_of(&self.stamps)
    }

    /// Returns the free slots.
    pub fn validate(&self) -> impl Iterator<Item = Slot> {
        self.lists.validate();
        if !self.is_unstamped {
            assert!(self.iter().map(|slot| self.stamp(slot)).is_sorted_by(|a, b| a < b));
            assert_eq!(self.iter().count(), self.stamps.iter().filter(|&&stamp| stamp != UNSTAMPED).count());
        }
        self.lists.iter(FREE)
    }
}
