//! From a key to its entry: buckets, each the head of a chain of entries.
//!
//! A chain cannot be full, so only a lack of blocks ever evicts, and any change to it is one store.
//!
//! Each cache line of the index is a version and seven buckets. The version goes up after an entry
//! has left one of those chains, and before its blocks are reused. So a reader that sees the same
//! version before and after has read no reused block, and it never waits for a writer. With one version
//! for a whole shard, two processes with a tenth of writes did no more work than one.

use super::entry::{NEXT, link_to};
use super::{Checked, Damaged, Entry, Role, Shard, check};
use crate::cluster::values::Key;
use crate::cluster::words::Word;
use std::sync::atomic::{Ordering::Acquire, fence};

const LINE_WORDS: usize = 8;
const LINE_BUCKETS: usize = LINE_WORDS - 1;
const READ_ATTEMPTS: usize = 4;

#[derive(Clone, Copy)]
pub struct HashedKey<'a> {
    pub text: Key<'a>,
    pub hash: u32,
}

impl<'a> Shard<'a> {
    #[inline(always)]
    pub fn bucket_count(self) -> usize {
        self.index().len() / LINE_WORDS * LINE_BUCKETS
    }

    #[inline(always)]
    pub(super) fn bucket(self, bucket: usize) -> Word<'a> {
        self.index().word(bucket / LINE_BUCKETS * LINE_WORDS + 1 + bucket % LINE_BUCKETS)
    }

    #[inline(always)]
    pub(super) fn bucket_of(self, hash: u32) -> usize {
        ((u64::from(hash) * self.bucket_count() as u64) >> 32) as usize
    }

    /// Runs `read`, which may look only at the entries with this hash, without the lock. `None` if writers
    /// kept interfering, or the shard is damaged.
    #[inline(always)]
    pub fn read_unlocked<T>(self, hash: u32, mut read: impl FnMut(Self) -> Checked<T>) -> Option<T> {
        let version = self.version_of(self.bucket_of(hash));
        for _ in 0..READ_ATTEMPTS {
            let before = version.acquire();
            let result = read(self);
            fence(Acquire);
            if version.get() == before {
                return result.ok();
            }
        }
        None
    }

    /// Goes up whenever this entry, or another in its line of the index, is replaced or removed.
    #[inline(always)]
    pub fn changes_near(self, entry: Entry) -> u64 {
        self.version_of(self.bucket_of(entry.hash())).get()
    }

    /// The entry may have expired.
    #[inline(always)]
    pub fn find(self, key: HashedKey, role: Role) -> Checked<Option<Entry<'a>>> {
        self.find_by_hash(
            key.hash,
            #[inline(always)]
            |entry| entry.has_key(key, role),
        )
    }

    /// `is_wanted` also sees the other entries of the hash's bucket.
    #[inline(always)]
    pub fn find_by_hash(
        self,
        hash: u32,
        is_wanted: impl Fn(Entry) -> Checked<bool>,
    ) -> Checked<Option<Entry<'a>>> {
        let mut chain = self.chain(self.bucket_of(hash));
        while let Some(entry) = chain.advance()? {
            if is_wanted(entry)? {
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    /// `visit` may remove the entry that it is given.
    pub fn for_each_in(self, bucket: usize, mut visit: impl FnMut(Entry<'a>) -> Checked<()>) -> Checked<()> {
        let mut chain = self.chain(bucket);
        while let Some(entry) = chain.advance()? {
            check(self.bucket_of(entry.hash()) == bucket)?;
            visit(entry)?;
        }
        Ok(())
    }

    /// Commits `new`, in the place of `old` if there is one.
    #[inline]
    pub(super) fn link(self, new: Entry, old: Option<Entry<'a>>) -> Checked<()> {
        let (before, after) = match old {
            Some(old) => (self.word_linking_to(old)?, old.chain()),
            None => {
                let bucket = self.bucket(self.bucket_of(new.hash()));
                (bucket, bucket)
            }
        };
        new.chain().set(NEXT.replaced(new.chain().get(), NEXT.of(after.get())));
        before.commit(NEXT.replaced(before.get(), link_to(new.block)));
        self.restart_readers(self.bucket_of(new.hash()));
        Ok(())
    }

    /// Commits the removal.
    #[inline]
    pub(super) fn unlink(self, entry: Entry<'a>) -> Checked<()> {
        let before = self.word_linking_to(entry)?;
        before.commit(NEXT.replaced(before.get(), NEXT.of(entry.chain().get())));
        self.restart_readers(self.bucket_of(entry.hash()));
        Ok(())
    }

    /// For when any entry may have left its chain.
    pub(super) fn restart_all_readers(self) {
        (0..self.bucket_count()).step_by(LINE_BUCKETS).for_each(|bucket| self.restart_readers(bucket));
    }

    #[inline]
    fn restart_readers(self, bucket: usize) {
        let version = self.version_of(bucket);
        version.commit(version.get().wrapping_add(1));
    }

    #[inline(always)]
    fn version_of(self, bucket: usize) -> Word<'a> {
        self.index().word(bucket / LINE_BUCKETS * LINE_WORDS)
    }

    #[inline]
    fn word_linking_to(self, entry: Entry) -> Checked<Word<'a>> {
        let mut chain = self.chain(self.bucket_of(entry.hash()));
        while NEXT.of(chain.word.get()) != link_to(entry.block) {
            chain.advance()?.ok_or(Damaged)?;
        }
        Ok(chain.word)
    }

    #[inline(always)]
    fn chain(self, bucket: usize) -> Chain<'a> {
        Chain { shard: self, word: self.bucket(bucket), steps_left: Chain::LONGEST }
    }
}

struct Chain<'a> {
    shard: Shard<'a>,
    /// Holds the link to the next entry.
    word: Word<'a>,
    steps_left: u32,
}

impl<'a> Chain<'a> {
    /// A chain has under three entries on average and the hash is keyed, so one this long is a cycle.
    const LONGEST: u32 = 256;

    #[inline(always)]
    fn advance(&mut self) -> Checked<Option<Entry<'a>>> {
        let Some(block) = NEXT.of(self.word.acquire()).checked_sub(1) else { return Ok(None) };
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Damaged)?;
        let entry = Entry::at(self.shard, block as usize)?;
        self.word = entry.chain();
        Ok(Some(entry))
    }
}
