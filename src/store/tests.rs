use super::model::{Op, check};
use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn op() -> impl Strategy<Value = Op> {
    let key = || 0..60u8;
    let ttl = prop_oneof![0..12u32, 120..140u32, 0..20_000u32, any::<u32>()];
    let weight = prop_oneof![1 => Just(0), 4 => 0..30u8];
    let ties = prop_oneof![Just(Ties::InScheduleOrder), Just(Ties::AnyOrder)];
    let by = prop_oneof![8 => 0..5, 4 => 0..100, 2 => -5000..5000, 1 => any::<i32>()];
    prop_oneof![
        40 => (key(), ttl, weight, ties).prop_map(|(key, ttl, weight, ties)| Op::Put { key, ttl, weight, ties }),
        10 => key().prop_map(Op::Get),
        10 => key().prop_map(Op::Remove),
        2 => key().prop_map(Op::Retire),
        3 => key().prop_map(Op::MoveToEnd),
        8 => (key(), [0..4u16, 0..4u16]).prop_map(|(key, tags)| Op::Tag { key, tags }),
        2 => (0..4u16).prop_map(Op::RemoveTagged),
        12 => (by, 0..20u8).prop_map(|(by, calls)| Op::Advance { by, calls }),
        8 => Just(Op::StepCursor),
        4 => Just(Op::Compact),
        1 => Just(Op::Clear),
    ]
}

fn bounds() -> impl Strategy<Value = Bounds> {
    let policy = prop_oneof![Just(Policy::Auto), Just(Policy::Lru), Just(Policy::Fifo)];
    (prop::option::of(1..40usize), prop::option::of(20..400u16), policy).prop_map(
        |(max_entries, max_weight, policy)| Bounds {
            max_entries,
            max_weight: max_weight.map(f64::from),
            policy,
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn agrees_with_the_model(
        bounds in bounds(),
        // At zero, just before every digit of the wheel carries, and at a present-day time.
        start in prop_oneof![Just(0.0), Just((1u64 << 42) as f64 - 50.0), Just(1.8e12)],
        stale_window in prop_oneof![4 => Just(0.0), 1 => Just(40.0), 1 => Just(f64::INFINITY)],
        ops in prop::collection::vec(op(), 1..400),
    ) {
        check(bounds, stale_window, start, ops);
    }

    #[test]
    fn text_has_one_encoding_and_comes_back(units in prop::collection::vec(prop_oneof![9 => 0..256u16, 1 => any::<u16>()], 0..30)) {
        let mut scratch = Vec::new();
        let key = Key::text(&units, &mut scratch);
        prop_assert_eq!(key.units().collect::<Vec<_>>(), units.clone());

        let padded = std::array::from_fn(|at| units.get(at).copied().unwrap_or(0));
        let is_short = units.len() <= INLINE && units.iter().all(|&unit| unit < 256);
        prop_assert_eq!(Key::short_text(&padded, units.len()), is_short.then_some(key));
    }
}

fn add(store: &mut Store, key: Key) -> Slot {
    match store.claim(&key) {
        Ok(Claim::Added(slot)) => slot,
        other => panic!("{other:?}"),
    }
}

#[test]
fn numbers_compare_as_in_a_map() {
    assert_eq!(Key::number(0.0), Key::number(-0.0));
    assert_eq!(Key::number(f64::NAN), Key::number(-f64::NAN));
    assert_ne!(Key::number(0.0), Key::token(0));
    assert_ne!(Key::number(0.0), Key::latin1(b""));
}

#[test]
fn array_indexes_are_listed_first() {
    let names = ["b", "4294967295", "10", "01", "4294967294", "+1", "0", "1x", "9", ""];
    let mut store = Store::new(Bounds::default());
    for name in names {
        add(&mut store, Key::latin1(name.as_bytes()));
    }
    add(&mut store, Key::token(1));
    let listed: Vec<_> = store.slots_in_property_order().iter().map(|&slot| names[slot as usize]).collect();
    assert_eq!(listed, ["0", "9", "10", "4294967294", "b", "4294967295", "01", "+1", "1x", ""]);
}

#[test]
fn a_prefix_matches_text_of_either_width() {
    let utf16 = |text: &str| text.encode_utf16().collect::<Vec<_>>();
    let mut store = Store::new(Bounds::default());
    for name in ["user:1", "user:名", "user", "users:of:a:very:long:key:name", "other"] {
        add(&mut store, Key::text(&utf16(name), &mut Vec::new()));
    }
    add(&mut store, Key::number(1.0));
    assert_eq!(store.prefixed(&utf16("user:")), [0, 1]);
    assert_eq!(store.prefixed(&utf16("users")), [3]);
    assert_eq!(store.prefixed(&[]), [0, 1, 2, 3, 4]);
}

#[test]
fn a_key_past_a_limit_is_refused_and_nothing_changes() {
    let mut store = Store::new(Bounds::default());
    let longest = vec![b'k'; MAX_KEY_LENGTH + 1];
    assert_eq!(store.claim(&Key::latin1(&longest)), Err(Error::KeyTooLong));
    add(&mut store, Key::latin1(&longest[1..]));
    for id in 1..MAX_ENTRIES {
        add(&mut store, Key::token(id as u64));
    }
    assert_eq!(store.claim(&Key::number(1.0)), Err(Error::TooManyEntries));
    assert_eq!(store.claim(&Key::token(1)), Ok(Claim::Existing(1)));
    store.validate();
}

#[test]
fn a_writer_does_not_outrun_expiry_although_no_timer_runs() {
    let mut store = Store::new(Bounds::default());
    for id in 0..100_000 {
        let now = 1.8e12 + (id / 10) as f64;
        let slot = add(&mut store, Key::token(id));
        store.schedule(slot, now + 100.0, now, Ties::AnyOrder);
        store.finish_write(slot, 0.0, true);
        while let Some(Removal::Expired(slot)) = store.next_removal(now) {
            store.remove(slot);
        }
        assert!(store.len() < 1200, "{} entries after {id} writes, of which 1000 are live", store.len());
    }
}

#[test]
fn a_large_bucket_is_moved_down_before_any_of_it_is_due() {
    let mut store = Store::new(Bounds::default());
    for id in 0..5000 {
        let slot = add(&mut store, Key::token(id));
        store.schedule(slot, f64::from(1 << 20), 0.0, Ties::AnyOrder);
    }
    while store.next_due(f64::from((1 << 20) - 1)) == Due::Busy {}
    assert_eq!(store.next_due(f64::from(1 << 20)), Due::Slot(0));
}

#[test]
fn memory_comes_back_although_the_last_entry_survives() {
    let mut store = Store::without_cursors(Bounds::default());
    for id in 0..5000 {
        let slot = add(&mut store, Key::latin1(format!("{id:040}").as_bytes()));
        store.schedule(slot, if id == 4999 { 1e9 } else { 10.0 }, 0.0, Ties::AnyOrder);
    }
    let full = store.bytes();
    loop {
        match store.next_due(10.0) {
            Due::Slot(slot) => store.remove(slot),
            Due::Busy => {}
            Due::Nothing => break,
        }
    }
    let mut moves = Vec::new();
    while store.wants_compaction() {
        store.compact(|from, to| moves.push((from, to)));
    }
    store.validate();
    assert_eq!(moves, [(4999, 0)]);
    assert!(store.bytes() < full / 4, "{} of {full} bytes remain", store.bytes());
}
