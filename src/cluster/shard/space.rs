//! Free space: a bitmap of blocks, handed out in runs.
//!
//! An entry gets one run if a hole is long enough, and otherwise the longest holes there are.
//! So fragmentation can slow an entry down, and can never refuse it. `node bench/cluster.js runs` shows by how much.

use super::entry::{NEXT_RUN, RUN_BLOCKS, link_to};
use super::{Checked, Group, Shard, State, check};
use crate::cluster::layout::{BLOCK_WORDS, GROUP_BLOCKS};
use crate::cluster::words::Word;
use std::ops::Range;

/// Beyond these, the processor sees for itself that the stores are sequential.
const PREFETCHED_BLOCKS: usize = 4;

/// How many free blocks hold `words` for certain, even if each block is a run with its own header.
#[inline]
pub fn blocks_to_hold(words: usize) -> usize {
    words.div_ceil(BLOCK_WORDS - 1)
}

impl Shard<'_> {
    #[inline(always)]
    pub fn is_half_full(self) -> bool {
        self.state(State::FreeBlocks).get() <= self.block_count() as u64 / 2
    }

    /// Links runs with room for `words` besides their headers, and returns the first block.
    #[inline]
    pub(super) fn allocate(self, words: usize) -> Checked<usize> {
        let wanted = |words: usize| (words + 1).div_ceil(BLOCK_WORDS);
        let mut run = self.take_run(wanted(words))?;
        let start_of_run = self.blocks(run.start, run.len().min(PREFETCHED_BLOCKS))?;
        start_of_run.iter().step_by(BLOCK_WORDS).for_each(Word::prefetch);
        let (first, mut left) = (run.start, words);
        loop {
            let header = self.blocks(run.start, 1)?.word(0);
            let length = RUN_BLOCKS.holding(run.len() as u64);
            left = left.saturating_sub(run.len() * BLOCK_WORDS - 1);
            if left == 0 {
                header.set(length);
                return Ok(first);
            }
            run = self.take_run(wanted(left))?;
            header.set(length | NEXT_RUN.holding(link_to(run.start)));
        }
    }

    /// Fails if a block is in use already, as when two entries overlap or a run is its own successor.
    #[inline]
    pub(super) fn occupy(self, run: Range<usize>) -> Checked<()> {
        self.state(State::FreeBlocks).add(-(run.len() as i64));
        for (group, bits) in bits_of(run) {
            let used = self.group(group, Group::Used);
            check(used.get() & bits == 0)?;
            used.set(used.get() | bits);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn release(self, run: Range<usize>) -> Checked<()> {
        self.state(State::FreeBlocks).add(run.len() as i64);
        self.state(State::LikelyHole).set((run.start / GROUP_BLOCKS) as u64);
        for (group, bits) in bits_of(run) {
            let used = self.group(group, Group::Used);
            check(used.get() & bits == bits)?;
            used.set(used.get() & !bits);
            self.holes().raise(group, longest_hole(used.get()));
        }
        Ok(())
    }

    /// The group in which the next allocation looks first.
    #[inline]
    pub(super) fn likely_hole(self) -> usize {
        (self.state(State::LikelyHole).get() as usize).min(self.groups - 1)
    }

    /// Takes from 1 to `wanted` adjacent blocks.
    #[inline]
    fn take_run(self, wanted: usize) -> Checked<Range<usize>> {
        let sought = wanted.min(GROUP_BLOCKS) as u64;
        let start = match self.hole_in(self.likely_hole(), sought) {
            Some(start) => start,
            None => self.search_for_hole(sought)?,
        };
        let run = start..start + self.free_from(start, wanted);
        self.occupy(run.clone())?;
        Ok(run)
    }

    /// The start of a hole of `sought` blocks, or else of the longest hole.
    fn search_for_hole(self, sought: u64) -> Checked<usize> {
        // Each pass but the last corrects the bound of another group.
        for _ in 0..=self.groups {
            let length = sought.min(self.holes().highest());
            check(length > 0)?;
            let group = self.holes().find(length)?;
            if let Some(start) = self.hole_in(group, length) {
                self.state(State::LikelyHole).set(group as u64);
                return Ok(start);
            }
            self.holes().correct(group, longest_hole(self.group(group, Group::Used).get()));
        }
        Err(super::Damaged)
    }

    #[inline]
    fn hole_in(self, group: usize, length: u64) -> Option<usize> {
        // A bit of `starts` is set if `known` blocks are free from there on.
        let (mut starts, mut known) = (!self.group(group, Group::Used).get(), 1);
        while known < length {
            let step = known.min(length - known);
            starts &= starts >> step;
            known += step;
        }
        (starts != 0).then(|| group * GROUP_BLOCKS + starts.trailing_zeros() as usize)
    }

    /// How many blocks are free from `start` on, up to `most`.
    #[inline]
    fn free_from(self, start: usize, most: usize) -> usize {
        let end = (start + most).min(self.block_count());
        let first_used = bits_of(start..end).find_map(|(group, bits)| {
            let used = self.group(group, Group::Used).get() & bits;
            (used != 0).then(|| group * GROUP_BLOCKS + used.trailing_zeros() as usize)
        });
        first_used.unwrap_or(end) - start
    }
}

/// Each group that the run touches, with the run's bits in it.
#[inline]
fn bits_of(mut run: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    std::iter::from_fn(move || {
        let (group, offset) = (run.start / GROUP_BLOCKS, run.start % GROUP_BLOCKS);
        let count = run.len().min(GROUP_BLOCKS - offset);
        run.start += count;
        (count > 0).then(|| (group, u64::MAX >> (GROUP_BLOCKS - count) << offset))
    })
}

#[inline]
pub(super) fn longest_hole(used: u64) -> u64 {
    let (mut free, mut longest) = (!used, 0);
    while free != 0 {
        free >>= free.trailing_zeros();
        longest = longest.max(free.trailing_ones());
        free = free.unbounded_shr(free.trailing_ones());
    }
    longest.into()
}
