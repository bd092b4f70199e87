//! The `'auto'` policy: evict the entry that promises the fewest hits for the time it would stay.
//!
//! Each entry carries a [`Mark`]: when it was last used, and a class that sums up its earlier
//! uses. The [`Forecast`] learns from the traffic at which ages each class is used again, and an
//! eviction takes the least promising of a few sampled entries. No pattern is built in: the same
//! rule acts like LRU when reuse fades with age, keeps a fixed part of a loop, and lets a scan
//! pass. [`Ghosts`] follow evicted keys, so the forecast also sees the hits that were missed.
//!
//! Ranking by hits per unit of time is the idea behind LHD, "least hit density".
//!
//! A hit is one write to a short buffer. Marks are updated from it in batches, which at a million
//! entries takes a quarter of the time of one by one. No call does work that grows with the cache,
//! beyond allocating. An entry costs 12 bytes; the first eviction adds 8 bytes an entry for ghosts
//! and 11 KB for the forecast. The price of sampling is that the order of eviction is approximate.
//! `docs/eviction.md` has the hit ratios.

mod forecast;
mod ghosts;
mod mark;
mod roster;
#[cfg(test)]
mod tests;

use crate::store::{Slot, bytes_of, shrink};
use forecast::Forecast;
use ghosts::Ghosts;
use mark::{Clock, Mark};
use roster::Roster;

/// Entries drawn for one eviction. More would add only tenths of a point to the hit ratio.
const SAMPLES: usize = 8;
/// Residents, and ghosts, looked at for one revision of the forecast.
const CENSUS: usize = 256;
/// Hits that are applied together.
const BATCH: usize = 32;

#[derive(Default)]
pub struct Auto {
    /// By slot. The mark of a vacant slot means nothing.
    marks: Vec<Mark>,
    /// Hits that the marks do not show yet.
    touched: [Slot; BATCH],
    touched_len: usize,
    roster: Roster,
    clock: Clock,
    ghosts: Ghosts,
    /// Absent until the first eviction.
    forecast: Option<Box<Forecast>>,
    /// The victim that awaits its `remove`. Its ghost carries its history on.
    leaving: Option<Slot>,
    /// The newcomer and the runner-up of the last eviction, which join the next sample. Either
    /// slot may have been vacated or reused since.
    shortlist: [Slot; 2],
}

impl Auto {
    /// Adds a new key, before the evictions that it causes.
    pub fn insert(&mut self, slot: Slot, hash: u32) {
        self.apply_touches();
        self.roster.add(slot);
        let now = self.clock.advance(self.roster.len());
        let mark = match self.ghosts.take(hash, now) {
            Some(ghost) => self.reuse(ghost, now),
            None => Mark::first_use(now),
        };
        self.set_mark(slot, mark);
    }

