use super::*;
use proptest::prelude::*;

fn set(records: &mut Records, slot: Slot, value: &Value) {
    let value = Incoming::new(value.view());
    records.reserve(&value).unwrap();
    records.set_value(slot, &value);
}

fn get(records: &Records, slot: usize) -> Value {
    records.value(slot as Slot)
}

/// An encoded object with 40 bytes of keys.
fn object(keys: usize, length: usize) -> Value {
    Value::Bytes(
        Kind::Encoded,
        [&[0x0e, 40], format!("{keys:40}").as_bytes(), &vec![7; length]].concat().into(),
    )
}

fn counting_from(first: usize, length: usize) -> Value {
    Value::Bytes(Kind::ALL[first % 4], (first..first + length).map(|byte| byte as u8).collect())
}

fn with_slots(count: usize) -> Records {
    let mut records = Records::default();
    records.set_slot_count(count);
    records
}

#[test]
fn no_number_is_taken_for_a_place() {
    let mut records = with_slots(1);
    for bits in [u64::MAX, PackedPlace::NOT_A_NUMBER, (-0.0f64).to_bits(), f64::NEG_INFINITY.to_bits(), 1] {
        let number = f64::from_bits(bits);
        set(&mut records, 0, &Value::Number(number));
        let Value::Number(read) = get(&records, 0) else { panic!("{bits:x}") };
        assert!(read.to_bits() == bits || (read.is_nan() && number.is_nan()));
    }
}

#[test]
fn every_length_is_kept_whole() {
    let lengths =
        Vec::from_iter((0..600).chain((600..MAX_SMALL).step_by(31)).chain(MAX_SMALL - 2..MAX_SMALL + 3));
    let values = Vec::from_iter(lengths.into_iter().map(|length| counting_from(length, length)));
    let mut records = with_slots(values.len());
    values.iter().zip(0..).for_each(|(value, slot)| set(&mut records, slot, value));
    values.iter().enumerate().for_each(|(slot, value)| assert_eq!(&get(&records, slot), value));
}

#[test]
fn memory_follows_the_values_when_their_size_changes() {
    const SLOTS: usize = 2000;
    let mut records = with_slots(SLOTS);
    for length in [100, 3000, 129, 20_000, 257, 60] {
        let value = counting_from(0, length);
        (0..SLOTS).for_each(|at| set(&mut records, (at * 7 % SLOTS) as Slot, &value));
        let content = SLOTS * (length + size_of::<Record>());
        assert!((content..content * 5 / 4).contains(&records.bytes()), "{} for {length}", records.bytes());
    }
}

#[test]
fn objects_share_their_keys_even_after_many_others_have_come_and_gone() {
    let mut records = with_slots(1000);
    (0..1000).for_each(|slot| set(&mut records, slot as Slot, &object(slot, 4)));
    (0..1000).for_each(|slot| assert_eq!(get(&records, slot), object(slot, 4)));
    (0..1000).for_each(|slot| set(&mut records, slot, &object(1000, 4)));
    assert_eq!((get(&records, 999), records.value_length(999)), (object(1000, 4), 46));
    assert!(records.bytes() < 1000 * 30, "{}", records.bytes());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(13),
        failure_persistence: None,
        cases: 64,
        ..ProptestConfig::default()
    })]

    #[test]
    fn values_stay_with_their_slots_as_others_come_and_go(
        steps in proptest::collection::vec(
            (0..40usize, 0..40usize, 0..8u8, prop_oneof![0..10usize, MAX_SMALL - 100..MAX_SMALL + 100]),
            0..400,
        ),
    ) {
        const VACANT: Value = Value::Number(0.0);
        let (mut records, mut model) = (with_slots(40), [VACANT; 40]);
        for (index, (slot, other, action, length)) in steps.into_iter().enumerate() {
            match action {
                0 | 1 => {
                    records.remove(slot as Slot);
                    model[slot] = VACANT;
                }
                2 if model[other] == VACANT => {
                    records.relocate(slot as Slot, other as Slot);
                    model.swap(slot, other);
                }
                _ => {
                    model[slot] = match action {
                        3 => Value::Number(-1.5),
                        4 | 5 => object(other, length),
                        _ => counting_from(index, length),
                    };
                    set(&mut records, slot as Slot, &model[slot]);
                }
            }
            for (slot, value) in model.iter().enumerate() {
                prop_assert_eq!(&get(&records, slot), value);
            }
        }
    }
}
