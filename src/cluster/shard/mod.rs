//! One shard of a table. Whatever stores to it must hold its [`lock`].

mod bound_tree;
mod contents;
mod entry;
mod eviction;
mod expiry;
mod index;
mod lease;
pub mod lock;
mod policy_storage;
mod recovery;
mod space;
mod writes;

pub use entry::{Entry, Record, Role};
pub use index::HashedKey;
pub use lease::Lease;

use super::layout::{
    BLOCK_WORDS, FORECAST_WORDS, GROUP_BLOCKS, GROUP_WORDS, INDEX_WORDS_PER_GROUP, Layout, STATE_WORDS,
    TREE_WORDS_PER_GROUP,
};
use super::words::{Word, Words};
use bound_tree::BoundTree;

/// The shard holds something that no writer would have left. A reader without the lock also gets
/// this from blocks that were reused under it.
#[derive(Debug, PartialEq)]
pub struct Damaged;

pub type Checked<T> = Result<T, Damaged>;

#[inline(always)]
fn check(is_sound: bool) -> Checked<()> {
    if is_sound { Ok(()) } else { Err(Damaged) }
}

/// The words at the start of a shard. An overwrite stores only to the first cache line of them.
#[derive(Clone, Copy)]
pub enum State {
    /// The id of the handle that holds the lock, or 0.
    Lock,
    /// Goes up at the start of each hold of the lock and at its end, so it is odd after a crash.
    Holds,
    Entries,
    Leases,
    FreeBlocks,
    /// The group in which to look for a hole first.
    LikelyHole,
    /// Earlier releases count their own insertions in the word before this one.
    EventsSinceRevision = 7,
    Evictions,
    Expirations,
    /// How many samples evictions have drawn.
    Samples,
    TickProgress,
    /// Not 0 if the shard may have a token or an entry with a stale window.
    NeedsInspection,
    /// The eviction policy's clock. Every hit reads it, so it is apart from what writers store to.
    Tick = 16,
    RevisionInterval,
    /// Only evictions use the cache line from here on.
    Choices = 24,
    TypicalRank,
    RunnerUp,
    /// The block from which the next eviction takes an entry to compare.
    Hand,
    /// Of each 1,024 entries, how many the last revision found to be tokens.
    TokenShare,
}

/// The words about a group of blocks.
#[derive(Clone, Copy)]
enum Group {
    /// A bit for each block in use.
    Used,
    /// A bit for each block that starts an entry.
    Starts,
    /// No entry that starts here has a later deadline.
    LatestDeadline,
}

#[derive(Clone, Copy)]
pub struct Shard<'a> {
    words: Words<'a>,
    groups: usize,
    /// In the whole file.
    shards: usize,
}

const GROUPS_AT: usize = STATE_WORDS + FORECAST_WORDS;

impl<'a> Shard<'a> {
    #[inline(always)]
    pub fn new(words: Words<'a>, layout: &Layout) -> Self {
        Shard { words, groups: layout.groups, shards: layout.shards }
    }

    #[inline(always)]
    pub fn state(self, state: State) -> Word<'a> {
        self.words.word(state as usize)
    }

    /// A count of entries or blocks.
    #[inline(always)]
    pub fn count(self, state: State) -> Checked<usize> {
        let count = self.state(state).get();
        check(count <= self.block_count() as u64).map(|()| count as usize)
    }

    #[inline(always)]
    fn block_count(self) -> usize {
        self.groups * GROUP_BLOCKS
    }

    #[inline(always)]
    fn forecast_words(self) -> Words<'a> {
        self.words.part(STATE_WORDS, FORECAST_WORDS)
    }

    #[inline(always)]
    fn group(self, group: usize, word: Group) -> Word<'a> {
        self.words.word(GROUPS_AT + group * GROUP_WORDS + word as usize)
    }

    /// For each group, at least the length of its longest run of free blocks.
    #[inline(always)]
    fn holes(self) -> BoundTree<'a> {
        BoundTree(self.per_group(GROUP_WORDS, TREE_WORDS_PER_GROUP))
    }

    /// For each group, at least the complement of its earliest deadline.
    #[inline(always)]
    fn deadlines(self) -> BoundTree<'a> {
        BoundTree(self.per_group(GROUP_WORDS + TREE_WORDS_PER_GROUP, TREE_WORDS_PER_GROUP))
    }

    /// It and the blocks are at the shard's end, where they align with cache lines.
    #[inline(always)]
    fn index(self) -> Words<'a> {
        let length = self.groups * INDEX_WORDS_PER_GROUP;
        self.words.part(self.words.len() - self.block_count() * BLOCK_WORDS - length, length)
    }

    /// An area of `length` words for each group, which follows areas of `before` words for each.
    #[inline(always)]
    fn per_group(self, before: usize, length: usize) -> Words<'a> {
        self.words.part(GROUPS_AT + before * self.groups, length * self.groups)
    }

    #[inline(always)]
    fn blocks(self, first: usize, count: usize) -> Checked<Words<'a>> {
        check(count > 0 && first + count <= self.block_count())?;
        let start = self.words.len() - (self.block_count() - first) * BLOCK_WORDS;
        Ok(self.words.part(start, count * BLOCK_WORDS))
    }
}
