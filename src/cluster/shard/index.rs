//! From a key to its entry: buckets, each the head of a chain of entries.
//!
//! A chain cannot be full, so only a lack of blocks ever evicts, and any change to it is one store.

use super::entry::{NEXT, link_to};
use super::{Checked, Damaged, Entry, Role, Shard, check};
use crate::cluster::values::Key;
use crate::cluster::words::Word;

#[derive(Clone, Copy)]
pub struct HashedKey<'a> {
    pub text: Key<'a>,
    pub hash: u32,
}

impl<'a> Shard<'a> {
    #[inline(always)]
    pub fn bucket_count(self) -> usize {
        self.buckets().len()
    }

    #[inline(always)]
    pub(super) fn bucket_of(self, hash: u32) -> usize {
        ((u64::from(hash) * self.bucket_count() as u64) >> 32) as usize
    }

    /// The entry may have expired.
    #[inline(always)]
    pub fn find(self, key: HashedKey, role: Role) -> Checked<Option<Entry<'a>>> {
        let mut chain = self.chain(self.bucket_of(key.hash));
        while let Some(entry) = chain.advance()? {
            if entry.has_key(key, role)? {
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
                let bucket = self.buckets().word(self.bucket_of(new.hash()));
                (bucket, bucket)
            }
        };
        new.chain().set(NEXT.replaced(new.chain().get(), NEXT.of(after.get())));
        before.commit(NEXT.replaced(before.get(), link_to(new.block)));
        Ok(())
    }

    /// Commits the removal.
    #[inline]
    pub(super) fn unlink(self, entry: Entry<'a>) -> Checked<()> {
        let before = self.word_linking_to(entry)?;
        before.commit(NEXT.replaced(before.get(), NEXT.of(entry.chain().get())));
        Ok(())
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
        Chain { shard: self, word: self.buckets().word(bucket), steps_left: Chain::LONGEST }
    }
}

struct Chain<'a> {
    shard: Shard<'a>,
    /// Holds the link to the next entry.
    word: Word<'a>,
    steps_left: u32,
}

impl<'a> Chain<'a> {
    /// A chain has at most two entries on average and the hash is keyed, so one this long is a cycle.
    const LONGEST: u32 = 256;

    #[inline(always)]
    fn advance(&mut self) -> Checked<Option<Entry<'a>>> {
        let Some(block) = NEXT.of(self.word.get()).checked_sub(1) else { return Ok(None) };
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Damaged)?;
        let entry = Entry::at(self.shard, block as usize)?;
        self.word = entry.chain();
        Ok(Some(entry))
    }
}
