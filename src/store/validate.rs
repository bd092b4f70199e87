//! The invariant checker, for tests and fuzz targets.

use super::{Head, Slot, Store};

impl Store {
    /// Recounts the bookkeeping from scratch, and panics where it differs.
    pub fn validate(&self) {
        let head = |slot: Slot| self.entries[slot as usize].head;
        let all_slots = || 0..self.entries.len() as Slot;

        let mut long_keys = 0;
        for slot in self.slots() {
            assert_eq!(self.find(&self.key(slot)), Some(slot));
            if let Some((length, cell)) = head(slot).spilled() {
                assert_eq!(self.long_keys.owner(length, cell), slot);
                long_keys += 1;
            }
        }
        assert_eq!(self.long_keys.len(), long_keys);
        assert_eq!(self.index.len(), self.live);
        assert_eq!(self.slots().count(), self.live);
        assert_eq!(all_slots().filter(|&slot| head(slot).is_live()).count(), self.live);
        assert_eq!(all_slots().filter(|&slot| head(slot) == Head::RETIRED).count(), self.retired);

        let free: Vec<Slot> = self.order.validate().collect();
        assert_eq!(free.len() + self.live + self.retired, self.entries.len());
        assert!(free.iter().all(|&slot| head(slot) == Head::VACANT && !self.wheel.contains(slot)));

        self.wheel.validate(|slot| self.deadline(slot));
        self.eviction.validate(self.live);
        assert!(self.tags.iter().flat_map(|tags| tags.validate()).all(|slot| head(slot).is_live()));
    }
}
