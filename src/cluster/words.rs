//! A bounds-checked view of shared memory. Every access is atomic, so a race is never undefined.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

pub const WORD_BYTES: usize = 8;

#[derive(Clone, Copy)]
pub struct Words<'a>(pub &'a [AtomicU64]);

impl<'a> Words<'a> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub fn part(self, start: usize, length: usize) -> Self {
        Words(&self.0[start..start + length])
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> Word<'a> {
        Word(&self.0[at])
    }

    #[inline(always)]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Word<'a>> {
        self.0.iter().map(Word)
    }

    pub fn zero(self) {
        self.iter().for_each(|word| word.set(0));
    }
}

#[derive(Clone, Copy)]
pub struct Word<'a>(&'a AtomicU64);

impl Word<'_> {
    #[inline(always)]
    pub fn get(self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    pub fn set(self, value: u64) {
        self.0.store(value, Relaxed);
        self.record();
    }

    /// A hint that a store will follow.
    #[inline(always)]
    pub fn prefetch(self) {
        super::system::prefetch_for_store(self.0);
    }

    /// Only for a word that a lock guards.
    #[inline(always)]
    pub fn add(self, amount: i64) {
        self.set(self.get().wrapping_add_signed(amount));
    }

    /// Sees everything that was stored before the `commit` of the value.
    #[inline(always)]
    pub fn acquire(self) -> u64 {
        self.0.load(Acquire)
    }

    /// A store that comes after all earlier stores and before all later ones.
    #[inline(always)]
    pub fn commit(self, value: u64) {
        self.0.store(value, Release);
        fence(Release);
        self.record();
    }

    #[inline(always)]
    pub fn replace_if(self, expected: u64, value: u64) -> bool {
        let is_replaced = self.0.compare_exchange(expected, value, AcqRel, Relaxed).is_ok();
        self.record();
        is_replaced
    }

    /// Adds one without a lock, and returns the number before. It orders no other store.
    #[inline(always)]
    pub fn count(self) -> u64 {
        let before = self.0.fetch_add(1, Relaxed);
        self.record();
        before
    }

    /// The crash test replays each prefix of an operation's stores.
    #[inline(always)]
    fn record(self) {
        #[cfg(test)]
        super::tests::record_store(self.0);
    }
}

/// Some adjacent bits of a word.
#[derive(Clone, Copy)]
pub struct Field {
    shift: u32,
    pub max: u64,
}

impl Field {
    pub const fn new(shift: u32, bits: u32) -> Self {
        Field { shift, max: (1 << bits) - 1 }
    }

    #[inline(always)]
    pub fn of(self, word: u64) -> u64 {
        word >> self.shift & self.max
    }

    /// A word with the low bits of `value` in this field, and zeros elsewhere.
    #[inline(always)]
    pub fn holding(self, value: u64) -> u64 {
        (value & self.max) << self.shift
    }

    #[inline(always)]
    pub fn replaced(self, word: u64, value: u64) -> u64 {
        word & !self.holding(self.max) | self.holding(value)
    }
}
