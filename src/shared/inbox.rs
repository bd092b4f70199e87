//! The expiries that a handle has yet to hear of.

use super::Value;
use crate::store::KeyValue;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;

/// How far an inbox may outgrow the fullest that its cache has been. So everything can expire
/// at once and still be heard, while a thread that has stalled keeps a bounded amount alive.
const SLACK: usize = if cfg!(test) { 4 << 10 } else { 64 << 20 };

/// Roughly what a notice costs beyond its key and value.
const OVERHEAD: usize = 128;

/// A drained queue with more room than this gives it back.
const SPARE_ROOM: usize = 1024;

pub struct Notice {
    pub key: KeyValue,
    pub value: Value,
    pub(super) cost: usize,
}

/// The cost of the notices for `entries` whose keys and values add up to `bytes`.
pub(super) fn cost_of(entries: usize, bytes: usize) -> usize {
    entries * OVERHEAD + bytes
}

#[derive(Default)]
pub struct Inbox(Mutex<Backlog>);

#[derive(Default)]
struct Backlog {
    notices: VecDeque<Arc<Notice>>,
    cost: usize,
    lost: u64,
    /// Writes that found notices waiting, since the last [`Inbox::take_writes`].
    writes: u64,
}

impl Inbox {
    pub(super) fn post(&self, notice: &Arc<Notice>, peak_cost: usize) {
        let mut backlog = self.0.lock();
        if backlog.cost + notice.cost > peak_cost + SLACK {
            backlog.lost += 1;
        } else {
            backlog.cost += notice.cost;
            backlog.notices.push_back(Arc::clone(notice));
        }
    }

    /// Returns whether this write is the first to count.
    pub(super) fn note_write(&self) -> bool {
        let mut backlog = self.0.lock();
        let is_counted = !backlog.notices.is_empty();
        backlog.writes += u64::from(is_counted);
        is_counted && backlog.writes == 1
    }

    /// How many notices the listener must take at once, to keep pace with the writers.
    pub fn take_writes(&self) -> u64 {
        std::mem::take(&mut self.0.lock().writes)
    }

    pub fn first(&self) -> Option<Arc<Notice>> {
        self.0.lock().notices.front().cloned()
    }

    pub fn pop(&self) -> Option<Arc<Notice>> {
        let mut backlog = self.0.lock();
        let notice = backlog.notices.pop_front()?;
        backlog.cost -= notice.cost;
        if backlog.notices.is_empty() {
            backlog.notices.shrink_to(SPARE_ROOM);
        }
        Some(notice)
    }

    /// How many notices found the inbox full since the last call.
    pub fn take_lost(&self) -> u64 {
        std::mem::take(&mut self.0.lock().lost)
    }
}
