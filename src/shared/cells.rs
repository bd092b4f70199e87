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

/// The smallest classes are `1 << MIN_STEP_BITS` bytes apart.
const MIN_STEP_BITS: u32 = 2;

/// A class grows a chunk at a time, so that no write copies more than this. It is one huge page.
const CHUNK: usize = if cfg!(test) { 64 << 10 } else { 2 << 20 };

#[derive(Default)]
pub struct Cells {
    classes: Vec<Class>,
    /// The capacity of all classes.
    bytes: usize,
}

/// The index of the class for a value.
#[inline]
fn class_of(length: usize) -> usize {
    let last_byte = OWNER + length - 1;
    let doublings = last_byte.ilog2().saturating_sub(STEP_BITS + MIN_STEP_BITS) as usize;
    (doublings << STEP_BITS) + (last_byte >> MIN_STEP_BITS >> doublings)
}

fn cell_size(class: usize) -> usize {
    let doublings = (class >> STEP_BITS).saturating_sub(1);
    (class - (doublings << STEP_BITS) + 1) << MIN_STEP_BITS << doublings
}

/// Whether the cell of one value fits the other.
#[inline]
pub fn share_a_class(length: usize, other: usize) -> bool {
    class_of(length) == class_of(other)
}

impl Cells {
    #[inline]
    pub fn get(&self, length: usize, cell: Cell) -> &[u8] {
        let class = &self.classes[class_of(length)];
        let (chunk, start) = class.locate(cell);
        &class.chunks[chunk][start + OWNER..][..length]
    }

    #[inline]
    pub fn overwrite(&mut self, cell: Cell, value: &[u8]) {
        self.classes[class_of(value.len())].get_mut(cell)[OWNER..][..value.len()].copy_from_slice(value);
    }

    pub fn set_owner(&mut self, length: usize, cell: Cell, owner: Slot) {
        self.classes[class_of(length)].get_mut(cell)[..OWNER].copy_from_slice(&owner.to_ne_bytes());
    }

    /// Makes sure that the next [`Cells::insert`] of that length has room.
    #[inline]
    pub fn reserve(&mut self, length: usize) -> Result<(), TryReserveError> {
        let class = class_of(length);
        while self.classes.len() <= class {
            self.classes.push(Class::new(cell_size(self.classes.len())));
        }
        let class = &mut self.classes[class];
        let (chunk, start) = class.locate(class.len);
        if class.chunks.get(chunk).is_none_or(|chunk| chunk.capacity() < start + class.size) {
            self.bytes += class.grow(chunk)?;
        }
        Ok(())
    }

    #[inline]
    pub fn insert(&mut self, value: &[u8], owner: Slot) -> Cell {
        let class = &mut self.classes[class_of(value.len())];
        let (chunk, start) = class.locate(class.len);
        let chunk = &mut class.chunks[chunk];
        chunk.extend_from_slice(&owner.to_ne_bytes());
        chunk.extend_from_slice(value);
        chunk.resize(start + class.size, 0);
        class.len += 1;
        class.len - 1
    }

    /// Returns the owner of the value that has moved to `cell`, if one has.
    #[inline]
    pub fn remove(&mut self, length: usize, cell: Cell) -> Option<Slot> {
        let class = &mut self.classes[class_of(length)];
        class.len -= 1;
        let ((chunk, start), (last_chunk, last_start)) = (class.locate(cell), class.locate(class.len));
        let (earlier, rest) = class.chunks.split_at_mut(last_chunk);
        let last = &mut rest[0];
        let owner = Slot::from_ne_bytes(*last[last_start..].first_chunk().expect("a cell has an owner"));
        match earlier.get_mut(chunk) {
            Some(chunk) => chunk[start..][..class.size].copy_from_slice(&last[last_start..]),
            None => last.copy_within(last_start.., start),
        }
        last.truncate(last_start);
        if class.spare_bytes() > 3 * class.growth() {
            self.bytes -= class.shrink();
        }
        (cell != class.len).then_some(owner)
    }

    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&*self.classes)
    }
}

struct Class {
    /// Of a cell.
    size: usize,
    cells_in_chunk: u32,
    /// How many cells are in use.
    len: u32,
    chunks: Vec<Vec<u8>>,
    /// Of all chunks, in bytes.
    capacity: usize,
}

impl Class {
    fn new(size: usize) -> Self {
        Class { size, cells_in_chunk: (CHUNK / size) as u32, len: 0, chunks: Vec::new(), capacity: 0 }
    }

    /// The chunk of a cell, and where in it the cell starts.
    #[inline]
    fn locate(&self, cell: Cell) -> (usize, usize) {
        ((cell / self.cells_in_chunk) as usize, (cell % self.cells_in_chunk) as usize * self.size)
    }

    #[inline]
    fn get_mut(&mut self, cell: Cell) -> &mut [u8] {
        let (chunk, start) = self.locate(cell);
        &mut self.chunks[chunk][start..][..self.size]
    }

    #[inline]
    fn spare_bytes(&self) -> usize {
        self.capacity - self.len as usize * self.size
    }

    /// How many bytes it grows by. It shrinks when three times as many are spare, which is an eighth of it.
    #[inline]
    fn growth(&self) -> usize {
        (self.len as usize / 24 + 2) * self.size
    }

    /// Adds room to `chunk`, which may be a new one. Returns how many bytes that took.
    #[cold]
    fn grow(&mut self, chunk: usize) -> Result<usize, TryReserveError> {
        // Only a chunk that is allocated whole gets a huge page.
        let growth = Some(self.growth()).filter(|&growth| growth < CHUNK / 2).unwrap_or(CHUNK);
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
        if let Some(last) = self.chunks.last_mut() {
            last.shrink_to_fit();
        }
        let capacity = self.chunks.iter().map(Vec::capacity).sum();
        std::mem::replace(&mut self.capacity, capacity) - capacity
    }
}
