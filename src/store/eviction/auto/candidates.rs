//! Draws the entries that one eviction compares.

use super::residents::Residents;
use super::storage::HeapStorage;
use super::weight_groups::{SizeScale, WeightGroups};
use crate::policy::{self, Usage};
use crate::store::Slot;

/// Entries in one sample. More would add only tenths of a point to the hit ratio.
const SAMPLE: usize = 4;

type Ranking<'a> = policy::Ranking<'a, HeapStorage>;

pub trait Candidates {
    fn sample(&mut self, written: Slot) -> [Slot; SAMPLE];
    fn offer(&self, ranking: &mut Ranking, slot: Slot);
}

/// Offers the likely victims, of which the first is the hand's, and then any samples that are wanted.
#[inline(always)]
pub fn compare(ranking: &mut Ranking, mut candidates: impl Candidates, likely: [Slot; 3], written: Slot) {
    for (at, slot) in likely.into_iter().enumerate() {
        if slot != written {
            candidates.offer(ranking, slot);
        }
        if at == 0 {
            ranking.favour_worst();
        }
    }
    while ranking.wants_sample() {
        for slot in candidates.sample(written) {
            if slot != written {
                candidates.offer(ranking, slot);
            }
        }
    }
}

/// For when only the count is too high.
pub struct ByCount<'a> {
    pub usages: &'a [Usage],
    pub residents: &'a mut Residents,
}

impl Candidates for ByCount<'_> {
    #[inline(always)]
    fn sample(&mut self, _: Slot) -> [Slot; SAMPLE] {
        let drawn = self.residents.sample();
        prefetch(&drawn, |slot| self.usages[slot].to_bits());
        drawn
    }

    #[inline(always)]
    fn offer(&self, ranking: &mut Ranking, slot: Slot) {
        ranking.offer(slot, self.usages[slot as usize]);
    }
}

pub struct ByWeight<'a> {
    pub usages: &'a [Usage],
    pub residents: &'a Residents,
    pub weights: &'a [f64],
    pub groups: &'a mut WeightGroups,
    pub scale: SizeScale,
}

impl Candidates for ByWeight<'_> {
    #[inline(always)]
    fn sample(&mut self, written: Slot) -> [Slot; SAMPLE] {
        let drawn = self.groups.sample(self.residents, written);
        prefetch(&drawn, |slot| self.weights[slot].to_bits() as u32 ^ self.usages[slot].to_bits());
        drawn
    }

    #[inline(always)]
    fn offer(&self, ranking: &mut Ranking, slot: Slot) {
        if let Some(size) = self.scale.size(self.weights[slot as usize]) {
            ranking.offer_sized(slot, self.usages[slot as usize], size);
        }
    }
}

/// Reads something of each slot in a tight loop, where the cache misses overlap.
#[inline]
pub fn prefetch(slots: &[Slot], read: impl Fn(usize) -> u32) {
    std::hint::black_box(slots.iter().fold(0, |bits, &slot| bits ^ read(slot as usize)));
}
