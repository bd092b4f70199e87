//! Moving the entries to a table of another size.

use super::header::Header;
use super::{Memory, ShardedTable, shard_index};
use crate::cluster::shard::{Checked, Entry, Role};
use crate::cluster::{Error, Key, Output};

impl<M: Memory> ShardedTable<M> {
    /// How many blocks a copy would need in each shard of a table with `header`.
    pub fn blocks_by_shard_of(&self, header: Header, now: u64) -> Result<Vec<usize>, Error> {
        let (hasher, mut blocks) = (header.hasher(), vec![0; header.layout.shards]);
        self.for_each_to_copy(now, |key, entry| {
            blocks[shard_index(hasher.hash(key.bytes), &header.layout)] += entry.blocks_in_one_run();
            Ok(())
        })?;
        Ok(blocks)
    }

    /// Returns how many entries did not fit. `target` must be new, and not yet shared.
    pub fn copy_to(&self, target: &ShardedTable<impl Memory>, now: u64) -> Result<usize, Error> {
        let mut dropped = 0;
        self.for_each_to_copy(now, |key, entry| {
            let (shard, hashed) = target.locate(key);
            let is_copied =
                target.check_size(key, entry.value_bytes()).is_ok() && shard.append(entry, hashed)?;
            dropped += usize::from(!is_copied);
            Ok(())
        })?;
        Ok(dropped)
    }

    /// Leaves out expired entries, and leases, whose holders have all closed the file.
    fn for_each_to_copy(
        &self,
        now: u64,
        mut visit: impl FnMut(Key, Entry) -> Checked<()>,
    ) -> Result<(), Error> {
        let mut scratch = Output::default();
        (0..self.slice_count()).try_for_each(|slice| {
            self.scan(slice, |_, entry| {
                if entry.role() == Role::Lease || entry.deadline() <= now {
                    return Ok(());
                }
                let key = entry.read_key(&mut scratch)?;
                entry.check_hash(self.locate(key).1)?;
                visit(key, entry)
            })
        })
    }
}
