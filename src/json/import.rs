//! Reading and checking the whole document, before anything is stored.

use super::limits::{MAX_RECORDS, excess};
use chrono::DateTime;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::fmt;

/// The records in document order.
#[derive(Debug, Default, PartialEq)]
pub struct Import {
    /// A JSON array of key, value, key, value.
    pub pairs: String,
    pub deadlines: Vec<f64>,
    /// The positions of the records that have no value; `null` stands in for it.
    pub valueless: Vec<u32>,
}

#[derive(Debug, PartialEq)]
pub enum ImportError {
    /// Not JSON.
    Syntax(String),
    /// JSON, but not an export.
    Shape(String),
    Limit(String),
}

pub fn import(text: &str) -> Result<Import, ImportError> {
    let mut import = Import { pairs: "[".into(), ..Import::default() };
    if text.trim_start().starts_with('{') {
        let mut outcome = Ok(());
        // Reading goes on after a bad record, so that broken JSON is always reported as such.
        each_member(text, |key, record| {
            if outcome.is_ok() {
                outcome = import.add(key, record);
            }
        })
        .map_err(|error| not_json(text, &error))?;
        outcome?;
    } else {
        serde_json::from_str::<IgnoredAny>(text).map_err(|error| not_json(text, &error))?;
        // memory-cache takes these two for an empty cache.
        let is_empty_array = serde_json::from_str::<[IgnoredAny; 0]>(text).is_ok();
        if !is_empty_array && text.trim() != "null" {
            return Err(ImportError::Shape("the document must be an object of records".into()));
        }
    }
    import.pairs.push(']');
    Ok(import)
}

impl Import {
    fn add(&mut self, key: &str, record: &str) -> Result<(), ImportError> {
        let blame = |fault: &str| format!("the record for key {} {fault}", abridged(key));
        if !record.starts_with('{') {
            return Err(ImportError::Shape(blame("must be an object with value and expire")));
        }
        let (mut value, mut expire) = (None, None);
        each_member(record, |name, member| {
            if spells(name, "value") {
                value = Some(member);
            } else if spells(name, "expire") {
                expire = Some(member);
            }
        })
        .map_err(|error| not_json(record, &error))?;
        let expire = expire.unwrap_or("null");
        let deadline = deadline(expire).ok_or_else(|| {
            let wanted = r#"epoch milliseconds, "NaN" or an ISO 8601 time with a zone"#;
            ImportError::Shape(blame(&format!("has the expire {}, which is not {wanted}", abridged(expire))))
        })?;
        if let Some(fault) = value.and_then(excess) {
            return Err(ImportError::Limit(blame(&fault)));
        }
        if self.deadlines.len() == MAX_RECORDS {
            return Err(ImportError::Limit(format!("it has over {MAX_RECORDS} records")));
        }

        if value.is_none() {
            self.valueless.push(self.deadlines.len() as u32);
        }
        let separator = if self.deadlines.is_empty() { "" } else { "," };
        self.pairs.extend([separator, key, ",", value.unwrap_or("null")]);
        self.deadlines.push(deadline);
        Ok(())
    }
}

fn deadline(expire: &str) -> Option<f64> {
    match expire {
        // `null` is how memory-cache exports a TTL of `Infinity`.
        r#""NaN""# | "null" => Some(f64::INFINITY),
        _ if expire.starts_with('"') => deadline_in_text(serde_json::from_str::<String>(expire).ok()?.trim()),
        _ => expire.parse().ok(),
    }
}

fn deadline_in_text(text: &str) -> Option<f64> {
    if text == "NaN" {
        return Some(f64::INFINITY);
    }
    let with_zone = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%dT%H:%M%#z", "%Y%m%dT%H%M%S%.f%#z"];
    text.parse().ok().filter(|number: &f64| number.is_finite()).or_else(|| {
        let time = DateTime::parse_from_rfc3339(text).ok();
        let time =
            time.or_else(|| with_zone.iter().find_map(|format| DateTime::parse_from_str(text, format).ok()))?;
        Some(time.timestamp_millis() as f64)
    })
}

/// Whether the JSON string `literal` means `name`.
fn spells(literal: &str, name: &str) -> bool {
    literal[1..literal.len() - 1] == *name
        || (literal.contains('\\') && serde_json::from_str::<String>(literal).is_ok_and(|text| text == name))
}

fn abridged(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// Gives the name and the value of each member of a JSON object, both as JSON text.
/// Undecoded, a name keeps its lone surrogates and a value needs no recursion.
fn each_member<'a>(object: &'a str, visit: impl FnMut(&'a str, &'a str)) -> serde_json::Result<()> {
    struct Members<F>(F);

    impl<'a, F: FnMut(&'a str, &'a str)> Visitor<'a> for Members<F> {
        type Value = ();

        fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
            out.write_str("an object")
        }

        fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<(), A::Error> {
            while let Some((name, value)) = members.next_entry::<&RawValue, &RawValue>()? {
                self.0(name.get(), value.get());
            }
            Ok(())
        }
    }

    let mut reader = serde_json::Deserializer::from_str(object);
    reader.deserialize_map(Members(visit))?;
    reader.end()
}

/// Quotes the spot, since "expected value" alone would not tell a comment from a `NaN`.
fn not_json(text: &str, error: &serde_json::Error) -> ImportError {
    const QUOTED: usize = 20;
    ImportError::Syntax(if text.trim().is_empty() {
        "it is empty".into()
    } else if error.is_eof() {
        format!("it is cut short: {error}")
    } else {
        let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
        let rest = line.char_indices().skip_while(|&(at, found)| at + found.len_utf8() < error.column());
        let spot: String = rest.map(|(_, found)| found).take(QUOTED).collect();
        format!("{error}, near {spot:?}")
    })
}
