//! Any sequence of operations leaves the store valid, and in agreement with a plain vector.

#![no_main]

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use memory_cache_rs::store::model::{self, Op};
use memory_cache_rs::store::{Bounds, Policy, Ties};

fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});

fn run(input: &mut Unstructured) -> Result<()> {
    let bounds = Bounds {
        max_entries: input.arbitrary::<Option<u8>>()?.map(|max| usize::from(max) + 1),
        max_weight: input.arbitrary::<Option<u16>>()?.map(|max| f64::from(max) + 1.0),
        policy: *input.choose(&[Policy::Auto, Policy::Lru, Policy::Fifo])?,
    };
    let start = input.int_in_range(0..=1_u64 << 43)? as f64;
    let stale_window = *input.choose(&[0.0, 0.0, 40.0, f64::INFINITY])?;
    let mut ops = Vec::new();
    while !input.is_empty() {
        ops.push(op(input)?);
    }
    model::check(bounds, stale_window, start, ops);
    Ok(())
}

fn op(input: &mut Unstructured) -> Result<Op> {
    let (kind, key) = input.arbitrary::<(u8, u8)>()?;
    let tag = u16::from(key % 4);
    Ok(match kind % 16 {
        0 => Op::Get(key),
        1 => Op::Remove(key),
        2 => Op::Retire(key),
        3 => Op::MoveToEnd(key),
        4 => Op::Tag { key, tags: [input.int_in_range(0..=3)?, input.int_in_range(0..=3)?] },
        5 => Op::RemoveTagged(tag),
        6 => Op::Advance { by: span(input)? as i32, calls: key },
        7 => Op::Advance { by: (span(input)? as i32).wrapping_neg(), calls: key },
        8 => Op::StepCursor,
        9 => Op::Compact,
        10 if key == 0 => Op::Clear,
        _ => {
            let ties = if kind < 128 { Ties::InScheduleOrder } else { Ties::AnyOrder };
            Op::Put { key, ttl: span(input)?, weight: input.arbitrary()?, ties }
        }
    })
}

/// Every order of magnitude is as likely, so that every level of the wheel is used.
fn span(input: &mut Unstructured) -> Result<u32> {
    Ok(input.arbitrary::<u32>()? >> input.int_in_range(0..=31)?)
}
