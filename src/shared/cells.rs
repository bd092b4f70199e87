//! Small values, packed by size with no gaps.
//!
//! Each size class is an array of equal cells. A removal moves the class's last cell into the gap,
//! so memory cannot fragment, and what one class gives up is free for any other. A cell names the
//! slot that owns it, so that the owner can be told of the move.
//!
//! ```text
//! | owner: 4 bytes | value | unused: up to 3 bytes, or a sixteenth of a cell over 128 |
//! ```

use crate::store::Slot;
use std::collections::TryReserveError;

/// The index of a cell in its class. The length of the value gives the class.
pub type Cell = u32;

const OWNER: usize = size_of::<Slot>();

/// From one power of two to the next there are `1 << STEP_BITS` classes.
const STEP_BITS: u32 = 4;

/// A class grows a chunk at a time, so that no write copies more than this. It is one huge page.
const CHUNK: usize = if cfg!(test) { 16 << 10 } else { 2 << 20 };

#[derive(Default)]
pub struct Cells {
    classes: Vec<Class>,
    /// The capacity of all classes.
    bytes: usize,
}

/// The index of the class for a value, and the size of its cells.
#[inline]
fn class_of(length: usize) -> (usize, usize) {
    let last_byte = OWNER + length - 1;
    let step_bits = last_byte.ilog2().saturating_sub(STEP_BITS).max(2);
    let steps = last_byte >> step_bits;
    ((((step_bits - 2) as usize) << STEP_BITS) + steps, (steps + 1) << step_bits)
}

/// Whether the cell of one value fits the other.
#[inline]
pub fn share_a_class(length: usize, other: usize) -> bool {
    class_of(length) == class_of(other)
}

impl Cells {
    #[inline]
    pub fn get(&self, length: usize, cell: Cell) -> &[u8] {
        let (class, size) = class_of(length);
        let (chunk, start) = locate(cell, size);
        &self.classes[class].chunks[chunk][start + OWNER..][..length]
    }

    #[inline]
    pub fn overwrite(&mut self, cell: Cell, value: &[u8]) {
        self.whole_mut(value.len(), cell)[OWNER..][..value.len()].copy_from_slice(value);
    }

    pub fn set_owner(&mut self, length: usize, cell: Cell, owner: Slot) {
        self.whole_mut(length, cell)[..OWNER].copy_from_slice(&owner.to_ne_bytes());
    }

    /// Makes sure that the next [`Cells::insert`] of that length has room.
    #[inline]
    pub fn reserve(&mut self, length: usize) -> Result<(), TryReserveError> {
        let (class, size) = class_of(length);
        if self.classes.len() <= class {
            self.classes.resize_with(class + 1, Class::default);
        }
        let class = &mut self.classes[class];
        let (chunk, start) = locate(class.len, size);
        if class.chunks.get(chunk).is_none_or(|chunk| chunk.capacity() < start + size) {
            self.bytes += class.grow(chunk, size)?;
        }
        Ok(())
    }

    #[inline]
    pub fn insert(&mut self, value: &[u8], owner: Slot) -> Cell {
        let (class, size) = class_of(value.len());
        let class = &mut self.classes[class];
        let (chunk, start) = locate(class.len, size);
        let chunk = &mut class.chunks[chunk];
        chunk.extend_from_slice(&owner.to_ne_bytes());
        chunk.extend_from_slice(value);
        chunk.resize(start + size, 0);
        class.len += 1;
        class.len - 1
    }

    /// Returns the owner of the value that has moved to `cell`, if one has.
    #[inline]
    pub fn remove(&mut self, length: usize, cell: Cell) -> Option<Slot> {
        let (class, size) = class_of(length);
        let class = &mut self.classes[class];
        class.len -= 1;
        let ((chunk, start), (last_chunk, last_start)) = (locate(cell, size), locate(class.len, size));
        let (earlier, rest) = class.chunks.split_at_mut(last_chunk);
        let last = &mut rest[0];
        let owner = Slot::from_ne_bytes(*last[last_start..].first_chunk().expect("a cell has an owner"));
        match earlier.get_mut(chunk) {
            Some(chunk) => chunk[start..][..size].copy_from_slice(&last[last_start..]),
            None => last.copy_within(last_start.., start),
        }
        last.truncate(last_start);
        if class.capacity - class.len as usize * size > 3 * class.growth(size) {
            self.bytes -= class.shrink();
        }
        (cell != class.len).then_some(owner)
    }

    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&*self.classes)
    }

    #[inline]
    fn whole_mut(&mut self, length: usize, cell: Cell) -> &mut [u8] {
        let (class, size) = class_of(length);
        let (chunk, start) = locate(cell, size);
        &mut self.classes[class].chunks[chunk][start..][..size]
    }
}

/// The chunk of a cell, and where in it the cell starts.
#[inline]
fn locate(cell: Cell, size: usize) -> (usize, usize) {
    let cells_in_chunk = CHUNK as u32 / size as u32;
    ((cell / cells_in_chunk) as usize, (cell % cells_in_chunk) as usize * size)
}

#[derive(Default)]
struct Class {
    chunks: Vec<Vec<u8>>,
    /// How many cells are in use.
    len: u32,
    /// Of all chunks, in bytes.
    capacity: usize,
}

impl Class {
    /// How many bytes it grows by. Few enough that spare room is never a large part of a cache.
    #[inline]
    fn growth(&self, size: usize) -> usize {
        (self.len as usize / 24 + 2) * size
    }

    /// Adds room to `chunk`, which may be a new one. Returns how many bytes that took.
    #[cold]
    fn grow(&mut self, chunk: usize, size: usize) -> Result<usize, TryReserveError> {
        // Only a chunk that is allocated whole gets a huge page.
        let growth = Some(self.growth(size)).filter(|&growth| growth < CHUNK / 2).unwrap_or(CHUNK);
        if chunk == self.chunks.len() {
            self.chunks.push(Vec::new());
        }
        let chunk = &mut self.chunks[chunk];
        let before = chunk.capacity();
        chunk.try_reserve_exact(growth.min(CHUNK - chunk.len()))?;
        self.capacity += chunk.capacity() - before;
        Ok(chunk.capacity() - before)
    }

    /// Frees the spare room. Returns how many bytes that was.
    #[cold]
    fn shrink(&mut self) -> usize {
        self.chunks.retain(|chunk| !chunk.is_empty());
        self.chunks.last_mut().map(Vec::shrink_to_fit);
        let capacity = self.chunks.iter().map(Vec::capacity).sum();
        std::mem::replace(&mut self.capacity, capacity) - capacity
    }
}
