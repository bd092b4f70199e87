//! How `'auto'` treats weights. Its other tests are beside it.

use super::{Bounds, Eviction, Policy};
use crate::store::Slot;
use std::collections::BTreeSet;

/// Distinct inputs give unrelated outputs, so this is both the hash and the source of chance.
pub fn scramble(number: u64) -> u64 {
    (0..3).fold(number + 1, |bits, _| (bits ^ bits >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15)) >> 32
}

/// Just enough of a store to drive the policy. A key is its own slot.
struct Cache {
    eviction: Eviction,
    keys: BTreeSet<Slot>,
}

impl Cache {
    fn new(policy: Policy, max_entries: Option<usize>, max_weight: f64) -> Self {
        let bounds = Bounds { max_entries, max_weight: Some(max_weight), policy };
        Cache { eviction: Eviction::new(bounds), keys: BTreeSet::new() }
    }

    /// Returns whether the key was there.
    fn write(&mut self, key: Slot, weight: f64) -> bool {
        let hash_of = |key: Slot| scramble(key.into()) as u32;
        let is_new = self.keys.insert(key);
        if is_new {
            self.eviction.insert(key, hash_of(key));
        } else {
            self.eviction.touch(key);
        }
        self.eviction.write(key, weight, is_new);
        while self.keys.len() > 1 && self.eviction.is_exceeded(self.keys.len()) {
            let victim = self.eviction.victim(key, std::iter::empty(), hash_of).unwrap();
            assert!(victim != key && self.delete(victim));
        }
        !is_new
    }

    fn delete(&mut self, key: Slot) -> bool {
        let was_there = self.keys.remove(&key);
        if was_there {
            self.eviction.remove(key, self.keys.len());
        }
        was_there
    }

    /// Over 2,000 keys that are equally popular.
    fn hit_ratio(mut self, weight_of: impl Fn(Slot) -> f64) -> f64 {
        let keys = (0..40_000).map(|at| (scramble(at) % 2000) as Slot);
        let hits = keys.filter(|&key| self.write(key, weight_of(key))).count();
        self.eviction.validate(self.keys.len());
        hits as f64 / 40_000.0
    }
}

fn light_or_heavy(key: Slot) -> f64 {
    if key.is_multiple_of(2) { 1.0 } else { 100.0 }
}

#[test]
fn keeps_many_light_entries_in_place_of_a_few_heavy_ones_in_any_unit() {
    for unit in [1e-9, 1.0, 1024.0] {
        let ratio_of =
            |policy| Cache::new(policy, None, 2000.0 * unit).hit_ratio(|key| light_or_heavy(key) * unit);
        assert!(ratio_of(Policy::Lru) < 0.03);
        assert!(ratio_of(Policy::Auto) > 0.4, "{} with a unit of {unit}", ratio_of(Policy::Auto));
    }
}

#[test]
fn finds_the_one_heavy_entry_among_thousands() {
    let mut cache = Cache::new(Policy::Auto, None, 10_000.0);
    for key in 0..=5001 {
        cache.write(key, if key == 2500 { 5000.0 } else { 1.0 });
    }
    assert!(!cache.keys.contains(&2500));
    assert_eq!(cache.keys.len(), 5001);
}

#[test]
fn keeps_a_heavy_entry_that_earns_its_room() {
    let mut cache = Cache::new(Policy::Auto, None, 1000.0);
    let misses = (1..20_000).filter(|&key| {
        cache.write(key, 1.0);
        key % 5 == 0 && !cache.write(0, 300.0)
    });
    assert!(misses.count() < 20);
}

#[test]
fn ignores_weight_while_only_the_count_is_too_high() {
    let ratio_with =
        |weight_of: fn(Slot) -> f64| Cache::new(Policy::Auto, Some(500), 1e6).hit_ratio(weight_of);
    let mut cache = Cache::new(Policy::Auto, Some(500), 1e6);
    for key in 0..5000 {
        cache.write(key, light_or_heavy(scramble(key.into()) as Slot));
    }
    assert!((20_000.0..30_000.0).contains(&cache.eviction.total_weight()));
    assert!((ratio_with(light_or_heavy) - ratio_with(|_| 1.0)).abs() < 0.01);
}

#[test]
fn weightless_entries_do_not_pile_up() {
    let mut cache = Cache::new(Policy::Auto, None, 100.0);
    for key in 0..100_000 {
        cache.write(key, f64::from(key % 2));
    }
    assert!((1000..2000).contains(&cache.keys.len()), "{}", cache.keys.len());
}

#[test]
fn stays_consistent_under_any_weights() {
    let weights = [0.0, 1e-300, 1e-9, 0.3, 1.0, 7.0, 64.0, 999.0, 1000.0, 5000.0];
    for (max_entries, max_weight) in [(None, 1000.0), (Some(5), 1000.0), (None, 1e-300), (Some(9), 1e300)] {
        let mut cache = Cache::new(Policy::Auto, max_entries, max_weight);
        for at in 0..5000 {
            let key = (scramble(at) % 40) as Slot;
            match weights.get(scramble(at + 5000) as usize % 12) {
                Some(&weight) => drop(cache.write(key, weight)),
                None => drop(cache.delete(key)),
            }
            cache.eviction.validate(cache.keys.len());
        }
    }
}
