//! A hierarchical timer wheel over slots, with a tick of one millisecond.
//!
//! Scheduling and cancelling are O(1). Slots come due in order of tick, and within
//! a tick in the order in which they were scheduled.
//!
//! Each level is a ring of 64 buckets. A bucket of level 0 spans one tick, and a bucket of
//! each next level 32 times as many. A slot is filed at the lowest level whose ring reaches
//! its tick. So a ring covers two buckets of the level above, which lets a bucket be moved
//! down a whole span before it starts. That work is done a bounded share to a call and behind
//! whatever is due, so a large bucket delays no expiry.

use super::{Slot, lists::Lists};

const LEVEL_BITS: usize = 5;
const RING: usize = 2 << LEVEL_BITS;
const LEVELS: usize = 9;
/// In the year 4199. Later deadlines wait here.
const LAST_TICK: u64 = ((RING as u64) << (LEVEL_BITS * (LEVELS - 1))) - 1;

/// The list, after the buckets, of slots that must be filed again because the clock was set back.
const UNFILED: usize = LEVELS * RING;
const MOVES_PER_CALL: usize = if cfg!(test) { 3 } else { 256 };

/// Callers look up to a tick ahead, and V8's clock on Windows steps back by up to 16. A `now`
/// further back than this means that the clock was set back.
const LOOKAHEAD: u64 = if cfg!(all(windows, not(test))) { 20 } else { 2 };

const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    /// Stays the answer until it is removed or given another deadline.
    Slot(Slot),
    /// The call used up its share of work. Ask again.
    Busy,
    Nothing,
}

#[derive(Clone, Copy)]
struct Bucket {
    level: usize,
    /// Its first tick.
    start: u64,
}

impl Bucket {
    #[inline]
    fn holding(tick: u64, level: usize) -> Self {
        Bucket { level, start: tick & !(span(level) - 1) }
    }

    #[inline]
    fn list(self) -> usize {
        self.level * RING + (self.start >> (self.level * LEVEL_BITS)) as usize % RING
    }

    /// When its slots come due, or can be moved down.
    #[inline]
    fn work_at(self) -> u64 {
        if self.level == 0 { self.start } else { self.start.saturating_sub(span(self.level)) }
    }
}

#[inline]
fn span(level: usize) -> u64 {
    1 << (level * LEVEL_BITS)
}

#[inline]
pub(super) fn tick(time: f64) -> u64 {
    (time as i64).clamp(0, LAST_TICK as i64) as u64
}

pub(super) struct Wheel {
    lists: Lists<{ UNFILED + 1 }>,
    /// A bit for each bucket that is not empty.
    occupied: [u64; LEVELS],
    /// Where the rings begin. No bucket starts before it.
    elapsed: u64,
    /// There is no work before this. Cancelling does not move it.
    work_at: u64,
}

