//! The `'auto'` policy (see [`crate::policy`]) for a store: its usages by slot, and its samples.
//!
//! A hit is one write to a short buffer. Usages are updated from it in batches, which at a million
//! entries takes a quarter of the time of one by one. No call does work that grows with the cache,
//! beyond allocating. An entry costs 12 bytes; the first eviction adds 8 bytes an entry for ghosts
//! and newcomers, and 11 KB for the forecast.

mod residents;
mod storage;
#[cfg(test)]
mod tests;
mod weight_groups;

use super::Bounds;
use crate::policy::{AutoPolicy, REVISION_SAMPLES, Share, Usage, WHOLE};
use crate::store::{Slot, bytes_of, shrink};
use residents::Residents;
use std::collections::VecDeque;
use storage::HeapStorage;
use weight_groups::WeightGroups;

/// Entries drawn for one eviction. More would add only tenths of a point to the hit ratio.
const SAMPLES: usize = 6;
/// The same for an eviction by weight, where heavy entries that are popular take up some draws.
const SAMPLES_BY_WEIGHT: usize = 10;
/// Uses that are applied together.
const BATCH: usize = 32;
/// Set beside the slot of a use that is an overwrite.
const OVERWRITE: Slot = 1 << 31;

pub struct Auto {
    policy: AutoPolicy<HeapStorage>,
    /// By slot. That of a vacant slot means nothing.
    usages: Vec<Usage>,
    /// The slots of the uses that `usages` does not show yet.
    pending: [Slot; BATCH],
    pending_len: usize,
    residents: Residents,
    /// Absent without a bound on weight.
    groups: Option<Box<WeightGroups>>,
    /// Of the bound on the count, or 0 without one.
    entry_share: Share,
    /// The victim that awaits its `remove`. It has left its ghost already.
    pending_victim: Option<Slot>,
    newcomers: VecDeque<Slot>,
    second_worst: Slot,
}

impl Auto {
    pub fn new(bounds: Bounds) -> Self {
        Auto {
            policy: AutoPolicy::default(),
            usages: Vec::new(),
            pending: [0; BATCH],
            pending_len: 0,
            residents: Residents::default(),
            groups: bounds.max_weight.map(|max| Box::new(WeightGroups::new(max))),
            entry_share: bounds.max_entries.map_or(0, |max| WHOLE / max.max(1) as Share),
            pending_victim: None,
            newcomers: VecDeque::new(),
            second_worst: 0,
        }
    }

    /// Adds a new key with a weight of zero, before the evictions that it causes.
    pub fn insert(&mut self, slot: Slot, hash: u32) {
        self.apply_pending();
        self.residents.add(slot);
        let usage = self.policy.insert(hash);
        self.set_usage(slot, usage);
        if self.policy.0.is_allocated() {
            if self.newcomers.len() > self.residents.len() / 16 + 1 {
                self.newcomers.pop_front();
            }
            self.newcomers.push_back(slot);
        }
    }

