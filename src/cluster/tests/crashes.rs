//! Stops a writer after each single store, and checks what a survivor finds.
//!
//! An operation runs once, and its stores are recorded. The file as it was, with the first `n` of
//! them applied, is exactly what `kill -9` leaves after store `n`.

use super::reference::{Contents, Operation, Reference, contents_of};
use super::{GRANTED, SMALLEST, claim, key, set, table_of};
use crate::cluster::layout::Layout;
use crate::cluster::model::Machine;
use crate::cluster::table::header::Header;
use crate::cluster::{Memory, ShardedTable};
use crate::contract::Claim;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

thread_local! {
    /// The address and the new value of each store.
    static STORES: RefCell<Option<Vec<(usize, u64)>>> = const { RefCell::new(None) };
}

pub fn record_store(word: &AtomicU64) {
    STORES.with_borrow_mut(|stores| {
        stores.iter_mut().for_each(|stores| stores.push((word.as_ptr().addr(), word.load(Relaxed))));
    });
}

/// The file before some work, and the index and value of each store that the work made.
pub struct Recording {
    file: Vec<u64>,
    stores: Vec<(usize, u64)>,
}

impl Recording {
    pub fn of(machine: &Machine, work: impl FnOnce()) -> Self {
        let (file, start) = (machine.file(), machine.words().as_ptr().addr());
        STORES.set(Some(Vec::new()));
        work();
        let stores = STORES.take().unwrap().into_iter();
        Recording {
            file,
            stores: stores.map(|(at, value)| ((at - start) / size_of::<u64>(), value)).collect(),
        }
    }

    /// Visits each state that the file passed through, and returns the last.
    pub fn replay(mut self, mut visit: impl FnMut(&[u64])) -> Vec<u64> {
        for (at, value) in self.stores {
            if std::mem::replace(&mut self.file[at], value) != value {
                visit(&self.file);
            }
        }
        self.file
    }
}

/// Each key must be as it was before the operation or as it is after, with no block leaked.
fn check_survivor(file: &[u64], name: &str, [before, after]: [&Contents; 2], now: u64) {
    let survivor = Machine::with_file(file).open().unwrap();
    // First a read, which takes no lock and so sees the shard as the writer left it.
    let is_present = survivor.live_until(key(name), now).unwrap().is_some();
    survivor.validate();
    let found = contents_of(&survivor, now);
    assert_eq!(is_present, found.contains_key(name));
    for name in found.keys().chain(before.keys()).chain(after.keys()) {
        assert!([before.get(name), after.get(name)].contains(&found.get(name)), "{name} is torn or lost");
    }
    assert_eq!(claim(&survivor, name, 1, now), if is_present { Claim::Found } else { GRANTED });
    assert!(!survivor.take_damage());
}

#[test]
fn a_writer_may_die_after_any_store_of_any_operation() {
    const OF_EACH_CASE: usize = 2;
    let (table, mut reference) = (table_of(SMALLEST), Reference::new(1));
    let mut cases = HashMap::new();
    for _ in 0..6000 {
        let (name, operation) = reference.choose();
        let (before, expirations) = (reference.contents.clone(), table.stats(0).unwrap().expirations);
        let recording = Recording::of(table.memory(), || reference.apply(&table, &name, &operation));
        let last = table.memory().file();
        let evicts = reference.reconcile(&table) > 0;
        let expires = table.stats(0).unwrap().expirations > expirations;

        let kind = match &operation {
            Operation::Put(.., when) => format!("{when:?}"),
            Operation::PutKeepingLifetime(..) => "PutKeepingLifetime".into(),
            Operation::Update { .. } => "Update".into(),
            Operation::Increment(_) => "Increment".into(),
            Operation::Touch(ttl) => format!("Touch {}", ttl.is_some()),
            other => format!("{other:?}"),
        };
        let changes = before.get(&name) != reference.contents.get(&name);
        let seen = cases.entry((kind, before.contains_key(&name), changes, evicts, expires)).or_insert(0);
        *seen += 1;
        if *seen <= OF_EACH_CASE {
            let check =
                |file: &[u64]| check_survivor(file, &name, [&before, &reference.contents], reference.now);
            assert!(recording.replay(check) == last, "a store was not recorded");
        }
    }
    let kinds: HashSet<_> = cases.keys().map(|case| &case.0).collect();
    assert_eq!(kinds.len(), 17, "{kinds:?}");
    assert!(cases.contains_key(&("Always".into(), true, true, true, true)));
}

#[test]
fn a_survivor_may_die_after_any_store_of_its_recovery() {
    let (table, mut reference) = (table_of(SMALLEST), Reference::new(2));
    for _ in 0..300 {
        let (name, operation) = reference.choose();
        reference.apply(&table, &name, &operation);
        reference.reconcile(&table);
    }
    (0..50).for_each(|number| set(&table, &format!("small{number}"), b"value", 1e9));
    let contents = contents_of(&table, reference.now);
    table.abandon_lock(key("any"));
    table.memory().kill_all();
    let survivor = table.memory().open().unwrap();
    let mut deaths = 0;
    Recording::of(table.memory(), || survivor.validate()).replay(|file| {
        check_survivor(file, "0", [&contents; 2], reference.now);
        deaths += 1;
    });
    assert!(deaths > 100);
}

#[test]
fn a_file_is_no_cache_until_its_creator_has_finished() {
    let old = table_of(SMALLEST);
    set(&old, "old", b"value", 1000.0);
    let header = Header { layout: Layout::of(SMALLEST as u64).unwrap(), seed: [3, 4], boot: 0 };
    let mut sizes = Vec::new();
    Recording::of(old.memory(), || ShardedTable::format(old.memory(), header)).replay(|file| {
        let opened = Machine::with_file(file).open().inspect(|table| table.validate());
        sizes.push(opened.map(|table| table.stats(0).unwrap().size));
    });
    sizes.dedup();
    assert_eq!(sizes, [None, Some(0)]);
}
