//! Rebuilding a shard from its index, after its writer died. Dying during this does no harm.

use super::{Checked, Group, Shard, State, check};
use crate::cluster::layout::{BLOCK_WORDS, GROUP_BLOCKS, STATE_WORDS};

impl Shard<'_> {
    #[cold]
    pub fn recover(self) -> Checked<()> {
        self.reset_derived();
        for bucket in 0..self.bucket_count() {
            self.for_each_in(bucket, |entry| {
                let mut room = 0;
                entry.for_each_run(|run| {
                    room += run.len() * BLOCK_WORDS - 1;
                    self.occupy(run)
                })?;
                self.register(entry);
                check(room >= entry.word_count())
            })?;
        }
        Ok(())
    }

    /// For a shard that nobody else is using.
    pub fn format(self) {
        self.words.part(0, STATE_WORDS).zero();
        self.clear();
    }

    /// Empties the shard, whatever it holds. Its counts of evictions and expirations stay.
    pub fn clear(self) {
        (0..self.bucket_count()).for_each(|bucket| self.bucket(bucket).set(0));
        self.forget_traffic();
        self.reset_derived();
    }

    fn reset_derived(self) {
        self.restart_all_readers();
        self.state(State::Entries).set(0);
        self.state(State::Leases).set(0);
        self.state(State::FreeBlocks).set(self.block_count() as u64);
        self.state(State::LikelyHole).set(0);
        self.deadlines().0.zero();
        self.holes().0.iter().for_each(|bound| bound.set(GROUP_BLOCKS as u64));
        for group in 0..self.groups {
            for word in [Group::Used, Group::Starts, Group::LatestDeadline] {
                self.group(group, word).set(0);
            }
        }
    }

    /// Panics unless all that is derived agrees with the index, so that no block has leaked.
    #[cfg(any(test, fuzzing))]
    pub fn validate(self) {
        use super::{Role, expiry::urgency, space::longest_hole};
        let (mut used, mut starts) = (vec![0u64; self.groups], vec![0u64; self.groups]);
        let (mut entries, mut leases) = (0, 0);
        let mut visit = |entry: super::Entry| {
            let group = entry.block / GROUP_BLOCKS;
            starts[group] |= 1 << (entry.block % GROUP_BLOCKS);
            *if entry.role() == Role::Lease { &mut leases } else { &mut entries } += 1;
            assert!(self.group(group, Group::LatestDeadline).get() >= entry.deadline());
            assert!(self.deadlines().covers(group, urgency(entry.deadline())));
            entry.for_each_run(|mut run| {
                run.try_for_each(|block| {
                    let (word, bit) = (&mut used[block / GROUP_BLOCKS], 1 << (block % GROUP_BLOCKS));
                    check(std::mem::replace(word, *word | bit) & bit == 0)
                })
            })
        };
        (0..self.bucket_count()).for_each(|bucket| self.for_each_in(bucket, &mut visit).unwrap());
        for group in 0..self.groups {
            assert_eq!(self.group(group, Group::Used).get(), used[group]);
            assert_eq!(self.group(group, Group::Starts).get(), starts[group]);
            assert!(self.holes().covers(group, longest_hole(used[group])));
        }
        let free = used.iter().map(|word| word.count_zeros() as usize).sum();
        let counts = [State::Entries, State::Leases, State::FreeBlocks].map(|state| self.count(state));
        assert_eq!(counts, [Ok(entries), Ok(leases), Ok(free)]);
    }
}
