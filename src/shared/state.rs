//! The cache as one thread at a time sees it: the store, its values, and who must hear of it.

use super::inbox::{self, Inbox, Notice};
use super::lock::Guarded;
use super::records::{Lifetime, Records};
use super::value::Incoming;
use super::{Clock, Received, SOON, URGENT, View, Waker};
use crate::store::{self, Bounds, Claim, Cursor, Due, Key, KeyValue, Policy, Removal, Slot, Store, Ties};
use std::sync::Arc;

/// How many entries may expire under one hold of the lock.
const SWEEP: usize = if cfg!(test) { 4 } else { 128 };

/// How many of a handle's latest hits since the last write the eviction policy learns of.
const NOTED_HITS: usize = 1024;

/// An infinite limit is no limit. `max_bytes` counts keys and values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub max: f64,
    pub max_bytes: f64,
}

/// What a write does about a live entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    Always,
    KeepingLifetime,
    IfAbsent,
}

/// Why a write was not made. The entry is unchanged.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    Store(store::Error),
    NotANumber,
    OverMaxBytes,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    pub hits: u64,
    pub misses: u64,
    pub evictions: u64,
    pub expirations: u64,
    pub size: usize,
    pub bytes: usize,
}

/// What a handle's reads have left for the next writer.
#[derive(Default)]
pub struct Reads {
    hits: usize,
    misses: u64,
    /// A ring, in which hit number `n` is at `n % NOTED_HITS`.
    latest: Vec<Slot>,
}

impl Reads {
    #[inline]
    pub fn note(&mut self, found: Option<Slot>) {
        let Some(slot) = found else { return self.misses += 1 };
        match self.latest.get_mut(self.hits % NOTED_HITS) {
            Some(oldest) => *oldest = slot,
            None => self.latest.push(slot),
        }
        self.hits += 1;
    }
}

/// A handle, as the other threads know it.
pub struct Member {
    pub waker: Waker,
    pub inbox: Option<Inbox>,
}

pub struct CacheState {
    limits: Limits,
    store: Store,
    records: Records,
    /// Of all keys and values.
    content_bytes: usize,
    /// The most that notices for all entries would ever have cost.
    peak_cost: usize,
    counts: Stats,
    /// Each with the time at which it joined. It does not hear of deadlines up to that time, however late
    /// their entries are removed.
    members: Vec<(Arc<Member>, f64)>,
    listeners: usize,
    /// Every member will maintain the cache by then, and there is no work before then.
    wake_by: Option<u64>,
}

impl Guarded for CacheState {
    type Notes = Reads;

    fn absorb(&mut self, reads: &mut Reads) {
        let (newer, older) = reads.latest.split_at(reads.hits % NOTED_HITS);
        older.iter().chain(newer).for_each(|&slot| self.store.touch(slot));
        reads.latest.clear();
        self.counts.hits += std::mem::take(&mut reads.hits) as u64;
        self.counts.misses += std::mem::take(&mut reads.misses);
    }
}

impl CacheState {
    pub fn new(limits: Limits) -> Self {
        CacheState {
            limits,
            store: Store::new(Bounds {
                max_entries: limits.max.is_finite().then_some(limits.max as usize),
                max_weight: limits.max_bytes.is_finite().then_some(limits.max_bytes),
                policy: Policy::Auto,
            }),
            records: Records::default(),
            content_bytes: 0,
            peak_cost: 0,
            counts: Stats::default(),
            members: Vec::new(),
            listeners: 0,
            wake_by: None,
        }
    }

    pub fn join(&mut self, member: &Arc<Member>, now: f64) {
        self.wake_by.into_iter().for_each(&member.waker);
        self.listeners += usize::from(member.inbox.is_some());
        self.members.push((Arc::clone(member), now));
    }

    pub fn leave(&mut self, member: &Arc<Member>) {
        self.listeners -= usize::from(member.inbox.is_some());
        self.members.retain(|(other, _)| !Arc::ptr_eq(other, member));
    }

    /// A reader passes over an expired entry, and leaves it to the next sweep.
    #[inline]
    pub fn find(&self, key: &Key, clock: &impl Clock) -> Option<Slot> {
        self.store.find(key).filter(|&slot| !clock.has_reached(self.store.deadline(slot)))
    }

