//! Tables without a file, for tests and the fuzzer.

use super::layout::Layout;
use super::table::header::Header;
use super::words::{WORD_BYTES, Words};
use super::{Memory, ShardedTable};
use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// Stands for a file, and for the kernel's knowledge of who has it open. Clones share both.
#[derive(Clone)]
pub struct Machine {
    words: Arc<[AtomicU64]>,
    alive: Arc<Mutex<HashSet<u64>>>,
}

impl Memory for Machine {
    fn words(&self) -> &[AtomicU64] {
        &self.words
    }

    fn is_alive(&self, id: u64) -> bool {
        self.alive.lock().unwrap().contains(&id)
    }
}

impl Machine {
    pub fn with_empty_cache(bytes: usize) -> Self {
        let machine = Machine::with_file(&vec![0; bytes / WORD_BYTES]);
        ShardedTable::format(
            &machine,
            Header { layout: Layout::of(bytes as u64).unwrap(), seed: [1, 2], boot: 0 },
        );
        machine
    }

    /// Whoever wrote the file is dead.
    pub fn with_file(words: &[u64]) -> Self {
        Machine { words: words.iter().copied().map(AtomicU64::new).collect(), alive: Arc::default() }
    }

    pub fn file(&self) -> Vec<u64> {
        self.words.iter().map(|word| word.load(Relaxed)).collect()
    }

    /// `None` if the header is unusable.
    pub fn open(&self) -> Option<ShardedTable<Machine>> {
        let header = Header::read(Words(&self.words), size_of_val(&*self.words) as u64).ok()?;
        let id = header.take_id(Words(&self.words));
        self.alive.lock().unwrap().insert(id);
        Some(ShardedTable::new(self.clone(), header, id))
    }

    pub fn kill_all(&self) {
        self.alive.lock().unwrap().clear();
    }
}
