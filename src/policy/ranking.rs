//! Finds the worst of the candidates for one eviction.

use super::clock::Now;
use super::forecast::cell_of;
use super::usage::is_read;
use super::{AutoPolicy, Share, Storage, Usage, WHOLE};

/// Samples are drawn until they have given this many entries that nothing protects.
const ENOUGH_CANDIDATES: u32 = 4;
/// So many samples fail to give them only when next to nothing else can make room.
const MOST_SAMPLES: u32 = 16;

/// An entry is large at this many times the mean size.
const LARGE: f32 = 4.0;
/// The hits per tick of an entry of the mean size that a large one just read is taken to be worth.
const HOT_DENSITY: f32 = 0.25;

/// Above the bits of any positive float.
const IN_WINDOW: u32 = 1 << 31;
const NOBODY: u64 = u64::MAX;

pub struct Ranking<'a, S> {
    storage: &'a S,
    now: Now,
    mean_size: f32,
    candidates: u32,
    samples: u32,
    /// Each is a rank and then an id, which compare together without a branch.
    worst: u64,
    second_worst: u64,
}

impl<S: Storage> AutoPolicy<S> {
    /// For a full cache of `len` entries, whose forecast has been revised.
    #[inline]
    pub fn ranking(&self, len: usize) -> Ranking<'_, S> {
        Ranking {
            storage: &self.0,
            now: self.now(),
            mean_size: WHOLE as f32 / len as f32,
            candidates: 0,
            samples: 0,
            worst: NOBODY,
            second_worst: NOBODY,
        }
    }
}

impl<S: Storage> Ranking<'_, S> {
    /// Whether the caller is to draw a sample, offer its entries, and ask again.
    #[inline]
    pub fn wants_sample(&mut self) -> bool {
        self.samples += 1;
        self.samples == 1 || (self.candidates < ENOUGH_CANDIDATES && self.samples <= MOST_SAMPLES)
    }

    /// For when any entry makes as much room as any other.
    #[inline(always)]
    pub fn offer(&mut self, id: u32, usage: Usage) {
        self.rank(id, usage, self.hit_density(usage), true);
    }

    /// `size` must not be zero.
    #[inline(always)]
    pub fn offer_sized(&mut self, id: u32, usage: Usage, size: Share) {
        let size = size as i64 as f32;
        let worth = self.hit_density(usage) / size;
        let is_hot_and_large = size > LARGE * self.mean_size
            && is_read(usage.class())
            && usage.idle(self.now) <= self.now.window + 1;
        let floor = if is_hot_and_large { HOT_DENSITY / self.mean_size } else { 0.0 };
        self.rank(id, usage, worth + floor, !is_hot_and_large);
    }

    /// `None` if nothing was offered.
    #[inline]
    pub fn worst(&self) -> Option<u32> {
        (self.worst != NOBODY).then_some(self.worst as u32)
    }

    #[inline]
    pub fn second_worst(&self) -> u32 {
        self.second_worst as u32
    }

    #[inline(always)]
    fn hit_density(&self, usage: Usage) -> f32 {
        self.storage.hit_density(cell_of(usage, self.now))
    }

    /// Entries in the window rank above all others, and the newest of them highest.
    #[inline(always)]
    fn rank(&mut self, id: u32, usage: Usage, worth: f32, is_candidate: bool) {
        let ticks_in_window = self.now.window.saturating_sub(usage.age(self.now));
        // Positive floats sort like their bits.
        let worth = worth.to_bits() & !IN_WINDOW;
        let rank = if ticks_in_window > 0 { IN_WINDOW | ticks_in_window << 24 | worth >> 7 } else { worth };
        self.candidates += u32::from(is_candidate && ticks_in_window == 0);
        let entry = u64::from(rank) << u32::BITS | u64::from(id);
        self.second_worst = self.second_worst.min(self.worst.max(entry));
        self.worst = self.worst.min(entry);
    }
}
