//! An entry: a header, the key and the value, in a list of runs of blocks. Bits go from low to high.
//!
//! ```text
//! 0  | next run: 22 | blocks in this run: 22 | mark: 20 |         every run starts with this word
//! 1  | next entry of the bucket: 32 | hash: 32 |
//! 2  | key bytes: 25 | wide: 1 | lease: 1 | value bytes: 25 | kind: 3 | sliding: 1 | loads: 8 |
//! 3  | deadline: 64 |
//! 4  | ttl: 42 | checksum: 22 |
//! 5  the key, and then the value, each padded with zeros to whole words
//! ```
//!
//! Once an entry is linked, only its mark, its successor and its deadline change, and a token's last pass.

use super::{Checked, Damaged, HashedKey, Shard, check};
use crate::cluster::envelope::TagId;
use crate::cluster::layout::BLOCK_WORDS;
use crate::cluster::values::{Key, Kind, Lifetime, Output, Value};
use crate::cluster::words::{Field, WORD_BYTES, Word, Words};
use crate::policy::Usage;
use std::ops::Range;

const RUN: usize = 0;
pub(super) const NEXT_RUN: Field = Field::new(0, 22);
pub(super) const RUN_BLOCKS: Field = Field::new(22, 22);
const MARK: Field = Field::new(44, 20);

const CHAIN: usize = 1;
/// The same bits of a bucket lead to its first entry.
pub(super) const NEXT: Field = Field::new(0, 32);
const HASH: Field = Field::new(32, 32);

const SHAPE: usize = 2;
const KEY_BYTES: Field = Field::new(0, 25);
const IS_WIDE: Field = Field::new(25, 1);
const IS_LEASE: Field = Field::new(26, 1);
/// The three fields above.
const KEY_SHAPE: Field = Field::new(0, 27);
const VALUE_BYTES: Field = Field::new(27, 25);
const KIND: Field = Field::new(52, 3);
const IS_SLIDING: Field = Field::new(55, 1);
const LOAD_COUNT: Field = Field::new(56, 8);

const DEADLINE: usize = 3;

const SEAL: usize = 4;
const TTL: Field = Field::new(0, 42);
const CHECKSUM: Field = Field::new(42, 22);

const HEADER_WORDS: usize = 5;

/// A link is a block's number plus one, so that 0 is no link.
#[inline(always)]
pub(super) fn link_to(block: usize) -> u64 {
    block as u64 + 1
}

/// A key can have one entry of each role.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Value,
    /// Says which handle is loading the key's value.
    Lease,
}

/// What a new entry holds besides its key.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub role: Role,
    pub value: Value<'a>,
    pub lifetime: Lifetime,
    pub deadline: u64,
    /// From 1 up, and around, for each load that replaces the value. 0 after any other write.
    pub load_count: u8,
}

impl Record<'_> {
    /// Without the headers of runs.
    #[inline]
    pub(super) fn words_with(&self, key: Key) -> usize {
        words_for(key.bytes.len(), self.value.bytes.len())
    }

    #[inline]
    pub fn blocks_with(&self, key: Key) -> usize {
        (self.words_with(key) + 1).div_ceil(BLOCK_WORDS)
    }
}

#[inline(always)]
fn words_for(key_bytes: usize, value_bytes: usize) -> usize {
    HEADER_WORDS - 1 + key_bytes.div_ceil(WORD_BYTES) + value_bytes.div_ceil(WORD_BYTES)
}

