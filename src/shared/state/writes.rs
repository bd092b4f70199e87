//! The changes that users ask for. Each ends the loads that it overtakes.

use super::{CacheState, Found};
use crate::contract::{BadSum, Taken, When, Write, Written, sum_of};
use crate::shared::inbox::{self, Inbox};
use crate::shared::leases::HandleId;
use crate::shared::records::{Lifetime, Records};
use crate::shared::value::Incoming;
use crate::shared::{Received, URGENT, View};
use crate::store::{self, Claim, Key, Slot};

/// Why a write was not made. The entry is unchanged.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    Store(store::Error),
    Sum(BadSum),
    OverMaxBytes,
}

impl CacheState {
    pub fn put(
        &mut self,
        key: &Key,
        value: &Incoming,
        write: &Write,
        by: HandleId,
        now: f64,
    ) -> Result<Written, Refusal> {
        let found = self.find_or_expire(key, now);
        if !self.holds(write.when, key, found, by) {
            return Ok(Written::No);
        }
        let weight = key.byte_length() + value.view().byte_length();
        if weight as f64 > self.limits.max_bytes {
            if write.when != When::IfAbsent {
                self.delete_found(key, found);
            }
            return Ok(Written::TooLarge);
        }
        self.records.reserve(value).map_err(|error| Refusal::Store(error.into()))?;
        let (slot, old_weight) = match found.slot() {
            Some(slot) => (slot, key.byte_length() + self.records.value_length(slot)),
            None => (self.add(key)?, 0),
        };
        if !(write.keeps_lifetime && found.live().is_some()) {
            self.start_lifetime(slot, Lifetime { ttl: write.ttl, is_sliding: write.is_sliding }, now);
        }
        self.set_value(key, slot, value);
        self.content_bytes = self.content_bytes + weight - old_weight;
        self.store.finish_write(slot, weight as f64, found == Found::Nothing);
        if !write.tags.is_empty() {
            self.store.add_tags(slot, write.tags.iter().map(Vec::as_slice));
        }
        self.reclaim(now);
        // If callbacks' own writes counted, one that renews its key would make each wake longer than the last.
        if self.listeners > 0 && !write.is_from_callback {
            let behind = self
                .members
                .iter()
                .filter(|(member, _)| member.inbox.as_ref().is_some_and(Inbox::note_write));
            behind.for_each(|(member, _)| (member.waker)(URGENT));
        }
        self.peak_cost = self.peak_cost.max(inbox::cost_of(self.store.len(), self.content_bytes));
        Ok(Written::Yes)
    }

    /// `write` applies only to a new counter.
    pub fn increment(&mut self, key: &Key, by: f64, write: &Write, now: f64) -> Result<f64, Refusal> {
        let live = self.find_for_use(key, now).live();
        let sum =
            sum_of(live.map_or(Some(0.0), |slot| self.records.number(slot)), by).map_err(Refusal::Sum)?;
        let value = Incoming::Small(View::Number(sum));
        match live {
            Some(slot) => {
                self.set_value(key, slot, &value);
                self.store.note_overwrite(slot);
            }
            None if self.put(key, &value, write, HandleId::default(), now)? == Written::Yes => {}
            None => return Err(Refusal::OverMaxBytes),
        }
        Ok(sum)
    }

    /// Restarts the entry's lifetime, or gives it a new one.
    pub fn restart(&mut self, slot: Slot, ttl: Option<f64>, now: f64) {
        let lifetime = self.records.lifetime(slot);
        self.start_lifetime(slot, Lifetime { ttl: ttl.unwrap_or(lifetime.ttl), ..lifetime }, now);
    }

    /// Returns whether the condition held, or without one whether there was a live entry.
    pub fn delete(&mut self, key: &Key, when: When, by: HandleId, now: f64) -> bool {
        let found = self.find_or_expire(key, now);
        if !self.holds(when, key, found, by) {
            return false;
        }
        self.delete_found(key, found);
        when != When::Always || found.live().is_some()
    }

    pub fn take(&mut self, key: &Key, decoded: u64, into: &mut Received, now: f64) -> Taken {
        let found = self.find_for_use(key, now);
        let taken = match found.live() {
            None => Taken::Nothing,
            Some(slot) if decoded != 0 && self.versions.of(slot) == decoded => Taken::Decoded,
            Some(slot) => {
                self.records.read(slot, into);
                if into.is_encoded() {
                    self.start_versions();
                    return Taken::NotYet { version: self.versions.of(slot) };
                }
                Taken::Plain
            }
        };
        self.count(taken != Taken::Nothing);
        self.delete_found(key, found);
        taken
    }

    pub fn delete_by_tag(&mut self, tag: &[u16], now: f64) {
        self.leases.revoke_tagged(tag);
        self.delete_all(self.store.tagged(tag), now);
    }

    /// Returns how many live entries it deleted.
    pub fn delete_by_prefix(&mut self, prefix: &[u16], now: f64) -> usize {
        self.leases.revoke_prefixed(prefix);
        self.delete_all(self.store.prefixed(prefix), now)
    }

    /// Returns the values, for the caller to free once it has released the lock.
    pub fn clear(&mut self) -> Records {
        self.store.clear();
        self.leases.clear();
        self.versions.set_slot_count(0);
        self.content_bytes = 0;
        std::mem::take(&mut self.records)
    }

    pub fn tag_stale(&mut self, key: &Key, tags: &[Vec<u16>], now: f64) {
        if let Found::Stale(slot) = self.find_or_expire(key, now) {
            self.store.add_tags(slot, tags.iter().map(Vec::as_slice));
        }
    }

    /// A condition on the value is a use of the key.
    #[inline]
    fn holds(&mut self, when: When, key: &Key, found: Found, by: HandleId) -> bool {
        if matches!(when, When::IfAbsent | When::IfVersion(_)) {
            self.store.note_use(key, found.slot());
        }
        match when {
            When::Always => true,
            When::IfAbsent => found.live().is_none(),
            When::IfVersion(version) => found.live().map_or(0, |slot| self.versions.of(slot)) == version,
            When::IfLeased(ticket) => self.leases.is_held(key, by, ticket),
        }
    }

    #[inline]
    fn set_value(&mut self, key: &Key, slot: Slot, value: &Incoming) {
        self.leases.revoke(key);
        self.records.set_value(slot, value);
        self.versions.note_write(slot);
    }

    /// Adds an absent key, with a vacant record.
    fn add(&mut self, key: &Key) -> Result<Slot, Refusal> {
        let (Claim::Added(slot) | Claim::Existing(slot)) = self.store.claim(key).map_err(Refusal::Store)?;
        self.records.set_slot_count(self.store.slot_count());
        self.versions.set_slot_count(self.store.slot_count());
        Ok(slot)
    }

    fn delete_found(&mut self, key: &Key, found: Found) {
        self.leases.revoke(key);
        found.slot().into_iter().for_each(|slot| self.remove(slot));
    }

    /// Returns how many were live.
    fn delete_all(&mut self, slots: Vec<Slot>, now: f64) -> usize {
        let mut live = 0;
        for slot in slots {
            self.leases.revoke(&self.store.key(slot));
            let found = self.expire_if_due(slot, now);
            live += usize::from(found.live().is_some());
            found.slot().into_iter().for_each(|slot| self.remove(slot));
        }
        live
    }
}
