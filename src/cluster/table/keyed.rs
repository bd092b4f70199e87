//! The calls about one key. Each is atomic. A read that succeeds leaves the value in its `out`.

use super::{Memory, ShardedTable, header};
use crate::cluster::shard::{Checked, Entry, HashedKey, Record, Role, Shard};
use crate::cluster::{Error, Key, Kind, Lifetime, Output, Value};

/// A write clears away one group of entries that expired this long ago. The delay lets it find
/// many of a group's entries expired together.
const TIDYING_DELAY: u64 = 1000;

/// Which writes take place, and with what lifetime.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    Always,
    /// A live entry keeps its lifetime.
    KeepingLifetime,
    IfAbsent,
    /// If this handle still has the lease that it claimed with this ticket.
    IfLeased(u64),
}

/// What a `get` learns without the lock.
enum Found {
    Answer { is_hit: bool, teaches_policy: bool },
    Sliding,
}

impl<M: Memory> ShardedTable<M> {
    #[inline]
    pub fn get(&self, key: Key, out: &mut Output, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        let found = shard.read_unlocked(key, |shard| match shard.find_live(key, now)? {
            Some(entry) if entry.lifetime().is_sliding => Ok(Found::Sliding),
            found => {
                found.map_or(Ok(()), |entry| entry.read_value(out))?;
                Ok(Found::Answer {
                    is_hit: found.is_some(),
                    teaches_policy: shard.learns_from_use(key, found),
                })
            }
        });
        let is_hit = match found {
            Some(Found::Answer { is_hit, teaches_policy }) => {
                if teaches_policy {
                    self.note_use_unless_locked(shard, key);
                }
                is_hit
            }
            Some(Found::Sliding) | None => self.get_locked(shard, key, out, now)?,
        };
        header::counter(self.file(), self.id, is_hit).count();
        Ok(is_hit)
    }

    /// Telling the eviction policy of a read is worth neither a wait nor an error.
    #[inline(never)]
    fn note_use_unless_locked(&self, shard: Shard, key: HashedKey) {
        if !shard.is_locked() {
            let _ = self
                .write(shard, |shard| shard.find(key, Role::Value).map(|found| shard.note_use(key, found)));
        }
    }

    #[inline(never)]
    fn get_locked(&self, shard: Shard, key: HashedKey, out: &mut Output, now: u64) -> Result<bool, Error> {
        self.write(shard, |shard| {
            let Some(entry) = shard.find_for_use(key, now)? else { return Ok(false) };
            entry.read_value(out)?;
            if entry.lifetime().is_sliding {
                shard.restart_lifetime(entry, now);
            }
            Ok(true)
        })
    }

    /// [`Lifetime::NEVER`] for a permanent entry, and `None` for a missing one.
    #[inline]
    pub fn deadline(&self, key: Key, now: u64) -> Result<Option<u64>, Error> {
        self.read(key, |shard, key| Ok(shard.find_live(key, now)?.map(Entry::deadline)))
    }

    /// Returns whether it stored the value.
    #[inline]
    pub fn put(
        &self,
        key: Key,
        value: Value,
        lifetime: Lifetime,
        when: When,
        now: u64,
    ) -> Result<bool, Error> {
        self.check_size(key, value.bytes.len())?;
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| {
            let old = shard.find_or_expire(key, now)?;
            if when == When::IfAbsent {
                shard.note_use(key, old);
            }
            let record = match (when, old) {
                (When::IfAbsent, Some(_)) => return Ok(false),
                (When::IfLeased(ticket), _) if !self.has_lease_in(shard, key, ticket)? => return Ok(false),
                (When::KeepingLifetime, Some(old)) => continuing(old, value),
                _ => starting(lifetime, value, now),
            };
            shard.revoke_lease(key)?;
            self.store(shard, key, &record, old, now).map(|()| true)
        })
    }

    /// An absent key starts from 0, and only then gets the lifetime.
    pub fn increment(
        &self,
        key: Key,
        by: f64,
        lifetime: Lifetime,
        scratch: &mut Output,
        now: u64,
    ) -> Result<f64, Error> {
        self.check_size(key, size_of::<f64>())?;
        let (shard, key) = self.locate(key);
        let sum = self.write(shard, |shard| {
            let old = shard.find_for_use(key, now)?;
            let before = match old {
                Some(old) => old.read_value(scratch).map(|()| scratch.value().number())?,
                None => Some(0.0),
            };
            let Some(sum) = before.map(|before| before + by) else { return Ok(None) };
            let value = Value { kind: Kind::Number, bytes: &sum.to_le_bytes() };
            let record = old.map_or_else(|| starting(lifetime, value, now), |old| continuing(old, value));
            shard.revoke_lease(key)?;
            self.store(shard, key, &record, old, now).map(|()| Some(sum))
        });
        sum?.ok_or(Error::NotANumber)
    }

    /// Returns whether there was a live entry.
    pub fn delete(&self, key: Key, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| delete_in(shard, key, now, |_| Ok(())))
    }

    pub fn take(&self, key: Key, out: &mut Output, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        let is_hit = self.write(shard, |shard| {
            delete_in(shard, key, now, |found| {
                shard.note_use(key, found);
                found.map_or(Ok(()), |entry| entry.read_value(out))
            })
        })?;
        header::counter(self.file(), self.id, is_hit).count();
        Ok(is_hit)
    }

    /// Restarts the entry's lifetime, or gives it a new one. Returns whether there was an entry.
    pub fn touch(&self, key: Key, ttl: Option<f64>, scratch: &mut Output, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| {
            let Some(entry) = shard.find_for_use(key, now)? else { return Ok(false) };
            let old = entry.lifetime();
            let new = ttl.map_or(old, |ttl| Lifetime::new(ttl, old.is_sliding));
            if new == old {
                shard.restart_lifetime(entry, now);
            } else {
                // The TTL and the deadline are two words, so only a new entry changes both at once.
                entry.read_value(scratch)?;
                self.store(shard, key, &starting(new, scratch.value(), now), Some(entry), now)?;
            }
            Ok(true)
        })
    }

    #[inline(always)]
    pub(super) fn store<'a>(
        &self,
        shard: Shard<'a>,
        key: HashedKey,
        record: &Record,
        old: Option<Entry<'a>>,
        now: u64,
    ) -> Checked<()> {
        shard.expire_a_group(now.saturating_sub(TIDYING_DELAY))?;
        shard.store(key, record, old, now, &|id| self.is_alive(id))
    }

    #[inline(always)]
    pub(super) fn check_size(&self, key: Key, value_bytes: usize) -> Result<(), Error> {
        match key.bytes.len() + value_bytes {
            bytes if bytes > self.largest_entry => Err(Error::TooLarge { bytes, limit: self.largest_entry }),
            _ => Ok(()),
        }
    }
}

pub(super) fn delete_in(
    shard: Shard,
    key: HashedKey,
    now: u64,
    before: impl FnOnce(Option<Entry>) -> Checked<()>,
) -> Checked<bool> {
    shard.revoke_lease(key)?;
    let found = shard.find_or_expire(key, now)?;
    before(found)?;
    found.map_or(Ok(false), |entry| shard.remove(entry).map(|()| true))
}

#[inline(always)]
fn starting(lifetime: Lifetime, value: Value<'_>, now: u64) -> Record<'_> {
    Record { role: Role::Value, value, lifetime, deadline: lifetime.deadline_from(now) }
}

#[inline(always)]
fn continuing<'v>(old: Entry, value: Value<'v>) -> Record<'v> {
    Record { role: Role::Value, value, lifetime: old.lifetime(), deadline: old.deadline() }
}
