//! Which handle is loading which key. Leases are kept apart from the entries, so no bound evicts one.

use super::deleted_tags::DeletedTags;
use crate::contract::Claim;
use crate::store::{self, Bounds, Key, Policy, Slot, Store};

/// Once no lease is left, more slots than this are given back.
const KEPT_SLOTS: usize = 256;

/// Tells the handles of a cache apart.
pub type HandleId = u64;

#[derive(Clone, Copy, Default)]
struct Lease {
    /// Absent once that handle has gone.
    holder: Option<HandleId>,
    ticket: u64,
    /// No other lease of the cache has had it.
    name: u64,
    is_takeover: bool,
    is_awaited: bool,
}

pub struct Leases {
    /// Their keys, and the tags whose deletion ends them.
    keys: Store,
    by_slot: Vec<Lease>,
    last_name: u64,
    pub deleted_tags: DeletedTags,
}

impl Default for Leases {
    fn default() -> Self {
        let keys =
            Store::without_cursors(Bounds { max_entries: None, max_weight: None, policy: Policy::Fifo });
        Leases { keys, by_slot: Vec::new(), last_name: 0, deleted_tags: DeletedTags::default() }
    }
}

impl Leases {
    pub fn claim(&mut self, key: &Key, holder: HandleId, ticket: u64) -> Result<Claim, store::Error> {
        let (slot, is_takeover) = match self.keys.claim(key)? {
            store::Claim::Added(slot) => (slot as usize, false),
            store::Claim::Existing(slot) => (slot as usize, true),
        };
        self.by_slot.resize(self.keys.slot_count(), Lease::default());
        let lease = &mut self.by_slot[slot];
        if is_takeover && lease.holder.is_some() {
            lease.is_awaited = true;
            return Ok(Claim::Busy { lease: lease.name, is_takeover: lease.is_takeover });
        }
        self.last_name += 1;
        *lease = Lease {
            holder: Some(holder),
            ticket,
            name: self.last_name,
            is_takeover,
            is_awaited: is_takeover,
        };
        self.keys.clear_tags(slot as Slot);
        Ok(Claim::Granted { needs_watching: false })
    }

    pub fn is_held(&self, key: &Key, holder: HandleId, ticket: u64) -> bool {
        self.lease_of(key).is_some_and(|lease| lease.holder == Some(holder) && lease.ticket == ticket)
    }

    pub fn is_running(&self, key: &Key, name: u64) -> bool {
        self.lease_of(key).is_some_and(|lease| lease.name == name && lease.holder.is_some())
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Deleting one of these tags will end the key's lease, if it has one.
    pub fn add_tags<'a>(&mut self, key: &Key, tags: impl IntoIterator<Item = &'a [u16]>) {
        if let Some(slot) = self.keys.find(key) {
            self.keys.add_tags(slot, tags);
        }
    }

    /// Comes with any write or delete of the key, so that a load in progress cannot undo it.
    #[inline]
    pub fn revoke(&mut self, key: &Key) {
        if !self.is_empty() {
            self.remove_all(self.keys.find(key));
        }
    }

    pub fn revoke_tagged(&mut self, tag: &[u16]) {
        self.deleted_tags.add(tag);
        self.remove_all(self.keys.tagged(tag));
    }

    pub fn revoke_prefixed(&mut self, prefix: &[u16]) {
        self.remove_all(self.keys.prefixed(prefix));
    }

    /// An awaited lease stays, without a holder, so that whoever claims it next is known to have taken over.
    pub fn abandon(&mut self, holder: HandleId) {
        let mut unawaited = Vec::new();
        for slot in self.keys.slots() {
            let lease = &mut self.by_slot[slot as usize];
            if lease.holder.take_if(|id| *id == holder).is_some() && !lease.is_awaited {
                unawaited.push(slot);
            }
        }
        self.remove_all(unawaited);
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.by_slot = Vec::new();
        self.deleted_tags.forget();
    }

    fn lease_of(&self, key: &Key) -> Option<&Lease> {
        self.keys.find(key).map(|slot| &self.by_slot[slot as usize])
    }

    fn remove_all(&mut self, slots: impl IntoIterator<Item = Slot>) {
        slots.into_iter().for_each(|slot| self.keys.remove(slot));
        if self.is_empty() {
            self.deleted_tags.forget();
        }
        if self.is_empty() && self.by_slot.len() > KEPT_SLOTS {
            self.clear();
        }
    }
}
