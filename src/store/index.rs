//! The hash index, from a key's hash to its slot.
//!
//! Linear probing over 8-byte buckets that hold the hash beside the slot. A lookup
//! touches one cache line, where a Swiss table touches two, and neither resizing
//! nor removal has to read a key.
//!
//! The index starts as one segment. One that reaches 4 MB splits in two instead of doubling (extendible hashing),
//! so no insert rehashes more than that, however large the index is. The low bits of
//! a hash choose the segment and the high bits choose the bucket.

use super::{Error, Slot, bytes_of};

const MIN_BUCKETS: usize = 8;
/// A small segment is in the processor's cache, where a second probe costs more than its room does.
const ROOMY_BELOW: usize = if cfg!(test) { MIN_BUCKETS } else { 1 << 14 };
const MAX_BUCKETS: usize = if cfg!(test) { 16 } else { 1 << 19 };

#[derive(Clone, Copy)]
struct Bucket {
    hash: u32,
    slot: Slot,
}

impl Bucket {
    const EMPTY: Bucket = Bucket { hash: u32::MAX, slot: Slot::MAX };

    #[inline]
    fn is_empty(self) -> bool {
        self.slot == Slot::MAX
    }
}

struct Segment {
    /// A power of two in length, and never full.
    buckets: Vec<Bucket>,
    len: usize,
    /// How many low bits its hashes have in common.
    depth: u32,
}

impl Segment {
    fn with_buckets(count: usize, depth: u32) -> Result<Self, Error> {
        let mut buckets = Vec::new();
        buckets.try_reserve_exact(count)?;
        buckets.resize(count, Bucket::EMPTY);
        Ok(Segment { buckets, len: 0, depth })
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline]
    fn wrap(&self, at: usize) -> usize {
        at & (self.buckets.len() - 1)
    }

    /// The first bucket from the home of `hash` that is empty or `wanted`.
    #[inline]
    fn probe(&self, hash: u32, wanted: impl Fn(Bucket) -> bool) -> (usize, Bucket) {
        let mut at = self.home(hash);
        loop {
            let bucket = self.buckets[at];
            if bucket.is_empty() || wanted(bucket) {
                return (at, bucket);
            }
            at = self.wrap(at + 1);
        }
    }

    #[inline]
    fn insert(&mut self, bucket: Bucket) {
        let (at, _) = self.probe(bucket.hash, |_| false);
        self.buckets[at] = bucket;
        self.len += 1;
    }

    /// Shifts later buckets back over the hole, so that no tombstone is left.
    fn remove_at(&mut self, mut hole: usize) {
        let mut at = self.wrap(hole + 1);
        while !self.buckets[at].is_empty() {
            let from_home = self.wrap(at.wrapping_sub(self.home(self.buckets[at].hash)));
            if from_home >= self.wrap(at.wrapping_sub(hole)) {
                self.buckets[hole] = self.buckets[at];
                hole = at;
            }
            at = self.wrap(at + 1);
        }
        self.buckets[hole] = Bucket::EMPTY;
        self.len -= 1;
    }

    fn occupied(&self) -> impl Iterator<Item = Bucket> {
        self.buckets.iter().copied().filter(|bucket| !bucket.is_empty())
    }

    #[cold]
    fn resize(&mut self, count: usize) -> Result<(), Error> {
        let mut resized = Segment::with_buckets(count, self.depth)?;
        self.occupied().for_each(|bucket| resized.insert(bucket));
        *self = resized;
        Ok(())
    }

    fn is_crowded(&self) -> bool {
        let eighths = if self.buckets.len() < ROOMY_BELOW { 2 } else { 5 };
        self.len * 8 >= self.buckets.len() * eighths
    }
}

#[derive(Default)]
pub(super) struct Index {
    segments: Vec<Segment>,
    /// The segment for each pattern of low bits. A power of two in length, or empty.
    directory: Vec<u32>,
}