impl Default for Wheel {
    fn default() -> Self {
        Wheel { lists: Lists::default(), occupied: [0; LEVELS], elapsed: 0, work_at: NEVER }
    }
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
        } else if now < self.work_at {
            self.elapsed = self.elapsed.max(now);
        }
        let list = self.occupy(self.bucket_for(deadline));
        self.lists.push_back(list, slot);
    }

    #[inline]
    pub fn cancel(&mut self, slot: Slot) {
        if let Some(emptied) = self.lists.unlink(slot) {
            self.vacate(emptied);
        }
    }

    /// A slot's deadline may have been put off since it was filed; it is filed again when met.
    pub fn next_due(&mut self, now: f64, deadline_of: impl Fn(Slot) -> f64) -> Due {
        let now = tick(now);
        let mut moves = MOVES_PER_CALL;
        while moves > 0 {
            if self.lists.front(UNFILED).is_some() {
                self.refile(UNFILED, &mut moves, |wheel, slot| wheel.bucket_for(deadline_of(slot)));
                continue;
            }
            // Of buckets that start together the highest comes first, as it has the oldest slots.
            let ready = self.first_buckets().rev().filter(|bucket| bucket.work_at() <= now);
            let Some(bucket) = ready.min_by_key(|bucket| bucket.start) else {
                self.elapsed = self.elapsed.max(now);
                self.work_at = self.first_buckets().map(Bucket::work_at).min().unwrap_or(NEVER);
                return Due::Nothing;
            };
            self.elapsed = self.elapsed.max(bucket.work_at());
            if bucket.level > 0 {
                self.refile(bucket.list(), &mut moves, |wheel, slot| wheel.below(bucket, deadline_of(slot)));
                continue;
            }
            let slot = self.lists.front(bucket.list()).expect("an occupied bucket has a slot");
            if tick(deadline_of(slot)) <= bucket.start {
                return Due::Slot(slot);
            }
            self.schedule(slot, deadline_of(slot), bucket.start as f64);
            moves -= 1;
        }
        Due::Busy
    }

    /// When [`Wheel::next_due`] may next have work. No slot is due before then.
    #[inline]
    pub fn next_work(&self) -> Option<u64> {
        (self.work_at != NEVER).then_some(self.work_at)
    }

    /// `false` if no slot is due, whatever other work there is.
    pub fn may_have_due(&self, now: f64) -> bool {
        self.lists.front(UNFILED).is_some() || self.first_buckets().any(|bucket| bucket.start <= tick(now))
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

    /// The first occupied bucket of each level, from level 0 up.
    #[inline]
    fn first_buckets(&self) -> impl DoubleEndedIterator<Item = Bucket> {
        (0..LEVELS).filter(|&level| self.occupied[level] != 0).map(|level| {
            let current = Bucket::holding(self.elapsed, level);
            let ahead = self.occupied[level].rotate_right(current.list() as u32).trailing_zeros();
            Bucket { level, start: current.start + u64::from(ahead) * span(level) }
        })
    }

    /// The bucket in the lowest ring that reaches `deadline`.
    #[inline]
    fn bucket_for(&self, deadline: f64) -> Bucket {
        let tick = tick(deadline).max(self.elapsed);
        let lowest = ((tick - self.elapsed) >> 1 | 1).ilog2() as usize / LEVEL_BITS;
        let ahead = (tick >> (lowest * LEVEL_BITS)) - (self.elapsed >> (lowest * LEVEL_BITS));
        Bucket::holding(tick, lowest + usize::from(ahead >= RING as u64))
    }

    /// Where a slot goes from `bucket`. Skipping a level could put it behind a newer slot of its tick.
    #[inline]
    fn below(&self, bucket: Bucket, deadline: f64) -> Bucket {
        let tick = tick(deadline).max(bucket.start);
        if tick < bucket.start + span(bucket.level) {
            Bucket::holding(tick, bucket.level - 1)
        } else {
            self.bucket_for(deadline)
        }
    }

    /// From back to front, so that the slots stay ahead of those that were scheduled after them.
    fn refile(&mut self, list: usize, moves: &mut usize, destination: impl Fn(&Self, Slot) -> Bucket) {
        while *moves > 0
            && let Some(slot) = self.lists.back(list)
        {
            let to = self.occupy(destination(self, slot));
            self.cancel(slot);
            self.lists.push_front(to, slot);
            *moves -= 1;
        }
    }

    /// Marks the bucket as occupied, and returns its list.
    #[inline]
    fn occupy(&mut self, bucket: Bucket) -> usize {
        self.work_at = self.work_at.min(bucket.work_at());
        self.occupied[bucket.level] |= 1 << (bucket.list() % RING);
        bucket.list()
    }

    #[inline]
    fn vacate(&mut self, list: usize) {
        if list != UNFILED {
            self.occupied[list / RING] &= !(1 << (list % RING));
        }
        if self.occupied == [0; LEVELS] && self.lists.front(UNFILED).is_none() {
            self.work_at = NEVER;
        }
    }

    #[cold]
    fn rewind(&mut self, now: u64) {
        if self.work_at != NEVER {
            // Higher levels hold the older slots of a tick.
            (0..UNFILED).rev().for_each(|list| self.lists.append(UNFILED, list));
            self.occupied = [0; LEVELS];
            self.work_at = now.saturating_sub(LOOKAHEAD);
        }
        self.elapsed = now;
    }

    pub fn validate(&self, deadline_of: impl Fn(Slot) -> f64) {
        self.lists.validate();
        for level in 0..LEVELS {
            let current = Bucket::holding(self.elapsed, level).start;
            for bucket in (0..RING as u64).map(|ahead| Bucket { level, start: current + ahead * span(level) })
            {
                let is_marked = self.occupied[level] >> (bucket.list() % RING) & 1 == 1;
                assert_eq!(is_marked, self.lists.front(bucket.list()).is_some());
                for slot in self.lists.iter(bucket.list()) {
                    assert!(bucket.start >= self.elapsed, "a bucket was passed over");
                    assert!(
                        bucket.start <= tick(deadline_of(slot)).max(self.elapsed),
                        "a slot is filed too late"
                    );
                    assert!(bucket.work_at() >= self.work_at, "work would be missed");
                }
            }
        }
    }
}
