use super::limits::{MAX_ITEMS, MAX_MEMBERS, MAX_RECORDS};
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

#[test]
fn each_array_and_object_has_a_limit_and_so_have_the_records() {
    let list = |item: &str, length| vec![item; length].join(",");
    let array = |length| format!(r#"{{"k":{{"value":[[0,0],{}]}}}}"#, list(r#"",""#, length - 1));
    let object = |length| format!(r#"{{"k":{{"value":[{{{}}},0]}}}}"#, list(r#""":[0,0]"#, length));
    let records = |length| format!("{{{}}}", list(r#""":{}"#, length));
    let cases: [(&dyn Fn(usize) -> String, usize); 3] =
        [(&array, MAX_ITEMS), (&object, MAX_MEMBERS), (&records, MAX_RECORDS)];
    for (document, limit) in cases {
        assert!(import(&document(limit)).is_ok());
        assert!(
            matches!(import(&document(limit + 1)), Err(ImportError::Limit(why)) if why.contains(&limit.to_string()))
        );
    }
}

#[test]
fn a_syntax_error_shows_its_cause() {
    for (text, cause) in [
        (" \r\n", "it is empty"),
        (r#"{"a":{"#, "it is cut short"),
        ("{\r\n\"é\":{\"value\":NaN}}", r#"line 2 column 15, near "NaN}}""#),
        ("// saved\n{}", r#"near "// saved""#),
        ("{\u{a0}}", r#"near "\u{a0}}""#),
    ] {
        let outcome = import(text);
        assert!(matches!(&outcome, Err(ImportError::Syntax(why)) if why.contains(cause)), "{outcome:?}");
    }
}
