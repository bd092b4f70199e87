//! A store, with what the boundary keeps about it.

use crate::node::clock::{self, BurstClock};
use crate::node::wake_schedule::{Plan, SOON, Target, WakeSchedule};
use crate::store::Store;
use napi::sys;

/// Roughly how many bytes may come or go before V8 is told.
const REPORT_EVERY: isize = 64 << 10;
const TYPICAL_ENTRY_BYTES: usize = 64;

/// How many milliseconds after its last deadline was dropped a store lets the timer thread go.
const IDLE_CHECK: u64 = 50;

/// In milliseconds. A wake costs two thread switches, which a busy server would pay every millisecond.
const QUIET_WAKE_SPACING: u64 = 8;

/// JavaScript names a store by this.
pub type StoreId = u32;

pub struct OpenStore {
    pub store: Store,
    /// The JavaScript object whose `wake` is called. Weak unless `is_held`.
    pub owner: sys::napi_ref,
    pub is_held: bool,
    pub plan: Plan,
    pub clock: BurstClock,
    /// Nobody hears of its expiries, so they can wait for a multiple of [`QUIET_WAKE_SPACING`].
    pub is_quiet: bool,
    reported_bytes: usize,
    bytes_until_report: isize,
}

impl OpenStore {
    pub fn new(id: StoreId, store: Store, owner: sys::napi_ref) -> Self {
        let plan = Plan::new(Target::Store(id));
        OpenStore {
            store,
            owner,
            is_held: false,
            plan,
            clock: BurstClock::default(),
            is_quiet: false,
            reported_bytes: 0,
            bytes_until_report: 0,
        }
    }

    /// After a deadline was set, or a wake.
    #[inline]
    pub fn plan_expiry(&mut self, wakes: &WakeSchedule) {
        if let Some(time) = self.store.next_work() {
            let time = if self.is_quiet {
                time.saturating_add(time.wrapping_neg() % QUIET_WAKE_SPACING)
            } else {
                time
            };
            wakes.wake_by(&mut self.plan, time.max(SOON));
        }
    }

    /// After a deadline or an entry was dropped. If it was the last deadline, a wake finds that and
    /// lets the thread go. Cancelling here would cost a system call whenever a cache's only entry is deleted.
    #[inline]
    pub fn plan_after_removal(&mut self, wakes: &WakeSchedule) {
        if self.store.wants_compaction() {
            wakes.wake_by(&mut self.plan, SOON);
        } else if self.plan.is_set() && !self.store.has_deadlines() {
            wakes.wake_by(&mut self.plan, clock::now() as u64 + IDLE_CHECK);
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
