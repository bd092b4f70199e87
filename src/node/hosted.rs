//! A store, with what the boundary keeps about it.

use crate::store::{Slot, Store};
use napi::sys;

/// Roughly how many bytes may come or go before V8 is told.
const REPORT_EVERY: isize = 64 << 10;
const TYPICAL_ENTRY_BYTES: usize = 64;

pub struct Hosted {
    pub store: Store,
    /// The JavaScript object whose `wake` is called. Weak unless `is_held`.
    pub owner: sys::napi_ref,
    pub is_held: bool,
    /// Its time on the agenda.
    pub planned: Option<u64>,
    /// Never evicted.
    pub last_written: Slot,
    reported_bytes: usize,
    bytes_until_report: isize,
}

impl Hosted {
    pub fn new(store: Store) -> Self {
        Hosted {
            store,
            owner: std::ptr::null_mut(),
            is_held: false,
            planned: None,
            last_written: 0,
            reported_bytes: 0,
            bytes_until_report: 0,
        }
    }

    /// Notes that an entry came or went. Returns whether it is time to report.
    #[inline]
    pub fn count_change(&mut self, key_bytes: usize) -> bool {
        self.bytes_until_report -= (TYPICAL_ENTRY_BYTES + key_bytes) as isize;
        self.bytes_until_report < 0
    }

    /// The growth since the last report.
    pub fn take_growth(&mut self) -> i64 {
        self.bytes_until_report = REPORT_EVERY;
        let bytes = self.store.bytes();
        bytes as i64 - std::mem::replace(&mut self.reported_bytes, bytes) as i64
    }

    pub fn reported_bytes(&self) -> usize {
        self.reported_bytes
    }
}