#[inline(always)]
fn key_shape(key: Key, role: Role) -> u64 {
    KEY_BYTES.holding(key.bytes.len() as u64)
        | IS_WIDE.holding(key.is_wide.into())
        | IS_LEASE.holding((role == Role::Lease).into())
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    shard: Shard<'a>,
    first_block: Words<'a>,
    pub(super) block: usize,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub(super) fn at(shard: Shard<'a>, block: usize) -> Checked<Self> {
        Ok(Entry { shard, first_block: shard.blocks(block, 1)?, block })
    }

    /// Fills blocks that nothing links to yet. The shard must have room.
    #[inline]
    pub(super) fn create(shard: Shard<'a>, key: HashedKey, record: &Record) -> Checked<Self> {
        let Record { role, value, lifetime, deadline, load_count } = *record;
        let entry = Entry::at(shard, shard.allocate(record.words_with(key.text))?)?;
        let shape = key_shape(key.text, role)
            | VALUE_BYTES.holding(value.bytes.len() as u64)
            | KIND.holding(value.kind as u64)
            | IS_SLIDING.holding(lifetime.is_sliding.into())
            | LOAD_COUNT.holding(load_count.into());
        let mut body = entry.body()?;
        body.write(key.text.bytes, &mut Checksum::default())?;
        let mut checksum = Checksum::starting_with(shape, lifetime.ttl);
        body.write(value.bytes, &mut checksum)?;
        entry.word(CHAIN).set(HASH.holding(key.hash.into()));
        entry.word(SHAPE).set(shape);
        entry.word(DEADLINE).set(deadline);
        entry.word(SEAL).set(TTL.holding(lifetime.ttl) | CHECKSUM.holding(checksum.finish()));
        Ok(entry)
    }

    /// Copies the entry word for word into one run of `shard`, which nothing links to yet.
    pub(super) fn copy_to<'b>(self, shard: Shard<'b>, block: usize, hash: u32) -> Checked<Entry<'b>> {
        let copy = Entry::at(shard, block)?;
        copy.word(RUN).set(RUN_BLOCKS.holding(self.blocks_in_one_run() as u64));
        copy.word(CHAIN).set(HASH.holding(hash.into()));
        (SHAPE..HEADER_WORDS).for_each(|at| copy.word(at).set(self.word(at).get()));
        let (mut from, mut to, mut left) = (self.body()?, copy.body()?, self.word_count() + 1 - HEADER_WORDS);
        while left > 0 {
            let words = from.take(left)?;
            to.take(words.len())?.iter().zip(words.iter()).for_each(|(to, from)| to.set(from.get()));
            left -= words.len();
        }
        Ok(copy)
    }

    pub fn blocks_in_one_run(self) -> usize {
        (self.word_count() + 1).div_ceil(BLOCK_WORDS)
    }

    pub fn value_bytes(self) -> usize {
        self.field(SHAPE, VALUE_BYTES) as usize
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        self.field(CHAIN, HASH) as u32
    }

    /// The word whose [`NEXT`] leads on through the bucket.
    #[inline(always)]
    pub(super) fn chain(self) -> Word<'a> {
        self.word(CHAIN)
    }

    #[inline(always)]
    pub fn role(self) -> Role {
        if self.field(SHAPE, IS_LEASE) == 1 { Role::Lease } else { Role::Value }
    }

    /// Whether it holds the token of a tag, under a key that no text has.
    #[inline(always)]
    pub fn is_token(self) -> bool {
        self.field(SHAPE, KEY_SHAPE) == key_shape(TagId::ANY.key(), Role::Value)
    }

    /// Whether it is one that users see, and so neither a lease nor a token.
    #[inline(always)]
    pub fn is_value(self) -> bool {
        self.role() == Role::Value && !self.is_token()
    }

    #[inline(always)]
    pub(super) fn is_encoded(self) -> bool {
        self.field(SHAPE, KIND) == Kind::Encoded as u64 && self.value_bytes() >= WORD_BYTES
    }

    #[inline]
    pub fn load_count(self) -> u8 {
        self.field(SHAPE, LOAD_COUNT) as u8
    }

    #[inline(always)]
    pub fn deadline(self) -> u64 {
        self.word(DEADLINE).get()
    }

    #[inline]
    pub(super) fn set_deadline(self, deadline: u64) {
        self.word(DEADLINE).set(deadline);
    }

    #[inline(always)]
    pub fn lifetime(self) -> Lifetime {
        Lifetime { ttl: self.field(SEAL, TTL), is_sliding: self.field(SHAPE, IS_SLIDING) == 1 }
    }

    /// The last pass of the sweep through which a token is kept. It is in the place of the TTL,
    /// which no release reads from a token.
    #[inline]
    pub fn last_pass(self) -> u64 {
        self.field(SEAL, TTL)
    }

    pub fn set_last_pass(self, pass: u64) -> Checked<()> {
        let mut checksum = Checksum::starting_with(self.word(SHAPE).get(), pass);
        checksum.add(self.token()?);
        self.word(SEAL).set(TTL.holding(pass) | CHECKSUM.holding(checksum.finish()));
        Ok(())
    }

    #[inline(always)]
    pub(super) fn usage(self) -> Usage {
        Usage::from_bits(self.field(RUN, MARK) as u32)
    }

    #[inline]
    pub(super) fn set_usage(self, usage: Usage) {
        self.word(RUN).set(MARK.replaced(self.word(RUN).get(), usage.to_bits().into()));
    }

    /// Differs from that of the entry which this one replaced.
    #[inline(always)]
    pub fn stamp(self) -> u64 {
        link_to(self.block) * (CHECKSUM.max + 1) + self.field(SEAL, CHECKSUM)
    }

    /// Without the headers of runs.
    #[inline]
    pub(super) fn word_count(self) -> usize {
        words_for(self.field(SHAPE, KEY_BYTES) as usize, self.field(SHAPE, VALUE_BYTES) as usize)
    }

    #[inline(always)]
    pub(super) fn has_key(self, key: HashedKey, role: Role) -> Checked<bool> {
        let may_match = self.hash() == key.hash
            && self.field(SHAPE, KEY_SHAPE) == key_shape(key.text, role)
            && key.text.bytes.len() as u64 <= KEY_BYTES.max;
        Ok(may_match && self.body()?.equals(key.text.bytes)?)
    }

    /// The hash is the checksum of the key.
    pub fn check_hash(self, key_as_read: HashedKey) -> Checked<()> {
        check(self.hash() == key_as_read.hash)
    }

    pub fn read_key(self, out: &mut Output) -> Checked<Key<'_>> {
        let kind = if self.field(SHAPE, IS_WIDE) == 1 { Kind::Utf16 } else { Kind::Latin1 };
        let room = out.prepare(kind, self.checked_length(self.field(SHAPE, KEY_BYTES))?);
        self.body()?.read(room, &mut Checksum::default())?;
        Ok(out.key())
    }

    #[inline(always)]
    pub fn read_value(self, out: &mut Output) -> Checked<()> {
        let (shape, seal) = (self.word(SHAPE).get(), self.word(SEAL).get());
        let kind = *Kind::ALL.get(KIND.of(shape) as usize).ok_or(Damaged)?;
        let length = self.checked_length(VALUE_BYTES.of(shape))?;
        let mut body = self.body()?;
        body.skip((KEY_BYTES.of(shape) as usize).div_ceil(WORD_BYTES))?;
        let mut checksum = Checksum::starting_with(shape, TTL.of(seal));
        body.read(out.prepare(kind, length), &mut checksum)?;
        check(checksum.finish() == CHECKSUM.of(seal))
    }

    /// Gives one word of the value after another, without their checksum.
    #[inline(always)]
    pub(super) fn value_words(self) -> Checked<impl FnMut() -> Checked<u64>> {
        let mut body = self.body()?;
        body.skip((self.field(SHAPE, KEY_BYTES) as usize).div_ceil(WORD_BYTES))?;
        Ok(move || Ok(body.take(1)?.word(0).get()))
    }

    /// Ends only if `visit` fails for a run that it has seen before.
    #[inline]
    pub(super) fn for_each_run(self, mut visit: impl FnMut(Range<usize>) -> Checked<()>) -> Checked<()> {
        let mut link = link_to(self.block);
        while link != 0 {
            let start = link as usize - 1;
            let (words, next) = run_at(self.shard, start)?;
            visit(start..start + words.len() / BLOCK_WORDS)?;
            link = next;
        }
        Ok(())
    }

    #[inline(always)]
    fn checked_length(self, bytes: u64) -> Checked<usize> {
        check(bytes as usize <= self.shard.words.len() * WORD_BYTES).map(|()| bytes as usize)
    }

    #[inline(always)]
    fn body(self) -> Checked<Body<'a>> {
        let (run, next_run) = run_at(self.shard, self.block)?;
        Ok(Body { shard: self.shard, rest: run.part(HEADER_WORDS, run.len() - HEADER_WORDS), next_run })
    }

    #[inline(always)]
    fn word(self, at: usize) -> Word<'a> {
        self.first_block.word(at)
    }

    #[inline(always)]
    fn field(self, at: usize, field: Field) -> u64 {
        field.of(self.word(at).get())
    }
}

