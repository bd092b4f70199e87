//! The `'auto'` policy: evict the entry with the fewest expected hits for the time and room it takes.
//!
//! Each entry has a [`Usage`]: when it was last used, and a class that sums up its earlier uses.
//! The [`Forecast`] learns from the traffic at which ages each class is used again, and an eviction
//! takes the worst of a few sampled entries. No pattern is built in: the same rule acts like LRU
//! when reuse falls with age, keeps a fixed part of a loop, and keeps no key of a scan for long.
//! [`EvictedKeys`] lets the forecast also see the hits that were missed. This way of ranking is
//! known as LHD, "least hit density".
//!
//! When it is the bound on weight that has been passed, an entry's density is divided by its
//! weight, and [`WeightGroups`] draws the sample.
//!
//! A hit is one write to a short buffer. Usages are updated from it in batches, which at a million
//! entries takes a quarter of the time of one by one. No call does work that grows with the cache,
//! beyond allocating. An entry costs 12 bytes; the first eviction adds 8 bytes an entry for evicted
//! keys and 11 KB for the forecast. The price of sampling is that the order of eviction is
//! approximate. `docs/contributing/eviction.md` has the hit ratios.

mod evicted;
mod forecast;
mod residents;
#[cfg(test)]
mod tests;
mod usage;
mod weight_groups;

pub use forecast::{BANDS, Intervals, band, hit_densities};
pub use usage::{CLASSES, Usage};

use crate::store::{Slot, bytes_of, shrink};
use evicted::EvictedKeys;
use forecast::Forecast;
use residents::Residents;
use usage::Clock;
use weight_groups::WeightGroups;

/// Entries drawn for one eviction. More would add only tenths of a point to the hit ratio.
const SAMPLES: usize = 8;
/// The same for an eviction by weight, where heavy entries that are popular take up some draws.
const SAMPLES_BY_WEIGHT: usize = 12;
/// Residents, and evicted keys, looked at for one revision of the forecast.
const REVISION_SAMPLES: usize = 256;
/// Hits that are applied together.
const BATCH: usize = 32;

pub struct Auto {
    /// By slot. That of a vacant slot means nothing.
    usages: Vec<Usage>,
    /// Hits that `usages` does not show yet.
    touched: [Slot; BATCH],
    touched_len: usize,
    residents: Residents,
    /// Absent without a bound on weight.
    groups: Option<Box<WeightGroups>>,
    clock: Clock,
    evicted: EvictedKeys,
    /// Absent until the first eviction.
    forecast: Option<Box<Forecast>>,
    /// The victim that awaits its `remove`. Its usage is in `evicted` already.
    pending_victim: Option<Slot>,
    /// The entry just written and the second worst of the last eviction, which join the next
    /// sample. Either slot may have been vacated or reused since.
    carried_over: [Slot; 2],
}

impl Auto {
    pub fn new(max_weight: Option<f64>) -> Self {
        Auto {
            usages: Vec::new(),
            touched: [0; BATCH],
            touched_len: 0,
            residents: Residents::default(),
            groups: max_weight.map(|max| Box::new(WeightGroups::new(max))),
            clock: if max_weight.is_some() { Clock::fine() } else { Clock::coarse() },
            evicted: EvictedKeys::default(),
            forecast: None,
            pending_victim: None,
            carried_over: [0; 2],
        }
    }

    /// Adds a new key with a weight of zero, before the evictions that it causes.
    pub fn insert(&mut self, slot: Slot, hash: u32) {
        self.apply_touches();
        self.residents.add(slot);
        let now = self.clock.advance(self.residents.len());
        let usage = match self.evicted.take(hash, now) {
            Some(earlier) => self.reuse(earlier, now),
            None => Usage::first(now),
        };
        self.set_usage(slot, usage);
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

    pub fn change_weight(&mut self, slot: Slot, old: f64, new: f64) {
        if let Some(groups) = &mut self.groups {
            groups.change_weight(&mut self.residents, slot, old, new);
        }
    }

    /// Chooses an entry other than `written`, which the caller must then `remove`. At least two
    /// entries must be resident. `weights`, by slot, are given if it is weight that must be freed.
    pub fn victim(&mut self, written: Slot, weights: Option<&[f64]>, hash_of: impl Fn(Slot) -> u32) -> Slot {
        self.apply_touches();
        if self.forecast.as_ref().is_none_or(|forecast| forecast.is_due(&self.clock)) {
            self.revise();
        }
        let (victim, second_worst) = match weights {
            Some(weights) => self.two_worst_by_weight(written, weights),
            None => {
                let drawn = self.residents.sample::<SAMPLES>();
                prefetch(&drawn, |slot| self.usages[slot].0);
                self.two_worst(drawn, written, |_| 1.0)
            }
        };
        self.carried_over = [written, second_worst];

        let now = self.clock.now();
        if let Some(overwritten) = self.evicted.add(hash_of(victim), self.usages[victim as usize], now)
            && let Some(forecast) = &mut self.forecast
        {
            forecast.count_forgotten(overwritten, now);
        }
        self.pending_victim = Some(victim);
        victim
    }

    /// Forgets an entry that was evicted, deleted or has expired. Its weight must be zero by now.
    pub fn remove(&mut self, slot: Slot) {
        self.apply_touches();
        self.residents.remove(slot);
        if self.pending_victim.take() != Some(slot)
            && let Some(forecast) = &mut self.forecast
        {
            forecast.count_forgotten(self.usages[slot as usize], self.clock.now());
        }
    }

    /// Moves an entry to the vacant slot `to`.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.apply_touches();
        self.residents.relocate(from, to);
        self.set_usage(to, self.usages[from as usize]);
    }

