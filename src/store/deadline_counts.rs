//! How many entries have their deadline in each millisecond, and what they weigh.
//!
//! It tells how many are overdue without visiting them: the cost is one step for each overdue
//! second that has any. It takes at most about 8 bytes an entry, and next to nothing when
//! many deadlines share a millisecond.

use std::collections::BTreeMap;

/// Ticks are grouped by about a second.
const GROUP: usize = if cfg!(test) { 4 } else { 1024 };

/// A group with this many entries lists every tick, so that none is searched for. It stops at half as many.
const BUSY_GROUP: usize = 2 * GROUP;

/// Some entries, and the sum of their weights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    pub entries: usize,
    pub weight: f64,
}

#[derive(Clone, Copy)]
struct TickCount {
    offset: u16,
    entries: u32,
}

#[derive(Default)]
struct Group {
    total: Count,
    /// Sorted by offset. Only a busy group has ticks without entries.
    ticks: Vec<TickCount>,
    /// Beside `ticks`. Empty until an entry has a weight.
    weights: Vec<f64>,
    is_busy: bool,
}

impl Group {
    #[inline]
    fn change(&mut self, offset: u16, entries: i32, weight: f64) {
        let at = if self.is_busy { offset.into() } else { self.find_or_insert(offset) };
        self.ticks[at].entries = self.ticks[at].entries.wrapping_add_signed(entries);
        self.total.entries = self.total.entries.wrapping_add_signed(entries as isize);
        if weight != 0.0 {
            self.weights.resize(self.ticks.len(), 0.0);
            self.weights[at] += weight;
            self.total.weight += weight;
        }
        if self.total.entries >= if self.is_busy { BUSY_GROUP / 2 } else { BUSY_GROUP } {
            if !self.is_busy {
                self.rebuild(true);
            }
        } else if self.is_busy || self.ticks.len() * 4 < self.ticks.capacity() {
            self.rebuild(false);
        } else if self.ticks[at].entries == 0 {
            self.ticks.remove(at);
            if !self.weights.is_empty() {
                self.weights.remove(at);
            }
        }
    }

    fn find_or_insert(&mut self, offset: u16) -> usize {
        self.ticks.binary_search_by_key(&offset, |tick| tick.offset).unwrap_or_else(|at| {
            self.ticks.insert(at, TickCount { offset, entries: 0 });
            if !self.weights.is_empty() {
                self.weights.insert(at, 0.0);
            }
            at
        })
    }

    /// Lists every tick, or only those that have entries.
    #[cold]
    fn rebuild(&mut self, is_busy: bool) {
        let (mut entries, mut weights) = ([0; GROUP], [0.0; GROUP]);
        for (at, tick) in self.ticks.iter().enumerate() {
            entries[usize::from(tick.offset)] = tick.entries;
            weights[usize::from(tick.offset)] = self.weights.get(at).copied().unwrap_or(0.0);
        }
        let listed = || (0..GROUP).filter(|&offset| is_busy || entries[offset] > 0);
        self.ticks = listed().map(|at| TickCount { offset: at as u16, entries: entries[at] }).collect();
        if !self.weights.is_empty() {
            self.weights = listed().map(|at| weights[at]).collect();
        }
        self.is_busy = is_busy;
    }

    fn through(&self, offset: u16) -> Count {
        let ticks = &self.ticks[..self.ticks.partition_point(|tick| tick.offset <= offset)];
        let entries = ticks.iter().map(|tick| tick.entries as usize).sum();
        Count { entries, weight: self.weights.iter().take(ticks.len()).sum() }
    }
}

#[derive(Default)]
pub(super) struct DeadlineCounts {
    groups: BTreeMap<u64, Group>,
    /// The length of all the groups' lists.
    listed_ticks: usize,
    /// Weightless entries of the tick last added to, which are in no group yet. Writes with one
    /// TTL go to the same tick for a millisecond.
    latest_tick: u64,
    latest_entries: i32,
}

#[inline]
fn split(tick: u64) -> (u64, u16) {
    (tick / GROUP as u64, (tick % GROUP as u64) as u16)
}

impl DeadlineCounts {
    #[inline]
    pub fn add(&mut self, tick: u64, weight: f64) {
        if weight != 0.0 {
            return self.change(tick, 1, weight);
        }
        if tick != self.latest_tick && self.latest_entries > 0 {
            let entries = std::mem::take(&mut self.latest_entries);
            self.change(self.latest_tick, entries, 0.0);
        }
        self.latest_tick = tick;
        self.latest_entries += 1;
    }

    /// Undoes a [`DeadlineCounts::add`] with the same arguments.
    #[inline]
    pub fn remove(&mut self, tick: u64, weight: f64) {
        if tick == self.latest_tick && self.latest_entries > 0 && weight == 0.0 {
            self.latest_entries -= 1;
        } else {
            self.change(tick, -1, -weight);
        }
    }

    /// The entries of `tick` and of all earlier ticks.
    pub fn through(&self, tick: u64) -> Count {
        let (last, offset) = split(tick);
        let latest = if self.latest_tick <= tick { self.latest_entries as usize } else { 0 };
        self.groups.range(..=last).fold(Count { entries: latest, weight: 0.0 }, |sum, (&number, group)| {
            let Count { entries, weight } = if number < last { group.total } else { group.through(offset) };
            Count { entries: sum.entries + entries, weight: sum.weight + weight }
        })
    }

    /// Rounded down, so that a store's size does not vary with how fast it was filled.
    pub fn bytes(&self) -> usize {
        (self.groups.len() * size_of::<(u64, Group)>() + self.listed_ticks * size_of::<TickCount>())
            & !0x3ffff
    }

    fn change(&mut self, tick: u64, entries: i32, weight: f64) {
        let (number, offset) = split(tick);
        let group = self.groups.entry(number).or_default();
        self.listed_ticks -= group.ticks.len();
        group.change(offset, entries, weight);
        self.listed_ticks += group.ticks.len();
        if group.total.entries == 0 {
            self.groups.remove(&number);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Count, DeadlineCounts};

    #[test]
    fn counts_stay_exact_as_groups_become_busy_and_quiet() {
        let deadlines: Vec<_> = (0..300_u64).map(|at| (at * 7 % 11, (at % 3) as f64)).collect();
        let mut counts = DeadlineCounts::default();
        let check = |counts: &DeadlineCounts, present: &[(u64, f64)]| {
            for tick in 0..12 {
                let overdue = || present.iter().filter(|(deadline, _)| *deadline <= tick);
                let weight = overdue().map(|(_, weight)| weight).sum();
                assert_eq!(counts.through(tick), Count { entries: overdue().count(), weight });
            }
        };
        for (at, &(tick, weight)) in deadlines.iter().enumerate() {
            counts.add(tick, weight);
            check(&counts, &deadlines[..=at]);
        }
        for (at, &(tick, weight)) in deadlines.iter().enumerate() {
            counts.remove(tick, weight);
            check(&counts, &deadlines[at + 1..]);
        }
        assert!(counts.groups.is_empty() && counts.listed_ticks == 0);
    }
}
