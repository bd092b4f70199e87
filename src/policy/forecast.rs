//! Learns when keys are used again, and from that what an entry is worth keeping.
//!
//! Every use of a key starts an interval. It ends when the key is reused or when the policy forgets
//! the key, or it is still open. Of the intervals that reached an age, the share that ended in a
//! reuse there is the chance of a hit at that age. The others count only up to the age at which
//! they were last seen (as in a Kaplan-Meier estimate). Otherwise evicting a class early would
//! hide its later hits, and so confirm the choice to evict it.

use super::clock::Now;
use super::usage::{CLASSES, Class};
use super::{AutoPolicy, Counter, Storage, Usage};

/// Ages are grouped into bands, four to each doubling. The last band has no upper end.
const BANDS: usize = 56;
/// One for each class at each band.
pub const CELLS: usize = CLASSES * BANDS;
/// About how many entries, and how many places of ghosts, a revision should be shown.
pub const REVISION_SAMPLES: usize = 256;

/// Reuses assumed in each cell, times the square of the class's reads. So a class that little is
/// known about is kept for long enough to find out.
const PRIOR: f32 = 0.1;
/// The prior is weighed against the intervals that reached the band, and this share of all in the
/// class. Otherwise idle keys would be kept for ever, in hope of an age that none has reached yet.
const WEIGHT_OF_CLASS: f32 = 0.1;
/// Added to the chance of reuse in each band. Older bands are wider, so where no reuse has been
/// seen the oldest entry goes first. Keys that have been read outlast a scan of several bounds.
const FLOOR_IF_READ: f32 = 0.002;
const FLOOR_IF_UNREAD: f32 = 0.00001;
/// For each ghost that is forgotten, up to so many are mistaken for other keys and seem reused.
const FALSE_MATCHES: f32 = 0.001;

/// The share that counts keep from one period to the next.
const DECAY: f32 = 0.93;
/// A period is as many events as there are entries, but at least this many.
const MIN_PERIOD: u64 = 1024;
const REVISIONS_PER_PERIOD: u64 = 8;
/// In events. It spreads the cost of a revision in a small cache.
const MIN_INTERVAL: u64 = 1024;

/// The intervals that have ended in one cell.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub reused: f32,
    pub forgotten: f32,
}

impl Counts {
    /// Garbage is zero, and so are counts about to become subnormal, which is slow. A float stops
    /// counting at 2^24, which only makes the forecast less exact.
    fn usable(self) -> Self {
        let usable = |count: f32| if (0.001..=16_777_216.0).contains(&count) { count } else { 0.0 };
        Counts { reused: usable(self.reused), forgotten: usable(self.forgotten) }
    }
}

impl<S: Storage> AutoPolicy<S> {
    /// Whether the caller must [`Self::revise`] before the next eviction.
    #[inline]
    pub fn is_revision_due(&self, len: usize) -> bool {
        self.0.get(Counter::EventsSinceRevision)
            >= self.0.get(Counter::RevisionInterval).min(longest_interval(len))
    }

    /// Turns the counts into hit densities, for a cache of `len` entries.
    pub fn revise(&mut self, len: usize, open: &OpenIntervals) {
        let periods = self.0.get(Counter::EventsSinceRevision) as f32 / period(len) as f32;
        let decay = DECAY.powf(periods);
        for (class, open) in open.0.as_chunks::<BANDS>().0.iter().enumerate() {
            self.revise_class(class, open, decay);
        }
        // The interval doubles at first, as early evidence changes the forecast the most.
        let interval =
            self.0.get(Counter::RevisionInterval).saturating_mul(2).clamp(1, longest_interval(len));
        self.0.set(Counter::RevisionInterval, interval);
        self.0.set(Counter::EventsSinceRevision, 0);
    }

    /// `known` samples the entries and the ghosts, each with how many it stands for.
    pub fn open_intervals(&self, known: impl Iterator<Item = (Usage, usize)>) -> OpenIntervals {
        let (mut open, now) = ([0.0; CELLS], self.now());
        known.for_each(|(usage, count)| open[cell_of(usage, now)] += count as f32);
        OpenIntervals(open)
    }

    #[inline]
    pub(super) fn count_reuse(&mut self, usage: Usage) {
        self.count_event();
        self.count(usage, |counts| counts.reused += 1.0);
    }

    #[inline]
    pub(super) fn count_forgotten(&mut self, usage: Usage) {
        self.count(usage, |counts| counts.forgotten += 1.0);
    }

    #[inline]
    pub(super) fn count_event(&mut self) {
        self.0.set(Counter::EventsSinceRevision, self.0.get(Counter::EventsSinceRevision).wrapping_add(1));
    }

