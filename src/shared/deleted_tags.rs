//! The tags that were deleted last, for a load that learns its tags only from its result.

use ahash::RandomState;
use std::collections::VecDeque;

/// A load that outlasts more deletions than this is taken to have lost a tag.
const REMEMBERED: usize = 10_000;

#[derive(Default)]
pub struct DeletedTags {
    count: u64,
    /// Hashes, with the latest first. A collision could only cost a miss.
    latest: VecDeque<u64>,
    hasher: RandomState,
}

impl DeletedTags {
    /// How many deletions there have been.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn add(&mut self, tag: &[u16]) {
        self.count += 1;
        self.latest.truncate(REMEMBERED - 1);
        self.latest.push_front(self.hasher.hash_one(tag));
    }

    /// For when no load is running.
    pub fn forget(&mut self) {
        self.latest = VecDeque::new();
    }

    /// Whether one of the tags may have been deleted since the count was `mark`.
    pub fn has_any_since(&self, tags: &[Vec<u16>], mark: u64) -> bool {
        let since = self.count.wrapping_sub(mark);
        let was_deleted = |hash| self.latest.iter().take(since as usize).any(|&deleted| deleted == hash);
        tags.iter().any(|tag| since > self.latest.len() as u64 || was_deleted(self.hasher.hash_one(&tag[..])))
    }
}
