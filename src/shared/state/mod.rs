//! The cache as one thread at a time sees it: the store, its values, and who must hear of it.

mod reads;
mod writes;

pub use reads::Reads;
pub use writes::Refusal;

use super::inbox::{self, Inbox, Notice};
use super::leases::{HandleId, Leases};
use super::lock::Guarded;
use super::records::{Lifetime, Records};
use super::versions::Versions;
use super::{Clock, SOON, Waker};
use crate::contract::Stats;
use crate::store::{Bounds, Cursor, Due, Key, KeyValue, Policy, Removal, Slot, Store, Ties};
use std::sync::Arc;

/// How many entries may expire under one hold of the lock.
const SWEEP: usize = if cfg!(test) { 4 } else { 128 };

/// An infinite limit is no limit. `max_bytes` counts keys and values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub max: f64,
    pub max_bytes: f64,
    pub policy: Policy,
}

/// What a key has.
#[derive(Clone, Copy, PartialEq)]
pub enum Found {
    Nothing,
    Live(Slot),
    /// Past its deadline, but within the stale window.
    Stale(Slot),
}

impl Found {
    #[inline]
    pub fn live(self) -> Option<Slot> {
        if let Found::Live(slot) = self { Some(slot) } else { None }
    }

    #[inline]
    pub fn slot(self) -> Option<Slot> {
        if let Found::Live(slot) | Found::Stale(slot) = self { Some(slot) } else { None }
    }
}

/// A handle, as the other threads know it.
pub struct Member {
    pub waker: Waker,
    pub inbox: Option<Inbox>,
}

pub struct CacheState {
    pub leases: Leases,
    limits: Limits,
    store: Store,
    records: Records,
    versions: Versions,
    /// The longest that any handle has asked for, in whole milliseconds.
    stale_window: f64,
    last_handle: HandleId,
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
        reads.tell(&mut self.store);
        self.counts.hits += std::mem::take(&mut reads.hits);
        self.counts.misses += std::mem::take(&mut reads.misses);
    }
}

impl CacheState {
    pub fn new(limits: Limits) -> Self {
        CacheState {
            leases: Leases::default(),
            limits,
            store: Store::new(Bounds {
                max_entries: limits.max.is_finite().then_some(limits.max as usize),
                max_weight: limits.max_bytes.is_finite().then_some(limits.max_bytes),
                policy: limits.policy,
            }),
            records: Records::default(),
            versions: Versions::default(),
            stale_window: 0.0,
            last_handle: 0,
            content_bytes: 0,
            peak_cost: 0,
            counts: Stats::default(),
            members: Vec::new(),
            listeners: 0,
            wake_by: None,
        }
    }

    pub fn join(&mut self, member: &Arc<Member>, now: f64) -> HandleId {
        self.wake_by.into_iter().for_each(&member.waker);
        self.listeners += usize::from(member.inbox.is_some());
        self.members.push((Arc::clone(member), now));
        self.last_handle += 1;
        self.last_handle
    }

    pub fn leave(&mut self, member: &Arc<Member>, id: HandleId) {
        self.leases.abandon(id);
        self.listeners -= usize::from(member.inbox.is_some());
        self.members.retain(|(other, _)| !Arc::ptr_eq(other, member));
    }

    pub fn stale_window(&self) -> f64 {
        self.stale_window
    }

    /// Nothing may be due, or it would come back as stale.
    pub fn widen_stale_window(&mut self, window: f64) {
        self.stale_window = self.stale_window.max(window.ceil());
        self.store.set_stale_window(self.stale_window);
    }

    pub fn start_versions(&mut self) {
        self.versions.start(self.store.slot_count());
    }

    /// A reader passes over an expired entry, and leaves it to the next sweep.
    #[inline]
    pub fn find(&self, key: &Key, clock: &impl Clock) -> Found {
        match self.store.find(key) {
            Some(slot) if !clock.has_reached(self.store.deadline(slot)) => Found::Live(slot),
            Some(slot) if !clock.has_reached(self.store.deadline(slot) + self.stale_window) => {
                Found::Stale(slot)
            }
            _ => Found::Nothing,
        }
    }

    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    #[inline]
    pub fn versions(&self) -> &Versions {
        &self.versions
    }

    #[inline]
    pub fn records(&self) -> &Records {
        &self.records
    }

    pub fn remaining_ttl(&self, key: &Key, now: f64) -> Option<f64> {
        self.store
            .find(key)
            .map(|slot| self.store.deadline(slot) - now)
            .filter(|&left| left + self.stale_window > 0.0)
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
        self.store.bytes() + self.records.bytes() + self.versions.bytes()
    }

    /// An entry that is due counts as expired, whether or not it has been removed yet.
    pub fn stats(&self, now: f64) -> Stats {
        let due = self.store.count_overdue(now - self.stale_window).entries;
        let expirations = self.counts.expirations + due as u64;
        Stats { size: self.len(now), expirations, bytes: self.bytes(), ..self.counts }
    }

    pub fn count(&mut self, is_hit: bool) {
        *if is_hit { &mut self.counts.hits } else { &mut self.counts.misses } += 1;
    }

    /// As [`Self::find_or_expire`], and tells the eviction policy of the read.
    pub fn find_for_use(&mut self, key: &Key, now: f64) -> Found {
        let found = self.find_or_expire(key, now);
        self.store.note_use(key, found.slot());
        found
    }

    /// A writer removes an expired entry that it meets.
    #[inline]
    pub fn find_or_expire(&mut self, key: &Key, now: f64) -> Found {
        self.store.find(key).map_or(Found::Nothing, |slot| self.expire_if_due(slot, now))
    }

    #[inline]
    fn expire_if_due(&mut self, slot: Slot, now: f64) -> Found {
        match self.store.deadline(slot) {
            deadline if deadline > now => Found::Live(slot),
            deadline if deadline + self.stale_window > now => Found::Stale(slot),
            _ => {
                self.expire(slot);
                Found::Nothing
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        if !self.leases.is_empty() {
            // Deleting a tag of the old entry must end the load that replaces it, even once that entry has left.
            self.leases.add_tags(&self.store.key(slot), self.store.tags(slot).iter().map(|tag| &**tag));
        }
        self.content_bytes -= self.weight(slot);
        self.records.remove(slot);
        self.store.remove(slot);
        if self.store.wants_compaction() {
            self.wake_all_by(SOON);
        }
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
            self.store.compact(|from, to| {
                self.records.relocate(from, to);
                self.versions.relocate(from, to);
            });
            self.records.set_slot_count(self.store.slot_count());
            self.versions.set_slot_count(self.store.slot_count());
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
            let end = self.store.deadline(slot) + self.stale_window;
            let members = self.members.iter().filter(|(_, joined_at)| *joined_at < end);
            for inbox in members.filter_map(|(member, _)| member.inbox.as_ref()) {
                inbox.post(&notice, self.peak_cost);
            }
        }
        self.remove(slot);
    }
}
