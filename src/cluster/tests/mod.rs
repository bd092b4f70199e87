mod behaviour;
mod crashes;
mod damage;
mod known;
mod reference;
mod tags;
mod threads;
mod token_sweep;

pub use crashes::record_store;

use super::model::Machine;
use super::{Key, Kind, Output, ShardedTable, Value};
use crate::contract::{Claim, Reading, Unwanted, Write};

const SMALLEST: usize = 64 << 10;
const NOW: u64 = 1_800_000_000_000;

type TestTable = ShardedTable<Machine>;

fn table_of(bytes: usize) -> TestTable {
    Machine::with_empty_cache(bytes).open().unwrap()
}

fn key(text: &str) -> Key<'_> {
    Key { bytes: text.as_bytes(), is_wide: false }
}

fn set(table: &TestTable, name: &str, bytes: &[u8], ttl: f64) {
    let value = Value { kind: Kind::Buffer, bytes };
    assert!(table.put(key(name), value, &Write::lasting(ttl), NOW).unwrap());
}

fn get(table: &TestTable, name: &str, now: u64) -> Option<Vec<u8>> {
    let mut out = Output::default();
    table.get(key(name), Reading::Counted, &mut out, now).unwrap().then(|| out.value().bytes.to_vec())
}

const GRANTED: Claim = Claim::Granted { needs_watching: false };

fn claim(table: &TestTable, name: &str, ticket: u64, now: u64) -> Claim {
    table.claim(key(name), ticket, &mut Unwanted::Named(0), &mut Output::default(), now).unwrap()
}

fn keys_of(table: &TestTable, now: u64) -> Vec<String> {
    let mut cursor = 0;
    let batches = std::iter::repeat_with(|| table.next_keys(&mut cursor, now).unwrap());
    batches.take_while(|keys| !keys.is_empty()).flatten().map(|key| String::from_utf16_lossy(&key)).collect()
}

/// Xorshift.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.next() >> 16) as usize % limit
    }

    /// As often in each doubling up to `limit`.
    fn size(&mut self, limit: usize) -> usize {
        let doublings = self.below(limit.ilog2() as usize + 1);
        self.below(limit >> doublings)
    }
}