    /// Notes a hit.
    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.pending[self.pending_len] = slot;
        self.pending_len += 1;
        if self.pending_len == BATCH {
            self.apply_batch();
        }
    }

    #[inline]
    pub fn prefetch_ghost(&self, hash: u32) {
        std::hint::black_box(crate::policy::Storage::ghost(&self.policy.0, hash));
    }

    #[inline]
    pub fn miss(&mut self, hash: u32) {
        self.policy.miss(hash);
    }

    /// Notes a write. `old_weight` is `None` for an entry that was just inserted.
    #[inline]
    pub fn write(&mut self, slot: Slot, old_weight: Option<f64>, weight: f64) {
        if self.groups.is_none() && old_weight.is_some() {
            return self.touch(slot | OVERWRITE);
        }
        self.apply_pending();
        let (old, new) = (old_weight.map(|old| self.share_of(old)), self.share_of(weight));
        let usage = &mut self.usages[slot as usize];
        if let Some(old) = old {
            *usage = self.policy.overwrite(*usage, old.min(new));
        }
        self.policy.resize(*usage, old.unwrap_or(0), new);
        if let Some(groups) = &mut self.groups {
            groups.change_weight(&mut self.residents, slot, old_weight.unwrap_or(0.0), weight);
        }
    }

    /// Chooses an entry other than `written`, which the caller must then `remove`. At least two
    /// entries must be resident. `weights`, by slot, are given if it is weight that must be freed.
    pub fn victim(&mut self, written: Slot, weights: Option<&[f64]>, hash_of: impl Fn(Slot) -> u32) -> Slot {
        self.apply_pending();
        let len = self.residents.len();
        if self.policy.is_revision_due(len) {
            self.revise();
        }
        let mut newcomer = Slot::MAX;
        if let Some(&slot) = self.newcomers.front()
            && self.usages.get(slot as usize).is_none_or(|&usage| !self.policy.is_in_window(usage))
        {
            self.newcomers.pop_front();
            newcomer = slot;
        }
        let likely = [self.second_worst, newcomer]
            .map(|slot| if self.residents.contains(slot) { slot } else { written });
        let mut ranking = self.policy.ranking(len);
        while ranking.wants_sample() {
            match weights.zip(self.groups.as_mut()) {
                None => {
                    let drawn = self.residents.sample::<SAMPLES>();
                    prefetch(&drawn, |slot| self.usages[slot].to_bits());
                    for slot in drawn.into_iter().chain(likely).filter(|&slot| slot != written) {
                        ranking.offer(slot, self.usages[slot as usize]);
                    }
                }
                Some((weights, groups)) => {
                    let (drawn, scale) = groups.sample::<SAMPLES_BY_WEIGHT>(&self.residents, written);
                    prefetch(&drawn, |slot| weights[slot].to_bits() as u32 ^ self.usages[slot].to_bits());
                    for slot in drawn.into_iter().chain(likely).filter(|&slot| slot != written) {
                        if let Some(size) = scale.size(weights[slot as usize]) {
                            ranking.offer_sized(slot, self.usages[slot as usize], size);
                        }
                    }
                }
            }
        }
        let victim = ranking.worst().expect("a sample has an entry other than the written one");
        self.second_worst = ranking.second_worst();
        self.policy.evict(hash_of(victim), self.usages[victim as usize]);
        self.pending_victim = Some(victim);
        victim
    }

    /// Forgets an entry that was evicted, deleted or has expired.
    pub fn remove(&mut self, slot: Slot, weight: f64) {
        self.apply_pending();
        if let Some(groups) = &mut self.groups {
            groups.change_weight(&mut self.residents, slot, weight, 0.0);
        }
        self.residents.remove(slot);
        if self.pending_victim.take() != Some(slot) {
            self.policy.remove(self.usages[slot as usize], self.share_of(weight));
        }
    }

    /// Moves an entry to the vacant slot `to`.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.apply_pending();
        self.residents.relocate(from, to);
        self.set_usage(to, self.usages[from as usize]);
    }

    /// Frees what belongs to the slots from `slots` up, which must be vacant.
    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.usages, slots);
        self.residents.truncate(slots);
        if slots == 0 || self.policy.0.is_too_large_for(slots) {
            // The next eviction, if one comes, starts afresh at the new size.
            self.policy.0.free();
            self.newcomers = VecDeque::new();
        }
    }

    pub fn bytes(&self) -> usize {
        let groups = self.groups.as_deref().map_or(0, size_of_val);
        let newcomers = self.newcomers.len() * size_of::<Slot>();
        bytes_of(&self.usages) + self.residents.bytes() + self.policy.0.bytes() + newcomers + groups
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

    /// Of the bound that an entry of this weight comes nearer to.
    #[inline]
    fn share_of(&self, weight: f64) -> Share {
        self.groups.as_ref().map_or(0, |groups| groups.share_of(weight)).max(self.entry_share)
    }

    #[inline]
    fn apply_pending(&mut self) {
        if self.pending_len > 0 {
            self.apply_batch();
        }
    }

    #[inline(never)]
    fn apply_batch(&mut self) {
        let pending = &self.pending[..std::mem::take(&mut self.pending_len)];
        prefetch(pending, |slot| self.usages[slot & !OVERWRITE as usize].to_bits());
        for &slot in pending {
            let usage = &mut self.usages[(slot & !OVERWRITE) as usize];
            *usage = match slot & OVERWRITE {
                0 => self.policy.read(*usage),
                _ => self.policy.overwrite(*usage, self.entry_share),
            };
        }
    }

    fn set_usage(&mut self, slot: Slot, usage: Usage) {
        if self.usages.len() <= slot as usize {
            self.usages.resize(slot as usize + 1, usage);
        }
        self.usages[slot as usize] = usage;
    }

    #[cold]
    fn revise(&mut self) {
        let len = self.residents.len();
        self.policy.0.allocate_for(len);
        let residents =
            evenly_spaced(self.residents.slots()).map(|(slot, count)| (self.usages[slot as usize], count));
        let ghosts = evenly_spaced(self.policy.0.ghosts())
            .filter_map(|(ghost, count)| Some((crate::policy::Ghost(ghost).usage()?, count)));
        let open = self.policy.open_intervals(residents.chain(ghosts));
        self.policy.revise(len, &open);
    }
}

/// Reads something of each slot in a tight loop, where the cache misses overlap.
#[inline]
fn prefetch(slots: &[Slot], read: impl Fn(usize) -> u32) {
    std::hint::black_box(slots.iter().fold(0, |bits, &slot| bits ^ read(slot as usize)));
}

/// A sample of `items`, each with the number of items that it stands for.
fn evenly_spaced<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, usize)> {
    let step = items.len() / REVISION_SAMPLES + 1;
    items.iter().step_by(step).map(move |&item| (item, step))
}
