//! The timer thread, and the threadsafe function through which it wakes JavaScript.
//! Each Node environment has one alarm. Its thread exists only while it is set.

use super::{check, created};
use napi::{Result, sys};
use parking_lot::{Condvar, Mutex};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long the thread outlives its last alarm, so that steady use does not restart it each time.
const LINGER: Duration = Duration::from_millis(50);

/// Keeps an `Instant` from overflowing. Waking early is harmless.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);

/// What the threadsafe function is called for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    /// Wake the caches that are due.
    StartRound,
    /// The microtasks that followed a round have run.
    EndRound,
    /// Some thread wants a `SharedCache` handle of this environment woken.
    Requested,
}

impl Signal {
    pub fn from_data(data: *mut c_void) -> Self {
        [Signal::StartRound, Signal::EndRound, Signal::Requested][data.addr()]
    }
}

struct ThreadsafeFunction(sys::napi_threadsafe_function);

// SAFETY: a threadsafe function may be called from any thread until Node frees it, and
// `Alarm::detach` takes it away, under the lock that every use holds, before then.
unsafe impl Send for ThreadsafeFunction {}

#[derive(Default)]
struct State {
    function: Option<ThreadsafeFunction>,
    signal_at: Option<Instant>,
    thread: Option<JoinHandle<()>>,
    is_running: bool,
    /// A second round queued now would run straight after the first, and leave time for a third.
    has_open_round: bool,
}

impl State {
    fn send(&mut self, signal: Signal) {
        if signal == Signal::StartRound && std::mem::replace(&mut self.has_open_round, true) {
            return;
        }
        if let Some(ThreadsafeFunction(function)) = self.function {
            let data = std::ptr::without_provenance_mut(signal as usize);
            // SAFETY: see `ThreadsafeFunction`. The queue has no bound, so the call fails only as the environment closes.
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
    /// Makes the threadsafe function, which calls `on_signal` with `context` and a [`Signal`].
    ///
    /// # Safety
    /// `env` must be current, and `context` valid for as long as it lives. [`Alarm::detach`] must
    /// be called from a clean-up hook that is added after this call, and so runs before Node's own.
    pub unsafe fn attach(
        &self,
        env: sys::napi_env,
        context: *mut c_void,
        on_signal: sys::napi_threadsafe_function_call_js,
    ) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            self.state.lock().function = Some(ThreadsafeFunction(create_function(env, context, on_signal)?));
            self.hold_process(env, false);
        }
        Ok(())
    }

    /// Stops the thread and waits for it, since the addon may be unloaded next. Then it releases
    /// the function, without which Node 24.14 and later never free it.
    pub fn detach(&self) {
        let State { thread, function, .. } = std::mem::take(&mut *self.state.lock());
        self.changed.notify_one();
        if let Some(thread) = thread {
            let _ = thread.join();
        }
        if let Some(ThreadsafeFunction(function)) = function {
            // SAFETY: see `attach`. No thread can reach the function any more.
            unsafe {
                sys::napi_release_threadsafe_function(function, sys::ThreadsafeFunctionReleaseMode::abort)
            };
        }
    }

    /// Replaces the time of the next round. Fails if the thread cannot start.
    pub fn set(self: &Arc<Self>, delay: Option<Duration>) -> std::io::Result<()> {
        let mut state = self.state.lock();
        if state.function.is_none() {
            return Ok(());
        }
        let signal_at = delay.map(|delay| Instant::now() + delay.min(LONGEST_SLEEP));
        if std::mem::replace(&mut state.signal_at, signal_at) != signal_at {
            self.changed.notify_one();
        }
        if signal_at.is_some() && !state.is_running {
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

    /// Signals to start a round were dropped since the last one, so the alarm must be set anew.
    pub fn allow_next_round(&self) {
        self.state.lock().has_open_round = false;
    }

    /// Whether the event loop waits for the alarm.
    ///
    /// # Safety
    /// Must be called on the thread of `env`, the alarm's environment.
    pub unsafe fn hold_process(&self, env: sys::napi_env, hold: bool) {
        if let Some(ThreadsafeFunction(function)) = self.state.lock().function {
            // SAFETY: see `ThreadsafeFunction`, and the caller's promise.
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
        while state.function.is_some() {
            match state.signal_at {
                Some(time) if time <= Instant::now() => {
                    state.signal_at = None;
                    state.send(Signal::StartRound);
                }
                Some(time) => drop(self.changed.wait_until(&mut state, time)),
                None => {
                    if self.changed.wait_for(&mut state, LINGER).timed_out() && state.signal_at.is_none() {
                        break;
                    }
                }
            }
        }
        state.is_running = false;
    }
}

/// # Safety
/// `env` must be current, and `context` valid for `on_signal` for as long as it lives.
unsafe fn create_function(
    env: sys::napi_env,
    context: *mut c_void,
    on_signal: sys::napi_threadsafe_function_call_js,
) -> Result<sys::napi_threadsafe_function> {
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
                context,
                on_signal,
                out,
            )
        })
    }
}
