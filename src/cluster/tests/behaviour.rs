use super::reference::{Reference, contents_of};
use super::{GRANTED, NOW, Random, SMALLEST, claim, get, key, keys_of, set, table_of};
use crate::cluster::layout::{BLOCK_WORDS, FILE_BYTES, GROUP_BLOCKS, Layout};
use crate::cluster::{Error, Key, Kind, Value};
use crate::contract::{Claim, Write};

const FOREVER: f64 = f64::INFINITY;

#[test]
fn it_agrees_with_a_map() {
    for (seed, bytes) in [(1, SMALLEST), (2, SMALLEST + 12_345 * 8), (3, 8 << 20)] {
        let (table, mut reference) = (table_of(bytes), Reference::new(seed));
        for _ in 0..if bytes > 1 << 20 { 300 } else { 3000 } {
            let (name, operation) = reference.choose();
            reference.apply(&table, &name, &operation);
            reference.reconcile(&table);
            table.validate();
        }
        assert!(!table.take_damage());
    }
}

#[test]
fn every_shard_holds_two_of_the_largest_entries_in_single_blocks() {
    let mut random = Random(1);
    let edges = (1..=1024).flat_map(|count| [4 << 20, 64 << 20].map(|size| count * size));
    let sizes = edges.flat_map(|size| [size - 1, size, size + 1]).chain([*FILE_BYTES.start()]);
    for bytes in sizes.chain((0..100_000).map(|_| random.size(1 << 36) as u64)) {
        let Some(layout) = Layout::of(bytes) else { continue };
        let blocks = layout.groups * GROUP_BLOCKS;
        assert!(2 * (layout.largest_entry() / 8 + 8).div_ceil(BLOCK_WORDS - 1) <= blocks, "{layout:?}");
        assert!(blocks < 1 << 22 && layout.largest_entry() < 1 << 25, "{layout:?}");
    }
}

#[test]
fn mixed_sizes_never_make_a_write_fail() {
    let (table, mut random) = (table_of(256 << 10), Random(4));
    let largest = Layout::of(256 << 10).unwrap().largest_entry() - 4;
    for round in 0..10_000 {
        let name = format!("{:04}", random.below(3000));
        let length = if round % 100 < 2 { largest } else { random.size(1024) };
        let bytes: Vec<u8> = (0..length).map(|at| (at + round) as u8).collect();
        set(&table, &name, &bytes, FOREVER);
        assert_eq!(get(&table, &name, NOW), Some(bytes));
    }
    table.validate();
    assert!(!table.take_damage());
}

#[test]
fn an_entry_over_the_limit_is_refused_and_the_old_value_stays() {
    let table = table_of(SMALLEST);
    set(&table, "key", b"old", FOREVER);
    let value = Value { kind: Kind::Buffer, bytes: &[0; SMALLEST / 5 - 2] };
    let refusal = table.put(key("key"), value, &Write::lasting(FOREVER), NOW);
    assert!(matches!(refusal, Err(Error::TooLarge { bytes, limit }) if bytes == limit + 1));
    assert_eq!(get(&table, "key", NOW).unwrap(), b"old");
}

#[test]
fn nothing_is_evicted_while_a_block_is_free() {
    let table = table_of(SMALLEST);
    let blocks = Layout::of(SMALLEST as u64).unwrap().groups * GROUP_BLOCKS;
    (0..blocks).for_each(|number| set(&table, &number.to_string(), b"tiny", FOREVER));
    let stats = table.stats(NOW).unwrap();
    assert_eq!((stats.size, stats.evictions, stats.bytes), (blocks, 0, SMALLEST));
}

#[test]
fn every_expired_entry_leaves_before_a_live_one() {
    let table = table_of(SMALLEST);
    let blocks = Layout::of(SMALLEST as u64).unwrap().groups * GROUP_BLOCKS;
    (0..blocks).for_each(|at| set(&table, &at.to_string(), b"", if at % 50 == 0 { 10.0 } else { 1e6 }));
    let expired = blocks.div_ceil(50);
    for count in 1..=expired + 1 {
        table.increment(key(&format!("new{count}")), 1.0, &Write::lasting(FOREVER), NOW + 10).unwrap();
        assert_eq!(table.stats(0).unwrap().evictions, u64::from(count > expired));
    }
}

