//! When each store next has work, and the call from the alarm that gets it done.

use super::alarm::Signal;
use super::hosted::Hosted;
use super::runtime::{Runtime, StoreId};
use super::shared::HandleId;
use super::{check, clock, created};
use napi::{Result, sys};
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::time::{Duration, Instant};

/// How long one ring may keep the event loop.
const SLICE: Duration = Duration::from_millis(1);

/// Node runs a call that arrives during another without turning the event loop.
/// So the alarm is set again only when a ring has settled, and for no sooner than this.
const REST: Duration = Duration::from_micros(100);

/// The alarm runs on the monotonic clock. A write sets it again if it was last set this
/// many milliseconds ago, in case the wall clock has been stepped since.
const RESYNC: f64 = 1000.0;

/// In milliseconds.
const IDLE_CHECK: u64 = 50;

/// As a time on the agenda: at once.
pub const SOON: u64 = 0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sleeper {
    Store(StoreId),
    Shared(HandleId),
}

#[derive(Default)]
pub struct Agenda {
    plans: RefCell<BTreeSet<(u64, Sleeper)>>,
    alarm_set_at: Cell<f64>,
    is_ringing: Cell<bool>,
}

impl Agenda {
    fn first(&self) -> Option<(u64, Sleeper)> {
        self.plans.borrow().first().copied()
    }
}

impl Runtime {
    /// After a deadline was set at `now`.
    #[inline]
    pub fn plan_expiry(&self, id: StoreId, hosted: &mut Hosted, now: f64) {
        if let Some(time) = hosted.store.next_work() {
            self.plan(id, hosted, time);
        }
        self.resync_alarm(now);
    }

    #[inline]
    pub fn resync_alarm(&self, now: f64) {
        if (now - self.agenda.alarm_set_at.get()).abs() > RESYNC {
            self.set_alarm(Duration::ZERO);
        }
    }

    /// After a deadline was dropped. If it was the last, a wake finds that and lets the thread go.
    /// Unplanning here would cost a system call whenever a cache's only entry is deleted.
    #[inline]
    pub fn plan_after_cancel(&self, id: StoreId, hosted: &mut Hosted) {
        if hosted.planned.is_some() && hosted.store.next_work().is_none() {
            self.plan(id, hosted, clock::now() as u64 + IDLE_CHECK);
        }
    }

    /// Has the store woken no later than `time`.
    #[inline]
    pub fn plan(&self, id: StoreId, hosted: &mut Hosted, time: u64) {
        if hosted.planned.is_none_or(|planned| time < planned) {
            self.replan(Sleeper::Store(id), &mut hosted.planned, Some(time));
        }
    }

    pub fn unplan(&self, id: StoreId, hosted: &mut Hosted) {
        self.replan(Sleeper::Store(id), &mut hosted.planned, None);
    }

    #[cold]
    pub fn replan(&self, sleeper: Sleeper, planned: &mut Option<u64>, time: Option<u64>) {
        let first = self.agenda.first();
        let mut plans = self.agenda.plans.borrow_mut();
        if let Some(planned) = std::mem::replace(planned, time) {
            plans.remove(&(planned, sleeper));
        }
        plans.extend(time.map(|time| (time, sleeper)));
        drop(plans);
        if self.agenda.first() != first {
            self.set_alarm(Duration::ZERO);
        }
    }

    fn set_alarm(&self, at_least: Duration) {
        if self.agenda.is_ringing.get() {
            return;
        }
        self.agenda.alarm_set_at.set(clock::now());
        let delay = self.agenda.first().map(|(time, _)| clock::until(time).max(at_least));
        // While the process can start no thread, ringing early makes the event loop poll instead.
        if delay == Some(Duration::ZERO) || self.alarm.set(delay).is_err() {
            self.agenda.is_ringing.set(true);
            self.alarm.send(Signal::Ring);
        }
    }

