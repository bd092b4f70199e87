//! Tags and stale windows, where they depend on the file: tokens, eviction and crashes.

use super::crashes::Recording;
use super::{NOW, SMALLEST, TestTable, get, key, keys_of, set, table_of};
use crate::cluster::model::Machine;
use crate::cluster::{Kind, Output, Value};
use crate::contract::{Known, Reading, Write};

const HOUR: f64 = 3_600_000.0;

pub fn names(tags: &[&str]) -> Vec<Vec<u16>> {
    tags.iter().map(|tag| tag.encode_utf16().collect()).collect()
}

pub fn put(table: &TestTable, name: &str, tags: &[&str], write: Write, now: u64) {
    let value = Value { kind: Kind::Buffer, bytes: name.as_bytes() };
    assert!(table.put(key(name), value, &Write { tags: &names(tags), ..write }, now).unwrap());
}

pub fn is_there(table: &TestTable, name: &str, now: u64) -> bool {
    let out = &mut Output::default();
    let seen = table.get_unless_known(key(name), Reading::Peek, Known::default(), out, now).unwrap();
    assert!(seen.is_none() || out.value().bytes == name.as_bytes());
    seen.is_some()
}

#[test]
fn no_crash_brings_back_an_entry_whose_tag_was_deleted_or_loses_another() {
    let (table, later) = (table_of(SMALLEST), NOW + 10);
    put(&table, "deleted", &["a", "b"], Write::lasting(HOUR), NOW);
    put(&table, "kept", &["b"], Write::lasting(HOUR), NOW);
    put(&table, "stale", &["b"], Write { stale_window: HOUR, ..Write::lasting(1.0) }, NOW);
    table.delete_by_tag(key("a")).unwrap();
    let steps: [&dyn Fn(); 5] = [
        &|| put(&table, "new", &["a", "b", "c"], Write::lasting(2.0 * HOUR), later),
        &|| assert!(table.touch(key("kept"), Some(9.0 * HOUR), 0.0, later).unwrap()),
        &|| table.tag_stale(key("stale"), &names(&["d"]), later).unwrap(),
        &|| table.tag_lease(key("loading"), 1, &names(&["a", "e"]), later).unwrap(),
        &|| table.delete_by_tag(key("a")).unwrap(),
    ];
    for step in steps {
        let mut deaths = 0;
        Recording::of(table.memory(), step).replay(|file| {
            let survivor = Machine::with_file(file).open().unwrap();
            // Read before the recovery and after it, and once the tag has a token again.
            for _ in 0..2 {
                let found = ["deleted", "kept", "stale"].map(|name| is_there(&survivor, name, later));
                assert_eq!(found, [false, true, true]);
                survivor.validate();
                put(&survivor, "next", &["a"], Write::lasting(HOUR), later);
            }
            assert!(!survivor.take_damage());
            deaths += 1;
        });
        assert!(deaths > 3);
    }
    assert_eq!(keys_of(&table, later), ["kept"]);
}

#[test]
fn a_token_that_was_evicted_and_made_again_revives_nothing() {
    let table = table_of(SMALLEST);
    for round in 0..50 {
        let name = format!("entry {round}");
        put(&table, &name, &["tag"], Write::lasting(HOUR), NOW);
        table.delete_by_tag(key("tag")).unwrap();
        (0..round * 20).for_each(|at| set(&table, &at.to_string(), b"", HOUR));
        put(&table, "other", &["tag"], Write::lasting(HOUR), NOW);
        assert!(!is_there(&table, &name, NOW) && is_there(&table, "other", NOW));
    }
}

#[test]
fn tokens_are_never_counted_and_leave_with_their_entries() {
    let table = table_of(SMALLEST);
    let empty = table.stats(NOW).unwrap().bytes;
    (0..100).for_each(|at| put(&table, &at.to_string(), &[&at.to_string()], Write::lasting(800.0), NOW));
    assert_eq!((table.stats(NOW).unwrap().size, keys_of(&table, NOW).len()), (100, 100));
    assert_eq!(table.delete_by_prefix(key("1"), NOW).unwrap(), 11);
    let stats = table.stats(NOW + 900).unwrap();
    assert_eq!((stats.size, stats.expirations, stats.bytes), (0, 89, empty));
}

#[test]
fn a_longer_lifetime_keeps_the_tokens_too() {
    let table = table_of(SMALLEST);
    put(&table, "sliding", &["a"], Write { is_sliding: true, ..Write::lasting(100.0) }, NOW);
    put(&table, "touched", &["b"], Write::lasting(100.0), NOW);
    put(&table, "rewritten", &[], Write::lasting(HOUR), NOW);
    put(&table, "rewritten", &["c"], Write { keeps_lifetime: true, ..Write::lasting(1.0) }, NOW);
    table.touch(key("touched"), Some(HOUR), 0.0, NOW).unwrap();
    for now in (NOW..NOW + 9000).step_by(90) {
        assert_eq!(table.stats(now).unwrap().size, 3);
        assert!(get(&table, "sliding", now).is_some());
    }
    assert!(["touched", "rewritten"].iter().all(|name| is_there(&table, name, NOW + 9000)));
}

#[test]
fn a_stale_entry_stops_growing_and_still_goes_with_any_tag_that_it_took() {
    let table = table_of(SMALLEST);
    put(&table, "stale", &[], Write { stale_window: HOUR, ..Write::lasting(1.0) }, NOW - 1);
    let add = |tags: std::ops::Range<usize>| {
        tags.for_each(|at| table.tag_stale(key("stale"), &names(&[&at.to_string()]), NOW).unwrap());
        table.stats(NOW).unwrap().bytes
    };
    add(0..10);
    table.delete_by_tag(key("another")).unwrap();
    assert_eq!(add(10..100), add(100..1000));
    assert!(is_there(&table, "stale", NOW));
    table.delete_by_tag(key("999")).unwrap();
    assert!(!is_there(&table, "stale", NOW));
}
