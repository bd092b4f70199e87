//! Bounds, and the choice of what leaves when they are passed.

mod auto;
#[cfg(test)]
mod tests;

use super::{Slot, bytes_of, lists::Lists, shrink};
use auto::Auto;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Resists scans and loops, and prefers light entries; see `docs/contributing/eviction.md`.
    #[default]
    Auto,
    /// The entry read or written longest ago.
    Lru,
    /// The first entry in insertion order.
    Fifo,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    pub max_entries: Option<usize>,
    pub max_weight: Option<f64>,
    pub policy: Policy,
}

/// What the policy remembers about each slot.
enum History {
    /// FIFO, or no bounds at all.
    Unneeded,
    Recency(Lists<1>),
    Auto(Box<Auto>),
}

pub(super) struct Eviction {
    pub bounds: Bounds,
    history: History,
    /// By slot. Empty unless there is a `max_weight`.
    weights: Vec<f64>,
    total_weight: f64,
}

impl Eviction {
    pub fn new(bounds: Bounds) -> Self {
        let is_bounded = bounds.max_entries.is_some() || bounds.max_weight.is_some();
        let history = match bounds.policy {
            Policy::Lru if is_bounded => History::Recency(Lists::default()),
            Policy::Auto if is_bounded => History::Auto(Box::new(Auto::new(bounds))),
            _ => History::Unneeded,
        };
        Eviction { bounds, history, weights: Vec::new(), total_weight: 0.0 }
    }

    #[inline]
    pub fn insert(&mut self, slot: Slot, hash: u32) {
        if self.bounds.max_weight.is_some() && self.weights.len() <= slot as usize {
            self.weights.resize(slot as usize + 1, 0.0);
        }
        match &mut self.history {
            History::Unneeded => {}
            History::Recency(list) => list.push_back(0, slot),
            History::Auto(auto) => auto.insert(slot, hash),
        }
    }

    #[inline(always)]
    pub fn touch(&mut self, slot: Slot) {
        match &mut self.history {
            History::Unneeded => {}
            History::Recency(list) => {
                list.unlink(slot);
                list.push_back(0, slot);
            }
            History::Auto(auto) => auto.touch(slot),
        }
    }

    /// Reads what `insert` will need for this hash, so that its cache miss overlaps with the index's.
    #[inline]
    pub fn prefetch(&self, hash: u32) {
        if let History::Auto(auto) = &self.history {
            auto.prefetch_ghost(hash);
        }
    }

    #[inline]
    pub fn miss(&mut self, hash: impl FnOnce() -> u32) {
        if let History::Auto(auto) = &mut self.history {
            auto.miss(hash());
        }
    }

    /// Follows `insert` for a new entry. `weight` is ignored unless there is a `max_weight`.
    #[inline(always)]
    pub fn write(&mut self, slot: Slot, weight: f64, is_added: bool) {
        let old_weight = self.replace_weight(slot, weight);
        match &mut self.history {
            History::Auto(auto) => auto.write(slot, (!is_added).then_some(old_weight), weight),
            _ if is_added => {}
            _ => self.touch(slot),
        }
    }

    /// `remaining` is the number of entries without this one.
    pub fn remove(&mut self, slot: Slot, remaining: usize) {
        let weight = self.replace_weight(slot, 0.0);
        if remaining == 0 {
            // Fractional weights leave rounding errors behind.
            self.total_weight = 0.0;
        }
        match &mut self.history {
            History::Unneeded => {}
            History::Recency(list) => drop(list.unlink(slot)),
            History::Auto(auto) => auto.remove(slot, weight),
        }
    }

    #[inline(always)]
    fn replace_weight(&mut self, slot: Slot, weight: f64) -> f64 {
        let Some(stored) = self.weights.get_mut(slot as usize) else { return 0.0 };
        self.total_weight += weight - *stored;
        std::mem::replace(stored, weight)
    }

    #[inline]
    pub fn weight(&self, slot: Slot) -> f64 {
        self.weights.get(slot as usize).copied().unwrap_or(0.0)
    }

    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    #[inline]
    pub fn is_exceeded(&self, entries: usize) -> bool {
        self.bounds.max_entries.is_some_and(|max| entries > max) || self.is_overweight()
    }

    #[inline]
    fn is_overweight(&self) -> bool {
        self.bounds.max_weight.is_some_and(|max| self.total_weight > max)
    }

    /// There must be an entry other than `written`.
    pub fn victim(
        &mut self,
        written: Slot,
        mut insertion_order: impl Iterator<Item = Slot>,
        hash_of: impl Fn(Slot) -> u32,
    ) -> Option<Slot> {
        // When only the count is too high, any entry makes as much room as any other.
        let weights = self.is_overweight().then_some(&self.weights[..]);
        match &mut self.history {
            History::Unneeded => insertion_order.find(|&slot| slot != written),
            History::Recency(list) => list.iter(0).find(|&slot| slot != written),
            History::Auto(auto) => Some(auto.victim(written, weights, hash_of)),
        }
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        if (from as usize) < self.weights.len() {
            self.weights.swap(from as usize, to as usize);
        }
        match &mut self.history {
            History::Unneeded => {}
            History::Recency(list) => list.relocate(from, to),
            History::Auto(auto) => auto.relocate(from, to),
        }
    }

    pub fn truncate(&mut self, slots: usize) {
        shrink(&mut self.weights, slots);
        match &mut self.history {
            History::Unneeded => {}
            History::Recency(list) => list.truncate(slots),
            History::Auto(auto) => auto.truncate(slots),
        }
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.weights)
            + match &self.history {
                History::Unneeded => 0,
                History::Recency(list) => list.bytes(),
                History::Auto(auto) => auto.bytes(),
            }
    }

    pub fn validate(&self, entries: usize) {
        let recounted: f64 = self.weights.iter().sum();
        assert!((recounted - self.total_weight).abs() < 1e-6);
        match &self.history {
            History::Unneeded => {}
            History::Recency(list) => {
                list.validate();
                assert_eq!(list.iter(0).count(), entries);
            }
            History::Auto(auto) => auto.validate(entries, &self.weights),
        }
    }
}