impl Index {
    #[inline]
    fn segment_for(&self, hash: u32) -> Option<usize> {
        // Lets the processor fetch the only segment's address before it has the hash.
        if self.segments.len() == 1 {
            return Some(0);
        }
        let pattern = hash as usize & self.directory.len().wrapping_sub(1);
        Some(*self.directory.get(pattern)? as usize)
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, has_key: impl Fn(Slot) -> bool) -> Option<Slot> {
        let segment = &self.segments[self.segment_for(hash)?];
        let (_, bucket) = segment.probe(hash, |bucket| bucket.hash == hash && has_key(bucket.slot));
        (!bucket.is_empty()).then_some(bucket.slot)
    }

    /// Reads the bucket at which a search for `hash` starts, without branching on it.
    #[inline]
    pub fn first_candidate(&self, hash: u32) -> Option<Slot> {
        let segment = &self.segments[self.segment_for(hash)?];
        Some(segment.buckets[segment.home(hash)].slot)
    }

    /// Makes sure that [`Index::insert`] has room for `hash`.
    #[inline]
    pub fn reserve(&mut self, hash: u32) -> Result<(), Error> {
        match self.segment_for(hash) {
            Some(segment) if !self.segments[segment].is_crowded() => Ok(()),
            segment => self.grow(segment, hash),
        }
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, slot: Slot) {
        self.segment_mut(hash).insert(Bucket { hash, slot });
    }

    pub fn remove(&mut self, hash: u32, slot: Slot) {
        let segment = self.segment_mut(hash);
        segment.remove_at(segment.probe(hash, |bucket| bucket.slot == slot).0);
        if segment.buckets.len() > MIN_BUCKETS && segment.len * 32 < segment.buckets.len() {
            // Without memory for a smaller segment, the present one still works.
            let _ = segment.resize((segment.buckets.len() / 4).max(MIN_BUCKETS));
        }
    }

    pub fn relocate(&mut self, hash: u32, from: Slot, to: Slot) {
        let segment = self.segment_mut(hash);
        let (at, _) = segment.probe(hash, |bucket| bucket.slot == from);
        segment.buckets[at].slot = to;
    }

    pub fn len(&self) -> usize {
        self.segments.iter().map(|segment| segment.len).sum()
    }

    pub fn bytes(&self) -> usize {
        let buckets: usize = self.segments.iter().map(|segment| bytes_of(&segment.buckets)).sum();
        buckets + bytes_of(&self.segments) + bytes_of(&self.directory)
    }

    #[inline]
    fn segment_mut(&mut self, hash: u32) -> &mut Segment {
        let segment = self.segment_for(hash).expect("the index has a segment once room is reserved");
        &mut self.segments[segment]
    }

    #[cold]
    fn grow(&mut self, crowded: Option<usize>, hash: u32) -> Result<(), Error> {
        let Some(crowded) = crowded else {
            self.segments = vec![Segment::with_buckets(MIN_BUCKETS, 0)?];
            self.directory = vec![0];
            return Ok(());
        };
        match self.segments[crowded].buckets.len() {
            MAX_BUCKETS => self.split(crowded)?,
            count => self.segments[crowded].resize(count * 2)?,
        }
        // A split may leave every key on one side.
        self.reserve(hash)
    }

    fn split(&mut self, crowded: usize) -> Result<(), Error> {
        let depth = self.segments[crowded].depth;
        let half = || Segment::with_buckets(MAX_BUCKETS, depth + 1);
        let mut halves = [half()?, half()?];
        for bucket in self.segments[crowded].occupied() {
            halves[(bucket.hash >> depth & 1) as usize].insert(bucket);
        }
        if self.directory.len() == 1 << depth {
            self.directory.extend_from_within(..);
        }
        for (pattern, segment) in self.directory.iter_mut().enumerate() {
            if *segment as usize == crowded && pattern >> depth & 1 == 1 {
                *segment = self.segments.len() as u32;
            }
        }
        let [low, high] = halves;
        self.segments[crowded] = low;
        self.segments.push(high);
        Ok(())
    }
}
