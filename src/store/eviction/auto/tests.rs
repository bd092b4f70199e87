use super::Auto;
use crate::store::eviction::tests::scramble;
use crate::store::{Bounds, Slot};
use std::collections::HashMap;

const MAX: u64 = 500;

fn hash(key: u64, seed: u64) -> u32 {
    scramble(key ^ seed << 48) as u32
}

/// Just enough of a store to drive the policy.
struct Cache {
    policy: Auto,
    max: u64,
    seed: u64,
    slots: HashMap<u64, Slot>,
    keys: Vec<u64>,
    vacant: Vec<Slot>,
}

impl Cache {
    fn new(max: u64, seed: u64) -> Self {
        Cache {
            policy: Auto::new(Bounds { max_entries: Some(max as usize), ..Bounds::default() }),
            max,
            seed,
            slots: HashMap::new(),
            keys: Vec::new(),
            vacant: Vec::new(),
        }
    }

    /// Returns whether it was a hit.
    fn request(&mut self, key: u64) -> bool {
        if let Some(&slot) = self.slots.get(&key) {
            self.policy.touch(slot);
            return true;
        }
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.keys.push(key);
            self.keys.len() as Slot - 1
        });
        self.keys[slot as usize] = key;
        self.slots.insert(key, slot);
        self.policy.miss(hash(key, self.seed));
        self.policy.insert(slot, hash(key, self.seed));
        self.policy.write(slot, None, 0.0);
        self.evict_down_to(self.max, slot);
        false
    }

    fn evict_down_to(&mut self, len: u64, written: Slot) {
        while self.slots.len() as u64 > len {
            let victim = self.policy.victim(written, None, |slot| hash(self.keys[slot as usize], self.seed));
            assert_ne!(victim, written);
            assert_eq!(self.delete(self.keys[victim as usize]), Some(victim));
        }
    }

    fn delete(&mut self, key: u64) -> Option<Slot> {
        let slot = self.slots.remove(&key)?;
        self.policy.remove(slot, 0.0);
        self.vacant.push(slot);
        Some(slot)
    }

    fn compact(&mut self) {
        let len = self.slots.len();
        let mut gaps = self.vacant.drain(..).filter(|&slot| (slot as usize) < len);
        for from in len..self.keys.len() {
            let key = self.keys[from];
            if self.slots.get(&key) == Some(&(from as Slot)) {
                let to = gaps.next().unwrap();
                self.policy.relocate(from as Slot, to);
                self.keys[to as usize] = key;
                self.slots.insert(key, to);
            }
        }
        self.keys.truncate(len);
        self.policy.truncate(len);
    }

    fn hit_ratio(&mut self, keys: impl Iterator<Item = u64>) -> f64 {
        let hits: Vec<bool> = keys.map(|key| self.request(key)).collect();
        self.policy.validate(self.slots.len(), &[]);
        hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64
    }
}

/// From a cold start, and with several hash seeds.
#[track_caller]
fn assert_hit_ratio(at_least: f64, key_at: impl Fn(u64) -> u64) {
    for seed in 0..3 {
        let ratio = Cache::new(MAX, seed).hit_ratio((0..100 * MAX).map(&key_at));
        assert!(ratio >= at_least, "{ratio} with seed {seed}");
    }
}

/// Every key comes back once, after `distance` newer keys.
fn twice(distance: u64) -> impl Fn(u64) -> u64 {
    move |at| at / 2 + if at % 2 == 0 { distance } else { 0 }
}

#[test]
fn keeps_part_of_a_loop_that_lru_would_miss_entirely() {
    assert_hit_ratio(0.83, |at| at % (MAX * 11 / 10));
    assert_hit_ratio(0.16, |at| at % (MAX * 5));
}

#[test]
fn waits_for_keys_that_are_requested_twice() {
    assert_hit_ratio(0.49, twice(MAX / 20));
    assert_hit_ratio(0.48, twice(MAX * 2 / 5));
    assert_hit_ratio(0.45, twice(MAX * 4 / 5));
    assert_hit_ratio(0.10, twice(MAX * 2));
}

#[test]
fn follows_a_working_set_that_moves() {
    // A tenth of the requests are first uses.
    assert_hit_ratio(0.89, |at| at / (8 * MAX) * MAX + scramble(at) % (MAX * 4 / 5));
}

#[test]
fn hot_keys_outlast_the_first_scan() {
    for max in [3, 10, 100, 5000] {
        let hot = max * 4 / 5;
        let in_turn: Vec<u64> = (0..hot * 2).map(|at| at % hot).collect();
        let in_bursts: Vec<u64> = (0..hot * 2).map(|at| at / 2).collect();
        for warm_up in [in_turn, in_bursts] {
            let mut cache = Cache::new(max, 0);
            cache.hit_ratio(warm_up.into_iter().chain(hot..max * 10));
            assert!(cache.hit_ratio(0..hot) >= 0.98, "max {max}");
        }
    }
}

#[test]
fn unlearns_a_long_scan() {
    let mut cache = Cache::new(MAX, 0);
    cache.hit_ratio(1_000_000..1_000_000 + 200 * MAX);
    assert!(cache.hit_ratio((0..40 * MAX).map(twice(MAX / 4))) >= 0.45);
}

#[test]
fn stays_consistent_under_any_mix_of_calls() {
    for max in [1, 2, 3, 9, 70] {
        let mut cache = Cache::new(max, max);
        for at in 0..5000 {
            let key = scramble(at) % (max * 3);
            match scramble(at + 5000) % 100 {
                0..10 => drop(cache.delete(key)),
                10..13 => cache.compact(),
                // An overwrite so heavy that nothing else fits.
                13 => {
                    cache.request(key);
                    cache.evict_down_to(1, cache.slots[&key]);
                }
                _ => drop(cache.request(key)),
            }
            cache.policy.validate(cache.slots.len(), &[]);
        }
    }
}

#[test]
fn memory_follows_the_entries() {
    // Just under a power of two, so that the vectors have no spare capacity.
    let max = (1 << 14) - 1;
    let mut cache = Cache::new(max, 0);
    assert_eq!(cache.policy.bytes(), 0);
    cache.hit_ratio(0..max);
    assert!(cache.policy.bytes() as u64 <= 12 * (max + 1));
    cache.hit_ratio(max..max * 3);
    assert!(cache.policy.bytes() as u64 <= 21 * max);
    for key in 0..max * 3 {
        cache.delete(key);
    }
    cache.compact();
    assert!(cache.policy.bytes() < 1024);
}
