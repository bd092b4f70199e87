//! The `'auto'` policy: evict the entry with the fewest expected hits for the time and room it takes.
//!
//! The store and the cluster's shards both run this code. Each supplies a [`Storage`], keeps a
//! [`Usage`] with each entry, and draws the candidates for an eviction.
//!
//! - The [`clock`] counts what is written, and keeps the latest writes in a window.
//! - The [`forecast`] learns at which ages each class of keys is read.
//! - An evicted key leaves a [`Ghost`], so the forecast also learns from the hits that were missed.
//! - A [`Ranking`] finds the worst of the candidates.
//!
//! No pattern is built in: the same rule acts like LRU when reuse falls with age, keeps a fixed part
//! of a loop, and keeps no key of a scan for long. The idea is that of Beckmann, Chen and Cidon,
//! "LHD: Improving Cache Hit Rate by Maximizing Hit Density" (NSDI 2018).
//! `docs/contributing/eviction.md` has the hit ratios.

mod clock;
mod forecast;
mod ghost;
mod ranking;
mod usage;

pub use clock::{SHORTEST_WINDOW, Share, WHOLE, window_covering};
pub use forecast::{CELLS, Counts, REVISION_SAMPLES};
pub use ghost::Ghost;
pub use ranking::Ranking;
pub use usage::Usage;

/// 2^32 divided by the golden ratio. Its multiples spread evenly, so a sample that is drawn with it
/// spans the whole cache and no entry is overlooked for long.
pub const GOLDEN_STEP: u32 = 0x9E37_79B9;

/// The numbers that the policy keeps. Each starts at zero.
#[derive(Clone, Copy)]
pub enum Counter {
    Tick,
    /// The [`Share`] that was written in this tick.
    Progress,
    /// An event is an insertion, or a read that the forecast counts.
    EventsSinceRevision,
    /// Events between revisions of the forecast, or 0 until the first eviction.
    RevisionInterval,
    /// Of the recent victims.
    TypicalRank,
    /// How many victims have been chosen.
    Choices,
    /// The id of the entry that came second in the last choice.
    RunnerUp,
}

pub const COUNTERS: usize = Counter::RunnerUp as usize + 1;

/// Where the policy keeps what it knows. Garbage in it only misjudges entries for a while.
pub trait Storage {
    /// For how many ticks a write is protected.
    fn window(&self) -> u32;

    fn get(&self, counter: Counter) -> u64;
    fn set(&mut self, counter: Counter, value: u64);

    /// There are [`CELLS`] cells. None is used before the first [`AutoPolicy::revise`].
    fn counts(&self, cell: usize) -> Counts;
    fn set_counts(&mut self, cell: usize, counts: Counts);
    fn hit_density(&self, cell: usize) -> f32;
    fn set_hit_density(&mut self, cell: usize, density: f32);

    /// The ghost in the place for this hash, which may be that of another key.
    fn ghost(&self, hash: u32) -> Ghost;
    fn set_ghost(&mut self, hash: u32, ghost: Ghost);
}

#[derive(Default)]
pub struct AutoPolicy<S>(pub S);

impl<S: Storage> AutoPolicy<S> {
    /// Whether [`Self::read`] would change anything.
    #[inline(always)]
    pub fn learns_from_read(&self, usage: Usage) -> bool {
        usage.after_read(self.now()) != usage
    }

    /// Notes a hit, and returns the entry's new usage.
    #[inline]
    pub fn read(&mut self, usage: Usage) -> Usage {
        let after = usage.after_read(self.now());
        if after != usage {
            self.count_reuse(usage);
        }
        after
    }

    /// Whether [`Self::miss`] would change anything.
    #[inline]
    pub fn learns_from_miss(&self, hash: u32) -> bool {
        self.0.ghost(hash).usage_for(hash).is_some_and(|usage| self.learns_from_read(usage))
    }

    /// Notes a read of an absent key. Its ghost stays, for a write that may follow.
    #[inline]
    pub fn miss(&mut self, hash: u32) {
        if let Some(usage) = self.0.ghost(hash).usage_for(hash) {
            let after = self.read(usage);
            self.0.set_ghost(hash, Ghost::new(hash, after));
        }
    }

    /// Returns the usage of a new entry, for which the caller then calls [`Self::resize`]. It must
    /// come before the evictions for that entry, whose ghosts might displace its own.
    #[inline]
    pub fn insert(&mut self, hash: u32) -> Usage {
        self.count_event();
        let now = self.now();
        let Some(mut usage) = self.0.ghost(hash).usage_for(hash) else { return Usage::first(now) };
        self.0.set_ghost(hash, Ghost::NONE);
        // The caller may have found the key missing with `has`, which the policy does not hear of.
        if !usage.is_fresh(now) && !usage.is_only_written() {
            usage = self.read(usage);
        }
        usage.after_write(now)
    }

    /// Notes a write to an entry of this size, and returns its new usage. It is no hit: the write
    /// would have gone as well without the old value.
    #[inline]
    pub fn overwrite(&mut self, usage: Usage, size: Share) -> Usage {
        if self.is_just_written(usage) {
            return usage;
        }
        let now = self.now();
        self.advance_for_overwrite(size);
        if usage.is_fresh(now) {
            return usage.after_write(now);
        }
        self.count_forgotten(usage);
        usage.after_blind_write(now)
    }

    /// Notes an entry that was deleted or has expired.
    #[inline]
    pub fn remove(&mut self, usage: Usage, size: Share) {
        self.count_forgotten(usage);
        self.resize(usage, size, 0);
    }

    /// Notes the eviction of the key with this hash.
    #[inline]
    pub fn evict(&mut self, hash: u32, usage: Usage) {
        if let Some(displaced) = self.0.ghost(hash).usage() {
            self.count_forgotten(displaced);
        }
        self.0.set_ghost(hash, Ghost::new(hash, usage));
    }
}
