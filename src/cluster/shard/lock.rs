//! A shard's lock, which writers take.

use super::{Shard, State};
use std::cell::Cell;
use std::hint::spin_loop;
use std::time::{Duration, Instant};

/// How long one hold of a lock may last before its waiters give up. With the last pause, a second.
const PATIENCE: Duration = Duration::from_millis(950);
const LONGEST_PAUSE: Duration = Duration::from_millis(1);
/// A hold usually ends within this many spins.
const SPINS: u32 = 200;

const FREE: u64 = 0;

/// One hold of a lock: who has it, and its number in [`State::Holds`].
pub type LockReading = (u64, u64);

/// The holder is alive, and makes no progress.
pub struct Stopped;

/// Releases the lock when dropped. Unless `finish` was called, the next holder recovers the shard.
pub struct Guard<'a> {
    shard: Shard<'a>,
    /// The last holder did not finish.
    pub needs_recovery: bool,
}

impl Guard<'_> {
    #[inline(always)]
    pub fn finish(self) {
        let holds = self.shard.state(State::Holds);
        holds.commit((holds.get() | 1).wrapping_add(1));
    }
}

impl Drop for Guard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.shard.state(State::Lock).commit(FREE);
    }
}

impl<'a> Shard<'a> {
    #[inline]
    pub fn is_locked(self) -> bool {
        self.state(State::Lock).get() != FREE
    }

    /// `given_up` remembers the hold that outlasted this handle's patience, so that it waits only once.
    #[inline(always)]
    pub fn lock(
        self,
        id: u64,
        is_alive: &dyn Fn(u64) -> bool,
        given_up: &Cell<Option<LockReading>>,
    ) -> Result<Guard<'a>, Stopped> {
        if !self.state(State::Lock).replace_if(FREE, id) {
            self.wait_for_lock(id, is_alive, given_up)?;
        }
        let holds = self.state(State::Holds);
        let before = holds.get();
        holds.commit(before | 1);
        Ok(Guard { shard: self, needs_recovery: before % 2 == 1 })
    }

    #[cold]
    fn wait_for_lock(
        self,
        id: u64,
        is_alive: &dyn Fn(u64) -> bool,
        given_up: &Cell<Option<LockReading>>,
    ) -> Result<(), Stopped> {
        let lock = self.state(State::Lock);
        let mut watched: Option<(LockReading, Instant)> = None;
        loop {
            for _ in 0..SPINS {
                if lock.get() == FREE && lock.replace_if(FREE, id) {
                    return Ok(());
                }
                spin_loop();
            }
            // Before the hold is read, so that a pause of this thread is not blamed on the holder.
            let now = Instant::now();
            let hold @ (holder, _) = (lock.get(), self.state(State::Holds).get());
            // A handle never waits for itself, so its own id here is garbage.
            if holder == FREE || holder == id || !is_alive(holder) {
                if lock.replace_if(holder, id) {
                    return Ok(());
                }
                continue;
            }
            let since = match watched {
                Some((same, since)) if same == hold => since,
                _ => watched.insert((hold, Instant::now())).1,
            };
            let waited = now.saturating_duration_since(since);
            if waited >= PATIENCE || given_up.get() == Some(hold) {
                given_up.set(Some(hold));
                return Err(Stopped);
            }
            // The holder may need this very processor. Pauses grow with the wait.
            if waited < LONGEST_PAUSE {
                std::thread::yield_now();
            } else {
                std::thread::sleep((waited / 8).min(LONGEST_PAUSE));
            }
        }
    }
}
