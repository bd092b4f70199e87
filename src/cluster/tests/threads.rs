use super::{NOW, Random, SMALLEST, get, key, set, table_of};
use crate::cluster::Error;
use crate::cluster::model::Machine;
use crate::contract::{When, Write};
use std::thread;

#[test]
fn readers_never_miss_or_tear_a_value_and_no_increment_is_lost() {
    let machine = Machine::with_empty_cache(1 << 20);
    let first = machine.open().unwrap();
    (0..4).for_each(|number| set(&first, &number.to_string(), &[0], 1000.0));
    let work = |seed| {
        let (table, mut random) = (machine.open().unwrap(), Random(seed));
        let increment = || table.increment(key("count"), 1.0, &Write::lasting(f64::INFINITY), NOW);
        let mut counted = 0.0;
        for _ in 0..20_000 {
            let (name, byte) = (random.below(4).to_string(), random.next() as u8);
            match random.below(3) {
                0 => set(&table, &name, &vec![byte; usize::from(byte) * 9 + 1], 1000.0),
                1 => counted += increment().map(|_| 1.0).unwrap(),
                _ => assert!(
                    get(&table, &name, NOW)
                        .is_some_and(|found| found == vec![found[0]; usize::from(found[0]) * 9 + 1])
                ),
            }
        }
        assert!(!table.take_damage());
        counted
    };
    let counted: f64 = thread::scope(|scope| {
        [1, 2, 3]
            .map(|seed| scope.spawn(move || work(seed)))
            .map(|thread| thread.join().unwrap())
            .iter()
            .sum()
    });
    assert_eq!(get(&machine.open().unwrap(), "count", NOW).unwrap(), counted.to_le_bytes());
}

#[test]
fn a_live_holder_keeps_its_lock_and_a_dead_one_loses_it() {
    let holder = table_of(SMALLEST);
    let waiter = holder.memory().open().unwrap();
    set(&holder, "key", b"value", 1000.0);
    holder.abandon_lock(key("key"));
    assert!(matches!(waiter.delete(key("key"), When::Always, NOW), Err(Error::Stopped)));
    assert!(matches!(waiter.stats(NOW), Err(Error::Stopped)));
    assert_eq!(get(&waiter, "key", NOW).unwrap(), b"value", "a reader does not wait");
    holder.memory().kill_all();
    assert!(waiter.delete(key("key"), When::Always, NOW).unwrap());
}
