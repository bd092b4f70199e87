//! When each cache of an environment is next to be woken, and for how long one round of wakes may run.

use super::alarm::{Alarm, Signal};
use super::clock;
pub use crate::shared::{SOON, URGENT};
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long one round may keep the event loop: the shortest on an idle loop, more on a busy one.
const SHORTEST_SLICE: Duration = Duration::from_millis(1);
const LONGEST_SLICE: Duration = Duration::from_millis(8);

/// Node runs a threadsafe call that arrives during another without turning the event loop.
/// So the alarm is set again only when a round has ended, and for no sooner than this.
const PAUSE: Duration = Duration::from_micros(100);

/// The alarm runs on the monotonic clock. A write sets it again if it was last set this
/// many milliseconds ago, in case the wall clock has been stepped since.
const RESYNC: f64 = 1000.0;

/// A store or a `SharedCache` handle, by the id that JavaScript knows it by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Store(u32),
    Shared(u32),
}

/// A target's place on the schedule.
pub struct Plan {
    target: Target,
    time: Option<u64>,
}

impl Plan {
    pub fn new(target: Target) -> Self {
        Plan { target, time: None }
    }

    pub fn is_set(&self) -> bool {
        self.time.is_some()
    }
}

#[derive(Default)]
pub struct WakeSchedule {
    pub alarm: Arc<Alarm>,
    plans: RefCell<BTreeSet<(u64, Target)>>,
    alarm_set_at: Cell<f64>,
    /// A round is queued or running, and will set the alarm when it ends.
    has_round_pending: Cell<bool>,
    /// A round or the microtasks after it are running.
    is_running: Cell<bool>,
    /// When the last round ended, if it left work that was due.
    behind_since: Cell<Option<Instant>>,
    /// Whether the last round needed more than its slice.
    is_busy: Cell<bool>,
    /// Expiries that the next round makes on top of its slice, for the writes since a busy round.
    /// So callbacks keep pace with any writer, however slow they are and whichever cache it writes to.
    owed: Cell<u64>,
}

impl WakeSchedule {
    /// Has the target woken no later than `time`.
    #[inline]
    pub fn wake_by(&self, plan: &mut Plan, time: u64) {
        if plan.time.is_none_or(|planned| time < planned) {
            self.replace(plan, Some(time));
        }
    }

    pub fn cancel(&self, plan: &mut Plan) {
        self.replace(plan, None);
    }

    #[inline]
    pub fn is_running(&self) -> bool {
        self.is_running.get()
    }

    /// For each new deadline. It adds two expiries, so that a backlog shrinks. One that a round's own
    /// callbacks set adds one, or each round would be twice as long as the last.
    #[inline]
    pub fn count_write(&self) {
        if self.is_busy.get() {
            self.owed.set(self.owed.get() + if self.is_running.get() { 1 } else { 2 });
        }
    }

    #[inline]
    pub fn count_expiry(&self) {
        self.owed.set(self.owed.get().saturating_sub(1));
    }

    /// For each write that sets a deadline, with the time at which it did.
    #[inline]
    pub fn follow_wall_clock(&self, now: f64) {
        if (now - self.alarm_set_at.get()).abs() > RESYNC {
            self.set_alarm(Duration::ZERO);
        }
    }

    /// Calls `wake(target, until)` for the targets that are due, until the slice is used up. `wake`
    /// must cancel the target's plan, and expire nothing later than `until`. That is the next
    /// target's time, which keeps callbacks in deadline order across caches.
    pub fn run_round(&self, wake: impl Fn(Target, u64)) {
        self.has_round_pending.set(true);
        self.is_running.set(true);
        // A backlog gets a third of a busy loop's time.
        let slice = self.behind_since.take().map_or(Duration::ZERO, |since| since.elapsed() / 2);
        let slice = slice.clamp(SHORTEST_SLICE, LONGEST_SLICE);
        let (round_started, mut left) = (Instant::now(), slice);
        loop {
            let (now, started, owed) = (clock::now() as u64, Instant::now(), self.owed.get());
            let Some((time, target)) = self.nth(0).filter(|&(time, _)| time <= now) else {
                self.owed.set(0);
                break;
            };
            if left.is_zero() && time != URGENT {
                break;
            }
            wake(target, self.nth(1).map_or(now, |(next, _)| next.min(now)));
            if time != URGENT && self.owed.get() >= owed {
                left = left.saturating_sub(started.elapsed());
            }
        }
        self.is_busy.set(round_started.elapsed() >= slice);
    }

    /// Once the microtasks that followed a round have run.
    pub fn end_round(&self) {
        self.alarm.allow_next_round();
        self.has_round_pending.set(false);
        self.is_running.set(false);
        let is_behind = self.nth(0).is_some_and(|(time, _)| time as f64 <= clock::now());
        self.behind_since.set(is_behind.then(Instant::now));
        self.set_alarm(PAUSE);
    }

    /// Runs `plan`, but starts no round at once, so that another thread's requests cannot keep the
    /// event loop from turning.
    pub fn plan_with_pause(&self, plan: impl FnOnce()) {
        let was_pending = self.has_round_pending.replace(true);
        plan();
        self.has_round_pending.set(was_pending);
        self.set_alarm(PAUSE);
    }

    fn nth(&self, place: usize) -> Option<(u64, Target)> {
        self.plans.borrow().iter().nth(place).copied()
    }

    #[cold]
    fn replace(&self, plan: &mut Plan, time: Option<u64>) {
        let first = self.nth(0);
        let mut plans = self.plans.borrow_mut();
        if let Some(old) = std::mem::replace(&mut plan.time, time) {
            plans.remove(&(old, plan.target));
        }
        plans.extend(time.map(|time| (time, plan.target)));
        drop(plans);
        if self.nth(0) != first {
            self.set_alarm(Duration::ZERO);
        }
    }

    fn set_alarm(&self, at_least: Duration) {
        if self.has_round_pending.get() {
            return;
        }
        self.alarm_set_at.set(clock::now());
        let delay = self.nth(0).map(|(time, _)| clock::until(time).max(at_least));
        // While the process can start no thread, starting a round early makes the event loop poll instead.
        if delay == Some(Duration::ZERO) || self.alarm.set(delay).is_err() {
            self.has_round_pending.set(true);
            self.alarm.send(Signal::StartRound);
        }
    }
}
