//! The bytes of keys that do not fit in their entry.
//!
//! Keys of about the same length share a shelf of equal cells. Removing one moves
//! the shelf's last key into the hole, so a shelf has no gaps and gives its memory
//! back as it empties, which a `malloc` for each key would not.

use super::{Error, Slot, bytes_of, shrink};

#[derive(Default)]
struct Shelf {
    cells: Vec<u8>,
    owners: Vec<Slot>,
}

#[derive(Default)]
pub(super) struct LongKeys {
    shelves: Vec<Shelf>,
}

/// The shelf for a length, and its cell size: eight sizes to each doubling, from 64 bytes up.
#[inline]
fn shelf_for(length: usize) -> (usize, usize) {
    let step_bits = ((length - 1) | 64).ilog2() as usize - 3;
    let steps = length.div_ceil(1 << step_bits);
    ((step_bits - 3) * 8 + steps, steps << step_bits)
}

impl LongKeys {
    #[inline]
    pub fn get(&self, length: usize, cell: u32) -> &[u8] {
        let (shelf, size) = shelf_for(length);
        &self.shelves[shelf].cells[cell as usize * size..][..length]
    }

    /// Returns the cell.
    pub fn insert(&mut self, bytes: &[u8], owner: Slot) -> Result<u32, Error> {
        let (shelf, size) = shelf_for(bytes.len());
        if self.shelves.len() <= shelf {
            self.shelves.resize_with(shelf + 1, Shelf::default);
        }
        let Shelf { cells, owners } = &mut self.shelves[shelf];
        cells.try_reserve(size)?;
        cells.extend_from_slice(bytes);
        owners.push(owner);
        cells.resize(owners.len() * size, 0);
        Ok(owners.len() as u32 - 1)
    }

    /// Returns the slot whose key has moved into `cell`, if any has.
    pub fn remove(&mut self, length: usize, cell: u32) -> Option<Slot> {
        let (shelf, size) = shelf_for(length);
        let Shelf { cells, owners } = &mut self.shelves[shelf];
        let last = owners.len() - 1;
        cells.copy_within(last * size.., cell as usize * size);
        owners[cell as usize] = owners[last];
        shrink(cells, last * size);
        shrink(owners, last);
        owners.get(cell as usize).copied()
    }

    pub fn set_owner(&mut self, length: usize, cell: u32, owner: Slot) {
        self.shelves[shelf_for(length).0].owners[cell as usize] = owner;
    }

    pub fn owner(&self, length: usize, cell: u32) -> Slot {
        self.shelves[shelf_for(length).0].owners[cell as usize]
    }

    pub fn len(&self) -> usize {
        self.shelves.iter().map(|shelf| shelf.owners.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        let shelved = self.shelves.iter().map(|shelf| bytes_of(&shelf.cells) + bytes_of(&shelf.owners));
        bytes_of(&self.shelves) + shelved.sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::shelf_for;

    #[test]
    fn each_shelf_has_one_cell_size_that_wastes_little() {
        let mut previous = shelf_for(24);
        for length in 25..70_000 {
            let (shelf, size) = shelf_for(length);
            assert!(size >= length && size - length < (length / 8).max(8));
            assert_eq!(shelf, previous.0 + usize::from(size != previous.1));
            previous = (shelf, size);
        }
    }
}
