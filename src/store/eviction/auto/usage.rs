//! What the policy knows about a key, in 32 bits, and the clock that dates it.
//!
//! ```text
//! | tick of the last use: 28 | class: 4 |
//! ```
//!
//! Class 0 is a key used once. The others pair a count of reuses with the length of the latest gap.

/// Uses fewer ticks apart than this are one burst, which says little about popularity.
const BURST: u32 = 4;
const LONG_GAP: u32 = 64;
/// A gap is within a burst, short or long.
const GAP_KINDS: u32 = 3;
const MAX_REUSES: u32 = 5;

pub const CLASS_BITS: u32 = 4;
pub const CLASSES: usize = 1 << CLASS_BITS;

/// Counts requests, not time: an idle cache does not age. The requests in a tick are a fixed
/// fraction of the number of entries, so that ages mean the same at any size.
pub struct Clock {
    requests: u64,
    next_tick: u64,
    now: u32,
    /// The fraction is one over two to this power.
    shift: u32,
}

impl Clock {
    /// A tick is a 32nd of the number of entries.
    pub fn coarse() -> Self {
        Clock { requests: 0, next_tick: 0, now: 0, shift: 5 }
    }

    /// A tick is a 128th. For a bound on weight, under which heavy entries stay only briefly.
    pub fn fine() -> Self {
        Clock { shift: 7, ..Clock::coarse() }
    }

    /// Counts one request to a cache of `len` entries and returns the tick.
    #[inline]
    pub fn advance(&mut self, len: usize) -> u32 {
        self.requests += 1;
        if self.requests >= self.next_tick {
            self.next_tick = self.requests + (len as u64 >> self.shift);
            self.now = self.now.wrapping_add(1);
        }
        self.now
    }

    pub fn now(&self) -> u32 {
        self.now
    }

    pub fn requests(&self) -> u64 {
        self.requests
    }
}

#[derive(Clone, Copy)]
pub struct Usage(pub u32);

impl Usage {
    pub fn first(now: u32) -> Self {
        Usage(now << CLASS_BITS)
    }

    #[inline]
    pub fn used_again(self, now: u32) -> Self {
        let gap = self.age(now);
        let gap_kind = u32::from(gap >= BURST) + u32::from(gap >= LONG_GAP);
        let reuses = (self.class() as u32).div_ceil(GAP_KINDS);
        let reuses = (reuses + u32::from(gap >= BURST)).clamp(1, MAX_REUSES);
        Usage(now << CLASS_BITS | (1 + (reuses - 1) * GAP_KINDS + gap_kind))
    }

    #[inline]
    pub fn class(self) -> usize {
        self.0 as usize % CLASSES
    }

    /// Ticks since the last use.
    #[inline]
    pub fn age(self, now: u32) -> u32 {
        now.wrapping_sub(self.0 >> CLASS_BITS) & (u32::MAX >> CLASS_BITS)
    }
}
