//! Draws entries in proportion to their weight.
//!
//! A cache that prefers light entries soon holds few heavy ones, so a uniform sample would seldom
//! find the entries most worth evicting. The list of residents is therefore kept in groups, each a
//! quarter as heavy as the one before:
//!
//! ```text
//! | over 1/4 of the bound | over 1/16 | ... | over 1/4^16 | weightless |
//! ```
//!
//! Only the ends of the groups are stored, so this costs no memory per entry. An entry changes
//! group by one swap at each end that it crosses. The weightless group is last because that is
//! where [`Residents`] adds and removes entries.

use super::residents::Residents;
use crate::policy::{GOLDEN_STEP, Share, WHOLE};
use crate::store::Slot;

/// The index of the last group.
const WEIGHTLESS: usize = 16;
/// Evicting a weightless entry frees no weight, but if none ever left they would fill the process's
/// memory. So they go first while there are more than this many for each other entry, plus the slack.
const WEIGHTLESS_PER_ENTRY: u64 = 8;
const WEIGHTLESS_SLACK: u64 = 1024;

pub struct WeightGroups {
    units_per_weight: f64,
    /// The index in the list of residents at which each group but the last ends.
    ends: [u32; WEIGHTLESS],
    samples_taken: u32,
}

/// Turns weights into sizes that can be compared within one eviction.
pub struct SizeScale {
    units_per_weight: f64,
    evicts_weightless: bool,
}

impl SizeScale {
    /// `None` for an entry of the kind that is to stay.
    #[inline]
    pub fn size(&self, weight: f64) -> Option<Share> {
        let units = (weight * self.units_per_weight) as u32;
        ((units == 0) == self.evicts_weightless).then_some(units.max(1).into())
    }
}

impl WeightGroups {
    pub fn new(max_weight: f64) -> Self {
        WeightGroups { units_per_weight: WHOLE as f64 / max_weight, ends: [0; WEIGHTLESS], samples_taken: 0 }
    }

    pub fn change_weight(&mut self, residents: &mut Residents, slot: Slot, old: f64, new: f64) {
        let (from, to) = (self.group_of(old), self.group_of(new));
        if to < from {
            for end in self.ends[to..from].iter_mut().rev() {
                residents.move_to(slot, *end);
                *end += 1;
            }
        } else {
            for end in &mut self.ends[from..to] {
                *end -= 1;
                residents.move_to(slot, *end);
            }
        }
    }

    #[inline]
    pub fn scale(&self, residents: &Residents, excluded: Slot) -> SizeScale {
        SizeScale {
            units_per_weight: self.units_per_weight,
            evicts_weightless: self.evicts_weightless(residents, excluded),
        }
    }

    /// Lays the residents end to end by weight, and draws those at `N` evenly spaced points.
    /// `excluded` is left out, or a very heavy one would take every draw. There must be another.
    pub fn sample<const N: usize>(&mut self, residents: &Residents, excluded: Slot) -> [Slot; N] {
        let excluded_at = residents.index_of(excluded);
        // Indexes are into the list as it would be without `excluded`.
        let mut starts = [0; WEIGHTLESS + 2];
        for (start, &end) in starts[1..].iter_mut().zip(&self.ends) {
            *start = end - u32::from(excluded_at < end);
        }
        starts[WEIGHTLESS + 1] = residents.len() as u32 - 1;
        let len_of = |group: usize| starts[group + 1] - starts[group];

        let groups = if self.evicts_weightless(residents, excluded) {
            WEIGHTLESS..WEIGHTLESS + 1
        } else {
            0..WEIGHTLESS
        };
        // An entry's share is a power of two, four times that of the next group.
        let log_share = |group: usize| 2 * (WEIGHTLESS - group);
        let share_of = |group: usize| u64::from(len_of(group)) << log_share(group);
        let total: u64 = groups.clone().map(share_of).sum();

        self.samples_taken = self.samples_taken.wrapping_add(1);
        let spacing = total / N as u64;
        let fraction = self.samples_taken.wrapping_mul(GOLDEN_STEP);
        let mut point = ((u128::from(fraction) * u128::from(spacing)) >> 32) as u64;
        let mut group = groups.start;
        std::array::from_fn(|_| {
            while point >= share_of(group) {
                point -= share_of(group);
                group += 1;
            }
            let index = starts[group] + (point >> log_share(group)) as u32;
            point += spacing;
            residents.slots()[(index + u32::from(index >= excluded_at)) as usize]
        })
    }

    /// Panics unless each resident is in the group of its weight.
    pub fn validate(&self, residents: &Residents, weights: &[f64]) {
        assert!(self.ends.is_sorted() && self.ends[WEIGHTLESS - 1] as usize <= residents.len());
        for (index, &slot) in residents.slots().iter().enumerate() {
            let weight = weights[slot as usize];
            assert_eq!(self.ends.partition_point(|&end| end as usize <= index), self.group_of(weight));
        }
    }

    #[inline]
    pub fn share_of(&self, weight: f64) -> Share {
        ((weight * self.units_per_weight) as u32).into()
    }

    #[inline]
    fn evicts_weightless(&self, residents: &Residents, excluded: Slot) -> bool {
        let end = self.ends[WEIGHTLESS - 1];
        let weighted = u64::from(end - u32::from(residents.index_of(excluded) < end));
        let weightless = residents.len() as u64 - 1 - weighted;
        weighted == 0 || weightless > weighted * WEIGHTLESS_PER_ENTRY + WEIGHTLESS_SLACK
    }

    #[inline]
    fn group_of(&self, weight: f64) -> usize {
        (self.share_of(weight) as u32).leading_zeros() as usize / 2
    }
}
