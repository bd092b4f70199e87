//! One handle's view of a cache. Times are epoch milliseconds.

mod copy;
mod found;
pub mod header;
#[cfg(any(test, fuzzing))]
mod inspection;
mod loads;
mod reads;
mod scans;
mod tags;
mod token_sweep;
mod writes;

pub use scans::Cursor;

use super::envelope::Tagging;
use super::layout::{HEADER_WORDS, Layout};
use super::shard::lock::{LockReading, Stopped};
use super::shard::{Checked, Damaged, HashedKey, Shard};
use super::words::Words;
use super::{Error, Key, Output};
use ahash::{HashMap, RandomState};
use header::Header;
use loads::LoadTags;
use siphasher::sip::SipHasher13;
use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicU64;

/// The words of a file, and what the system knows about the handles that share them.
pub trait Memory {
    fn words(&self) -> &[AtomicU64];

    /// Whether the handle with this id, which is not the caller's, can still run.
    fn is_alive(&self, id: u64) -> bool;
}

/// Memory that is shared with nobody.
impl Memory for Vec<AtomicU64> {
    fn words(&self) -> &[AtomicU64] {
        self
    }

    fn is_alive(&self, _: u64) -> bool {
        false
    }
}

/// Where a key's entries are.
#[derive(Clone, Copy)]
struct Place {
    shard: usize,
    hash: u32,
}

impl Place {
    /// It fits a JavaScript number.
    fn to_bits(self) -> u64 {
        (self.shard as u64) << 32 | u64::from(self.hash)
    }

    fn from_bits(bits: u64) -> Self {
        Place { shard: (bits >> 32) as usize, hash: bits as u32 }
    }
}

pub struct ShardedTable<M> {
    memory: M,
    layout: Layout,
    largest_entry: usize,
    hasher: SipHasher13,
    id: u64,
    given_up: Cell<Option<LockReading>>,
    has_found_damage: Cell<bool>,
    /// For versions, tokens and the names of leases. It is random, and this handle's own.
    digests: RandomState,
    tokens_made: Cell<u64>,
    own_tag_deletions: Cell<u64>,
    sweeping_owed: Cell<usize>,
    /// By ticket.
    load_tags: RefCell<HashMap<u64, LoadTags>>,
    /// Those of the last tagged entry that was judged.
    found_tags: RefCell<Vec<Tagging>>,
    scratch: RefCell<Output>,
}

impl<M: Memory> ShardedTable<M> {
    /// `header` must be that of `memory`, and `id` must come from it.
    pub fn new(memory: M, header: Header, id: u64) -> Self {
        ShardedTable {
            memory,
            layout: header.layout,
            largest_entry: header.layout.largest_entry(),
            hasher: header.hasher(),
            id,
            given_up: Cell::new(None),
            has_found_damage: Cell::new(false),
            digests: RandomState::new(),
            tokens_made: Cell::new(0),
            own_tag_deletions: Cell::new(0),
            sweeping_owed: Cell::new(0),
            load_tags: RefCell::default(),
            found_tags: RefCell::default(),
            scratch: RefCell::default(),
        }
    }

    /// Makes an empty cache of `memory`, whatever it holds. Nobody else may be using it.
    pub fn format(memory: &M, header: Header) {
        let file = Words(memory.words());
        Header::erase(file);
        (0..header.layout.shards).for_each(|index| shard_at(file, &header.layout, index).format());
        header.write(file);
    }

    pub fn memory(&self) -> &M {
        &self.memory
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Whether this handle has emptied a damaged shard since the last call.
    #[inline(always)]
    pub fn take_damage(&self) -> bool {
        self.has_found_damage.take()
    }

    #[inline(always)]
    pub fn is_removed(&self) -> bool {
        header::removal_flag(self.file()).get() == header::REMOVED
    }

    /// Tells the other handles at once that the file has been deleted.
    pub fn mark_as_removed(&self) {
        header::removal_flag(self.file()).set(header::REMOVED);
    }

    #[inline(always)]
    fn file(&self) -> Words<'_> {
        Words(self.memory.words())
    }

    #[inline(always)]
    fn shard(&self, index: usize) -> Shard<'_> {
        shard_at(self.file(), &self.layout, index)
    }

    fn shards(&self) -> impl Iterator<Item = Shard<'_>> {
        (0..self.layout.shards).map(|index| self.shard(index))
    }

    #[inline(always)]
    fn locate<'k>(&self, key: Key<'k>) -> (Shard<'_>, HashedKey<'k>) {
        let Place { shard, hash } = self.place_of(key);
        (self.shard(shard), HashedKey { text: key, hash })
    }

    /// The high half of the hash picks the shard, and the low half the bucket.
    #[inline(always)]
    fn place_of(&self, key: Key) -> Place {
        let hash = self.hasher.hash(key.bytes);
        Place { shard: shard_index(hash, &self.layout), hash: hash as u32 }
    }

    fn is_alive(&self, id: u64) -> bool {
        id == self.id || self.memory.is_alive(id)
    }

    /// Runs `read`, which must store nothing, under the lock only if it has to.
    #[inline(always)]
    fn read<T>(&self, key: Key, read: impl Fn(Shard, HashedKey) -> Checked<T>) -> Result<T, Error> {
        let (shard, key) = self.locate(key);
        let read = |shard| read(shard, key);
        shard.read_unlocked(key.hash, read).map_or_else(|| self.write(shard, read), Ok)
    }

    /// Runs `write` under the lock. If it finds damage, it runs again on the emptied shard.
    #[inline(always)]
    fn write<'a, T>(
        &self,
        shard: Shard<'a>,
        mut write: impl FnMut(Shard<'a>) -> Checked<T>,
    ) -> Result<T, Error> {
        let guard = shard.lock(self.id, &|id| self.is_alive(id), &self.given_up);
        let guard = guard.map_err(|Stopped| Error::Stopped)?;
        if guard.needs_recovery && shard.recover() == Err(Damaged) {
            self.reset(shard);
        }
        for _ in 0..2 {
            match write(shard) {
                Ok(result) => {
                    guard.finish();
                    return Ok(result);
                }
                Err(Damaged) => self.reset(shard),
            }
        }
        Err(Error::Unstable)
    }

    #[cold]
    fn reset(&self, shard: Shard) {
        shard.clear();
        self.has_found_damage.set(true);
    }
}

#[inline(always)]
fn shard_index(hash: u64, layout: &Layout) -> usize {
    (((hash >> 32) * layout.shards as u64) >> 32) as usize
}

#[inline(always)]
fn shard_at<'a>(file: Words<'a>, layout: &Layout, index: usize) -> Shard<'a> {
    Shard::new(file.part(HEADER_WORDS + index * layout.shard_words, layout.shard_words), layout)
}
