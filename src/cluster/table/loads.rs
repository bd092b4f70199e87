//! One load of a key for all processes. Whoever has the key's lease loads it, and the others ask
//! again later. A write or delete revokes the lease, and so does the death of its holder.
//!
//! The tags of a load are known only to its own handle, which checks their tokens before it stores.

use super::tags::ids_of;
use super::{Memory, ShardedTable, header};
use crate::cluster::envelope::Tagging;
use crate::cluster::shard::{Checked, Entry, HashedKey, Lease, Record, Role, Shard};
use crate::cluster::{Error, Key, Kind, Lifetime, Output, Value};
use crate::contract::{Claim, MAX_SAFE_INTEGER, Unwanted};

/// How long the tokens of a load are kept ahead. Each `has_lease` renews that when half has passed.
pub const TOKEN_LIFETIME: u64 = 60_000;

/// The low bits of a value's name in [`Unwanted`]. The rest are from its version.
const LOAD_COUNT: u64 = u8::MAX as u64;

/// The tags whose deletion ends a load: its own, and those of the entry that it replaces.
#[derive(Default)]
pub struct LoadTags {
    tags: Vec<Tagging>,
    /// The file's count of tag deletions when all the tokens were last known to be there.
    checked_at: Option<u64>,
    kept_until: u64,
    /// Of the sweep of tokens.
    last_pass: u64,
}

impl<M: Memory> ShardedTable<M> {
    pub fn claim(
        &self,
        key: Key,
        ticket: u64,
        unwanted: &mut Unwanted,
        out: &mut Output,
        now: u64,
    ) -> Result<Claim, Error> {
        // The smallest value has no bytes. The room beyond the largest entry holds the lease's.
        self.check_size(key, 0)?;
        let (shard, key) = self.locate(key);
        let mut old_tags = Vec::new();
        let claim = self.write(shard, |shard| {
            let found = self.judge(shard.find_live(key, now)?, now)?;
            match found.filter(|found| found.is_live()) {
                Some(live) if self.is_wanted(live.entry, unwanted, out)? => return Ok(Claim::Found),
                Some(_) => {}
                None => *unwanted = Unwanted::Named(0),
            }
            let others = shard.lease_of(key)?.filter(|lease| lease.holder != self.id);
            if let Some(lease) = others.filter(|lease| self.is_alive(lease.holder)) {
                return Ok(Claim::Busy { lease: self.name_of(lease), is_takeover: lease.is_takeover });
            }
            old_tags = found.map(|found| self.tags_of(found)).unwrap_or_default();
            shard.revoke_lease(key)?;
            let lease = Lease { holder: self.id, ticket, is_takeover: others.is_some() };
            let record = Record {
                role: Role::Lease,
                value: Value { kind: Kind::Buffer, bytes: &lease.to_bytes() },
                lifetime: Lifetime::PERMANENT,
                deadline: Lifetime::NEVER,
                load_count: 0,
            };
            self.store(shard, key, &record, None, now)?;
            Ok(Claim::Granted { needs_watching: !old_tags.is_empty() })
        })?;
        if !old_tags.is_empty() {
            self.keep_tokens(&old_tags, now + TOKEN_LIFETIME, now);
            self.add_load_tags(ticket, old_tags);
        }
        Ok(claim)
    }

    pub fn tag_lease(&self, key: Key, ticket: u64, names: &[Vec<u16>], now: u64) -> Result<(), Error> {
        // Tags that no entry could hold must not push others out with their tokens.
        self.check_size(key, crate::cluster::envelope::bytes_with(names.len()))?;
        self.add_load_tags(ticket, self.take_tokens(ids_of(names), now + TOKEN_LIFETIME, now)?);
        self.sweep_as_owed(now);
        Ok(())
    }

