//! The envelope: what comes before the value of an entry that has tags or a stale window.
//!
//! ```text
//! 0  | 0x1c: 8 | kind of the value: 8 | stale window: 48 |
//! 1  the number of tags
//! 2  for each tag, two words of its id and one of its token
//! ```
//!
//! The entry's own kind is [`Kind::Encoded`], and no encoded value starts with that byte. So a release
//! that knows no envelopes throws for the key, and cannot return a value that is stale or has lost a tag.

use super::values::{Key, Kind, Value};
use super::words::{Field, WORD_BYTES};
use siphasher::sip128::{Hasher128, SipHasher13};
use std::hash::Hasher;

const MARKER: Field = Field::new(0, 8);
/// `Tag.Envelope` of `lib/codec`.
const ENVELOPE: u64 = 0x1c;
const KIND: Field = Field::new(8, 8);
const STALE_WINDOW: Field = Field::new(16, 48);

const HEAD_WORDS: usize = 2;
const TAG_WORDS: usize = 3;

/// A hash of a tag's name. A collision could only cost a miss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TagId([u8; 16]);

impl TagId {
    /// Deleting any tag deletes this one too.
    pub const ANY: TagId = TagId([0; 16]);

    /// An odd length, which no UTF-16 text has. With it, a token's entry fills one block.
    pub const KEY_BYTES: usize = 15;

    pub fn of(name: impl IntoIterator<Item = u16>) -> Self {
        let mut hasher = SipHasher13::new();
        name.into_iter().for_each(|unit| hasher.write(&unit.to_le_bytes()));
        let mut bytes = hasher.finish128().as_bytes();
        bytes[Self::KEY_BYTES] = 0;
        TagId(bytes)
    }

    /// That of the entry which holds the tag's token.
    #[inline]
    pub fn key(&self) -> Key<'_> {
        Key { bytes: &self.0[..Self::KEY_BYTES], is_wide: true }
    }
}

/// A tag, with the token that it had when an entry or a load took it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tagging {
    pub id: TagId,
    pub token: u64,
}

impl Tagging {
    #[inline]
    pub fn from_words([low, high, token]: [u64; TAG_WORDS]) -> Self {
        Tagging { id: TagId((u128::from(high) << 64 | u128::from(low)).to_le_bytes()), token }
    }
}

/// The first word.
#[derive(Clone, Copy)]
pub struct Head(u64);

impl Head {
    /// `None` if `word` starts an ordinary encoded value.
    #[inline]
    pub fn of(word: u64) -> Option<Self> {
        (MARKER.of(word) == ENVELOPE).then_some(Head(word))
    }

    #[inline]
    pub fn kind(self) -> Option<Kind> {
        Kind::ALL.get(KIND.of(self.0) as usize).copied()
    }

    #[inline]
    pub fn stale_window(self) -> u64 {
        STALE_WINDOW.of(self.0)
    }
}

/// It saturates, since the count may come from a damaged file.
#[inline]
pub fn bytes_with(tags: usize) -> usize {
    tags.saturating_mul(TAG_WORDS * WORD_BYTES).saturating_add(HEAD_WORDS * WORD_BYTES)
}

/// The bytes of an entry of kind [`Kind::Encoded`].
pub fn wrap(value: Value, stale_window: u64, tags: &[Tagging]) -> Vec<u8> {
    let head =
        MARKER.holding(ENVELOPE) | KIND.holding(value.kind as u64) | STALE_WINDOW.holding(stale_window);
    let mut bytes = Vec::with_capacity(bytes_with(tags.len()) + value.bytes.len());
    bytes.extend_from_slice([head, tags.len() as u64].map(u64::to_le_bytes).as_flattened());
    for Tagging { id, token } in tags {
        bytes.extend_from_slice(&id.0);
        bytes.extend_from_slice(&token.to_le_bytes());
    }
    bytes.extend_from_slice(value.bytes);
    bytes
}
