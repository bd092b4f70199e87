use super::*;
use crate::store::{Bounds, Claim, Key, Store};

fn export(records: &[(&[u16], f64)], pieces: &[&str]) -> String {
    let mut store = Store::new(Bounds::default());
    for &(key, deadline) in records {
        let Ok(Claim::Added(slot)) = store.claim(&Key::text(key, &mut Vec::new())) else { panic!() };
        store.set_deadline(slot, deadline);
    }
    let mut export = Export::new(&store, &store.slots_in_property_order()).unwrap();
    String::from_utf8(pieces.iter().flat_map(|values| export.write(values).unwrap()).collect()).unwrap()
}

fn deadline_of(expire: &str) -> Result<f64, ImportError> {
    import(&format!(r#"{{"k":{{"expire":{expire}}}}}"#)).map(|import| import.deadlines[0])
}

#[test]
fn exports_as_json_stringify_does() {
    assert_eq!(export(&[], &["[]"]), "{}");
    let records: [(&[u16], f64); 3] = [(&[34, 10, 0xd800, 0xe9], 1.5), (&[97], f64::INFINITY), (&[98], 1e21)];
    assert_eq!(
        export(&records, &[r#"[{"value":1},{}]"#, r#"[{"value":[]}]"#]),
        r#"{"\"\n\ud800é":{"value":1,"expire":1.5},"a":{"expire":"NaN"},"b":{"value":[],"expire":1e+21}}"#
    );
}

#[test]
fn imports_keys_and_values_as_they_are_written() {
    let read = import(r#" {"\ud800": {"v\u0061lue": [1, 2], "expire": 5, "x": 0}, "b": {}} "#).unwrap();
    assert_eq!(read.pairs, r#"["\ud800",[1, 2],"b",null]"#);
    assert_eq!(read.deadlines, [5.0, f64::INFINITY]);
    assert_eq!(read.valueless, [1]);
}

#[test]
fn reads_a_time_only_where_it_is_certain() {
    for time in ["2000", r#"" 2e3""#, r#""1970-01-01T00:00:02Z""#, r#""1970-01-01T01:00:02.000+0100""#] {
        assert_eq!(deadline_of(time), Ok(2000.0), "{time}");
    }
    assert_eq!(deadline_of(r#""1970-01-01T00:01Z""#), Ok(60_000.0));
    for time in [
        r#""1970-01-01T00:00:02""#,
        r#""1970-01-01""#,
        r#""1970-02-30T00:00:00Z""#,
        r#""inf""#,
        r#""""#,
        "true",
    ] {
        assert!(
            matches!(deadline_of(time), Err(ImportError::Shape(why)) if why.contains(r#"key "k""#)),
            "{time}"
        );
    }
}

#[test]
fn every_truncation_is_a_syntax_error_even_after_a_bad_record() {
    let document = r#"{"a":null,"b":{"value":["x",{"y":1e3}],"expire":"NaN"}}"#;
    for end in 0..document.len() {
        assert!(matches!(import(&document[..end]), Err(ImportError::Syntax(_))), "{end}");
    }
    assert!(matches!(import(document), Err(ImportError::Shape(_))));
}

#[test]
fn nesting_has_a_limit_that_strings_do_not_count_towards() {
    let with_value = |value: String| import(&format!(r#"{{"k":{{"value":{value}}}}}"#));
    let nested = |depth| "[".repeat(depth) + " " + &"]".repeat(depth);
    assert!(with_value(nested(MAX_NESTING)).is_ok());
    assert!(with_value(format!(r#""\"{}""#, nested(MAX_NESTING + 1))).is_ok());
    assert!(matches!(with_value(nested(MAX_NESTING + 1)), Err(ImportError::Limit(_))));
    assert!(matches!(with_value(nested(1_000_000)), Err(ImportError::Limit(_))));
}
