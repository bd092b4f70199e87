//! The fuzzer's `cluster_file` goes further.

use super::{NOW, Random, SMALLEST, get, keys_of, set, table_of};
use crate::cluster::layout::HEADER_WORDS;
use crate::cluster::model::Machine;

fn value_of(number: usize) -> Vec<u8> {
    (0..number * 37 % 500).map(|at| (at * number) as u8).collect()
}

#[test]
fn damage_to_any_word_gives_no_wrong_value_and_the_cache_goes_on() {
    let (table, mut random) = (table_of(SMALLEST), Random(1));
    (0..200).for_each(|number| set(&table, &number.to_string(), &value_of(number), 1000.0));
    let (file, mut noticed) = (table.memory().file(), 0);
    for at in HEADER_WORDS..file.len() {
        let mut damaged = file.clone();
        let choices =
            [0, u64::MAX, random.next(), file[at] ^ 1 << random.below(64), file[random.below(file.len())]];
        damaged[at] = choices[random.below(choices.len())];
        let table = Machine::with_file(&damaged).open().unwrap();
        for number in 0..200 {
            assert!(get(&table, &number.to_string(), NOW).is_none_or(|found| found == value_of(number)));
        }
        keys_of(&table, NOW);
        table.stats(NOW + 1000).unwrap();
        for number in 200..210 {
            set(&table, &number.to_string(), &value_of(number), 1000.0);
            assert!(get(&table, &number.to_string(), NOW) == Some(value_of(number)) || table.take_damage());
        }
        noticed += usize::from(table.take_damage());
    }
    assert!(noticed > 2000, "{noticed}");
}

#[test]
fn only_the_damaged_shard_is_emptied() {
    let table = table_of(8 << 20);
    (0..1000).for_each(|number| set(&table, &number.to_string(), b"value", 1000.0));
    let mut file = table.memory().file();
    let last_value = file.iter().rposition(|&word| word == u64::from_le_bytes(*b"value\0\0\0")).unwrap();
    file[last_value] ^= 1;
    let table = Machine::with_file(&file).open().unwrap();
    (0..1000).for_each(|number| drop(get(&table, &number.to_string(), NOW)));
    assert!(table.take_damage());
    assert!((400..600).contains(&keys_of(&table, NOW).len()));
    table.validate();
}

#[test]
fn a_change_to_any_fixed_bit_of_the_header_is_noticed() {
    let file = table_of(SMALLEST).memory().file();
    for bit in 0..8 * 64 {
        let mut damaged = file.clone();
        damaged[bit / 64] ^= 1 << (bit % 64);
        assert!(Machine::with_file(&damaged).open().is_none());
    }
}
