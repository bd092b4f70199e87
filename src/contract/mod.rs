//! What the [`shared`](crate::shared) cache and the [`cluster`](crate::cluster) table have in common.

mod cache;
mod value;

pub use cache::{Cache, Outcome, Output};
pub use value::{Kind, Value, View};

/// Versions, and the names of leases, are at most this, so that a double holds them.
pub const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// The condition of a write or a removal. An entry that is stale or has lost a tag counts as absent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    Always,
    IfAbsent,
    /// If the entry has this version. That of an absent one is 0.
    IfVersion(u64),
    /// If this handle still has the lease that it claimed with this ticket.
    IfLeased(u64),
}

/// How an entry is to be stored.
#[derive(Clone, Copy, Debug)]
pub struct Write<'a> {
    /// Milliseconds, above zero.
    pub ttl: f64,
    /// A read restarts the lifetime.
    pub is_sliding: bool,
    /// A live entry keeps its lifetime, so the two fields above apply only to a new one.
    pub keeps_lifetime: bool,
    /// How long the entry stays past its TTL. The shared cache has one window for all entries instead.
    pub stale_window: f64,
    /// As UTF-16.
    pub tags: &'a [Vec<u16>],
    pub when: When,
    /// An expiry callback makes this write, in any cache.
    pub is_from_callback: bool,
}

impl Write<'_> {
    pub const fn lasting(ttl: f64) -> Self {
        Write {
            ttl,
            is_sliding: false,
            keeps_lifetime: false,
            stale_window: 0.0,
            tags: &[],
            when: When::Always,
            is_from_callback: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Written {
    Yes,
    /// The condition did not hold.
    No,
    /// The key has been left empty, unless the write was only for an absent key.
    TooLarge,
}

/// What a `take` did. An encoded value leaves only once it has been decoded, since that may fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Taken {
    Nothing,
    /// A value that needs no decoding has been copied out and removed.
    Plain,
    /// An encoded value has been copied out, and stays.
    NotYet {
        version: u64,
    },
    /// The value that the caller had decoded has been removed.
    Decoded,
}

/// For the whole cache.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    pub hits: u64,
    pub misses: u64,
    pub evictions: u64,
    pub expirations: u64,
    pub size: usize,
    pub bytes: usize,
}

/// Which reads count, and what they may find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// A use of a live entry, which counts as a hit or a miss.
    Counted,
    /// The same, but the caller counts a miss itself.
    CountedIfHit,
    /// It also finds a stale entry, and has no effect.
    Peek,
}

/// Names the value that a reader has had. The default names none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Known {
    /// Another value has another version. The same value, written again, may have either.
    pub version: u64,
    /// While this stays the same, so does the version, which then need not be worked out.
    /// It is 0 in a store that has no shortcuts.
    pub shortcut: u64,
    /// Where the entry was, so that it can be checked without its key.
    pub place: u64,
}

/// An entry that a read found. The value has been copied out, unless the reader knew its version.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seen {
    pub known: Known,
    /// Milliseconds since its TTL ended, if it has.
    pub stale_for: Option<f64>,
}

/// A live value that a claim treats as absent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unwanted {
    /// Whichever is there. The claim replaces this by the value's name.
    Present,
    /// 0 names none.
    Named(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    /// There is a value, and it has been copied out.
    Found,
    /// The caller must load the key, store it with [`When::IfLeased`], and release the lease.
    /// With `needs_watching`, the lease can lose a tag and still look held to the other handles.
    Granted { needs_watching: bool },
    /// The lease with this name has the key. `is_takeover` if it took it from a holder that had died.
    Busy { lease: u64, is_takeover: bool },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BadSum {
    NotANumber,
    Inexact,
}

/// The result of an increment. `lib/contract/atomic.ts` has the same rule.
#[inline]
pub fn sum_of(before: Option<f64>, by: f64) -> Result<f64, BadSum> {
    let before = before.ok_or(BadSum::NotANumber)?;
    let sum = before + by;
    let is_inexact = sum.abs() > MAX_SAFE_INTEGER as f64 && before.fract() == 0.0 && by.fract() == 0.0;
    if is_inexact { Err(BadSum::Inexact) } else { Ok(sum) }
}
