//! What an evicted key leaves behind, in a table with one place for each hash.
//!
//! ```text
//! | fingerprint of the hash, never 0: 12 | usage: 20 |
//! ```
//!
//! A new ghost overwrites whatever is in its place. Unlike a queue, that keeps a few keys long
//! enough to reveal distant reuse. A false match only misjudges one key.

use super::Usage;

#[derive(Clone, Copy, PartialEq)]
pub struct Ghost(pub u32);

impl Ghost {
    pub const NONE: Ghost = Ghost(0);

    #[inline]
    pub(super) fn new(hash: u32, usage: Usage) -> Self {
        Ghost(fingerprint_of(hash) << Usage::BITS | usage.to_bits())
    }

    #[inline]
    pub fn usage(self) -> Option<Usage> {
        (self != Ghost::NONE).then(|| Usage::from_bits(self.0))
    }

    /// `None` if it is the ghost of another key.
    #[inline]
    pub(super) fn usage_for(self, hash: u32) -> Option<Usage> {
        (self.0 >> Usage::BITS == fingerprint_of(hash)).then(|| Usage::from_bits(self.0))
    }
}

/// The low bits, since the high ones choose the place.
#[inline]
fn fingerprint_of(hash: u32) -> u32 {
    (hash & u32::MAX >> Usage::BITS).max(1)
}
