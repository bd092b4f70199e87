//! Tokens in a full file: those in use stay, and the rest go.

use super::tags::{is_there, names, put};
use super::{GRANTED, NOW, Random, SMALLEST, TestTable, claim, get, key, set, table_of};
use crate::cluster::{Kind, Value};
use crate::contract::{When, Write};

const FOREVER: Write = Write::lasting(f64::INFINITY);

/// The hits, in percent, of the second half of some popular and many rare pages, and the pages left.
fn serve_pages(table: &TestTable, tags_of: impl Fn(usize) -> Vec<String>) -> (f64, usize) {
    let (mut random, mut hits) = (Random(7), 0);
    for request in 0..30_000 {
        let page = random.size(1 << 14);
        if get(table, &page.to_string(), NOW).is_some() {
            hits += u32::from(request >= 15_000);
            continue;
        }
        let tags: Vec<Vec<u16>> = tags_of(page).iter().map(|tag| tag.encode_utf16().collect()).collect();
        let value = Value { kind: Kind::Buffer, bytes: &[0; 10_000] };
        table.put(key(&page.to_string()), value, &Write { tags: &tags, ..FOREVER }, NOW).unwrap();
    }
    table.validate();
    (f64::from(hits) / 150.0, table.stats(NOW).unwrap().size)
}

/// Makes tokens that no entry keeps.
fn churn(table: &TestTable, count: usize) {
    for at in 0..count {
        put(table, "brief", &[&format!("brief {at}")], FOREVER, NOW);
    }
    table.delete(key("brief"), When::Always, NOW).unwrap();
}

#[test]
fn tags_cost_a_full_file_about_their_bytes() {
    let (plain_hits, plain_size) = serve_pages(&table_of(2 << 20), |_| Vec::new());
    let taggings: [fn(usize) -> Vec<String>; 3] = [
        |page| vec![page.to_string()],
        |page| (0..4).map(|at| format!("{page} {at}")).chain(["layout".into()]).collect(),
        |page| vec![(page / 3).to_string()],
    ];
    for tags_of in taggings {
        let (hits, size) = serve_pages(&table_of(2 << 20), tags_of);
        assert!(hits > plain_hits - 1.5 && size * 100 >= plain_size * 94, "{hits} {plain_hits} {size}");
    }
}

#[test]
fn unused_tokens_evict_nothing_and_those_in_use_stay() {
    let table = table_of(SMALLEST);
    let kept: Vec<String> = (0..60).map(|at| format!("kept {at}")).collect();
    kept.iter().for_each(|name| put(&table, name, &[name, "shared"], FOREVER, NOW));
    churn(&table, 3000);
    assert!(kept.iter().all(|name| is_there(&table, name, NOW)));
    assert_eq!(table.stats(NOW).unwrap().evictions, 0);
}

#[test]
fn tokens_leave_once_writes_have_no_tags() {
    let table = table_of(SMALLEST);
    let bytes_without_entries = || {
        table.delete_by_prefix(key(""), NOW).unwrap();
        table.stats(NOW).unwrap().bytes
    };
    let empty = bytes_without_entries();
    (0..1000).for_each(|at| put(&table, &at.to_string(), &[&at.to_string()], FOREVER, NOW));
    assert!(bytes_without_entries() > empty + SMALLEST / 10);
    (0..5000).for_each(|at| set(&table, &at.to_string(), &[0; 300], f64::INFINITY));
    assert_eq!(bytes_without_entries(), empty);
}

#[test]
fn a_load_keeps_its_tokens_while_another_handle_sweeps_and_no_longer() {
    let loader = table_of(SMALLEST);
    let other = loader.memory().open().unwrap();
    let store = |name: &str, ticket| {
        let write = Write { when: When::IfLeased(ticket), tags: &names(&[name]), ..FOREVER };
        loader.put(key(name), Value { kind: Kind::Buffer, bytes: name.as_bytes() }, &write, NOW).unwrap()
    };
    assert_eq!(claim(&loader, "slow", 0, NOW), GRANTED);
    loader.tag_lease(key("slow"), 0, &names(&["slow"]), NOW).unwrap();
    churn(&other, 2000);
    assert!(store("slow", 0));
    for ticket in 1..2000 {
        assert_eq!(claim(&loader, "failing", ticket, NOW), GRANTED);
        loader.tag_lease(key("failing"), ticket, &names(&[&ticket.to_string()]), NOW).unwrap();
        loader.release(key("failing"), ticket).unwrap();
    }
    assert!(is_there(&loader, "slow", NOW));
    assert!(loader.stats(NOW).unwrap().bytes < SMALLEST * 3 / 4);
}

#[test]
fn entries_that_lost_a_tag_make_room_before_live_ones() {
    let table = table_of(SMALLEST);
    (0..250).for_each(|at| put(&table, &at.to_string(), &["deleted"], FOREVER, NOW));
    table.delete_by_tag(key("deleted")).unwrap();
    (0..150).for_each(|at| put(&table, &format!("new {at}"), &[&at.to_string()], FOREVER, NOW));
    let stats = table.stats(NOW).unwrap();
    assert_eq!((stats.size, stats.evictions), (150, 0));
}
