//! The grammar of a batch. `lib/snapshot/records.ts` relies on all that is checked here.

type Checked<T = ()> = Result<T, &'static str>;

/// The flags of a record.
const EXPIRES: u8 = 1;
const SLIDES: u8 = 2;
const TAGGED: u8 = 4;

/// The kinds of item.
const UNDEFINED: u8 = 0;
const TRUE: u8 = 3;
const NUMBER: u8 = 4;
const UTF8: u8 = 5;
const UTF16: u8 = 6;
const BIGINT: u8 = 7;
const BUFFER: u8 = 8;
const V8_FIRST: u8 = 9;
const V8_NEXT: u8 = 10;

const CUT_SHORT: &str = "a record is cut short";

pub(super) fn validate(batch: &[u8]) -> Checked {
    let mut rest = Rest(batch);
    let mut has_stream = false;
    while !rest.0.is_empty() {
        let value = rest.record()?;
        has_stream |= value == V8_FIRST;
        require(has_stream || value != V8_NEXT, "a value belongs to no V8 stream")?;
    }
    Ok(())
}

fn require(holds: bool, fault: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(fault) }
}

fn is_hexadecimal(text: &[u8]) -> bool {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit)
}

struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    /// Returns the kind of its value.
    fn record(&mut self) -> Checked<u8> {
        let [flags] = self.fixed()?;
        require(flags & !(EXPIRES | SLIDES | TAGGED) == 0, "a record has unknown flags")?;
        if flags & EXPIRES != 0 {
            let (deadline, ttl) = (f64::from_le_bytes(self.fixed()?), f64::from_le_bytes(self.fixed()?));
            require(!deadline.is_nan() && ttl > 0.0, "a record has an impossible lifetime")?;
        }
        if flags & TAGGED != 0 {
            for _ in 0..u32::from_le_bytes(self.fixed()?) {
                require(matches!(self.item()?, UTF8 | UTF16), "a tag is not a string")?;
            }
        }
        require(self.item()? <= BIGINT, "a key is not a primitive")?;
        self.item()
    }

    /// Returns its kind.
    fn item(&mut self) -> Checked<u8> {
        let [kind] = self.fixed()?;
        match kind {
            UNDEFINED..=TRUE | V8_NEXT => {}
            NUMBER => drop(self.fixed::<8>()?),
            UTF8 => require(str::from_utf8(self.sized()?).is_ok(), "a string is not UTF-8")?,
            UTF16 => require(self.sized()?.len() % 2 == 0, "a string is not UTF-16")?,
            BIGINT => require(is_hexadecimal(self.sized()?), "a bigint is not hexadecimal")?,
            BUFFER => drop(self.sized()?),
            V8_FIRST => require(matches!(self.sized()?, [0xff, _, _, ..]), "a value lacks V8's header")?,
            _ => return Err("an item has an unknown kind"),
        }
        Ok(kind)
    }

    fn fixed<const N: usize>(&mut self) -> Checked<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*bytes)
    }

    fn sized(&mut self) -> Checked<&'a [u8]> {
        let length = u32::from_le_bytes(self.fixed()?);
        self.0.split_off(..length as usize).ok_or(CUT_SHORT)
    }
}
