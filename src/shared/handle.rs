//! One user's way into a cache. Each method is atomic, and no lock outlasts it.

use super::leases::HandleId;
use super::lock::Shard;
use super::registry::Registration;
use super::state::{CacheState, Found, Limits, Member, Reads, Refusal};
use super::value::Incoming;
use super::{Clock, Inbox, Received, View, Waker};
use crate::contract::{Cache, Claim, Known, Reading, Seen, Stats, Taken, Unwanted, When, Write, Written};
use crate::store::{self, Cursor, Key, KeyValue, Slot};
use parking_lot::MappedMutexGuard;
use std::cell::Cell;
use std::sync::Arc;

pub struct Handle<C> {
    registration: Registration,
    shard: Arc<Shard<CacheState>>,
    member: Arc<Member>,
    id: HandleId,
    clock: C,
    has_started_versions: Cell<bool>,
}

impl<C: Clock> Handle<C> {
    /// Fails with the limits of the cache if it is open with others.
    pub fn open(name: &[u16], limits: Limits, clock: C, waker: Waker, listens: bool) -> Result<Self, Limits> {
        let registration = Registration::open(name, limits)?;
        let member = Arc::new(Member { waker, inbox: listens.then(Inbox::default) });
        let id = registration.state.write().join(&member, clock.now());
        let (shard, has_started_versions) = Default::default();
        Ok(Handle { registration, shard, member, id, clock, has_started_versions })
    }

    /// From now on the cache keeps every entry for at least this long past its deadline.
    pub fn keep_stale_for(&self, window: f64) {
        if self.read(|state, _| state.stale_window() < window) {
            self.swept().widen_stale_window(window);
        }
    }

    /// The next live key in insertion order.
    pub fn next_key(&self, cursor: &mut Cursor) -> Option<KeyValue> {
        self.read(|state, _| state.next_key(cursor, self.clock.now()))
    }

    /// The memory that the cache holds.
    pub fn bytes(&self) -> usize {
        self.read(|state, _| state.bytes())
    }

    /// Does a share of the cache's upkeep. The caller must then read its inbox, and call again by
    /// the time returned or when its waker asks.
    pub fn maintain(&self) -> Option<u64> {
        self.write(CacheState::maintain)
    }

    /// Absent unless the handle listens.
    pub fn inbox(&self) -> Option<&Inbox> {
        self.member.inbox.as_ref()
    }

    /// Runs `look` on the entry that a read finds.
    #[inline(always)]
    fn visit<R>(
        &self,
        key: &Key,
        reading: Reading,
        mut look: impl FnMut(&CacheState, Slot) -> R,
    ) -> Option<R> {
        let unless_sliding = self.read(|state, reads| match state.find(key, &self.clock) {
            found if reading == Reading::Peek => Some(found.slot().map(|slot| look(state, slot))),
            Found::Live(slot) if state.records().lifetime(slot).is_sliding => None,
            found => {
                reads.note(found, reading, || state.store().hash_of(key));
                Some(found.live().map(|slot| look(state, slot)))
            }
        });
        unless_sliding.unwrap_or_else(|| self.visit_sliding(key, reading, &mut look))
    }

    /// Looks again, since the entry may have been replaced while no lock was held.
    #[cold]
    fn visit_sliding<R>(
        &self,
        key: &Key,
        reading: Reading,
        look: &mut dyn FnMut(&CacheState, Slot) -> R,
    ) -> Option<R> {
        self.write(|state, now| {
            let live = state.find_for_use(key, now).live();
            if live.is_some() || reading == Reading::Counted {
                state.count(live.is_some());
            }
            if let Some(slot) = live.filter(|&slot| state.records().lifetime(slot).is_sliding) {
                state.restart(slot, None, now);
            }
            live.map(|slot| look(state, slot))
        })
    }

    #[inline]
    fn start_versions(&self) {
        if !self.has_started_versions.replace(true) {
            self.write(|state, _| state.start_versions());
        }
    }

    #[inline]
    fn read<R>(&self, read: impl FnOnce(&CacheState, &mut Reads) -> R) -> R {
        self.registration.state.read(&self.shard, read)
    }

    #[inline]
    fn write<R>(&self, write: impl FnOnce(&mut CacheState, f64) -> R) -> R {
        let mut state = self.registration.state.write();
        write(&mut state, self.clock.now())
    }

    /// The cache with nothing due in it. Other threads get their turns on the way.
    fn swept(&self) -> MappedMutexGuard<'_, CacheState> {
        loop {
            let mut state = self.registration.state.write();
            if state.sweep(self.clock.now()) {
                return state;
            }
            MappedMutexGuard::unlock_fair(state);
        }
    }
}

impl<C: Clock> Cache for Handle<C> {
    type Key<'k> = &'k Key<'k>;
    type Output = Received;
    type Error = Refusal;

    #[inline]
    fn get(&self, key: &Key, reading: Reading, out: &mut Received) -> Result<bool, Refusal> {
        Ok(self.visit(key, reading, |state, slot| state.records().read(slot, out)).is_some())
    }

    #[inline(always)]
    fn get_unless_known(
        &self,
        key: &Key,
        reading: Reading,
        known: Known,
        out: &mut Received,
    ) -> Result<Option<Seen>, Refusal> {
        self.start_versions();
        Ok(self.visit(key, reading, |state, slot| {
            let version = state.versions().of(slot);
            if version != known.version {
                state.records().read(slot, out);
            }
            let overdue = (reading == Reading::Peek).then(|| self.clock.now() - state.store().deadline(slot));
            Seen { known: Known { version, ..known }, stale_for: overdue.filter(|&time| time >= 0.0) }
        }))
    }