    /// Frees what belongs to the slots from `slots` up, which must be vacant.
    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.usages, slots);
        self.residents.truncate(slots);
        if slots == 0 || self.evicted.is_too_large_for(slots) {
            // The next eviction, if one comes, starts afresh at the new size.
            self.evicted = EvictedKeys::default();
            self.forecast = None;
        }
    }

    pub fn bytes(&self) -> usize {
        let forecast = self.forecast.as_deref().map_or(0, size_of_val);
        let groups = self.groups.as_deref().map_or(0, size_of_val);
        bytes_of(&self.usages) + self.residents.bytes() + self.evicted.bytes() + forecast + groups
    }

    /// Panics unless the bookkeeping is consistent, covers `len` entries and agrees with `weights`.
    pub fn validate(&self, len: usize, weights: &[f64]) {
        assert_eq!(self.residents.len(), len);
        assert_eq!(self.pending_victim, None, "a victim was not removed");
        assert!(self.residents.slots().iter().all(|&slot| (slot as usize) < self.usages.len()));
        self.residents.validate();
        if let Some(groups) = &self.groups {
            groups.validate(&self.residents, weights);
        }
    }

    /// Out of line, so that it does not slow an eviction by count.
    #[inline(never)]
    fn two_worst_by_weight(&mut self, written: Slot, weights: &[f64]) -> (Slot, Slot) {
        let groups = self.groups.as_mut().expect("weights come with a bound on weight");
        let (drawn, scale) = groups.sample::<SAMPLES_BY_WEIGHT>(&self.residents, written);
        prefetch(&drawn, |slot| weights[slot].to_bits() as u32 ^ self.usages[slot].0);
        self.two_worst(drawn, written, |slot| scale.cost(weights[slot as usize]))
    }

    /// Of the drawn entries and those carried over, the two with the least hit density per cost.
    #[inline(always)]
    fn two_worst<const N: usize>(
        &self,
        drawn: [Slot; N],
        written: Slot,
        cost_of: impl Fn(Slot) -> f32,
    ) -> (Slot, Slot) {
        let forecast = self.forecast.as_ref().expect("a revision leaves a forecast");
        let now = self.clock.now();
        let carried_over = self.carried_over.into_iter().filter(|&slot| self.residents.contains(slot));
        let (mut worst, mut second_worst) = (u64::MAX, u64::MAX);
        for slot in drawn.into_iter().chain(carried_over).filter(|&slot| slot != written) {
            let density = forecast.hit_density(self.usages[slot as usize], now) / cost_of(slot);
            // Positive floats sort like their bits, and packed integers compare without branches.
            let entry = u64::from(density.to_bits()) << Slot::BITS | u64::from(slot);
            second_worst = second_worst.min(worst.max(entry));
            worst = worst.min(entry);
        }
        (worst as Slot, second_worst as Slot)
    }

    #[inline(never)]
    fn apply_touches(&mut self) {
        let count = std::mem::take(&mut self.touched_len);
        prefetch(&self.touched[..count], |slot| self.usages[slot].0);
        for at in 0..count {
            let slot = self.touched[at] as usize;
            let now = self.clock.advance(self.residents.len());
            self.usages[slot] = self.reuse(self.usages[slot], now);
        }
    }

    #[inline]
    fn reuse(&mut self, usage: Usage, now: u32) -> Usage {
        if let Some(forecast) = &mut self.forecast {
            forecast.count_reuse(usage, now);
        }
        usage.used_again(now)
    }

    fn set_usage(&mut self, slot: Slot, usage: Usage) {
        if self.usages.len() <= slot as usize {
            self.usages.resize(slot as usize + 1, usage);
        }
        self.usages[slot as usize] = usage;
    }

    #[cold]
    fn revise(&mut self) {
        let (len, now) = (self.residents.len(), self.clock.now());
        self.evicted.fit(len);
        let residents =
            evenly_spaced(self.residents.slots()).map(|(slot, count)| (self.usages[slot as usize], count));
        let evicted = evenly_spaced(self.evicted.cells())
            .filter_map(|(cell, count)| Some((evicted::usage_in(cell, now)?, count)));
        self.forecast.get_or_insert_default().revise(residents.chain(evicted), &self.clock, len);
    }
}

/// Reads something of each slot in a tight loop, where the cache misses overlap.
#[inline]
fn prefetch(slots: &[Slot], read: impl Fn(usize) -> u32) {
    std::hint::black_box(slots.iter().fold(0, |bits, &slot| bits ^ read(slot as usize)));
}

/// A sample of `items`, each with the number of items that it stands for.
fn evenly_spaced<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, f32)> {
    let step = items.len() / REVISION_SAMPLES + 1;
    items.iter().step_by(step).map(move |&item| (item, step as f32))
}
