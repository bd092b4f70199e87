//! The wall clock, in epoch milliseconds.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

/// The coarse clock lags by a kernel tick, 10 ms at most, unless the machine is starved.
const COARSE_MARGIN: f64 = 250.0;

/// JavaScript decides about deadlines nearer than this; see `lib/table/liveness.ts`.
pub const MARGIN: f64 = if cfg!(windows) { 20.0 } else { 2.0 };

/// Microseconds from the system's clock to V8's. On Windows V8 counts from a coarse reading that it
/// renews once a minute, so it is up to 16 ms behind. Elsewhere both read the same clock.
static V8_OFFSET: AtomicI64 = AtomicI64::new(0);

/// What `Date.now()` gives.
#[inline]
pub fn now() -> f64 {
    #[cfg(target_os = "linux")]
    return read(libc::CLOCK_REALTIME);
    #[cfg(not(target_os = "linux"))]
    return since_epoch().as_millis() as f64;
}

/// The time of a write. On Windows that is `date_now`, unless it is NaN, and this clock follows it.
#[inline]
pub fn now_for_write(date_now: f64) -> f64 {
    if !cfg!(windows) || date_now.is_nan() {
        return now();
    }
    let (earliest, ours) = (date_now as i64 * 1000, since_epoch().as_micros() as i64);
    V8_OFFSET.fetch_add(ours.clamp(earliest, earliest + 999) - ours, Relaxed);
    date_now
}

pub fn until(time: u64) -> Duration {
    Duration::from_millis(time).saturating_sub(since_epoch())
}

/// Whether `deadline` is certainly still ahead. The cheap clock may only say yes.
#[inline]
pub fn is_far(deadline: f64) -> bool {
    deadline == f64::INFINITY || deadline > coarse() + COARSE_MARGIN || is_far_at(deadline, now())
}

#[inline]
pub fn is_far_at(deadline: f64, now: f64) -> bool {
    deadline >= now + MARGIN
}

fn since_epoch() -> Duration {
    let system = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    if !cfg!(windows) {
        return system;
    }
    Duration::from_micros((system.as_micros() as u64).saturating_add_signed(V8_OFFSET.load(Relaxed)))
}

/// As [`now`], but cheaper and a little behind.
#[inline]
pub fn coarse() -> f64 {
    #[cfg(target_os = "linux")]
    return read(libc::CLOCK_REALTIME_COARSE);
    #[cfg(not(target_os = "linux"))]
    return now();
}

#[cfg(target_os = "linux")]
#[inline]
fn read(clock: libc::clockid_t) -> f64 {
    // SAFETY: a `timespec` is plain integers, and the call only fills it in.
    let time = unsafe {
        let mut time = std::mem::zeroed();
        libc::clock_gettime(clock, &raw mut time);
        time
    };
    time.tv_sec as f64 * 1000.0 + f64::from(time.tv_nsec as u32 / 1_000_000)
}