    #[inline]
    pub fn records(&self) -> &Records {
        &self.records
    }

    pub fn remaining_ttl(&self, key: &Key, now: f64) -> Option<f64> {
        self.store.find(key).map(|slot| self.store.deadline(slot) - now).filter(|&left| left > 0.0)
    }

    pub fn next_key(&self, cursor: &mut Cursor, now: f64) -> Option<KeyValue> {
        let slot = std::iter::from_fn(|| self.store.advance(cursor))
            .find(|&slot| self.store.deadline(slot) > now)?;
        Some(self.store.key(slot).value())
    }

    pub fn len(&self, now: f64) -> usize {
        self.store.len() - self.store.count_overdue(now).entries
    }

    pub fn bytes(&self) -> usize {
        self.store.bytes() + self.records.bytes()
    }

    /// An overdue entry counts as expired, whether or not it has been removed yet.
    pub fn stats(&self, now: f64) -> Stats {
        let size = self.len(now);
        let expirations = self.counts.expirations + (self.store.len() - size) as u64;
        Stats { size, expirations, bytes: self.bytes(), ..self.counts }
    }

    /// A read by a thread that has the write lock.
    pub fn read(&mut self, key: &Key, now: f64, into: &mut Received) -> Option<Slot> {
        let found = self.find_or_expire(key, now);
        *if found.is_some() { &mut self.counts.hits } else { &mut self.counts.misses } += 1;
        found.inspect(|&slot| self.records.read(slot, into))
    }

    /// Returns whether the value was stored. One that is too large is not, and drops the old one.
    pub fn put(
        &mut self,
        key: &Key,
        value: &Incoming,
        lifetime: Lifetime,
        when: When,
        now: f64,
    ) -> Result<bool, Refusal> {
        let found = self.find_or_expire(key, now);
        if found.is_some() && when == When::IfAbsent {
            return Ok(false);
        }
        let weight = key.byte_length() + value.view().byte_length();
        if weight as f64 > self.limits.max_bytes {
            found.into_iter().for_each(|slot| self.remove(slot));
            return Ok(false);
        }
        self.records.reserve(value).map_err(|error| Refusal::Store(error.into()))?;
        let (slot, old_weight) = match found {
            Some(slot) => (slot, key.byte_length() + self.records.value_length(slot)),
            None => (self.add(key)?, 0),
        };
        if found.is_none() || when == When::Always {
            self.start_lifetime(slot, lifetime, now);
        }
        self.records.set_value(slot, value);
        self.content_bytes = self.content_bytes + weight - old_weight;
        self.store.finish_write(slot, weight as f64, found.is_none());
        self.reclaim(now);
        if self.listeners > 0 {
            let behind = self
                .members
                .iter()
                .filter(|(member, _)| member.inbox.as_ref().is_some_and(Inbox::note_write));
            behind.for_each(|(member, _)| (member.waker)(URGENT));
        }
        self.peak_cost = self.peak_cost.max(inbox::cost_of(self.store.len(), self.content_bytes));
        Ok(true)
    }

    pub fn increment(&mut self, key: &Key, by: f64, lifetime: Lifetime, now: f64) -> Result<f64, Refusal> {
        let Some(slot) = self.find_or_expire(key, now) else {
            let sum = 0.0 + by;
            let is_stored =
                self.put(key, &Incoming::Small(View::Number(sum)), lifetime, When::Always, now)?;
            return if is_stored { Ok(sum) } else { Err(Refusal::OverMaxBytes) };
        };
        let number = self.records.number(slot).ok_or(Refusal::NotANumber)?;
        self.records.set_value(slot, &Incoming::Small(View::Number(number + by)));
        self.store.touch(slot);
        Ok(number + by)
    }

    /// Restarts the entry's lifetime, or gives it a new one.
    pub fn touch(&mut self, slot: Slot, ttl: Option<f64>, now: f64) {
        let lifetime = self.records.lifetime(slot);
        self.store.touch(slot);
        self.start_lifetime(slot, Lifetime { ttl: ttl.unwrap_or(lifetime.ttl), ..lifetime }, now);
    }

