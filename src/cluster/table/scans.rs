//! The calls about many keys. They go shard by shard, so they are not atomic. Those that read
//! entries hold a lock for a slice of the buckets at a time.

use super::{Memory, ShardedTable};
use crate::cluster::layout::BLOCK_WORDS;
use crate::cluster::shard::{Checked, Entry, Shard, State};
use crate::cluster::words::WORD_BYTES;
use crate::cluster::{Error, Key, Output};
use crate::contract::Stats;

const SLICE_BUCKETS: usize = 512;

/// How many groups of expired entries a count clears from each shard. It counts the rest in place.
const GROUPS_EXPIRED_PER_COUNT: usize = 8;

/// The number of a slice of buckets. A key never changes its bucket, so a scan meets it once.
pub type Cursor = usize;

impl<M: Memory> ShardedTable<M> {
    /// An entry counts as an expiration from its deadline on. The bytes are the file less its free blocks.
    pub fn stats(&self, now: u64) -> Result<Stats, Error> {
        let [hits, misses] = [true, false].map(|is_hit| super::header::total(self.file(), is_hit));
        let mut stats = Stats { hits, misses, bytes: self.layout.file_bytes as usize, ..Stats::default() };
        for shard in self.shards() {
            let (live, expirations, evictions, free_blocks) = self.write(shard, |shard| {
                (0..GROUPS_EXPIRED_PER_COUNT).try_for_each(|_| shard.expire_a_group(now).map(drop))?;
                let (live, expired) = shard.count_live_and_expired(now)?;
                let expirations = shard.state(State::Expirations).get().wrapping_add(expired as u64);
                Ok((live, expirations, shard.state(State::Evictions).get(), shard.count(State::FreeBlocks)?))
            })?;
            stats.size += live;
            stats.expirations = stats.expirations.wrapping_add(expirations);
            stats.evictions = stats.evictions.wrapping_add(evictions);
            stats.bytes -= free_blocks * BLOCK_WORDS * WORD_BYTES;
        }
        Ok(stats)
    }

    pub fn clear(&self, now: u64) -> Result<(), Error> {
        self.shards().try_for_each(|shard| {
            self.write(shard, |shard| {
                let (_, expired) = shard.count_live_and_expired(now)?;
                shard.state(State::Expirations).add(expired as i64);
                shard.clear();
                Ok(())
            })
        })
    }

    /// The live keys of the first slice from `cursor` on that has any. Empty at the end.
    pub fn next_keys(&self, cursor: &mut Cursor, now: u64) -> Result<Vec<Vec<u16>>, Error> {
        let (mut keys, mut scratch) = (Vec::new(), Output::default());
        while keys.is_empty() && *cursor < self.slice_count() {
            self.scan(*cursor, |_, entry| {
                if self.is_live_value(entry, now)? {
                    keys.push(entry.read_key(&mut scratch)?.units().collect());
                }
                Ok(())
            })?;
            *cursor += 1;
        }
        Ok(keys)
    }

    /// Returns how many live entries it deleted. It revokes leases too.
    pub fn delete_by_prefix(&self, prefix: Key, now: u64) -> Result<usize, Error> {
        let (mut count, mut scratch) = (0, Output::default());
        for slice in 0..self.slice_count() {
            self.scan(slice, |shard, entry| {
                if entry.deadline() > now
                    && !entry.is_token()
                    && entry.read_key(&mut scratch)?.starts_with(prefix)
                {
                    count += usize::from(self.is_live_value(entry, now)?);
                    shard.remove(entry)?;
                }
                Ok(())
            })?;
        }
        Ok(count)
    }

    /// Visits the entries of a slice, under the lock.
    pub(super) fn scan<'a>(
        &'a self,
        slice: Cursor,
        mut visit: impl FnMut(Shard<'a>, Entry<'a>) -> Checked<()>,
    ) -> Result<(), Error> {
        let first = slice % self.slices_per_shard() * SLICE_BUCKETS;
        self.write(self.shard(slice / self.slices_per_shard()), |shard| {
            let mut buckets = first..shard.bucket_count().min(first + SLICE_BUCKETS);
            buckets.try_for_each(|bucket| shard.for_each_in(bucket, |entry| visit(shard, entry)))
        })
    }

    pub(super) fn slice_count(&self) -> usize {
        self.layout.shards * self.slices_per_shard()
    }

    fn slices_per_shard(&self) -> usize {
        self.shard(0).bucket_count().div_ceil(SLICE_BUCKETS)
    }

    fn is_live_value(&self, entry: Entry, now: u64) -> Checked<bool> {
        let is_value = entry.is_value() && entry.deadline() > now;
        Ok(self.judge(is_value.then_some(entry), now)?.is_some_and(|found| found.is_live()))
    }
}
