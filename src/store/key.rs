//! Keys, packed so that most compare as three words.
//!
//! ```text
//! short  | bytes 0, 12, 1, 13 .. 10, 22, 11, padded | tag |
//! long   | length (4) | cell (4) | hash (4) | zeros | tag |   the bytes are in `LongKeys`
//! tag    | kind (3 bits) | length, or LONG (5 bits) |
//! ```
//!
//! Text takes one byte a character if it is all Latin-1, else two, so each string
//! has one encoding and lone surrogates stay distinct. The halves of a short key are
//! interleaved because that narrows 24 UTF-16 units in three shifts.

use std::hash::{BuildHasher, Hasher};

/// How many bytes of a key fit in its [`Head`].
pub const INLINE: usize = 23;

/// The longest key, in UTF-16 code units.
pub const MAX_KEY_LENGTH: usize = 1 << 24;

const LONG: u8 = 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Vacant,
    Retired,
    Latin1,
    Utf16,
    Number,
    Token,
}

/// The part of a key that is stored in its entry.
#[derive(Clone, Copy, Debug, Eq)]
pub(super) struct Head([u64; 3]);

impl PartialEq for Head {
    /// Word by word: the words were just computed, and a vector load would stall on their stores.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        (self.0[0] ^ other.0[0]) | (self.0[1] ^ other.0[1]) | (self.0[2] ^ other.0[2]) == 0
    }
}

impl Head {
    pub const VACANT: Head = Head::new(Kind::Vacant, 0, [0; 3]);
    pub const RETIRED: Head = Head::new(Kind::Retired, 0, [0; 3]);

    #[inline]
    const fn new(kind: Kind, length: u8, words: [u64; 3]) -> Self {
        let tag = (kind as u8) << 5 | length;
        Head([words[0], words[1], words[2] | (tag as u64) << 56])
    }

    #[inline]
    fn tag(self) -> u8 {
        (self.0[2] >> 56) as u8
    }

    #[inline]
    fn is(self, kind: Kind) -> bool {
        self.tag() >> 5 == kind as u8
    }

    #[inline]
    pub fn is_live(self) -> bool {
        self.tag() >> 5 > Kind::Retired as u8
    }

    /// The length in bytes and the cell of a long key.
    #[inline]
    pub fn spilled(self) -> Option<(usize, u32)> {
        (self.tag() & LONG == LONG).then_some((self.0[0] as u32 as usize, (self.0[0] >> 32) as u32))
    }

    #[inline]
    pub fn in_cell(mut self, cell: u32) -> Self {
        self.0[0] = u64::from(self.0[0] as u32) | u64::from(cell) << 32;
        self
    }

    /// An entry keeps the hash of a long key, so that its removal need not read the bytes.
    #[inline]
    pub fn with_hash(mut self, hash: u32) -> Self {
        self.0[1] = hash.into();
        self
    }

    /// Of an entry's key.
    #[inline]
    pub fn hash(self, hasher: &ahash::RandomState) -> u32 {
        if self.spilled().is_some() { self.0[1] as u32 } else { Key { head: self, spill: &[] }.hash(hasher) }
    }
}

/// Text, a number or a token. Keys of different kinds are never equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key<'a> {
    pub(super) head: Head,
    /// The bytes of a key that is too long for its head; empty otherwise.
    pub(super) spill: &'a [u8],
}

/// A key, unpacked.
#[derive(Clone, Debug, PartialEq)]
pub enum KeyValue {
    Latin1(Vec<u8>),
    Utf16(Vec<u16>),
    Number(f64),
    Token(u64),
}

impl<'a> Key<'a> {
    /// `scratch` holds the encoded bytes.
    pub fn text(units: &[u16], scratch: &'a mut Vec<u8>) -> Self {
        scratch.clear();
        if units.iter().fold(0, |seen, unit| seen | unit) <= 0xff {
            scratch.extend(units.iter().map(|&unit| unit as u8));
            Key::latin1(scratch)
        } else {
            scratch.resize(size_of_val(units), 0);
            for (pair, unit) in scratch.as_chunks_mut().0.iter_mut().zip(units) {
                *pair = unit.to_le_bytes();
            }
            Key::encoded(Kind::Utf16, scratch)
        }
    }

    /// The common case of [`Key::text`] without a loop or a copy: `None` unless the
    /// text is short and Latin-1. `padded` must be zero from `length` on.
    #[inline(always)]
    pub fn short_text(padded: &[u16; INLINE + 1], length: usize) -> Option<Self> {
        let quads = quads(padded);
        let is_latin1 = quads.iter().fold(0, |seen, quad| seen | quad) & 0xff00_ff00_ff00_ff00 == 0;
        (length <= INLINE && is_latin1).then(|| Key::short(Kind::Latin1, length, interleave(quads)))
    }

    pub fn latin1(bytes: &'a [u8]) -> Self {
        Key::encoded(Kind::Latin1, bytes)
    }

    /// As in a JavaScript `Map`, the two zeros are one key, and so is every NaN.
    #[inline]
    pub fn number(number: f64) -> Self {
        let canonical = if number.is_nan() { f64::NAN } else { number + 0.0 };
        Key::short(Kind::Number, 0, [canonical.to_bits(), 0, 0])
    }

