//! Any text is refused for the right reason, or gives records that survive an export.

#![no_main]

use libfuzzer_sys::fuzz_target;
use memory_cache_rs::json::{Export, Import, ImportError, import};
use memory_cache_rs::store::{Bounds, Claim, Key, Store};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

fuzz_target!(|text: &str| {
    let outcome = import(text);
    let is_json = serde_json::from_str::<IgnoredAny>(text).is_ok();
    assert_eq!(is_json, !matches!(outcome, Err(ImportError::Syntax(_))));
    if let Ok(read) = outcome {
        let pairs = pairs_of(&read);
        assert_eq!(pairs.len(), read.deadlines.len() * 2);
        assert!(read.valueless.iter().all(|&record| pairs[record as usize * 2 + 1] == "null"));
        for (pair, &deadline) in pairs.chunks(2).zip(&read.deadlines) {
            assert!(pair[0].starts_with('"') && !deadline.is_nan());
            round_trip(pair[0], pair[1], deadline);
        }
    }
});

fn pairs_of(read: &Import) -> Vec<&str> {
    let pairs: Vec<&RawValue> = serde_json::from_str(&read.pairs).expect("the pairs are JSON");
    pairs.into_iter().map(RawValue::get).collect()
}

fn round_trip(key: &str, value: &str, deadline: f64) {
    // A Rust string cannot hold a lone surrogate; and an import stores nothing that has expired.
    let Ok(key) = serde_json::from_str::<String>(key) else { return };
    if deadline <= 0.0 {
        return;
    }
    let mut store = Store::new(Bounds::default());
    let units: Vec<u16> = key.encode_utf16().collect();
    let Ok(Claim::Added(slot)) = store.claim(&Key::text(&units, &mut Vec::new())) else { panic!() };
    store.set_deadline(slot, deadline);
    let document = Export::new(&store, &[slot]).unwrap().write(&format!(r#"[{{"value":{value}}}]"#)).unwrap();

    let again = import(str::from_utf8(&document).unwrap()).unwrap();
    assert_eq!(pairs_of(&again), [&serde_json::to_string(&key).unwrap(), value]);
    assert_eq!(again.deadlines, [deadline]);
}
