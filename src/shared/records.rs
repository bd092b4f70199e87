//! The value and the lifetime of each slot, in 16 bytes besides the value's own.

use super::cells::{self, Cell, Cells};
use super::prefixes::{PrefixId, Prefixes};
use super::value::{Incoming, MAX_SMALL, Received};
use crate::contract::{Kind, Value, View};
use crate::store::{self, Slot};
use std::collections::TryReserveError;
use std::sync::Arc;

/// Roughly what the allocator and the reference counts add to a large value.
const LARGE_OVERHEAD: usize = 32;

#[derive(Clone, Copy)]
pub struct Lifetime {
    /// Above zero.
    pub ttl: f64,
    /// A read restarts it.
    pub is_sliding: bool,
}

/// Where a value is.
#[derive(Clone, Copy)]
enum Place {
    Number(f64),
    /// The cell has the `length` bytes that follow the prefix.
    Small {
        kind: Kind,
        prefix: PrefixId,
        length: usize,
        cell: Cell,
    },
    Large {
        kind: Kind,
        index: u32,
    },
}

/// A [`Place`] in 64 bits. A number is itself, and the others hide among the unused forms of NaN:
///
/// ```text
/// | all ones: 13 | kind: 2 | prefix: 8 | length, or all ones if large: 14 | cell or index: 27 |
/// ```
#[derive(Clone, Copy, Default)]
struct PackedPlace(u64);

impl PackedPlace {
    const NOT_A_NUMBER: u64 = u64::MAX << 51;
    const LARGE: usize = (1 << 14) - 1;
    const INDEX: u64 = (1 << 27) - 1;

    #[inline]
    fn new(place: Place) -> Self {
        const { assert!(MAX_SMALL < Self::LARGE && store::MAX_ENTRIES < Self::INDEX as usize) };
        let (kind, prefix, length, index) = match place {
            Place::Number(number) if number.is_nan() => {
                return PackedPlace(f64::INFINITY.to_bits() | 1 << 51);
            }
            Place::Number(number) => return PackedPlace(number.to_bits()),
            Place::Small { kind, prefix, length, cell } => (kind, prefix.0, length, cell),
            Place::Large { kind, index } => (kind, 0, Self::LARGE, index),
        };
        let fields = (kind as u64) << 49 | u64::from(prefix) << 41 | (length as u64) << 27 | u64::from(index);
        PackedPlace(Self::NOT_A_NUMBER | fields)
    }

    #[inline]
    fn get(self) -> Place {
        if self.0 < Self::NOT_A_NUMBER {
            return Place::Number(f64::from_bits(self.0));
        }
        let kind = Kind::ALL[(self.0 >> 49) as usize % Kind::ALL.len()];
        let index = (self.0 & Self::INDEX) as u32;
        match (self.0 >> 27) as usize & Self::LARGE {
            Self::LARGE => Place::Large { kind, index },
            length => Place::Small { kind, prefix: PrefixId((self.0 >> 41) as u8), length, cell: index },
        }
    }

    /// The same value, after it has moved to another cell or index.
    #[inline]
    fn moved_to(self, index: u32) -> Self {
        PackedPlace(self.0 & !Self::INDEX | u64::from(index))
    }
}

/// That of a vacant slot holds the number 0.
#[derive(Clone, Copy, Default)]
struct Record {
    place: PackedPlace,
    /// Negative if sliding.
    ttl: f64,
}

struct Large {
    bytes: Arc<[u8]>,
    owner: Slot,
}

#[derive(Default)]
pub struct Records {
    by_slot: Vec<Record>,
    small: Cells,
    prefixes: Prefixes,
    large: Vec<Large>,
    large_bytes: usize,
}

impl Records {
    #[inline(always)]
    pub fn read(&self, slot: Slot, into: &mut Received) {
        match self.place(slot) {
            Place::Number(number) => into.set_number(number),
            Place::Small { kind, prefix, length, cell } => {
                into.set_small(kind, self.prefixes.get(prefix), self.small.get(length, cell));
            }
            Place::Large { kind, index } => into.set_large(kind, &self.large[index as usize].bytes),
        }
    }

    pub fn value(&self, slot: Slot) -> Value {
        let mut received = Received::default();
        self.read(slot, &mut received);
        received.into_value()
    }

    #[inline]
    pub fn number(&self, slot: Slot) -> Option<f64> {
        if let Place::Number(number) = self.place(slot) { Some(number) } else { None }
    }