    fn has(&self, key: &Key) -> Result<bool, Refusal> {
        Ok(self.read(|state, _| state.find(key, &self.clock).live().is_some()))
    }

    fn remaining_ttl(&self, key: &Key) -> Result<Option<f64>, Refusal> {
        Ok(self.read(|state, _| state.remaining_ttl(key, self.clock.now())))
    }

    fn count(&self, is_hit: bool) {
        self.write(|state, _| state.count(is_hit));
    }

    fn put(&self, key: &Key, value: View, write: &Write) -> Result<Written, Refusal> {
        let value = Incoming::new(value);
        self.write(|state, now| state.put(key, &value, write, self.id, now))
    }

    /// A value that is too large is no error here: see [`Written::TooLarge`].
    fn check_write(&self, key: &Key, _: usize, _: &Write) -> Result<(), Refusal> {
        if key.is_too_long() { Err(Refusal::Store(store::Error::KeyTooLong)) } else { Ok(()) }
    }

    fn increment(&self, key: &Key, by: f64, write: &Write) -> Result<f64, Refusal> {
        self.write(|state, now| state.increment(key, by, write, now))
    }

    /// All entries have the cache's one stale window.
    fn touch(&self, key: &Key, ttl: Option<f64>, _: f64) -> Result<bool, Refusal> {
        self.write(|state, now| {
            Ok(state.find_for_use(key, now).live().map(|slot| state.restart(slot, ttl, now)).is_some())
        })
    }

    fn delete(&self, key: &Key, when: When) -> Result<bool, Refusal> {
        Ok(self.write(|state, now| state.delete(key, when, self.id, now)))
    }

    fn take(&self, key: &Key, decoded: u64, out: &mut Received) -> Result<Taken, Refusal> {
        Ok(self.write(|state, now| state.take(key, decoded, out, now)))
    }

    fn delete_by_prefix(&self, prefix: &Key) -> Result<usize, Refusal> {
        let prefix = Vec::from_iter(prefix.units());
        Ok(self.write(|state, now| state.delete_by_prefix(&prefix, now)))
    }

    fn delete_by_tag(&self, tag: &Key) -> Result<(), Refusal> {
        let tag = Vec::from_iter(tag.units());
        self.write(|state, now| state.delete_by_tag(&tag, now));
        Ok(())
    }

    fn clear(&self) -> Result<(), Refusal> {
        let records = self.swept().clear();
        drop(records);
        Ok(())
    }

    fn size(&self) -> Result<usize, Refusal> {
        Ok(self.read(|state, _| state.len(self.clock.now())))
    }

    fn stats(&self) -> Result<Stats, Refusal> {
        Ok(self.write(|state, now| state.stats(now)))
    }

    fn tag_stale(&self, key: &Key, tags: &[Vec<u16>]) -> Result<(), Refusal> {
        self.write(|state, now| state.tag_stale(key, tags, now));
        Ok(())
    }

    fn tag_deletion_mark(&self) -> u64 {
        self.read(|state, _| state.leases.deleted_tags.count())
    }

    fn were_tags_deleted(&self, tags: &[Vec<u16>], mark: u64) -> bool {
        self.read(|state, _| state.leases.deleted_tags.has_any_since(tags, mark))
    }

    fn claim(
        &self,
        key: &Key,
        ticket: u64,
        unwanted: &mut Unwanted,
        out: &mut Received,
    ) -> Result<Claim, Refusal> {
        if *unwanted == Unwanted::Present {
            self.start_versions();
        }
        self.write(|state, now| {
            let live = state.find_or_expire(key, now).live();
            let version = || live.map_or(0, |slot| state.versions().of(slot));
            if *unwanted == Unwanted::Present {
                *unwanted = Unwanted::Named(version());
            }
            match live {
                Some(slot) if *unwanted == Unwanted::Named(0) || *unwanted != Unwanted::Named(version()) => {
                    state.records().read(slot, out);
                    Ok(Claim::Found)
                }
                _ => state.leases.claim(key, self.id, ticket).map_err(Refusal::Store),
            }
        })
    }

    /// The cache itself ends a lease that loses a tag, so it needs no watching.
    fn tag_lease(&self, key: &Key, ticket: u64, tags: &[Vec<u16>]) -> Result<bool, Refusal> {
        self.write(|state, _| {
            if state.leases.is_held(key, self.id, ticket) {
                state.leases.add_tags(key, tags.iter().map(Vec::as_slice));
            }
        });
        Ok(false)
    }

    fn has_lease(&self, key: &Key, ticket: u64) -> Result<bool, Refusal> {
        Ok(self.read(|state, _| state.leases.is_held(key, self.id, ticket)))
    }

    fn release(&self, key: &Key, ticket: u64) -> Result<(), Refusal> {
        self.write(|state, _| state.leases.is_held(key, self.id, ticket).then(|| state.leases.revoke(key)));
        Ok(())
    }

    fn is_lease_running(&self, key: &Key, lease: u64) -> Result<bool, Refusal> {
        Ok(self.read(|state, _| state.leases.is_running(key, lease)))
    }

    fn revoke_lease(&self, key: &Key, lease: u64) -> Result<(), Refusal> {
        self.write(|state, _| state.leases.is_running(key, lease).then(|| state.leases.revoke(key)));
        Ok(())
    }
}

impl<C> Drop for Handle<C> {
    fn drop(&mut self) {
        self.registration.state.write().leave(&self.member, self.id);
    }
}
