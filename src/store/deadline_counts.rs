//! How many entries have their deadline in each millisecond, and what they weigh.
//!
//! It tells how many are overdue without visiting them: the cost is one step for each overdue
//! second that has any. Deadlines that share a millisecond share 8 bytes here.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// A group spans about a second.
const GROUP_BITS: u32 = if cfg!(test) { 3 } else { 10 };

/// Some entries, and the sum of their weights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    pub entries: usize,
    pub weight: f64,
}

#[derive(Default)]
struct Group {
    total: Count,
    /// Sorted by offset, and none has zero entries.
    ticks: Vec<TickCount>,
    /// Beside `ticks`. Empty until an entry has a weight.
    weights: Vec<f64>,
}

#[derive(Clone, Copy)]
struct TickCount {
    offset: u16,
    entries: u32,
}

impl Group {
    #[inline]
    fn search(&self, offset: u16) -> Result<usize, usize> {
        // Writes with one TTL go to the last tick, and a busy cache leaves no gaps after the first.
        let gapless = offset.wrapping_sub(self.ticks.first().map_or(0, |first| first.offset));
        let guess = usize::from(gapless).min(self.ticks.len().saturating_sub(1));
        match self.ticks.get(guess) {
            Some(tick) if tick.offset == offset => Ok(guess),
            _ => self.ticks.binary_search_by_key(&offset, |tick| tick.offset),
        }
    }

    #[inline]
    fn add_weight(&mut self, at: usize, weight: f64) {
        if weight != 0.0 {
            self.weights.resize(self.ticks.len(), 0.0);
            self.weights[at] += weight;
            self.total.weight += weight;
        }
    }

    #[cold]
    fn insert_tick(&mut self, at: usize, offset: u16) -> usize {
        self.ticks.insert(at, TickCount { offset, entries: 0 });
        if !self.weights.is_empty() {
            self.weights.insert(at, 0.0);
        }
        at
    }

    #[cold]
    fn remove_tick(&mut self, at: usize) {
        self.ticks.remove(at);
        if !self.weights.is_empty() {
            self.weights.remove(at);
        }
        if self.ticks.len() * 4 < self.ticks.capacity() {
            self.ticks.shrink_to_fit();
            self.weights.shrink_to_fit();
        }
    }
}

#[derive(Default)]
pub(super) struct DeadlineCounts {
    groups: BTreeMap<u64, Group>,
    /// How many ticks have entries, in all the groups.
    ticks: usize,
}

#[inline]
fn split(tick: u64) -> (u64, u16) {
    (tick >> GROUP_BITS, (tick & ((1 << GROUP_BITS) - 1)) as u16)
}

impl DeadlineCounts {
    #[inline]
    pub fn add(&mut self, tick: u64, weight: f64) {
        let (number, offset) = split(tick);
        let group = self.groups.entry(number).or_default();
        let at = group.search(offset).unwrap_or_else(|at| {
            self.ticks += 1;
            group.insert_tick(at, offset)
        });
        group.ticks[at].entries += 1;
        group.total.entries += 1;
        group.add_weight(at, weight);
    }

    /// Undoes an [`DeadlineCounts::add`] with the same arguments.
    #[inline]
    pub fn remove(&mut self, tick: u64, weight: f64) {
        let (number, offset) = split(tick);
        let Entry::Occupied(mut entry) = self.groups.entry(number) else { panic!("the tick is not counted") };
        let group = entry.get_mut();
        let at = group.search(offset).expect("the tick is counted");
        group.ticks[at].entries -= 1;
        group.total.entries -= 1;
        group.add_weight(at, -weight);
        if group.ticks[at].entries == 0 {
            self.ticks -= 1;
            group.remove_tick(at);
            if group.ticks.is_empty() {
                entry.remove();
            }
        }
    }

    /// The entries of `tick` and of all earlier ticks.
    pub fn through(&self, tick: u64) -> Count {
        let (last, offset) = split(tick);
        let mut sum = Count::default();
        for (&number, group) in self.groups.range(..=last) {
            let Count { entries, weight } = if number < last {
                group.total
            } else {
                let ticks = &group.ticks[..group.ticks.partition_point(|tick| tick.offset <= offset)];
                let entries = ticks.iter().map(|tick| tick.entries as usize).sum();
                Count { entries, weight: group.weights.iter().take(ticks.len()).sum() }
            };
            sum = Count { entries: sum.entries + entries, weight: sum.weight + weight };
        }
        sum
    }

    /// Rounded down, so that a store's size does not vary with how fast it was filled.
    pub fn bytes(&self) -> usize {
        let bytes = self.groups.len() * size_of::<(u64, Group)>() + self.ticks * size_of::<TickCount>();
        bytes & !0xffff
    }
}
