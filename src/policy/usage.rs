//! What the policy knows about a key, in 20 bits.
//!
//! ```text
//! | tick: 16 | class: 4 |
//! ```
//!
//! A write stores the present tick. A read stores the tick a window earlier, unless the entry has a
//! later one. So one number tells both whether an entry is in the window and how long it has been
//! idle. It wraps after a thousand times the bound has been written, which misjudges only that key.

use super::clock::Now;

const CLASS_BITS: u32 = 4;
pub const CLASSES: usize = 1 << CLASS_BITS;
const TICK_MASK: u32 = (1 << (Usage::BITS - CLASS_BITS)) - 1;

/// The class of a key that was written once, and never read.
const UNREAD: u32 = 0;
/// The classes from 1 pair a count of reads, up to this, with the kind of the latest gap.
const MAX_READS: u32 = 4;
/// A gap is within a burst, short or long.
const GAP_KINDS: u32 = 3;
/// The class of a key that is written again and again without a read.
const ONLY_WRITTEN: u32 = 13;
/// The two classes of keys whose many reads keep coming close together.
const STEADY: u32 = 14;
const STEADIEST: u32 = 15;

/// Reads fewer ticks apart than this are one burst, which says little about popularity.
const BURST: u32 = 2;
const STEADY_GAP: u32 = 16;
const LONG_GAP: u32 = 48;

#[derive(Clone, Copy, PartialEq)]
pub struct Usage(u32);

impl Usage {
    pub const BITS: u32 = 20;

    /// Takes the low bits. Any are valid.
    #[inline(always)]
    pub fn from_bits(bits: u32) -> Self {
        Usage(bits & ((1 << Self::BITS) - 1))
    }

    #[inline(always)]
    pub fn to_bits(self) -> u32 {
        self.0
    }

    #[inline]
    pub(super) fn first(now: Now) -> Self {
        Usage::new(now.tick, UNREAD)
    }

    #[inline]
    pub(super) fn written_at(self, now: Now) -> Self {
        Usage::new(now.tick, self.class())
    }

    #[inline(always)]
    pub(super) fn after_read(self, now: Now) -> Self {
        let gap = self.age(now).saturating_sub(now.window);
        let gap_kind = u32::from(gap >= BURST) + u32::from(gap >= LONG_GAP);
        let class = match self.class() {
            STEADY | STEADIEST if gap == 0 => self.class(),
            STEADY | STEADIEST if gap < STEADY_GAP => STEADIEST,
            10 | 11 if gap > 0 && gap < STEADY_GAP => STEADY,
            _ => {
                1 + ((self.reads() + u32::from(gap >= BURST)).clamp(1, MAX_READS) - 1) * GAP_KINDS + gap_kind
            }
        };
        Usage::new((self.0 >> CLASS_BITS) + gap, class)
    }

    /// With one read fewer, for a value that was replaced unread.
    #[inline]
    pub(super) fn demoted(self) -> Self {
        let class = match self.class() {
            STEADY | STEADIEST => 11,
            _ if self.reads() > 1 => self.class() - GAP_KINDS,
            _ => ONLY_WRITTEN,
        };
        Usage::new(self.0 >> CLASS_BITS, class)
    }

    #[inline(always)]
    pub(super) fn class(self) -> u32 {
        self.0 % CLASSES as u32
    }

    #[inline]
    pub(super) fn is_only_written(self) -> bool {
        self.class() == ONLY_WRITTEN
    }

    #[inline]
    pub(super) fn is_written_at(self, now: Now) -> bool {
        self.age(now) == 0
    }

    /// Whether the key is in the window, or was read in this tick or the one before.
    #[inline]
    pub(super) fn is_fresh(self, now: Now) -> bool {
        self.idle(now) <= 2
    }

    /// 0 in the window, and then 1 more than the ticks since it left the window or was last read.
    #[inline(always)]
    pub(super) fn idle(self, now: Now) -> u32 {
        (self.age(now) + 1).saturating_sub(now.window)
    }

    #[inline(always)]
    pub(super) fn age(self, now: Now) -> u32 {
        now.tick.wrapping_sub(self.0 >> CLASS_BITS) & TICK_MASK
    }

    #[inline(always)]
    fn new(tick: u32, class: u32) -> Self {
        Usage::from_bits(tick << CLASS_BITS | class)
    }

    #[inline(always)]
    fn reads(self) -> u32 {
        if self.is_only_written() { 0 } else { self.class().div_ceil(GAP_KINDS).min(MAX_READS) }
    }
}

/// Whether the keys of a class have been read.
pub fn is_read(class: u32) -> bool {
    class != UNREAD && class != ONLY_WRITTEN
}
