//! One user's way into a cache. Each method is atomic, and no lock outlasts it.

use super::lock::Shard;
use super::registry::Lease;
use super::table::{Lifetime, Limits, Member, Reads, Refusal, Stats, Table, When};
use super::{Clock, Held, Inbox, Scratch, Value, Waker};
use crate::store::{Cursor, Key, KeyValue};
use parking_lot::MappedMutexGuard;
use std::sync::Arc;

pub struct Handle<C> {
    lease: Lease,
    shard: Arc<Shard<Table>>,
    member: Arc<Member>,
    clock: C,
}

impl<C: Clock> Handle<C> {
    /// Fails with the limits of the cache if it is open with others.
    pub fn open(name: &[u16], limits: Limits, clock: C, waker: Waker, listens: bool) -> Result<Self, Limits> {
        let lease = Lease::take(name, limits)?;
        let member = Arc::new(Member { waker, inbox: listens.then(Inbox::default), joined_at: clock.now() });
        lease.table.write().join(&member);
        Ok(Handle { lease, shard: Arc::default(), member, clock })
    }

    #[inline]
    pub fn get<'a>(&self, key: &Key, scratch: &'a mut Scratch) -> Option<Held<'a>> {
        let mut slides = false;
        let held = self.read(|table, reads| {
            let found = table.find(key, &self.clock);
            let record = found.map(|slot| table.record(slot));
            slides = record.is_some_and(|record| record.lifetime.is_sliding);
            if slides {
                return None;
            }
            reads.note(found);
            Some(Scratch::hold(scratch, &record?.value))
        });
        if slides { self.get_sliding(key).map(Held::Counted) } else { held }
    }

    pub fn has(&self, key: &Key) -> bool {
        self.read(|table, _| table.find(key, &self.clock).is_some())
    }

    pub fn remaining_ttl(&self, key: &Key) -> Option<f64> {
        self.read(|table, _| table.remaining_ttl(key, self.clock.now()))
    }

    /// The next live key in insertion order.
    pub fn next_key(&self, cursor: &mut Cursor) -> Option<KeyValue> {
        self.read(|table, _| table.next_key(cursor, self.clock.now()))
    }

    pub fn size(&self) -> usize {
        self.read(|table, _| table.len(self.clock.now()))
    }

    /// The memory that the cache holds.
    pub fn bytes(&self) -> usize {
        self.read(|table, _| table.bytes())
    }

    pub fn stats(&self) -> Stats {
        self.write(|table, now| table.stats(now))
    }

    /// Returns whether the value was stored.
    pub fn put(&self, key: &Key, value: Value, lifetime: Lifetime, when: When) -> Result<bool, Refusal> {
        self.write(|table, now| table.put(key, value, lifetime, when, now))
    }

    pub fn increment(&self, key: &Key, by: f64, lifetime: Lifetime) -> Result<f64, Refusal> {
        self.write(|table, now| table.increment(key, by, lifetime, now))
    }

    pub fn touch(&self, key: &Key, ttl: Option<f64>) -> bool {
        self.write(|table, now| table.touch(key, ttl, now).is_some())
    }

    pub fn delete(&self, key: &Key) -> bool {
        self.write(|table, now| table.take(key, now)).is_some()
    }

    pub fn take(&self, key: &Key) -> Option<Value> {
        self.write(|table, now| {
            let value = table.take(key, now);
            table.count_read(value.is_some());
            value
        })
    }

    pub fn clear(&self) {
        let records = self.swept().clear();
        drop(records);
    }

    /// Does a share of the cache's upkeep. The caller must then read its inbox, and call again by
    /// the time returned or when its waker asks.
    pub fn maintain(&self) -> Option<u64> {
        self.write(Table::maintain)
    }

    /// Absent unless the handle listens.
    pub fn inbox(&self) -> Option<&Inbox> {
        self.member.inbox.as_ref()
    }

    /// Returns how many bytes went with it: none unless it was the last handle.
    pub fn close(self) -> usize {
        self.read(|table, _| if table.member_count() == 1 { table.bytes() } else { 0 })
    }

    /// Looks again, since the entry may have been replaced while no lock was held.
    #[cold]
    fn get_sliding(&self, key: &Key) -> Option<Value> {
        self.write(|table, now| {
            let record = table.find(key, &self.clock).map(|slot| table.record(slot));
            let slides = record.is_some_and(|record| record.lifetime.is_sliding);
            let value = record.map(|record| record.value.clone());
            if slides {
                table.touch(key, None, now);
            }
            table.count_read(value.is_some());
            value
        })
    }

    #[inline]
    fn read<R>(&self, read: impl FnOnce(&Table, &mut Reads) -> R) -> R {
        self.lease.table.read(&self.shard, read)
    }

    #[inline]
    fn write<R>(&self, write: impl FnOnce(&mut Table, f64) -> R) -> R {
        let mut table = self.lease.table.write();
        write(&mut table, self.clock.now())
    }

    /// The table with nothing due in it. Other threads get their turns on the way.
    fn swept(&self) -> MappedMutexGuard<'_, Table> {
        loop {
            let mut table = self.lease.table.write();
            if table.sweep(self.clock.now()) {
                return table;
            }
            MappedMutexGuard::unlock_fair(table);
        }
    }
}

impl<C> Drop for Handle<C> {
    fn drop(&mut self) {
        self.lease.table.write().leave(&self.member);
    }
}
