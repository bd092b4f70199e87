//! The `'auto'` policy (see [`crate::policy`]) for a store: its usages by slot, and its samples.
//!
//! A hit is one write to a short buffer. Usages are updated from it in batches, which at a million
//! entries takes a quarter of the time of one by one. No call does work that grows with the cache,
//! beyond allocating. An entry costs 12 bytes; the first eviction adds 8 bytes an entry for ghosts
//! and newcomers, and 11 KB for the forecast.

mod candidates;
mod residents;
mod storage;
#[cfg(test)]
mod tests;
mod weight_groups;

use super::Bounds;
use crate::policy::{AutoPolicy, Ghost, REVISION_SAMPLES, Share, Usage, WHOLE};
use crate::store::{Slot, bytes_of, shrink};
use candidates::{ByCount, ByWeight, compare, prefetch};
use residents::Residents;
use std::collections::VecDeque;
use storage::HeapStorage;
use weight_groups::WeightGroups;

/// The queue of newcomers is cut to this, which is longer than the window.
const ENTRIES_PER_NEWCOMER: usize = 16;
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
    /// The latest insertions. Each is a candidate once as it leaves the window, since the keys of a
    /// scan are soon too few for a sample to find. A slot may have been vacated or reused since.
    newcomers: VecDeque<Slot>,
    /// Goes round the slots, and offers one to each eviction.
    hand: Slot,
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
            hand: Slot::MAX,
        }
    }

    /// Adds a new key with a weight of zero, before the evictions that it causes.
    pub fn insert(&mut self, slot: Slot, hash: u32) {
        self.apply_pending();
        self.residents.add(slot);
        let usage = self.policy.insert(hash);
        self.set_usage(slot, usage);
        if self.policy.0.is_allocated() {
            if self.newcomers.len() > self.residents.len() / ENTRIES_PER_NEWCOMER + 1 {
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
    #[inline(always)]
    pub fn write(&mut self, slot: Slot, old_weight: Option<f64>, weight: f64) {
        match old_weight {
            Some(_) if self.groups.is_none() => self.touch(slot | OVERWRITE),
            _ => self.write_now(slot, old_weight, weight),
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
        self.hand = if (self.hand as usize) < self.usages.len() - 1 { self.hand + 1 } else { 0 };
        let newcomer = self.next_newcomer();
        let mut ranking = self.policy.ranking(len);
        let likely = [self.hand, ranking.last_runner_up(), newcomer.unwrap_or(written)];
        let likely = likely.map(|slot| if self.residents.contains(slot) { slot } else { written });
        let (usages, residents) = (&self.usages[..], &mut self.residents);
        match weights.zip(self.groups.as_deref_mut()) {
            None => compare(&mut ranking, ByCount { usages, residents }, likely, written),
            Some((weights, groups)) => {
                let scale = groups.scale(residents, written);
                compare(
                    &mut ranking,
                    ByWeight { usages, residents, weights, groups, scale },
                    likely,
                    written,
                );
            }
        }
        let victim = ranking.finish().expect("a sample has an entry other than the written one");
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

    fn write_now(&mut self, slot: Slot, old_weight: Option<f64>, weight: f64) {
        self.apply_pending();
        let size = self.share_of(weight);
        let old_size = old_weight.map(|old| if old == weight { size } else { self.share_of(old) });
        let usage = &mut self.usages[slot as usize];
        if let Some(old_size) = old_size {
            *usage = self.policy.overwrite(*usage, old_size.min(size));
        }
        if old_weight != Some(weight) {
            self.policy.resize(*usage, old_size.unwrap_or(0), size);
            if let Some(groups) = &mut self.groups {
                groups.change_weight(&mut self.residents, slot, old_weight.unwrap_or(0.0), weight);
            }
        }
    }

    #[inline]
    fn next_newcomer(&mut self) -> Option<Slot> {
        let usage = self.usages.get(*self.newcomers.front()? as usize);
        if usage.is_some_and(|&usage| self.policy.is_in_window(usage)) {
            None
        } else {
            self.newcomers.pop_front()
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
        let ghosts = evenly_spaced(self.policy.0.ghost_bits())
            .filter_map(|(bits, count)| Some((Ghost(bits).usage()?, count)));
        let open = self.policy.open_intervals(residents.chain(ghosts));
        self.policy.revise(len, &open);
    }
}

/// A sample of `items`, each with the number of items that it stands for.
fn evenly_spaced<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, usize)> {
    let step = items.len() / REVISION_SAMPLES + 1;
    items.iter().step_by(step).map(move |&item| (item, step))
}
