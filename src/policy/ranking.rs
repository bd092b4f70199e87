//! Finds the worst of the candidates for one eviction.

use super::clock::Now;
use super::forecast::cell_of;
use super::{AutoPolicy, Counter, Share, Storage, Usage, WHOLE};
use std::hint::select_unpredictable;

/// Samples are drawn until they have given this many entries that nothing protects.
const ENOUGH_CANDIDATES: u32 = 3;
/// So many samples fail to give them only when next to nothing else can make room.
const MOST_SAMPLES: u32 = 24;
/// While the worst entry so far is noticeably better than the recent victims were, there are up to
/// this many. So each sample can be small.
const MOST_SAMPLES_IF_UNLUCKY: u32 = 3;
/// If it is not, one eviction in this many still draws a sample, or worse entries could go unseen.
const CHOICES_PER_SAMPLE: u64 = 4;
/// Differences of rank: about a fifth of the worth, and about a hundredth.
const NOTICEABLY: u32 = 1 << 21;
const BARELY: u32 = 1 << 17;
/// The typical rank of a victim is a running mean, which moves by one part in this many.
const RECENT_VICTIMS: u32 = 16;

/// An entry is large at this many times the mean size.
const LARGE: f32 = 8.0;
/// An entry that was just used again is worth one of the mean size with so many hits in a tick.
const HITS_IF_JUST_REUSED: f32 = 0.25;
/// An entry in steady use is expected to get so many hits in as long again as it has been idle.
const HITS_IF_STEADY: f32 = 1.5;

/// Set in the rank of an entry in the window. The rank of any other is the bits of its worth,
/// which sort as the float does.
const IN_WINDOW: u32 = 1 << 31;
const NOBODY: u64 = u64::MAX;

/// The caller names each entry by an id of its own choice.
pub struct Ranking<'a, S> {
    storage: &'a mut S,
    now: Now,
    mean_size: f32,
    candidates: u32,
    samples: u32,
    /// Each is a rank and then an id, which compare together without a branch.
    worst: u64,
    runner_up: u64,
}

impl<S: Storage> AutoPolicy<S> {
    /// For a full cache of `len` entries, which is not due for a revision.
    #[inline]
    pub fn ranking(&mut self, len: usize) -> Ranking<'_, S> {
        let (now, mean_size) = (self.now(), WHOLE as f32 / len as f32);
        Ranking {
            storage: &mut self.0,
            now,
            mean_size,
            candidates: 0,
            samples: 0,
            worst: NOBODY,
            runner_up: NOBODY,
        }
    }
}

impl<S: Storage> Ranking<'_, S> {
    /// The second worst of the last eviction, which the caller offers again if it is still there.
    #[inline]
    pub fn last_runner_up(&self) -> u32 {
        self.storage.get(Counter::RunnerUp) as u32
    }

    /// Whether the caller is to draw a sample, offer its entries, and ask again.
    #[inline]
    pub fn wants_sample(&mut self) -> bool {
        let most = if self.samples > 0 && self.candidates < ENOUGH_CANDIDATES {
            MOST_SAMPLES
        } else if self.worst_rank().saturating_sub(NOTICEABLY) > self.typical_rank() {
            MOST_SAMPLES_IF_UNLUCKY
        } else {
            let is_its_turn = self.storage.get(Counter::Choices).is_multiple_of(CHOICES_PER_SAMPLE);
            u32::from(is_its_turn || self.candidates == 0)
        };
        self.samples += 1;
        self.samples <= most
    }

    /// Lets the worst entry so far win a near tie. The caller offers first the entry under a hand
    /// that goes round its memory, since entries that leave in that order spare many cache misses.
    #[inline]
    pub fn favour_worst(&mut self) {
        if (BARELY..IN_WINDOW).contains(&self.worst_rank()) {
            self.worst -= u64::from(BARELY) << u32::BITS;
        }
    }

    /// For when any entry makes as much room as any other.
    #[inline(always)]
    pub fn offer(&mut self, id: u32, usage: Usage) {
        self.rank(id, usage, self.hit_density(usage), false);
    }

    /// For when room is what must be made. `size` must not be zero.
    ///
    /// The forecast is a mean over a class. Divided by size, it would rank an entry in constant use
    /// below all the smaller ones that got into its class by chance. So its own record sets a floor.
    #[inline(always)]
    pub fn offer_sized(&mut self, id: u32, usage: Usage, size: Share) {
        let size = size as f32;
        let mut hits = self.hit_density(usage);
        if usage.is_in_steady_use(self.now) {
            hits = hits.max(HITS_IF_STEADY / (usage.idle(self.now) + 1) as f32);
        }
        let was_just_reused = usage.was_just_reused(self.now);
        let worth = hits / size + if was_just_reused { HITS_IF_JUST_REUSED / self.mean_size } else { 0.0 };
        // Samples are drawn by size, so a large entry could otherwise fill them alone.
        let is_protected = was_just_reused && size > LARGE * self.mean_size;
        self.rank(id, usage, worth, is_protected);
    }

    /// The entry to evict, or `None` if none was offered.
    #[inline]
    pub fn finish(self) -> Option<u32> {
        let (typical, worst) = (self.typical_rank(), self.worst_rank());
        let typical = typical - typical / RECENT_VICTIMS + worst / RECENT_VICTIMS;
        self.storage.set(Counter::TypicalRank, typical.into());
        self.storage.set(Counter::Choices, self.storage.get(Counter::Choices).wrapping_add(1));
        self.storage.set(Counter::RunnerUp, self.runner_up);
        (self.worst != NOBODY).then_some(self.worst as u32)
    }

    #[inline(always)]
    fn hit_density(&self, usage: Usage) -> f32 {
        self.storage.hit_density(cell_of(usage, self.now))
    }

    #[inline(always)]
    fn rank(&mut self, id: u32, usage: Usage, worth: f32, is_protected: bool) {
        let ticks_in_window = self.now.window.saturating_sub(usage.age(self.now));
        let worth = worth.abs().to_bits();
        // If the window must give way, its newest entries go last.
        let rank = if ticks_in_window > 0 { IN_WINDOW | ticks_in_window << 24 | worth >> 7 } else { worth };
        self.candidates += u32::from(ticks_in_window == 0 && !is_protected);
        let entry = u64::from(rank) << u32::BITS | u64::from(id);
        let is_worst = entry < self.worst;
        let loser = select_unpredictable(is_worst, self.worst, entry);
        // The same entry may be offered twice.
        let is_runner_up = (loser < self.runner_up) & (entry != self.worst);
        self.runner_up = select_unpredictable(is_runner_up, loser, self.runner_up);
        self.worst = select_unpredictable(is_worst, entry, self.worst);
    }

    #[inline]
    fn worst_rank(&self) -> u32 {
        (self.worst >> u32::BITS) as u32
    }

    #[inline]
    fn typical_rank(&self) -> u32 {
        self.storage.get(Counter::TypicalRank) as u32
    }
}
