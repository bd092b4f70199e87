//! Adding and removing entries. Each change commits in the index, and then updates what is derived.

use super::space::blocks_to_hold;
use super::{Checked, Entry, Group, HashedKey, Record, Role, Shard, State};
use crate::cluster::layout::GROUP_BLOCKS;
use crate::cluster::words::Word;

impl<'a> Shard<'a> {
    /// Stores an entry, in the place of `old` if there is one. Expired entries make room first,
    /// and then evicted ones. `is_alive` tells whether a lease's holder is.
    #[inline]
    pub fn store(
        self,
        key: HashedKey,
        record: &Record,
        old: Option<Entry<'a>>,
        now: u64,
        is_alive: &dyn Fn(u64) -> bool,
    ) -> Checked<()> {
        self.bucket(self.bucket_of(key.hash)).prefetch();
        for group in [Some(self.likely_hole()), old.map(|old| old.block / GROUP_BLOCKS)].into_iter().flatten()
        {
            self.group(group, Group::Used).prefetch();
        }
        let usage = self.note_write(key, record.role, record.words_with(key.text), old);
        let needed = blocks_to_hold(record.words_with(key.text));
        while self.count(State::FreeBlocks)? < needed {
            if !self.expire_a_group(now)? {
                self.evict(old, is_alive)?;
            }
        }
        let new = Entry::create(self, key, record)?;
        new.set_usage(usage);
        self.link(new, old)?;
        self.register(new);
        old.map_or(Ok(()), |old| self.free(old))
    }

    /// Copies in another table's entry, if it fits. The shard must hold only what was appended:
    /// then its entries leave no holes, and take no more blocks than they did in the other table.
    pub fn append(self, original: Entry, key: HashedKey) -> Checked<bool> {
        let start = self.block_count() - self.count(State::FreeBlocks)?;
        let run = start..start + original.blocks_in_one_run();
        if run.end > self.block_count() {
            return Ok(false);
        }
        let copy = original.copy_to(self, start, key.hash)?;
        copy.set_usage(self.note_write(key, copy.role(), copy.word_count(), None));
        self.occupy(run)?;
        self.link(copy, None)?;
        self.register(copy);
        Ok(true)
    }

    pub fn remove(self, entry: Entry<'a>) -> Checked<()> {
        self.note_removal(entry);
        self.discard(entry)
    }

    /// As [`Self::remove`], unseen by the eviction policy.
    pub(super) fn discard(self, entry: Entry<'a>) -> Checked<()> {
        self.unlink(entry)?;
        self.free(entry)
    }

    /// Adds a linked entry to all that is derived, except the bitmap of used blocks.
    #[inline]
    pub(super) fn register(self, entry: Entry) {
        let starts = self.group(entry.block / GROUP_BLOCKS, Group::Starts);
        starts.set(starts.get() | 1 << (entry.block % GROUP_BLOCKS));
        self.count_of(entry.role()).add(1);
        self.note_deadline(entry);
        self.note_contents(entry);
    }

    #[inline]
    fn free(self, entry: Entry) -> Checked<()> {
        let starts = self.group(entry.block / GROUP_BLOCKS, Group::Starts);
        starts.set(starts.get() & !(1 << (entry.block % GROUP_BLOCKS)));
        self.count_of(entry.role()).add(-1);
        entry.for_each_run(|run| self.release(run))
    }

    /// The entries that start in a group.
    #[inline]
    pub(super) fn entries_of(self, group: usize) -> impl Iterator<Item = Checked<Entry<'a>>> {
        let mut starts = self.group(group, Group::Starts).get();
        std::iter::from_fn(move || {
            let block = (starts != 0).then(|| group * GROUP_BLOCKS + starts.trailing_zeros() as usize)?;
            starts &= starts - 1;
            Some(Entry::at(self, block))
        })
    }

    #[inline]
    fn count_of(self, role: Role) -> Word<'a> {
        self.state(if role == Role::Lease { State::Leases } else { State::Entries })
    }
}
