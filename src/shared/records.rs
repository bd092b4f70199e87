//! The value and the lifetime of each slot, in 16 bytes besides the value's own.

use super::cells::{self, Cell, Cells};
use super::value::{Held, Kind, View};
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
    Small { kind: Kind, length: usize, cell: Cell },
    Large { kind: Kind, index: u32 },
}

/// A [`Place`] in 64 bits. A number is itself, and the others hide among the unused forms of NaN:
///
/// ```text
/// | all ones: 14 | kind: 2 | length, or all ones if large: 16 | cell or index: 32 |
/// ```
#[derive(Clone, Copy, Default)]
struct PackedPlace(u64);

impl PackedPlace {
    const NOT_A_NUMBER: u64 = u64::MAX << 50;
    const LARGE: u16 = u16::MAX;

    #[inline]
    fn new(place: Place) -> Self {
        let (kind, length, index) = match place {
            Place::Number(number) if number.is_nan() => {
                return PackedPlace(f64::INFINITY.to_bits() | 1 << 51);
            }
            Place::Number(number) => return PackedPlace(number.to_bits()),
            Place::Small { kind, length, cell } => (kind, length as u16, cell),
            Place::Large { kind, index } => (kind, Self::LARGE, index),
        };
        PackedPlace(Self::NOT_A_NUMBER | (kind as u64) << 48 | u64::from(length) << 32 | u64::from(index))
    }

    #[inline]
    fn get(self) -> Place {
        let (kind, index) = (Kind::ALL[(self.0 >> 48) as usize % Kind::ALL.len()], self.0 as u32);
        match (self.0 >> 32) as u16 {
            _ if self.0 < Self::NOT_A_NUMBER => Place::Number(f64::from_bits(self.0)),
            Self::LARGE => Place::Large { kind, index },
            length => Place::Small { kind, length: length.into(), cell: index },
        }
    }

    /// The same value, after it has moved to another cell or index.
    #[inline]
    fn moved_to(self, index: u32) -> Self {
        PackedPlace(self.0 >> 32 << 32 | u64::from(index))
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
    large: Vec<Large>,
    large_bytes: usize,
}

impl Records {
    #[inline]
    pub fn value(&self, slot: Slot) -> Held<'_> {
        match self.place(slot) {
            Place::Number(number) => Held::Small(View::Number(number)),
            Place::Small { kind, length, cell } => {
                Held::Small(View::Bytes(kind, self.small.get(length, cell)))
            }
            Place::Large { kind, index } => Held::Large(kind, Arc::clone(&self.large[index as usize].bytes)),
        }
    }

    #[inline]
    pub fn value_length(&self, slot: Slot) -> usize {
        match self.place(slot) {
            Place::Number(number) => size_of_val(&number),
            Place::Small { length, .. } => length,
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
    pub fn reserve(&mut self, value: &Held) -> Result<(), TryReserveError> {
        self.by_slot.try_reserve(1)?;
        match value {
            Held::Small(View::Number(_)) => Ok(()),
            Held::Small(View::Bytes(_, bytes)) => self.small.reserve(bytes.len()),
            Held::Large(..) => self.large.try_reserve(1),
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
    pub fn set_value(&mut self, slot: Slot, value: Held) {
        let mut old = self.place(slot);
        let place = match value {
            Held::Small(View::Number(number)) => Place::Number(number),
            Held::Small(View::Bytes(kind, bytes)) => {
                let cell = match old {
                    Place::Small { length, cell, .. } if cells::share_a_class(length, bytes.len()) => {
                        old = Place::Number(0.0);
                        self.small.overwrite(cell, bytes);
                        cell
                    }
                    _ => self.small.insert(bytes, slot),
                };
                Place::Small { kind, length: bytes.len(), cell }
            }
            Held::Large(kind, bytes) => {
                self.large_bytes += bytes.len() + LARGE_OVERHEAD;
                self.large.push(Large { bytes, owner: slot });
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
        size_of_val(&*self.by_slot) + self.small.bytes() + size_of_val(&*self.large) + self.large_bytes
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
            Place::Small { length, cell, .. } => (self.small.remove(length, cell), cell),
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