    /// Notes a hit or an overwrite.
    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.touched[self.touched_len] = slot;
        self.touched_len += 1;
        if self.touched_len == BATCH {
            self.apply_touches();
        }
    }

    /// Chooses an entry other than `spare`, which the caller must then `remove`.
    /// At least two entries must be resident.
    pub fn victim(&mut self, spare: Slot, hash_of: impl Fn(Slot) -> u32) -> Slot {
        self.apply_touches();
        if self.forecast.as_ref().is_none_or(|forecast| forecast.is_due(&self.clock)) {
            self.revise();
        }
        let drawn: [Slot; SAMPLES] = self.roster.sample();
        self.prefetch(&drawn);
        let forecast = self.forecast.as_mut().expect("a revision leaves a forecast");
        let now = self.clock.now();

        let shortlisted = self.shortlist.into_iter().filter(|&slot| self.roster.contains(slot));
        let (mut lowest, mut runner_up) = (u64::MAX, u64::MAX);
        for slot in drawn.into_iter().chain(shortlisted).filter(|&slot| slot != spare) {
            // Positive floats sort like their bits, and packed integers compare without branches.
            let promise = forecast.promise(self.marks[slot as usize], now).to_bits();
            let entry = u64::from(promise) << Slot::BITS | u64::from(slot);
            runner_up = runner_up.min(lowest.max(entry));
            lowest = lowest.min(entry);
        }
        let victim = lowest as Slot;
        self.shortlist = [spare, runner_up as Slot];

        if let Some(displaced) = self.ghosts.add(hash_of(victim), self.marks[victim as usize], now) {
            forecast.count_loss(displaced, now);
        }
        self.leaving = Some(victim);
        victim
    }

    /// Forgets an entry that was evicted, deleted or has expired.
    pub fn remove(&mut self, slot: Slot) {
        self.apply_touches();
        self.roster.remove(slot);
        if self.leaving.take() != Some(slot)
            && let Some(forecast) = &mut self.forecast
        {
            forecast.count_loss(self.marks[slot as usize], self.clock.now());
        }
    }

    /// Moves an entry to the vacant slot `to`.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.apply_touches();
        self.roster.relocate(from, to);
        self.set_mark(to, self.marks[from as usize]);
    }

    /// Frees what belongs to the slots from `slots` up, which must be vacant.
    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.marks, slots);
        self.roster.truncate(slots);
        if slots == 0 || self.ghosts.too_many_for(slots) {
            // The next eviction, if one comes, starts afresh at the new size.
            self.ghosts = Ghosts::default();
            self.forecast = None;
        }
    }

    pub fn bytes(&self) -> usize {
        let forecast = self.forecast.as_deref().map_or(0, size_of_val);
        bytes_of(&self.marks) + self.roster.bytes() + self.ghosts.bytes() + forecast
    }

    /// Panics unless the bookkeeping is consistent and covers `len` entries.
    pub fn validate(&self, len: usize) {
        assert_eq!(self.roster.len(), len);
        assert_eq!(self.leaving, None, "a victim was not removed");
        assert!(self.roster.slots().iter().all(|&slot| (slot as usize) < self.marks.len()));
        self.roster.validate();
    }

    #[inline(never)]
    fn apply_touches(&mut self) {
        let count = std::mem::take(&mut self.touched_len);
        self.prefetch(&self.touched[..count]);
        for at in 0..count {
            let slot = self.touched[at] as usize;
            let now = self.clock.advance(self.roster.len());
            self.marks[slot] = self.reuse(self.marks[slot], now);
        }
    }

    /// Reads the marks in a tight loop, where their cache misses overlap.
    #[inline]
    fn prefetch(&self, slots: &[Slot]) {
        std::hint::black_box(slots.iter().fold(0, |bits, &slot| bits ^ self.marks[slot as usize].0));
    }

    #[inline]
    fn reuse(&mut self, mark: Mark, now: u32) -> Mark {
        if let Some(forecast) = &mut self.forecast {
            forecast.count_reuse(mark, now);
        }
        mark.used_again(now)
    }

    fn set_mark(&mut self, slot: Slot, mark: Mark) {
        if self.marks.len() <= slot as usize {
            self.marks.resize(slot as usize + 1, mark);
        }
        self.marks[slot as usize] = mark;
    }

    #[cold]
    fn revise(&mut self) {
        let (len, now) = (self.roster.len(), self.clock.now());
        self.ghosts.fit(len);
        let residents = census(self.roster.slots()).map(|(slot, weight)| (self.marks[slot as usize], weight));
        let ghosts = census(self.ghosts.cells())
            .filter_map(|(cell, weight)| Some((ghosts::mark_in(cell, now)?, weight)));
        self.forecast.get_or_insert_default().revise(residents.chain(ghosts), &self.clock, len);
    }
}

/// An evenly spaced sample of `items`, each with the number of items that it stands for.
fn census<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, f32)> {
    let step = items.len() / CENSUS + 1;
    items.iter().step_by(step).map(move |&item| (item, step as f32))
}
