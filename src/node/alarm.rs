//! The timer thread, and the threadsafe function through which it wakes JavaScript.
//! Each Node environment has one alarm. Its thread exists only while it is set.

use napi::sys;
use parking_lot::{Condvar, Mutex};
use std::ffi::c_void;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long the thread outlives its last alarm, so that steady use does not restart it each time.
const LINGER: Duration = Duration::from_millis(50);

/// Keeps an `Instant` from overflowing. Ringing early is harmless.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);

/// What the threadsafe function is called for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Ring,
    /// The microtasks that followed a ring have run.
    Settled,
    /// Some thread wants a `SharedCache` handle of this environment woken.
    Requested,
}

impl Signal {
    pub fn from_data(data: *mut c_void) -> Self {
        [Signal::Ring, Signal::Settled, Signal::Requested][data.addr()]
    }
}

struct Bell(sys::napi_threadsafe_function);

// SAFETY: a threadsafe function may be called from any thread until Node frees it, and
// `Alarm::detach` takes it away, under the lock that every use holds, before then.
unsafe impl Send for Bell {}

#[derive(Default)]
struct State {
    bell: Option<Bell>,
    ring_at: Option<Instant>,
    thread: Option<JoinHandle<()>>,
    is_running: bool,
    /// A second ring queued now would run straight after the first, and leave time for a third.
    has_unsettled_ring: bool,
}

impl State {
    fn send(&mut self, signal: Signal) {
        if signal == Signal::Ring && std::mem::replace(&mut self.has_unsettled_ring, true) {
            return;
        }
        if let Some(Bell(function)) = self.bell {
            let data = std::ptr::without_provenance_mut(signal as usize);
            // SAFETY: see `Bell`. The queue has no bound, so the call fails only as the environment closes.
            unsafe {
                sys::napi_call_threadsafe_function(
                    function,
                    data,
                    sys::ThreadsafeFunctionCallMode::nonblocking,
                )
            };
        }
    }
}

#[derive(Default)]
pub struct Alarm {
    state: Mutex<State>,
    changed: Condvar,
}

impl Alarm {
    /// # Safety
    /// [`Alarm::detach`] must be called before Node frees `function`.
    pub unsafe fn attach(&self, function: sys::napi_threadsafe_function) {
        self.state.lock().bell = Some(Bell(function));
    }

    /// Stops the thread and waits for it, since the addon may be unloaded next.
    pub fn detach(&self) {
        let thread = std::mem::take(&mut *self.state.lock()).thread;
        self.changed.notify_one();
        if let Some(thread) = thread {
            let _ = thread.join();
        }
    }

    /// Replaces the time to ring. Fails if the thread cannot start.
    pub fn set(self: &Arc<Self>, delay: Option<Duration>) -> std::io::Result<()> {
        let mut state = self.state.lock();
        if state.bell.is_none() {
            return Ok(());
        }
        let ring_at = delay.map(|delay| Instant::now() + delay.min(LONGEST_SLEEP));
        if std::mem::replace(&mut state.ring_at, ring_at) != ring_at {
            self.changed.notify_one();
        }
        if ring_at.is_some() && !state.is_running {
            let alarm = Arc::clone(self);
            let thread = thread::Builder::new().name("memory-cache".into()).spawn(move || alarm.run())?;
            if let Some(finished) = state.thread.replace(thread) {
                let _ = finished.join();
            }
            state.is_running = true;
        }
        Ok(())
    }

    /// Queues a call now, from any thread.
    pub fn send(&self, signal: Signal) {
        self.state.lock().send(signal);
    }

    /// Lets it ring again. Rings since the last one were dropped, so it must be set anew.
    pub fn settle(&self) {
        self.state.lock().has_unsettled_ring = false;
    }

    /// Whether the event loop waits for the alarm.
    ///
    /// # Safety
    /// Must be called on the thread of `env`, the alarm's environment.
    pub unsafe fn hold_process(&self, env: sys::napi_env, hold: bool) {
        if let Some(Bell(function)) = self.state.lock().bell {
            // SAFETY: see `Bell`, and the caller's promise.
            unsafe {
                if hold {
                    sys::napi_ref_threadsafe_function(env, function);
                } else {
                    sys::napi_unref_threadsafe_function(env, function);
                }
            }
        }
    }

    fn run(&self) {
        let mut state = self.state.lock();
        while state.bell.is_some() {
            match state.ring_at {
                Some(time) if time <= Instant::now() => {
                    state.ring_at = None;
                    state.send(Signal::Ring);
                }
                Some(time) => drop(self.changed.wait_until(&mut state, time)),
                None => {
                    if self.changed.wait_for(&mut state, LINGER).timed_out() && state.ring_at.is_none() {
                        break;
                    }
                }
            }
        }
        state.is_running = false;
    }
}
