//! A value as JavaScript gives it to a store, and gets it back.

use std::sync::Arc;

/// What bytes stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Latin1,
    /// Any other string, lone surrogates included.
    Utf16,
    Buffer,
    /// As `lib/codec` wrote it.
    Encoded,
}

impl Kind {
    /// Each at the index of its number.
    pub const ALL: [Kind; 4] = [Kind::Latin1, Kind::Utf16, Kind::Buffer, Kind::Encoded];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<Bytes = Arc<[u8]>> {
    Number(f64),
    Bytes(Kind, Bytes),
}

pub type View<'a> = Value<&'a [u8]>;

impl Value {
    #[inline]
    pub fn view(&self) -> View<'_> {
        match self {
            Value::Number(number) => View::Number(*number),
            Value::Bytes(kind, bytes) => View::Bytes(*kind, bytes),
        }
    }
}

impl View<'_> {
    #[inline]
    pub fn byte_length(self) -> usize {
        match self {
            View::Number(number) => size_of_val(&number),
            View::Bytes(_, bytes) => bytes.len(),
        }
    }
}
