//! A hierarchical timer wheel over slots, with a tick of one millisecond.
//!
//! Scheduling and cancelling are O(1). Slots come due in order of tick, and within
//! a tick in the order in which they were scheduled.
//!
//! A tick is read as eight digits of six bits. A slot is filed at the level of the
//! highest digit in which its tick differs from `elapsed`, under its value of that
//! digit. So all the slots of one tick share a bucket. When time reaches a bucket
//! above level 0, its slots are refiled lower down, a bounded number to a call.

use super::{Slot, lists::Lists};

const DIGIT_BITS: usize = 6;
const WIDTH: usize = 1 << DIGIT_BITS;
const LEVELS: usize = 8;
/// In the year 10889. Later deadlines wait here.
const LAST_TICK: u64 = (1 << (DIGIT_BITS * LEVELS)) - 1;

/// The list, after the buckets, of slots that wait to be refiled.
const REFILING: usize = LEVELS * WIDTH;
const REFILES_PER_CALL: usize = if cfg!(test) { 3 } else { 512 };

/// Callers look up to a tick ahead. A `now` further back than this means that the clock was set back.
const LOOKAHEAD: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    /// Stays the answer until it is removed or given another deadline.
    Slot(Slot),
    /// The call used up its share of work. Ask again.
    Busy,
    Nothing,
}

#[derive(Default)]
pub(super) struct Wheel {
    lists: Lists<{ REFILING + 1 }>,
    /// A bit for each bucket that is not empty.
    occupied: [u64; LEVELS],
    elapsed: u64,
}

#[inline]
pub(super) fn tick(time: f64) -> u64 {
    (time as i64).clamp(0, LAST_TICK as i64) as u64
}

impl Wheel {
    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        self.lists.contains(slot)
    }

    #[inline]
    pub fn schedule(&mut self, slot: Slot, deadline: f64, now: f64) {
        self.cancel(slot);
        let now = tick(now);
        if now + LOOKAHEAD < self.elapsed {
            self.rewind(now);
        } else if self.is_empty() {
            self.elapsed = now;
        }
        let bucket = self.occupy(deadline);
        self.lists.push_back(bucket, slot);
    }

    #[inline]
    pub fn cancel(&mut self, slot: Slot) {
        if let Some(emptied) = self.lists.unlink(slot).filter(|&list| list != REFILING) {
            self.vacate(emptied);
        }
    }

    /// A slot's deadline may have been put off since it was filed; it is refiled when met.
    pub fn next_due(&mut self, now: f64, deadline_of: impl Fn(Slot) -> f64) -> Due {
        let now = tick(now);
        for _ in 0..REFILES_PER_CALL {
            // From back to front, so that these stay ahead of slots scheduled meanwhile.
            if let Some(slot) = self.lists.back(REFILING) {
                self.lists.unlink(slot);
                let bucket = self.occupy(deadline_of(slot));
                self.lists.push_front(bucket, slot);
                continue;
            }
            let Some((bucket, start)) = self.earliest().filter(|&(_, start)| start <= now) else {
                self.elapsed = self.elapsed.max(now);
                return Due::Nothing;
            };
            self.elapsed = start;
            match self.lists.front(bucket).filter(|_| bucket < WIDTH) {
                Some(slot) if tick(deadline_of(slot)) <= start => return Due::Slot(slot),
                Some(put_off) => self.schedule(put_off, deadline_of(put_off), start as f64),
                None => self.start_refiling(bucket),
            }
        }
        Due::Busy
    }

    /// When [`Wheel::next_due`] next has work. No slot is due before then.
    #[inline]
    pub fn next_work(&self) -> Option<u64> {
        match self.lists.front(REFILING) {
            Some(_) => Some(self.elapsed),
            None => self.earliest().map(|(_, start)| start),
        }
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.lists.relocate(from, to);
    }

    pub fn truncate(&mut self, slots: usize) {
        self.lists.truncate(slots);
    }

    pub fn bytes(&self) -> usize {
        self.lists.bytes()
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.occupied.iter().all(|&level| level == 0) && self.lists.front(REFILING).is_none()
    }

    /// The first bucket that holds a slot, and its first tick.
    #[inline]
    fn earliest(&self) -> Option<(usize, u64)> {
        let level = self.occupied.iter().position(|&level| level != 0)?;
        let bucket = level * WIDTH + self.occupied[level].trailing_zeros() as usize;
        Some((bucket, self.start_of(bucket)))
    }

    #[inline]
    fn start_of(&self, bucket: usize) -> u64 {
        let shift = bucket / WIDTH * DIGIT_BITS;
        let higher_digits = self.elapsed >> (shift + DIGIT_BITS) << DIGIT_BITS;
        (higher_digits | (bucket % WIDTH) as u64) << shift
    }

    /// Returns the bucket for `deadline`, marked as occupied.
    #[inline]
    fn occupy(&mut self, deadline: f64) -> usize {
        let tick = tick(deadline).max(self.elapsed);
        let level = ((tick ^ self.elapsed) | 1).ilog2() as usize / DIGIT_BITS;
        let digit = (tick >> (level * DIGIT_BITS)) as usize % WIDTH;
        self.occupied[level] |= 1 << digit;
        level * WIDTH + digit
    }

    #[inline]
    fn vacate(&mut self, bucket: usize) {
        self.occupied[bucket / WIDTH] &= !(1 << (bucket % WIDTH));
    }

    fn start_refiling(&mut self, bucket: usize) {
        self.lists.append(REFILING, bucket);
        self.vacate(bucket);
    }

    #[cold]
    fn rewind(&mut self, now: u64) {
        while let Some((bucket, _)) = self.earliest() {
            self.start_refiling(bucket);
        }
        self.elapsed = now;
    }

    pub fn validate(&self, deadline_of: impl Fn(Slot) -> f64) {
        self.lists.validate();
        for bucket in 0..REFILING {
            let is_marked = self.occupied[bucket / WIDTH] >> (bucket % WIDTH) & 1 == 1;
            assert_eq!(is_marked, self.lists.front(bucket).is_some());
            for slot in self.lists.iter(bucket) {
                let start = self.start_of(bucket);
                assert!(start >= self.elapsed, "a bucket was passed over");
                assert!(start <= tick(deadline_of(slot)).max(self.elapsed), "a slot is filed too late");
            }
        }
    }
}
