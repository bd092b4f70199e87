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

/// Asking the system takes a sixth of an overwrite and stalls the processor,
/// so a burst of calls shares one reading while the cycle counter shows it to be still true.
#[derive(Default)]
pub struct BurstClock {
    reading: f64,
    /// The cycle count at that reading, unless it was too near the end of its millisecond to share.
    shared_since: Option<u64>,
}

impl BurstClock {
    /// No counter is so slow that this many cycles take [`Self::SHARED_NANOS`].
    const SHARED_CYCLES: u64 = 10_000;
    const SHARED_NANOS: u32 = 20_000;

    /// As [`now_for_write`].
    #[inline(always)]
    pub fn now(&mut self, date_now: f64) -> f64 {
        let Some(cycles) = cycle_count() else { return now_for_write(date_now) };
        if self.shared_since.is_none_or(|since| cycles.wrapping_sub(since) > Self::SHARED_CYCLES) {
            self.read(cycles);
        }
        self.reading
    }

    fn read(&mut self, cycles: u64) {
        let time = since_epoch();
        self.reading = (time.as_secs() * 1000 + u64::from(time.subsec_millis())) as f64;
        self.shared_since =
            (time.subsec_nanos() % 1_000_000 < 1_000_000 - Self::SHARED_NANOS).then_some(cycles);
    }
}

#[inline(always)]
fn cycle_count() -> Option<u64> {
    // SAFETY: the instruction only reads a counter.
    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    return Some(unsafe { std::arch::x86_64::_rdtsc() });
    #[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
    return None;
}

pub fn until(time: u64) -> Duration {
    Duration::from_millis(time).saturating_sub(since_epoch())
}

/// Whether `deadline` is certainly still ahead. The cheap clock may only say yes.
#[inline]
pub fn is_far(deadline: f64) -> bool {
    deadline == f64::INFINITY || is_far_by(deadline, coarse())
}

/// As [`is_far`], with a reading of [`coarse`] that was just taken.
#[inline]
pub fn is_far_by(deadline: f64, coarse: f64) -> bool {
    deadline > coarse + COARSE_MARGIN || is_far_at(deadline, now())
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

#[cfg(test)]
mod tests {
    use super::{BurstClock, now};

    #[test]
    fn a_shared_reading_is_never_behind_the_clock() {
        let (mut clock, end) = (BurstClock::default(), now() + 30.0);
        while now() < end {
            let (before, reading, after) = (now(), clock.now(f64::NAN), now());
            assert!((before..=after).contains(&reading));
        }
    }
}
