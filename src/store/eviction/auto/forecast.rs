//! Learns when keys are used again, and from that what an entry is worth keeping.
//!
//! Every use of a key starts an interval. It ends when the key is reused or when the policy forgets
//! the key, or it is still open. Of the intervals that reached an age, the share that ended in a
//! reuse there is the chance of a hit at that age. The others count only up to the age at which
//! they were last seen (as in a Kaplan-Meier estimate). Otherwise evicting a class early would
//! hide its later hits, and so confirm the choice to evict it.

use super::usage::{CLASSES, Clock, Usage};

/// Ages are grouped into bands, four to each doubling. The last band has no upper end.
pub const BANDS: usize = 56;
/// The chance of reuse assumed where there is no evidence, worth one interval. Being above zero, it
/// keeps a few entries long enough to discover a large loop. Being far higher for reused
/// keys, it protects them from a scan that comes before anything has been learned.
const PRIOR_IF_USED_ONCE: f32 = 0.002;
const PRIOR_IF_REUSED: f32 = 0.2;
/// The share that counts keep from one period to the next.
const DECAY: f32 = 0.9;
/// A period is as many requests as there are entries, but at least this many, to spread the cost
/// of a revision in a small cache.
const MIN_PERIOD: u64 = 1024;

/// One class at one band. The counts stop growing at 2^24, which only makes the forecast less exact.
#[derive(Clone, Copy, Default)]
struct Cell {
    reuses: f32,
    forgotten: f32,
    hit_density: f32,
}

pub struct Forecast {
    cells: [[Cell; BANDS]; CLASSES],
    /// The request count at the last revision.
    revised_at: u64,
    /// Requests until the next. Doubles up to the period, as early evidence changes the most.
    interval: u64,
}

impl Default for Forecast {
    fn default() -> Self {
        Forecast { cells: [[Cell::default(); BANDS]; CLASSES], revised_at: 0, interval: 1 }
    }
}

impl Forecast {
    #[inline]
    pub fn count_reuse(&mut self, usage: Usage, now: u32) {
        self.cells[usage.class()][band(usage.age(now))].reuses += 1.0;
    }

    #[inline]
    pub fn count_forgotten(&mut self, usage: Usage, now: u32) {
        self.cells[usage.class()][band(usage.age(now))].forgotten += 1.0;
    }

    /// Expected hits per tick, if the entry is kept for the most rewarding length of time.
    #[inline]
    pub fn hit_density(&self, usage: Usage, now: u32) -> f32 {
        self.cells[usage.class()][band(usage.age(now))].hit_density
    }

    #[inline]
    pub fn is_due(&self, clock: &Clock) -> bool {
        clock.requests() - self.revised_at >= self.interval
    }

    /// `known` samples the `len` residents and the evicted keys, each with how many it stands for.
    pub fn revise(&mut self, known: impl Iterator<Item = (Usage, f32)>, clock: &Clock, len: usize) {
        let mut open = [[0.0; BANDS]; CLASSES];
        for (usage, count) in known {
            open[usage.class()][band(usage.age(clock.now()))] += count;
        }
        let period = MIN_PERIOD.max(len as u64);
        let decay = DECAY.powf((clock.requests() - self.revised_at) as f32 / period as f32);
        for (class, cells) in self.cells.iter_mut().enumerate() {
            let densities = hit_densities(class, |band| Intervals {
                reused: cells[band].reuses,
                not_reused: cells[band].forgotten + open[class][band],
            });
            for (cell, density) in cells.iter_mut().zip(densities) {
                cell.hit_density = density;
                cell.reuses = decayed(cell.reuses, decay);
                cell.forgotten = decayed(cell.forgotten, decay);
            }
        }
        self.revised_at = clock.requests();
        self.interval = period.min(self.interval * 2);
    }
}

/// The intervals of one class that have ended at, or are now in, one band.
#[derive(Clone, Copy)]
pub struct Intervals {
    pub reused: f32,
    /// Forgotten, or still open.
    pub not_reused: f32,
}

/// By band. Works back from the oldest: a span is extended over the spans that follow it for as
/// long as they raise its rate of hits, which finds every best length in one pass.
pub fn hit_densities(class: usize, intervals_at: impl Fn(usize) -> Intervals) -> [f32; BANDS] {
    let prior = if class == 0 { PRIOR_IF_USED_ONCE } else { PRIOR_IF_REUSED };
    let mut densities = [0.0; BANDS];
    let mut following: Vec<Span> = Vec::with_capacity(BANDS);
    let mut reached = 1.0;
    for (band, density) in densities.iter_mut().enumerate().rev() {
        let Intervals { reused, not_reused } = intervals_at(band);
        reached += reused + not_reused;
        let mut span = Span::through(band, (reused + prior) / reached);
        while let Some(next) = following.pop_if(|next| next.is_denser_than(&span)) {
            span = span.then(next);
        }
        *density = span.hits / span.ticks;
        following.push(span);
    }
    densities
}

/// Stops short of subnormal numbers, which are slow.
fn decayed(count: f32, decay: f32) -> f32 {
    if count < 0.001 { 0.0 } else { count * decay }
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
pub fn band(age: u32) -> usize {
    let shifted = age + 4;
    let doublings = shifted.ilog2() - 2;
    ((doublings * 4 + (shifted >> doublings) - 4) as usize).min(BANDS - 1)
}

/// In ticks.
fn width(band: usize) -> f32 {
    (1 << (band / 4)) as f32
}