    #[inline]
    pub fn value_length(&self, slot: Slot) -> usize {
        match self.place(slot) {
            Place::Number(number) => size_of_val(&number),
            Place::Small { prefix, length, .. } => self.prefixes.get(prefix).len() + length,
            Place::Large { index, .. } => self.large[index as usize].bytes.len(),
        }
    }

    #[inline]
    pub fn lifetime(&self, slot: Slot) -> Lifetime {
        let ttl = self.by_slot[slot as usize].ttl;
        Lifetime { ttl: ttl.abs(), is_sliding: ttl < 0.0 }
    }

    #[inline]
    pub fn set_lifetime(&mut self, slot: Slot, Lifetime { ttl, is_sliding }: Lifetime) {
        self.by_slot[slot as usize].ttl = if is_sliding { -ttl } else { ttl };
    }

    /// Makes sure that there is room for one more slot, and for `value`.
    #[inline]
    pub fn reserve(&mut self, value: &Incoming) -> Result<(), TryReserveError> {
        self.by_slot.try_reserve(1)?;
        match value {
            Incoming::Small(View::Number(_)) => Ok(()),
            Incoming::Small(View::Bytes(kind, bytes)) => {
                self.small.reserve(self.prefixes.split(*kind, bytes).1.len())
            }
            Incoming::Large(..) => self.large.try_reserve(1),
        }
    }

    /// Adds vacant slots, or drops them from the end.
    #[inline]
    pub fn set_slot_count(&mut self, count: usize) {
        if count < self.by_slot.len() {
            store::shrink(&mut self.by_slot, count);
        } else {
            self.by_slot.resize(count, Record::default());
        }
    }

    /// Bytes need [`Records::reserve`] first.
    #[inline]
    pub fn set_value(&mut self, slot: Slot, value: &Incoming) {
        let mut old = self.place(slot);
        let place = match *value {
            Incoming::Small(View::Number(number)) => Place::Number(number),
            Incoming::Small(View::Bytes(kind, bytes)) => {
                let (prefix, rest) = self.prefixes.split(kind, bytes);
                self.prefixes.add_user(prefix);
                let cell = match old {
                    Place::Small { prefix, length, cell, .. } if cells::share_a_class(length, rest.len()) => {
                        old = Place::Number(0.0);
                        self.prefixes.remove_user(prefix);
                        self.small.overwrite(cell, rest);
                        cell
                    }
                    _ => self.small.insert(rest, slot),
                };
                Place::Small { kind, prefix, length: rest.len(), cell }
            }
            Incoming::Large(kind, ref bytes) => {
                self.large_bytes += bytes.len() + LARGE_OVERHEAD;
                self.large.push(Large { bytes: Arc::clone(bytes), owner: slot });
                Place::Large { kind, index: self.large.len() as u32 - 1 }
            }
        };
        self.by_slot[slot as usize].place = PackedPlace::new(place);
        self.free(old);
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let record = std::mem::take(&mut self.by_slot[slot as usize]);
        self.free(record.place.get());
    }

    /// Moves a record to the vacant slot `to`.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        self.by_slot.swap(from as usize, to as usize);
        match self.place(to) {
            Place::Number(_) => {}
            Place::Small { length, cell, .. } => self.small.set_owner(length, cell, to),
            Place::Large { index, .. } => self.large[index as usize].owner = to,
        }
    }

    pub fn bytes(&self) -> usize {
        let large = size_of_val(&*self.large) + self.large_bytes;
        size_of_val(&*self.by_slot) + self.small.bytes() + self.prefixes.bytes() + large
    }

    #[inline]
    fn place(&self, slot: Slot) -> Place {
        self.by_slot[slot as usize].place.get()
    }

    /// No record may name `place` any more. Another value moves into it.
    #[inline]
    fn free(&mut self, place: Place) {
        let (moved, index) = match place {
            Place::Number(_) => return,
            Place::Small { prefix, length, cell, .. } => {
                self.prefixes.remove_user(prefix);
                (self.small.remove(length, cell), cell)
            }
            Place::Large { index, .. } => {
                self.large_bytes -= self.large.swap_remove(index as usize).bytes.len() + LARGE_OVERHEAD;
                let count = self.large.len();
                store::shrink(&mut self.large, count);
                (self.large.get(index as usize).map(|large| large.owner), index)
            }
        };
        if let Some(owner) = moved {
            let record = &mut self.by_slot[owner as usize];
            record.place = record.place.moved_to(index);
        }
    }
}

#[cfg(test)]
mod tests;
