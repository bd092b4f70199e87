//! Writing the document, byte for byte as `JSON.stringify` would.

use crate::store::{Key, Slot, Store};
use serde_json::ser::{CompactFormatter, Formatter};
use serde_json::value::RawValue;
use std::io::{self, Write};

/// The keys and deadlines of one moment. They are copied because serialising a value
/// runs the user's code, which may change the store.
pub struct Export {
    /// The keys as JSON strings, each followed by a line feed.
    keys: Vec<u8>,
    deadlines: Vec<f64>,
    keys_read: usize,
    records_written: usize,
}

impl Export {
    /// `slots` must have text or numbers for keys.
    pub fn new(store: &Store, slots: &[Slot]) -> io::Result<Self> {
        let mut keys = Vec::new();
        let mut run = String::new();
        for &slot in slots {
            write_key(&mut keys, store.key(slot), &mut run)?;
            keys.push(b'\n');
        }
        let deadlines = slots.iter().map(|&slot| store.deadline(slot)).collect();
        Ok(Export { keys, deadlines, keys_read: 0, records_written: 0 })
    }

    /// The next piece of the document. `records` is a JSON array of the next records without their
    /// `expire`: each is `{"value":…}`, or `{}` where the value has no JSON form.
    pub fn write(&mut self, records: &str) -> io::Result<Vec<u8>> {
        let mut out = Vec::with_capacity(records.len() * 2);
        let records: Vec<&RawValue> = serde_json::from_str(records)?;
        if self.records_written == 0 {
            CompactFormatter.begin_object(&mut out)?;
        }
        let keys = self.keys[self.keys_read..].split(|&byte| byte == b'\n');
        let deadlines = &self.deadlines[self.records_written..];
        for ((record, key), &deadline) in records.iter().zip(keys).zip(deadlines) {
            CompactFormatter.begin_object_key(&mut out, self.records_written == 0)?;
            out.write_all(key)?;
            CompactFormatter.begin_object_value(&mut out)?;
            write_record(&mut out, record.get(), deadline)?;
            self.keys_read += key.len() + 1;
            self.records_written += 1;
        }
        if self.records_written == self.deadlines.len() {
            CompactFormatter.end_object(&mut out)?;
        }
        Ok(out)
    }
}

fn write_record(out: &mut Vec<u8>, record: &str, deadline: f64) -> io::Result<()> {
    let unclosed = record.strip_suffix('}').ok_or(io::ErrorKind::InvalidInput)?;
    out.write_all(unclosed.as_bytes())?;
    CompactFormatter.begin_object_key(out, unclosed == "{")?;
    out.write_all(br#""expire":"#)?;
    // memory-cache writes `expire || 'NaN'`, so a deadline of zero too.
    if deadline == f64::INFINITY || deadline == 0.0 {
        serde_json::to_writer(&mut *out, "NaN")?;
    } else {
        // serde_json spells some numbers differently from JavaScript.
        out.write_all(ryu_js::Buffer::new().format(deadline).as_bytes())?;
    }
    out.write_all(b"}")
}

/// serde_json escapes the valid text; a Rust string cannot hold the lone surrogates between.
fn write_key(out: &mut Vec<u8>, key: Key, run: &mut String) -> io::Result<()> {
    if let Some(number) = key.as_number() {
        return write!(out, "\"{}\"", ryu_js::Buffer::new().format(number));
    }
    out.push(b'"');
    for decoded in char::decode_utf16(key.units()) {
        match decoded {
            Ok(character) => run.push(character),
            Err(lone) => {
                drain_escaped(out, run)?;
                write!(out, "\\u{:04x}", lone.unpaired_surrogate())?;
            }
        }
    }
    drain_escaped(out, run)?;
    out.write_all(b"\"")
}

fn drain_escaped(out: &mut Vec<u8>, run: &mut String) -> io::Result<()> {
    serde::Serialize::serialize(run, &mut serde_json::Serializer::with_formatter(out, Unquoted))?;
    run.clear();
    Ok(())
}

struct Unquoted;

impl Formatter for Unquoted {
    fn begin_string<W: ?Sized + Write>(&mut self, _: &mut W) -> io::Result<()> {
        Ok(())
    }

    fn end_string<W: ?Sized + Write>(&mut self, _: &mut W) -> io::Result<()> {
        Ok(())
    }
}