#[test]
fn a_count_leaves_out_expired_entries_and_removes_only_a_few() {
    let table = table_of(1 << 20);
    (0..10_000).for_each(|at| set(&table, &at.to_string(), b"", f64::from(at % 100 + 1)));
    for (elapsed, size) in [(0, 10_000), (1, 9900), (50, 5000), (100, 0)] {
        let stats = table.stats(NOW + elapsed).unwrap();
        assert_eq!((stats.size, stats.expirations), (size, 10_000 - size as u64));
        assert_eq!(keys_of(&table, NOW + elapsed).len(), size);
    }
    assert!(table.stats(0).unwrap().size > 8000);
}

#[test]
fn popular_keys_outlast_a_scan() {
    let table = table_of(SMALLEST);
    let mut hits = 0;
    for round in 0..20_000 {
        let popular = format!("hot{}", round * 7 % 400);
        match get(&table, &popular, NOW) {
            Some(_) => hits += 1,
            None => set(&table, &popular, b"", FOREVER),
        }
        set(&table, &format!("s{round}"), b"", FOREVER);
    }
    // Under LRU there would be none: 800 keys pass between two uses, and 640 fit.
    assert!(hits > 17_000, "{hits}");
}

#[test]
fn a_live_handles_lease_is_not_evicted_and_a_dead_ones_is() {
    let loader = table_of(SMALLEST);
    let other = loader.memory().open().unwrap();
    let churn = || (0..5000).for_each(|at| set(&other, &at.to_string(), b"", FOREVER));
    assert_eq!(claim(&loader, "slow", 1, NOW), GRANTED);
    churn();
    assert!(matches!(claim(&other, "slow", 1, NOW), Claim::Busy { .. }));
    loader.memory().kill_all();
    churn();
    assert!(!loader.has_lease(key("slow"), 1, NOW).unwrap());
}

#[test]
fn leases_alone_cannot_make_a_write_fail() {
    let table = table_of(SMALLEST);
    for ticket in 0..1000 {
        assert_eq!(claim(&table, &ticket.to_string(), ticket, NOW), GRANTED);
    }
    set(&table, "key", &[1; 10_000], FOREVER);
    assert_eq!(keys_of(&table, NOW), ["key"]);
    assert!(!table.take_damage());
}

#[test]
fn in_a_file_full_of_leases_the_oldest_go_first() {
    let table = table_of(SMALLEST);
    for ticket in 0..3000 {
        assert_eq!(claim(&table, &ticket.to_string(), ticket, NOW), GRANTED);
    }
    let has_lease = |ticket: u64| table.has_lease(key(&ticket.to_string()), ticket, NOW).unwrap();
    assert!((2900..3000).all(has_lease) && !(0..1000).any(has_lease));
    table.validate();
}

#[test]
fn a_copy_keeps_what_fits() {
    let (table, mut reference) = (table_of(1 << 20), Reference::new(5));
    for _ in 0..300 {
        let (name, operation) = reference.choose();
        reference.apply(&table, &name, &operation);
    }
    let [larger, smaller] = [9 << 20, SMALLEST].map(table_of);
    assert_eq!(table.copy_to(&larger, reference.now).unwrap(), 0);
    larger.validate();
    assert_eq!(contents_of(&larger, reference.now), reference.contents);

    set(&table, "too large", &[0; 20_000], FOREVER);
    let dropped = table.copy_to(&smaller, reference.now).unwrap();
    smaller.validate();
    let kept = contents_of(&smaller, reference.now);
    assert_eq!(kept.len() + dropped, reference.contents.len() + 1);
    assert!(!kept.is_empty() && kept.iter().all(|(name, stored)| reference.contents[name] == *stored));
}

#[test]
fn prefixes_match_across_encodings() {
    let starts_with = |text: &str, prefix: &str| {
        let [text, prefix] = [text, prefix].map(|text| text.encode_utf16().collect::<Vec<_>>());
        Key::encode(&text, &mut Vec::new()).starts_with(Key::encode(&prefix, &mut Vec::new()))
    };
    for text in ["", "a", "aé", "a€", "a€b", "¬ ", "€"] {
        for prefix in ["", "a", "aé", "a€", "a€bc", "¬", "€", "a\0"] {
            assert_eq!(starts_with(text, prefix), text.starts_with(prefix), "{text:?} {prefix:?}");
        }
    }
}