/// The words of the run that starts at `block`, and the link to the next run.
#[inline(always)]
fn run_at(shard: Shard<'_>, block: usize) -> Checked<(Words<'_>, u64)> {
    let header = shard.blocks(block, 1)?.word(RUN).get();
    Ok((shard.blocks(block, RUN_BLOCKS.of(header) as usize)?, NEXT_RUN.of(header)))
}

/// A position in the words that follow an entry's header.
struct Body<'a> {
    shard: Shard<'a>,
    rest: Words<'a>,
    next_run: u64,
}

impl<'a> Body<'a> {
    /// The next 1 to `most` words.
    #[inline(always)]
    fn take(&mut self, most: usize) -> Checked<Words<'a>> {
        if self.rest.len() == 0 {
            let (run, next_run) =
                run_at(self.shard, (self.next_run as usize).checked_sub(1).ok_or(Damaged)?)?;
            (self.rest, self.next_run) = (run.part(1, run.len() - 1), next_run);
        }
        let (taken, rest) = self.rest.0.split_at(most.min(self.rest.len()));
        self.rest = Words(rest);
        Ok(Words(taken))
    }

    #[inline(always)]
    fn skip(&mut self, mut words: usize) -> Checked<()> {
        while words > 0 {
            words -= self.take(words)?.len();
        }
        Ok(())
    }

    #[inline(always)]
    fn read(&mut self, mut room: &mut [[u8; WORD_BYTES]], checksum: &mut Checksum) -> Checked<()> {
        while !room.is_empty() {
            let words = self.take(room.len())?;
            let (filled, rest) = room.split_at_mut(words.len());
            for (bytes, word) in filled.iter_mut().zip(words.iter()) {
                *bytes = checksum.add(word.get()).to_le_bytes();
            }
            room = rest;
        }
        Ok(())
    }

    #[inline(always)]
    fn write(&mut self, bytes: &[u8], checksum: &mut Checksum) -> Checked<()> {
        self.pair_with(bytes, |word, value| word.set(checksum.add(value)))
    }

    #[inline(always)]
    fn equals(&mut self, bytes: &[u8]) -> Checked<bool> {
        let mut difference = 0;
        self.pair_with(bytes, |word, value| difference |= word.get() ^ value)?;
        Ok(difference == 0)
    }

    /// Visits each of the next words together with the padded word of `bytes` that belongs there.
    #[inline(always)]
    fn pair_with(&mut self, bytes: &[u8], mut visit: impl FnMut(Word, u64)) -> Checked<()> {
        let (mut whole, tail) = bytes.as_chunks::<WORD_BYTES>();
        while !whole.is_empty() {
            let words = self.take(whole.len())?;
            let (paired, rest) = whole.split_at(words.len());
            words.iter().zip(paired).for_each(|(word, bytes)| visit(word, u64::from_le_bytes(*bytes)));
            whole = rest;
        }
        if !tail.is_empty() {
            visit(self.take(1)?.word(0), tail.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
        Ok(())
    }
}

/// Fletcher's two running sums, which start as word 2 and the TTL, over the words of the value. Without it
/// damage would be served as data, and it adds almost nothing to the time of a copy.
#[derive(Default)]
struct Checksum {
    sum: u64,
    sum_of_sums: u64,
}

impl Checksum {
    const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

    #[inline(always)]
    fn starting_with(shape: u64, ttl: u64) -> Self {
        Checksum { sum: shape, sum_of_sums: ttl }
    }

    /// Returns the word.
    #[inline(always)]
    fn add(&mut self, word: u64) -> u64 {
        self.sum = self.sum.wrapping_add(word);
        self.sum_of_sums = self.sum_of_sums.wrapping_add(self.sum);
        word
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        let mix = |word: u64| (word ^ word >> 32).wrapping_mul(Checksum::MULTIPLIER);
        mix(mix(self.sum) ^ self.sum_of_sums) >> 42
    }
}
