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

/// Reads fewer ticks apart than this are one burst, which says little about popularity.
const SHORT_GAP: u32 = 2;
const LONG_GAP: u32 = 48;

#[derive(Clone, Copy)]
enum Gap {
    Burst,
    Short,
    Long,
}

/// [`Class::after_read`] by class and gap, which spares each hit some unpredictable branches.
const AFTER_READ: [[Class; Class::GAPS as usize]; CLASSES] = {
    let (mut table, mut at) = ([[Class::UNREAD; Class::GAPS as usize]; CLASSES], 0);
    while at < CLASSES {
        let class = Class(at as u32);
        table[at] = [class.after_read(Gap::Burst), class.after_read(Gap::Short), class.after_read(Gap::Long)];
        at += 1;
    }
    table
};

/// Sums up a key's past. Classes 1 to 12 are those of [`Class::of`].
#[derive(Clone, Copy, PartialEq)]
pub struct Class(pub u32);

impl Class {
    const MAX_READS: u32 = 4;
    const GAPS: u32 = 3;

    /// Written once, and never read.
    const UNREAD: Class = Class(0);
    /// Written again and again, and not read.
    const ONLY_WRITTEN: Class = Class(13);
    /// Read more often than is counted, with no long gap before the last two reads, or three.
    const STEADY: Class = Class(14);
    const STEADIEST: Class = Class(15);

    /// A key that was read so many times, the last of them after this gap.
    const fn of(reads: u32, gap: Gap) -> Self {
        Class(1 + (reads - 1) * Class::GAPS + gap as u32)
    }

    /// Not counting those within a burst.
    #[inline(always)]
    pub const fn reads(self) -> u32 {
        match self {
            Class::ONLY_WRITTEN => 0,
            Class::STEADY | Class::STEADIEST => Class::MAX_READS,
            _ => self.0.div_ceil(Class::GAPS),
        }
    }

    const fn after_read(self, gap: Gap) -> Self {
        match (self, gap) {
            (Class::STEADY | Class::STEADIEST, Gap::Burst) => self,
            (Class::STEADY | Class::STEADIEST, Gap::Short) => Class::STEADIEST,
            _ if self.reads() == 0 => Class::of(1, gap),
            (_, Gap::Burst) => Class::of(self.reads(), gap),
            _ if self.reads() < Class::MAX_READS => Class::of(self.reads() + 1, gap),
            (_, Gap::Short) if self.0 != Class::of(Class::MAX_READS, Gap::Long).0 => Class::STEADY,
            _ => Class::of(Class::MAX_READS, gap),
        }
    }

    /// With one read fewer.
    #[inline]
    fn demoted(self) -> Self {
        match self {
            Class::STEADY | Class::STEADIEST => Class::of(Class::MAX_READS, Gap::Short),
            _ if self.reads() <= 1 => Class::ONLY_WRITTEN,
            _ => Class(self.0 - Class::GAPS),
        }
    }
}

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
        Usage::new(now.tick, Class::UNREAD)
    }

    #[inline]
    pub(super) fn after_write(self, now: Now) -> Self {
        Usage::new(now.tick, self.class())
    }

    /// For a value that was replaced without being read first.
    #[inline]
    pub(super) fn after_blind_write(self, now: Now) -> Self {
        Usage::new(now.tick, self.class().demoted())
    }

    #[inline(always)]
    pub(super) fn after_read(self, now: Now) -> Self {
        let ticks = self.age(now).saturating_sub(now.window);
        let gap = usize::from(ticks >= SHORT_GAP) + usize::from(ticks >= LONG_GAP);
        Usage::new((self.0 >> CLASS_BITS) + ticks, AFTER_READ[self.class().0 as usize][gap])
    }

    #[inline(always)]
    pub(super) fn class(self) -> Class {
        Class(self.0 % CLASSES as u32)
    }

    #[inline]
    pub(super) fn is_only_written(self) -> bool {
        self.class() == Class::ONLY_WRITTEN
    }

    /// A long gap ends it, or keys that were once popular would keep out new ones.
    #[inline]
    pub(super) fn is_in_steady_use(self, now: Now) -> bool {
        self.class() == Class::STEADIEST && self.idle(now) <= LONG_GAP
    }

    /// Whether a use now would be in one burst with the last.
    #[inline]
    pub(super) fn is_fresh(self, now: Now) -> bool {
        self.idle(now) <= SHORT_GAP
    }

    /// Whether it was read within a window's length, which one large write cannot make pass.
    /// A lone read some time after the write does not count, as it is often the last.
    #[inline]
    pub(super) fn was_just_reused(self, now: Now) -> bool {
        let class = self.class();
        (class.reads() > 1 || class == Class::of(1, Gap::Burst)) && self.idle(now) <= now.window + 1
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
    fn new(tick: u32, class: Class) -> Self {
        Usage::from_bits(tick << CLASS_BITS | class.0)
    }
}