    /// Stands for a key that only the caller can compare, such as an object.
    #[inline]
    pub fn token(id: u64) -> Self {
        Key::short(Kind::Token, 0, [id, 0, 0])
    }

    #[inline]
    fn short(kind: Kind, length: usize, words: [u64; 3]) -> Self {
        Key { head: Head::new(kind, length as u8, words), spill: &[] }
    }

    fn encoded(kind: Kind, bytes: &'a [u8]) -> Self {
        if bytes.len() > INLINE {
            return Key { head: Head::new(kind, LONG, [bytes.len() as u64, 0, 0]), spill: bytes };
        }
        let mut padded = [0; INLINE + 1];
        padded[..bytes.len()].copy_from_slice(bytes);
        Key::short(kind, bytes.len(), interleave(quads(&padded.map(u16::from))))
    }

    pub fn is_text(&self) -> bool {
        self.head.is(Kind::Latin1) || self.head.is(Kind::Utf16)
    }

    #[inline]
    pub fn is_too_long(&self) -> bool {
        self.spill.len() > MAX_KEY_LENGTH << usize::from(self.head.is(Kind::Utf16))
    }

    #[inline(always)]
    pub(super) fn hash(&self, hasher: &ahash::RandomState) -> u32 {
        if !self.spill.is_empty() {
            return hash_bytes(self.spill, hasher);
        }
        let [first, second, third] = self.head.0;
        let mut hasher = hasher.build_hasher();
        hasher.write_u128(u128::from(first) << 64 | u128::from(second));
        hasher.write_u64(third);
        hasher.finish() as u32
    }

    /// The UTF-16 code units of a text key; none for other keys.
    pub fn units(self) -> impl Iterator<Item = u16> + 'a {
        let inline = self.inline_bytes();
        let width = if self.head.is(Kind::Utf16) { 2 } else { 1 };
        let byte = move |at: usize| if self.spill.is_empty() { inline[at] } else { self.spill[at] };
        (0..self.byte_length())
            .step_by(width)
            .map(move |at| u16::from_le_bytes([byte(at), if width == 2 { byte(at + 1) } else { 0 }]))
    }

    pub fn starts_with(self, prefix: &[u16]) -> bool {
        self.is_text() && self.units().take(prefix.len()).eq(prefix.iter().copied())
    }

    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        self.head.is(Kind::Number).then(|| f64::from_bits(self.head.0[0]))
    }

    /// The number that the key is or spells, if JavaScript lists it first among an object's keys.
    pub fn array_index(self) -> Option<u32> {
        if let Some(number) = self.as_number() {
            return Some(number as u32).filter(|&n| f64::from(n) == number && n != u32::MAX);
        }
        if !self.head.is(Kind::Latin1) || !(self.head.0[0] as u8).is_ascii_digit() {
            return None;
        }
        let inline = self.inline_bytes();
        let digits = inline.get(..self.byte_length())?;
        match digits {
            [b'0'] => Some(0),
            [b'1'..=b'9', ..] => str::from_utf8(digits).ok()?.parse().ok().filter(|&n| n != u32::MAX),
            _ => None,
        }
    }

    pub fn value(self) -> KeyValue {
        if let Some(number) = self.as_number() {
            KeyValue::Number(number)
        } else if self.head.is(Kind::Token) {
            KeyValue::Token(self.head.0[0])
        } else if self.head.is(Kind::Utf16) {
            KeyValue::Utf16(self.units().collect())
        } else if self.spill.is_empty() {
            KeyValue::Latin1(self.inline_bytes()[..self.byte_length()].to_vec())
        } else {
            KeyValue::Latin1(self.spill.into())
        }
    }

    /// The commonest case of [`Key::value`], without an allocation: the padded bytes of a short Latin-1 key.
    #[inline]
    pub fn short_latin1(self) -> Option<[u8; INLINE + 1]> {
        (self.head.is(Kind::Latin1) && self.spill.is_empty()).then(|| self.inline_bytes())
    }

    #[inline]
    pub fn byte_length(self) -> usize {
        if self.spill.is_empty() { usize::from(self.head.tag() & LONG) } else { self.spill.len() }
    }

    fn inline_bytes(self) -> [u8; INLINE + 1] {
        let mut bytes = [0; INLINE + 1];
        for (quad, bytes) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
            let spaced = (self.head.0[quad % 3] >> (quad / 3 * 8)) & 0x00ff_00ff_00ff_00ff;
            let paired = (spaced | spaced >> 8) & 0x0000_ffff_0000_ffff;
            *bytes = ((paired | paired >> 16) as u32).to_le_bytes();
        }
        bytes
    }
}

/// Four units to a word, the first lowest.
#[inline(always)]
fn quads(units: &[u16; INLINE + 1]) -> [u64; 6] {
    let quad = |at: usize| (0..4).fold(0, |word, unit| word | u64::from(units[at * 4 + unit]) << (unit * 16));
    [quad(0), quad(1), quad(2), quad(3), quad(4), quad(5)]
}

/// Every unit must fit in a byte.
#[inline(always)]
fn interleave(quads: [u64; 6]) -> [u64; 3] {
    [quads[0] | quads[3] << 8, quads[1] | quads[4] << 8, quads[2] | quads[5] << 8]
}

#[inline(never)]
fn hash_bytes(bytes: &[u8], hasher: &ahash::RandomState) -> u32 {
    hasher.hash_one(bytes) as u32
}
