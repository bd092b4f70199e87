//! The TTL store: keys, deadlines, order, bounds and tags.
//!
//! It holds no values. Each entry has a [`Slot`], under which the caller keeps its
//! value. It has no clock, and removes nothing by itself: [`Store::next_due`] and
//! [`Store::next_removal`] name the entry, and the caller removes it once it has read what
//! it needs. Times are epoch milliseconds, and an infinite deadline means never.
//!
//! A hit reads two cache lines, an index bucket and an [`Entry`]. Everything else
//! about a slot is in a column of its own, allocated when first used.

mod compaction;
mod deadline_counts;
mod eviction;
mod expiry;
mod index;
mod key;
mod lists;
mod long_keys;
#[cfg(any(test, fuzzing))]
pub mod model;
mod order;
mod reclaim;
mod search;
mod tags;
#[cfg(test)]
mod tests;
mod validate;
mod wheel;

pub use deadline_counts::Count;
pub use eviction::{Bounds, Policy};
pub use expiry::Ties;
pub use key::{INLINE, Key, KeyValue, MAX_KEY_LENGTH};
pub use order::Cursor;
pub use reclaim::Removal;
pub use search::BATCH;
pub use tags::Tag;
pub use wheel::Due;

use key::Head;

/// Names an entry until it is removed or [`Store::compact`] moves it. Slots are dense and reused.
pub type Slot = u32;

pub const MAX_ENTRIES: usize = if cfg!(test) { 10_000 } else { 100_000_000 };

/// Why a key was not added. The store is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    KeyTooLong,
    TooManyEntries,
    OutOfMemory,
}

impl From<std::collections::TryReserveError> for Error {
    fn from(_: std::collections::TryReserveError) -> Self {
        Error::OutOfMemory
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Error::KeyTooLong => write!(out, "A key can be at most {MAX_KEY_LENGTH} characters long"),
            Error::TooManyEntries => write!(out, "A cache can hold at most {MAX_ENTRIES} entries"),
            Error::OutOfMemory => write!(out, "There is no memory for another cache entry"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// Permanent, weightless and last in order.
    Added(Slot),
    Existing(Slot),
}

/// Aligned so that it never straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Entry {
    head: Head,
    deadline: f64,
}

impl Entry {
    const VACANT: Entry = Entry { head: Head::VACANT, deadline: f64::INFINITY };

    #[inline]
    fn key<'a>(&self, long_keys: &'a long_keys::LongKeys) -> Key<'a> {
        match self.head.spilled() {
            None => Key { head: self.head, spill: &[] },
            Some((length, cell)) => {
                Key { head: self.head.in_cell(0).with_hash(0), spill: long_keys.get(length, cell) }
            }
        }
    }
}

pub struct Store {
    hasher: ahash::RandomState,
    index: index::Index,
    entries: Vec<Entry>,
    long_keys: long_keys::LongKeys,
    order: order::Order,
    wheel: wheel::Wheel,
    /// Of the live entries that are in the wheel.
    deadline_counts: deadline_counts::DeadlineCounts,
    /// Until [`Store::set_deadline`] is used, an overwrite need not read the wheel, which saves a cache miss.
    has_unscheduled_deadlines: bool,
    stale_window: f64,
    last_write: reclaim::LastWrite,
    eviction: eviction::Eviction,
    tags: Option<Box<tags::Tags>>,
    live: usize,
    retired: usize,
    is_compacting: bool,
}

impl Store {
    pub fn new(bounds: Bounds) -> Self {
        Store {
            hasher: ahash::RandomState::new(),
            index: Default::default(),
            entries: Vec::new(),
            long_keys: Default::default(),
            order: Default::default(),
            wheel: Default::default(),
            deadline_counts: Default::default(),
            has_unscheduled_deadlines: false,
            stale_window: 0.0,
            last_write: Default::default(),
            eviction: eviction::Eviction::new(bounds),
            tags: None,
            live: 0,
            retired: 0,
            is_compacting: false,
        }
    }

    /// Saves 8 bytes an entry, for a caller that changes nothing between calls of [`Store::advance`].
    pub fn without_cursors(bounds: Bounds) -> Self {
        Store { order: order::Order::unstamped(), ..Store::new(bounds) }
    }

    pub fn len(&self) -> usize {
        self.live
    }

    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    /// Whatever its deadline.
    #[inline(always)]
    pub fn find(&self, key: &Key) -> Option<Slot> {
        self.find_hashed(key, key.hash(&self.hasher))
    }

    /// [`Store::find`] and [`Store::note_use`] in one, so that a hit need not keep the key at hand for a miss.
    #[inline(always)]
    pub fn find_and_use(&mut self, key: &Key) -> Option<Slot> {
        let hash = key.hash(&self.hasher);
        let found = self.find_hashed(key, hash);
        match found {
            Some(slot) => self.touch(slot),
            None => self.eviction.miss(|| hash),
        }
        found
    }

    /// Finds the key, or else adds it.
    #[inline(always)]
    pub fn claim(&mut self, key: &Key) -> Result<Claim, Error> {
        let hash = key.hash(&self.hasher);
        self.eviction.prefetch(hash);
        match self.find_hashed(key, hash) {
            Some(slot) => Ok(Claim::Existing(slot)),
            None => self.add(key, hash).map(Claim::Added),
        }
    }