    fn ring(&self) {
        self.agenda.is_ringing.set(true);
        let started = Instant::now();
        while started.elapsed() < SLICE {
            let now = clock::now() as u64;
            let Some((time, sleeper)) = self.agenda.first().filter(|&(time, _)| time <= now) else { break };
            let id = match sleeper {
                Sleeper::Store(id) => id,
                Sleeper::Shared(id) => {
                    self.wake_shared(id, now);
                    continue;
                }
            };
            self.unplan(id, &mut self.hosted(id));
            // Stopping at the next store's time keeps callbacks in deadline order across caches.
            let until = self.agenda.first().map_or(now, |(next, _)| next.clamp(time, now));
            let owner = self.hosted(id).owner;
            // An owner that is collected, or a worker that is stopping, is not woken again.
            let Ok(has_more) = self.call_wake(owner, until) else { continue };
            let mut hosted = self.hosted(id);
            if let Some(time) = hosted.store.next_work().into_iter().chain(has_more.then_some(now)).min() {
                self.plan(id, &mut hosted, time);
            }
        }
    }

    /// Calls `owner.wake(argument)`, which does a bounded share of work and says if there is more.
    pub fn call_wake(&self, owner: sys::napi_ref, argument: u64) -> Result<bool> {
        let env = self.env;
        let mut has_more = false;
        // SAFETY: Node has opened a handle scope, no store is borrowed, and each call checks its handles.
        unsafe {
            let owner = created(|out| sys::napi_get_reference_value(env, owner, out))?;
            let wake = created(|out| sys::napi_get_named_property(env, owner, c"wake".as_ptr(), out))?;
            let argument = created(|out| sys::napi_create_double(env, argument as f64, out))?;
            let result =
                created(|out| sys::napi_call_function(env, owner, wake, 1, &raw const argument, out));
            if result.is_err() {
                // `wake` reports its own errors; one left pending here could abort the process.
                sys::napi_get_and_clear_last_exception(env, &mut null_mut());
            }
            check(sys::napi_get_value_bool(env, result?, &raw mut has_more))?;
        }
        Ok(has_more)
    }
}

/// Makes the threadsafe function.
///
/// # Safety
/// `runtime` must point to the [`Runtime`] of `env`, the current environment.
pub unsafe fn create_bell(env: sys::napi_env, runtime: *mut c_void) -> Result<sys::napi_threadsafe_function> {
    unsafe extern "C" fn has_ref(env: sys::napi_env, _: sys::napi_callback_info) -> sys::napi_value {
        // SAFETY: Node passes the current environment.
        created(|out| unsafe { sys::napi_get_boolean(env, false, out) }).unwrap_or(null_mut())
    }

    let name = c"memory-cache-rs";
    // SAFETY: the caller's promise, and every handle is made here.
    unsafe {
        let name = created(|out| {
            sys::napi_create_string_utf8(env, name.as_ptr(), name.count_bytes() as isize, out)
        })?;
        // Jest takes every async resource for an open handle, unless its `hasRef` denies it.
        let resource = created(|out| sys::napi_create_object(env, out))?;
        let has_ref = created(|out| {
            sys::napi_create_function(env, std::ptr::null(), 0, Some(has_ref), null_mut(), out)
        })?;
        check(sys::napi_set_named_property(env, resource, c"hasRef".as_ptr(), has_ref))?;
        created(|out| {
            let (queue_bound, threads, no_function, no_data) = (0, 1, null_mut(), null_mut());
            sys::napi_create_threadsafe_function(
                env,
                no_function,
                resource,
                name,
                queue_bound,
                threads,
                no_data,
                None,
                runtime,
                Some(on_signal),
                out,
            )
        })
    }
}

unsafe extern "C" fn on_signal(
    env: sys::napi_env,
    _: sys::napi_value,
    runtime: *mut c_void,
    data: *mut c_void,
) {
    // Node empties the queue with a null environment as it closes.
    if env.is_null() {
        return;
    }
    // SAFETY: the runtime lives as long as its environment.
    let runtime = unsafe { &*runtime.cast::<Runtime>() };
    // A panic has been printed already, and there is no caller to throw it to.
    let _ = catch_unwind(AssertUnwindSafe(|| match Signal::from_data(data) {
        Signal::Ring => {
            runtime.alarm.send(Signal::Settled);
            runtime.ring();
        }
        Signal::Settled => {
            runtime.alarm.settle();
            runtime.agenda.is_ringing.set(false);
            runtime.set_alarm(REST);
        }
        Signal::Requested => {
            // As after a ring, so that a busy thread's requests cannot keep this event loop from turning.
            let is_ringing = runtime.agenda.is_ringing.replace(true);
            runtime.plan_requests();
            runtime.agenda.is_ringing.set(is_ringing);
            runtime.set_alarm(REST);
        }
    }));
}
