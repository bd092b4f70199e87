//! A table as a [`Cache`], which takes no time as an argument.

use super::{Error, FileTable, Key, Kind, Lifetime, Output, Value};
use crate::contract::{self, Cache, Claim, Known, MAX_SAFE_INTEGER, Reading, Seen, Stats, Taken};
use crate::contract::{Unwanted, View, When, Write, Written};

pub struct TableAtTime<'a> {
    pub table: &'a FileTable,
    pub now: u64,
}

impl Cache for TableAtTime<'_> {
    type Key<'k> = Key<'k>;
    type Output = Output;
    type Error = Error;

    #[inline(always)]
    fn get(&self, key: Key, reading: Reading, out: &mut Output) -> Result<bool, Error> {
        self.table.get(key, reading, out, self.now)
    }

    #[inline(always)]
    fn hit_if_unchanged(&self, known: Known) -> bool {
        self.table.hit_if_unchanged(known, self.now)
    }

    #[inline(always)]
    fn get_unless_known(
        &self,
        key: Key,
        reading: Reading,
        known: Known,
        out: &mut Output,
    ) -> Result<Option<Seen>, Error> {
        self.table.get_unless_known(key, reading, known, out, self.now)
    }

    #[inline(always)]
    fn has(&self, key: Key) -> Result<bool, Error> {
        Ok(self.table.live_until(key, self.now)?.is_some_and(|end| end > self.now))
    }

    fn remaining_ttl(&self, key: Key) -> Result<Option<f64>, Error> {
        let left = |end| if end == Lifetime::NEVER { f64::INFINITY } else { end as f64 - self.now as f64 };
        Ok(self.table.live_until(key, self.now)?.map(left))
    }

    fn count(&self, is_hit: bool) {
        self.table.count(is_hit);
    }

    #[inline(always)]
    fn put(&self, key: Key, value: View, write: &Write) -> Result<Written, Error> {
        let number;
        let value = match value {
            View::Number(given) => {
                number = given.to_le_bytes();
                Value { kind: Kind::Number, bytes: &number }
            }
            View::Bytes(kind, bytes) => Value { kind: stored_kind(kind), bytes },
        };
        Ok(if self.table.put(key, value, write, self.now)? { Written::Yes } else { Written::No })
    }

    fn check_write(&self, key: Key, value_bytes: usize, write: &Write) -> Result<(), Error> {
        self.table.check_write(key, value_bytes, write)
    }

    fn increment(&self, key: Key, by: f64, write: &Write) -> Result<f64, Error> {
        self.table.increment(key, by, write, self.now)
    }

    fn touch(&self, key: Key, ttl: Option<f64>, stale_window: f64) -> Result<bool, Error> {
        self.table.touch(key, ttl, stale_window, self.now)
    }

    fn delete(&self, key: Key, when: When) -> Result<bool, Error> {
        self.table.delete(key, when, self.now)
    }

    fn take(&self, key: Key, decoded: u64, out: &mut Output) -> Result<Taken, Error> {
        self.table.take(key, decoded, out, self.now)
    }

    fn delete_by_prefix(&self, prefix: Key) -> Result<usize, Error> {
        self.table.delete_by_prefix(prefix, self.now)
    }

    fn delete_by_tag(&self, tag: Key) -> Result<(), Error> {
        self.table.delete_by_tag(tag)
    }

    fn clear(&self) -> Result<(), Error> {
        self.table.clear(self.now)
    }

    fn stats(&self) -> Result<Stats, Error> {
        self.table.stats(self.now)
    }

    fn tag_stale(&self, key: Key, tags: &[Vec<u16>]) -> Result<(), Error> {
        self.table.tag_stale(key, tags, self.now)
    }

    fn tag_deletion_mark(&self) -> u64 {
        self.table.other_tag_deletions() & MAX_SAFE_INTEGER
    }

    /// The file counts deletions, and does not say of which tags.
    fn were_tags_deleted(&self, tags: &[Vec<u16>], mark: u64) -> bool {
        !tags.is_empty() && self.tag_deletion_mark() != mark
    }

    fn claim(
        &self,
        key: Key,
        ticket: u64,
        unwanted: &mut Unwanted,
        out: &mut Output,
    ) -> Result<Claim, Error> {
        self.table.claim(key, ticket, unwanted, out, self.now)
    }

    /// Only this handle knows the lease's tags, so it needs watching.
    fn tag_lease(&self, key: Key, ticket: u64, tags: &[Vec<u16>]) -> Result<bool, Error> {
        self.table.tag_lease(key, ticket, tags, self.now).map(|()| true)
    }

    fn has_lease(&self, key: Key, ticket: u64) -> Result<bool, Error> {
        self.table.has_lease(key, ticket, self.now)
    }

    fn release(&self, key: Key, ticket: u64) -> Result<(), Error> {
        self.table.release(key, ticket)
    }

    fn is_lease_running(&self, key: Key, lease: u64) -> Result<bool, Error> {
        self.table.is_lease_running(key, lease)
    }

    fn revoke_lease(&self, key: Key, lease: u64) -> Result<(), Error> {
        self.table.revoke_lease(key, lease)
    }
}

impl contract::Output for Output {
    #[inline(always)]
    fn consume<R>(&mut self, work: impl FnOnce(View) -> R) -> R {
        let value = self.value();
        work(match value.kind {
            Kind::Number => View::Number(value.number().unwrap_or(f64::NAN)),
            Kind::Latin1 => View::Bytes(contract::Kind::Latin1, value.bytes),
            Kind::Utf16 => View::Bytes(contract::Kind::Utf16, value.bytes),
            Kind::Buffer => View::Bytes(contract::Kind::Buffer, value.bytes),
            Kind::Encoded => View::Bytes(contract::Kind::Encoded, value.bytes),
        })
    }
}

#[inline(always)]
fn stored_kind(kind: contract::Kind) -> Kind {
    match kind {
        contract::Kind::Latin1 => Kind::Latin1,
        contract::Kind::Utf16 => Kind::Utf16,
        contract::Kind::Buffer => Kind::Buffer,
        contract::Kind::Encoded => Kind::Encoded,
    }
}
