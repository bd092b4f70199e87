//! What only tests and the fuzzer do to a table.

use super::{Memory, ShardedTable};
use crate::cluster::{Key, Lifetime, Output};

impl<M: Memory> ShardedTable<M> {
    /// Recovers each shard that needs it, and panics unless all are then consistent.
    pub fn validate(&self) {
        for shard in self.shards() {
            self.write(shard, |_| Ok(())).unwrap();
            shard.validate();
        }
    }

    /// An entry's lifetime and deadline, and its value in `out`, with no effect on it.
    pub fn inspect(&self, key: Key, out: &mut Output) -> Option<(Lifetime, u64)> {
        let (shard, key) = self.locate(key);
        let entry = shard.find_live(key, 0).unwrap()?;
        entry.read_contents(out).unwrap();
        Some((entry.lifetime(), entry.deadline()))
    }

    /// Takes the key's lock and keeps it, as a handle that is stopped or killed would.
    pub fn abandon_lock(&self, key: Key) {
        std::mem::forget(self.locate(key).0.lock(self.id, &|_| true, &self.given_up));
    }
}
