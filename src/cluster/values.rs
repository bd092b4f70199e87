//! What goes into a table and comes out of it.

use super::words::WORD_BYTES;
use std::ops::Range;

/// Text: Latin-1 if every character is, or else little-endian UTF-16. So a string has one encoding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key<'a> {
    pub bytes: &'a [u8],
    pub is_wide: bool,
}

impl<'a> Key<'a> {
    /// `scratch` holds the encoded bytes.
    #[inline(always)]
    pub fn encode(units: &[u16], scratch: &'a mut Vec<u8>) -> Self {
        let is_wide = units.iter().fold(0, |seen, unit| seen | unit) > 0xff;
        scratch.clear();
        if is_wide {
            scratch.extend(units.iter().flat_map(|unit| unit.to_le_bytes()));
        } else {
            // By words, since the hash reads words, and a read of several recent stores must wait for them.
            let (words, rest) = units.as_chunks::<8>();
            words.iter().for_each(|word| scratch.extend_from_slice(&word.map(|unit| unit as u8)));
            scratch.extend(rest.iter().map(|&unit| unit as u8));
        }
        Key { bytes: scratch, is_wide }
    }

    /// Whether it is a tag's id. UTF-16 text never has an odd length.
    #[inline(always)]
    pub(super) fn is_token(self) -> bool {
        self.is_wide && self.bytes.len() % 2 == 1
    }

    pub fn units(self) -> impl Iterator<Item = u16> + 'a {
        let units = self.bytes.chunks_exact(1 + usize::from(self.is_wide));
        units.map(|unit| u16::from_le_bytes([unit[0], unit.get(1).copied().unwrap_or(0)]))
    }

    pub fn starts_with(self, prefix: Key) -> bool {
        if self.is_wide == prefix.is_wide {
            return self.bytes.starts_with(prefix.bytes);
        }
        self.is_wide && self.units().take(prefix.bytes.len()).eq(prefix.units())
    }
}

/// The numbers are stored in the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A little-endian double.
    Number = 0,
    Latin1 = 1,
    Utf16 = 2,
    Buffer = 3,
    /// As `lib/codec` wrote it.
    Encoded = 4,
}

impl Kind {
    pub const ALL: [Kind; 5] = [Kind::Number, Kind::Latin1, Kind::Utf16, Kind::Buffer, Kind::Encoded];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value<'a> {
    pub kind: Kind,
    pub bytes: &'a [u8],
}

impl Value<'_> {
    #[inline]
    pub fn number(self) -> Option<f64> {
        self.bytes.try_into().ok().filter(|_| self.kind == Kind::Number).map(f64::from_le_bytes)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lifetime {
    /// Milliseconds, or [`Lifetime::UNLIMITED`].
    pub ttl: u64,
    /// A read restarts it.
    pub is_sliding: bool,
}

impl Lifetime {
    /// The longest TTL that an entry can hold, about 139 years, stands for no limit.
    pub const UNLIMITED: u64 = (1 << 42) - 1;
    /// The deadline of an entry that does not expire.
    pub const NEVER: u64 = u64::MAX;
    pub const PERMANENT: Lifetime = Lifetime { ttl: Lifetime::UNLIMITED, is_sliding: false };

    #[inline]
    pub fn new(ttl: f64, is_sliding: bool) -> Self {
        Lifetime { ttl: (ttl.ceil() as u64).min(Lifetime::UNLIMITED), is_sliding }
    }

    #[inline]
    pub fn deadline_from(self, now: u64) -> u64 {
        if self.ttl == Lifetime::UNLIMITED { Lifetime::NEVER } else { now + self.ttl }
    }
}

/// Reusable room for the bytes that a read copies out.
pub struct Output {
    words: Vec<[u8; WORD_BYTES]>,
    kind: Kind,
    /// The bytes of the value, among those of the words.
    range: Range<usize>,
}

impl Default for Output {
    fn default() -> Self {
        Output { words: Vec::new(), kind: Kind::Buffer, range: 0..0 }
    }
}

impl Output {
    /// More than this is given back by the next read that needs less.
    const KEPT_WORDS: usize = (2 << 20) / WORD_BYTES;

    /// What the last successful read found.
    #[inline]
    pub fn value(&self) -> Value<'_> {
        Value { kind: self.kind, bytes: &self.words.as_flattened()[self.range.clone()] }
    }

    /// `None` past the end of the value.
    #[inline]
    pub(super) fn word(&self, at: usize) -> Option<u64> {
        self.value().bytes.as_chunks().0.get(at).copied().map(u64::from_le_bytes)
    }

    /// Makes what follows the value's first `bytes` the value.
    #[inline]
    pub(super) fn skip(&mut self, bytes: usize, kind: Kind) {
        (self.kind, self.range.start) = (kind, self.range.start + bytes);
    }

    /// For a key that was read as text.
    pub(super) fn key(&self) -> Key<'_> {
        Key { bytes: self.value().bytes, is_wide: self.kind == Kind::Utf16 }
    }

    /// The words that the caller must fill.
    #[inline]
    pub(super) fn prepare(&mut self, kind: Kind, length: usize) -> &mut [[u8; WORD_BYTES]] {
        let needed = length.div_ceil(WORD_BYTES);
        if self.words.len() < needed || self.words.len() > needed.max(Output::KEPT_WORDS) {
            self.words = vec![[0; WORD_BYTES]; needed];
        }
        (self.kind, self.range) = (kind, 0..length);
        &mut self.words[..needed]
    }
}
