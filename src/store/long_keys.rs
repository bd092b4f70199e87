//! The bytes of keys that do not fit in their entry.
//!
//! Keys of about the same length are in one size class, of equal cells. Removing one
//! moves the class's last key into the hole, so a class has no gaps and gives its memory
//! back as it empties, which a `malloc` for each key would not.

use super::{Error, Slot, bytes_of, shrink};

#[derive(Default)]
struct SizeClass {
    cells: Vec<u8>,
    owners: Vec<Slot>,
}

#[derive(Default)]
pub(super) struct LongKeys {
    classes: Vec<SizeClass>,
}

/// The class for a length, and its cell size: eight sizes to each doubling, from 64 bytes up.
#[inline]
fn class_for(length: usize) -> (usize, usize) {
    let step_bits = ((length - 1) | 64).ilog2() as usize - 3;
    let steps = length.div_ceil(1 << step_bits);
    ((step_bits - 3) * 8 + steps, steps << step_bits)
}

impl LongKeys {
    #[inline]
    pub fn get(&self, length: usize, cell: u32) -> &[u8] {
        let (class, size) = class_for(length);
        &self.classes[class].cells[cell as usize * size..][..length]
    }

    /// Returns the cell.
    pub fn insert(&mut self, bytes: &[u8], owner: Slot) -> Result<u32, Error> {
        let (class, size) = class_for(bytes.len());
        if self.classes.len() <= class {
            self.classes.resize_with(class + 1, SizeClass::default);
        }
        let SizeClass { cells, owners } = &mut self.classes[class];
        cells.try_reserve(size)?;
        cells.extend_from_slice(bytes);
        owners.push(owner);
        cells.resize(owners.len() * size, 0);
        Ok(owners.len() as u32 - 1)
    }

    /// Returns the slot whose key has moved into `cell`, if any has.
    pub fn remove(&mut self, length: usize, cell: u32) -> Option<Slot> {
        let (class, size) = class_for(length);
        let SizeClass { cells, owners } = &mut self.classes[class];
        let last = owners.len() - 1;
        cells.copy_within(last * size.., cell as usize * size);
        owners[cell as usize] = owners[last];
        shrink(cells, last * size);
        shrink(owners, last);
        owners.get(cell as usize).copied()
    }

    pub fn set_owner(&mut self, length: usize, cell: u32, owner: Slot) {
        self.classes[class_for(length).0].owners[cell as usize] = owner;
    }

    pub fn owner(&self, length: usize, cell: u32) -> Slot {
        self.classes[class_for(length).0].owners[cell as usize]
    }

    pub fn len(&self) -> usize {
        self.classes.iter().map(|class| class.owners.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        let stored = self.classes.iter().map(|class| bytes_of(&class.cells) + bytes_of(&class.owners));
        bytes_of(&self.classes) + stored.sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::class_for;

    #[test]
    fn each_class_has_one_cell_size_that_wastes_little() {
        let mut previous = class_for(24);
        for length in 25..70_000 {
            let (class, size) = class_for(length);
            assert!(size >= length && size - length < (length / 8).max(8));
            assert_eq!(class, previous.0 + usize::from(size != previous.1));
            previous = (class, size);
        }
    }
}
