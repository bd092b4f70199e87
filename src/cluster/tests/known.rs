//! A reader that holds a decoded value checks it without the key, and must never be told that an old one is current.

use super::crashes::Recording;
use super::reference::Reference;
use super::{NOW, SMALLEST, TestTable, get, key, set, table_of};
use crate::cluster::model::Machine;
use crate::cluster::{Kind, Memory, Output, Value};
use crate::contract::{Known, Reading, Write};
use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

fn know(table: &TestTable, name: &str, now: u64) -> Option<(Known, Vec<u8>)> {
    let out = &mut Output::default();
    let seen = table.get_unless_known(key(name), Reading::Peek, Known::default(), out, now).unwrap()?;
    Some((seen.known, out.value().bytes.to_vec()))
}

/// Reads until the eviction policy has no more to learn.
fn write_and_know(table: &TestTable, write: &Write) -> Known {
    assert!(table.put(key("k"), Value { kind: Kind::Buffer, bytes: b"old" }, write, NOW).unwrap());
    (0..20).for_each(|_| assert!(get(table, "k", NOW).is_some()));
    know(table, "k", NOW).unwrap().0
}

#[test]
fn a_hit_is_of_the_current_value_after_any_operations() {
    let (table, mut reference) = (table_of(SMALLEST), Reference::new(3));
    let (mut held, mut hits) = (HashMap::<String, (Known, Vec<u8>)>::new(), 0);
    for _ in 0..3000 {
        let (name, operation) = reference.choose();
        reference.apply(&table, &name, &operation);
        reference.reconcile(&table);
        for (name, (known, bytes)) in &held {
            if table.hit_if_unchanged(*known, reference.now) {
                assert_eq!(&know(&table, name, reference.now).unwrap().1, bytes, "{name}");
                hits += 1;
            }
        }
        held.extend(know(&table, &name, reference.now).map(|it| (name, it)));
    }
    assert!(hits > 1000, "{hits}");
}

#[test]
fn a_hit_is_counted_and_ends_with_the_ttl_or_a_tag() {
    let (table, tags) = (table_of(SMALLEST), [vec![u16::from(b't')]]);
    for write in [Write::lasting(10.0), Write { stale_window: 1e6, tags: &tags, ..Write::lasting(10.0) }] {
        let known = write_and_know(&table, &write);
        let hits = table.stats(NOW).unwrap().hits;
        assert_eq!([9, 10].map(|age| table.hit_if_unchanged(known, NOW + age)), [true, false]);
        assert_eq!(table.stats(NOW).unwrap().hits, hits + 1);
        table.delete_by_tag(key("t")).unwrap();
        assert_eq!(table.hit_if_unchanged(known, NOW), write.tags.is_empty());
    }
}

#[test]
fn a_sliding_entry_and_a_place_outside_the_file_are_read_by_key() {
    let table = table_of(SMALLEST);
    let sliding = write_and_know(&table, &Write { is_sliding: true, ..Write::lasting(10.0) });
    assert!(!table.hit_if_unchanged(sliding, NOW));
    let known = write_and_know(&table, &Write::lasting(10.0));
    assert!(!table.hit_if_unchanged(Known { place: known.place + (1 << 40), ..known }, NOW));
}

#[test]
fn there_is_no_hit_once_a_writer_that_then_died_has_linked_its_entry() {
    let writer = table_of(SMALLEST);
    write_and_know(&writer, &Write::lasting(10.0));
    let reader = Machine::with_file(&writer.memory().file()).open().unwrap();
    let (known, mut states) = (know(&reader, "k", NOW).unwrap().0, Vec::new());
    Recording::of(writer.memory(), || set(&writer, "k", b"new", 10.0)).replay(|file| {
        reader.memory().words().iter().zip(file).for_each(|(word, &value)| word.store(value, Relaxed));
        let value = know(&Machine::with_file(file).open().unwrap(), "k", NOW).unwrap().1;
        states.push((reader.hit_if_unchanged(known, NOW), value == b"new"));
    });
    assert_eq!([states[0], states[states.len() - 1]], [(true, false), (false, true)]);
    assert!(!states.contains(&(true, true)));
}
