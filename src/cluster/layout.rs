//! Where everything is. It all follows from the file's length. Offsets and lengths count words.
//!
//! ```text
//! file   | header | shard | shard | ..
//! shard  | state | forecast | groups | hole tree | deadline tree | padding | index | blocks |
//! ```

use super::words::WORD_BYTES;
use std::ops::RangeInclusive;

const MIB: u64 = 1 << 20;
pub const FILE_BYTES: RangeInclusive<u64> = 64 << 10..=64 << 30;

pub const HEADER_WORDS: usize = 512;
pub const STATE_WORDS: usize = 32;
pub const FORECAST_WORDS: usize = 1792;
pub const BLOCK_WORDS: usize = 8;

/// A group is as many blocks as a word has bits.
pub const GROUP_BLOCKS: usize = 64;
pub const GROUP_WORDS: usize = 3;
pub const TREE_WORDS_PER_GROUP: usize = 2;
pub const INDEX_WORDS_PER_GROUP: usize = 32;

/// Two cache lines, which processors fetch as a pair.
const SHARD_ALIGNMENT: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub file_bytes: u64,
    pub shards: usize,
    pub shard_words: usize,
    /// In each shard.
    pub groups: usize,
}

impl Layout {
    /// `None` if no cache has that size.
    pub fn of(file_bytes: u64) -> Option<Self> {
        if !FILE_BYTES.contains(&file_bytes) {
            return None;
        }
        // Shards stay within 64 MiB, which bounds the time to recover one, for which other writers wait.
        let shards = (file_bytes / (4 * MIB)).clamp(1, 16).max(file_bytes.div_ceil(64 * MIB)) as usize;
        let share = (usize::try_from(file_bytes).ok()? / WORD_BYTES - HEADER_WORDS) / shards;
        let shard_words = share - share % SHARD_ALIGNMENT;
        let per_group =
            GROUP_WORDS + 2 * TREE_WORDS_PER_GROUP + INDEX_WORDS_PER_GROUP + GROUP_BLOCKS * BLOCK_WORDS;
        let groups = (shard_words - STATE_WORDS - FORECAST_WORDS) / per_group;
        Some(Layout { file_bytes, shards, shard_words, groups })
    }

    /// The most bytes of a key and its value. A shard holds two such entries however scattered
    /// its blocks are, so an overwrite never has to drop the old value first.
    pub fn largest_entry(&self) -> usize {
        (self.file_bytes / 50).clamp(5 * MIB / 4, 20 * MIB).min(self.file_bytes / 5) as usize
    }
}
