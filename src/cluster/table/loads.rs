//! One load of a key for all processes. Whoever has the key's lease loads it, and the others ask
//! again later. A write or delete revokes the lease, and so does the death of its holder.

use super::keyed::delete_in;
use super::{Memory, ShardedTable};
use crate::cluster::shard::{Checked, Entry, HashedKey, Lease, Record, Role, Shard};
use crate::cluster::{Error, Key, Kind, Lifetime, Output, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    /// There is a value, and it is in `out`.
    Found,
    /// The caller must load the key, and store it with `When::IfLeased` or release the lease.
    Granted,
    /// Another handle is loading it.
    Busy,
}

impl<M: Memory> ShardedTable<M> {
    /// Names the key's present value, for a claim that wants a newer one. 0 if there is none.
    pub fn stamp(&self, key: Key, now: u64) -> Result<u64, Error> {
        self.read(key, |shard, key| Ok(shard.find_live(key, now)?.map_or(0, Entry::stamp)))
    }

    /// A value with the stamp `unwanted` counts as absent.
    pub fn claim(
        &self,
        key: Key,
        ticket: u64,
        unwanted: u64,
        out: &mut Output,
        now: u64,
    ) -> Result<Claim, Error> {
        // The smallest value has no bytes. The room beyond the largest entry holds the lease's.
        self.check_size(key, 0)?;
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| {
            if let Some(entry) = shard.find_live(key, now)?.filter(|entry| entry.stamp() != unwanted) {
                return entry.read_value(out).map(|()| Claim::Found);
            }
            let is_anothers = |lease: Lease| lease.holder != self.id && self.is_alive(lease.holder);
            if shard.lease_of(key)?.is_some_and(is_anothers) {
                return Ok(Claim::Busy);
            }
            shard.revoke_lease(key)?;
            let record = Record {
                role: Role::Lease,
                value: Value { kind: Kind::Buffer, bytes: &Lease { holder: self.id, ticket }.to_bytes() },
                lifetime: Lifetime::PERMANENT,
                deadline: Lifetime::NEVER,
            };
            self.store(shard, key, &record, None, now).map(|()| Claim::Granted)
        })
    }

    pub fn has_lease(&self, key: Key, ticket: u64) -> Result<bool, Error> {
        self.read(key, |shard, key| self.has_lease_in(shard, key, ticket))
    }

    /// Gives up the lease, if this handle still has it, and then drops the key's value too if asked.
    pub fn release(&self, key: Key, ticket: u64, drops_value: bool, now: u64) -> Result<(), Error> {
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| match self.has_lease_in(shard, key, ticket)? {
            true if drops_value => delete_in(shard, key, now, |_| Ok(())).map(drop),
            true => shard.revoke_lease(key),
            false => Ok(()),
        })
    }

    pub(super) fn has_lease_in(&self, shard: Shard, key: HashedKey, ticket: u64) -> Checked<bool> {
        Ok(shard.lease_of(key)? == Some(Lease { holder: self.id, ticket }))
    }
}
