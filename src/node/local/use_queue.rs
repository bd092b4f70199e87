//! Reads and overwrites that JavaScript has served without a call, and that the stores have yet to hear of.
//!
//! They are applied, in order, before any store is used, so a store cannot tell that they came late.
//! `lib/engine/native-store.ts` writes this memory.

use super::open_store::{OpenStore, StoreId};
use crate::store::Slot;
use std::cell::Cell;

const CAPACITY: usize = 256;

/// Set beside the slot of a use that is an overwrite.
const OVERWRITE: Slot = 1 << 30;

#[repr(C)]
struct Use {
    store: Cell<StoreId>,
    slot: Cell<Slot>,
}

#[repr(C)]
pub struct UseQueue {
    len: Cell<u32>,
    uses: [Use; CAPACITY],
}

impl UseQueue {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len.get() == 0
    }

    /// `stores` are by id. One that has closed since its use is skipped.
    #[inline(never)]
    pub fn apply(&self, stores: &mut [Option<Box<OpenStore>>]) {
        let uses = &self.uses[..self.len.take() as usize];
        for run in uses.chunk_by(|a, b| a.store == b.store) {
            let Some(open) = &mut stores[run[0].store.get() as usize] else { continue };
            for slot in run.iter().map(|it| it.slot.get()) {
                match slot & OVERWRITE {
                    0 => open.store.touch(slot),
                    _ => open.store.finish_write(slot & !OVERWRITE, 0.0, false),
                }
            }
        }
    }
}
