//! The first 4,096 bytes of the file.

use crate::cluster::layout::{HEADER_WORDS, Layout};
use crate::cluster::words::{Word, Words};
use siphasher::sip::SipHasher13;

const MAGIC: u64 = u64::from_le_bytes(*b"mcrs-cc1");
/// In the place of the magic, from the first write to a file until it is a cache.
pub const UNFINISHED: [u8; 8] = *b"mcrs-new";
pub const REMOVED: u64 = u64::from_le_bytes(*b"removed!");

const MAGIC_AT: usize = 0;
/// The words of [`Header::to_words`], and then their CRC-32.
const FIXED_AT: usize = 1;
const FIXED_WORDS: usize = 6;
const CRC_AT: usize = FIXED_AT + FIXED_WORDS;
const REMOVAL_FLAG_AT: usize = 8;
const NEXT_ID_AT: usize = 16;
const TAG_DELETIONS_AT: usize = 24;
const SWEEP_CURSOR_AT: usize = 32;
/// Pairs of hits and misses. Handles spread over them, so that readers do not share a cache line.
const COUNTERS_AT: usize = 128;
const COUNTERS_STRIDE: usize = 16;
const COUNTER_PAIRS: usize = (HEADER_WORDS - COUNTERS_AT) / COUNTERS_STRIDE;

/// A handle's id is from 1 to this. Ids start at a random number, so garbage is unlikely to be one.
pub const HIGHEST_ID: u64 = 1 << 60;

/// What never changes in a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub layout: Layout,
    /// The key of the hash.
    pub seed: [u64; 2],
    /// Tells one run of the system from the next. 0 if unknown.
    pub boot: u64,
}

#[derive(Debug, PartialEq)]
pub enum Unusable {
    /// The file is new, or its creator died.
    Unfinished,
    Damaged,
}

impl Header {
    pub fn read(file: Words, file_bytes: u64) -> Result<Self, Unusable> {
        if file.len() < HEADER_WORDS {
            return Err(Unusable::Damaged);
        }
        let magic = file.word(MAGIC_AT).acquire();
        let stored: [u64; FIXED_WORDS] = std::array::from_fn(|at| file.word(FIXED_AT + at).get());
        let [.., first_seed, second_seed, boot] = stored;
        let header =
            Layout::of(file_bytes).map(|layout| Header { layout, seed: [first_seed, second_seed], boot });
        let is_sealed = file.word(CRC_AT).get() == crc_of(stored);
        match header {
            Some(header) if magic == MAGIC && is_sealed && header.to_words() == stored => Ok(header),
            _ if magic.to_le_bytes() == UNFINISHED => Err(Unusable::Unfinished),
            _ => Err(Unusable::Damaged),
        }
    }

    /// Makes the file count as unfinished until [`Self::write`].
    pub fn erase(file: Words) {
        file.word(MAGIC_AT).commit(u64::from_le_bytes(UNFINISHED));
        file.part(FIXED_AT, HEADER_WORDS - FIXED_AT).zero();
    }

    /// The magic comes last.
    pub fn write(self, file: Words) {
        let words = self.to_words();
        file.part(FIXED_AT, FIXED_WORDS).iter().zip(words).for_each(|(word, value)| word.set(value));
        file.word(CRC_AT).set(crc_of(words));
        file.word(MAGIC_AT).commit(MAGIC);
    }

    pub fn hasher(self) -> SipHasher13 {
        SipHasher13::new_with_keys(self.seed[0], self.seed[1])
    }

    /// An id that no handle of this file has had.
    pub fn take_id(self, file: Words) -> u64 {
        file.word(NEXT_ID_AT).count().wrapping_add(crc_of(self.to_words()) << 24) % HIGHEST_ID + 1
    }

    fn to_words(self) -> [u64; FIXED_WORDS] {
        let Layout { file_bytes, shards, groups, .. } = self.layout;
        [file_bytes, shards as u64, groups as u64, self.seed[0], self.seed[1], self.boot]
    }
}

fn crc_of(words: [u64; FIXED_WORDS]) -> u64 {
    crc32fast::hash(words.map(u64::to_le_bytes).as_flattened()).into()
}

#[inline(always)]
pub fn removal_flag(file: Words<'_>) -> Word<'_> {
    file.word(REMOVAL_FLAG_AT)
}

#[inline(always)]
pub fn tag_deletions(file: Words<'_>) -> Word<'_> {
    file.word(TAG_DELETIONS_AT)
}

/// How many buckets the sweep of tokens has passed.
#[inline(always)]
pub fn sweep_cursor(file: Words<'_>) -> Word<'_> {
    file.word(SWEEP_CURSOR_AT)
}

/// The hits or the misses that the handle with this id counts in.
#[inline(always)]
pub fn counter(file: Words<'_>, id: u64, is_hit: bool) -> Word<'_> {
    file.word(COUNTERS_AT + id as usize % COUNTER_PAIRS * COUNTERS_STRIDE + usize::from(!is_hit))
}

pub fn total(file: Words, is_hit: bool) -> u64 {
    (0..COUNTER_PAIRS as u64).fold(0, |sum, id| sum.wrapping_add(counter(file, id, is_hit).get()))
}
