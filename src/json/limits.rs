//! What valid JSON can hold, but V8 cannot make.

/// How deep a value may nest. `JSON.stringify` runs out of stack not far above, and could not export it again.
pub const MAX_NESTING: usize = 2000;

/// `JSON.parse` aborts the process on an array of 2^27 items.
pub(super) const MAX_ITEMS: usize = if cfg!(test) { 6000 } else { 100_000_000 };

/// Past 2^23 properties, V8 sorts them all again to add one.
pub(super) const MAX_MEMBERS: usize = if cfg!(test) { 3000 } else { 8_000_000 };

/// The records reach JavaScript as one array of keys and values.
pub(super) const MAX_RECORDS: usize = MAX_ITEMS / 2;

/// The limit that `value`, which must be valid JSON, is past.
pub(super) fn excess(value: &str) -> Option<String> {
    if value.len() <= 2 * MAX_NESTING {
        return None;
    }
    // For each open array or object: its bracket, and its length so far.
    let mut open: Vec<(u8, usize)> = Vec::new();
    let mut in_string = false;
    let mut bytes = value.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' | b'{' if open.len() == MAX_NESTING => {
                return Some(format!("nests deeper than {MAX_NESTING} levels"));
            }
            b'[' | b'{' => open.push((byte, 1)),
            b']' | b'}' => drop(open.pop()),
            b',' => match open.last_mut()? {
                (b'[', MAX_ITEMS) => return Some(format!("has an array of over {MAX_ITEMS} items")),
                (b'{', MAX_MEMBERS) => return Some(format!("has an object of over {MAX_MEMBERS} members")),
                (_, length) => *length += 1,
            },
            _ => {}
        }
    }
    None
}