    /// A writer removes an expired entry that it meets.
    pub fn find_or_expire(&mut self, key: &Key, now: f64) -> Option<Slot> {
        let slot = self.store.find(key)?;
        if self.store.deadline(slot) > now {
            return Some(slot);
        }
        self.expire(slot);
        None
    }

    pub fn remove(&mut self, slot: Slot) {
        self.content_bytes -= self.weight(slot);
        self.records.remove(slot);
        self.store.remove(slot);
        if self.store.wants_compaction() {
            self.wake_all_by(SOON);
        }
    }

    /// Returns the values, for the caller to free once it has released the lock.
    pub fn clear(&mut self) -> Records {
        self.store.clear();
        self.content_bytes = 0;
        std::mem::take(&mut self.records)
    }

    /// Expires a bounded number of entries. Returns whether none is due any more.
    pub fn sweep(&mut self, now: f64) -> bool {
        for _ in 0..SWEEP {
            match self.store.next_due(now) {
                Due::Slot(slot) => self.expire(slot),
                Due::Busy => return false,
                Due::Nothing => return true,
            }
        }
        false
    }

    /// Does a share of the expiry and compaction. Returns when the caller must call again.
    pub fn maintain(&mut self, now: f64) -> Option<u64> {
        if self.sweep(now) && self.store.wants_compaction() {
            self.store.compact(|from, to| self.records.relocate(from, to));
            self.records.set_slot_count(self.store.slot_count());
        }
        let next = if self.store.wants_compaction() { Some(SOON) } else { self.store.next_work() };
        // Refiling can move the wheel's next work earlier, as when the clock was set back.
        next.into_iter().for_each(|time| self.wake_all_by(time));
        self.wake_by = next;
        next
    }

    fn wake_all_by(&mut self, time: u64) {
        if self.wake_by.is_none_or(|asked| time < asked) {
            self.wake_by = Some(time);
            self.members.iter().for_each(|(member, _)| (member.waker)(time));
        }
    }

    fn weight(&self, slot: Slot) -> usize {
        self.store.key(slot).byte_length() + self.records.value_length(slot)
    }

    /// Adds an absent key, with a vacant record.
    fn add(&mut self, key: &Key) -> Result<Slot, Refusal> {
        let (Claim::Added(slot) | Claim::Existing(slot)) = self.store.claim(key).map_err(Refusal::Store)?;
        self.records.set_slot_count(self.store.slot_count());
        Ok(slot)
    }

    fn start_lifetime(&mut self, slot: Slot, lifetime: Lifetime, now: f64) {
        self.records.set_lifetime(slot, lifetime);
        if self.listeners > 0 {
            // The clock may have been set back, and every member must hear of this deadline.
            self.members.iter_mut().for_each(|(_, joined_at)| *joined_at = joined_at.min(now));
        }
        // Whole milliseconds, so that the wheel and the readers agree on what is due.
        let deadline = now + lifetime.ttl.ceil();
        if self.store.schedule(slot, deadline, now, Ties::AnyOrder)
            && let Some(time) = self.store.next_work()
        {
            self.wake_all_by(time);
        }
    }

    fn reclaim(&mut self, now: f64) {
        while let Some(removal) = self.store.next_removal(now) {
            match removal {
                Removal::Expired(slot) => self.expire(slot),
                Removal::Evicted(slot) => {
                    self.remove(slot);
                    self.counts.evictions += 1;
                }
            }
        }
    }

    /// Wakes nobody: each member is to maintain the cache by the deadline, and looks in its inbox after that.
    fn expire(&mut self, slot: Slot) {
        self.counts.expirations += 1;
        if self.listeners > 0 {
            let (key, value) = (self.store.key(slot).value(), self.records.value(slot));
            let notice = Arc::new(Notice { key, value, cost: inbox::cost_of(1, self.weight(slot)) });
            let members = self.members.iter().filter(|(_, joined_at)| *joined_at < self.store.deadline(slot));
            for inbox in members.filter_map(|(member, _)| member.inbox.as_ref()) {
                inbox.post(&notice, self.peak_cost);
            }
        }
        self.remove(slot);
    }
}