    #[inline]
    pub fn key(&self, slot: Slot) -> Key<'_> {
        self.entries[slot as usize].key(&self.long_keys)
    }

    /// Tells the eviction policy that the entry was read.
    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.eviction.touch(slot);
    }

    /// Tells the eviction policy of a read of the key, which found this entry or none.
    #[inline(always)]
    pub fn note_use(&mut self, key: &Key, found: Option<Slot>) {
        match found {
            Some(slot) => self.touch(slot),
            None => self.eviction.miss(|| key.hash(&self.hasher)),
        }
    }

    /// For a reader that may not change the store, and leaves [`Store::note_miss`] to a writer.
    #[inline]
    pub fn hash_of(&self, key: &Key) -> u32 {
        key.hash(&self.hasher)
    }

    pub fn note_miss(&mut self, hash: u32) {
        self.eviction.miss(|| hash);
    }

    pub fn total_weight(&self) -> f64 {
        self.eviction.total_weight()
    }

    /// Costs the same however many tags the entry has already.
    pub fn add_tags<'a>(&mut self, slot: Slot, names: impl IntoIterator<Item = &'a [u16]>) {
        self.tags.get_or_insert_default().add(slot, names);
    }

    #[inline]
    pub fn clear_tags(&mut self, slot: Slot) {
        if let Some(tags) = &mut self.tags {
            tags.remove(slot);
        }
    }

    pub fn tags(&self, slot: Slot) -> &[Tag] {
        self.tags.as_ref().map_or(&[], |tags| tags.of(slot))
    }

    /// Makes the entry the last in insertion order.
    pub fn move_to_end(&mut self, slot: Slot) {
        assert!(self.entries[slot as usize].head.is_live(), "slot {slot} holds no entry");
        self.order.append(slot);
    }

    /// Removes the entry but keeps its slot and its turn to come due, so that an
    /// expiry noticed early is still announced in order. [`Store::remove`] frees the slot.
    pub fn retire(&mut self, slot: Slot) {
        let head = self.entries[slot as usize].head;
        assert!(head.is_live(), "slot {slot} holds no entry");
        let hash = head.hash(&self.hasher);
        // Read early, so that its cache miss overlaps with those of the order and the wheel.
        std::hint::black_box(self.index.first_candidate(hash));
        self.order.withdraw(slot);
        self.uncount(slot);
        self.index.remove(hash, slot);
        self.entries[slot as usize].head = Head::RETIRED;
        if let Some((length, cell)) = head.spilled()
            && let Some(moved) = self.long_keys.remove(length, cell)
        {
            let head = &mut self.entries[moved as usize].head;
            *head = head.in_cell(cell);
        }
        self.live -= 1;
        self.retired += 1;
        self.eviction.remove(slot, self.live);
        self.clear_tags(slot);
    }

    pub fn remove(&mut self, slot: Slot) {
        if self.entries[slot as usize].head != Head::RETIRED {
            self.retire(slot);
        }
        self.retired -= 1;
        self.entries[slot as usize] = Entry::VACANT;
        self.wheel.cancel(slot);
        self.order.free(slot);
    }

    /// Frees all memory. Cursors go on with the entries added from here on.
    pub fn clear(&mut self) {
        let empty = Store::new(self.eviction.bounds).with_stale_window(self.stale_window);
        *self = Store { order: self.order.emptied(), ..empty };
    }

    /// The memory in use. Room that a vector has reserved but not touched is left out.
    pub fn bytes(&self) -> usize {
        size_of::<Store>()
            + self.index.bytes()
            + bytes_of(&self.entries)
            + self.long_keys.bytes()
            + self.order.bytes()
            + self.wheel.bytes()
            + self.deadline_counts.bytes()
            + self.eviction.bytes()
            + self.tags.as_ref().map_or(0, |tags| tags.bytes())
    }

    #[inline(always)]
    fn find_hashed(&self, key: &Key, hash: u32) -> Option<Slot> {
        if key.spill.is_empty() {
            self.index.find(hash, |slot| self.entries[slot as usize].head == key.head)
        } else {
            self.find_long(*key, hash)
        }
    }

    #[inline(never)]
    fn find_long(&self, key: Key, hash: u32) -> Option<Slot> {
        self.index.find(hash, |slot| self.key(slot) == key)
    }

    /// The steps that can fail come first.
    fn add(&mut self, key: &Key, hash: u32) -> Result<Slot, Error> {
        if key.is_too_long() {
            return Err(Error::KeyTooLong);
        }
        if self.live + self.retired >= MAX_ENTRIES {
            return Err(Error::TooManyEntries);
        }
        self.index.reserve(hash)?;
        self.entries.try_reserve(1)?;
        let slot = self.order.first_free().unwrap_or(self.entries.len() as Slot);
        let head = match key.spill {
            [] => key.head,
            spill => key.head.in_cell(self.long_keys.insert(spill, slot)?).with_hash(hash),
        };

        let entry = Entry { head, ..Entry::VACANT };
        match self.entries.get_mut(slot as usize) {
            Some(vacant) => *vacant = entry,
            None => self.entries.push(entry),
        }
        self.index.insert(hash, slot);
        self.order.append(slot);
        self.eviction.insert(slot, hash);
        self.live += 1;
        Ok(slot)
    }
}

fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}

/// Truncates, and gives memory back once most of it is spare.
#[inline]
pub(crate) fn shrink<T>(items: &mut Vec<T>, len: usize) {
    items.truncate(len);
    if items.len() * 4 < items.capacity() && items.capacity() * size_of::<T>() > 1024 {
        items.shrink_to_fit();
    }
}
