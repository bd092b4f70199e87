//! How `'auto'` treats weights. Its other tests are beside it.

use super::{Bounds, Eviction, Policy};
use crate::store::Slot;
use std::collections::BTreeSet;

/// Distinct inputs give unrelated outputs, so this is both the hash and the source of chance.
pub fn scramble(number: u64) -> u64 {
    (0..3).fold(number + 1, |bits, _| (bits ^ bits >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15)) >> 32
}

fn hash_of(key: Slot) -> u32 {
    scramble(key.into()) as u32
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

    /// A read, and a write if it misses. Returns whether it hit.
    fn request(&mut self, key: Slot, weight: f64) -> bool {
        let is_hit = self.keys.contains(&key);
        if is_hit {
            self.eviction.touch(key);
        } else {
            self.eviction.miss(|| hash_of(key));
            self.write(key, weight);
        }
        is_hit
    }

    fn write(&mut self, key: Slot, weight: f64) {
        let is_new = self.keys.insert(key);
        if is_new {
            self.eviction.insert(key, hash_of(key));
        }
        self.eviction.write(key, weight, is_new);
        while self.keys.len() > 1 && self.eviction.is_exceeded(self.keys.len()) {
            let victim = self.eviction.victim(key, std::iter::empty(), hash_of).unwrap();
            assert!(victim != key && self.delete(victim));
        }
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
        let hits = keys.filter(|&key| self.request(key, weight_of(key))).count();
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
        key % 5 == 0 && !cache.request(0, 300.0)
    });
    assert!(misses.count() < 20);
}

#[test]
fn keeps_a_heavy_entry_with_thrice_the_hits_for_its_weight() {
    for weight in [25, 100, 500, 900] {
        let mut cache = Cache::new(Policy::Auto, None, 1000.0);
        let (mut reads, mut misses) = (0, 0);
        for at in 0..40_000 {
            cache.request(1 + (scramble(at) % 3000) as Slot, 1.0);
            if scramble(at + 40_000) % 1000 < weight {
                let is_miss = !cache.request(0, weight as f64);
                (reads, misses) = if at < 10_000 { (0, 0) } else { (reads + 1, misses + u32::from(is_miss)) };
            }
        }
        assert!(misses * 50 < reads, "{misses} of {reads} at a weight of {weight}");
    }
}

#[test]
fn the_latest_writes_stay_whatever_else_happens() {
    for (max_entries, heaviest) in [(Some(1000), 1), (None, 2), (None, 30), (None, 1000)] {
        let mut cache =
            Cache::new(Policy::Auto, max_entries, if max_entries.is_some() { 1e9 } else { 1000.0 });
        let mut latest: Vec<(Slot, f64)> = Vec::new();
        for at in 0..30_000 {
            let old = (scramble(at) % 1200) as Slot;
            let key = if scramble(at + 30_000).is_multiple_of(3) { 1200 + at as Slot } else { old };
            // Reads make every older entry look better than a new one.
            cache.keys.range(old..).take(20).for_each(|&key| cache.eviction.touch(key));
            let weight = f64::from(heaviest).powf((scramble(at + 60_000) as f64 / 2f64.powi(32)).powi(8));
            cache.write(key, weight);
            latest.retain(|&(other, _)| other != key);
            latest.push((key, weight));
            while latest.iter().map(|(_, weight)| weight).sum::<f64>() > 10.0 {
                latest.remove(0);
            }
            assert!(latest.iter().all(|(key, _)| cache.keys.contains(key)), "at {at}, up to {heaviest}");
        }
    }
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
                Some(&weight) => cache.write(key, weight),
                None => drop(cache.delete(key)),
            }
            cache.eviction.validate(cache.keys.len());
        }
    }
}
