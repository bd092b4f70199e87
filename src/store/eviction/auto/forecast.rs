//! Learns when keys are used again, and from that what an entry is worth keeping.
//!
//! Every use of a key starts a wait. It ends in a reuse, or in a loss when the policy loses sight
//! of the key, or it is still going on. Of the waits that reached an age, the share that ended in
//! a reuse there is the chance of a hit at that age. Counting the other waits only for as long as
//! they were watched keeps an early eviction from proving itself right.

use super::mark::{CLASSES, Clock, Mark};

/// Ages are grouped into bands, four to each doubling. The last band has no upper end.
const BANDS: usize = 56;
/// The chance of reuse assumed where there is no evidence, worth one wait. Being above zero, it
/// keeps a few entries long enough to discover a large loop. Being far higher for reused
/// keys, it protects them from a scan that comes before anything has been learned.
const PRIOR_IF_USED_ONCE: f32 = 0.002;
const PRIOR_IF_REUSED: f32 = 0.2;
/// The weight that counts keep from one period to the next.
const DECAY: f32 = 0.9;
/// A period is as many requests as there are entries, but at least this many, to spread the cost
/// of a revision in a small cache.
const MIN_PERIOD: u64 = 1024;

/// One class at one band. The counts stop growing at 2^24, which only blunts the forecast.
#[derive(Clone, Copy, Default)]
struct Cell {
    reuses: f32,
    losses: f32,
    promise: f32,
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
    pub fn count_reuse(&mut self, mark: Mark, now: u32) {
        self.cells[mark.class()][band(mark.age(now))].reuses += 1.0;
    }

    #[inline]
    pub fn count_loss(&mut self, mark: Mark, now: u32) {
        self.cells[mark.class()][band(mark.age(now))].losses += 1.0;
    }

    /// Expected hits per tick, if the entry is kept for the most rewarding length of time.
    #[inline]
    pub fn promise(&self, mark: Mark, now: u32) -> f32 {
        self.cells[mark.class()][band(mark.age(now))].promise
    }

    #[inline]
    pub fn is_due(&self, clock: &Clock) -> bool {
        clock.requests() - self.revised_at >= self.interval
    }

    /// `waiting` is a weighted sample of the keys in sight, which are `len` residents and the ghosts.
    pub fn revise(&mut self, waiting: impl Iterator<Item = (Mark, f32)>, clock: &Clock, len: usize) {
        let mut ongoing = [[0.0; BANDS]; CLASSES];
        for (mark, weight) in waiting {
            ongoing[mark.class()][band(mark.age(clock.now()))] += weight;
        }
        let period = MIN_PERIOD.max(len as u64);
        let decay = DECAY.powf((clock.requests() - self.revised_at) as f32 / period as f32);
        for (class, cells) in self.cells.iter_mut().enumerate() {
            let prior = if class == 0 { PRIOR_IF_USED_ONCE } else { PRIOR_IF_REUSED };
            set_promises(cells, &ongoing[class], prior);
            for cell in cells {
                cell.reuses = fade(cell.reuses, decay);
                cell.losses = fade(cell.losses, decay);
            }
        }
        self.revised_at = clock.requests();
        self.interval = period.min(self.interval * 2);
    }
}

/// Works back from the oldest band of one class. A stay is extended over the stays that follow it
/// for as long as they raise its rate of hits, which finds every best length in one pass.
fn set_promises(cells: &mut [Cell; BANDS], ongoing: &[f32; BANDS], prior: f32) {
    let mut following: Vec<Stay> = Vec::with_capacity(BANDS);
    let mut reached = 1.0;
    for (band, cell) in cells.iter_mut().enumerate().rev() {
        reached += cell.reuses + cell.losses + ongoing[band];
        let mut stay = Stay::through(band, (cell.reuses + prior) / reached);
        while let Some(next) = following.pop_if(|next| next.beats(&stay)) {
            stay = stay.then(next);
        }
        cell.promise = stay.hits / stay.ticks;
        following.push(stay);
    }
}

/// Stops short of subnormal numbers, which are slow.
fn fade(count: f32, decay: f32) -> f32 {
    if count < 0.001 { 0.0 } else { count * decay }
}

/// What to expect from keeping an entry through a run of bands, or until its hit.
#[derive(Clone, Copy)]
struct Stay {
    hits: f32,
    ticks: f32,
}

impl Stay {
    fn through(band: usize, chance: f32) -> Self {
        // A hit comes halfway through the band on average.
        Stay { hits: chance, ticks: width(band) * (1.0 - chance / 2.0) }
    }

    fn beats(&self, other: &Stay) -> bool {
        self.hits * other.ticks > other.hits * self.ticks
    }

    fn then(self, next: Stay) -> Self {
        let still_waiting = 1.0 - self.hits;
        Stay { hits: self.hits + still_waiting * next.hits, ticks: self.ticks + still_waiting * next.ticks }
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
