//! Memory shared with JavaScript, for the arguments and results of the calls made for each entry.
//! Writing a number here is free, where passing it through Node-API takes about 15 ns.
//!
//! `lib/engine/mailbox.ts` mirrors this file.

use crate::store::{BATCH, Cursor, Slot};
use std::cell::Cell;

#[repr(C)]
pub struct Mailbox {
    /// The key, with [`flag::NUMBER`] or [`flag::TOKEN`]. Off the heap, a value or a result that is a number.
    pub number: Cell<f64>,
    pub time: Cell<f64>,
    pub weight: Cell<f64>,
    /// A cursor's stamp, or for a write on Windows, `Date.now()`.
    pub stamp: Cell<f64>,
    pub store: Cell<u32>,
    pub flags: Cell<u32>,
    /// A slot or a code, going either way.
    pub slot: Cell<i32>,
    /// 1 if the last write added its key.
    pub added: Cell<i32>,
    /// What the last write may still have to remove: one of [`owed`].
    pub owed: Cell<i32>,
    pub near: [Cell<Slot>; 3],
    pub batch: [Cell<i32>; BATCH],
    /// After a write that added its key: the slot that it has evicted, or [`NONE`].
    pub evicted: Cell<i32>,

    // The rest are for `SharedCache` and `ClusterCache`. `lib/off-heap/calls.ts` says which call uses which.
    /// The kind of a value, or an answer.
    pub code: Cell<i32>,
    /// Of a value that is not a number.
    pub length: Cell<f64>,
    pub ttl: Cell<f64>,
    pub stale_window: Cell<f64>,
    /// These three are a [`Known`](crate::contract::Known).
    pub version: Cell<f64>,
    pub shortcut: Cell<f64>,
    pub place: Cell<f64>,
    /// Milliseconds, or -1 for a live entry.
    pub stale_for: Cell<f64>,
    /// Tells a handle's loads apart.
    pub ticket: Cell<f64>,
    /// The name of another load's lease.
    pub rival_lease: Cell<f64>,
    /// The name of the value that a claim passes over.
    pub unwanted: Cell<f64>,
    pub tag_deletion_mark: Cell<f64>,
    /// How far a scan of a cluster file has come.
    pub slice: Cell<f64>,
}

pub const NONE: i32 = -1;
pub const BUSY: i32 = -2;

/// The code for a slot whose deadline is near or past. JavaScript decides whether it has expired.
#[inline]
pub fn marked(slot: Slot) -> i32 {
    -3 - slot as i32
}

pub mod owed {
    pub const NOTHING: i32 = 0;
    /// The store is over its bounds, and no entry is near being due.
    pub const EVICTION: i32 = 1;
    /// The store is over its bounds, and the exact time decides what leaves.
    pub const BY_TIME: i32 = 2;
    /// The store is within its bounds, and entries may be due.
    pub const EXPIRIES: i32 = 3;
}

pub mod flag {
    /// Tell the eviction policy of the read.
    pub const USE: u32 = 1;
    /// The entry's expiry is announced, so its place within a millisecond matters.
    pub const ORDERED: u32 = 2;
    /// Overwrite even an entry whose deadline is near or past.
    pub const FORCE: u32 = 4;
    pub const NUMBER: u32 = 8;
    pub const TOKEN: u32 = 16;
    /// Nobody needs to see the victim, so a write that adds a key may itself evict one entry.
    pub const EVICT: u32 = 32;
}

impl Mailbox {
    #[inline]
    pub fn has(&self, flag: u32) -> bool {
        self.flags.get() & flag != 0
    }

    #[inline]
    pub fn given_slot(&self) -> Slot {
        self.slot.get() as Slot
    }

    /// Lends the cursor in `stamp` and `near`.
    #[inline]
    pub fn with_cursor<R>(&self, advance: impl FnOnce(&mut Cursor) -> R) -> R {
        let mut cursor = Cursor { stamp: self.stamp.get() as u64, near: self.near.each_ref().map(Cell::get) };
        let result = advance(&mut cursor);
        self.stamp.set(cursor.stamp as f64);
        self.near.iter().zip(cursor.near).for_each(|(cell, slot)| cell.set(slot));
        result
    }
}