    /// Nothing is counted until the first eviction, so a cache with room spends nothing on it.
    #[inline(always)]
    fn count(&mut self, usage: Usage, add: impl FnOnce(&mut Counts)) {
        if self.0.get(Counter::RevisionInterval) != 0 {
            let cell = cell_of(usage, self.now());
            let mut counts = self.0.counts(cell);
            add(&mut counts);
            self.0.set_counts(cell, counts);
        }
    }

    fn revise_class(&mut self, class: usize, open: &[f32; BANDS], decay: f32) {
        let first = class * BANDS;
        let counts = std::array::from_fn(|band| self.0.counts(first + band).usable());
        let densities = hit_densities(chances(Class(class as u32), &counts, open));
        for (cell, (Counts { reused, forgotten }, density)) in
            (first..).zip(counts.into_iter().zip(densities))
        {
            self.0.set_hit_density(cell, density);
            self.0.set_counts(cell, Counts { reused: reused * decay, forgotten: forgotten * decay });
        }
    }
}

/// By band: the chance that a key which has reached it is read in it.
fn chances(class: Class, counts: &[Counts; BANDS], open: &[f32; BANDS]) -> [f32; BANDS] {
    let prior = PRIOR * class.reads().pow(2) as f32;
    let floor = if class.reads() > 0 { FLOOR_IF_READ } else { FLOOR_IF_UNREAD };
    let reused: f32 = counts.iter().map(|counts| counts.reused).sum();
    let forgotten: f32 = counts.iter().map(|counts| counts.forgotten).sum();
    let doubt = WEIGHT_OF_CLASS * (reused + forgotten + open.iter().sum::<f32>());
    let false_matches = FALSE_MATCHES * forgotten;
    let genuine_share = if reused > false_matches { 1.0 - false_matches / reused } else { 0.0 };

    let (mut chances, mut reached) = ([0.0; BANDS], 1.0);
    for band in (0..BANDS).rev() {
        reached += counts[band].reused + counts[band].forgotten + open[band];
        let observed = counts[band].reused * genuine_share / reached;
        chances[band] = (observed + prior / (reached + doubt) + floor).min(1.0);
    }
    chances
}

/// By band: the hits per tick of an entry that is kept for the most rewarding length of time.
/// Works back from the oldest: a span is extended over the spans that follow it for as long as they
/// raise its rate of hits, which finds every best length in one pass.
fn hit_densities(chances: [f32; BANDS]) -> [f32; BANDS] {
    let mut densities = [0.0; BANDS];
    let mut following: Vec<Span> = Vec::with_capacity(BANDS);
    for band in (0..BANDS).rev() {
        let mut span = Span::through(band, chances[band]);
        while let Some(next) = following.pop_if(|next| next.is_denser_than(&span)) {
            span = span.then(next);
        }
        densities[band] = span.hits / span.ticks;
        following.push(span);
    }
    densities
}

/// By cell.
pub struct OpenIntervals([f32; CELLS]);

#[inline(always)]
pub(super) fn cell_of(usage: Usage, now: Now) -> usize {
    usage.class().0 as usize * BANDS + band(usage.idle(now))
}

#[inline]
fn period(len: usize) -> u64 {
    MIN_PERIOD.max(len as u64)
}

#[inline]
fn longest_interval(len: usize) -> u64 {
    MIN_INTERVAL.max(len as u64 / REVISIONS_PER_PERIOD)
}

/// What to expect from keeping an entry through a run of bands, or until its hit.
#[derive(Clone, Copy)]
struct Span {
    hits: f32,
    ticks: f32,
}

impl Span {
    fn through(band: usize, chance: f32) -> Self {
        // A hit comes halfway through the band on average.
        Span { hits: chance, ticks: width(band) * (1.0 - chance / 2.0) }
    }

    fn is_denser_than(&self, other: &Span) -> bool {
        self.hits * other.ticks > other.hits * self.ticks
    }

    fn then(self, next: Span) -> Self {
        let no_hit_yet = 1.0 - self.hits;
        Span { hits: self.hits + no_hit_yet * next.hits, ticks: self.ticks + no_hit_yet * next.ticks }
    }
}

/// The position of the top bit and the two bits below it, as in a tiny float.
#[inline]
fn band(age: u32) -> usize {
    let shifted = age + 4;
    let doublings = shifted.ilog2() - 2;
    ((doublings * 4 + (shifted >> doublings) - 4) as usize).min(BANDS - 1)
}

/// In ticks.
fn width(band: usize) -> f32 {
    (1 << (band / 4)) as f32
}
