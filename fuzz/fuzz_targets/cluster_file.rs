//! No damage to a cluster's file makes a call panic, hang or fail, and `clear` then mends all of it.

#![no_main]

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use memory_cache_rs::cluster::model::Machine;
use memory_cache_rs::cluster::{Error, Key, Kind, Memory, Output, ShardedTable, Value};
use memory_cache_rs::contract::{Known, Reading, Unwanted, When, Write};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;

const FILE_BYTES: usize = 64 << 10;
const START: u64 = 1_800_000_000_000;
static BYTES: [u8; FILE_BYTES / 4] = [7; FILE_BYTES / 4];
static TAGS: LazyLock<[Vec<u16>; 3]> = LazyLock::new(|| [vec![0], vec![1], vec![2]]);

/// A cache that has evicted, with scattered entries of many sizes, tags, stale windows and a few leases.
static FULL_FILE: LazyLock<Vec<u64>> = LazyLock::new(|| {
    let table = Machine::with_empty_cache(FILE_BYTES).open().unwrap();
    for step in 0..2000_usize {
        let (name, length) = ([(step * 7) as u8], step * step % if step % 50 == 0 { 5000 } else { 300 });
        let key = Key { bytes: &name, is_wide: false };
        let value = Value { kind: Kind::Buffer, bytes: &BYTES[..length] };
        let write = Write {
            is_sliding: step % 3 == 0,
            stale_window: if step % 5 == 0 { 9000.0 } else { 0.0 },
            tags: &TAGS[..step % 4],
            ..Write::lasting(step as f64 * 30.0)
        };
        table.put(key, value, &write, START).unwrap();
        if step % 64 == 0 {
            table.claim(key, 1, &mut Unwanted::Present, &mut Output::default(), START).unwrap();
        }
    }
    table.memory().file()
});

fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});

fn run(input: &mut Unstructured) -> Result<()> {
    let machine = Machine::with_file(&FULL_FILE);
    damage(&machine, input)?;
    let Some(table) = machine.open() else { return Ok(()) };
    let mut now = START;
    while !input.is_empty() {
        now += u64::from(input.arbitrary::<u8>()?).pow(2);
        match call(&table, now, input)? {
            Ok(()) | Err(Error::Sum(_) | Error::TooLarge { .. }) => {}
            Err(error) => panic!("{error}"),
        }
    }
    table.clear(now).unwrap();
    table.validate();
    Ok(())
}

fn damage(machine: &Machine, input: &mut Unstructured) -> Result<()> {
    let words = machine.words();
    let (word, other) = (input.choose(words)?, input.choose(words)?);
    let value = match input.int_in_range(0..=3)? {
        0 => input.arbitrary()?,
        1 => word.load(Relaxed) ^ 1 << input.int_in_range(0..=63)?,
        2 => other.load(Relaxed),
        _ => word.load(Relaxed).wrapping_add_signed(input.arbitrary::<i8>()?.into()),
    };
    word.store(value, Relaxed);
    Ok(())
}

fn call(
    table: &ShardedTable<Machine>,
    now: u64,
    input: &mut Unstructured,
) -> Result<std::result::Result<(), Error>> {
    let (name, out) = ([input.arbitrary()?], &mut Output::default());
    let key = Key { bytes: &name, is_wide: false };
    let write = Write {
        keeps_lifetime: input.arbitrary()?,
        stale_window: f64::from(input.int_in_range(0..=1)?) * 5000.0,
        tags: &TAGS[..input.int_in_range(0..=TAGS.len())?],
        ..Write::lasting(f64::from(input.arbitrary::<u8>()?) * 100.0)
    };
    let when = *input.choose(&[When::Always, When::IfAbsent, When::IfVersion(1), When::IfLeased(1)])?;
    Ok(match input.int_in_range(0..=21)? {
        0 => table.get(key, Reading::Counted, out, now).map(drop),
        1 => table.live_until(key, now).map(drop),
        2 => {
            let value = Value { kind: Kind::Buffer, bytes: &BYTES[..input.int_in_range(0..=BYTES.len())?] };
            table.put(key, value, &Write { when, ..write }, now).map(drop)
        }
        3 => table.increment(key, 1.0, &write, now).map(drop),
        4 => table.take(key, 0, out, now).map(drop),
        5 => table
            .touch(key, input.arbitrary::<Option<u8>>()?.map(f64::from), write.stale_window, now)
            .map(drop),
        6 => table.claim(key, 1, &mut Unwanted::Present, out, now).map(drop),
        7 => table.release(key, 1),
        8 => table.stats(now).map(drop),
        9 => table.next_keys(&mut 0, now).map(drop),
        10 => table.delete_by_prefix(key, now).map(drop),
        11 => table.copy_to(&Machine::with_empty_cache(FILE_BYTES).open().unwrap(), now).map(drop),
        // The next call recovers the shard.
        12 => {
            table.abandon_lock(key);
            Ok(())
        }
        13 => table.delete(key, when, now).map(drop),
        14 => table.delete_by_tag(Key { bytes: &[name[0] % 3], is_wide: false }),
        15 => table.tag_stale(key, write.tags, now),
        16 => table.tag_lease(key, 1, write.tags, now),
        17 => table.has_lease(key, 1, now).map(drop),
        18 => table.get_unless_known(key, Reading::Peek, Known::default(), out, now).map(drop),
        _ => Ok(damage(table.memory(), input)?),
    })
}
