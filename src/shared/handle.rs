//! One user's way into a cache. Each method is atomic, and no lock outlasts it.

use super::lock::Shard;
use super::registry::Registration;
use super::state::{CacheState, Limits, Member, Reads, Refusal, Stats, When};
use super::value::Incoming;
use super::{Clock, Inbox, Lifetime, Received, View, Waker};
use crate::store::{Cursor, Key, KeyValue};
use parking_lot::MappedMutexGuard;
use std::sync::Arc;

pub struct Handle<C> {
    registration: Registration,
    shard: Arc<Shard<CacheState>>,
    member: Arc<Member>,
    clock: C,
}

impl<C: Clock> Handle<C> {
    /// Fails with the limits of the cache if it is open with others.
    pub fn open(name: &[u16], limits: Limits, clock: C, waker: Waker, listens: bool) -> Result<Self, Limits> {
        let registration = Registration::open(name, limits)?;
        let member = Arc::new(Member { waker, inbox: listens.then(Inbox::default) });
        registration.state.write().join(&member, clock.now());
        Ok(Handle { registration, shard: Arc::default(), member, clock })
    }

    /// Returns whether there was a value to receive. So does `take`.
    #[inline]
    pub fn get(&self, key: &Key, into: &mut Received) -> bool {
        let unless_sliding = self.read(|state, reads| {
            let found = state.find(key, &self.clock);
            if let Some(slot) = found {
                if state.records().lifetime(slot).is_sliding {
                    return None;
                }
                state.records().read(slot, into);
            }
            reads.note(found);
            Some(found.is_some())
        });
        unless_sliding.unwrap_or_else(|| self.get_sliding(key, into))
    }

    pub fn has(&self, key: &Key) -> bool {
        self.read(|state, _| state.find(key, &self.clock).is_some())
    }

    pub fn remaining_ttl(&self, key: &Key) -> Option<f64> {
        self.read(|state, _| state.remaining_ttl(key, self.clock.now()))
    }

    /// The next live key in insertion order.
    pub fn next_key(&self, cursor: &mut Cursor) -> Option<KeyValue> {
        self.read(|state, _| state.next_key(cursor, self.clock.now()))
    }

    pub fn size(&self) -> usize {
        self.read(|state, _| state.len(self.clock.now()))
    }

    /// The memory that the cache holds.
    pub fn bytes(&self) -> usize {
        self.read(|state, _| state.bytes())
    }

    pub fn stats(&self) -> Stats {
        self.write(|state, now| state.stats(now))
    }

    /// Returns whether the value was stored.
    pub fn put(&self, key: &Key, value: View, lifetime: Lifetime, when: When) -> Result<bool, Refusal> {
        let value = Incoming::new(value);
        self.write(|state, now| state.put(key, &value, lifetime, when, now))
    }

    pub fn increment(&self, key: &Key, by: f64, lifetime: Lifetime) -> Result<f64, Refusal> {
        self.write(|state, now| state.increment(key, by, lifetime, now))
    }

    pub fn touch(&self, key: &Key, ttl: Option<f64>) -> bool {
        self.write(|state, now| state.find_or_expire(key, now).inspect(|&slot| state.touch(slot, ttl, now)))
            .is_some()
    }

    pub fn delete(&self, key: &Key) -> bool {
        self.write(|state, now| state.find_or_expire(key, now).inspect(|&slot| state.remove(slot))).is_some()
    }

    pub fn take(&self, key: &Key, into: &mut Received) -> bool {
        self.write(|state, now| state.read(key, now, into).inspect(|&slot| state.remove(slot))).is_some()
    }

    pub fn clear(&self) {
        let records = self.swept().clear();
        drop(records);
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

    /// Looks again, since the entry may have been replaced while no lock was held.
    #[cold]
    fn get_sliding(&self, key: &Key, into: &mut Received) -> bool {
        self.write(|state, now| {
            let found = state.read(key, now, into);
            if let Some(slot) = found.filter(|&slot| state.records().lifetime(slot).is_sliding) {
                state.touch(slot, None, now);
            }
            found.is_some()
        })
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

impl<C> Drop for Handle<C> {
    fn drop(&mut self) {
        self.registration.state.write().leave(&self.member);
    }
}