    fn add_load_tags(&self, ticket: u64, tags: Vec<Tagging>) {
        let mut loads = self.load_tags.borrow_mut();
        let load = loads.entry(ticket).or_default();
        load.last_pass = self.keep_tokens_for_load(&tags);
        load.tags.extend(tags);
    }

    /// Whether the load has its lease, and none of its tags has been deleted.
    pub fn has_lease(&self, key: Key, ticket: u64, now: u64) -> Result<bool, Error> {
        if let Some(load) = self.load_tags.borrow_mut().get_mut(&ticket) {
            let deletions = Some(header::tag_deletions(self.file()).acquire());
            if load.checked_at != deletions && !self.has_all_tokens(&load.tags) {
                return Ok(false);
            }
            load.checked_at = deletions;
            if load.kept_until < now + TOKEN_LIFETIME / 2 {
                load.kept_until = now + TOKEN_LIFETIME;
                self.keep_tokens(&load.tags, load.kept_until, now);
                load.last_pass = self.keep_tokens_for_load(&load.tags);
            }
        }
        self.read(key, |shard, key| self.holds_lease(shard, key, ticket))
    }

    /// Gives up the lease, if this handle still has it.
    pub fn release(&self, key: Key, ticket: u64) -> Result<(), Error> {
        if let Some(load) = self.load_tags.borrow_mut().remove(&ticket) {
            self.release_tokens_of_load(&load.tags, load.last_pass);
        }
        self.revoke_if(key, |lease| (lease.holder, lease.ticket) == (self.id, ticket))
    }

    pub fn is_lease_running(&self, key: Key, name: u64) -> Result<bool, Error> {
        let lease = self.read(key, |shard, key| shard.lease_of(key))?;
        Ok(lease.is_some_and(|lease| self.name_of(lease) == name && self.is_alive(lease.holder)))
    }

    pub fn revoke_lease(&self, key: Key, name: u64) -> Result<(), Error> {
        self.revoke_if(key, |lease| self.name_of(lease) == name)
    }

    pub(super) fn may_store_load(&self, shard: Shard, key: HashedKey, ticket: u64) -> Checked<bool> {
        let has_tags =
            self.load_tags.borrow().get(&ticket).is_none_or(|load| self.has_all_tokens(&load.tags));
        Ok(has_tags && self.holds_lease(shard, key, ticket)?)
    }

    fn holds_lease(&self, shard: Shard, key: HashedKey, ticket: u64) -> Checked<bool> {
        Ok(shard.lease_of(key)?.is_some_and(|lease| (lease.holder, lease.ticket) == (self.id, ticket)))
    }

    /// It takes the lock only if there is such a lease.
    fn revoke_if(&self, key: Key, is_meant: impl Fn(Lease) -> bool) -> Result<(), Error> {
        let is_there = |shard: Shard, key: HashedKey| Ok(shard.lease_of(key)?.is_some_and(&is_meant));
        if !self.read(key, is_there)? {
            return Ok(());
        }
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| if is_there(shard, key)? { shard.revoke_lease(key) } else { Ok(()) })
    }

    /// Reads the value. It is new if it differs, or if a load has stored the same again. A count of 0 tells
    /// nothing, since the `touch` of an earlier release leaves that.
    fn is_wanted(&self, entry: Entry, unwanted: &mut Unwanted, out: &mut Output) -> Checked<bool> {
        entry.read_contents(out)?;
        let name = || self.version_of(out.value()) & !LOAD_COUNT | u64::from(entry.load_count());
        Ok(match *unwanted {
            Unwanted::Present => {
                *unwanted = Unwanted::Named(name());
                false
            }
            Unwanted::Named(0) => true,
            Unwanted::Named(old) if entry.load_count() == 0 => name() != old & !LOAD_COUNT,
            Unwanted::Named(old) => name() != old,
        })
    }

    fn name_of(&self, lease: Lease) -> u64 {
        self.digests.hash_one((lease.holder, lease.ticket)) & MAX_SAFE_INTEGER
    }
}
